"""Over the air: finds each emission that is stronger from another side than from the front."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.levels import to_db, to_power
from certify.analysis.peaks import neighbourhood_max, runs
from certify.bench.reading import SPAN_ACCURACY
from certify.measurements.directions import BETWEEN_POSES_DB, OUT_OF_REACH, Grid, is_at_an_end
from certify.measurements.emissions.scope import Scope
from certify.measurements.emissions.turn import Scan, Turn
from certify.measurements.levels import Level
from certify.measurements.traces import Missing, Trace, Wanted
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.notes import distinct, note
from certify.model.quantities import format_hz
from certify.model.results import Result
from certify.model.stimulus import Polarization, Pose
from certify.model.sweeps import Sweep
from certify.model.tables import Correction

PURPOSE = "turn "
# A lobe above or below the turn's height shows only its flank, or its side lobes.
_FOLLOWED_WITHIN_DB = 20.0
_SPARE_DB = 1.0
_MOST_FOLLOWED = 20
_AROUND_RBWS = 3
_BRIDGED_POINTS = 12
_TOO_MANY = note(
    "More levels are near the limit than could be examined. Use a path with less noise."
)


@dataclass(frozen=True)
class Lobe:
    """One emission from its best side. `scope` has the traces of that pose."""

    scope: Scope
    beyond_the_mast: bool = False

    def judged(self, result: Result) -> Result:
        is_near = result.margin is not None and result.margin < BETWEEN_POSES_DB
        return result.unproven(OUT_OF_REACH) if self.beyond_the_mast and is_near else result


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

    def found(self) -> Iterator[Lobe | Level | Wanted]:
        """Each emission at its best pose, and a level for what stays unknown."""
        try:
            scan, turn = self._turn()
            gain, limit_dbm = self.scope.gain, self.scope.limit_dbm
            gain_db = gain.over(np.clip(turn.frequencies_hz, *gain.coverage.edges_hz))
            own_dbm = self._less_if_steady(scan, turn, turn.own_dbm + gain_db)
        except Missing as missing:
            yield from missing.wanted
            yield Level.unknown()
            return
        yield from [Level.unknown(*distinct(*turn.faults))] if turn.faults else []
        if (hidden_dbm := turn.hidden_dbm + gain_db).max() > limit_dbm:
            yield _hidden(float(turn.frequencies_hz[hidden_dbm.argmax()]))
        for count, (top, cells) in enumerate(_emissions(own_dbm, limit_dbm)):
            sides_dbm = own_dbm[:, max(top - 1, 0) : top + 2].max(axis=1)
            is_near = sides_dbm.max() + BETWEEN_POSES_DB > limit_dbm
            if count == _MOST_FOLLOWED:
                yield from [Level.unknown(_TOO_MANY)] * bool(is_near)
                return
            starts = self.grid.lobes(dict(zip(self.poses, sides_dbm.tolist(), strict=True)))
            try:
                pose, risen_db = self._best_pose(scan, turn, top, starts[: None if is_near else 1])
                # The strongest is always measured, since it is the band's result.
                if not count or sides_dbm.max() + risen_db + BETWEEN_POSES_DB > limit_dbm:
                    yield Lobe(self._scope_at(scan, turn, pose, top, cells), is_at_an_end(pose))
            except Missing as missing:
                # A run that is judged again has followed only what its own rules asked for.
                if self.scope.can_take or is_near or not count:
                    yield from missing.wanted
                    yield Level.unknown()

    def _less_if_steady(self, scan: Scan, turn: Turn, own_dbm: Floats) -> Floats:
        """The turn takes each line for a burst. Where that makes too many, it is checked."""
        near_dbm, tried = self.scope.limit_dbm - BETWEEN_POSES_DB, set()
        quantity = replace(self.scope.quantity, pacing=scan.pacing, held=False)
        while scan.averages and scan.duty < 1:
            near = runs(own_dbm.max(axis=0) > near_dbm)
            sides = Counter(int(own_dbm[:, each].max(axis=1).argmax()) for each in near)
            side = next((each for each, _ in sides.most_common() if each not in tried), None)
            if len(near) <= _MOST_FOLLOWED or side is None:
                break
            tried.add(side)
            (trace,) = self._swept(scan.pacing.averaging(turn.swept, 2), [self.poses[side]])
            if (look := quantity.look(trace)) and look.sound:
                at_most_dbm = neighbourhood_max(look.at_most_dbm, _AROUND_RBWS)
                at_most_dbm = np.interp(turn.frequencies_hz, look.frequencies_hz, at_most_dbm)
                is_best = own_dbm[side] == own_dbm.max(axis=0)
                less_db = np.maximum(turn.own_dbm[side] - at_most_dbm, 0.0)
                own_dbm = own_dbm - np.where(is_best, less_db, 0.0)
        return own_dbm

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

    def _around(self, scan: Scan, turn: Turn, top: int) -> tuple[Sweep, float]:
        """The sweep that compares poses for one emission, and how far it reaches to each side."""
        margin_hz = turn.misplaced_hz + _AROUND_RBWS * scan.pacing.rbw_hz
        span = self.scope.span(float(turn.frequencies_hz[top]), 2 * margin_hz)
        return scan.sweep(span, closely=True), margin_hz

    def _best_pose(
        self, scan: Scan, turn: Turn, top: int, starts: Sequence[Pose]
    ) -> tuple[Pose, float]:
        """With how much more it shows than the likeliest side of the turn."""
        grid, (sweep, _) = self.grid, self._around(scan, turn, top)

        def level_db(pose: Pose) -> float:
            return to_db(max(self._power(sweep, pose) - turn.floor[top], turn.least[top] / 2))

        pose = max((grid.best_angle(each, level_db) for each in starts), key=level_db)
        self._swept(sweep, grid.at_each_height(pose))
        pose = grid.best_height(pose, level_db)
        try:
            pose = grid.top(pose, level_db)
        except Missing:
            # An earlier release stopped at the mast's steps.
            if self.scope.can_take:
                raise
        return pose, level_db(pose) - level_db(starts[0])

    def _scope_at(self, scan: Scan, turn: Turn, pose: Pose, top: int, cells: slice) -> Scope:
        scope, x_hz = self.scope, turn.frequencies_hz
        sweep, margin_hz = self._around(scan, turn, top)
        low_hz, high_hz = float(x_hz[cells][0]) - margin_hz, float(x_hz[cells][-1]) + margin_hz
        band, added_db = scope.span((low_hz + high_hz) / 2, high_hz - low_hz), 0.0
        if self.summed and len(self.polarizations) > 1:
            crossed = replace(pose, polarization="H" if pose.polarization == "V" else "V")
            own, other = (self._power(sweep, each) - turn.floor[top] for each in (pose, crossed))
            added_db = to_db(1 + other / max(own, other)) if other > turn.least[top] else 0.0
        return replace(scope.posed(pose), band=band, gain=scope.gain + Correction(added_db))

    def _power(self, sweep: Sweep, pose: Pose) -> float:
        return float(to_power(self._swept(sweep, [pose])[0].reading.highest()[0]))


def fitting(scans: Sequence[Scan], noise_dbm_per_hz: float, limit_dbm: float) -> Scan:
    """The first that is deep enough. If none is, the fastest finds a gross excess as well."""
    hides_dbm = [x.hides_dbm(noise_dbm_per_hz + to_db(x.pacing.rbw_hz)) for x in scans]
    deep = (x for x, dbm in zip(scans, hides_dbm, strict=True) if dbm + _SPARE_DB <= limit_dbm)
    return next(deep, scans[-1] if hides_dbm[-1] <= limit_dbm + BETWEEN_POSES_DB else scans[0])


def _emissions(own_dbm: Floats, limit_dbm: float) -> Iterator[tuple[int, slice]]:
    """Strongest first: the point of each one's top, and the points that need measuring."""
    left_dbm, least_dbm = own_dbm.max(axis=0), -math.inf
    while left_dbm[top := int(left_dbm.argmax())] > least_dbm:
        side_dbm, least_dbm = own_dbm[own_dbm[:, top].argmax()], limit_dbm - _FOLLOWED_WITHIN_DB
        # One emission lasts for as long as no other side shows clearly more.
        same = np.isfinite(left_dbm) & (neighbourhood_max(side_dbm, 2) >= left_dbm - 3)
        matters = left_dbm >= min(limit_dbm - BETWEEN_POSES_DB, left_dbm[top] - 0.5)
        cells = _run_around(top, same & matters)
        yield top, cells
        left_dbm[cells] = -np.inf
        flanks = _run_around(top, same)
        left_dbm[flanks][~matters[flanks] & same[flanks]] = -np.inf


def _run_around(top: int, where: Mask) -> slice:
    run = next(each for each in runs(where, _BRIDGED_POINTS) if each.start <= top < each.stop)
    return slice(max(run.start - _AROUND_RBWS, 0), min(run.stop + _AROUND_RBWS, len(where)))


def _hidden(frequency_hz: float) -> Level:
    return Level.unknown(
        note(
            "Near {frequency} the noise could hide a lobe that is over the limit between two "
            "angles of the table. Use a path with less noise.",
            frequency=format_hz(frequency_hz, 4),
        )
    )
