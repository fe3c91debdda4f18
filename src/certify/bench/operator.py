"""The operator as a driver: whatever takes a pair of hands goes through here."""

import json
from dataclasses import dataclass, field
from typing import Any, Protocol

from certify.errors import CertifyError
from certify.instruments.link import Link
from certify.model.events import Listener, Notice
from certify.model.notes import Note


@dataclass(frozen=True)
class Prompt:
    """A task for a person. `action` and `values` say the same for a program."""

    text: Note
    action: str
    values: dict[str, Any] = field(default_factory=dict)
    detail: Note | None = None

    def __str__(self) -> str:
        return f"{self.text} {self.detail or ''}".strip()


class Operator(Protocol):
    def __call__(self, prompt: Prompt, /) -> object:
        """Returns when the task is done; raises `KeyboardInterrupt` to stop the run."""


class Hands(Protocol):
    def do(self, prompt: Prompt) -> None: ...

    def tell(self, prompt: Prompt) -> None:
        """Does not wait, for the way out of a run."""


@dataclass(frozen=True)
class PersonsHands:
    operator: Operator | None
    listener: Listener

    def do(self, prompt: Prompt) -> None:
        if self.operator is None:
            raise CertifyError(f"The run is unattended, but needs a person to: {prompt.text}")
        self.operator(prompt)

    def tell(self, prompt: Prompt) -> None:
        self.listener(Notice(prompt.text, for_the_record=False))


@dataclass(frozen=True)
class SimulatedHands:
    link: Link

    def do(self, prompt: Prompt) -> None:
        reply = self.link.query("DO " + json.dumps({"action": prompt.action, **prompt.values}))
        if reply != "OK":
            raise CertifyError(
                f"The simulated operator at {self.link.resource} answers {reply[:200]}. "
                "Use the bench file that 'certify sim serve' wrote."
            )

    def tell(self, prompt: Prompt) -> None:
        self.do(prompt)
