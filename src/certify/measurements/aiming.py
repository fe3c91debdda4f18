"""Over the air: turns the DUT's main beam to the measuring antenna."""

from dataclasses import dataclass, replace
from functools import cache

from certify.analysis.peaks import runs
from certify.analysis.timing import bursts_in
from certify.bench.auxiliaries import MOVE_S
from certify.bench.bench import Bench
from certify.measurements.directions import Grid, at_same_elevation, is_off_level
from certify.measurements.pacing import Pacing
from certify.measurements.subject import Subject
from certify.measurements.timing import LONGEST_WATCH_S, RBW_HZ
from certify.measurements.trace_log import NOT_JUDGED
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.results import Conditions
from certify.model.stimulus import Pose
from certify.model.sweeps import Sweep

_BURSTS_PER_RBW = 4
_WATCH_POINTS = 10_001


@dataclass(frozen=True)
class Aiming:
    """Where no level is judged, it moves only what has a motor. `pacing` is the declared one."""

    subject: Subject
    conditions: Conditions
    pacing: Pacing
    span: Band
    needs_main_beam: bool

    def _moves(self, role: str) -> bool:
        return self.needs_main_beam or self.subject.bench.has(role)

    @property
    def _poses(self) -> list[Pose]:
        bench, polarizations = self.subject.bench, self.subject.polarizations(self.conditions)
        turn = Grid.on(bench).whole_turn(polarizations[: 2 if self._moves("mast") else 1])
        return turn if self._moves("turntable") else []

    @property
    def _key(self) -> tuple[object, ...]:
        moved = self._moves("turntable"), self._moves("mast")
        return "aim", self.conditions.channel_hz, self.conditions.port, moved

    def expected_s(self, procedure: str) -> float:
        """It falls to the first procedure that needs it."""
        if not self._poses or self.subject.first_to.setdefault(self._key, procedure) != procedure:
            return 0.0
        moves = len(self._poses) + Grid.on(self.subject.bench).moves_to_refine
        sweep = self.pacing.search(self.span, _BURSTS_PER_RBW)
        return moves * (sweep.time_s + MOVE_S) + LONGEST_WATCH_S

    def pose(self, bench: Bench, start: Pose) -> Pose:
        """Found once for each channel and antenna."""
        if not self._poses:
            return start
        if self._key not in bench.memory.facts:
            looking = replace(bench, label=NOT_JUDGED)
            best, at_hz = self._best(looking, self.pacing)
            # Sweeps that were too fast for the bursts have found only the pose that met one.
            if (pause_s := _longest_pause_s(looking.posed(best), at_hz)) > 2 * self.pacing.dwell_s:
                burst = Burst.model_construct(length_s=self.pacing.dwell_s, period_s=pause_s)
                best, _ = self._best(looking, replace(self.pacing, burst=burst))
            bench.memory.facts[self._key] = best, bench.path
        best, found_on = bench.memory.facts[self._key]
        return at_same_elevation(best, found_on, bench.path)

    def _best(self, bench: Bench, pacing: Pacing) -> tuple[Pose, float]:
        """With the frequency that reads highest there."""
        grid, sweep = Grid.on(bench.file), pacing.search(self.span, _BURSTS_PER_RBW)

        @cache
        def highest(pose: Pose) -> tuple[float, float]:
            return bench.posed(pose).sweep(sweep).highest()

        def level_dbm(pose: Pose) -> float:
            return highest(pose)[0]

        def best_of(poses: list[Pose]) -> Pose:
            starts = grid.lobes({pose: level_dbm(pose) for pose in poses})
            starts = starts if self.needs_main_beam else starts[:1]
            best = max((grid.best_angle(each, level_dbm) for each in starts), key=level_dbm)
            return grid.best_height(best, level_dbm) if self._moves("mast") else best

        best = best_of(self._poses)
        # A turn that passed under a narrow beam has seen little but its side lobes.
        if self.needs_main_beam and is_off_level(best, level_dbm):
            best = best_of([replace(best, azimuth_deg=at) for at in grid.angles_deg])
        best = grid.top(best, level_dbm) if self._moves("mast") else best
        return best, highest(best)[1]


def _longest_pause_s(bench: Bench, frequency_hz: float) -> float:
    at_hz = round(frequency_hz, -3)
    watch = bench.sweep(Sweep(at_hz, at_hz, RBW_HZ, RBW_HZ, "peak", _WATCH_POINTS, LONGEST_WATCH_S))
    if not watch.has_levels or (on := bursts_in(watch.levels_dbm)) is None:
        return 0.0
    return round(max((x.stop - x.start for x in runs(~on)), default=0) * watch.sweep.step_s, 4)
