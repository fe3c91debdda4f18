"""Keysight's X-Series trace files, and the FieldFox's."""

import re
from collections.abc import Iterator
from dataclasses import replace

from certify.formats.tables import fieldfox
from certify.formats.tables.numbers import number, read_columns
from certify.formats.tables.settings import Settings, check_count, key
from certify.formats.tables.sheet import MAX_HEADER_LINES, Sheet
from certify.formats.traces import stated
from certify.formats.traces.common import (
    UNSWEPT_BELOW_DB,
    Given,
    bare_trace,
    not_a_spectrum,
    trace_mode,
)
from certify.formats.traces.saved import SavedTrace
from certify.formats.traces.scan_ranges import by_range, scan_table

_KINDS = ("trace", "alltrace", "signallist", "measurementresult", "measresult")


def recognises(sheet: Sheet) -> bool:
    rows = _from_kind(sheet)
    return len(rows) > 2 and _model(rows) is not None


def read(sheet: Sheet, given: Given) -> Iterator[SavedTrace]:
    opening = _from_kind(sheet)
    kind, application, model = opening[0][0], opening[1][0], _model(opening)
    if key(kind) not in ("trace", "alltrace"):
        raise not_a_spectrum(sheet, f"it is a table of results ({kind})")
    above: list[list[str]] = []
    for index, cells in sheet.rows(0, MAX_HEADER_LINES):
        if key(cells[0]) == "data":
            sections = sheet.sections(index + 1)
            break
        above.append(cells)
    else:
        raise not_a_spectrum(sheet, f"it is a result of {application[:40]}, without a DATA line")
    ranges, rest = scan_table(above)
    # The EMI receiver's filters are those of CISPR, unless the file names another.
    settings = Settings([["RBW Filter BW", "6dB"]] if application.startswith("EMI") else [])
    settings.update(rest)
    traces: list[SavedTrace] = []
    for count, (header, lines) in enumerate(sections):
        if count and not any(key(row[0]).startswith("trace") for row in header):
            _check_remarks(sheet, header, lines)
        settings.update(header)
        if lines:
            traces += _traces(sheet, given, settings, lines, ranges)
    if not traces:
        raise sheet.error("every trace in it is empty. Take a sweep, then save it again.")
    yield from (replace(trace, model=model) for trace in traces)


def _check_remarks(sheet: Sheet, header: list[list[str]], lines: range) -> None:
    """Text that opens no new trace may stand only below the rows, and hold no level."""
    if lines or any(map(number, header[0][1:])):
        index = max(i for i, cells in sheet.rows(0, lines.start) if cells == header[0])
        raise sheet.error(
            f"'{header[0][0][:40]}' stands where a number belongs. "
            "Correct the line, or save the file again.",
            index,
        )


def read_fieldfox(sheet: Sheet, given: Given) -> Iterator[SavedTrace]:
    for block in fieldfox.blocks(sheet):
        x = block.columns.column(0), block.x_unit
        for column, name in enumerate(block.names[1:], 1):
            y = block.columns.column(column), block.y_unit
            if "blank" not in key(name):
                trace = bare_trace(sheet, given, "Keysight FieldFox", x, y)
                mode = trace_mode(name)
                yield replace(trace, name=name, mode=mode, model=block.model, serial=block.serial)


def _from_kind(sheet: Sheet) -> list[list[str]]:
    """The opening rows, from the one that says what kind of file this is."""
    rows = sheet.opening()
    starts = (i for i, row in enumerate(rows) if len(row) == 1 and key(row[0]) in _KINDS)
    return rows[next(starts, len(rows)) :]


def _model(rows: list[list[str]]) -> str | None:
    """It follows the firmware's version, as in "A.25.08,N9030B"."""
    models = (row[1] for row in rows if len(row) > 1 and re.match(r"[A-Za-z][.,]\d", row[0]))
    return next(models, None)


def _traces(
    sheet: Sheet, given: Given, settings: Settings, lines: range, ranges: list[Settings]
) -> Iterator[SavedTrace]:
    columns = read_columns(sheet, lines, given.decimal)
    check_count(sheet, settings.count("Number of Points"), len(columns.indices), lines.stop - 1)
    width, names = columns.width, settings.cells("Trace Name")
    if names and width - 1 > len(names):
        raise sheet.error("more columns than traces. Use the file as it was saved.", lines.start)
    # A scan states no unit, since it has no zero span.
    x = columns.column(0), stated.axis_unit(settings) or ("Hz" if ranges else None)
    for column in range(1, max(width, 2)):
        y = columns.column(column)
        if y.max() < UNSWEPT_BELOW_DB or not y.any():
            continue
        y_unit = stated.level_unit(settings, 1)
        trace = bare_trace(sheet, given, "Keysight X-Series", x, (y, y_unit))
        trace = replace(trace, name=f"Trace{settings.nth(column, 'Trace') or column}")
        trace = stated.with_settings(trace, settings, column, bare_units=("Hz", "s"))
        yield from by_range(trace, ranges)
