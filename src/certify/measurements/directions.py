"""The one search for a direction: a whole turn in each polarisation, then angle and height."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from certify.model.bench import BenchFile
from certify.model.notes import note
from certify.model.paths import SignalPath
from certify.model.stimulus import Polarization, Pose

# A polarisation this far under the other adds 0.2 dB to it.
CROSS_POLAR_DB = 13.0
BOTH: tuple[Polarization, ...] = ("V", "H")
# What a better angle and a better height may add to a reading of the turn.
BETWEEN_POSES_DB = 6.0
# A lobe as wide as the table's step is this far down halfway between two angles.
BETWEEN_ANGLES_DB = 3.0
_HEIGHT_REACH_M, _FINEST_HEIGHT_M = 0.5, 0.01
_REFINEMENTS = 3
_MOST_LOBES, _PROMISING_DB = 4, 0.3
# How far down a side is taken to be at which nothing shows.
_SIDE_LOBES_DB = 20.0
# With no neighbour further down than this, a lobe's top is within about 0.1 dB.
_FLAT_DB = 1.0
# More than readings of one emission differ by chance.
_RISING_DB = _DIP_DB = 1.2


@dataclass(frozen=True)
class Grid:
    """How finely to look. By hand it is coarser, and the refinement makes up for it."""

    step_deg: float
    height_step_m: float

    @classmethod
    def on(cls, bench: BenchFile) -> "Grid":
        return cls(15.0 if bench.has("turntable") else 30.0, 0.1 if bench.has("mast") else 0.25)

    @property
    def angles_deg(self) -> list[float]:
        return [self.step_deg * count for count in range(round(360 / self.step_deg))]

    @property
    def heights_m(self) -> list[float]:
        reach = round(_HEIGHT_REACH_M / self.height_step_m)
        return [
            round(Pose().height_m + self.height_step_m * n, 2) for n in range(-reach, reach + 1)
        ]

    def whole_turn(self, polarizations: Sequence[Polarization]) -> list[Pose]:
        """There in one polarisation and back in the other, so that the table never runs idle."""
        return [
            Pose(at_deg, polarization=each)
            for number, each in enumerate(polarizations)
            for at_deg in self.angles_deg[:: (-1) ** number]
        ]

    def turns(self, circular: bool) -> list[list[Pose]]:
        """A whole turn for each polarisation, upright and on its side (6.6 4, 5)."""
        stances = [Pose(polarization=each) for each in (BOTH[:1] if circular else BOTH)]
        stances += [replace(each, mount="on its side") for each in stances]
        return [[replace(each, azimuth_deg=at) for at in self.angles_deg] for each in stances]

    def lobes(self, levels_db: Mapping[Pose, float], least_db: float = math.inf) -> list[Pose]:
        """Where to refine after a whole turn, likeliest first. A narrow lobe may seem the lower.

        Those near the best one count, and any other whose top is over `least_db`.
        """
        tops_db = {pose: self._top_db(pose, levels_db) for pose in levels_db}
        best, *others = sorted(tops_db, key=tops_db.__getitem__, reverse=True)
        least_db = min(least_db, tops_db[best] - (BETWEEN_POSES_DB - BETWEEN_ANGLES_DB))
        others = [x for x in others if tops_db[x] >= least_db and self._is_apart(x, levels_db)]
        return [best, *others][:_MOST_LOBES]

    def _turned(self, pose: Pose, steps: int) -> Pose:
        return replace(pose, azimuth_deg=(pose.azimuth_deg + steps * self.step_deg) % 360)

    def _is_apart(self, pose: Pose, levels_db: Mapping[Pose, float]) -> bool:
        """Whether a dip parts it from every higher side. Of two equal ones, the first counts."""
        own_db = levels_db[pose]
        for way in (-1, 1):
            for steps in range(1, len(self.angles_deg)):
                other = self._turned(pose, way * steps)
                if levels_db[other] < own_db - _DIP_DB:
                    break
                if (levels_db[other], pose.azimuth_deg) > (own_db, other.azimuth_deg):
                    return False
        return True

    def _top_db(self, pose: Pose, levels_db: Mapping[Pose, float]) -> float:
        """Of the parabola through it and its neighbours. Minus infinity where one is higher."""
        own_db, beside = levels_db[pose], (self._turned(pose, way) for way in (-1, 1))
        before_db, after_db = (min(own_db - levels_db[each], _SIDE_LOBES_DB) for each in beside)
        if not (math.isfinite(own_db) and before_db >= 0 and after_db >= 0):
            return -math.inf
        return own_db + (before_db - after_db) ** 2 / (8 * (before_db + after_db) or 1)

    def top(self, start: Pose, level_db: Callable[[Pose], float]) -> Pose:
        """From the best of the mast's steps, which are wide angles on a short path, to the top.

        It lies at an end of the mast only if the level still rises there.
        """
        best, step_m = start, self.height_step_m
        while step_m > 1.5 * _FINEST_HEIGHT_M:
            if all(level_db(best) - level_db(x) <= _FLAT_DB for x in self._beside(best, step_m)):
                break
            step_m = round(step_m / 2, 2)
            best = max([best, *self._beside(best, step_m)], key=level_db)
        if is_at_an_end(best) and not is_off_level(best, level_db):
            (best,) = self._beside(best, _FINEST_HEIGHT_M)
        return best

    def _beside(self, pose: Pose, step_m: float) -> list[Pose]:
        heights_m = (round(pose.height_m + side * step_m, 2) for side in (-1, 1))
        lowest_m, highest_m = self.heights_m[0], self.heights_m[-1]
        return [replace(pose, height_m=x) for x in heights_m if lowest_m <= x <= highest_m]

    def highest_top(
        self, levels_db: Mapping[Pose, float], level_db: Callable[[Pose], float]
    ) -> Pose:
        """Refines the highest side of a turn, and a lower one whose lobe promises clearly more."""
        highest, likeliest = max(levels_db, key=levels_db.__getitem__), self.lobes(levels_db)[0]
        more_db = self._top_db(likeliest, levels_db) - self._top_db(highest, levels_db)
        starts = [highest, *[likeliest] * (more_db > _PROMISING_DB)]
        return max((self.refined(each, level_db) for each in starts), key=level_db)

    def refined(self, start: Pose, level_db: Callable[[Pose], float]) -> Pose:
        """The best angle, then the best height (6.4 3, 5)."""
        return self.best_height(self.best_angle(start, level_db), level_db)

    def best_angle(
        self, start: Pose, level_db: Callable[[Pose], float], within_deg: Sequence[float] = (0, 360)
    ) -> Pose:
        """Halves the turntable's step around the best so far."""
        best = start
        for halving in range(1, _REFINEMENTS + 1):
            step_deg = self.step_deg / 2**halving
            angles_deg = (round(best.azimuth_deg + side * step_deg, 1) % 360 for side in (-1, 1))
            allowed = (at for at in angles_deg if within_deg[0] <= at <= within_deg[1])
            best = max([best, *(replace(best, azimuth_deg=at) for at in allowed)], key=level_db)
        return best

    def at_each_height(self, start: Pose) -> list[Pose]:
        return [replace(start, height_m=each) for each in self.heights_m]

    def best_height(self, start: Pose, level_db: Callable[[Pose], float]) -> Pose:
        return max(self.at_each_height(start), key=level_db)

    @property
    def moves_to_refine(self) -> int:
        return 2 * _REFINEMENTS + len(self.heights_m)


