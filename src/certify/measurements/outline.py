"""The outline of an emission, and its edges with and without the background."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.bandwidths import outermost_band, surely_own, without_background
from certify.analysis.levels import NOTHING_DBM
from certify.bench.reading import METHOD_MIN_POINTS, Reading
from certify.measurements.emissions.envelope import missing
from certify.measurements.pacing import Pacing
from certify.measurements.traces import Trace, Traces, Wanted
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.figures import Series, series
from certify.model.notes import Note, note
from certify.model.quantities import format_hz, format_s
from certify.model.results import Result
from certify.model.sweeps import Sweep
from certify.model.tables import Correction

# Only the shape counts here, so the mixer may be driven harder. An overload still ranges back.
_HARDER_DB = -6.0
_NOISE_WORTH_A_NOTE = 0.01
# The span may be narrowed where the emission is this far down beside it (2.2, note 1).
CLEAR_DB = 40.0

_MAX_HOLD = note("Max hold")

EdgeFinder = Callable[[Floats, Floats], Band]


@dataclass(frozen=True)
class Outlining:
    """How a chapter takes its outline: over `span`, of which `required` may not be left out."""

    pacing: Pacing
    span: Band
    required: Band
    # Of a wider sweep, only this is used.
    at_most: Band
    # A narrower sweep follows if it can hold all that is within this of the top.
    down_db: float
    find_edges: EdgeFinder

    def outlines(self, traces: Traces) -> Generator[Wanted, None, list["Outline"]]:
        """Every sound one; failing that, the one that comes nearest."""
        swept = [each for each in traces if not each.sweep.zero_span and not each.from_iq]
        own = [
            each
            for each in swept
            if each.state == "transmit" and each.sweep.band.holds(self.span.center_hz)
            if each.reading.inside(self.span).sum() > 2
            if each.meant_for(self.pacing.rbw_hz)
        ]
        checked = [self._checked(each, self._too_narrow(each)) for each in own]
        sound = [each for each in checked if not (each.faults or each.reading.doubts)]
        if not sound:
            yield self._want(self.pacing.outline(self.span))
            nearest = sorted(checked, key=lambda each: (len(each.reading.doubts), len(each.faults)))
            return [self._outline(each, swept) for each in nearest[:1]]
        used: dict[int, Trace] = {}
        for trace in sound:
            trace = yield from self._narrowed(trace, own)
            used[trace.number] = trace
        for trace in used.values():
            if not self._dut_off(trace, swept):
                yield self._want(trace.reading.single_sweep, off=True)
        return [self._outline(each, swept) for each in used.values()]

    def _want(self, sweep: Sweep, *, off: bool = False) -> Wanted:
        # The shape is what counts, and a mixer's image would widen it.
        wanted = Wanted(sweep, hold_db=1.0, extra_attenuation_db=_HARDER_DB, suppress_images=True)
        return replace(wanted, state="off", hold_db=None) if off else wanted

    def _narrowed(self, trace: Trace, others: list[Trace]) -> Generator[Wanted, None, Trace]:
        kept = trace.reading.inside(self.at_most)
        own_dbm = without_background(trace.reading.levels_dbm[kept], trace.floor_dbm[kept])
        emission = outermost_band(trace.reading.frequencies_hz[kept], own_dbm, self.down_db)
        around = self.span.overlap(Band.around(emission.center_hz, 1.2 * emission.width_hz + 20e6))
        if around is None or around.width_hz > 0.5 * trace.sweep.band.width_hz:
            return trace
        for other in (self._checked(each, []) for each in others if each.covers(emission)):
            if other.sweep.band.width_hz < 0.6 * trace.sweep.band.width_hz and not other.faults:
                return other
        if not trace.file:
            yield self._want(self.pacing.outline(Band(*(round(x, -3) for x in around.edges_hz))))
        return trace

    def _too_narrow(self, trace: Trace) -> list[Note]:
        levels_dbm = trace.reading.levels_dbm[trace.reading.inside(self.at_most)]
        if levels_dbm[[0, -1]].max() <= levels_dbm.max() - CLEAR_DB and trace.file:
            return []
        known_hz = sum(each.width_hz for each in trace.stretches)
        unswept = missing(self.required, trace.stretches, self.pacing.rbw_hz)
        if known_hz >= 0.98 * self.span.width_hz and not unswept:
            return []
        return list(trace.reading.gaps) or [trace.wrong("Span", trace.sweep.band, self.span)]

    def _checked(self, trace: Trace, faults: list[Note]) -> Trace:
        """Against the settings of 2.2 and 7.2."""
        pacing, sweep, reading = self.pacing, trace.sweep, trace.reading
        doubts = trace.doubts_for(pacing.rbw_hz, pacing.vbw_hz)
        if sweep.detector != "peak":
            faults.append(trace.wrong("Detector", sweep.detector, "peak"))
        if trace.max_hold is False:
            faults.append(trace.wrong("Trace mode", "clear/write", "max hold"))
        # The method's least is a burst's length in each point, which only a max hold fills in.
        point_s = pacing.burst.length_s if pacing.burst and trace.max_hold else pacing.period_s
        if 0 < sweep.time_s < 0.97 * (least_s := point_s * (sweep.points - 1)):
            faults.append(trace.wrong("SWT", format_s(sweep.time_s), f"≥ {format_s(least_s)}"))
        x_hz = reading.frequencies_hz[reading.inside(self.at_most)]
        swept = Band(float(x_hz[0]), float(x_hz[-1]))
        if sweep.points < METHOD_MIN_POINTS:
            faults.append(trace.wrong("Points", sweep.points, f"≥ {METHOD_MIN_POINTS}"))
        if trace.file and len(x_hz) < min(sweep.points, METHOD_MIN_POINTS // 2):
            doubts.append(trace.wrong(f"Points ({swept})", len(x_hz), f"≥ {METHOD_MIN_POINTS}"))
        for hole in missing(swept, trace.stretches, pacing.rbw_hz)[:1]:
            doubts.append(note("{file} has no points in {band}.", file=trace.name, band=hole))
        return trace.marked(tuple(doubts), tuple(faults))

    def _dut_off(self, trace: Trace, others: list[Trace]) -> Trace | None:
        x_hz = trace.reading.frequencies_hz[trace.reading.inside(self.at_most)]
        fitting = [
            each
            for each in others
            if each.state == "off" and each.has_rbw(self.pacing.rbw_hz)
            if each.sweep.detector == "peak" and each.covers(Band(x_hz[0], x_hz[-1]))
            if each.file or (each.number > trace.number and each.sweep.band == trace.sweep.band)
        ]
        return fitting[0] if fitting else None

    def _outline(self, trace: Trace, others: list[Trace]) -> "Outline":
        kept = trace.reading.inside(self.at_most)
        reading, background_dbm = trace.reading.only(kept), trace.floor_dbm[kept]
        reading, evidence = replace(reading, gaps=(*reading.gaps, *trace.faults)), reading.evidence
        if off := self._dut_off(trace, others):
            known = off.reading.only(np.isfinite(off.reading.levels_dbm))
            background_dbm = np.interp(
                reading.frequencies_hz, known.frequencies_hz, known.levels_dbm
            )
            evidence += known.evidence
        return Outline(reading, background_dbm, self.find_edges, evidence)


def as_radiated(find_edges: EdgeFinder, gain: Correction) -> EdgeFinder:
    """Beyond its table, the gain is taken to stay as it is at the table's end."""
    return lambda x_hz, y_dbm: find_edges(
        x_hz, y_dbm + gain.over(np.clip(x_hz, *gain.coverage.edges_hz))
    )


