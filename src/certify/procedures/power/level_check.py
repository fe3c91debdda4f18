"""Near a limit, the analyzer's level is checked against a generator (4.6 1)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from certify.analysis.levels import power_mean_db, to_db
from certify.bench.bench import Bench
from certify.bench.ranging import Carrier
from certify.model.notes import note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result
from certify.model.stimulus import Tone
from certify.model.sweeps import Sweep
from certify.procedures.base import Caveat, Finding, Procedure, Stage, Step

NEAR_DB = 3.0
# More than the two instruments' own tolerances explain.
_DISAGREES_DB = 1.0
_TONE_DBM = -30.0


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
        dut = self.procedure.dut
        summed_db = to_db(len(dut.ports)) if dut.ports_transmit_together and dut.ports else 0.0
        if result.margin is None or result.reference is None:
            return result
        if not -NEAR_DB <= result.margin <= NEAR_DB + summed_db:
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
            frequency_hz, margin_db = round(result.frequency_hz or 0.0, -3), result.margin or 0.0
            fed = bench.ranged_for(carrier).with_tone(Tone(frequency_hz, _TONE_DBM))
            sweep = Sweep(frequency_hz, frequency_hz, rbw_hz, 3 * rbw_hz, "sample", 401, 1e-3)
            sent_dbm = _TONE_DBM - bench.file.generator_feeds.to_path.at(frequency_hz)
            error_db = power_mean_db(fed.sweep(sweep).levels_dbm) - sent_dbm
            values = {"frequency": format_hz(frequency_hz), "error": f"{error_db:+.2f}"}
            agreed = note(
                "Against the generator the bench reads {error} dB at {frequency}.", **values
            )
            caveat = Caveat(self.conditions, agreed, False, quantity=result.quantity)
            # A bench that reads high has taken that much from the margin.
            if not abs(error_db) <= _DISAGREES_DB or (margin_db + error_db >= 0) != (
                margin_db >= 0
            ):
                disagreed = note(
                    "Against the generator the bench reads {error} dB at {frequency}, too much "
                    "to trust this result. Check the path's loss and the analyzer's alignment.",
                    **values,
                )
                caveat = replace(caveat, reason=disagreed, withdraws_pass=True, withdraws_fail=True)
            yield caveat
