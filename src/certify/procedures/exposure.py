"""Human exposure, calculated against Japan's radio radiation protection guidelines."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from certify.analysis.desensitisation import pulse_mean_db
from certify.analysis.levels import power_sum_db, to_db
from certify.bench.bench import Bench
from certify.errors import InputError
from certify.measurements.procedure import Finding, Procedure, Spec, Step
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.quantities import Dbm, DbmPerMhz, Hertz, Metres, MwPerCm2, Percent
from certify.model.results import Conditions, Result, Verdict

# The study's factors for reflections.
REFLECTIONS = {"none": 1.0, "ground": 2.56, "water": 4.0}
_DENSITY = "mW/cm²"


def density_mw_per_cm2(eirp_mw: float, distance_m: float) -> float:
    return eirp_mw / (4 * math.pi * (100 * distance_m) ** 2)


def density_row(procedure: Procedure[Any], distance_m: float | None, limit: float | None) -> Result:
    label = note("Power density against the body")
    if distance_m is not None:
        label = note("Power density at {distance} cm", distance=f"{100 * distance_m:g}")
    row = procedure.row("power_density", _DENSITY, Conditions(), label=label, basis="calculated")
    return row.but(upper_limit=limit)


def with_other_radios(procedure: Procedure[Any], density: Result) -> Iterator[Result]:
    """Each radio's share of its own limit, added up."""
    exposure = procedure.dut.exposure
    if exposure and exposure.other_radios_percent and density.value and density.upper_limit:
        label = note("Total exposure ratio")
        row = density.but(quantity="exposure_ratio", unit="%", label=label, upper_limit=100.0)
        own_percent = 100 * density.value / density.upper_limit
        yield row.judged(own_percent + sum(exposure.other_radios_percent))


class RadarExposureSpec(Spec):
    limit_mw_per_cm2: MwPerCm2 = Field(alias="limit")
    # The most that the class allows: this density over this bandwidth, and any carrier beside it.
    eirp_dbm_per_mhz: DbmPerMhz = Field(alias="eirp")
    bandwidth_hz: Hertz = Field(alias="bandwidth")
    carrier_dbm: Dbm | None = Field(None, alias="carrier")


class RadarExposure(Procedure[RadarExposureSpec]):
    spec_model = RadarExposureSpec
    title = note("Human exposure")
    rulings = (note("The figures are for a device at the class's power limit, and so bound any."),)

    def steps(self) -> Iterator[Step]:
        rows = list(self._rows())
        yield self.calculation(self.title, Conditions(), rows, lambda bench: rows)

    def _rows(self) -> Iterator[Result]:
        spec, exposure = self.spec, self.dut.exposure
        levels_dbm = [spec.eirp_dbm_per_mhz + to_db(spec.bandwidth_hz / 1e6), spec.carrier_dbm]
        eirp_mw = 10 ** (power_sum_db([each for each in levels_dbm if each is not None]) / 10)
        for factor in REFLECTIONS.values():
            at_1_m = density_mw_per_cm2(factor * eirp_mw, 1.0)
            label = note("Distance at which the limit is met, K = {factor}", factor=f"{factor:g}")
            row = self.row("distance", "mm", Conditions(), label=label, basis="calculated")
            yield row.judged(1e3 * math.sqrt(at_1_m / spec.limit_mw_per_cm2))
        # Nobody gets nearer than the housing, which is taken as 1 cm unless declared.
        distance_m = exposure.distance_m if exposure else 0.01
        factor = REFLECTIONS[exposure.reflection if exposure else "water"]
        row = density_row(self, distance_m, spec.limit_mw_per_cm2)
        density = row.judged(density_mw_per_cm2(factor * eirp_mw, distance_m))
        yield density
        yield from with_other_radios(self, density)


class SensorExposureSpec(Spec):
    exempt_up_to_dbm: Dbm = Field(alias="exempt_up_to")
    near_m: Metres = Field(alias="near")
    near_limit_mw_per_cm2: MwPerCm2 = Field(alias="near_limit")
    far_limit_mw_per_cm2: MwPerCm2 = Field(alias="far_limit")
    above_rated_percent: Percent = Field(alias="above_rated")


