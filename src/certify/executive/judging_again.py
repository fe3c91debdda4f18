"""Judges a finished run's own traces again: by other limits, losses or choices, or newer rules."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

from certify.bench.bench import Bench
from certify.errors import InputError
from certify.executive.campaign import Campaign
from certify.executive.conductor import Conductor, kin_of
from certify.measurements.procedure import Caveat, Finding, Stage, Step
from certify.measurements.trace_log import TraceLog
from certify.model.notes import note
from certify.model.paths import SignalPath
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
    """One that gathers the attempt's traces, if a chapter of the campaign may use them."""
    requests = [each["request"] for each in attempt.answers if each["request"].get("path")]
    name, *where = kin_of(attempt.key)
    chapters = [each for each in campaign.procedures if each.judges_traces and requests]
    if name in [each.name for each in campaign.procedures]:
        chapters = [each for each in chapters if each.name == name]
    elif not requests or requests[0]["dut"] != "off" or requests[0].get("tone"):
        # Of a chapter that is now left out, only the carrier check serves the others.
        return
    title = note(
        "Traces in the journal, entries {first} to {last}", first=attempt.first, last=attempt.last
    )
    for chapter, conditions in product(chapters[:1], campaign.subject.conditions):
        step = chapter.calculation(title, conditions, (), partial(_gather, name, conditions))
        if kin_of(step.key)[1:] == where:
            path = _path_named(requests[0]["path"], campaign)
            setup = chapter.setup(conditions, path, source=requests[0]["source"])
            roles = ["analyzer", *["generator"] * any(each.get("tone") for each in requests)]
            roles += ["supply"] * bool(setup.supply_v) + ["turntable", "mast"] * bool(setup.pose)
            used = tuple(filter(campaign.bench.has, roles))
            yield replace(step, setup=setup, roles=used, judged=True)


def _path_named(name: str, campaign: Campaign) -> SignalPath:
    if name not in [each.name for each in campaign.bench.paths]:
        raise InputError(
            f"{campaign.files.files['bench'].path}: paths: the run was measured on the path "
            f"'{name}', which this file does not have. Give it that name."
        )
    return campaign.bench.path(name)


def _gather(procedure: str, conditions: Conditions, bench: Bench) -> list[Finding]:
    TraceLog.of(bench.memory).add(procedure, conditions, bench.evidence.recall())
    return []
