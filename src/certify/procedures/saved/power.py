"""UWB antenna power: the peak from a 3 MHz sweep, the mean from zero span or an RMS sweep."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from certify.analysis.peaks import local_maxima
from certify.bench.evidence import Unmeasurable
from certify.measurements.emissions.broad import ALWAYS_MEASURED
from certify.measurements.emissions.level import MEAN, PEAK, Kind, Level, background_doubt
from certify.measurements.emissions.triage import SUSPECT_DB
from certify.measurements.power.one_ms_mean import WINDOW_S, OneMsMean
from certify.measurements.power.spec import MeanBand
from certify.measurements.procedure import Finding
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.quantities import format_hz, format_s
from certify.model.results import Conditions, Result, Verdict
from certify.model.standard import Reference
from certify.model.tables import Correction
from certify.procedures.saved.bandwidths import no_carrier
from certify.procedures.saved.follow_up import RECURS_WITHIN_DB, Sorted
from certify.procedures.saved.settings import checked, has_rbw, needed, playing, wrong
from certify.procedures.saved.stretch import floor_doubt
from certify.procedures.saved.taken import Taken, missing
from certify.procedures.uwb.power import UwbPower

# The highest points of a noise-like emission differ by this much from sweep to sweep.
_AT_THE_TOP_DB = 1.0
_SPARSE_BURSTS_PER_RBW = 4
# Noise-like peaks differ by less, between neighbours or between a search and a capture.
_LINE_DB = 6.0


def judge_power(
    chapter: UwbPower, conditions: Conditions, owed: Sequence[Result], traces: Sequence[Taken]
) -> Iterator[Finding]:
    gain = chapter.subject.declared_gain("the power is judged as EIRP too")
    if not gain.coverage.covers(chapter.standard.band):
        reason = note(
            "The antenna gain is known only for {band}. Extend its table.", band=gain.coverage
        )
        yield from (row.inconclusive(reason) for row in owed)
        return
    power = _Power(chapter, conditions, traces, gain)
    yield from power.peak([row for row in owed if row.quantity.startswith("peak")])
    for part in chapter.mean_bands:
        own = [row for row in owed if row.quantity == "mean" and row.band_hz == part.range.edges_hz]
        rated = [row for row in owed if row.quantity == "mean_deviation" and part.rated]
        for result in power.mean(part, [*own, *rated]):
            if part.rated or result.reference:
                yield result


@dataclass(frozen=True)
class _Power:
    chapter: UwbPower
    conditions: Conditions
    traces: Sequence[Taken]
    gain: Correction

    def _sorted(self, rbw_hz: float) -> Sorted:
        pacing = self.chapter.pacing(
            rbw_hz, 3 * rbw_hz, self.chapter.dut.burst_in(self.chapter.name)
        )
        return Sorted.of([each for each in self.traces if has_rbw(each, rbw_hz)], pacing, held=True)

    def _alive(self, taken: Taken) -> Taken:
        """Noise passes every power limit. A narrow trace must reach what a wide one showed."""
        band, reading = self.chapter.standard.band, taken.reading
        if taken.swept and taken.emission_in(band):
            return taken
        if taken.swept and reading.sweep.band.width_hz < band.width_hz:
            for other in (each for each in self.traces if each.swept):
                there = other.touching(reading.sweep.band)
                if other.labels.state != "off" and other.emission_in(band) and there.any():
                    # An RMS reading lies under a peak by the crest, the duty and the bandwidth.
                    burst = self.chapter.dut.burst_in(self.chapter.name)
                    under_db = 20 - 10 * np.log10(burst.duty if burst else 1.0)
                    under_db = under_db if taken.saved.detector == "rms" else RECURS_WITHIN_DB
                    if reading.highest()[0] >= other.reading.highest(there)[0] - under_db:
                        return taken
        return taken.marked(gaps=[no_carrier(taken)])

    def _tops(self, taken: Taken, band: Band) -> set[int]:
        """Where the port's power is highest, and where the EIRP is."""
        levels_dbm = np.where(taken.touching(band), taken.reading.levels_dbm, np.nan)
        gains_db = self.gain.over(np.clip(taken.reading.frequencies_hz, *band.edges_hz))
        return {int(np.nanargmax(levels_dbm)), int(np.nanargmax(levels_dbm + gains_db))}

    def _level(self, taken: Taken, top: int, band: Band, added_db: float) -> Level:
        frequency_hz = band.nearest(float(taken.reading.frequencies_hz[top]))
        return Level(
            float(taken.reading.levels_dbm[top]) + added_db, frequency_hz, (taken.reading,)
        )

    def _judged(
        self,
        taken: Taken,
        row: Callable[[Reference], Result],
        level: Level,
        noise_dbm: float,
        kind: Kind,
    ) -> Iterator[Result]:
        bench, noise = (
            playing(taken, self.chapter.subject.bench),
            Level(noise_dbm, level.frequency_hz, ()),
        )
        rbw_hz, live = taken.reading.sweep.rbw_hz, background_doubt(noise)
        for result in self.chapter.judge(bench, row, level, lambda: noise, kind, self.gain, rbw_hz):
            # No DUT-off reading need lie behind it here.
            remarks = [floor_doubt(level) if each == live else each for each in result.remarks]
            yield result.but(remarks=tuple(remarks))

    def peak(self, owed: Sequence[Result]) -> Iterator[Finding]:
        chapter, band, file = self.chapter, self.chapter.standard.band, self.chapter.subject.bench
        found = self._sorted(file.lab.peak_rbw_hz or chapter.spec.peak_rbw_hz)
        there = [self._alive(each) for each in found.searches if each.touching(band).any()]
        sound = [each for each in there if not each.faults]
        gaps = missing(band, (s for each in sound for s in each.stretches()), found.pacing.rbw_hz)
        row = partial(chapter.peak_row, conditions=self.conditions)
        for each in there:
            try:
                _, to_50mhz_db = chapter.peak_conversion(playing(each, file))
            except Unmeasurable as obstacle:
                yield from (owing.inconclusive(*obstacle.reasons) for owing in owed)
                return
            for top in sorted(self._tops(each, band)):
                level = self._level(each, top, band, to_50mhz_db)
                noise_dbm = float(found.background_dbm(each)[top]) + to_50mhz_db
                results = self._judged(each, row, level, noise_dbm, PEAK)
                yield from (r for r in results if gaps or _counts(each, r))
            if (inside := each.reading.inside(band)).any():
                trace = each.reading.only(inside)
                yield chapter.peak_figure(self.conditions, trace, to_50mhz_db, self.gain)
        if gaps:
            yield from (each.inconclusive(needed(*map(found.pacing.search, gaps))) for each in owed)

    def mean(self, part: MeanBand, owed: Sequence[Result]) -> Iterator[Result]:
        band, found = part.range, self._sorted(self.chapter.spec.mean_rbw_hz)
        row = partial(self.chapter.mean_row, part, conditions=self.conditions)
        searches = [self._alive(each) for each in found.searches if each.saved.detector != "rms"]
        searches = [each for each in searches if each.touching(band).any()]
        read = [*self._by_rms(found, band), *self._in_zero_span(found, band)]
        sound = [each for each, _, _ in read if not each.faults]
        wanted = self._still_needed(found, part, searches, sound)
        if wanted and not read and (bound := list(self._bounded(found, band, searches, row))):
            yield from bound
            return
        for each, level, noise_dbm in read:
            for result in self._judged(each, row, level, noise_dbm, MEAN):
                if result.verdict == Verdict.FAIL and not each.swept and each.saved.max_hold:
                    result = result.inconclusive(
                        wrong(each, "Trace mode", "max hold", "clear/write")
                    )
                if wanted or _counts(each, result):
                    yield result
        faults = [fault for each in searches for fault in each.faults] if wanted else []
        yield from (each.inconclusive(*faults, wanted) for each in owed if wanted)

    def _meter(self, found: Sorted, taken: Taken) -> OneMsMean:
        bench = playing(taken, self.chapter.subject.bench)
        filter_used = bench.measured_filter(found.pacing.rbw_hz) or bench.analyzer
        return OneMsMean(found.pacing, filter_used.noise_bandwidth_factor)

    def _by_rms(self, found: Sorted, band: Band) -> Iterator[tuple[Taken, Level, float]]:
        pacing = found.pacing
        for each in found.rms:
            if not (each.reading.inside(band) & each.touching(band)).any():
                continue
            sweep, doubts = each.reading.sweep, []
            least_s = sweep.band.width_hz / pacing.rbw_hz * pacing.period_s
            # Bursts that skip points may catch a line off tune.
            least_s *= _SPARSE_BURSTS_PER_RBW if pacing.period_s > WINDOW_S else 1
            if sweep.step_s > 1.01 * WINDOW_S or not sweep.time_s:
                actual = format_s(sweep.time_s) if sweep.time_s else "?"
                doubts.append(
                    wrong(each, "SWT", actual, f"≤ {format_s(WINDOW_S * (sweep.points - 1))}")
                )
            coarse = wrong(each, "Span / points", format_hz(sweep.step_hz, 3), "≤ RBW")
            each = self._alive(checked(each, pacing, ["rms"], least_s=least_s))
            each = each.marked(doubts, [coarse] if sweep.step_hz > 1.01 * pacing.rbw_hz else [])
            # Where no time is stated, the figure shown is for the method's own.
            timed = replace(sweep, time_s=sweep.time_s or WINDOW_S * (sweep.points - 1))
            each = replace(each, reading=replace(each.reading, sweep=timed))
            bench = playing(each, self.chapter.subject.bench)
            highest = self._meter(found, each).by_rms(bench, band)
            added_db = highest.dbm - each.reading.highest(each.reading.inside(band))[0]
            for top in sorted(self._tops(each, band)):
                noise_dbm = float(each.floor_dbm[top]) + added_db
                yield each, self._level(each, top, band, added_db), noise_dbm

    def _in_zero_span(self, found: Sorted, band: Band) -> Iterator[tuple[Taken, Level, float]]:
        pacing = found.pacing
        for each in found.captures:
            sweep = each.reading.sweep
            if not each.reading.inside(band).all() or sweep.time_s < 0.99 * WINDOW_S:
                continue
            # The fullest millisecond must lie within it, wherever in a period it started.
            if pacing.burst and sweep.time_s < 0.99 * (least_s := pacing.period_s + WINDOW_S):
                short = wrong(each, "SWT", format_s(sweep.time_s), f"≥ {format_s(least_s)}")
                each = each.marked(gaps=[short])
            each = each.marked(gaps=_mistuned(found, each))
            bench = playing(each, self.chapter.subject.bench)
            level = self._meter(found, each).in_zero_span(bench, sweep.start_hz, None)
            yield each.marked(level.own_doubts), level, found.noise_under(each, level).dbm

    def _still_needed(
        self, found: Sorted, part: MeanBand, searches: Sequence[Taken], read: Sequence[Taken]
    ) -> Note | None:
        """RMS over the whole part; or a search, and the mean at its maxima (4.4, note 4)."""
        band, pacing, rbw_hz = part.range, found.pacing, found.pacing.rbw_hz
        by_rms = [stretch for each in read if each.swept for stretch in each.stretches()]
        if not missing(band, by_rms, rbw_hz):
            return None
        sound = [each for each in searches if not each.faults]
        if gaps := missing(band, (s for each in sound for s in each.stretches()), rbw_hz):
            return needed(*map(pacing.search, gaps))
        search = max(sound, key=lambda each: each.reading.highest(each.touching(band))[0])
        x_hz, inside = search.reading.frequencies_hz, search.touching(band)
        tuned_hz = {each.reading.sweep.start_hz for each in read if not each.swept}
        seen = np.zeros(len(x_hz), dtype=bool)
        for stretch in (*by_rms, *(Band.around(each, rbw_hz / 2) for each in tuned_hz)):
            seen |= search.touching(stretch) & inside
        wanted_hz = []
        for weight in (Correction(), self.gain):
            gains_db = weight.over(np.clip(x_hz, *band.edges_hz))
            levels_dbm = np.where(inside, search.reading.levels_dbm + gains_db, -np.inf)
            if not seen.any() or levels_dbm[seen].max() < levels_dbm.max() - _AT_THE_TOP_DB:
                wanted_hz.append(band.nearest(float(x_hz[levels_dbm.argmax()])))
        tops = local_maxima(levels_dbm, search.reading.points_in(5 * rbw_hz), inside)
        over = [top for top in tops if levels_dbm[top] > part.limit_dbm][:ALWAYS_MEASURED]
        if not by_rms:
            further = [band.nearest(float(x_hz[top])) for top in over if not seen[top]]
            wanted_hz += further[: max(0, len(over) - len(tuned_hz))]
        meter = OneMsMean(pacing, 1.0)
        captures = [meter.free_capture(each, 40_001) for each in dict.fromkeys(wanted_hz)]
        return needed(*captures) if captures else None

    def _bounded(
        self,
        found: Sorted,
        band: Band,
        searches: Sequence[Taken],
        row: Callable[[Reference], Result],
    ) -> list[Result]:
        """A mean cannot exceed the search's peak, which settles a part with little in it."""
        sound = [each for each in searches if not each.faults]
        if missing(band, (s for each in sound for s in each.stretches()), found.pacing.rbw_hz):
            return []
        off_tune_db = SUSPECT_DB if found.pacing.period_s else 0.0
        bound = note("An upper bound, from the search's peak.")
        results = [
            result.noting(bound)
            for each in sound
            for top in sorted(self._tops(each, band))
            for result in self._judged(
                each, row, self._level(each, top, band, off_tune_db), -300.0, MEAN
            )
        ]
        return results if all(each.verdict == Verdict.PASS for each in results) else []


