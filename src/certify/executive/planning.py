"""What a run would do, worked out without touching an instrument."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from certify.bench.rack import Rack
from certify.bench.station import cabling_prompt
from certify.bench.switch import needs_hands
from certify.executive.campaign import Campaign
from certify.executive.live import simulator_for, wired
from certify.executive.running import load_campaign
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.emissions.chapter import MaskChapter
from certify.model.bench import BenchFile
from certify.model.notes import Note, note
from certify.model.quantities import format_duration, format_s
from certify.model.record import Purpose
from certify.model.results import Conditions
from certify.model.setup import Cabling
from certify.model.variables import Value
from certify.model.warning_groups import WarningGroup

_FRAME_OVER_ACTIVE, _SHORTEST_FRAME_S = 2.0, 1e-3
_WORTH_SAYING_S = 3600.0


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
    # The part of `expected_s` in which the table is turned to find emissions.
    direction_search_s: float = 0.0
    # How to save bench time.
    advice: tuple[Note, ...] = ()
    # The same warnings, with each cause once.
    warning_groups: tuple[WarningGroup, ...] = ()


def plan(
    dut: str | Path,
    procedures: str | Iterable[str],
    *,
    bench: str | Path | None = None,
    purpose: Purpose = "unit",
    sweeps: int | None = None,
    unattended: bool = False,
    band: str | tuple[float, float] | None = None,
    standard: str | Path | None = None,
    variables: Mapping[str, Value] | None = None,
) -> Plan:
    """Does what `certify plan` does."""
    options: dict[str, object] = {"purpose": purpose, "sweeps": sweeps, "unattended": unattended}
    options["variables"] = variables or {}
    return plan_of(load_campaign(dut, procedures, bench, band=band, standard=standard, **options))


def plan_of(campaign: Campaign) -> Plan:
    bench, legs, before = campaign.bench, [], None
    for cabling, steps in groupby(campaign.steps, lambda step: step.setup.cabling):
        planned = (PlannedStep(s.procedure, s.title, s.conditions, s.expected_s) for s in steps)
        text = _leg_title(bench, before, cabling) if cabling else None
        before = cabling or before
        legs.append(Leg(text, tuple(planned)))
    warnings = (*campaign.warnings(), *campaign.analyzer_warnings(_known_analyzer(campaign)))
    return Plan(
        campaign.subject.dut.name,
        campaign.subject.standard.name,
        bench.name,
        tuple(legs),
        max(len(campaign.by_hand) - 1, 0),
        campaign.expected_s,
        warnings,
        tuple(campaign.manual_tasks()),
        sum(step.expected_s for step in campaign.steps if step.searches_directions),
        tuple(_shorter_frames(campaign)),
        campaign.by_cause(warnings),
    )


def _leg_title(bench: BenchFile, before: Cabling | None, cabling: Cabling) -> Note:
    path = bench.path(cabling.path)
    if path.switch and not needs_hands(bench, before, cabling):
        return note("The switch selects the path '{path}'.", path=path.name)
    return cabling_prompt(cabling, path).text


def _shorter_frames(campaign: Campaign) -> Iterator[Note]:
    """A sweep waits a whole frame at each frequency, however little of that frame is a burst."""
    for procedure in (each for each in campaign.procedures if isinstance(each, MaskChapter)):
        burst = procedure.burst(campaign.subject.dut.burst_in(procedure.name))
        if burst is None:
            continue
        active_s = sum(burst.intervals_s[-1]) - burst.starts_s[0]
        frame_s = float(f"{max(_FRAME_OVER_ACTIVE * active_s, _SHORTEST_FRAME_S):.2g}")
        steps = campaign.steps_of(procedure)
        saved_s = sum(step.expected_s for step in steps) * (1 - frame_s / burst.period_s)
        if saved_s > _WORTH_SAYING_S and procedure.state == "transmit":
            yield note(
                "A test mode with the same bursts every {frame}, and not every {period}, would "
                "save about {time} in {procedure}. Declare it under [modes] in the DUT file.",
                frame=format_s(frame_s),
                period=format_s(burst.period_s),
                time=format_duration(saved_s),
                procedure=procedure.name,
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
