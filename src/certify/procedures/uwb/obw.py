"""Occupied bandwidth, whose edges are also the frequency verdict (UWB test method, chapter 2)."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

from pydantic import Field, model_validator

from certify.analysis.bandwidths import occupied_band, outermost_band_without_leak
from certify.bench.reading import WIDEST_COMMON_VBW_HZ
from certify.measurements.carrier_check import Transmission
from certify.measurements.chapter import CarrierChapter, with_needs
from certify.measurements.in_band import uncovered
from certify.measurements.loop import Judged
from certify.measurements.outline import CLEAR_DB, Outline, Outlining, as_radiated
from certify.measurements.procedure import Finding, Spec
from certify.measurements.subject import Subject
from certify.measurements.traces import Traces, Wanted
from certify.measurements.weak_outline import HIGHEST_DUTY, weak_outline
from certify.model.bands import Band
from certify.model.base import FileModel
from certify.model.dut import Burst
from certify.model.figures import series
from certify.model.notes import Note, note
from certify.model.quantities import Decibels, Hertz, format_hz
from certify.model.results import Conditions, Result, Verdict
from certify.model.tables import Correction

# An end of the span this far down leaves out too little to move an edge.
_ENOUGH_DB = 30.0
_SPOILED_SHARE, _NOTICEABLE_SHARE = 0.05, 0.02
_FINER_RBWS_HZ, _FINE_SHARE = (10e6, 3e6, 1e6), 0.007
_SET_BY_NOISE_SHARE = 0.2
# Every analyzer's widest RBW is at least this; the method's widest is 5 % of the allowance.
_LEAST_WIDEST_HZ = 3e6
_BEYOND_HZ = 100e6
_OF_THE_SUM = note(
    "These are the edges of 99 % of the power, which for a pulse lie further out. They are enough "
    "for a PASS, but not for a FAIL. Use a path with less noise."
)


class Fallback(FileModel):
    """Where noise would spoil the sum: the outermost points so far below the maximum."""

    rbw_hz: Hertz = Field(alias="rbw")
    below_peak_db: Decibels = Field(alias="below_peak")


class OccupiedSpec(Spec):
    max_bandwidth_hz: Hertz | None = Field(None, alias="max_bandwidth")
    # Around the channel. The whole band is swept in any case. Default: twice `max_bandwidth`.
    span_hz: Hertz | None = Field(None, alias="span")
    # In place of 99 % of the power: the outermost points so far down, with the antenna's gain.
    below_peak_db: Decibels | None = Field(None, alias="below_peak")
    rbw_hz: Hertz = Field(alias="rbw")
    # Whether the analyzer's widest will do, where it has none as wide as `rbw`.
    or_widest: bool = False
    judges_edges: bool = True
    fallback: Fallback | None = None

    @property
    def swept_hz(self) -> float:
        return self.span_hz or 2 * (self.max_bandwidth_hz or 0.0)

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if not self.swept_hz:
            raise ValueError("the key 'max_bandwidth' is missing. Add it, or else 'span'.")
        return self


class OccupiedBandwidth(CarrierChapter[OccupiedSpec]):
    spec_model = OccupiedSpec
    title = note("Occupied bandwidth and frequency")
    mode = note("Use its shortest burst and its widest modulation, with every hop.")
    rulings = (
        note(
            "Noise in the span adds to the occupied bandwidth, so the figure is an upper bound. "
            "Where only the noise puts it beyond a limit, the result is inconclusive."
        ),
    )

    def __init__(self, name: str, subject: Subject) -> None:
        super().__init__(name, subject)
        if not self.spec.judges_edges:
            self.title = note("Occupied bandwidth")
        self._gain = subject.gain_to("eirp") if self.spec.below_peak_db else Correction()

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        label, limit_hz = note("Occupied bandwidth"), self.spec.max_bandwidth_hz
        if down_db := self.spec.below_peak_db:
            label = note("Bandwidth, {level} dB down", level=f"{down_db:g}")
        width = self.row("bandwidth", "Hz", conditions, label=label, upper_limit=limit_hz)
        return [width, *(self.edge_rows(conditions) if self.spec.judges_edges else ())]

    def edge_rows(self, conditions: Conditions) -> list[Result]:
        row, band = partial(self.row, unit="Hz", conditions=conditions), self.standard.band
        return [
            row("lower_edge", label=note("Lower edge"), lower_limit=band.low_hz),
            row("upper_edge", label=note("Upper edge"), upper_limit=band.high_hz),
        ]

    def range_needed(self, conditions: Conditions) -> Band:
        """Twice the allowed bandwidth (2.2), or else `span` and a little more than the band."""
        span = Band.around(self.carrier(conditions).frequency_hz, self.spec.swept_hz)
        if not self.spec.span_hz:
            return span
        band, beyond_hz = self.standard.band, min(self.standard.band.width_hz / 10, _BEYOND_HZ)
        low_hz, high_hz = band.low_hz - beyond_hz, band.high_hz + beyond_hz
        return Band(min(span.low_hz, low_hz), max(span.high_hz, high_hz))

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        pacing = self.pacing(self.spec.rbw_hz, self.spec.rbw_hz, burst)
        sweep = pacing.outline(self.range_needed(conditions))
        # A span of several times the emission is swept again, narrower.
        passes = 2 if self.range_needed(conditions).width_hz > 2e9 else 1
        return passes * self.hold_s(sweep) + sweep.time_s

    def judge(self, conditions: Conditions, seen: Transmission, traces: Traces) -> Judged:
        return with_needs(self._judged(conditions, seen, traces), traces)

    def _judged(self, conditions: Conditions, seen: Transmission, traces: Traces) -> Judged:
        # 2.2, 2.4 1: a max hold over twice the allowed bandwidth.
        outlines, remarks = yield from self._outlines(conditions, seen, traces)
        # A second hop beyond the path's range would leave no sign at the ends of the trace.
        path = None if traces.saved else self.carrier_path(conditions)
        gaps = uncovered(path, self.standard.band) if path else []
        # 2.4 2 to 6: each edge leaves 0.5 % of the summed power beyond it.
        for finding in (each for one in outlines for each in self._findings(one, conditions)):
            if isinstance(finding, Result):
                finding = finding.noting(*remarks).unproven(*gaps)
                is_open = finding.verdict == Verdict.FAIL and _OF_THE_SUM in remarks
                finding = finding.inconclusive() if is_open else finding
            yield finding

    def _outlines(
        self, conditions: Conditions, seen: Transmission, traces: Traces
    ) -> Generator[Wanted, None, tuple[list[Outline], list[Note]]]:
        spec, span, rbw_hz = self.spec, self.range_needed(conditions), self._rbw_hz(traces)
        # The sum may be taken in up to 3.5 times the allowance.
        at_most, path = (
            Band.around(span.center_hz, 1.75 * span.width_hz),
            self.carrier_path(conditions),
        )
        if path and not traces.saved:
            span = span.overlap(path.usable or span) or span
        # Few analyzers have a video filter as wide as their widest RBW.
        pacing = self.pacing(rbw_hz, min(rbw_hz, WIDEST_COMMON_VBW_HZ), seen.burst)
        required = span.overlap(self.standard.band) or span
        by_sum = Outlining(pacing, span, required, at_most, CLEAR_DB, occupied_band)
        if down_db := spec.below_peak_db:
            by_drop = partial(outermost_band_without_leak, below_peak_db=down_db, rbw_hz=rbw_hz)
            by_sum = replace(by_sum, find_edges=as_radiated(by_drop, self._gain))
        fallback = spec.fallback
        at_fallback = traces.where(
            lambda each: fallback and each.sweep.rbw_hz and each.has_rbw(fallback.rbw_hz)
        )
        summed = yield from by_sum.outlines(traces.where(lambda each: each not in at_fallback.all))
        noise_share = max((each.noise_share for each in summed), default=1.0)
        measured = any(len(each.evidence) > len(each.trace.evidence) for each in summed)
        if measured and self.dut.chirp and not traces.saved:
            finer = yield from self._finer(by_sum, summed[0], traces)
            if finer and (
                finer[0].noise_share < _SPOILED_SHARE or noise_share > finer[0].noise_share
            ):
                return finer, []
        gated = seen.burst and seen.burst.duty <= HIGHEST_DUTY and self.dut.pulse
        if gated and measured and noise_share > _NOTICEABLE_SHARE and not traces.saved:
            by_mean = note(
                "The spectrum lies in the noise, so the edges come from what each burst adds to "
                "an RMS sweep."
            )
            return [weak_outline(traces, pacing, span)], [
                by_mean,
                *[_OF_THE_SUM] * bool(spec.below_peak_db),
            ]
        if fallback is None or noise_share < _SPOILED_SHARE or not (measured or at_fallback.all):
            return summed, []
        pacing = self.pacing(fallback.rbw_hz, fallback.rbw_hz, seen.burst)
        down_db = fallback.below_peak_db
        find_edges = partial(
            outermost_band_without_leak, below_peak_db=down_db, rbw_hz=pacing.rbw_hz
        )
        by_level = yield from replace(by_sum, pacing=pacing, find_edges=find_edges).outlines(
            at_fallback
        )
        remark = note(
            "Noise would spoil the sum, so the edges are the outermost points {level} dB below "
            "the maximum, carrier leak aside.",
            level=f"{down_db:g}",
        )
        is_better = any(each.noise_share < noise_share for each in by_level)
        return (by_level, [remark]) if is_better else (summed, [])

    def _finer(
        self, outlining: Outlining, rough: Outline, traces: Traces
    ) -> Generator[Wanted, None, list[Outline]]:
        """A chirp ends sharply, so a wide filter would add its own width to it."""
        found, rbw_hz = rough.own_edges, outlining.pacing.rbw_hz
        finer_hz = next((x for x in _FINER_RBWS_HZ if x < _FINE_SHARE * found.width_hz), None)
        finer_hz = min(finer_hz or math.inf, rbw_hz)
        is_enough = finer_hz > 0.7 * rbw_hz and rough.noise_share < _NOTICEABLE_SHARE
        if is_enough or rough.trace.gaps or rough.noise_share == 1:
            return []
        width_hz = round(1.1 * found.width_hz + 4 * rbw_hz, -6)
        span = Band.around(round(found.center_hz, -6), width_hz).overlap(outlining.span) or found
        pacing = replace(outlining.pacing, rbw_hz=finer_hz, vbw_hz=finer_hz)
        finer = replace(outlining, pacing=pacing, span=span, required=span)
        own = traces.where(lambda x: x.has_rbw(finer_hz) and x.sweep.band.width_hz < 1.1 * width_hz)
        return (yield from finer.outlines(own))

    def _rbw_hz(self, traces: Traces) -> float:
        spec = self.spec
        if not spec.or_widest:
            return spec.rbw_hz
        if not traces.saved:
            return min(spec.rbw_hz, traces.analyzer.max_rbw_hz)
        stated_hz = (each.sweep.rbw_hz for each in traces if each.state == "transmit")
        allowed = Band(_LEAST_WIDEST_HZ, 0.025 * spec.swept_hz)
        return max(filter(allowed.holds, stated_hz), default=spec.rbw_hz)

    def _findings(self, outline: Outline, conditions: Conditions) -> Iterator[Finding]:
        trace = outline.trace
        swept = Band(float(trace.frequencies_hz[0]), float(trace.frequencies_hz[-1]))
        # An end that is only noise says nothing against the span.
        ends = [(trace.levels_dbm[at], outline.background_dbm[at]) for at in (0, -1)]
        enough_db = self.spec.below_peak_db + 3 if self.spec.below_peak_db else _ENOUGH_DB
        cut_off = any(on > max(trace.highest()[0] - enough_db, off + 6) for on, off in ends)
        too_narrow = note(
            "The emission is not yet 30 dB down at an end of {band}, so part of it was not "
            "counted. Sweep a wider span, on a path that covers it.",
            band=swept,
        )
        for result in outline.judged(self.rows(conditions)):
            if outline.noise_share > _SET_BY_NOISE_SHARE:
                result = result.noting(
                    note(
                        "The occupied bandwidth is set by noise, and is only an upper bound: the "
                        "emission alone is about {value} wide.",
                        value=format_hz(outline.own_edges.width_hz, 3),
                    )
                )
            yield result.unproven(too_narrow) if cut_off else result
        band = series(note("Designated band"), "span", self.standard.band.edges_hz)
        yield self.figure(
            note("Occupied bandwidth"), conditions, "Hz", "dBm", band, *outline.series()
        )
