"""Turns measured levels into verdicts on one row."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from certify.bench.bench import Bench
from certify.measurements.emissions.level import MEAN, PEAK, Confirmation, Level, confirm
from certify.measurements.emissions.probe import Probe
from certify.model.notes import note
from certify.model.results import Result, Verdict

TOO_MANY = note("More levels are over the limit than could be examined. Use a cleaner path.")
_MAX_CONFIRMATIONS = 20
_LINE_AGREES_WITHIN_DB = 2.0


@dataclass(frozen=True)
class Judge:
    bench: Bench
    probe: Probe
    row: Result
    # The sweeps that led to the levels.
    evidence: tuple[int, ...]
    # The lab's choice of the time-gated burst mean as an equivalent method (1.9 3).
    gated: bool

    def results(self, levels: Iterable[Level]) -> Iterator[Result]:
        """Highest first. Once one has failed, the lower ones change nothing."""
        for count, level in enumerate(sorted(levels, key=lambda each: -each.dbm)):
            found = self._confirmed(level, count)
            result = self.result_of(found.level, found.evidence).noting(*found.remarks)
            result = result.doubted(*found.doubts, *found.level.doubts)
            yield result
            if result.verdict == Verdict.FAIL:
                return

    def _confirmed(self, level: Level, count: int) -> Confirmation:
        limit_dbm, probe = self.row.upper_limit, self.probe
        if limit_dbm is None or level.dbm <= limit_dbm or level.doubts:
            return Confirmation(level)
        if count >= _MAX_CONFIRMATIONS:
            return Confirmation(level, (TOO_MANY,))
        kind, measure = (MEAN, probe.mean) if self.row.quantity == "mean" else (PEAK, probe.peak)
        again = partial(measure, frequency_hz=level.frequency_hz)
        return confirm(self.bench, again, level, limit_dbm, kind)

    def result_of(self, level: Level, checks: tuple[int, ...]) -> Result:
        row, evidence = self.row, tuple(sorted({*self.evidence, *level.evidence, *checks}))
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
