"""The report as a workbook: sheets to read and to calculate in, and the CSV's rows for scripts."""

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from certify.model.record import Language, Record
from certify.model.results import Result, Verdict
from certify.reports import display
from certify.reports.departures import Departures
from certify.reports.document import Table
from certify.reports.findings import Findings
from certify.reports.history import History
from certify.reports.marks import marks
from certify.reports.particulars import Particulars
from certify.reports.readings import TERMS, Readings
from certify.reports.sheets import Value, data_rows

_MAX_CELL_LENGTH = 32_767
_WIDEST_COLUMN = 60
Rows = Iterable[Sequence[Value]]


def render_xlsx(record: Record, language: Language) -> bytes:
    from openpyxl import Workbook

    book, sheets = Workbook(), _Sheets(record, language)
    book.remove(book.worksheets[0])
    failed = {word for x in (Verdict.FAIL, Verdict.ERROR) for word in (x, sheets.verdict(x))}
    for title, rows in sheets.all():
        if len(rows := list(rows)) > 1:
            _fill(book.create_sheet(title), rows, failed)
    for sheet in book.worksheets[1:]:
        sheet.auto_filter.ref = sheet.dimensions
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _fill(sheet: Any, rows: Rows, failed: set[str]) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill

    widths: dict[int, int] = {}
    wrapped, bold = Alignment(wrap_text=True, vertical="top"), Font(bold=True)
    for number, row in enumerate(rows, start=1):
        for column, value in enumerate(row, start=1):
            if value in (None, ""):
                continue
            cell = sheet.cell(number, column, None if isinstance(value, str) else value)
            width = display.text_width(value) + 4 if isinstance(value, str) else 14
            if isinstance(value, str):
                cell.value = display.printable(value)[:_MAX_CELL_LENGTH]
                cell.data_type, cell.number_format = "s", "@" if len(value) < 256 else "General"
            elif isinstance(value, float):
                # The cell keeps every digit.
                cell.number_format = "#,##0" if abs(value) >= 1e6 else "0.0##"
            if value in failed:
                cell.font = Font(bold=True, color="FFFFFF")
                cell.fill = PatternFill("solid", "B3261E")
            elif number == 1:
                cell.font = bold
            if width > _WIDEST_COLUMN or "\n" in str(value):
                cell.alignment = wrapped
            widths[column] = max(widths.get(column, 0), min(width, _WIDEST_COLUMN))
    for column, width in widths.items():
        sheet.column_dimensions[sheet.cell(1, column).column_letter].width = width
    sheet.freeze_panes = "A2"


class _Sheets(Findings):
    def all(self) -> Iterator[tuple[str, Rows]]:
        say, parts = self.say, (self.job, self.language)
        yield say("Summary"), self._summary()
        yield say("Verdicts"), self._verdicts()
        yield say("Readings"), self._readings()
        yield say("Departures"), _plain(Departures(*parts).table())
        if len(self.job.runs) > 1:
            yield say("Runs and re-tests"), _plain(History(*parts).runs())
            yield say("Replaced results"), _plain(History(*parts).replaced())
        yield say("Instruments"), _plain(Particulars(*parts).instruments())
        yield say("Results"), data_rows(*parts)

    def _summary(self) -> Rows:
        say, job = self.say, self.job
        particulars = Particulars(job, self.language)
        yield say("Test report"), job.report_number
        yield say("Date of issue"), job.issued
        yield from ((say(mark.word), say(mark.text)) for mark in marks(job))
        yield say("Overall verdict"), self.verdict(job.verdict)
        if job.error:
            yield say("Notes"), self.message(job.error)
        yield from ((say("Not tested"), each) for each in History(job, self.language).untested())
        if caution := Departures(job, self.language).caution():
            yield say("Departures"), caution
        for facts in (particulars.application(), particulars.equipment(), particulars.conditions()):
            yield from facts.pairs
        if job.digest:
            yield say("Digest"), job.digest

    def _place(self, row: Result) -> list[Value]:
        run: list[Value] = [row.run + 1] if len(self.job.runs) > 1 else []
        return [*run, self.test_name(row.procedure), display.conditions_text(row.conditions)]

    @property
    def _place_titles(self) -> list[str]:
        run = [self.say("Run no.")] if len(self.job.runs) > 1 else []
        return [*run, self.say("Test"), self.say("Test conditions")]

    def _verdicts(self) -> Rows:
        say = self.say
        yield [
            *(*self._place_titles, say("Band"), say("Item"), f"{say('Frequency')} (MHz)"),
            *(say("Result"), say("Unit"), say("Limit"), say("Margin"), say("Verdict")),
            say("Notes"),
        ]
        for row in self.job.results:
            scale, shown = display.scale_of(row)[0], display.figures(row)
            value, margin = (None if x is None else x / scale for x in (row.value, row.margin))
            yield [
                *(*self._place(row), display.band_text(row), self.label(row)),
                row.frequency_hz and row.frequency_hz / 1e6,
                *(value, shown.unit, shown.limit, margin, self.verdict(row.verdict)),
                self.sentences([say(each) for each in display.remarks(row)]),
            ]

    def _readings(self) -> Rows:
        say, readings = self.say, Readings(self.job, self.language)
        yield [
            *(*self._place_titles, say("Item"), f"{say('Frequency')} (MHz)"),
            f"{say('Reading')} (dBm)",
            *(f"{say(each)} (dB)" for each in TERMS.values()),
            *(say("Result"), say("Unit"), say("Limit"), say("Read with"), say("Path")),
            *(say("Direction"), say("Source of the gain")),
        ]
        for row in self.job.results:
            for each in row.readouts:
                source = say("declared") if each.gain_declared else say("measured")
                yield [
                    *(*self._place(row), readings.item(row), each.frequency_hz / 1e6),
                    *(each.reading_dbm, *(getattr(each, name) for name in TERMS)),
                    *(each.value, row.unit, row.upper_limit, readings.read_with(each), each.path),
                    *(readings.direction(each), None if each.antenna_gain_db is None else source),
                ]


def _plain(table: Table) -> Rows:
    yield [column.title for column in table.columns]
    yield from ([*row.cells, row.more] for row in table.rows)
