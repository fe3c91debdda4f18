"""Turns a live run's steps into ones that judge saved traces."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from certify.measurements.procedure import Finding, Procedure, Step
from certify.model.dut import DutState
from certify.model.notes import Note, note
from certify.model.results import Conditions, Result, Verdict, merged
from certify.procedures.saved.bandwidths import judge_outline
from certify.procedures.saved.emissions import judge_mask
from certify.procedures.saved.power import judge_power
from certify.procedures.saved.taken import Taken, under
from certify.procedures.sensor.frequency import Frequency, SensorBandwidth
from certify.procedures.uwb.obw import OccupiedBandwidth
from certify.procedures.uwb.power import UwbPower
from certify.procedures.uwb.receiver import Receiver
from certify.procedures.uwb.spread import SpreadBandwidth
from certify.procedures.uwb.spurious import Spurious

Judge = Callable[[Any, Conditions, Sequence[Result], Sequence[Taken]], Iterable[Finding]]

# By exact class: a subclass, such as the cabinet's or the radar's, asks for more than traces hold.
_JUDGES: dict[type, Judge] = {
    Spurious: judge_mask,
    Receiver: judge_mask,
    OccupiedBandwidth: judge_outline,
    SensorBandwidth: judge_outline,
    Frequency: judge_outline,
    SpreadBandwidth: judge_outline,
    UwbPower: judge_power,
}


def state_of(procedure: Procedure[Any]) -> DutState | None:
    """The DUT's state in the traces that it judges; None if it judges none."""
    if type(procedure) not in _JUDGES:
        return None
    return "receive" if isinstance(procedure, Receiver) else "transmit"


def rulings_of(procedure: Procedure[Any]) -> tuple[Note, ...]:
    """A live run's speak of checks that were not made here."""
    if state_of(procedure) is None:
        return procedure.rulings_used()
    ruling = note(
        "Judged from saved traces. Without a DUT-off trace, the floor of the trace itself stands "
        "for the bench's noise; overload and ambient signals were not ruled out."
    )
    gated = set(map(str, procedure.rulings_used())) - set(map(str, procedure.rulings))
    return ruling, *(each for each in procedure.rulings_used() if str(each) in gated)


def saved_steps(
    procedure: Procedure[Any], live: Sequence[Step], traces: Sequence[Taken]
) -> Iterator[Step]:
    state = state_of(procedure)
    if state is None:
        yield from _without_traces(procedure, live)
        return
    own = [each for each in traces if each.labels.state in (state, "off")]
    for conditions in procedure.subject.conditions:
        used = list(under(conditions, own, procedure.subject))
        rows = (row for step in live if step.conditions == conditions for row in step.expects)
        owed = list({row.identity: row for row in rows}.values())
        found = list(_JUDGES[type(procedure)](procedure, conditions, owed, used))
        if isinstance(procedure, Frequency):
            # The edges stand in for a count of the carrier.
            owed = list(procedure.rows(conditions))
        step = procedure.calculation(procedure.title, conditions, owed, _giving(found))
        cited = {n for each in found if isinstance(each, Result) for n in each.evidence}
        paths = {each.path.name: each.path for each in used if cited & {*each.reading.evidence}}
        yield step
        # These name the instrument and the paths, for the calibration and the certificate.
        for name, path in paths.items():
            yield replace(
                step,
                title=note("Saved traces on the path '{path}'", path=name),
                setup=procedure.setup(conditions, path, state),
                measure=_giving([]),
                expects=(),
                roles=("analyzer",),
            )


def _without_traces(procedure: Procedure[Any], live: Sequence[Step]) -> Iterator[Step]:
    stand_in = procedure.impossible(Conditions(), [], procedure.title).title.template
    if not any(step.roles or step.title.template == stand_in for step in live):
        yield from live
        return
    reason = note(
        "Saved traces cannot settle this test. Run it on a bench, with --procedure {name}.",
        name=procedure.name,
    )
    rows = merged(row for step in live for row in step.expects)
    if not any(row.limited for row in rows):
        # Without a row that is undecided, the run could pass with this test left out.
        row = procedure.row(procedure.name, "", Conditions(), label=procedure.title)
        rows = [row.but(verdict=Verdict.INCONCLUSIVE).noting(reason)]
    else:
        rows = [row.inconclusive(reason) for row in rows]
    yield procedure.calculation(procedure.title, Conditions(), rows, _giving(rows))


def _giving(findings: Sequence[Finding]) -> Callable[[object], Sequence[Finding]]:
    return lambda bench: findings
