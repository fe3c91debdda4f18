"""The one loop: take the sweeps that a judge wants, and ask it again, until nothing can help."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from certify.bench.bench import Bench
from certify.bench.evidence import Exchange, Unmeasurable
from certify.measurements.procedure import Finding, Procedure
from certify.measurements.trace_log import TraceLog
from certify.measurements.traces import Missing, Traces, Wanted
from certify.model.bands import Band
from certify.model.iq import IqCapture
from certify.model.results import Conditions, Result, is_failing_or_near
from certify.model.sweeps import Sweep

Judged = Iterable[Finding | Wanted]
Judge = Callable[[Traces], Judged]

# No judge goes this deep. It ends one that keeps asking for something new.
_MOST_ROUNDS = 500
# The method ends in a span of ten RBWs, on six maxima. Far more of them are peaks of the noise.
_FINAL_RBWS, _MOST_FINALS = 11, 12


def findings_of(judge: Judge, traces: Traces) -> tuple[list[Finding], list[Wanted]]:
    judged: list[Finding | Wanted] = []
    try:
        judged.extend(judge(traces))
    except Missing as missing:
        judged += missing.wanted
    wanted = [each for each in judged if isinstance(each, Wanted)]
    return [each for each in judged if not isinstance(each, Wanted)], wanted


def measure_and_judge(
    bench: Bench,
    procedure: Procedure[Any],
    conditions: Conditions,
    judge: Judge,
    *,
    may_switch: bool = True,
) -> tuple[list[Finding], list[Wanted]]:
    """The judge's last findings, and what it wants that this step may not take.

    A step that the journal holds begins with the traces that it took then. With no instrument,
    that is all. The DUT stays in one state for as long as anything is wanted in it.
    """
    log, tried = TraceLog.of(bench.memory), set()
    log.add(procedure.name, conditions, bench.evidence.recall())
    state = bench.station.operation.state if bench.station and bench.station.operation else None
    path_name = bench.setup.cabling and bench.path.name

    def so_far() -> Judged:
        return chain(*findings_of(judge, procedure.traces(bench.memory, conditions)))

    for _ in range(_MOST_ROUNDS):
        traces = procedure.traces(bench.memory, conditions)
        findings, wanted = findings_of(judge, traces)
        bench.screenshot_for(partial(chain, findings, wanted))
        tried |= {each.label for each in traces if each.path.name == path_name}
        wanted = [each for each in dict.fromkeys(wanted) if each.label not in tried]
        due = [each for each in wanted if bench.station and _can_take(bench, each, may_switch)]
        if not due:
            break
        state = state if any(each.state == state for each in due) else due[0].state
        for each in (batch := _by_pose(each for each in due if each.state == state)):
            tried.add(each.label)
            log.add(procedure.name, conditions, _take(bench, each))
            if each is not batch[-1] and _follows_up(each, findings, len(batch)):
                bench.screenshot_for(so_far)
    return findings, [each for each in wanted if not each.later]


def _follows_up(wanted: Wanted, findings: Iterable[Finding], among: int) -> bool:
    """Only such a sweep is worth judging by itself, before the next one takes the screen."""
    sweep = wanted.sweep
    # A stage with a purpose of its own, such as a turn of the table, gives no result.
    if wanted.purpose or not isinstance(sweep, Sweep):
        return False
    near = (each for each in findings if isinstance(each, Result) and is_failing_or_near(each))
    bands = (Band(*row.band_hz) if row.band_hz else sweep.band for row in near)
    # A final measurement can come nearer than the search did.
    is_final = sweep.band.width_hz <= _FINAL_RBWS * sweep.rbw_hz and among <= _MOST_FINALS
    return is_final or any(band.holds(sweep.band.center_hz) for band in bands)


def _can_take(bench: Bench, wanted: Wanted, may_switch: bool) -> bool:
    setup = bench.setup
    on_dut = setup.cabling is not None and setup.cabling.source != "generator"
    in_state = may_switch or wanted.state == setup.operation.state
    return in_state and wanted.from_dut == on_dut and not wanted.later


def _by_pose(wanted: Iterable[Wanted]) -> list[Wanted]:
    """Each pose is visited once, in the order in which the judge first named it."""
    groups: dict[object, list[Wanted]] = {}
    for each in wanted:
        groups.setdefault(each.pose, []).append(each)
    return [each for group in groups.values() for each in group]


def _take(bench: Bench, wanted: Wanted) -> list[Exchange]:
    exchanges: list[Exchange] = []
    bench = replace(bench, label=wanted.label, exchanges=exchanges)
    bench = bench.attenuated(wanted.extra_attenuation_db).with_tone(wanted.tone)
    bench = bench.without_images() if wanted.suppress_images else bench
    bench = bench.posed(wanted.pose) if wanted.pose else bench
    if wanted.state == "off":
        bench = bench.with_dut_off()
    else:
        bench = bench.with_dut(replace(bench.setup.operation, state=wanted.state))
    # What the bench cannot reach leaves a range open, and the judge says why.
    with suppress(Unmeasurable):
        if isinstance(wanted.sweep, IqCapture):
            bench.capture_iq(wanted.sweep)
        elif wanted.hold_db is None:
            bench.sweep(wanted.sweep)
        else:
            bench.max_hold(wanted.sweep, wanted.hold_db)
    return exchanges
