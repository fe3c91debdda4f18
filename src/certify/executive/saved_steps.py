"""Turns a live run's steps into ones that give saved traces to the same judges."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from certify.measurements.chapter import Chapter
from certify.measurements.procedure import Finding, Procedure, Step
from certify.measurements.saved_traces import SavedFile, traces_under
from certify.model.dut import DutState
from certify.model.notes import Note, note
from certify.model.results import Conditions, Result, Verdict, merged


def state_of(procedure: Procedure[Any]) -> DutState | None:
    """The DUT's state in the saved traces that it judges; None if it judges none."""
    reads = isinstance(procedure, Chapter) and procedure.reads_saved_traces
    return procedure.state if reads and isinstance(procedure, Chapter) else None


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
    procedure: Procedure[Any], live: Sequence[Step], files: Sequence[SavedFile]
) -> Iterator[Step]:
    state = state_of(procedure)
    if state is None or not isinstance(procedure, Chapter):
        yield from _without_traces(procedure, live)
        return
    yield from (step for step in live if any(row.basis == "waived" for row in step.expects))
    own = [each for each in files if each.labels.state in (state, "off")]
    for conditions in procedure.subject.conditions:
        traces = traces_under(conditions, own, procedure.subject)
        found, rows = procedure.findings(conditions, traces), procedure.rows(conditions)
        step = procedure.calculation(procedure.title, conditions, rows, _giving(found))
        cited = {n for each in found if isinstance(each, Result) for n in each.evidence}
        yield step
        # These name the instrument and the paths, for the calibration and the certificate.
        for name, path in {e.path.name: e.path for e in traces if e.number in cited}.items():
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
