"""One stretch of one limit band on one path: search it, follow up, and judge (3.4)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.model.base import Mask
from certify.model.notes import note
from certify.model.quantities import format_hz
from certify.model.results import Result, Verdict, combined
from certify.procedures.emissions.broad import ALWAYS_MEASURED, broad_means, broad_peaks
from certify.procedures.emissions.level import MEAN, PEAK, Confirmation, Level, confirm
from certify.procedures.emissions.probe import Located, Probe
from certify.procedures.emissions.triage import Triage

_ADVISED_HEADROOM_DB = 10.0
_MAX_CONFIRMATIONS = 20
_LINE_AGREES_WITHIN_DB = 2.0
_TOO_MANY = note("More levels are over the limit than could be examined. Use a cleaner path.")
# More than one look at the same noise-like emission differs from the next.
_RECURS_WITHIN_DB = 4.0
_Lines = list[tuple[int, Located]]


@dataclass(frozen=True)
class Survey:
    bench: Bench
    probe: Probe
    search: Reading
    mean_row: Result | None
    peak_row: Result | None
    # The lab's choice of the time-gated burst mean as an equivalent method (1.9 3).
    gated: bool
    # Gives the row for a peak that has a limit of its own, such as a tolerated line.
    set_apart: Callable[[Bench, Level], Result | None] = lambda bench, level: None

    def results(self) -> Iterator[Result]:
        rows = [row for row in (self.mean_row, self.peak_row) if row]
        limits_dbm = [row.upper_limit for row in rows if row.upper_limit is not None]
        triage = Triage.of(self.search, self.probe.band, min(limits_dbm, default=np.inf))
        lines = [
            (line, self._locate(self.search, self._frequency_hz(line), triage.room_hz(line)))
            for line in triage.lines
        ]
        for row, find in ((self.peak_row, self._peak), (self.mean_row, self._mean)):
            if row is not None:
                for result in find(row, triage, lines):
                    yield result.doubted(*self.search.doubts).unproven(*self.search.gaps)

    def _frequency_hz(self, index: int) -> float:
        return float(self.search.frequencies_hz[index])

    def _locate(self, seen_in: Reading, frequency_hz: float, room_hz: float) -> Located:
        return self.probe.locate(self.bench, seen_in, frequency_hz, room_hz, "peak")

    def _peak(self, row: Result, triage: Triage, lines: _Lines) -> list[Result]:
        limit_dbm = np.inf if row.upper_limit is None else row.upper_limit
        broad = triage.broad(limit_dbm)
        sightings = [(self.search, self._frequency_hz(line), found) for line, found in lines]
        for region in broad:
            for seen_in, frequency_hz in broad_peaks(self.bench, self.probe, region, self.search):
                found = self._locate(seen_in, frequency_hz, self.probe.pacing.rbw_hz)
                sightings.append((seen_in, frequency_hz, found))
        levels, apart = [], []
        for seen_in, frequency_hz, found in sightings:
            level = self.probe.peak_in(found.zoom, found.frequency_hz)
            first_dbm = _level_at(seen_in, frequency_hz, self.probe)
            if first_dbm > limit_dbm >= level.dbm:
                level = _not_seen_again(replace(level, dbm=first_dbm))
            if level.dbm > limit_dbm and (own_row := self.set_apart(self.bench, level)):
                apart.append(own_row)
            else:
                levels.append(_with_edge(level, found, limit_dbm))
        standing = self._standing(row, triage, triage.rest(broad))
        result = combined([*self._judged(row, levels), *standing] or [row.inconclusive(_TOO_MANY)])
        if (
            broad
            and result.verdict == Verdict.PASS
            and any(each.dbm > limit_dbm for each in levels)
        ):
            return self._again(row, result)
        return [result, *apart]

    def _again(self, row: Result, result: Result) -> list[Result]:
        """The excess was the bench's own, and may have covered something real."""
        if (cleaner := self.bench.cleaner()) is None:
            return [result.inconclusive(_TOO_MANY)]
        search = cleaner.sweep(self.probe.pacing.search(self.probe.band))
        other: dict[str, Any] = {"peak_row" if row is self.mean_row else "mean_row": None}
        survey = replace(self, bench=cleaner, search=search.only(search.inside(self.probe.band)))
        return [each.noting(*result.remarks) for each in replace(survey, **other).results()]

    def _mean(self, row: Result, triage: Triage, lines: _Lines) -> list[Result]:
        limit_dbm = np.inf if row.upper_limit is None else row.upper_limit
        levels = []
        for line, found in lines:
            level = self.probe.mean(self.bench, found.frequency_hz)
            first_dbm = _level_at(self.search, self._frequency_hz(line), self.probe)
            again_dbm = self.probe.peak_in(found.zoom, found.frequency_hz).dbm
            in_capture_dbm = max(float(each.levels_dbm.max()) for each in level.readings)
            # A modulated emission's captures are RMS, and cannot be compared with a peak.
            missed = (
                in_capture_dbm < again_dbm - 10 and level.readings[0].sweep.detector == "sample"
            )
            if first_dbm > limit_dbm and (missed or first_dbm > again_dbm + _RECURS_WITHIN_DB):
                level = _not_seen_again(level)
            levels.append(_with_edge(level, found, limit_dbm))
        broad, cut_short = triage.broad(limit_dbm), False
        for region in broad:
            for count, level in enumerate(broad_means(self.bench, self.probe, region, limit_dbm)):
                levels.append(level)
                # Further maxima are measured only to earn a PASS.
                if count + 1 >= ALWAYS_MEASURED and any(each.dbm > limit_dbm for each in levels):
                    cut_short = True
                    break
        standing = self._standing(row, triage, triage.rest(broad))
        result = combined([*self._judged(row, levels), *standing])
        if cut_short and result.verdict == Verdict.PASS:
            return self._again(row, result)
        return [self._with_advice(result, triage.noise())]

    def _standing(self, row: Result, triage: Triage, rest: Mask) -> Iterator[Result]:
        """A search peak well under the limit is the result, for the mean too (3.4 2, 3)."""
        if rest.any():
            level_dbm, frequency_hz = self.search.highest(rest)
            at_floor = bool(triage.noise()[self.search.frequencies_hz == frequency_hz].any())
            evidence = self.search.evidence
            yield row.judged(level_dbm, frequency_hz, evidence=evidence, at_noise_floor=at_floor)

    def _judged(self, row: Result, levels: list[Level]) -> Iterator[Result]:
        """Highest first. Once one has failed, the lower ones change nothing."""
        kind, measure = (MEAN, self.probe.mean) if row is self.mean_row else (PEAK, self.probe.peak)
        for count, level in enumerate(sorted(levels, key=lambda each: -each.dbm)):
            found = Confirmation(level)
            if row.upper_limit is not None and level.dbm > row.upper_limit and not level.doubts:
                if count >= _MAX_CONFIRMATIONS:
                    found = Confirmation(level, (_TOO_MANY,))
                else:
                    again = partial(measure, frequency_hz=level.frequency_hz)
                    found = confirm(self.bench, again, level, row.upper_limit, kind)
            result = self._result(row, found.level, found.evidence).noting(*found.remarks)
            result = result.doubted(*found.doubts, *found.level.doubts)
            yield result
            if result.verdict == Verdict.FAIL:
                return

    def _result(self, row: Result, level: Level, checks: tuple[int, ...]) -> Result:
        evidence = tuple(sorted({*self.search.evidence, *level.evidence, *checks}))
        judge = partial(row.judged, evidence=evidence, at_noise_floor=level.at_noise_floor)
        by_gate = judge(level.dbm, level.frequency_hz)
        if level.within_3db_dbm is None:
            return by_gate
        by_method = judge(max(level.within_3db_dbm, level.dbm), level.frequency_hz)
        # For a line the two differ only by the noise peaks that the 3 dB rule picks out.
        is_line = level.within_3db_dbm - level.dbm < _LINE_AGREES_WITHIN_DB
        if self.gated or (is_line and by_method.verdict == by_gate.verdict):
            label = note("By the 3 dB rule")
            return by_gate.detailing("within_3db", label, level.within_3db_dbm, row.unit)
        label = note("Mean over the burst's time")
        by_method = by_method.detailing("gated", label, level.dbm, row.unit)
        if by_method.verdict == by_gate.verdict:
            return by_method
        return by_method.inconclusive(
            note(
                "The method's 3 dB rule gives {method} {unit}, but it reads a noise-like emission "
                "high: over the burst's time the mean is {gated}, which passes. The lab may choose "
                'that figure as an equivalent method with burst_mean = "gated" under [lab].',
                method=f"{level.within_3db_dbm:.1f}",
                gated=f"{level.dbm:.1f}",
                unit=row.unit,
            )
        )

    def _with_advice(self, result: Result, noise: Mask) -> Result:
        """Advice only: it changes no verdict (3.6 4)."""
        if result.upper_limit is None or not noise.any():
            return result
        noise_dbm = float(np.percentile(self.search.levels_dbm[noise], 99))
        if noise_dbm <= result.upper_limit - _ADVISED_HEADROOM_DB:
            return result
        return result.noting(
            note("The bench's peak noise is not the advised 10 dB under the mean limit here.")
        )


def _level_at(reading: Reading, frequency_hz: float, probe: Probe) -> float:
    """Minus infinity for a bucket that straddles an edge: only the zoom can judge that."""
    if min(abs(frequency_hz - edge) for edge in probe.band.edges_hz) < reading.sweep.step_hz / 2:
        return -np.inf
    return reading.highest(reading.frequencies_hz == frequency_hz)[0]


def _not_seen_again(level: Level) -> Level:
    doubt = note(
        "The search was over the limit at {frequency}, but a closer look was not: it is noise, or "
        "an emission that comes and goes. Use a path with less noise, or check [burst].",
        frequency=format_hz(level.frequency_hz),
    )
    return replace(level, own_doubts=(*level.own_doubts, doubt))


def _with_edge(level: Level, found: Located, limit_dbm: float) -> Level:
    if found.across_edge and level.dbm > limit_dbm:
        return replace(level, own_doubts=(*level.own_doubts, found.across_edge))
    return level