def _mistuned(found: Sorted, capture: Taken) -> Iterator[Note]:
    """A capture must reach what a search saw there; and a line's, all but exactly."""
    at_hz, rbw_hz = capture.reading.sweep.start_hz, found.pacing.rbw_hz
    for search in (each for each in found.searches if each.saved.detector == "peak"):
        there = search.touching(Band.around(at_hz, rbw_hz)) & search.emits
        if there.any() and capture.saved.detector == "sample":
            top_dbm, top_hz = search.reading.highest(there)
            width_hz = 4 * rbw_hz + 2 * search.reading.sweep.step_hz
            beside = search.touching(Band.around(top_hz, 2 * width_hz))
            beside &= ~search.touching(Band.around(top_hz, width_hz))
            is_line = beside.any() and search.reading.highest(beside)[0] < top_dbm - _LINE_DB
            allowed_db = _AT_THE_TOP_DB if is_line else _LINE_DB
            if capture.reading.highest()[0] < top_dbm - allowed_db:
                yield note(
                    "{file} stays under what a search saw at {frequency}. Check its tuning, and "
                    "that the DUT was transmitting.",
                    file=capture.name,
                    frequency=format_hz(top_hz),
                )


def _counts(taken: Taken, result: Result) -> bool:
    """Beside sound traces, a faulty one is heard only where it is over a limit."""
    return not taken.faults or (result.margin or 0.0) < 0
