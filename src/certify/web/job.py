"""One turn of a run on its bench: what it has reported so far, and what it waits for."""

import secrets
import threading
from dataclasses import asdict, dataclass, field
from http import HTTPStatus
from typing import Any

from certify.bench.operator import Prompt
from certify.bench.station import cabling_prompt
from certify.executive.campaign import Campaign
from certify.model.events import Event, Measured, Notice, RunStarted, StepFinished, StepStarted
from certify.model.notes import note
from certify.model.record import Language
from certify.reports.wording import say
from certify.web.history import Summary
from certify.web.messages import OpenPrompt, Progress, State
from certify.web.refusal import Refusal

# A rehearsal passes at ten times the bench's speed, and no sweep holds it up for long.
_REHEARSAL_SPEED = 10
_LONGEST_PAUSE_S = 0.5


@dataclass(frozen=True)
class Asked:
    """The id is never reused, so a second click cannot confirm the next task."""

    id: str
    prompt: Prompt

    def described(self, language: Language) -> OpenPrompt:
        prompt = self.prompt
        text = " ".join(say(each, language) for each in (prompt.text, prompt.detail) if each)
        return OpenPrompt(id=self.id, text=text, action=prompt.action, values=prompt.values)


@dataclass(eq=False)
class Job:
    """`hear` and `ask` are called by the run's thread, the rest by requests."""

    summary: Summary
    campaign: Campaign
    language: Language
    unattended: bool
    rehearse: bool = False
    started: bool = False
    ended: bool = False
    error: str | None = None
    asked: Asked | None = None
    step: StepStarted | None = None
    finished_steps: list[StepFinished] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    # The API's stream: the name and the data of each event.
    events: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    stopping: bool = False
    # Stopped because the server was, and not on request.
    dropped: bool = False
    _spent_s: float = 0.0
    _rehearsed: object = None
    _changed: threading.Condition = field(default_factory=threading.Condition)

    @property
    def id(self) -> str:
        return self.summary.id

    @property
    def state(self) -> State:
        """Until it has ended; from then on the folder tells."""
        if self.stopping:
            return "stopping"
        if self.asked:
            return "waiting"
        return "running" if self.started else "queued"

    def progress(self, language: Language) -> Progress | None:
        if (step := self.step) is None:
            return None
        total_s, steps = self.campaign.expected_s, len(self.campaign.steps)
        left_s = step.left_s(self._spent_s)
        return Progress(
            step=step.number,
            steps=steps,
            title=say(step.title, language),
            fraction=max(1 - left_s / total_s, 0.0) if total_s else step.number / steps,
            remaining_s=left_s,
        )

    def hear(self, event: Event) -> None:
        match event:
            case RunStarted():
                self._tell("run_started", steps=event.steps, expected_s=event.expected_s)
            case StepStarted():
                self._spent_s, self.step = 0.0, event
                title = say(event.title, self.language)
                self._tell("step_started", **asdict(event) | {"title": title})
                self._rehearse_cabling(event.number)
            case Measured():
                self._spent_s += event.duration_s
                self._drop_passing_notices()
                self._tell("measured", duration_s=event.duration_s)
                self._pause(min(event.duration_s / _REHEARSAL_SPEED, _LONGEST_PAUSE_S))
            case StepFinished():
                self.finished_steps.append(event)
                findings = [each.model_dump(mode="json") for each in event.findings]
                self._tell("step_finished", number=event.number, findings=findings)
            case Notice():
                self.notices.append(event)
                self._tell("notice", text=say(event.message, self.language))
        # Never on a notice: those also come while the bench is being made safe.
        if self.stopping and isinstance(event, StepStarted | Measured):
            raise KeyboardInterrupt

    def ask(self, prompt: Prompt) -> None:
        with self._changed:
            if not self.stopping:
                self._drop_passing_notices()
                self.asked = Asked(secrets.token_hex(6), prompt)
                self._tell("prompt", **self.asked.described(self.language).model_dump())
            self._changed.wait_for(lambda: self.asked is None)
            if self.stopping:
                raise KeyboardInterrupt

    def answer(self, prompt_id: str) -> None:
        with self._changed:
            if self.asked is None or self.asked.id != prompt_id:
                raise Refusal(HTTPStatus.CONFLICT, note("That prompt is no longer open."))
            self.asked = None
            self._tell("answered", id=prompt_id)
            self._changed.notify_all()

    def stop(self) -> None:
        with self._changed:
            self.stopping, self.asked = True, None
            self._changed.notify_all()

    def _drop_passing_notices(self) -> None:
        """Once the run has moved on, a request to wait or to switch off would mislead."""
        self.notices = [notice for notice in self.notices if notice.for_the_record]

    def _tell(self, name: str, /, **data: Any) -> None:
        self.events.append((name, data))

    def _rehearse_cabling(self, number: int) -> None:
        cabling = self.campaign.steps[number - 1].setup.cabling
        if self.rehearse and cabling and cabling != self._rehearsed:
            self._rehearsed = cabling
            self.ask(cabling_prompt(cabling, self.campaign.bench.path(cabling.path)))

    def _pause(self, time_s: float) -> None:
        if self.rehearse:
            with self._changed:
                self._changed.wait_for(lambda: self.stopping, time_s)
