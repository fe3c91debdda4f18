"""An assessment for the terminal. Every cell is `Text`, so that nothing is read as markup."""

from collections.abc import Callable, Iterable, Iterator

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from certify.coexistence.assess import Assessment, Outcome
from certify.coexistence.printed import Comparison
from certify.coexistence.solve import Line, span_m
from certify.coexistence.study import Study
from certify.coexistence.units import format_m

# Puts a text into the reader's language.
Tell = Callable[[str], str]


def catalogue(studies: Iterable[Study], tell: Tell = str) -> Table:
    table = _table(tell, "Study", "Victim")
    for study in studies:
        _add(table, study.name, tell(study.title))
    return table


def describe(assessment: Assessment, tell: Tell = str) -> Group:
    return Group(*_parts(assessment, tell))


def _parts(assessment: Assessment, tell: Tell) -> Iterator[RenderableType]:
    study, run, outcomes = assessment.study, assessment.run, assessment.outcomes
    yield Text(tell(study.title), "bold")
    if study.source:
        yield Text(tell(f"Source: {study.source}"))
    if run:
        kind = "SIMULATED run" if run.simulated else "run"
        yield Text(tell(f"Interferer: {run.dut.name or 'the device'}, from the {kind} {run.file}"))
    yield from (_budget(outcome, tell) for outcome in outcomes)
    yield _summary(outcomes, tell)
    if any(outcome.printed for outcome in outcomes):
        yield _comparisons(outcomes, tell)
    notes = Table.grid(padding=(0, 1))
    notes.add_column()
    notes.add_column(overflow="fold")
    for note in assessment.notes:
        _add(notes, "-", tell(note))
    yield notes


def _table(tell: Tell, *headers: str, numbers: tuple[int, ...] = ()) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for index, header in enumerate(headers):
        justify_right = index in numbers
        table.add_column(
            Text(tell(header)), justify="right" if justify_right else "left", overflow="fold"
        )
    return table


def _add(table: Table, *cells: str, style: str = "") -> None:
    table.add_row(*map(Text, cells), style=style)


def _budget(outcome: Outcome, tell: Tell) -> Table:
    solution = outcome.solution
    worst = "" if outcome.scenario.path.distance_m else ", the worst distance"
    table = _table(
        tell, f"{outcome.name}: at {format_m(solution.distance_m)}{worst}", "", "", numbers=(1,)
    )

    def section(lines: Iterable[Line], total: Line) -> None:
        for line in lines:
            _add(table, f"  {tell(line.label)}", f"{line.value:+.2f}", line.unit)
        _add(table, tell(total.label), f"{total.value:+.2f}", total.unit, style="bold")

    section(solution.interference, Line("Interference", solution.interference_dbm, "dBm"))
    section(solution.allowance, Line("Allowed", solution.allowed_dbm, "dBm"))
    if solution.i_over_n_db is not None:
        section((), Line("I/N", solution.i_over_n_db, "dB"))
    section((), Line("Margin", solution.margin_db, "dB"))
    return table


def _separation(outcome: Outcome) -> str:
    separation_m = outcome.solution.separation_m
    if separation_m is None:
        return f"over {format_m(span_m(outcome.scenario)[1])}"
    return format_m(separation_m) if separation_m else "none needed"


def _summary(outcomes: Iterable[Outcome], tell: Tell) -> Table:
    table = _table(tell, "Case", "At", "Margin", "Criterion", "Separation", numbers=(1, 2, 4))
    for outcome in outcomes:
        at, margin_db = format_m(outcome.solution.distance_m), outcome.solution.margin_db
        met = "met" if margin_db >= 0 else "NOT MET"
        _add(table, outcome.name, at, f"{margin_db:+.2f} dB", tell(met), tell(_separation(outcome)))
    return table


def _recomputed(comparison: Comparison) -> str:
    if comparison.recomputed is None:
        return "none"
    if comparison.unit == "m":
        return format_m(comparison.recomputed)
    return f"{comparison.recomputed:.2f} {comparison.unit}"


def _comparisons(outcomes: Iterable[Outcome], tell: Tell) -> Table:
    table = _table(tell, "Case", "Figure", "Printed", "Recomputed", "Follows", numbers=(2, 3))
    for outcome in outcomes:
        for each in outcome.printed:
            follows, style = ("yes", "") if each.follows else ("NO", "yellow")
            cells = (tell(each.label), each.text, tell(_recomputed(each)), tell(follows))
            _add(table, outcome.name, *cells, style=style)
    return table
