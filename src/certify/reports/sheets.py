"""The results as a table: CSV and xlsx. Numbers are unrounded, and text never is a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any

from certify.model.notes import note
from certify.model.record import Language, Record
from certify.model.results import Result
from certify.reports import display
from certify.reports.marks import marks
from certify.reports.wording import say, term

Value = str | float | date | None

# The English headings are for scripts, and follow result.json.
_COLUMNS = {
    "procedure": note("Test"),
    "quantity": note("Quantity key"),
    "label": note("Quantity"),
    "reference": note("Reference point"),
    "channel_hz": note("Channel (Hz)"),
    "port": note("Port"),
    "supply_v": note("Supply (V)"),
    "band_low_hz": note("Band from (Hz)"),
    "band_high_hz": note("Band to (Hz)"),
    "frequency_hz": note("Frequency (Hz)"),
    "value": note("Result"),
    "unit": note("Unit"),
    "lower_limit": note("Lower limit"),
    "upper_limit": note("Upper limit"),
    "margin": note("Margin"),
    "uncertainty": note("Expanded uncertainty"),
    "verdict": note("Verdict"),
    "basis": note("Basis"),
    "clause": note("Clause"),
    "details": note("Details"),
    "notes": note("Notes"),
    "dut": note("Equipment under test"),
    "report_number": note("Report no."),
    "run_verdict": note("Overall verdict"),
    "marks": note("Marks"),
}
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_MAX_CELL_LENGTH = 32_767


def render_csv(record: Record, language: Language) -> bytes:
    """With a byte order mark: without one, Japanese Excel reads it as Shift JIS."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in _results(record, language))
    return text.getvalue().encode("utf-8-sig")


def _inert(value: Value) -> Value:
    if not isinstance(value, str):
        return value
    text = display.printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def render_xlsx(record: Record, language: Language) -> bytes:
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.worksheets[0])
    sheets = (
        (note("Results"), _results(record, language)),
        (note("Summary"), _summary(record, language)),
        (note("Instruments"), _instruments(record, language)),
    )
    for title, rows in sheets:
        _fill(book.create_sheet(say(title, language)), rows)
    book.worksheets[0].auto_filter.ref = book.worksheets[0].dimensions
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _fill(sheet: Any, rows: Iterable[Sequence[Value]]) -> None:
    from openpyxl.styles import Font, PatternFill

    widths: dict[str, int] = {}
    for number, row in enumerate(rows, start=1):
        for column, value in enumerate(row, start=1):
            cell = sheet.cell(number, column)
            if isinstance(value, str):
                cell.value = display.printable(value)[:_MAX_CELL_LENGTH]
                cell.data_type, cell.number_format = "s", "@" if len(value) < 256 else "General"
            else:
                cell.value = value
            if isinstance(value, float) and abs(value) >= 1e5:
                cell.number_format = "#,##0"
            if value in ("FAIL", "ERROR"):
                cell.font, cell.fill = (
                    Font(bold=True, color="FFFFFF"),
                    PatternFill("solid", "B3261E"),
                )
            elif number == 1:
                cell.font = Font(bold=True)
            width = display.text_width(str(value or "")) + 4
            widths[cell.column_letter] = max(widths.get(cell.column_letter, 0), min(width, 70))
    for letter, width in widths.items():
        sheet.column_dimensions[letter].width = width
    sheet.freeze_panes = "A2"


def _results(record: Record, language: Language) -> Iterator[Sequence[Value]]:
    yield [key if language == "en" else say(title, language) for key, title in _COLUMNS.items()]
    marked = ", ".join(say(mark.word, language) for mark in marks(record))
    for row in record.results:
        whole = record.dut.name, record.report_number, record.verdict.value, marked
        yield (*_row(row, language), *whole)


def _row(row: Result, language: Language) -> Sequence[Value]:
    return (
        row.procedure,
        row.quantity,
        say(display.quantity_label(row), language),
        row.reference,
        row.conditions.channel_hz,
        row.conditions.port,
        row.conditions.supply_v,
        *(row.band_hz or (None, None)),
        row.frequency_hz,
        row.value,
        row.unit,
        row.lower_limit,
        row.upper_limit,
        row.margin,
        row.uncertainty.expanded if row.uncertainty else None,
        row.verdict.value,
        row.basis,
        row.clause,
        "; ".join(display.details(row, language)),
        " ".join(say(remark, language) for remark in display.remarks(row)),
    )


def _summary(record: Record, language: Language) -> Iterator[Sequence[Value]]:
    from certify.reports.particulars import Particulars

    particulars = Particulars(record, language)
    yield say(note("Test report"), language), record.report_number
    for mark in marks(record):
        yield say(mark.word, language), say(mark.text, language)
    yield say(note("Overall verdict"), language), record.verdict.value
    if record.error:
        yield say(note("Notes"), language), term(record.error, language)
    for facts in (particulars.application(), particulars.equipment(), particulars.conditions()):
        yield from facts.pairs
    if record.digest:
        yield say(note("Digest"), language), record.digest


def _instruments(record: Record, language: Language) -> Iterator[Sequence[Value]]:
    from certify.reports.particulars import Particulars

    table = Particulars(record, language).instruments()
    yield [column.title for column in table.columns]
    for row in table.rows:
        yield [*row.cells, row.more]