def edge_value(row: Result, edges: Band) -> float:
    by_quantity = {"lower_edge": edges.low_hz, "upper_edge": edges.high_hz}
    return by_quantity.get(row.quantity, edges.width_hz)


@dataclass(frozen=True)
class Outline:
    """`background_dbm` is the same sweep with the DUT off, or an estimate of it."""

    trace: Reading
    background_dbm: Floats
    find_edges: EdgeFinder
    evidence: tuple[int, ...]
    label: Note = _MAX_HOLD

    @property
    def edges(self) -> Band:
        return self.find_edges(self.trace.frequencies_hz, self.trace.levels_dbm)

    @property
    def own_edges(self) -> Band:
        return self.find_edges(self.trace.frequencies_hz, self._own_dbm)

    @property
    def _own_dbm(self) -> Floats:
        return surely_own(self.trace.levels_dbm, self.background_dbm)

    def judged(self, rows: Sequence[Result]) -> Iterator[Result]:
        """Where taking the background away would change a verdict, there is none."""
        edges, own = self.edges, self.own_edges
        # Noise alone has edges too: the ends of the span.
        only_noise = self._own_dbm.max() <= NOTHING_DBM
        for row in rows:
            result = row.judged(edge_value(row, edges), evidence=self.evidence)
            cleaned = row.judged(edge_value(row, own))
            without = format_hz(edge_value(row, own), 5)
            if only_noise:
                result = result.inconclusive(_lost_in_noise())
            elif cleaned.verdict != result.verdict:
                result = result.inconclusive(_set_by_noise(without))
            elif abs(edge_value(row, edges) - edge_value(row, own)) > self._noticeable_hz:
                result = result.noting(
                    note("Noise adds to this figure: without it, about {value}.", value=without)
                )
            yield result.doubted(*self.trace.doubts).unproven(*self.trace.gaps)

    @property
    def noise_share(self) -> float:
        """How much of the width is the background's."""
        if self._own_dbm.max() <= NOTHING_DBM:
            return 1.0
        return abs(self.edges.width_hz - self.own_edges.width_hz) / max(self.edges.width_hz, 1.0)

    @property
    def _noticeable_hz(self) -> float:
        return _NOISE_WORTH_A_NOTE * self.edges.width_hz + 2 * self.trace.sweep.step_hz

    def series(self) -> list[Series]:
        frequencies_hz, levels_dbm = self.trace.frequencies_hz, self.trace.levels_dbm
        edges_hz = self.edges.edges_hz
        return [
            series(self.label, "trace", frequencies_hz, levels_dbm),
            series(note("Background"), "reference", frequencies_hz, self.background_dbm, most=250),
            series(
                note("Edges"), "marker", edges_hz, np.interp(edges_hz, frequencies_hz, levels_dbm)
            ),
        ]


def _lost_in_noise() -> Note:
    return note("The emission does not rise out of the noise. Use a path with less loss.")


def _set_by_noise(without: str) -> Note:
    return note(
        "This figure is set by noise or an ambient signal: without that it is about {value}. "
        "Use a path with less loss, or with an LNA.",
        value=without,
    )
