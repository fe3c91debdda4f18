"""Takes a campaign through its steps: replayed where the journal has them, measured where not."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from certify.bench.bench import Bench, Memory
from certify.bench.evidence import Answer, Evidence, Json, Unmeasurable
from certify.bench.station import Station
from certify.executive.campaign import Campaign
from certify.executive.screenshots import Screenshots
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.procedure import Caveat, Finding, Procedure, Stage, Step
from certify.model.events import Listener, Measured, Notice, StepFinished, StepStarted
from certify.model.figures import Figure
from certify.model.notes import note
from certify.model.record import Identity
from certify.model.results import Result
from certify.model.selftest import TestedInstrument
from certify.store.journal import Attempt, Diverged, Journal, Recording, Replay
from certify.store.selftests import last_selftest

Outcome = TypeVar("Outcome")
UNTOLD_SIMULATOR = note(
    "The instruments are simulated, but this bench file cannot tell the simulator to switch the "
    "DUT or change a cable. Use the file that 'certify sim serve' wrote: --bench sim-bench.toml."
)


@dataclass(frozen=True)
class Finished:
    findings: list[Finding]
    answers: list[Json]


def withdraws_pass(findings: Iterable[Finding]) -> bool:
    return any(isinstance(each, Caveat) and each.withdraws_pass for each in findings)


@dataclass
class Conductor:
    """What it has gathered stays valid when `conduct` raises, for a partial record."""

    campaign: Campaign
    journal: Journal
    listener: Listener = lambda event: None
    memory: Memory = field(default_factory=Memory)
    instruments: dict[str, Json] = field(default_factory=dict)
    finished: dict[str, Finished] = field(default_factory=dict)
    # Each finished step, with what it found and the attempt that it rests on.
    history: list[tuple[Step, list[Finding], Attempt]] = field(default_factory=list)
    _screenshots: Screenshots | None = None

    def identify(self, station: Station | None) -> None:
        attempts = self.journal.finished_attempts()
        for role in self.campaign.roles:
            key, work = f"identify|{role}", _identify(role, station, self.journal)
            found = self._replay(attempts.get(key), work)
            if found is None and station:
                found = self._record(key, work)
            if found:
                self.instruments[role] = found[0]
                self.memory.abilities[role] = found[0]["abilities"]
                self.memory.serials[role] = found[0]["identity"]["serial"]
        identities = (Identity(**each["identity"]) for each in self.instruments.values())
        if station and not self.campaign.bench.simulation and any(x.simulated for x in identities):
            self.listener(Notice(UNTOLD_SIMULATOR, for_the_record=False))
        if station and "analyzer" in self.instruments:
            analyzer = AnalyzerAbilities.model_validate(self.memory.abilities["analyzer"])
            for warning in self.campaign.analyzer_warnings(analyzer):
                self.listener(Notice(warning, for_the_record=False))

    def conduct(self, station: Station | None) -> None:
        """With no station, only what the journal holds is recomputed."""
        attempts = self.journal.finished_attempts()
        self.identify(station)
        self._screenshots = Screenshots(self.journal, station, self.listener) if station else None
        keys = _journal_keys(self.campaign.steps)
        own = [attempts.pop(key, None) for key in keys]
        remaining_s = self.campaign.expected_s
        for index, step in enumerate(self.campaign.steps):
            number, work_on = index + 1, self._measure(step, station)
            self.listener(
                StepStarted(number, step.procedure, step.title, step.expected_s, remaining_s)
            )
            remaining_s -= step.expected_s
            done = self._recall(step, own[index], attempts, work_on)
            if done is None and station:
                if earlier := own[index]:
                    self._tell_of_repeat(step, earlier)
                done = self._record(keys[index], work_on)
            if done:
                self._keep(number, step, *done)

    def take_from(self, step: Step, attempt: Attempt) -> bool:
        """Whether the step asks exactly this attempt's questions, and so is finished by it."""
        if done := self._replay(attempt, self._measure(step, None)):
            self._keep(len(self.history) + 1, step, *done)
        return done is not None

    def findings_of(self, procedure: Procedure[Any]) -> list[Finding]:
        """A chapter's traces are judged together. A row that a step still owes stays ERROR."""
        steps = self.campaign.steps_of(procedure)
        findings: list[Finding] = []
        measured = (step.conditions for step in steps if step.judged and step.setup.cabling)
        judged = dict.fromkeys(measured if procedure.judges_traces else ())
        for conditions in judged:
            findings += procedure.judged_again(self.memory, conditions)
        together = {each.identity for each in findings if isinstance(each, Result)}
        for step in steps:
            done = self.finished.get(step.key)
            found = done.findings if done else []
            delivered = {each.identity for each in found if isinstance(each, Result)}
            if done and step.judged and step.conditions in judged:
                found, delivered = [], together
            owed = [row for row in step.expects if row.identity not in delivered]
            findings += [*found, *(row.noting(note("Not measured in full.")) for row in owed)]
        return findings

    def _keep(self, number: int, step: Step, findings: list[Finding], attempt: Attempt) -> None:
        self.history.append((step, findings, attempt))
        # Steps that cannot be measured for the same reason share a key.
        twin = self.finished.get(step.key, Finished([], []))
        self.finished[step.key] = Finished(twin.findings + findings, twin.answers + attempt.answers)
        results = tuple(each for each in findings if isinstance(each, Result))
        figures = tuple(each for each in findings if isinstance(each, Figure))
        self.listener(StepFinished(number, results, figures))

    def _recall(
        self,
        step: Step,
        own: Attempt | None,
        unclaimed: dict[str, Attempt],
        work: Callable[[Evidence], list[Finding]],
    ) -> tuple[list[Finding], Attempt] | None:
        # A key holds the step's title. Once that is reworded, its questions still identify it.
        kin = (each for each in unclaimed.values() if kin_of(each.key) == kin_of(step.key))
        for attempt in [own] if own else list(kin):
            if done := self._replay(attempt, work, lambda *found: self._stands(step, *found)):
                unclaimed.pop(attempt.key, None)
                return done
        return None

    def _stands(self, step: Step, findings: list[Finding], attempt: Attempt) -> bool:
        """A closing check vouches only for what was measured before it. Its doubt stays."""
        if step.stage != Stage.CLOSING or step.expects or withdraws_pass(findings):
            return True
        return not any(
            other.last > attempt.last and other.answers
            for earlier, _, other in self.history
            if earlier.conditions == step.conditions and earlier.stage != Stage.CLOSING
        )

    def _replay(
        self,
        attempt: Attempt | None,
        work: Callable[[Evidence], Outcome],
        stands: Callable[[Outcome, Attempt], bool] = lambda outcome, attempt: True,
    ) -> tuple[Outcome, Attempt] | None:
        """None, with the memory as it was, unless it asks exactly the attempt's questions."""
        if attempt is None:
            return None
        before, replay = copy.deepcopy(self.memory), Replay(self.journal, attempt.answers)
        with suppress(Diverged):
            outcome = work(replay)
            if replay.used == len(attempt.answers) and stands(outcome, attempt):
                return outcome, attempt
        self.memory = before
        return None

    def _record(self, key: str, work: Callable[[Evidence], Outcome]) -> tuple[Outcome, Attempt]:
        first = self.journal.append("step", key=key)["n"]
        recording = Recording(self.journal, lambda each: self.listener(Measured(each.duration_s)))
        outcome = work(recording)
        last = self.journal.append("done", key=key)["n"]
        return outcome, Attempt(key, first, last, recording.answers)

    def _tell_of_repeat(self, step: Step, earlier: Attempt) -> None:
        if earlier.answers:
            message = note(
                "'{step}' is measured again, since a step before it was. The earlier attempt is "
                "in the journal, entries {first} to {last}.",
                step=step.title,
                first=earlier.first,
                last=earlier.last,
            )
            self.listener(Notice(message))

    def _measure(self, step: Step, station: Station | None) -> Callable[[Evidence], list[Finding]]:
        def work(evidence: Evidence) -> list[Finding]:
            sweeps = self.campaign.subject.options.sweeps
            bench = Bench(self.campaign.bench, evidence, station, self.memory, step.setup, sweeps)
            if self._screenshots and evidence.fresh:
                bench = replace(bench, screenshot_for=self._screenshots.consider)
            findings: list[Finding] = []
            try:
                findings.extend(step.measure(bench))
                bench.screenshot_for(lambda: findings)
            except Unmeasurable as obstacle:
                findings += [row.inconclusive(*obstacle.reasons) for row in step.expects]
                if not step.expects:
                    findings += [Caveat(step.conditions, reason) for reason in obstacle.reasons]
            return findings

        return work


def _journal_keys(steps: Iterable[Step]) -> list[str]:
    """The steps' own keys, numbered where one comes again."""
    seen: Counter[str] = Counter()
    keys = []
    for step in steps:
        seen[step.key] += 1
        count = seen[step.key]
        keys.append(step.key if count == 1 else step.key.replace("|", f"|({count}) ", 1))
    return keys


def kin_of(key: str) -> list[str]:
    """The procedure and the conditions."""
    parts = key.split("|")
    return [parts[0], *parts[-3:]]


def _identify(role: str, station: Station | None, journal: Journal) -> Callable[[Evidence], Json]:
    def obtain() -> Answer:
        assert station is not None
        station.rack.use(role, lambda driver: None)
        found = station.rack.identify(role)
        identity = found.identity.model_dump()
        values: Json = {"identity": identity, "driver": found.profile, "abilities": found.abilities}
        if role == "analyzer":
            bench = Path(journal.latest_start["origins"]["bench"])
            unit = TestedInstrument(driver=found.profile, **identity)
            values["selftest"] = last_selftest(bench, unit).model_dump(mode="json")
        return Answer(values)

    return lambda evidence: evidence.answer({"role": role, "identify": True}, obtain).values
