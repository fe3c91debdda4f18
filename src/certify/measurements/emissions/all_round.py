"""Over the air: finds each emission that is stronger from another side than from the front."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from certify.analysis.levels import to_db
from certify.analysis.peaks import neighbourhood_max, runs
from certify.bench.reading import SPAN_ACCURACY
from certify.measurements.directions import Grid
from certify.measurements.emissions.looks import Look, peak_look
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level
from certify.measurements.pacing import Pacing
from certify.measurements.traces import Missing, Wanted
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.notes import distinct, note
from certify.model.quantities import format_hz
from certify.model.stimulus import Polarization, Pose
from certify.model.tables import Correction

PURPOSE = "turn "
# A lobe as wide as the table's step is this far down halfway between two angles.
BETWEEN_ANGLES_DB = 3.0
# What another height may add as well.
_BETWEEN_POSES_DB = 6.0
# No peak is lower behind a wider filter, so a quiet band is cleared that much faster.
WIDER_RBWS_HZ = (10e6, 3e6)
_USUAL_WIDEST_HZ = 8e6
_MOST_FOLLOWED = 20
_AROUND_RBWS = 3
_TOO_MANY = note("More levels are near the limit than could be examined.")


def likely_rbw_hz(pacing: Pacing, room_db: float, *, suppressed: bool) -> float:
    """For a plan. The peaks of the noise lie `room_db` under the limit in the method's RBW."""
    room_db -= BETWEEN_ANGLES_DB + 3 * suppressed + 3 * bool(pacing.period_s) + 1.5
    fitting = (x for x in (_USUAL_WIDEST_HZ, 3e6) if to_db(x / pacing.rbw_hz) <= room_db)
    return next(fitting, pacing.rbw_hz)


@dataclass(frozen=True, eq=False)
class _Turn:
    """One row for each pose. Levels are at the limit's reference."""

    looks: Sequence[Look]
    frequencies_hz: Floats
    at_most_dbm: Floats
    emits: Mask


