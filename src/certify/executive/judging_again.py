"""Judges a finished run's own traces again: by other limits, losses or choices, or newer rules."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from certify.bench.bench import Bench
from certify.errors import InputError
from certify.executive.campaign import Campaign
from certify.executive.conductor import Conductor, kin_of
from certify.measurements.procedure import Caveat, Finding, Procedure, Stage, Step
from certify.measurements.trace_log import TraceLog
from certify.model.notes import note
from certify.model.results import Conditions
from certify.store.journal import Attempt, Journal

_NOT_MEASURED = note("The run does not hold the measurements that this needs. Measure it again.")


def judged_again(campaign: Campaign, journal: Journal) -> Conductor:
    """The journal's steps need not be the campaign's: a chapter takes all of its traces."""
    attempts = sorted(journal.finished_attempts().values(), key=lambda each: each.first)
    gathering = [(s, each) for each in attempts for s in _step_of(each, campaign)]
    # These have nothing left to take, but pass on what they find, such as the power.
    by_traces = {each.name for each in campaign.procedures if each.judges_traces}
    taken = {
        (step.procedure, step.conditions): step.setup
        for step, _ in gathering
        if step.setup.cabling and step.setup.cabling.source != "generator"
    }
    others = [
        replace(step, setup=taken.get((step.procedure, step.conditions), step.setup))
        if step.procedure in by_traces and step.setup.cabling
        else step
        for step in campaign.steps
        if step.procedure not in by_traces or step.expects
    ]
    conductor = Conductor(
        replace(campaign, steps=[*(step for step, _ in gathering), *others]), journal
    )
    conductor.memory.judging_again = True
    conductor.identify(None)
    for step, attempt in gathering:
        conductor.take_from(step, attempt)
    unclaimed = journal.finished_attempts()
    for step in others:
        own = (
            []
            if step.procedure in by_traces
            else [e for e in unclaimed.values() if kin_of(e.key) == kin_of(step.key)]
        )
        own.sort(key=lambda each: each.key != step.key)
        can_replay = all(role in conductor.instruments for role in step.roles) or step.judged
        for attempt in (*own, Attempt(step.key, 0, 0, [])) if can_replay else ():
            if (attempt.answers or not attempt.first) and conductor.take_from(step, attempt):
                unclaimed.pop(attempt.key, None)
                break
        else:
            unmeasured = replace(step, measure=partial(_unmeasured, step))
            conductor.take_from(unmeasured, Attempt(step.key, 0, 0, []))
    return conductor


def _unmeasured(step: Step, bench: Bench) -> list[Finding]:
    if step.expects or step.stage == Stage.BENCH_CHECK:
        return [row.inconclusive(_NOT_MEASURED) for row in step.expects]
    return [Caveat(step.conditions, _NOT_MEASURED)]


def _step_of(attempt: Attempt, campaign: Campaign) -> Iterator[Step]:
    """One that gathers the attempt's traces, if a chapter of the campaign judges them."""
    requests = [each["request"] for each in attempt.answers if each["request"].get("path")]
    for procedure in (each for each in campaign.procedures if each.judges_traces and requests):
        for conditions in procedure.subject.conditions:
            title = note(
                "Traces in the journal, entries {first} to {last}",
                first=attempt.first,
                last=attempt.last,
            )
            step = procedure.calculation(
                title, conditions, (), partial(_gather, procedure, conditions)
            )
            if kin_of(step.key) != kin_of(attempt.key):
                continue
            name, source = requests[0]["path"], requests[0]["source"]
            if name not in [each.name for each in campaign.bench.paths]:
                raise InputError(
                    f"{campaign.files.files['bench'].path}: paths: the run was measured on the "
                    f"path '{name}', which this file does not have. Give it that name."
                )
            setup = procedure.setup(conditions, campaign.bench.path(name), source=source)
            roles = ["analyzer", *["generator"] * any(each.get("tone") for each in requests)]
            roles += ["supply"] * bool(setup.supply_v) + ["turntable", "mast"] * bool(setup.pose)
            yield replace(
                step, setup=setup, roles=(*filter(campaign.bench.has, roles),), judged=True
            )


def _gather(procedure: Procedure[Any], conditions: Conditions, bench: Bench) -> list[Finding]:
    TraceLog.of(bench.memory).add(procedure.name, conditions, bench.evidence.recall())
    return []
