"""Every answer that a procedure gets passes through here, so it can be stored and replayed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from numpy.typing import NDArray

from certify.model.notes import Note

Json = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Answer:
    values: Json
    samples: NDArray[Any] | None = None
    duration_s: float = 0.0
    # Its place in the journal, once it is there.
    number: int = 0
    # The supply and the generator, as read back afterwards. Empty in a run of the first release.
    sources: Json = field(default_factory=dict)
    # Reads the samples from the run's folder, once they are there.
    read_again: Callable[[], NDArray[Any] | None] | None = None

    def shelved(self) -> "Answer":
        """Without samples that can be read again, for whoever keeps many answers."""
        return replace(self, samples=None) if self.read_again else self

    def whole(self) -> "Answer":
        return replace(self, samples=self.read_again()) if self.read_again else self


# What an instrument was asked, and its answer.
Exchange = tuple[Json, Answer]


class Evidence(Protocol):
    @property
    def fresh(self) -> bool:
        """Whether an instrument answers, and not the journal."""

    def recall(self) -> list[Exchange]:
        """All that the journal still holds for this step, whatever would be asked today."""

    def answer(self, request: Json, obtain: Callable[[], Answer]) -> Answer:
        """The stored answer to `request`, or else a fresh one, stored before it is returned."""


class Unmeasurable(Exception):
    """This bench cannot make the measurement: the step's results are INCONCLUSIVE."""

    def __init__(self, *reasons: Note) -> None:
        super().__init__(*map(str, reasons))
        self.reasons = reasons
