"""The power density of an outdoor UWB device that is used near the body."""

from collections.abc import Iterator

from pydantic import Field

from certify.analysis.levels import power_sum_db, to_db
from certify.bench.bench import Bench
from certify.errors import InputError
from certify.measurements.procedure import Finding, Procedure, Spec, Step
from certify.model.notes import note
from certify.model.quantities import Metres, MwPerCm2, Percent
from certify.model.results import Conditions, Result, Verdict
from certify.procedures.exposure import (
    REFLECTIONS,
    density_mw_per_cm2,
    density_row,
    with_other_radios,
)


class UwbExposureSpec(Spec):
    limit_mw_per_cm2: MwPerCm2 = Field(alias="limit")
    # The limit holds for use this near the body, or nearer.
    near_m: Metres = Field(alias="near")
    above_rated_percent: Percent = Field(alias="above_rated")


class UwbExposure(Procedure[UwbExposureSpec]):
    spec_model = UwbExposureSpec
    title = note("Human exposure")
    rulings = (
        note(
            "The density is an upper bound: the highest mean power is taken to fill the class's "
            "band all the time. No exemption is claimed."
        ),
    )

    def steps(self) -> Iterator[Step]:
        self._rated_dbm()
        self._gain_dbi()
        yield self.calculation(self.title, Conditions(), [self._row], self._judge)

    @property
    def _row(self) -> Result:
        distance_m = self.dut.exposure.distance_m if self.dut.exposure else None
        return density_row(self, distance_m, None if self._far_away else self.spec.limit_mw_per_cm2)

    @property
    def _far_away(self) -> bool:
        return self.dut.exposure is not None and self.dut.exposure.distance_m > self.spec.near_m

    def _rated_dbm(self) -> float:
        rated_dbm = self.subject.rated_dbm("rated_mean_power", "dBm/MHz")
        return rated_dbm + to_db(1 + self.spec.above_rated_percent / 100)

    def _gain_dbi(self) -> float:
        gain = self.subject.declared_gain("exposure depends on the EIRP")
        known = gain.coverage.overlap(self.standard.band)
        if known is None:
            raise InputError(
                f"{self.subject.dut_file}: antenna_gain: the table covers {gain.coverage}, but "
                f"not {self.standard.band}. Extend it."
            )
        return float(gain.over(known.grid()).max())

    def _measured_dbm(self, bench: Bench) -> float | None:
        """The highest mean density at the port, summed over ports that transmit together."""
        highest_dbm: dict[str | None, float] = {}
        for conditions in self.subject.conditions:
            for level in bench.memory.facts.get(("power", "mean", conditions), ()):
                port = conditions.port
                highest_dbm[port] = max(level.dbm, highest_dbm.get(port, level.dbm))
        if not highest_dbm:
            return None
        levels_dbm = list(highest_dbm.values())
        return power_sum_db(levels_dbm) if self.dut.ports_transmit_together else max(levels_dbm)

    def _judge(self, bench: Bench) -> Iterator[Finding]:
        exposure, measured_dbm = self.dut.exposure, self._measured_dbm(bench)
        mean_dbm = (
            self._rated_dbm() if measured_dbm is None else max(measured_dbm, self._rated_dbm())
        )
        port_mw = 10 ** (mean_dbm / 10) * self.standard.band.width_hz / 1e6
        eirp_mw = port_mw * 10 ** (self._gain_dbi() / 10)
        # However near, one square centimetre takes no more than all that is radiated.
        density = min(port_mw, eirp_mw)
        if exposure:
            reflected_mw = eirp_mw * REFLECTIONS[exposure.reflection]
            density = min(density, density_mw_per_cm2(reflected_mw, exposure.distance_m))
        result = self._row.judged(density)
        if measured_dbm is None:
            result = result.noting(note("The power was not measured, so the rated one is used."))
        if self._far_away:
            result = result.noting(
                note(
                    "The limit holds only for use within {distance} cm of the body.",
                    distance=f"{100 * self.spec.near_m:g}",
                )
            )
        elif exposure is None and result.verdict == Verdict.FAIL:
            result = result.inconclusive(
                note("Give the distance from the body under [exposure] in the DUT file.")
            )
        yield result
        yield from with_other_radios(self, result)
