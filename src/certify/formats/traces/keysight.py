"""Keysight's X-Series trace files, and the FieldFox's."""

import re
from collections.abc import Iterator
from dataclasses import replace

from certify.formats.tables import fieldfox
from certify.formats.tables.numbers import read_columns
from certify.formats.tables.settings import Settings, check_count, key
from certify.formats.tables.sheet import MAX_HEADER_LINES, Sheet
from certify.formats.traces.common import (
    Given,
    bare_trace,
    in_use,
    not_a_spectrum,
    trace_mode,
    with_detector,
)
from certify.formats.traces.saved import SavedTrace

_KINDS = ("trace", "alltrace", "signallist", "measurementresult", "measresult")
# An unused trace holds −1000 dBm, which is −893 dBµV.
_UNUSED_BELOW_DB = -800


def recognises(sheet: Sheet) -> bool:
    rows = _from_kind(sheet)
    return len(rows) > 2 and _model(rows) is not None


def read(sheet: Sheet, given: Given) -> Iterator[SavedTrace]:
    opening = _from_kind(sheet)
    kind, application, model = opening[0][0], opening[1][0], _model(opening)
    if key(kind) not in ("trace", "alltrace"):
        raise not_a_spectrum(sheet, f"it is a table of results ({kind})")
    settings = Settings()
    for index, cells in sheet.rows(0, MAX_HEADER_LINES):
        if key(cells[0]) == "data":
            sections = sheet.sections(index + 1)
            break
        settings.update([cells])
    else:
        raise not_a_spectrum(sheet, f"it is a result of {application[:40]}, without a DATA line")
    traces: list[SavedTrace] = []
    for header, lines in sections:
        settings.update(header)
        if lines:
            traces += _traces(sheet, given, settings, lines)
    if not traces:
        raise sheet.error("every trace in it is empty. Take a sweep, then save it again.")
    yield from (replace(trace, model=model) for trace in traces)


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
    stated = (row[1] for row in rows if len(row) > 1 and re.match(r"[A-Za-z][.,]\d", row[0]))
    return next(stated, None)


def _traces(sheet: Sheet, given: Given, settings: Settings, lines: range) -> Iterator[SavedTrace]:
    columns = read_columns(sheet, lines, given.decimal)
    check_count(sheet, settings.count("Number of Points"), len(columns.indices), lines.stop - 1)
    width, names = columns.width, settings.cells("Trace Name")
    if names and width - 1 > len(names):
        raise sheet.error("more columns than traces. Use the file as it was saved.", lines.start)
    start_hz, stop_hz = settings.number("Start Frequency"), settings.number("Stop Frequency")
    center_hz = None if start_hz is None or stop_hz is None else (start_hz + stop_hz) / 2
    x_unit = settings.text("X Axis Units", "X Axis Unit")
    y_unit = settings.text("Y Axis Units", "Y Axis Unit")
    x, filter_width = columns.column(0), settings.text("RBW Filter BW")
    offset_db, gain_db = settings.number("Ref Level Offset"), settings.number("External Gain")
    for column in range(1, max(width, 2)):
        y = columns.column(column)
        if y.max() < _UNUSED_BELOW_DB or not y.any():
            continue
        trace = bare_trace(sheet, given, "Keysight X-Series", (x, x_unit), (y, y_unit))
        detector = _nth(settings, "Detector", column)
        if key(detector or "") == "average" and "rms" in key(settings.text("Average Type") or ""):
            detector = "Average (RMS)"
        number, math = _nth(settings, "Trace", column), in_use(_nth(settings, "Trace Math", column))
        yield replace(
            with_detector(trace, detector),
            name=_nth(settings, "Trace Name", column) or f"Trace{number or column}",
            rbw_hz=settings.positive("RBW"),
            rbw_is_6db=None if filter_width is None else key(filter_width) == "6db",
            vbw_hz=settings.positive("VBW"),
            mode=trace_mode(_nth(settings, "Trace Type", column)),
            sweep_time_s=settings.positive("Sweep Time"),
            sweep_count=settings.count("Average Count"),
            center_hz=center_hz,
            attenuation_db=settings.number("Attenuation"),
            level_offset_db=None if offset_db is None else offset_db - (gain_db or 0.0),
            notes=(f"Trace math was on ({math}): the levels are not as measured.",) if math else (),
        )


def _nth(settings: Settings, name: str, column: int) -> str | None:
    """A setting that is listed once for each trace, or once for all."""
    cells = settings.cells(name)
    return next(iter(cells if len(cells) == 1 else cells[column - 1 :]), None)