class SensorExposure(Procedure[SensorExposureSpec]):
    spec_model = SensorExposureSpec
    title = note("Human exposure")
    rulings = (
        note(
            "The 6-minute mean is the power meter's where it was measured in this run. Otherwise "
            "it is the rated power at the top of its tolerance, with the declared timing."
        ),
        note(
            "A module for a laptop or a tablet also needs its power density measured in the host "
            "(4-1 (6)). This calculation does not replace that."
        ),
    )

    def steps(self) -> Iterator[Step]:
        self._declared_mean_dbm()
        self._gain_dbi()
        yield self.calculation(self.title, Conditions(), [self._mean_row], self._judge)

    @property
    def _mean_row(self) -> Result:
        return self.row(
            "six_minute_mean",
            "mW",
            Conditions(),
            label=note("6-minute mean power, against the exemption"),
            basis="calculated",
            upper_limit=round(10 ** (self.spec.exempt_up_to_dbm / 10), 9),
        )

    def _gain_dbi(self) -> float:
        gain = self.subject.declared_gain("exposure depends on the EIRP")
        if not all(map(gain.coverage.holds, self.dut.channels_hz)):
            raise InputError(
                f"{self.subject.dut_file}: antenna_gain: the table covers {gain.coverage}, but "
                "not every channel. Extend it."
            )
        width_hz = self.dut.chirp.bandwidth_hz if self.dut.chirp else 0.0
        at_hz = [Band.around(each, width_hz).grid() for each in self.dut.channels_hz]
        return float(np.nanmax(gain.over(np.concatenate([self.dut.channels_hz, *at_hz]))))

    def _declared_mean_dbm(self) -> float:
        level_dbm = self.subject.rated_dbm("rated_peak_power", "dBm")
        level_dbm += to_db(1 + self.spec.above_rated_percent / 100)
        if pulse := self.dut.pulse:
            level_dbm += pulse_mean_db("gaussian", pulse.width_s, pulse.period_s)
        if chirp := self.dut.chirp:
            level_dbm += to_db(chirp.time_s / chirp.spacing_s)
        burst = self.dut.burst_in("power")
        return level_dbm + (to_db(burst.duty) if burst else 0.0)

    def _measured_mean_dbm(self, bench: Bench) -> float | None:
        """Summed over the ports, under the conditions where that is highest."""
        sums: dict[tuple[object, ...], list[float]] = {}
        for conditions in self.subject.conditions:
            level_dbm = bench.memory.facts.get(("long-term mean", conditions))
            if level_dbm is None:
                return None
            sums.setdefault((conditions.channel_hz, conditions.supply_v), []).append(level_dbm)
        return max(map(power_sum_db, sums.values()))

    def _judge(self, bench: Bench) -> Iterator[Finding]:
        measured_dbm = self._measured_mean_dbm(bench)
        mean_mw = 10 ** ((self._declared_mean_dbm() if measured_dbm is None else measured_dbm) / 10)
        mean, exposure = self._mean_row.judged(mean_mw), self.dut.exposure
        if measured_dbm is None:
            mean = mean.noting(note("The power was not measured, so the rated one is used."))
        exempt = mean.verdict == Verdict.PASS
        if exempt and not (exposure and exposure.other_radios_percent):
            yield mean
            return
        if exposure is None:
            yield mean.inconclusive(
                note(
                    "The device is not exempt, so its power density counts. Give the distance "
                    "from the body under [exposure] in the DUT file."
                )
            )
            return
        yield mean if exempt else mean.but(verdict=Verdict.INFO).noting(note("Not exempt."))
        eirp_mw = mean_mw * 10 ** (self._gain_dbi() / 10) * REFLECTIONS[exposure.reflection]
        # However near, one square centimetre takes no more than all of the power.
        density = min(density_mw_per_cm2(eirp_mw, exposure.distance_m), mean_mw)
        near = exposure.distance_m <= self.spec.near_m
        limit = self.spec.near_limit_mw_per_cm2 if near else self.spec.far_limit_mw_per_cm2
        result = density_row(self, exposure.distance_m, limit).judged(density)
        yield result
        yield from with_other_radios(self, result)
