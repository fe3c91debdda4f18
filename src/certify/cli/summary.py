"""A finished run on standard output: the results, the reasons, the verdict."""

from itertools import groupby

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from certify.executive.running import Run
from certify.model.results import Result, Verdict
from certify.reports import display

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
    if record.error:
        Console(stderr=True).print(Text(f"Error: {record.error}", "red"), soft_wrap=True)
    verdict = Text(f" {run.verdict} ", STYLES[run.verdict] + " bold")
    marks = " (SIMULATED)" if record.simulated else ""
    console.print(Text.assemble("\n", verdict, f" {record.dut.name}{marks}"))
    console.print(f"Certificate: {run.certificate}", soft_wrap=True)
    if not record.complete:
        console.print(f"To go on: certify resume {run.folder}", soft_wrap=True)


def _table(rows: list[Result], reasons: dict[str, int]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in ("Band", "Quantity", "Frequency", "Result", "Limit", "Margin", "Verdict"):
        numeric = title not in ("Band", "Quantity", "Verdict")
        table.add_column(title, justify="right" if numeric else "left", overflow="fold")
    previous_band = None
    for row in rows:
        shown, verdict = display.figures(row), Text(row.verdict, STYLES[row.verdict])
        if row.verdict != Verdict.PASS:
            numbers = [reasons.setdefault(str(each), len(reasons) + 1) for each in row.remarks]
            verdict = Text.assemble(verdict, *(f" ({number})" for number in numbers))
        table.add_row(
            display.band_text(row) if row.band_hz != previous_band else "",
            f"{display.quantity_label(row)}{' EIRP' if row.reference == 'eirp' else ''}",
            display.frequency_text(row),
            f"{'*' if row.at_noise_floor else ''}{shown.value} {shown.unit}",
            shown.limit,
            shown.margin,
            verdict,
        )
        previous_band = row.band_hz
    return table
