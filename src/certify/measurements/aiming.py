"""Over the air: turns the DUT's main beam to the measuring antenna."""

from dataclasses import dataclass, replace
from functools import cache

from certify.bench.auxiliaries import MOVE_S
from certify.bench.bench import Bench
from certify.measurements.directions import Grid
from certify.measurements.subject import Subject
from certify.measurements.trace_log import NOT_JUDGED
from certify.model.results import Conditions
from certify.model.stimulus import Pose
from certify.model.sweeps import Sweep


@dataclass(frozen=True)
class Aiming:
    """It moves only what has a motor. Without a turntable, the operator aims the DUT."""

    subject: Subject
    conditions: Conditions
    sweep: Sweep

    @property
    def _poses(self) -> list[Pose]:
        bench, polarizations = self.subject.bench, self.subject.polarizations(self.conditions)
        turn = Grid.on(bench).whole_turn(polarizations[: 2 if bench.has("mast") else 1])
        return turn if bench.has("turntable") else []

    @property
    def _key(self) -> tuple[object, ...]:
        return "aim", self.conditions.channel_hz, self.conditions.port

    def expected_s(self, procedure: str) -> float:
        """It falls to the first procedure that needs it."""
        first = self.subject.first_to.setdefault(self._key, procedure) == procedure
        moves = len(self._poses) + Grid.on(self.subject.bench).moves_to_refine
        return moves * (self.sweep.time_s + MOVE_S) if first and self._poses else 0.0

    def pose(self, bench: Bench, start: Pose) -> Pose:
        """Found once for each channel and antenna."""
        if self._key not in bench.memory.facts and self._poses:
            grid, looking = Grid.on(bench.file), replace(bench, label=NOT_JUDGED)

            @cache
            def level_dbm(pose: Pose) -> float:
                return looking.posed(pose).sweep(self.sweep).highest()[0]

            best = grid.best_angle(max(self._poses, key=level_dbm), level_dbm)
            has_mast = bench.file.has("mast")
            bench.memory.facts[self._key] = grid.best_height(best, level_dbm) if has_mast else best
        pose: Pose = bench.memory.facts.get(self._key, start)
        return pose
