"""The peak list of a whole turn: its emissions, and the lobes of each."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from certify.analysis.peaks import neighbourhood_max, runs
from certify.measurements.directions import BETWEEN_POSES_DB, Grid
from certify.model.base import Floats, Mask
from certify.model.stimulus import Pose

AROUND_RBWS = 3
BRIDGED_POINTS = 12
# A lobe above or below the turn's height shows only its flank, or its side lobes.
_FOLLOWED_WITHIN_DB = 20.0


@dataclass(frozen=True)
class TurnPeak:
    """What one pose shows: its level, the point of its top, and the points to measure."""

    pose: Pose
    level_dbm: float
    top: int
    cells: slice


def turn_peaks(
    own_dbm: Floats, limit_dbm: float, grid: Grid, poses: Sequence[Pose]
) -> Iterator[list[TurnPeak]]:
    """For each emission, strongest first, its best lobe and any other that is near the limit.

    A wide filter's long-term mean overrates noise, so the lobe that seems lower may be the higher.
    """
    near_dbm = limit_dbm - BETWEEN_POSES_DB
    for cells in _emissions(own_dbm, limit_dbm):
        sides_dbm = dict(zip(poses, own_dbm[:, cells].max(axis=1).tolist(), strict=True))
        best, *others = grid.lobes(sides_dbm, near_dbm)
        peaks = []
        for pose in (best, *(each for each in others if sides_dbm[each] > near_dbm)):
            side_dbm = own_dbm[poses.index(pose)]
            top = cells.start + int(side_dbm[cells].argmax())
            own = _run_around(top, side_dbm >= min(near_dbm, side_dbm[top] - 0.5))
            own = slice(max(own.start, cells.start), min(own.stop, cells.stop))
            peaks.append(TurnPeak(pose, sides_dbm[pose], top, cells if pose == best else own))
        yield peaks


def _emissions(own_dbm: Floats, limit_dbm: float) -> Iterator[slice]:
    left_dbm, least_dbm = own_dbm.max(axis=0), -math.inf
    while left_dbm[top := int(left_dbm.argmax())] > least_dbm:
        side_dbm, least_dbm = own_dbm[own_dbm[:, top].argmax()], limit_dbm - _FOLLOWED_WITHIN_DB
        # One emission lasts for as long as no other side shows clearly more.
        same = np.isfinite(left_dbm) & (neighbourhood_max(side_dbm, 2) >= left_dbm - 3)
        matters = left_dbm >= min(limit_dbm - BETWEEN_POSES_DB, left_dbm[top] - 0.5)
        yield (cells := _run_around(top, same & matters))
        left_dbm[cells] = -np.inf
        flanks = _run_around(top, same)
        left_dbm[flanks][~matters[flanks] & same[flanks]] = -np.inf


def _run_around(top: int, where: Mask) -> slice:
    run = next(each for each in runs(where, BRIDGED_POINTS) if each.start <= top < each.stop)
    return slice(max(run.start - AROUND_RBWS, 0), min(run.stop + AROUND_RBWS, len(where)))