@dataclass(frozen=True)
class AllRound:
    """`scope` has the lowest limit of the band, and the traces of every pose."""

    scope: Scope
    grid: Grid
    polarizations: tuple[Polarization, ...]
    # Whether the two polarisations of an emission are added.
    summed: bool

    @property
    def poses(self) -> list[Pose]:
        return self.grid.whole_turn(self.polarizations)

    def found(self) -> Iterator[Scope | Level | Wanted]:
        """A scope for each emission, at its best pose; and a level for what stays unknown."""
        try:
            turn = self._turn()
        except Missing as missing:
            yield from missing.wanted
            yield Level.unknown()
            return
        reasons = [x for look in turn.looks for x in (*look.doubts, *look.faults)]
        yield from [Level.unknown(*distinct(*reasons))] if reasons else []
        yield from self._hidden(turn)
        own_dbm = np.where(turn.emits, turn.at_most_dbm, -np.inf)
        left = own_dbm.max(axis=0)
        for count in range(_MOST_FOLLOWED + 1):
            top = int(left.argmax())
            # The strongest is always followed, since it is the band's result.
            if math.isinf(left[top]) or (count and left[top] + _BETWEEN_POSES_DB <= self._limit):
                return
            if count == _MOST_FOLLOWED:
                yield Level.unknown(_TOO_MANY)
                return
            side = int(own_dbm[:, top].argmax())
            cells = self._emission(turn, own_dbm[side], left, top)
            left[cells] = -np.inf
            try:
                yield self._at_its_best(turn, side, top, cells)
            except Missing as missing:
                yield from missing.wanted
                yield Level.unknown()

    @property
    def _limit(self) -> float:
        return self.scope.limit_dbm

    def _pacing(self, rbw_hz: float) -> Pacing:
        return replace(self.scope.quantity.pacing, rbw_hz=rbw_hz, vbw_hz=3 * rbw_hz)

    def _looks(self, pacing: Pacing, band: Band, poses: Sequence[Pose], bursts: int) -> list[Look]:
        scope, sweep = self.scope, pacing.search(band, bursts)
        # A mixer's images follow the carrier, and would each be followed up.
        wanted = [
            Wanted(sweep, scope.state, suppress_images=True, pose=pose, purpose=PURPOSE)
            for pose in poses
        ]
        scope.traces.taken(*wanted)
        traces = [scope.traces.answering(each)[0] for each in wanted]
        for trace in (each for each in traces if "turn" not in each.cache):
            trace.cache["turn"] = peak_look(trace, pacing, held=False)
        return [each.cache["turn"] for each in traces]

    def _turn(self) -> _Turn:
        """With the widest filter whose noise leaves room for a lobe between two angles."""
        scope = self.scope
        widest_hz = (min(each, scope.traces.analyzer.max_rbw_hz) for each in WIDER_RBWS_HZ)
        for rbw_hz in [*(each for each in widest_hz if each > scope.rbw_hz), scope.rbw_hz]:
            spare_hz = 2 * SPAN_ACCURACY * scope.band.width_hz + 2 * rbw_hz
            band = Band(scope.band.low_hz - spare_hz, scope.band.high_hz + spare_hz)
            band = Band(*(round(x, -3) for x in (band.overlap(scope.reach) or band).edges_hz))
            first = self._stacked(self._looks(self._pacing(rbw_hz), band, self.poses[:1], 1))
            # Among many poses, noise peaks a decibel higher than in one.
            if self._floor_dbm(first).max() + BETWEEN_ANGLES_DB + 1.5 <= self._limit:
                break
        return self._stacked(self._looks(self._pacing(rbw_hz), band, self.poses, 1))

    def _stacked(self, looks: list[Look]) -> _Turn:
        scope, cache = self.scope, looks[-1].trace.cache
        if (key := ("stacked", len(looks), scope.band)) not in cache:
            margin_hz = looks[0].misplaced_hz
            near = Band(scope.band.low_hz - margin_hz, scope.band.high_hz + margin_hz)
            x_hz = looks[0].frequencies_hz[looks[0].within(near)]
            gain_db = scope.gain.over(np.clip(x_hz, *scope.gain.coverage.edges_hz))
            at_most = [np.interp(x_hz, x.frequencies_hz, x.at_most_dbm) + gain_db for x in looks]
            emits = [np.interp(x_hz, x.frequencies_hz, x.emits.astype(float)) > 0 for x in looks]
            cache[key] = _Turn(looks, x_hz, np.array(at_most), np.array(emits))
        turn: _Turn = cache[key]
        return turn

    @staticmethod
    def _floor_dbm(turn: _Turn) -> Floats:
        """The most at each frequency where no pose shows an emission, nor the flank of one."""
        emits = (
            neighbourhood_max(np.asarray(turn.emits.any(axis=0), dtype=np.float64), _AROUND_RBWS)
            > 0
        )
        return np.asarray(np.where(emits, -np.inf, turn.at_most_dbm.max(axis=0)))

    def _hidden(self, turn: _Turn) -> Iterator[Level]:
        floor_dbm = self._floor_dbm(turn)
        if floor_dbm.max() + BETWEEN_ANGLES_DB > self._limit:
            yield Level.unknown(
                note(
                    "Near {frequency} the noise could hide a lobe that is over the limit between "
                    "two angles of the table. Use a path with less noise.",
                    frequency=format_hz(float(turn.frequencies_hz[floor_dbm.argmax()]), 4),
                )
            )

    @staticmethod
    def _emission(turn: _Turn, side_dbm: Floats, left_dbm: Floats, top: int) -> slice:
        """Around the top, for as long as no other side shows clearly more."""
        same = np.isfinite(left_dbm) & (neighbourhood_max(side_dbm, 2) >= left_dbm - 3)
        run = next(x for x in runs(same, 4 * _AROUND_RBWS) if x.start <= top < x.stop)
        return slice(max(run.start - 1, 0), min(run.stop + 1, len(left_dbm)))

    def _at_its_best(self, turn: _Turn, side: int, top: int, cells: slice) -> Scope:
        scope, look, x_hz = self.scope, turn.looks[side], turn.frequencies_hz
        margin_hz = look.misplaced_hz + _AROUND_RBWS * look.pacing.rbw_hz
        around = scope.span(float(x_hz[top]), 2 * margin_hz)
        level_dbm = partial(self._level_dbm, look.pacing, around)
        pose = self.grid.best_angle(self.poses[side], level_dbm)
        self._looks(look.pacing, around, self.grid.at_each_height(pose), 4)
        pose = self.grid.best_height(pose, level_dbm)
        low_hz, high_hz = float(x_hz[cells][0]) - margin_hz, float(x_hz[cells][-1]) + margin_hz
        band = scope.span((low_hz + high_hz) / 2, high_hz - low_hz)
        added_db = self._other_polarization_db(look.pacing, around, pose) if self.summed else 0.0
        return replace(scope.posed(pose), band=band, gain=scope.gain + Correction(added_db))

    def _level_dbm(self, pacing: Pacing, band: Band, pose: Pose) -> float:
        return float(self._looks(pacing, band, [pose], 4)[0].estimate_dbm.max())

    def _other_polarization_db(self, pacing: Pacing, band: Band, pose: Pose) -> float:
        if len(self.polarizations) < 2:
            return 0.0
        crossed = replace(pose, polarization="H" if pose.polarization == "V" else "V")
        own, other = self._looks(pacing, band, [pose, crossed], 4)
        if not other.emits.any():
            return 0.0
        ratio_db = min(float(other.estimate_dbm.max() - own.estimate_dbm.max()), 0.0)
        return 10 * math.log10(1 + 10 ** (ratio_db / 10))
