"""How much gain an antenna may have: more than the limit, where the power is that much lower."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from certify.analysis.levels import power_sum_db
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.formats.config import validate
from certify.model.notes import note
from certify.model.results import Conditions, Result
from certify.procedures.base import Finding, Procedure
from certify.procedures.power.spec import UNITS, PowerSpec


@dataclass(frozen=True)
class GainAllowance:
    procedure: Procedure[Any]
    conditions: Conditions
    limit_dbi: float
    highest_dbi: float | None

    def __post_init__(self) -> None:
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
        """The gain, with EIRP = gain + power beside it (6.4 11)."""
        if ("gain found", self.conditions.port) not in bench.memory.facts:
            raise Unmeasurable(note("The DUT's antenna could not be measured."))
        found, doubts = bench.memory.facts["gain found", self.conditions.port]
        powers = {each: self._measured(bench, each) or self._rated(each) for each in UNITS}
        spare_db = min(limit_dbm - level_dbm for level_dbm, limit_dbm in powers.values())
        allowed_dbi = self.limit_dbi + max(math.floor(100 * spare_db + 1e-6) / 100, 0.0)
        if self.highest_dbi is not None:
            allowed_dbi = min(allowed_dbi, self.highest_dbi)
        row = self.row.but(
            upper_limit=allowed_dbi if found.value > self.limit_dbi else self.limit_dbi
        )
        result = row.judged(found.value, found.frequency_hz, evidence=found.evidence)
        for quantity, label in (("mean", note("Mean EIRP")), ("peak", note("Peak EIRP"))):
            eirp_dbm = found.value + powers[quantity][0]
            result = result.detailing(f"{quantity}_eirp", label, eirp_dbm, UNITS[quantity])
        if found.value > self.limit_dbi:
            result = result.noting(
                note(
                    "More than {limit} dBi is allowed as far as the power is under its limit.",
                    limit=f"{self.limit_dbi:g}",
                )
            )
        if not self._measured(bench, "mean"):
            result = result.noting(note("The power was not measured, so the rated one is used."))
        yield result.doubted(*doubts)

    def _measured(self, bench: Bench, quantity: str) -> tuple[float, float] | None:
        """The level at the port that comes nearest to its limit, and that limit."""
        subject, nearest = self.procedure.subject, []
        for port in subject.dut.ports:
            if port == self.conditions.port or subject.dut.ports_transmit_together:
                keys = [
                    ("power", quantity, each) for each in subject.conditions if each.port == port
                ]
                levels = [pair for key in keys for pair in bench.memory.facts.get(key, ())]
                if not levels:
                    return None
                nearest.append(max(levels, key=lambda pair: pair[0] - pair[1]))
        return power_sum_db([level for level, _ in nearest]), min(limit for _, limit in nearest)

    def _rated(self, quantity: str) -> tuple[float, float]:
        subject, standard = self.procedure.subject, self.procedure.standard
        table = standard.procedures.get("power", {})
        spec = validate(PowerSpec, table, standard.file, under="procedures.power")
        limit_dbm = spec.peak_limit.dbm
        if quantity == "mean":
            limit_dbm = min(each.limit_dbm for each in spec.mean_bands.values())
        return subject.rated_dbm(f"rated_{quantity}_power", UNITS[quantity]), limit_dbm
