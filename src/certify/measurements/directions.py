"""The one search for a direction: a whole turn in each polarisation, then angle and height."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from certify.model.bench import BenchFile
from certify.model.stimulus import Polarization, Pose

# A polarisation this far under the other adds 0.2 dB to it.
CROSS_POLAR_DB = 13.0
BOTH: tuple[Polarization, ...] = ("V", "H")
_HEIGHT_REACH_M = 0.5
_REFINEMENTS = 3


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
