"""One stretch of one limit band on one path: follows up its search, and judges it (3.4)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.measurements.emissions.broad import broad_means, broad_peaks
from certify.measurements.emissions.compression import amplifier_doubts
from certify.measurements.emissions.judge import TOO_MANY, Judge
from certify.measurements.emissions.level import Level
from certify.measurements.emissions.placing import placed
from certify.measurements.emissions.probe import Located, Probe
from certify.measurements.emissions.triage import Sighting, Triage
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.results import Result, Verdict, combined

_ADVISED_HEADROOM_DB = 10.0
# More than one look at the same noise-like emission differs from the next.
_RECURS_WITHIN_DB = 4.0
# A capture this far under the peak has missed the emission.
_MISSED_DB = 10.0


@dataclass(frozen=True)
class _Found:
    triage: Triage
    lines: list[Located]
    # What was seen on the way, and must have been seen again.
    sightings: list[Sighting]


@dataclass(frozen=True)
class Survey:
    bench: Bench
    probe: Probe
    search: Reading
    rows: tuple[Result, ...]
    # The lab's choice of the time-gated burst mean as an equivalent method (1.9 3).
    gated: bool
    # Gives the row for a peak that has a limit of its own, such as a tolerated line.
    set_apart: Callable[[Bench, Level], Result | None] = lambda bench, level: None

    @cached_property
    def _rough(self) -> Triage:
        return Triage.of(self.search, self.probe.band, min(map(_limit_dbm, self.rows)))

    @cached_property
    def trace(self) -> Reading:
        """The search as the narrow sweeps correct it."""
        return placed(self.bench, self.probe, self._rough)

    def results(self) -> Iterator[Result]:
        bench, probe, rough = self.bench, self.probe, self._rough
        triage = Triage.of(self.trace, probe.band, rough.lowest_limit_dbm)
        lines = [
            probe.pinpoint(bench, triage.frequency_hz(line), triage.slack_hz(line), "peak")
            for line in triage.lines
        ]
        # Behind a mixer, what the zooms did not show again was an image.
        sightings = [] if bench.path.mixer else rough.sightings()
        found = _Found(triage, lines, sightings + triage.sightings(placed=True))
        gaps = (*triage.search.gaps, *amplifier_doubts(bench, probe, triage))
        for row in self.rows:
            for result in (self._mean if row.quantity == "mean" else self._peak)(row, found):
                yield result.doubted(*triage.search.doubts).unproven(*gaps)

    def _peak(self, row: Result, found: _Found) -> list[Result]:
        limit_dbm = _limit_dbm(row)
        broad, lines, sightings = found.triage.broad(limit_dbm), [*found.lines], [*found.sightings]
        for region in broad:
            for sighting, located in broad_peaks(self.bench, self.probe, region):
                sightings.append(sighting)
                lines.append(located)
        peaks = [each.doubting(self._peak_of(each), limit_dbm) for each in lines]
        levels, apart = [], []
        for level in peaks:
            if level.dbm > limit_dbm and (own_row := self.set_apart(self.bench, level)):
                apart.append(own_row)
            else:
                levels.append(level)
        lost = [each for each in sightings if each.dbm > limit_dbm >= each.highest_of(peaks)]
        result = self._judged(row, levels, found.triage, broad).unproven(*_not_seen_again(lost))
        if broad and _cleared(result, levels):
            return self._again(row, result)
        return [result, *apart]

    def _mean(self, row: Result, found: _Found) -> list[Result]:
        limit_dbm = _limit_dbm(row)
        peaks = [self._peak_of(each) for each in found.lines]
        lost = [
            each
            for each in found.sightings
            if each.dbm > max(limit_dbm, each.highest_of(peaks) + _RECURS_WITHIN_DB)
        ]
        levels, unsteady_hz = [], []
        for located, peak in zip(found.lines, peaks, strict=True):
            level = self.probe.mean(self.bench, located.frequency_hz)
            levels.append(located.doubting(level, limit_dbm))
            if peak.dbm > limit_dbm and _missed(level, peak):
                lost.append(Sighting(peak.dbm, peak.frequency_hz, 0.0))
            # It is no steady line, so its mean need not be highest where its peak is.
            if peak.dbm > limit_dbm >= level.dbm and peak.dbm > level.dbm + _RECURS_WITHIN_DB:
                unsteady_hz.append(peak.frequency_hz)
        broad = found.triage.broad(limit_dbm, also_at_hz=unsteady_hz)
        in_broad = [
            level
            for region in broad
            for level in broad_means(self.bench, self.probe, region, limit_dbm)
        ]
        result = self._judged(row, levels + in_broad, found.triage, broad)
        result = result.unproven(*_not_seen_again(lost))
        if _cleared(result, in_broad):
            return self._again(row, result)
        return [_with_advice(result, found.triage)]

    def _peak_of(self, located: Located) -> Level:
        return self.probe.peak_in(located.zoom, located.frequency_hz)

    def _judged(
        self, row: Result, levels: list[Level], triage: Triage, broad: list[Band]
    ) -> Result:
        search = triage.search
        results = list(
            Judge(self.bench, self.probe, row, search.evidence, self.gated).results(levels)
        )
        # A search peak well under the limit is the result, for the mean too (3.4 2, 3).
        if (rest := triage.rest(broad)).any():
            level_dbm, frequency_hz = search.highest(rest)
            at_floor = bool(triage.noise()[search.frequencies_hz == frequency_hz].any())
            results.append(
                row.judged(
                    level_dbm, frequency_hz, evidence=search.evidence, at_noise_floor=at_floor
                )
            )
        return combined(results or [row.inconclusive(TOO_MANY)])

    def _again(self, row: Result, result: Result) -> list[Result]:
        """The excess was the bench's own, and may have covered something real."""
        if (cleaner := self.bench.cleaner()) is None:
            return [result.inconclusive(TOO_MANY)]
        search = cleaner.sweep(self.probe.pacing.search(self.probe.band))
        search = search.only(search.inside(self.probe.band))
        survey = replace(self, bench=cleaner, search=search, rows=(row,))
        return [each.noting(*result.remarks) for each in survey.results()]


def _limit_dbm(row: Result) -> float:
    return math.inf if row.upper_limit is None else row.upper_limit


def _cleared(result: Result, levels: list[Level]) -> bool:
    """Whether it passes although a level was over the limit."""
    return result.verdict == Verdict.PASS and any(each.dbm > _limit_dbm(result) for each in levels)


def _missed(mean: Level, peak: Level) -> bool:
    # A modulated emission's captures are RMS, and cannot be compared with a peak.
    sampled = mean.readings[0].sweep.detector == "sample"
    return sampled and all(each.levels_dbm.max() < peak.dbm - _MISSED_DB for each in mean.readings)


def _not_seen_again(lost: list[Sighting]) -> list[Note]:
    return [
        note(
            "The search was over the limit at {frequency}, but a closer look was not: it is "
            "noise, or an emission that comes and goes. Use a path with less noise, or check "
            "[burst].",
            frequency=format_hz(each.frequency_hz),
        )
        for each in lost[:1]
    ]


def _with_advice(result: Result, triage: Triage) -> Result:
    """Advice only: it changes no verdict (3.6 4)."""
    noise_dbm = triage.search.levels_dbm[triage.noise()]
    advised_dbm = _limit_dbm(result) - _ADVISED_HEADROOM_DB
    if not len(noise_dbm) or np.percentile(noise_dbm, 99) <= advised_dbm:
        return result
    return result.noting(
        note("The bench's peak noise is not the advised 10 dB under the mean limit here.")
    )
