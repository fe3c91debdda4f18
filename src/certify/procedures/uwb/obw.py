"""Occupied bandwidth, whose edges are also the frequency verdict (UWB test method, chapter 2)."""

from collections.abc import Iterator, Sequence
from functools import partial

from pydantic import Field

from certify.analysis.bandwidths import occupied_band, outermost_band_without_leak
from certify.bench.bench import Bench
from certify.measurements.in_band import InBandChapter, uncovered
from certify.measurements.outline import Outline
from certify.measurements.procedure import Finding, Spec
from certify.measurements.subject import Subject
from certify.model.bands import Band
from certify.model.base import FileModel
from certify.model.dut import Burst
from certify.model.figures import series
from certify.model.notes import Note, note
from certify.model.quantities import Decibels, Hertz
from certify.model.results import Conditions, Result

# The span may be narrowed where the emission is this far down beside it (2.2, note 1).
_CLEAR_DB = 40.0
# An end of the span this far down leaves out too little to move an edge.
_ENOUGH_DB = 30.0
_SPOILED_SHARE = 0.05
_WIDEST_VBW_HZ = 10e6


class Fallback(FileModel):
    """Where noise would spoil the sum: the outermost points so far below the maximum."""

    rbw_hz: Hertz = Field(alias="rbw")
    below_peak_db: Decibels = Field(alias="below_peak")


class OccupiedSpec(Spec):
    max_bandwidth_hz: Hertz = Field(alias="max_bandwidth")
    rbw_hz: Hertz = Field(alias="rbw")
    # Whether the analyzer's widest will do, where it has none as wide as `rbw`.
    or_widest: bool = False
    judges_edges: bool = True
    fallback: Fallback | None = None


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

    def __init__(self, name: str, subject: Subject) -> None:
        super().__init__(name, subject)
        if not self.spec.judges_edges:
            self.title = note("Occupied bandwidth")

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        label, limit_hz = note("Occupied bandwidth"), self.spec.max_bandwidth_hz
        width = self.row("bandwidth", "Hz", conditions, label=label, upper_limit=limit_hz)
        return [width, *(self.edge_rows(conditions) if self.spec.judges_edges else ())]

    def edge_rows(self, conditions: Conditions) -> list[Result]:
        row, band = partial(self.row, unit="Hz", conditions=conditions), self.standard.band
        return [
            row("lower_edge", label=note("Lower edge"), lower_limit=band.low_hz),
            row("upper_edge", label=note("Upper edge"), upper_limit=band.high_hz),
        ]

    def range_needed(self, conditions: Conditions) -> Band:
        """Twice the allowed bandwidth (2.2)."""
        return Band.around(self.carrier(conditions).frequency_hz, 2 * self.spec.max_bandwidth_hz)

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        pacing = self.pacing(self.spec.rbw_hz, self.spec.rbw_hz, burst)
        sweep = pacing.outline(self.range_needed(conditions))
        # A span of several times the emission is swept again, narrower.
        passes = 2 if self.spec.max_bandwidth_hz > 1e9 else 1
        return passes * (self.hold_s(sweep) + sweep.time_s)

    def measure(
        self, bench: Bench, burst: Burst | None, conditions: Conditions
    ) -> Iterator[Finding]:
        # The frequency chapter shares the sweep, unless the DUT has a mode of its own for either.
        key = ("outline", conditions, self.name if self.name in self.dut.modes else None)
        if key not in bench.memory.facts:
            bench.memory.facts[key] = self._outline(bench, burst, conditions)
        outline, remarks = bench.memory.facts[key]
        # A second hop beyond the path's range would leave no sign at the ends of the trace.
        gaps = uncovered(bench.path, self.standard.band)
        for finding in self.findings(outline, conditions):
            if isinstance(finding, Result):
                finding = finding.noting(*remarks).unproven(*gaps)
            yield finding

    def _outline(
        self, bench: Bench, burst: Burst | None, conditions: Conditions
    ) -> tuple[Outline, list[Note]]:
        spec, span = self.spec, self.range_needed(conditions)
        rbw_hz = min(spec.rbw_hz, bench.analyzer.max_rbw_hz) if spec.or_widest else spec.rbw_hz
        # Few analyzers have a video filter as wide as their widest RBW.
        pacing = self.pacing(rbw_hz, min(rbw_hz, _WIDEST_VBW_HZ), burst)
        outline = Outline.take(bench, pacing, span, _CLEAR_DB, occupied_band)
        if spec.fallback is None or outline.noise_share < _SPOILED_SHARE:
            return outline, []
        down_db = spec.fallback.below_peak_db
        pacing = self.pacing(spec.fallback.rbw_hz, spec.fallback.rbw_hz, burst)
        find_edges = partial(
            outermost_band_without_leak, below_peak_db=down_db, rbw_hz=pacing.rbw_hz
        )
        remark = note(
            "Noise would spoil the sum, so the edges are the outermost points {level} dB below "
            "the maximum, carrier leak aside.",
            level=f"{down_db:g}",
        )
        by_level = Outline.take(bench, pacing, span, _CLEAR_DB, find_edges)
        return (by_level, [remark]) if by_level.noise_share < outline.noise_share else (outline, [])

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
