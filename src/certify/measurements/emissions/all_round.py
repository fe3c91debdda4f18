"""Over the air: finds each emission that is stronger from another side than from the front."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from certify.analysis.levels import to_db, to_power
from certify.analysis.peaks import neighbourhood_max, runs
from certify.bench.reading import SPAN_ACCURACY
from certify.measurements.directions import Grid
from certify.measurements.emissions.scope import Scope
from certify.measurements.emissions.turn import Scan, Turn
from certify.measurements.levels import Level
from certify.measurements.traces import Missing, Trace, Wanted
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.notes import distinct, note
from certify.model.quantities import format_hz
from certify.model.stimulus import Polarization, Pose
from certify.model.sweeps import Sweep
from certify.model.tables import Correction

PURPOSE = "turn "
# What another angle and another height may add.
_BETWEEN_POSES_DB = 6.0
_SPARE_DB = 1.0
_MOST_FOLLOWED = 20
_AROUND_RBWS = 3
_BRIDGED_POINTS = 12
_TOO_MANY = note(
    "More levels are near the limit than could be examined. Use a path with less noise."
)


@dataclass(frozen=True)
class AllRound:
    """`scope` has the lowest limit of the band, and the traces of every pose."""

    scope: Scope
    grid: Grid
    polarizations: tuple[Polarization, ...]
    # Whether only a mean is limited.
    averages: bool
    # Whether the two polarisations of an emission are added.
    summed: bool

    @property
    def poses(self) -> list[Pose]:
        return self.grid.whole_turn(self.polarizations)

    def found(self) -> Iterator[Scope | Level | Wanted]:
        """A scope for each emission, at its best pose; and a level for what stays unknown."""
        try:
            scan, turn = self._turn()
        except Missing as missing:
            yield from missing.wanted
            yield Level.unknown()
            return
        gain, limit_dbm = self.scope.gain, self.scope.limit_dbm
        gain_db = gain.over(np.clip(turn.frequencies_hz, *gain.coverage.edges_hz))
        yield from [Level.unknown(*distinct(*turn.faults))] if turn.faults else []
        if (hidden_dbm := turn.hidden_dbm + gain_db).max() > limit_dbm:
            yield _hidden(float(turn.frequencies_hz[hidden_dbm.argmax()]))
        left_dbm = turn.own_dbm.max(axis=0) + gain_db
        for count in range(_MOST_FOLLOWED + 1):
            top = int(left_dbm.argmax())
            # The strongest is always followed, since it is the band's result.
            if math.isinf(left_dbm[top]) or (
                count and left_dbm[top] + _BETWEEN_POSES_DB <= limit_dbm
            ):
                return
            if count == _MOST_FOLLOWED:
                yield Level.unknown(_TOO_MANY)
                return
            side = int(turn.own_dbm[:, top].argmax())
            cells = _emission(turn.own_dbm[side] + gain_db, left_dbm, top, limit_dbm)
            left_dbm[cells] = -np.inf
            try:
                yield self._at_its_best(scan, turn, self.poses[side], top, cells)
            except Missing as missing:
                yield from missing.wanted
                yield Level.unknown()

    def _swept(self, sweep: Sweep, poses: Sequence[Pose]) -> list[Trace]:
        # A mixer's images follow the carrier, and would each be followed up.
        wanted = Wanted(sweep, self.scope.state, suppress_images=True, purpose=PURPOSE)
        each_pose = [replace(wanted, pose=pose) for pose in poses]
        self.scope.traces.taken(*each_pose)
        return [self.scope.traces.answering(each)[0] for each in each_pose]

    def _turn(self) -> tuple[Scan, Turn]:
        """By the fastest scan whose noise leaves room for a lobe between two angles."""
        scope, analyzer = self.scope, self.scope.traces.analyzer
        pacing, limit_dbm = scope.quantity.pacing, scope.port_limit_dbm(scope.band.center_hz)
        scans = list(Scan.fastest_first(pacing, analyzer.max_rbw_hz, averages=self.averages))
        spare_hz = 2 * SPAN_ACCURACY * scope.band.width_hz + 2 * scans[0].pacing.rbw_hz
        band = Band(scope.band.low_hz - spare_hz, scope.band.high_hz + spare_hz)
        band = Band(*(round(each, -3) for each in (band.overlap(scope.reach) or band).edges_hz))
        (first,) = self._swept(scans[0].sweep(band), self.poses[:1])
        if "noise" not in first.cache:
            first.cache["noise"] = scans[0].noise_dbm(first) - to_db(scans[0].pacing.rbw_hz)
        scan = fitting(scans, first.cache["noise"], limit_dbm)
        traces = self._swept(scan.sweep(band), self.poses)
        if (key := ("turn", scope.band)) not in traces[-1].cache:
            traces[-1].cache[key] = Turn.of(scan, traces, scope.band)
        return scan, traces[-1].cache[key]

    def _at_its_best(self, scan: Scan, turn: Turn, start: Pose, top: int, cells: slice) -> Scope:
        scope, x_hz = self.scope, turn.frequencies_hz
        margin_hz = turn.misplaced_hz + _AROUND_RBWS * scan.pacing.rbw_hz
        sweep = scan.sweep(scope.span(float(x_hz[top]), 2 * margin_hz), closely=True)
        power = partial(self._power, sweep)
        pose = self.grid.best_angle(start, power)
        self._swept(sweep, self.grid.at_each_height(pose))
        pose = self.grid.best_height(pose, power)
        low_hz, high_hz = float(x_hz[cells][0]) - margin_hz, float(x_hz[cells][-1]) + margin_hz
        band, added_db = scope.span((low_hz + high_hz) / 2, high_hz - low_hz), 0.0
        if self.summed and len(self.polarizations) > 1:
            crossed = replace(pose, polarization="H" if pose.polarization == "V" else "V")
            own, other = (power(each) - turn.floor[top] for each in (pose, crossed))
            added_db = to_db(1 + other / max(own, other)) if other > turn.least[top] else 0.0
        return replace(scope.posed(pose), band=band, gain=scope.gain + Correction(added_db))

    def _power(self, sweep: Sweep, pose: Pose) -> float:
        return float(to_power(self._swept(sweep, [pose])[0].reading.highest()[0]))


def fitting(scans: Sequence[Scan], noise_dbm_per_hz: float, limit_dbm: float) -> Scan:
    """The first that is deep enough. If none is, the fastest finds a gross excess as well."""
    hides_dbm = [x.hides_dbm(noise_dbm_per_hz + to_db(x.pacing.rbw_hz)) for x in scans]
    deep = (x for x, dbm in zip(scans, hides_dbm, strict=True) if dbm + _SPARE_DB <= limit_dbm)
    return next(deep, scans[-1] if hides_dbm[-1] <= limit_dbm + _BETWEEN_POSES_DB else scans[0])


def _emission(side_dbm: Floats, left_dbm: Floats, top: int, limit_dbm: float) -> slice:
    """Around the top, for as long as it matters and no other side shows clearly more."""
    same = np.isfinite(left_dbm) & (neighbourhood_max(side_dbm, 2) >= left_dbm - 3)
    same &= left_dbm >= min(limit_dbm - _BETWEEN_POSES_DB, left_dbm[top] - 0.5)
    run = next(each for each in runs(same, _BRIDGED_POINTS) if each.start <= top < each.stop)
    return slice(max(run.start - _AROUND_RBWS, 0), min(run.stop + _AROUND_RBWS, len(left_dbm)))


def _hidden(frequency_hz: float) -> Level:
    return Level.unknown(
        note(
            "Near {frequency} the noise could hide a lobe that is over the limit between two "
            "angles of the table. Use a path with less noise.",
            frequency=format_hz(frequency_hz, 4),
        )
    )
