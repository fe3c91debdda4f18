"""What a radar sends upwards, towards satellites (radar conditions, 1(5))."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from certify.analysis.levels import power_sum_db, to_db, without_power_db
from certify.bench.auxiliaries import MOVE_S
from certify.bench.reading import Reading
from certify.bench.routing import no_radiated_path
from certify.measurements.carrier_check import Transmission
from certify.measurements.chapter import Chapter
from certify.measurements.directions import CROSS_POLAR_DB, Grid
from certify.measurements.emissions.mask import DensityLimit
from certify.measurements.levels import Level, background_doubt
from certify.measurements.line_test import holds_line, sweep_around
from certify.measurements.loop import Judged
from certify.measurements.pacing import Pacing
from certify.measurements.power.judging import summed_emissions
from certify.measurements.power.one_ms_mean import OneMsMean
from certify.measurements.procedure import Spec, Step
from certify.measurements.traces import Missing, Traces, Wanted
from certify.model.bands import Band, BandKey
from certify.model.base import FileModel
from certify.model.dut import Burst, DutState
from certify.model.figures import series
from certify.model.notes import note
from certify.model.quantities import Degrees, Hertz
from certify.model.results import Conditions, Result, combined
from certify.model.stimulus import Pose
from certify.model.sweeps import Sweep

_UNIT = "dBm/MHz"
_STEP_DEG = 5.0
# The most that the other polarisation can add.
_BOTH_DB = 3.01
_GRID = Grid(_STEP_DEG, 0.0)


class ElevationBand(FileModel):
    range: BandKey
    limit_dbm: DensityLimit = Field(alias="limit")


class ElevationSpec(Spec):
    above_deg: Degrees = Field(alias="above", ge=0, le=90)
    rbw_hz: Hertz = Field(alias="rbw")
    bands: dict[str, ElevationBand] = Field(min_length=1)


class Elevation(Chapter[ElevationSpec]):
    spec_model = ElevationSpec
    revision = 3
    reads_saved_traces = False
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

    @property
    def _whole(self) -> Band:
        ranges = [each.range for each in self.spec.bands.values()]
        return Band(min(each.low_hz for each in ranges), max(each.high_hz for each in ranges))

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        row = partial(self.row, "mean", _UNIT, conditions, reference="eirp")
        parts = self.spec.bands.values()
        return [row(upper_limit=each.limit_dbm, band_hz=each.range.edges_hz) for each in parts]

    def steps(self) -> Iterator[Step]:
        whole, pacing = self._whole, self._pacing(self.dut.burst_in(self.name))
        for conditions in self.subject.conditions:
            path = self.subject.air_router.carrier_path(self.carrier(conditions), whole)
            if path is None or not path.covers(whole):
                yield self.impossible(conditions, self.rows(conditions), no_radiated_path(whole))
                continue
            yield from self.check(conditions).steps(path)
            turning_s = len(self._poses) * (_search(pacing, whole).time_s + MOVE_S)
            ranges = [each.range for each in self.spec.bands.values()]
            closer = [pacing.rms(each) for each in ranges]
            closer += [pacing.averaging(each) for each in ranges if pacing.burst]
            yield Step(
                self.name,
                self.title,
                conditions,
                self.setup(conditions, path),
                partial(self.measure_all, conditions),
                tuple(self.rows(conditions)),
                turning_s + sum(each.time_s for each in closer),
                moves=("DUT", "turntable", "mast"),
                judged=True,
            )

    def combine_ports(self, rows: Sequence[Result]) -> Result:
        return summed_emissions(rows) if self.dut.ports_transmit_together else combined(rows)

    def _pacing(self, burst: Burst | None) -> Pacing:
        return Pacing(self.spec.rbw_hz, 3 * self.spec.rbw_hz, burst, self.dut.modulation_period_s)

    def judge(self, conditions: Conditions, seen: Transmission, traces: Traces) -> Judged:
        """1(5): every elevation is searched, and each band's mean is measured at its highest."""
        pacing = self._pacing(seen.burst)
        sweeps = (Wanted(_search(pacing, self._whole), pose=each) for each in self._poses)
        searches = dict(zip(self._poses, traces.taken(*sweeps), strict=True))
        for row, part in zip(self.rows(conditions), self.spec.bands.values(), strict=True):
            best = max(searches, key=lambda pose: _highest_dbm(searches[pose], part.range))
            (trace,) = traces.taken(Wanted(pacing.rms(part.range), pose=best))
            tops_hz = [trace.highest(trace.inside(part.range))[1]]
            tops_hz += _top_of_bursts_hz(traces, pacing, part.range, best)
            means = {hz: partial(self._mean, traces, pacing, hz) for hz in tops_hz}
            at_hz = max(means, key=lambda hz: _level_dbm(means[hz], best))
            mean_at, evidence = means[at_hz], (*trace.evidence, *searches[best].evidence)
            # A narrow lobe may top between two of the angles.
            level_dbm = partial(_level_dbm, mean_at)
            best = _GRID.best_angle(best, level_dbm, (self.spec.above_deg, 90.0))
            limit_dbm = math.inf if part.limit_dbm is None else part.limit_dbm
            if level_dbm(best) + _BOTH_DB > limit_dbm and self._is_slanted(traces, mean_at, best):
                mean_at = partial(mean_at, summed=True)
            level = mean_at(best).resting_on(*evidence).doubted(*trace.doubts)
            if limit_dbm < level.at_most_dbm < math.inf:
                off = mean_at(best, "off")
                own_dbm = without_power_db(level.at_most_dbm, off.at_most_dbm)
                level = level.resting_on(*off.evidence).at_least(
                    own_dbm, background_doubt(at_hz, off.at_most_dbm)
                )
            result = level.judged(row).unproven(*trace.gaps).but(pose=best)
            yield result.detailing("elevation", note("Elevation"), best.azimuth_deg, "°")
        angles_deg = sorted({pose.azimuth_deg for pose in searches})
        levels_dbm = [
            max(trace.highest()[0] for pose, trace in searches.items() if pose.azimuth_deg == at)
            for at in angles_deg
        ]
        line = series(note("Search, RMS detector"), "trace", angles_deg, levels_dbm)
        yield self.figure(self.title, conditions, "deg", f"{_UNIT} EIRP", line)

    def _is_slanted(self, traces: Traces, mean_at: Callable[..., Level], pose: Pose) -> bool:
        """Whether a DUT that is declared linear radiates in the other polarisation too."""
        if self.dut.polarization != "linear":
            return False
        crossed = pose.crossed
        try:
            own_dbm, other_dbm = (_level_dbm(mean_at, each) for each in (pose, crossed))
            if other_dbm < own_dbm - CROSS_POLAR_DB:
                return False
            off_dbm = mean_at(crossed, "off").dbm or 0.0
        except Missing:
            if traces.judged_again:
                return False
            raise
        return without_power_db(other_dbm, off_dbm) > max(own_dbm - CROSS_POLAR_DB, off_dbm - 6)

    def _mean(
        self,
        traces: Traces,
        pacing: Pacing,
        at_hz: float,
        pose: Pose,
        state: DutState = "transmit",
        *,
        summed: bool = False,
    ) -> Level:
        """Both polarisations are added, unless the DUT has only one."""
        meter, poses = OneMsMean(pacing, route="burst-duty"), [pose]
        if summed or self.dut.polarization != "linear":
            poses = [replace(pose, polarization="V"), replace(pose, polarization="H")]
        parts_dbm, readings = [], []
        for each in poses:
            sweeps = sweep_around(pacing, at_hz), *meter.captures(at_hz, traces.analyzer.max_points)
            narrow, capture = (Wanted(sweep, state, pose=each) for sweep in sweeps)
            readings += traces.taken(narrow, capture)
            # A line's power is what it reads, however wide the filter's noise bandwidth is.
            is_line = holds_line(readings[-2], at_hz, pacing.rbw_hz)
            factor = 1.0 if is_line else traces.noise_bandwidth_factor(pacing.rbw_hz)
            level = meter.read(traces.answering(capture), Band(at_hz, at_hz))
            parts_dbm.append((level.dbm or 0.0) - to_db(factor))
        # The sum of two polarisations is no reading.
        read_in, added_db = (level.read_in, -to_db(factor)) if len(poses) == 1 else ((), 0.0)
        level = Level.read(power_sum_db(parts_dbm) - added_db, at_hz, read_in).plus(added_db)
        level = level.resting_on(*(number for each in readings for number in each.evidence))
        return level.doubted(*(doubt for each in readings for doubt in each.doubts))


def _search(pacing: Pacing, band: Band) -> Sweep:
    """One RMS point to an RBW. A peak detector's noise would lie over the limit, and hide it."""
    fine, steps = pacing.rms(band), math.ceil(band.width_hz / pacing.rbw_hz)
    return replace(fine, points=steps + 1, time_s=steps * fine.step_s)


def _top_of_bursts_hz(traces: Traces, pacing: Pacing, band: Band, pose: Pose) -> list[float]:
    """A long-term mean dilutes bursts, so a steady line may seem the higher."""
    wanted = Wanted(pacing.averaging(band), pose=pose)
    if pacing.burst is None or (traces.judged_again and not traces.answering(wanted)):
        return []
    traces.taken(wanted)
    look = OneMsMean(pacing).look(traces.answering(wanted)[0])
    return [round(float(look.frequencies_hz[look.estimate_dbm.argmax()]), -3)] if look else []


def _level_dbm(mean_at: Callable[[Pose], Level], pose: Pose) -> float:
    return mean_at(pose).dbm or 0.0


def _highest_dbm(trace: Reading, band: Band) -> float:
    return trace.highest(trace.inside(band))[0]
