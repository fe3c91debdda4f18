"""One row of a mask in one band: what clears it, what fails it, and what is still needed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from certify.analysis.peaks import local_maxima, runs
from certify.measurements.emissions.chapter import MaskChapter
from certify.measurements.emissions.judge import Judge
from certify.measurements.emissions.level import MEAN, PEAK, Level
from certify.measurements.emissions.probe import FINE_BURSTS_PER_RBW, Probe
from certify.measurements.emissions.triage import SUSPECT_DB
from certify.model.bands import Band
from certify.model.base import Mask
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.results import Result, Verdict
from certify.model.sweeps import Sweep
from certify.procedures.saved.follow_up import Sorted
from certify.procedures.saved.settings import has_rbw, playing
from certify.procedures.saved.taken import Taken, missing

_LINE_WIDTH_RBWS = 8
_MOST_GAPS = 8
_CAPTURE_POINTS = 40_001


@dataclass
class Stretch:
    """One row in one band. It passes only where sound traces clear every part of the band."""

    chapter: MaskChapter
    found: Sorted
    band: Band
    row: Result
    wanted: list[Sweep]
    cleared: list[Band] = field(default_factory=list)
    explained: list[Band] = field(default_factory=list)
    means: list[tuple[Taken, Result]] = field(default_factory=list)
    by_rms: list[Band] = field(default_factory=list)

    @property
    def limit_dbm(self) -> float:
        return np.inf if self.row.upper_limit is None else self.row.upper_limit

    @property
    def rbw_hz(self) -> float:
        return self.found.pacing.rbw_hz

    def results(self) -> list[Result]:
        searches = [each for each in self.found.searches if each.touching(self.band).any()]
        results = list(self._means()) if self.row.quantity == "mean" else []
        for each in searches:
            # A wider filter reads higher, so what it shows proves nothing here.
            if has_rbw(each, self.rbw_hz) or (each.saved.rbw_hz or 0) < self.rbw_hz:
                results += [*self._searched(each), *self._misplaced(each)]
        gaps = missing(self.band, [*self.cleared, *self.explained], self.rbw_hz)
        # Noise peaks near the limit leave hundreds of gaps, and want one quieter sweep.
        for gap in gaps if len(gaps) <= _MOST_GAPS else [Band(gaps[0].low_hz, gaps[-1].high_hz)]:
            results += self._unproven(gap, searches)
        return results

    def _means(self) -> Iterator[Result]:
        chapter, pacing = self.chapter, self.found.pacing
        probe = Probe(self.band, self.band.high_hz, pacing, chapter.spec.zoom_spans_hz)
        gated = "gated" in (chapter.spec.burst_mean, chapter.subject.bench.lab.burst_mean)
        for each in self.found.captures:
            if not (each.reading.inside(self.band).all() and has_rbw(each, self.rbw_hz)):
                continue
            bench = playing(each, chapter.subject.bench)
            level = probe.mean(bench, each.reading.sweep.start_hz)
            if each.saved.detector == "rms":
                level = replace(level, within_3db_dbm=None)
            result = Judge(bench, probe, self.row, (), gated).result_of(level, ())
            if result.verdict == Verdict.FAIL:
                noise_dbm = self.found.noise_under(each, level).dbm
                if MEAN.without(level.dbm, noise_dbm) <= self.limit_dbm:
                    result = result.inconclusive(floor_doubt(level))
                result = result.doubted(*self._excuses(each, level))
            result = result.doubted(*level.doubts).unproven(*each.reading.gaps)
            self.means.append((each, result))
            # A spoilt capture under the limit says nothing; what needed it asks for another.
            if result.verdict != Verdict.INCONCLUSIVE or (result.margin or 0) < 0:
                yield result
        for each, bounds_dbm in self.found.mean_bounds():
            self.by_rms += each.stretches(bounds_dbm <= self.limit_dbm)

    def _margin_db(self, taken: Taken) -> float:
        """How far over its reading an emission in this search may be."""
        sweep, period_s = taken.reading.sweep, self.found.pacing.period_s
        zoomed = sweep.band.width_hz <= 1.1 * self.chapter.spec.zoom_spans_hz[-1]
        if self.row.quantity == "peak" and not zoomed:
            return SUSPECT_DB
        if not period_s or (zoomed and not sweep.time_s):
            return 0.0
        bursts_per_rbw = sweep.time_s * self.rbw_hz / sweep.band.width_hz / period_s
        return SUSPECT_DB / max(bursts_per_rbw, 1.0) ** 2

    def _searched(self, taken: Taken) -> Iterator[Result]:
        reading, here = taken.reading, taken.touching(self.band)
        near = here & (reading.levels_dbm > self.limit_dbm - self._margin_db(taken))
        if not taken.faults:
            self.cleared += taken.stretches(here & ~near)
            if (here & ~near).any():
                yield self._highest(taken, here & ~near)
            noisy = taken.stretches(near & ~taken.emits) if self.by_rms else []
            if quiet := _shared(noisy, self.by_rms):
                self.cleared += quiet
                yield from self._rms_result(Band(min(quiet).low_hz, max(quiet).high_hz))
        lows, highs = taken.buckets_hz
        for run in runs(near & taken.emits, 2 * reading.points_in(self.rbw_hz)):
            region = Band(float(lows[run.start]), float(highs[run.stop - 1]))
            points = taken.touching(region) & here
            if self.row.quantity == "peak" and (failure := self._failure(taken, points)):
                if failure.verdict == Verdict.FAIL or not self._seen_again(taken, region):
                    self.explained += [] if taken.faults else [region]
                    yield failure
            elif self.row.quantity == "mean" and self._measured(taken, region, points):
                self.cleared += [] if taken.faults else [region]
            elif not self._seen_again(taken, region):
                self.explained += [] if taken.faults else [region]
                yield self._unfollowed(taken, region, points)

    def _seen_again(self, taken: Taken, region: Band) -> bool:
        return self.found.seen_again(taken, region, self.limit_dbm)

    def _misplaced(self, taken: Taken) -> Iterator[Result]:
        """A wide sweep may show a line of this band just beyond its edge."""
        reading, (lows, highs) = taken.reading, taken.buckets_hz
        reach = Band.around(self.band.center_hz, self.band.width_hz + 2 * reading.misplaced_hz)
        here, near = taken.touching(self.band), taken.touching(reach)
        if reading.misplaced_hz < _LINE_WIDTH_RBWS * self.rbw_hz or taken.faults:
            return
        for run in runs(taken.emits):
            beside = near[run].any() and not here[run].any()
            if beside and reading.levels_dbm[run].max() > self.limit_dbm:
                region = Band(float(lows[run.start]), float(highs[run.stop - 1]))
                if not (self._broad(taken, region) or self._seen_again(taken, region)):
                    self.wanted.append(self._zoom(region.center_hz, taken))
                    yield self.row.inconclusive(_unsettled(region.center_hz))

    def _highest(self, taken: Taken, where: Mask) -> Result:
        top = int(np.nanargmax(np.where(where, taken.reading.levels_dbm, np.nan)))
        return self.row.judged(
            float(taken.reading.levels_dbm[top]),
            self.band.nearest(float(taken.reading.frequencies_hz[top])),
            evidence=taken.reading.evidence,
            at_noise_floor=not taken.emits[top],
        )

    def _rms_result(self, stretch: Band) -> Iterator[Result]:
        for each, bounds_dbm in self.found.mean_bounds():
            where = each.touching(stretch) & each.touching(self.band)
            if (where := where & (bounds_dbm <= self.limit_dbm)).any():
                bounded = replace(each, reading=replace(each.reading, levels_dbm=bounds_dbm))
                yield self._highest(bounded, where)

    def _failure(self, taken: Taken, points: Mask) -> Result | None:
        """A peak that is over the limit without the floor, and is no neighbour's skirt."""
        reading, (lows, highs) = taken.reading, taken.buckets_hz
        inside = points & (lows >= self.band.low_hz) & (highs <= self.band.high_hz)
        for edge_hz in self.band.edges_hz:
            beside = taken.touching(Band.around(edge_hz, 4 * self.rbw_hz))
            on_edge = beside & (lows <= edge_hz) & (highs >= edge_hz)
            if on_edge.any():
                inside &= ~(beside & (reading.levels_dbm <= reading.highest(on_edge)[0]))
        if not inside.any() or reading.highest(inside)[0] <= self.limit_dbm:
            return None
        level = Level(*reading.highest(inside), (reading,))
        there = reading.frequencies_hz == level.frequency_hz
        result = self._highest(taken, inside).doubted(*level.doubts, *self._excuses(taken, level))
        if PEAK.without(level.dbm, self.found.background_dbm(taken)[there].max()) <= self.limit_dbm:
            result = result.inconclusive(floor_doubt(level))
            if not self._seen_again(taken, _around(level)):
                self.wanted.append(self._zoom(level.frequency_hz, taken))
        elif level.doubts and not self._seen_again(taken, _around(level)):
            self.wanted.append(self._zoom(level.frequency_hz, taken))
        return result

    def _excuses(self, taken: Taken, level: Level) -> Iterator[Note]:
        where, lines = format_hz(level.frequency_hz), self.chapter.spec.tolerated_lines
        if taken.path.mixer:
            yield note(
                "The excess at {frequency} may be an image of the mixer. A live run tells.",
                frequency=where,
            )
        lower = self.chapter.standard.included_edge == "lower"
        open_edge_hz = self.band.high_hz if lower else self.band.low_hz
        if not taken.swept and abs(level.frequency_hz - open_edge_hz) < self.rbw_hz / 2:
            yield _unsettled(level.frequency_hz)
        around = Band.around(level.frequency_hz, taken.reading.sweep.step_hz + self.rbw_hz)
        if lines and level.dbm <= lines.limit_dbm and any(map(around.overlap, lines.ranges)):
            yield note(
                "The emission at {frequency} may be one of the tolerated lines. A live run "
                "tests and counts them.",
                frequency=where,
            )

    def _measured(self, taken: Taken, region: Band, points: Mask) -> bool:
        """Whether captures give the mean of everything in the region."""
        judged = [(c, r) for c, r in self.means if r.verdict != Verdict.INCONCLUSIVE]
        if self._broad(taken, region):
            tuned = any(region.holds(capture.reading.sweep.start_hz) for capture, _ in judged)
            part = region.overlap(self.band) or region
            return tuned and not missing(part, self.by_rms, self.rbw_hz)
        lines = self._lines(taken, points)
        return bool(lines) and all(
            any(
                np.isfinite(off_db := self.found.mistuning_db(capture, taken, line))
                and (result.verdict == Verdict.FAIL or off_db <= (result.margin or 0.0))
                for capture, result in judged
            )
            for line in lines
        )

    def _broad(self, taken: Taken, region: Band) -> bool:
        return region.width_hz > _LINE_WIDTH_RBWS * self.rbw_hz + 2 * taken.reading.sweep.step_hz

    def _lines(self, taken: Taken, points: Mask) -> list[int]:
        at = np.flatnonzero(points)
        reach = taken.reading.points_in(1.2 * self.rbw_hz)
        return [int(at[top]) for top in local_maxima(taken.reading.levels_dbm[at], reach)]

    def _zoom(self, frequency_hz: float, taken: Taken) -> Sweep:
        spans_hz = self.chapter.spec.zoom_spans_hz
        enough = [each for each in spans_hz if each >= 2 * taken.reading.sweep.step_hz]
        around = Band.around(frequency_hz, min(enough, default=spans_hz[0]))
        return self.found.pacing.search(around, FINE_BURSTS_PER_RBW)

    def _unfollowed(self, taken: Taken, region: Band, points: Mask) -> Result:
        result, pacing = self._highest(taken, points), self.found.pacing
        top_hz = result.frequency_hz or region.center_hz
        if self.row.quantity == "mean" and self._broad(taken, region):
            self.wanted.append(pacing.rms(region.overlap(self.band) or region))
        elif self.row.quantity == "peak" or taken.reading.sweep.step_hz > self.rbw_hz / 4:
            self.wanted.append(self._zoom(top_hz, taken))
        if self.row.quantity == "mean":
            self.wanted.append(pacing.zero_span(top_hz, _CAPTURE_POINTS))
        spoilt = [r for c, r in self.means if region.holds(c.reading.sweep.start_hz)]
        why = [remark for each in spoilt for remark in each.remarks]
        return result.inconclusive(_unsettled(top_hz), *taken.faults, *why)

    def _unproven(self, gap: Band, searches: Sequence[Taken]) -> Iterator[Result]:
        pacing = self.found.pacing
        reasons: list[Note] = []
        there = [each for each in searches if each.touching(gap).any()]
        sound = [each for each in there if not each.faults]
        for each in sound or there:
            result = self._highest(each, each.touching(gap))
            noisy = not each.faults and (result.margin or 0.0) < self._margin_db(each)
            level = Level(result.value or 0.0, result.frequency_hz or 0.0, ())
            reasons += [floor_doubt(level)] if noisy else each.faults
            if noisy or each.faults:
                yield result.inconclusive(*reasons)
        if not self.chapter.gain.coverage.covers(gap):
            known = self.chapter.gain.coverage
            yield self.row.inconclusive(
                note("The antenna gain is known only for {band}. Extend its table.", band=known)
            )
        self.wanted.append(pacing.search(gap))


def _unsettled(frequency_hz: float) -> Note:
    return note(
        "The emission at {frequency} comes near the limit or over it in a search, and no trace "
        "settles it.",
        frequency=format_hz(frequency_hz),
    )


def _shared(these: Sequence[Band], those: Sequence[Band]) -> list[Band]:
    lows, highs = np.array([each.edges_hz for each in those]).reshape(-1, 2).T
    met = ((a, np.flatnonzero((lows < a.high_hz) & (highs > a.low_hz))) for a in these)
    return [part for a, indices in met for at in indices if (part := a.overlap(those[int(at)]))]


def _around(level: Level) -> Band:
    return Band.around(level.frequency_hz, level.readings[0].sweep.step_hz)


def floor_doubt(level: Level) -> Note:
    return note(
        "At {frequency} the floor, or what is there with the DUT off, is too near the limit to "
        "tell. Sweep again with less attenuation, an LNA or a shield.",
        frequency=format_hz(level.frequency_hz),
    )
