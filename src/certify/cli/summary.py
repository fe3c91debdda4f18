"""A finished run on standard output: the results, the reasons, the verdict."""

from collections.abc import Container, Mapping, Sequence
from itertools import groupby

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from certify.cli.encoding import as_cell
from certify.cli.language import said, spoken
from certify.executive.hints import hints
from certify.executive.running import Run
from certify.model.bands import Band
from certify.model.results import Result, Verdict
from certify.reports import display
from certify.reports.wording import say, term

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
    language = spoken()
    reasons: dict[str, int] = {}
    measured = [result for result in run.results if result.verdict != Verdict.ERROR]
    for (procedure, conditions), rows in groupby(measured, lambda r: (r.procedure, r.conditions)):
        heading = f"{term(procedure, language)}  {display.conditions_text(conditions)}"
        console.print(f"\n{heading}", style="bold")
        console.print(_table(list(rows), reasons, console.encoding))
    if any(result.at_noise_floor for result in measured):
        console.print("* " + said("at the bench's noise floor"), style="dim")
    for reason, number in reasons.items():
        # rich breaks at spaces, and would leave the lines of a Japanese sentence half empty.
        console.print(f"({number}) {reason}", soft_wrap=language != "en")
    for row, guesses in hints(record):
        words = " ".join(say(each, language) for each in guesses)
        where = (
            f"{say(display.quantity_label(row), language)} {display.frequency_text(row)}".strip()
        )
        hint = said(
            "Hint, {procedure}, {where}: {text}", procedure=row.procedure, where=where, text=words
        )
        console.print(hint, style="cyan", soft_wrap=True)
    if record.error:
        error = said("Error: {error}", error=record.error)
        Console(stderr=True).print(Text(error, "red"), soft_wrap=True)
    verdict = Text(f" {term(run.verdict.value, language)} ", STYLES[run.verdict] + " bold")
    marks = f" ({said('SIMULATED')})" if record.simulated else ""
    if record.options.band_hz:
        marks += said(", only in {band}", band=Band(*record.options.band_hz))
    console.print(Text.assemble("\n", verdict, f" {record.dut.name}{marks}"))
    console.print(said("Certificate: {file}", file=run.certificate), soft_wrap=True)
    if not record.complete:
        console.print(said("To go on: certify resume {path}", path=run.folder), soft_wrap=True)


def _table(rows: list[Result], reasons: dict[str, int], encoding: str) -> Table:
    """Kept narrow: a unit that all rows share is in the heading."""
    figures = [display.figures(row) for row in rows]
    units = {shown.unit for shown in figures}
    shared_unit = units.pop() if len(units) == 1 else ""
    bands = [display.band_text(row) for row in rows]
    columns: dict[str, Sequence[str | Text]] = {
        said("Band"): [
            band * (band != above) for above, band in zip(["", *bands], bands, strict=False)
        ],
        said("Quantity"): [
            say(display.quantity_label(row), spoken()) + " EIRP" * (row.reference == "eirp")
            for row in rows
        ],
        said("Frequency"): [display.frequency_text(row) for row in rows],
        shared_unit or said("Result"): [
            f"{'*' * row.at_noise_floor}{shown.value} {'' if shared_unit else shown.unit}".strip()
            for row, shown in zip(rows, figures, strict=True)
        ],
        said("Limit"): [shown.limit for shown in figures],
        said("Margin"): [shown.margin for shown in figures],
        said("Verdict"): [_verdict(row, reasons) for row in rows],
    }
    return narrow_table(columns, {said("Band"), said("Quantity"), said("Verdict")}, encoding)


def narrow_table(
    columns: Mapping[str, Sequence[str | Text]], of_text: Container[str], encoding: str
) -> Table:
    """With no empty column. Those that are not `of_text` hold figures, and align to the right."""
    filled = {title: cells for title, cells in columns.items() if set(map(str, cells)) - {"", "–"}}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in filled:
        heading = as_cell(title, encoding)
        table.add_column(heading, justify="left" if title in of_text else "right", overflow="fold")
    for cells in zip(*filled.values(), strict=True):
        table.add_row(*(_spelled(cell, encoding) for cell in cells))
    return table


def _spelled(cell: str | Text, encoding: str) -> Text:
    text = cell if isinstance(cell, Text) else Text(cell)
    return Text(as_cell(text.plain, encoding), text.style, spans=text.spans)


def padded(text: str, width: int) -> str:
    """To `width` columns, of which a Japanese character takes two."""
    return text + " " * (width - display.text_width(text))


def _verdict(row: Result, reasons: dict[str, int]) -> Text:
    """With the numbers of its reasons, which `reasons` gathers for printing below."""
    remarks = row.remarks if row.verdict != Verdict.PASS else ()
    numbers = [reasons.setdefault(say(each, spoken()), len(reasons) + 1) for each in remarks]
    word = term(row.verdict.value, spoken())
    return Text.assemble((word, STYLES[row.verdict]), *(f" ({each})" for each in numbers))
