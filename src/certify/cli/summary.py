"""A finished run on standard output: the results, the reasons, the verdict."""

from collections.abc import Sequence
from itertools import groupby

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from certify.executive.hints import hints
from certify.executive.running import Run
from certify.model.bands import Band
from certify.model.results import Result, Verdict
from certify.reports import display
from certify.reports.wording import say

STYLES = {
    Verdict.INFO: "dim",
    Verdict.PASS: "green",
    Verdict.INCONCLUSIVE: "bold yellow",
    Verdict.FAIL: "bold white on red",
    Verdict.ERROR: "bold red",
}


def plain_console() -> Console:
    """Prints users' text as text. In a pipe, no row is cut to a guessed width."""
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    return console


def print_run(run: Run) -> None:
    console, record = plain_console(), run.record
    reasons: dict[str, int] = {}
    measured = [result for result in run.results if result.verdict != Verdict.ERROR]
    for (procedure, conditions), rows in groupby(measured, lambda r: (r.procedure, r.conditions)):
        console.print(f"\n{procedure}  {display.conditions_text(conditions)}", style="bold")
        console.print(_table(list(rows), reasons))
    if any(result.at_noise_floor for result in measured):
        console.print("* at the bench's noise floor", style="dim")
    for reason, number in reasons.items():
        console.print(f"({number}) {reason}")
    for row, guesses in hints(record):
        words = " ".join(say(each, record.options.language) for each in guesses)
        where = f"{display.quantity_label(row)} {display.frequency_text(row)}".strip()
        console.print(f"Hint, {row.procedure}, {where}: {words}", style="cyan", soft_wrap=True)
    if record.error:
        Console(stderr=True).print(Text(f"Error: {record.error}", "red"), soft_wrap=True)
    verdict = Text(f" {run.verdict} ", STYLES[run.verdict] + " bold")
    marks = " (SIMULATED)" if record.simulated else ""
    marks += f", only in {Band(*record.options.band_hz)}" if record.options.band_hz else ""
    console.print(Text.assemble("\n", verdict, f" {record.dut.name}{marks}"))
    console.print(f"Certificate: {run.certificate}", soft_wrap=True)
    if not record.complete:
        console.print(f"To go on: certify resume {run.folder}", soft_wrap=True)


def _table(rows: list[Result], reasons: dict[str, int]) -> Table:
    """Kept narrow: a unit that all rows share is in the heading, and no column is empty."""
    figures = [display.figures(row) for row in rows]
    units = {shown.unit for shown in figures}
    shared_unit = units.pop() if len(units) == 1 else ""
    bands = [display.band_text(row) for row in rows]
    columns: dict[str, Sequence[str | Text]] = {
        "Band": [band * (band != above) for above, band in zip(["", *bands], bands, strict=False)],
        "Quantity": [
            f"{display.quantity_label(row)}{' EIRP' if row.reference == 'eirp' else ''}"
            for row in rows
        ],
        "Frequency": [display.frequency_text(row) for row in rows],
        shared_unit or "Result": [
            f"{'*' * row.at_noise_floor}{shown.value} {'' if shared_unit else shown.unit}".strip()
            for row, shown in zip(rows, figures, strict=True)
        ],
        "Limit": [shown.limit for shown in figures],
        "Margin": [shown.margin for shown in figures],
        "Verdict": [_verdict(row, reasons) for row in rows],
    }
    filled = {title: cells for title, cells in columns.items() if set(map(str, cells)) - {"", "–"}}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in filled:
        is_text = title in ("Band", "Quantity", "Verdict")
        table.add_column(title, justify="left" if is_text else "right", overflow="fold")
    for cells in zip(*filled.values(), strict=True):
        table.add_row(*cells)
    return table


def _verdict(row: Result, reasons: dict[str, int]) -> Text:
    """With the numbers of its reasons, which `reasons` gathers for printing below."""
    remarks = row.remarks if row.verdict != Verdict.PASS else ()
    numbers = [reasons.setdefault(str(each), len(reasons) + 1) for each in remarks]
    return Text.assemble((row.verdict, STYLES[row.verdict]), *(f" ({each})" for each in numbers))
