"""What a radar sends upwards, towards satellites (radar conditions, 1(5))."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from pydantic import Field

from certify.analysis.levels import power_sum_db
from certify.bench.auxiliaries import MOVE_S
from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.bench.routing import no_radiated_path
from certify.measurements.carrier_check import CarrierCheck
from certify.measurements.emissions.level import MEAN, Level
from certify.measurements.emissions.mask import Limit
from certify.measurements.pacing import Pacing
from certify.measurements.power.judging import Judgement, judged_over_background
from certify.measurements.power.one_ms_mean import OneMsMean
from certify.measurements.procedure import Finding, Procedure, Spec, Step
from certify.model.bands import Band, BandKey
from certify.model.base import FileModel
from certify.model.dut import Burst
from certify.model.figures import series
from certify.model.notes import note
from certify.model.quantities import Degrees, Hertz
from certify.model.results import Conditions, Result
from certify.model.stimulus import Pose
from certify.model.sweeps import Sweep
from certify.procedures.radar.power import radar_mean

_UNIT = "dBm/MHz"
_STEP_DEG = 5.0
_REFINEMENTS = 2


class ElevationBand(FileModel):
    range: BandKey
    limit_dbm: Limit = Field(alias="limit")


class ElevationSpec(Spec):
    above_deg: Degrees = Field(alias="above", ge=0, le=90)
    rbw_hz: Hertz = Field(alias="rbw")
    bands: dict[str, ElevationBand] = Field(min_length=1)


class Elevation(Procedure[ElevationSpec]):
    spec_model = ElevationSpec
    title = note("Radiation above 30° of elevation")
    mode = note("Use its highest duty, with its own antenna.")
    rulings = (
        note(
            "The DUT lies on its side, so that the table turns it through elevation in the plane "
            "of its boresight. The result is the highest 1 ms mean EIRP from 30° to 90°."
        ),
    )

    @property
    def _poses(self) -> list[Pose]:
        angles_deg = np.arange(self.spec.above_deg, 90.0 + _STEP_DEG / 2, _STEP_DEG).tolist()
        on_side = Pose(mount="on its side")
        stances = (on_side, replace(on_side, polarization="H"))
        return [replace(stance, azimuth_deg=at) for stance in stances for at in angles_deg]

    def steps(self) -> Iterator[Step]:
        ranges = [each.range for each in self.spec.bands.values()]
        whole = Band(min(each.low_hz for each in ranges), max(each.high_hz for each in ranges))
        for conditions in self.subject.conditions:
            rows = [self._row(each, conditions) for each in self.spec.bands.values()]
            path = self.subject.air_router.carrier_path(self.carrier(conditions), whole)
            if path is None or not path.covers(whole):
                reason = no_radiated_path(whole)
                yield self.impossible(conditions, rows, reason)
                continue
            check = CarrierCheck(self, conditions)
            yield from check.steps(path)
            pacing = self._pacing(self.dut.burst_in(self.name))
            turning_s = len(self._poses) * (_search(pacing, whole).time_s + MOVE_S)
            yield Step(
                self.name,
                self.title,
                conditions,
                self.setup(conditions, path),
                partial(self._measure, check, whole, rows),
                tuple(rows),
                turning_s + sum(pacing.rms(each).time_s for each in ranges),
                moves=("DUT", "turntable", "mast"),
            )

    def _row(self, part: ElevationBand, conditions: Conditions) -> Result:
        where = {"reference": "eirp", "band_hz": part.range.edges_hz}
        return self.row("mean", _UNIT, conditions, upper_limit=part.limit_dbm, **where)

    def _pacing(self, burst: Burst | None) -> Pacing:
        return Pacing(self.spec.rbw_hz, 3 * self.spec.rbw_hz, burst, self.dut.modulation_period_s)

    def _measure(
        self, check: CarrierCheck, whole: Band, rows: list[Result], bench: Bench
    ) -> Iterator[Finding]:
        seen = check.seen(bench)
        bench, pacing = bench.ranged_for(seen.carrier), self._pacing(seen.burst)
        meter = OneMsMean(pacing, bench.analyzer.noise_bandwidth_factor)
        searches = {pose: bench.posed(pose).sweep(_search(pacing, whole)) for pose in self._poses}
        for row, part in zip(rows, self.spec.bands.values(), strict=True):
            best = max(searches, key=lambda pose: _highest_dbm(searches[pose], part.range))
            trace = bench.posed(best).sweep(pacing.rms(part.range))
            frequency_hz = trace.highest(trace.inside(part.range))[1]
            seen_in, mean_at = (
                searches[best],
                cache(partial(self._mean, bench, meter, frequency_hz)),
            )
            best = self._refined(best, mean_at)
            level = replace(mean_at(best), readings=(*mean_at(best).readings, trace, seen_in))
            off = partial(self._mean, bench.with_dut_off(), meter, frequency_hz, best)
            for result in judged_over_background(level, [Judgement(row, float)], off, MEAN):
                yield result.detailing("elevation", note("Elevation"), best.azimuth_deg, "°")
        angles_deg = sorted({pose.azimuth_deg for pose in searches})
        levels_dbm = [
            max(trace.highest()[0] for pose, trace in searches.items() if pose.azimuth_deg == at)
            for at in angles_deg
        ]
        line = series(note("Search, RMS detector"), "trace", angles_deg, levels_dbm)
        yield self.figure(self.title, check.conditions, "deg", f"{_UNIT} EIRP", line)

    def _mean(self, bench: Bench, meter: OneMsMean, frequency_hz: float, pose: Pose) -> Level:
        """Both polarisations are added, unless the DUT declares a linear one."""
        poses = [pose]
        if self.dut.polarization != "linear":
            poses = [replace(pose, polarization="V"), replace(pose, polarization="H")]
        parts = [radar_mean(bench.posed(each), meter, frequency_hz) for each in poses]
        readings = tuple(reading for part in parts for reading in part.readings)
        return Level(power_sum_db([part.dbm for part in parts]), frequency_hz, readings)

    def _refined(self, best: Pose, mean_at: Callable[[Pose], Level]) -> Pose:
        """A narrow lobe may top between two of the angles."""
        for halving in range(1, _REFINEMENTS + 1):
            angles_deg = (best.azimuth_deg + side * _STEP_DEG / 2**halving for side in (0, -1, 1))
            inside = [at for at in angles_deg if self.spec.above_deg <= at <= 90] or [90.0]
            poses = [replace(best, azimuth_deg=at) for at in inside]
            best = max(poses, key=lambda pose: mean_at(pose).dbm)
        return best


def _search(pacing: Pacing, band: Band) -> Sweep:
    """One RMS point to an RBW. A peak detector's noise would lie over the limit, and hide it."""
    fine, steps = pacing.rms(band), math.ceil(band.width_hz / pacing.rbw_hz)
    return replace(fine, points=steps + 1, time_s=steps * fine.step_s)


def _highest_dbm(trace: Reading, band: Band) -> float:
    return trace.highest(trace.inside(band))[0]
