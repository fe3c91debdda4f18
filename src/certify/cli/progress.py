"""A run's progress and prompts, on standard error."""

from types import TracebackType
from typing import Self

from rich.console import Console
from rich.panel import Panel
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn
from rich.text import Text

from certify.bench.operator import Prompt
from certify.cli.keyboard import Keyboard
from certify.cli.language import said
from certify.errors import CertifyError
from certify.model.events import Event, Measured, Notice, RunStarted, StepFinished, StepStarted
from certify.model.quantities import format_duration
from certify.model.record import Language
from certify.model.results import Verdict
from certify.reports import display
from certify.reports.warning_text import terminal_lines
from certify.reports.wording import say, term


class Terminal:
    """A live bar on a terminal; one line for each step in a log."""

    def __init__(self, language: Language, *, names_failures: bool = True) -> None:
        self._language, self._names_failures = language, names_failures
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False)
        self._bar = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[left]}", markup=False),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task(said("Connecting"), total=None, left="")
        self._run: RunStarted | None = None
        self._step: StepStarted | None = None
        self._spent_s = 0.0
        self._keyboard = Keyboard()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        self._pause()
        if kind is KeyboardInterrupt and self._run and self._run.folder:
            self._print(said("Interrupted. What was measured is in {path}", path=self._run.folder))

    def show(self, event: Event) -> None:
        match event:
            case RunStarted():
                self._run = event
                time = format_duration(event.expected_s)
                self._print(
                    said("{count} steps, about {time} of bench time.", count=event.steps, time=time)
                )
                for line in terminal_lines(event.warning_groups, self._language):
                    self._print(line, "yellow")
                self._bar.start()
            case StepStarted():
                self._step, self._spent_s = event, 0.0
                self._update()
            case Measured():
                self._spent_s += event.duration_s
                self._update()
            case StepFinished() if self._names_failures:
                for failure in (each for each in event.findings if each.verdict == Verdict.FAIL):
                    shown = display.figures(failure)
                    label = say(display.quantity_label(failure), self._language)
                    where = f"{label} {display.frequency_text(failure)}"
                    value = f"{shown.value} {shown.unit}".strip()
                    self._print(
                        said("Beyond the limit: {text}", text=f"{where.strip()}, {value}"), "red"
                    )
            # An instrument that never answered gets one message, when the run gives up.
            case Notice() if self._step or not event.is_retry:
                self._print(say(event.message, self._language), "yellow")

    def ask(self, prompt: Prompt) -> None:
        self._pause()
        self._keyboard.forget_keys()
        text = " ".join(say(each, self._language) for each in (prompt.text, prompt.detail) if each)
        if self._console.is_terminal:
            self._console.bell()
            self._console.print(Panel(Text(text, "bold"), border_style="cyan", expand=False))
        else:
            self._print(text)
        self._print(say("Press Enter when that is done.", self._language))
        if not self._keyboard.wait_for_enter():
            raise CertifyError(
                f"Nobody is there to answer: standard input has ended. The task was: {prompt}"
            )
        if self._run:
            self._bar.start()

    def _update(self) -> None:
        if self._run is None or self._step is None:
            return
        step = self._step
        left_s = max(step.remaining_s - min(self._spent_s, step.expected_s), 0.0)
        procedure = term(step.procedure, self._language)
        title = f"{step.number}/{self._run.steps} {procedure}: {say(step.title, self._language)}"
        left = said("{time} left", time=format_duration(left_s))
        total_s = self._run.expected_s
        self._bar.update(
            self._task, description=title, total=total_s, completed=total_s - left_s, left=left
        )
        if not self._console.is_terminal and not self._spent_s:
            self._print(f"{title} ({left})")

    def _pause(self) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def _print(self, text: str, style: str | None = None) -> None:
        self._console.print(text, style=style, soft_wrap=True)
