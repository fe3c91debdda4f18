"""The results as CSV, for scripts. Numbers are unrounded, and text never is a formula."""

import csv
import io
from collections.abc import Iterator, Sequence
from datetime import date

from certify.model.notes import note
from certify.model.record import Language, Record
from certify.model.results import Result
from certify.reports import display
from certify.reports.departures import departures_of
from certify.reports.job import Job
from certify.reports.marks import marks
from certify.reports.wording import say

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
    "serial": note("Serial number"),
    "run": note("Run no."),
    "run_label": note("Label"),
    "departures": note("Departures"),
}
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def render_csv(record: Record, language: Language) -> bytes:
    """With a byte order mark: without one, Japanese Excel reads it as Shift JIS."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in data_rows(record, language))
    return text.getvalue().encode("utf-8-sig")


def _inert(value: Value) -> Value:
    if not isinstance(value, str):
        return value
    text = display.printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def data_rows(record: Record, language: Language) -> Iterator[Sequence[Value]]:
    yield [key if language == "en" else say(title, language) for key, title in _COLUMNS.items()]
    marked = ", ".join(say(mark.word, language) for mark in marks(record))
    runs = Job.of(record).runs
    for row in record.results:
        whole = record.dut.name, record.report_number, record.verdict.value, marked
        run = record.dut.serial, row.run + 1, runs[row.run].options.label
        departures = " ".join(say(each, language) for each in departures_of(row))
        yield (*_row(row, language), *whole, *run, departures)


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
