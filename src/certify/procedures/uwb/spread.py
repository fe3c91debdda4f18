"""The -10 dB bandwidth (UWB test method, chapter 7)."""

from collections.abc import Iterator, Sequence
from functools import partial

from pydantic import Field

from certify.analysis.bandwidths import outermost_band
from certify.measurements.carrier_check import Transmission
from certify.measurements.chapter import CarrierChapter, with_needs
from certify.measurements.loop import Judged
from certify.measurements.outline import EdgeFinder, Outline, Outlining, as_radiated
from certify.measurements.procedure import Finding, Spec, Step
from certify.measurements.traces import Traces
from certify.model.bands import Band, BandKey
from certify.model.dut import Burst
from certify.model.figures import series
from certify.model.notes import note
from certify.model.quantities import Decibels, Hertz
from certify.model.results import Conditions, Result, Verdict


class SpreadSpec(Spec):
    min_bandwidth_hz: Hertz = Field(alias="min_bandwidth")
    below_peak_db: Decibels = Field(alias="below_peak")
    # The allowed occupied bandwidth (7.6).
    span_hz: Hertz = Field(alias="span")
    rbw_hz: Hertz = Field(alias="rbw")
    # A device whose maximum lies here is exempt.
    exempt_in: BandKey | None = None
    # Whether the antenna's gain shapes the spectrum (47 CFR 15.503(a)).
    with_antenna: bool = False


class SpreadBandwidth(CarrierChapter[SpreadSpec]):
    spec_model = SpreadSpec
    title = note("Spread bandwidth")
    mode = note("Use its narrowest modulation.")
    rulings = (
        note(
            "The limit is a minimum, so noise could fake a pass: the bandwidth must also hold "
            "with the DUT-off trace taken away."
        ),
    )

    def steps(self) -> Iterator[Step]:
        if self.spec.with_antenna:
            self.subject.gain_to("eirp")
        return super().steps()

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        limit_hz = self.spec.min_bandwidth_hz
        return [self.row("bandwidth", "Hz", conditions, label=self.title, lower_limit=limit_hz)]

    def range_needed(self, conditions: Conditions) -> Band:
        return Band.around(self.carrier(conditions).frequency_hz, self.spec.span_hz)

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        pacing = self.pacing(self.spec.rbw_hz, self.spec.rbw_hz, burst)
        sweep = pacing.outline(self.range_needed(conditions))
        # A span of several times the emission is swept again, narrower.
        passes = 2 if self.spec.span_hz > 3 * self.spec.min_bandwidth_hz else 1
        return passes * self.hold_s(sweep) + sweep.time_s

    def judge(self, conditions: Conditions, seen: Transmission, traces: Traces) -> Judged:
        return with_needs(self._judged(conditions, seen, traces), traces)

    def _judged(self, conditions: Conditions, seen: Transmission, traces: Traces) -> Judged:
        # 7.2, 7.4 1: a max hold over the allowed bandwidth, beyond which nothing counts (7.6).
        pacing, down_db = (
            self.pacing(self.spec.rbw_hz, self.spec.rbw_hz, seen.burst),
            self.spec.below_peak_db,
        )
        allowed, path = self.range_needed(conditions), self.carrier_path(conditions)
        span = (
            allowed
            if traces.saved or not path
            else allowed.overlap(path.usable or allowed) or allowed
        )
        # 7.4 2 to 6: the edges are the outermost points 10 dB below the maximum.
        find_edges: EdgeFinder = partial(outermost_band, below_peak_db=down_db)
        if self.spec.with_antenna:
            find_edges = as_radiated(find_edges, self.subject.gain_to("eirp"))
        outlining = Outlining(
            pacing, span, span.overlap(self.standard.band) or span, allowed, down_db + 6, find_edges
        )
        for outline in (yield from outlining.outlines(traces)):
            yield from self._findings(outline, conditions)

    def _findings(self, outline: Outline, conditions: Conditions) -> Iterator[Finding]:
        (result,) = outline.judged(self.rows(conditions))
        trace, edges = outline.trace, outline.edges
        top_dbm, top_hz = trace.highest()
        result = result.detailing("lower_edge", note("Lower edge"), edges.low_hz, "Hz")
        result = result.detailing("upper_edge", note("Upper edge"), edges.high_hz, "Hz")
        reaches_end = not set(edges.edges_hz).isdisjoint(trace.frequencies_hz[[0, -1]])
        if self.spec.exempt_in and self.spec.exempt_in.holds(top_hz):
            exempt = note("A device that uses {band} is exempt.", band=self.spec.exempt_in)
            result = result.but(verdict=Verdict.INFO, lower_limit=None).noting(exempt)
        elif reaches_end and result.verdict == Verdict.FAIL:
            result = result.inconclusive(
                note("The emission runs past an end of the sweep. Sweep a wider span.")
            )
        # What a sweep has missed could only make the emission wider.
        yield result.doubted(*trace.gaps)
        levels_dbm = [top_dbm - self.spec.below_peak_db] * 2
        label = note("{level} dB below the maximum", level=f"{self.spec.below_peak_db:g}")
        line = series(label, "second-limit", trace.frequencies_hz[[0, -1]], levels_dbm)
        yield self.figure(self.title, conditions, "Hz", "dBm", *outline.series(), line)
