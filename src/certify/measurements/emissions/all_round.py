"""Over the air: finds each emission that is stronger from another side than from the front."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.levels import to_db, to_power
from certify.analysis.peaks import runs
from certify.bench.reading import SPAN_ACCURACY
from certify.measurements.directions import BETWEEN_POSES_DB, OUT_OF_REACH, Grid, is_at_an_end
from certify.measurements.emissions.scope import Scope
from certify.measurements.emissions.turn import Scan, Turn
from certify.measurements.emissions.turn_peaks import (
    AROUND_RBWS,
    BRIDGED_POINTS,
    TurnPeak,
    turn_peaks,
)
from certify.measurements.levels import Level
from certify.measurements.traces import Missing, Trace, Wanted
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.notes import distinct, note
from certify.model.quantities import format_hz
from certify.model.results import Result
from certify.model.stimulus import Polarization, Pose
from certify.model.sweeps import Sweep
from certify.model.tables import Correction

PURPOSE = "turn "
_SPARE_DB = 1.0
_MOST_FOLLOWED = 20
# A line is steady if the turn, which takes it for a burst, has read it this much too high.
_STEADY_DB = 3.0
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
            own_dbm = self._with_steady_lines_lowered(scan, turn, gain_db) + gain_db
        except Missing as missing:
            yield from missing.wanted
            yield Level.unknown()
            return
        yield from [Level.unknown(*distinct(*turn.faults))] if turn.faults else []
        if (hidden_dbm := turn.hidden_dbm + gain_db).max() > limit_dbm:
            yield _hidden(float(turn.frequencies_hz[hidden_dbm.argmax()]))
        for count, peaks in enumerate(turn_peaks(own_dbm, limit_dbm, self.grid, self.poses)):
            if count == _MOST_FOLLOWED:
                yield from [Level.unknown(_TOO_MANY)] * self._is_near(peaks[0].level_dbm)
                return
            for peak in peaks:
                yield from self._followed(
                    scan, turn, peak, is_result=not count and peak is peaks[0]
                )

    def _is_near(self, level_dbm: float) -> bool:
        return level_dbm + BETWEEN_POSES_DB > self.scope.limit_dbm

    def _followed(
        self, scan: Scan, turn: Turn, peak: TurnPeak, *, is_result: bool
    ) -> Iterator[Lobe | Level | Wanted]:
        """The strongest is always measured, since it is the band's result."""
        try:
            pose, risen_db = self._best_pose(scan, turn, peak)
            if is_result or self._is_near(peak.level_dbm + risen_db):
                yield Lobe(self._scope_at(scan, turn, pose, peak), is_at_an_end(pose))
        except Missing as missing:
            # A run that is judged again has followed only what its own rules asked for.
            if self.scope.can_take or is_result or self._is_near(peak.level_dbm):
                yield from missing.wanted
                yield Level.unknown()

    def _with_steady_lines_lowered(self, scan: Scan, turn: Turn, gain_db: Floats) -> Floats:
        """The turn takes each line for a burst, so a steady one could hide a keyed one."""
        own_dbm, x_hz = turn.own_dbm.copy(), turn.frequencies_hz
        if not scan.averages or scan.duty == 1:
            return own_dbm
        near_dbm, checks = self.scope.limit_dbm - BETWEEN_POSES_DB - gain_db, []
        for run in runs(own_dbm.max(axis=0) > near_dbm, BRIDGED_POINTS):
            cells = slice(max(run.start - AROUND_RBWS, 0), run.stop + AROUND_RBWS)
            low_hz, high_hz = x_hz[cells][[0, -1]].tolist()
            span = self.scope.span((low_hz + high_hz) / 2, high_hz - low_hz + 2 * turn.misplaced_hz)
            checks.append((cells, own_dbm[:, cells].max(axis=1), scan.pacing.averaging(span, 2)))
        from_best = [(sweep, int(sides_dbm.argmax())) for _, sides_dbm, sweep in checks]
        steady = [
            (cells, sweep, side)
            for (cells, sides_dbm, sweep), best_dbm in zip(
                checks, self._true_dbm(scan, from_best), strict=True
            )
            if best_dbm < sides_dbm.max() - _STEADY_DB
            for side in np.flatnonzero(sides_dbm > min(best_dbm, near_dbm[cells].min())).tolist()
        ]
        found_dbm = self._true_dbm(scan, [(sweep, side) for _, sweep, side in steady])
        for (cells, _, side), true_dbm in zip(steady, found_dbm, strict=True):
            shown_dbm = own_dbm[side, cells]
            # A slight slope keeps the top in its place.
            ceiling_dbm = true_dbm + 1e-3 * (shown_dbm - shown_dbm.max())
            own_dbm[side, cells] = np.minimum(shown_dbm, ceiling_dbm)
        return own_dbm

    def _true_dbm(self, scan: Scan, asked: Sequence[tuple[Sweep, int]]) -> list[float]:
        """The highest mean in each sweep from its side. Infinite where that is not known."""
        traces, poses = self.scope.traces, self.poses
        wanted = [self._wanted(sweep, poses[side]) for sweep, side in asked]
        if self.scope.can_take:
            # In the turn's order, so that the table goes round once.
            traces.taken(*sorted(wanted, key=lambda each: poses.index(each.pose or poses[0])))
        quantity = replace(self.scope.quantity, pacing=scan.pacing, held=False)
        looks = (next(map(quantity.look, traces.answering(each)), None) for each in wanted)
        unseen_db = scan.off_tune_db + scan.one_transmitter_db
        return [
            float(x.estimate_dbm.max()) + unseen_db if x and x.sound else math.inf for x in looks
        ]

    def _wanted(self, sweep: Sweep, pose: Pose) -> Wanted:
        # A mixer's images follow the carrier, and would each be followed up.
        return Wanted(sweep, self.scope.state, suppress_images=True, pose=pose, purpose=PURPOSE)

    def _swept(self, sweep: Sweep, poses: Sequence[Pose]) -> list[Trace]:
        each_pose = [self._wanted(sweep, pose) for pose in poses]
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
        margin_hz = turn.misplaced_hz + AROUND_RBWS * scan.pacing.rbw_hz
        span = self.scope.span(float(turn.frequencies_hz[top]), 2 * margin_hz)
        return scan.sweep(span, closely=True), margin_hz

    def _best_pose(self, scan: Scan, turn: Turn, peak: TurnPeak) -> tuple[Pose, float]:
        """With how much more it shows than the turn did."""
        grid, top, (sweep, _) = self.grid, peak.top, self._around(scan, turn, peak.top)

        def level_db(pose: Pose) -> float:
            return to_db(max(self._power(sweep, pose) - turn.floor[top], turn.least[top] / 2))

        pose = grid.best_angle(peak.pose, level_db)
        self._swept(sweep, grid.at_each_height(pose))
        pose = grid.best_height(pose, level_db)
        try:
            pose = grid.top(pose, level_db)
        except Missing:
            # An earlier release stopped at the mast's steps.
            if self.scope.can_take:
                raise
        return pose, level_db(pose) - level_db(peak.pose)

    def _scope_at(self, scan: Scan, turn: Turn, pose: Pose, peak: TurnPeak) -> Scope:
        scope, x_hz, top, cells = self.scope, turn.frequencies_hz, peak.top, peak.cells
        sweep, margin_hz = self._around(scan, turn, top)
        low_hz, high_hz = float(x_hz[cells][0]) - margin_hz, float(x_hz[cells][-1]) + margin_hz
        band, added_db = scope.span((low_hz + high_hz) / 2, high_hz - low_hz), 0.0
        if self.summed and len(self.polarizations) > 1:
            own, other = (self._power(sweep, x) - turn.floor[top] for x in (pose, pose.crossed))
            added_db = to_db(1 + other / max(own, other)) if other > turn.least[top] else 0.0
        return replace(scope.posed(pose), band=band, gain=scope.gain + Correction(added_db))

    def _power(self, sweep: Sweep, pose: Pose) -> float:
        return float(to_power(self._swept(sweep, [pose])[0].reading.highest()[0]))


def fitting(scans: Sequence[Scan], noise_dbm_per_hz: float, limit_dbm: float) -> Scan:
    """The first that is deep enough. If none is, the fastest finds a gross excess as well."""
    hides_dbm = [x.hides_dbm(noise_dbm_per_hz + to_db(x.pacing.rbw_hz)) for x in scans]
    deep = (x for x, dbm in zip(scans, hides_dbm, strict=True) if dbm + _SPARE_DB <= limit_dbm)
    return next(deep, scans[-1] if hides_dbm[-1] <= limit_dbm + BETWEEN_POSES_DB else scans[0])


def _hidden(frequency_hz: float) -> Level:
    return Level.unknown(
        note(
            "Near {frequency} the noise could hide a lobe that is over the limit between two "
            "angles of the table. Use a path with less noise.",
            frequency=format_hz(frequency_hz, 4),
        )
    )
