"""What a run would do, worked out without touching an instrument."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from certify.bench.rack import Rack
from certify.bench.station import cabling_prompt
from certify.executive.campaign import Campaign
from certify.executive.live import simulator_for, wired
from certify.executive.running import load_campaign
from certify.instruments.roles import AnalyzerAbilities
from certify.model.notes import Note
from certify.model.record import Purpose
from certify.model.results import Conditions


@dataclass(frozen=True)
class PlannedStep:
    procedure: str
    title: Note
    conditions: Conditions
    expected_s: float


@dataclass(frozen=True)
class Leg:
    """The steps that are taken on one cabling. `cabling` is None where they need none."""

    cabling: Note | None
    steps: tuple[PlannedStep, ...]


@dataclass(frozen=True)
class Plan:
    dut: str
    standard: str
    bench: str
    legs: tuple[Leg, ...]
    recablings: int
    expected_s: float
    # What this bench cannot measure, or may not be able to, and why.
    warnings: tuple[Note, ...]
    # What --unattended would be refused for.
    manual_tasks: tuple[str, ...]


def plan(
    dut: str | Path,
    procedures: str | Iterable[str],
    *,
    bench: str | Path | None = None,
    purpose: Purpose = "unit",
    sweeps: int | None = None,
    unattended: bool = False,
) -> Plan:
    """Does what `certify plan` does."""
    options = {"purpose": purpose, "sweeps": sweeps, "unattended": unattended}
    return plan_of(load_campaign(dut, procedures, bench, **options))


def plan_of(campaign: Campaign) -> Plan:
    bench, legs = campaign.bench, []
    for cabling, steps in groupby(campaign.steps, lambda step: step.setup.cabling):
        planned = (PlannedStep(s.procedure, s.title, s.conditions, s.expected_s) for s in steps)
        text = cabling_prompt(cabling, bench.path(cabling.path)).text if cabling else None
        legs.append(Leg(text, tuple(planned)))
    return Plan(
        campaign.subject.dut.name,
        campaign.subject.standard.name,
        bench.name,
        tuple(legs),
        max(len(campaign.cablings) - 1, 0),
        campaign.expected_s,
        (*campaign.warnings(), *campaign.analyzer_warnings(_known_analyzer(campaign))),
        tuple(campaign.manual_tasks()),
    )


def _known_analyzer(campaign: Campaign) -> AnalyzerAbilities | None:
    """A simulated one is asked. A real one is not touched, and so its options are not known."""
    bench = campaign.bench
    if "analyzer" not in campaign.roles or not campaign.analyzer_warnings(None):
        return None
    if simulator := simulator_for(campaign):
        with wired(bench, simulator) as wiring, closing(Rack(bench, wiring)) as rack:
            rack.use("analyzer", lambda driver: None)
            return AnalyzerAbilities.model_validate(rack.identify("analyzer").abilities)
    return None
