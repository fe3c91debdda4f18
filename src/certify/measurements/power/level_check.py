"""Near a limit, the analyzer's level is checked against a generator (4.6 1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from certify.analysis.levels import power_mean_db
from certify.bench.bench import Bench
from certify.bench.ranging import Carrier
from certify.measurements.procedure import Caveat, Finding, Procedure, Stage, Step
from certify.model.notes import note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result
from certify.model.stimulus import Tone
from certify.model.sweeps import Sweep

NEAR_DB = 3.0
# More than the two instruments' own tolerances explain.
_DISAGREES_DB = 1.0
_TONE_DBM = -30.0
_UNDER_COMPRESSION_DB = 20.0


@dataclass(frozen=True)
class LevelCheck:
    procedure: Procedure[Any]
    conditions: Conditions

    @property
    def _key(self) -> tuple[object, ...]:
        return "near the limit", self.procedure.name, self.conditions

    @property
    def _possible(self) -> bool:
        subject = self.procedure.subject
        return subject.bench.has("generator") and subject.has_hands and bool(subject.dut.ports)

    def steps(self, path: SignalPath) -> Iterator[Step]:
        """It costs a re-cabling only if a result turns out to be near its limit."""
        if self._possible:
            yield Step(
                self.procedure.name,
                note("Check the analyzer's level, if a result is within 3 dB of its limit"),
                self.conditions,
                self.procedure.setup(self.conditions, path, "off", "generator"),
                self._check,
                stage=Stage.LEVEL_CHECK,
                roles=("analyzer", "generator"),
            )

    def watching(self, bench: Bench, result: Result, rbw_hz: float) -> Result:
        """Takes note of a level that needs the check, or says that the check is owed."""
        if result.margin is None or result.reference is None:
            return result
        if not -NEAR_DB <= result.margin <= NEAR_DB + self.procedure.subject.summing_db:
            return result
        if self._possible:
            near = bench.memory.facts.get(self._key, ())
            bench.memory.facts[self._key] = (*near, (result, rbw_hz, bench.carrier))
            return result
        return result.noting(
            note(
                "Within 3 dB of the limit: a check of the analyzer's level against a generator "
                "is owed (4.6 1)."
            )
        )

    def _check(self, bench: Bench) -> Iterator[Finding]:
        near: tuple[tuple[Result, float, Carrier], ...] = bench.memory.facts.get(self._key, ())
        for result, rbw_hz, carrier in near:
            frequency_hz = round(result.frequency_hz or 0.0, -3)
            error_db = _error_db(bench.ranged_for(carrier), frequency_hz, rbw_hz)
            yield self._caveat(result, frequency_hz, error_db)

    def _caveat(self, result: Result, frequency_hz: float, error_db: float) -> Caveat:
        values = {"frequency": format_hz(frequency_hz), "error": f"{error_db:+z.2f}"}
        # A bench that reads high has taken that much from the margin.
        margin_db = result.margin or 0.0
        same_verdict = (margin_db + error_db >= 0) == (margin_db >= 0)
        if same_verdict and abs(error_db) <= _DISAGREES_DB:
            agreed = note(
                "Against the generator the bench reads {error} dB at {frequency}.", **values
            )
            return Caveat(self.conditions, agreed, withdraws_pass=False, quantity=result.quantity)
        disagreed = note(
            "Against the generator the bench reads {error} dB at {frequency}, too much "
            "to trust this result. Check the path's loss and the analyzer's alignment.",
            **values,
        )
        return Caveat(self.conditions, disagreed, withdraws_fail=True, quantity=result.quantity)


def _error_db(bench: Bench, frequency_hz: float, rbw_hz: float) -> float:
    """What the bench reads, less what the generator sends into its path."""
    tone_dbm, amplifier = _TONE_DBM, bench.path.amplifier
    if amplifier and amplifier.compression_dbm is not None:
        tone_dbm = min(tone_dbm, amplifier.compression_dbm - _UNDER_COMPRESSION_DB)
    sweep = Sweep(frequency_hz, frequency_hz, rbw_hz, 3 * rbw_hz, "sample", 401, 1e-3)
    reading = bench.with_tone(Tone(frequency_hz, tone_dbm)).sweep(sweep)
    sent_dbm = tone_dbm - bench.file.generator_feeds.to_path.at(frequency_hz)
    return power_mean_db(reading.levels_dbm) - sent_dbm
