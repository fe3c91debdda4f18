"""Takes a campaign through its steps: replayed where the journal has them, measured where not."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from certify.bench.bench import Bench, Memory
from certify.bench.evidence import Answer, Evidence, Json, Unmeasurable
from certify.bench.station import Station
from certify.executive.campaign import Campaign
from certify.executive.journal import Diverged, Journal, Recording, Replay
from certify.model.events import Listener, Measured, StepFinished, StepStarted
from certify.model.figures import Figure
from certify.model.results import Result
from certify.procedures.base import Caveat, Finding, Step

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Finished:
    findings: list[Finding]
    answers: list[Json]


@dataclass
class Conductor:
    """What it has gathered stays valid when `conduct` raises, for a partial record."""

    campaign: Campaign
    journal: Journal
    listener: Listener = lambda event: None
    memory: Memory = field(default_factory=Memory)
    instruments: dict[str, Json] = field(default_factory=dict)
    finished: dict[str, Finished] = field(default_factory=dict)

    def conduct(self, station: Station | None) -> None:
        """With no station, only what the journal holds is recomputed."""
        attempts = self.journal.finished_attempts()
        for role in self.campaign.roles:
            key = f"identify|{role}"
            if found := self._attempt(key, attempts, station, _identify(role, station)):
                self.instruments[role] = found[0]
                self.memory.abilities[role] = found[0]["abilities"]
        remaining_s = self.campaign.expected_s
        for number, step in enumerate(self.campaign.steps, start=1):
            self.listener(
                StepStarted(number, step.procedure, step.title, step.expected_s, remaining_s)
            )
            remaining_s -= step.expected_s
            if done := self._attempt(step.key, attempts, station, self._measure(step, station)):
                self.finished[step.key] = Finished(*done)
                results = tuple(each for each in done[0] if isinstance(each, Result))
                figures = tuple(each for each in done[0] if isinstance(each, Figure))
                self.listener(StepFinished(number, results, figures))

    def _attempt(
        self,
        key: str,
        attempts: dict[str, list[Json]],
        station: Station | None,
        work: Callable[[Evidence], Outcome],
    ) -> tuple[Outcome, list[Json]] | None:
        if key in attempts:
            try:
                return work(Replay(self.journal, attempts[key])), attempts[key]
            except Diverged:
                if station is None:
                    raise
        if station is None:
            return None
        self.journal.append("step", key=key)
        recording = Recording(self.journal, lambda each: self.listener(Measured(each.duration_s)))
        outcome = work(recording)
        self.journal.append("done", key=key)
        return outcome, recording.answers

    def _measure(self, step: Step, station: Station | None) -> Callable[[Evidence], list[Finding]]:
        def work(evidence: Evidence) -> list[Finding]:
            sweeps = self.campaign.subject.options.sweeps
            bench = Bench(self.campaign.bench, evidence, station, self.memory, step.setup, sweeps)
            findings: list[Finding] = []
            try:
                findings.extend(step.measure(bench))
            except Unmeasurable as obstacle:
                findings += [row.inconclusive(*obstacle.reasons) for row in step.expects]
                if not step.expects:
                    findings += [Caveat(step.conditions, reason) for reason in obstacle.reasons]
            return findings

        return work


def _identify(role: str, station: Station | None) -> Callable[[Evidence], Json]:
    def obtain() -> Answer:
        assert station is not None
        station.rack.use(role, lambda driver: None)
        found = station.rack.identify(role)
        identity = found.identity.model_dump()
        return Answer({"identity": identity, "driver": found.profile, "abilities": found.abilities})

    return lambda evidence: evidence.answer({"role": role, "identify": True}, obtain).values