def rise_db(pose: Pose, level_db: Callable[[Pose], float]) -> float:
    """How much more it shows than the same side does at the table's height."""
    return level_db(pose) - level_db(replace(pose, height_m=Pose().height_m))


def is_off_level(pose: Pose, level_db: Callable[[Pose], float]) -> bool:
    return rise_db(pose, level_db) > _RISING_DB


def is_at_an_end(pose: Pose) -> bool:
    """Of the mast's travel."""
    return abs(pose.height_m - Pose().height_m) > _HEIGHT_REACH_M - _FINEST_HEIGHT_M / 2


def at_same_elevation(pose: Pose, found_on: SignalPath, path: SignalPath) -> Pose:
    """For a measuring antenna at another distance, as far as the mast reaches."""
    if not (found_on.radiated and path.radiated):
        return pose
    rise_m = pose.height_m - Pose().height_m
    rise_m *= path.radiated.distance_m / found_on.radiated.distance_m
    rise_m = min(max(rise_m, -_HEIGHT_REACH_M), _HEIGHT_REACH_M)
    return replace(pose, height_m=round(Pose().height_m + rise_m, 2))


OUT_OF_REACH = note(
    "The level still rises at the end of the mast's travel, so the main beam was missed. "
    "Tilt the DUT until its beam is level, and measure again."
)
