"""What a run tells whoever is watching it."""

from collections.abc import Callable
from dataclasses import dataclass

from certify.model.figures import Figure
from certify.model.notes import Note
from certify.model.results import Result
from certify.model.warning_groups import WarningGroup


@dataclass(frozen=True)
class RunStarted:
    folder: str
    steps: int
    expected_s: float
    # The plan's, while there is still time to stop and mend the bench.
    warnings: tuple[Note, ...] = ()
    warning_groups: tuple[WarningGroup, ...] = ()


@dataclass(frozen=True)
class StepStarted:
    """`expected_s` is this step's share of the plan, and `remaining_s` includes it."""

    number: int
    procedure: str
    title: Note
    expected_s: float
    remaining_s: float

    def left_s(self, spent_s: float) -> float:
        """Of the whole run. A step that overruns takes nothing from those that follow."""
        return max(self.remaining_s - min(spent_s, self.expected_s), 0.0)


@dataclass(frozen=True)
class Measured:
    """An instrument answered, after `duration_s` of bench time."""

    duration_s: float


@dataclass(frozen=True)
class StepFinished:
    number: int
    findings: tuple[Result, ...]
    figures: tuple[Figure, ...]


@dataclass(frozen=True)
class Notice:
    """Something the operator should know now, such as a retry."""

    message: Note
    for_the_record: bool = True
    is_retry: bool = False


Event = RunStarted | StepStarted | Measured | StepFinished | Notice
Listener = Callable[[Event], None]
