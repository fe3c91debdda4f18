"""`certify compare RUN RUN`."""

import json
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from certify.cli import options
from certify.cli.language import spoken

if TYPE_CHECKING:
    from rich.table import Table
    from rich.text import Text

    from certify.model.changes import Pair
    from certify.model.comparison import Comparison
    from certify.model.record import Language

# In a pipe. A row holds the figures of two runs.
_WIDTH = 170
# A narrower terminal has no room for the frequencies, nor for "dB" in each cell.
_WIDE = 120


def compare(
    first: Annotated[Path, typer.Argument(metavar="RUN_A", help="The earlier run's folder.")],
    second: Annotated[Path, typer.Argument(metavar="RUN_B", help="The later run's folder.")],
    as_json: options.Json = False,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Overlay the traces: .svg, .png or .pdf."),
    ] = None,
    language: options.LanguageOption = None,
) -> None:
    """Show how each result's level and margin changed from run A to run B.

    It exits 0 whatever the verdicts, and changes neither run.
    """
    from certify.executive import comparing

    comparison = comparing.compare(first, second, plot=plot, language=spoken(language))
    if as_json:
        # In ASCII, which reads the same in every code page.
        typer.echo(json.dumps(_as_json(comparison), indent=1))
    else:
        _print(comparison, spoken(language))


def _as_json(comparison: "Comparison") -> dict[str, Any]:
    runs = {
        letter: {
            "folder": str(folder),
            "dut": record.dut.name,
            "serial": record.dut.serial,
            "label": record.options.label,
            "standard": record.standard.name,
            "verdict": record.verdict,
            "simulated": record.simulated,
        }
        for letter, folder, record in zip("ab", comparison.folders, comparison.records, strict=True)
    }
    names = {"procedure", "quantity", "unit", "conditions"}
    rows = [
        pair.row.model_dump(mode="json", include=names) | pair.model_dump(mode="json")
        for pair in comparison.pairs
    ]
    return runs | {"notes": list(map(str, comparison.remarks)), "rows": rows}


def _print(comparison: "Comparison", language: "Language") -> None:
    from certify.cli.summary import plain_console
    from certify.reports.comparison_text import footnotes, run_text
    from certify.reports.display import conditions_text, printable
    from certify.reports.wording import say, term

    console = plain_console()
    if not console.is_terminal:
        console.width = _WIDTH
    for letter, folder, record in zip("AB", comparison.folders, comparison.records, strict=True):
        verdict = term(record.verdict.value, language)
        verdict += f" ({say('SIMULATED', language)})" * record.simulated
        line = f"{letter}  {folder}: {run_text(record)} · {verdict}"
        console.print(printable(line), soft_wrap=True)
    for remark in comparison.remarks:
        console.print(say(remark, language), style="yellow", soft_wrap=True)
    tables = groupby(comparison.pairs, lambda pair: (pair.row.procedure, pair.row.conditions))
    for (procedure, conditions), pairs in tables:
        console.print(f"\n{term(procedure, language)}  {conditions_text(conditions)}", style="bold")
        console.print(_table(list(pairs), language, console.encoding, wide=console.width >= _WIDE))
    for mark, meaning in footnotes(comparison.pairs):
        console.print(f"{mark} {say(meaning, language)}", style="dim", soft_wrap=True)


def _table(pairs: Sequence["Pair"], language: "Language", encoding: str, *, wide: bool) -> "Table":
    """Kept narrow: a unit that all rows share is in the heading."""
    from rich.text import Text

    from certify.cli.summary import narrow_table
    from certify.reports import display
    from certify.reports.comparison_text import cells, change_text
    from certify.reports.wording import say, term

    rows = [pair.row for pair in pairs]
    bands = [display.band_text(row) for row in rows]
    labels = [say(display.quantity_label(row), language) for row in rows]
    columns: dict[str, Sequence[str | Text]] = {
        say("Band", language): [x * (x != y) for x, y in zip(bands, ["", *bands], strict=False)],
        say("Quantity", language): [
            label + " EIRP" * (row.reference == "eirp")
            for label, row in zip(labels, rows, strict=True)
        ],
    }
    text_columns = set(columns)
    for letter, shown in zip("AB", zip(*map(cells, pairs), strict=True), strict=True):
        units = {each.unit for each in shown if each.value != "–"}
        unit = units.pop() if len(units) == 1 else ""
        if wide:
            columns[f"{letter}\n{say('Frequency', language)}"] = [x.frequency for x in shown]
        columns[f"{letter}\n{unit or say('Result', language)}"] = [
            each.value if unit or each.value == "–" else f"{each.value} {each.unit}".strip()
            for each in shown
        ]
        columns[f"{letter}\n{say('Margin', language)}"] = [
            f"{term(each.verdict.value, language)} {each.margin}" if each.verdict else each.margin
            for each in shown
        ]
    colours = {"better": "green", "worse": "bold red", "": ""}
    columns[f"B − A\n{say('Result', language)}"] = [
        change_text(pair.level_change, pair.row.unit) for pair in pairs
    ]
    columns[f"B − A\n{say('Margin', language)}"] = [
        Text(change_text(pair.margin_change, pair.row.unit), colours[pair.trend]) for pair in pairs
    ]
    if not wide:
        columns = {title: [*map(_without_db, each)] for title, each in columns.items()}
    return narrow_table(columns, text_columns, encoding)


def _without_db(cell: "str | Text") -> "str | Text":
    return cell[: len(str(cell).removesuffix(" dB"))]
