"""How much gain an antenna may have: more than the limit, where the power is that much lower."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from certify.analysis.levels import power_sum_db
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.formats.config.validation import validate
from certify.measurements.antenna.substitution import MeasuredGain
from certify.measurements.power.chapter import PortLevel
from certify.measurements.power.spec import UNITS, PowerSpec
from certify.measurements.procedure import Finding, Procedure
from certify.model.notes import note
from certify.model.results import Conditions, Result, Verdict
from certify.model.tables import Correction


@dataclass(frozen=True)
class GainAllowance:
    procedure: Procedure[Any]
    conditions: Conditions
    limit_dbi: float
    highest_dbi: float | None

    def __post_init__(self) -> None:
        # A missing rating is refused before anything is measured.
        for quantity in UNITS:
            self._rated(quantity)

    @property
    def row(self) -> Result:
        return self.procedure.row(
            "gain",
            "dBi",
            self.conditions,
            label=note("Antenna gain"),
            band_hz=self.procedure.standard.band.edges_hz,
            upper_limit=self.limit_dbi,
        )

    def judge(self, bench: Bench) -> Iterator[Finding]:
        """The highest gain, with EIRP = gain + power beside it (6.4 11, 6.5)."""
        found: MeasuredGain | None = bench.memory.facts.get(("gain found", self.conditions.port))
        if found is None:
            raise Unmeasurable(note("The DUT's antenna could not be measured."))
        powers = {each: self._power(bench, each, Correction()) for each in UNITS}
        spare_db = min(each.limit_dbm - each.dbm for each in powers.values())
        result = found.judged(self.row.but(upper_limit=self._allowed_dbi(found.dbi, spare_db)))
        for quantity, label in (("mean", note("Mean EIRP")), ("peak", note("Peak EIRP"))):
            eirp_dbm = found.dbi + powers[quantity].dbm
            result = result.detailing(f"{quantity}_eirp", label, eirp_dbm, UNITS[quantity])
        if not self._levels(bench, "mean", self.conditions.port):
            result = result.noting(note("The power was not measured, so the rated one is used."))
        if found.dbi > self.limit_dbi:
            result = self._resting_on_the_power(bench, result, found, list(powers.values()))
        yield result

    def _allowed_dbi(self, gain_dbi: float, spare_db: float) -> float:
        if gain_dbi <= self.limit_dbi:
            return self.limit_dbi
        # In whole hundredths, since it is printed as a limit.
        allowed_dbi = self.limit_dbi + max(math.floor(100 * spare_db + 1e-6) / 100, 0.0)
        return allowed_dbi if self.highest_dbi is None else min(allowed_dbi, self.highest_dbi)

    def _resting_on_the_power(
        self, bench: Bench, result: Result, found: MeasuredGain, powers: list[PortLevel]
    ) -> Result:
        result = result.noting(
            note(
                "More than {limit} dBi is allowed as far as the power is under its limit.",
                limit=f"{self.limit_dbi:g}",
            )
        )
        if self.highest_dbi is not None and found.dbi > self.highest_dbi:
            return result
        if any(each.in_doubt for each in powers):
            return result.inconclusive(_POWER_IN_DOUBT)
        eirps = [self._power(bench, each, found.curve) for each in UNITS]
        within = all(each.dbm <= each.limit_dbm + self.limit_dbi for each in eirps)
        if result.verdict == Verdict.FAIL and within:
            return result.inconclusive(
                note(
                    "The highest gain plus the highest power is over the limit, but they lie at "
                    "different frequencies, and the EIRP is within it at each. Agree with the "
                    "certifying body which counts (6.4 11, 6.6 2)."
                )
            )
        return result

    def _power(self, bench: Bench, quantity: str, gain: Correction) -> PortLevel:
        """With `gain` added, where that comes nearest to its limit; summed over joint ports."""
        dut = self.procedure.dut
        ports = dut.ports if dut.ports_transmit_together else (self.conditions.port,)
        measured = [self._levels(bench, quantity, port) for port in ports]
        if not all(measured):
            measured = [[self._rated(quantity)]]
        highest_dbi = float(gain.over(self.procedure.standard.band.grid()).max())

        def added_dbm(level: PortLevel) -> float:
            return level.dbm + (gain.at(level.frequency_hz) if level.frequency_hz else highest_dbi)

        nearest = [max(each, key=lambda one: added_dbm(one) - one.limit_dbm) for each in measured]
        return PortLevel(
            power_sum_db([added_dbm(each) for each in nearest]),
            min(each.limit_dbm for each in nearest),
            in_doubt=any(level.in_doubt for each in measured for level in each),
        )

    def _levels(self, bench: Bench, quantity: str, port: str | None) -> list[PortLevel]:
        """What the power chapter found at that port, on every channel and supply."""
        at_port = (each for each in self.procedure.subject.conditions if each.port == port)
        facts = bench.memory.facts
        return [level for each in at_port for level in facts.get(("power", quantity, each), ())]

    def _rated(self, quantity: str) -> PortLevel:
        subject, standard = self.procedure.subject, self.procedure.standard
        table = standard.procedures.get("power", {})
        spec = validate(PowerSpec, table, standard.file, under="procedures.power")
        limit_dbm = spec.peak_limit.dbm
        if quantity == "mean":
            limit_dbm = min(each.limit_dbm for each in spec.mean_bands.values())
        return PortLevel(subject.rated_dbm(f"rated_{quantity}_power", UNITS[quantity]), limit_dbm)


_POWER_IN_DOUBT = note("This result depends on the antenna power, which is inconclusive.")
