"""Occupied bandwidth, whose edges are also the frequency verdict (UWB test method, chapter 2)."""

from collections.abc import Iterator, Sequence
from functools import partial

from pydantic import Field

from certify.analysis.bandwidths import occupied_band
from certify.bench.bench import Bench
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.figures import series
from certify.model.notes import note
from certify.model.quantities import Hertz
from certify.model.results import Conditions, Result
from certify.procedures.bandwidth.outline import HARDER_DB, POINTS, Outline, take_outline
from certify.procedures.base import Finding, Spec
from certify.procedures.in_band import InBandChapter

# The span may be narrowed where the emission is this far down beside it (2.2, note 1).
_CLEAR_DB = 40.0
# An end of the span this far down leaves out too little to move an edge.
_ENOUGH_DB = 30.0


class OccupiedSpec(Spec):
    max_bandwidth_hz: Hertz = Field(alias="max_bandwidth")
    rbw_hz: Hertz = Field(alias="rbw")


class OccupiedBandwidth(InBandChapter[OccupiedSpec]):
    spec_model = OccupiedSpec
    title = note("Occupied bandwidth and frequency")
    mode = note("Use its shortest burst and its widest modulation, with every hop.")
    rulings = (
        note(
            "Noise in the span adds to the occupied bandwidth, so the figure is an upper bound. "
            "Where only the noise puts it beyond a limit, the result is inconclusive."
        ),
    )

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        row, band = partial(self.row, unit="Hz", conditions=conditions), self.standard.band
        return (
            row(
                "bandwidth",
                label=note("Occupied bandwidth"),
                upper_limit=self.spec.max_bandwidth_hz,
            ),
            row("lower_edge", label=note("Lower edge"), lower_limit=band.low_hz),
            row("upper_edge", label=note("Upper edge"), upper_limit=band.high_hz),
        )

    def range_needed(self, conditions: Conditions) -> Band:
        """Twice the allowed bandwidth (2.2)."""
        return Band.around(self.carrier(conditions).frequency_hz, 2 * self.spec.max_bandwidth_hz)

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        pacing = self.pacing(self.spec.rbw_hz, self.spec.rbw_hz, burst)
        sweep = pacing.outline(self.range_needed(conditions), POINTS)
        return self.hold_s(sweep) + sweep.time_s

    def measure(
        self, bench: Bench, burst: Burst | None, conditions: Conditions
    ) -> Iterator[Finding]:
        yield from self.findings(self.outline(bench, burst, conditions), conditions)

    def outline(self, bench: Bench, burst: Burst | None, conditions: Conditions) -> Outline:
        bench = bench.attenuated(HARDER_DB)
        pacing = self.pacing(self.spec.rbw_hz, self.spec.rbw_hz, burst)
        trace = take_outline(bench, pacing, self.range_needed(conditions), _CLEAR_DB)
        return Outline.with_background(bench, trace, occupied_band)

    def findings(self, outline: Outline, conditions: Conditions) -> Iterator[Finding]:
        trace = outline.trace
        swept = Band(float(trace.frequencies_hz[0]), float(trace.frequencies_hz[-1]))
        # An end that is only noise says nothing against the span.
        ends = [(trace.levels_dbm[at], outline.background_dbm[at]) for at in (0, -1)]
        cut_off = any(on > max(trace.highest()[0] - _ENOUGH_DB, off + 6) for on, off in ends)
        too_narrow = note(
            "The emission is not yet 30 dB down at an end of {band}, so part of it was not "
            "counted. Sweep a wider span, on a path that covers it.",
            band=swept,
        )
        for result in outline.judged(self.rows(conditions)):
            yield result.unproven(too_narrow) if cut_off else result
        band = series(note("Designated band"), "span", self.standard.band.edges_hz)
        yield self.figure(
            note("Occupied bandwidth"), conditions, "Hz", "dBm", band, *outline.series()
        )
