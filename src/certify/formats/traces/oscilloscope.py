"""Oscilloscopes' waveforms, in the two layouts that are no plain table."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from certify.formats.tables.numbers import number, read_columns
from certify.formats.tables.settings import Settings, check_count, key
from certify.formats.tables.sheet import Sheet
from certify.formats.tables.units import SECONDS, Title
from certify.formats.traces import stated
from certify.formats.traces.common import Given, bare_trace
from certify.formats.traces.saved import SavedTrace

_CHANNEL = re.compile(r"(?i)\b(ch(annel)?|c|math|ref) ?\d|\bvolt$")
# Tektronix gives each channel three columns of settings, then the times and the values.
_SETTINGS_COLUMNS = 3
_SETTINGS_LINES = 80


def recognises(sheet: Sheet) -> bool:
    return _side_header(sheet) is not None or _increment_titles(sheet) is not None


def read(sheet: Sheet, given: Given) -> Iterator[SavedTrace]:
    if (start := _side_header(sheet)) is not None:
        return _tektronix(sheet, given, start)
    return _rigol(sheet, given, _increment_titles(sheet) or 0)


def is_waveform(title: str, x_unit: str | None, y_unit: str | None, settings: Settings) -> bool:
    """Whether a plain table's column is an oscilloscope's channel."""
    if "Sample Interval" in settings and "Record Length" in settings:
        return True
    volts_in_time = x_unit in (*SECONDS, None) and y_unit in ("V", "mV")
    return volts_in_time and bool(_CHANNEL.search(title))


def _side_header(sheet: Sheet) -> int | None:
    rows = sheet.rows(0, 20)
    return next((i for i, row in rows if key(row[0]) == "recordlength" and _has_point(row)), None)


def _has_point(row: list[str]) -> bool:
    point = row[_SETTINGS_COLUMNS : _SETTINGS_COLUMNS + 2]
    return len(point) == 2 and any(map(number, point))


def _increment_titles(sheet: Sheet) -> int | None:
    rows = sheet.rows(0, 20)
    return next((i for i, row in rows if list(map(key, row[-2:])) == ["start", "increment"]), None)


def _tektronix(sheet: Sheet, given: Given, start: int) -> Iterator[SavedTrace]:
    """The settings stand beside the first points."""
    rows = dict(sheet.rows(start, start + _SETTINGS_LINES))
    channels = [at for at, cell in enumerate(rows[start]) if key(cell) == "recordlength"]
    beside = {at + step for at in channels for step in range(_SETTINGS_COLUMNS)}
    lines = list(sheet.lines)
    for index, row in rows.items():
        points = ("" if at in beside else cell for at, cell in enumerate(row))
        quoted = (f'"{cell}"' if sheet.separator in cell else cell for cell in points)
        lines[index] = sheet.separator.join(quoted)
    columns = read_columns(replace(sheet, lines=lines), range(start, len(lines)), given.decimal)
    for at in channels:
        own = (row[at : at + _SETTINGS_COLUMNS] for row in rows.values())
        settings = Settings(filter(None, own))
        check_count(sheet, settings.count("Record Length"), len(columns.indices), start)
        x = columns.column(at + _SETTINGS_COLUMNS), stated.axis_unit(settings) or "s"
        y = columns.column(at + _SETTINGS_COLUMNS + 1), stated.level_unit(settings, 1)
        trace = bare_trace(sheet, given, "Tektronix oscilloscope", x, y, waveform=True)
        model, serial = settings.text(*stated.MODEL), settings.text("Serial Number")
        yield replace(trace, name=settings.text("Source"), model=model, serial=serial)


def _rigol(sheet: Sheet, given: Given, start: int) -> Iterator[SavedTrace]:
    """Under the titles stand the units, the first time and the step. The rows hold no times."""
    titles = sheet.cells(start)
    index, units = next(sheet.rows(start + 1), (start, []))
    timing = Settings([name, cell] for name, cell in zip(titles, units, strict=False))
    first_s, step_s = timing.number("Start"), timing.positive("Increment")
    if first_s is None or step_s is None or len(units) != len(titles):
        raise sheet.error("the Start or the Increment is missing. Save the file again.", index)
    columns = read_columns(sheet, range(index + 1, len(sheet.lines)), given.decimal)
    if columns.width > len(titles) - 2:
        raise sheet.error("more columns than channels. Use the file as it was saved.", index + 1)
    numbered = key(units[0]) == "sequence"
    counts = columns.column(0) if numbered else np.arange(len(columns.indices))
    if (gaps := np.diff(counts) != 1).any():
        raise sheet.error(
            "a row is missing or out of order. Save the file again.",
            columns.indices[int(gaps.argmax()) + 1],
        )
    x = first_s + step_s * counts, "s"
    for column in range(int(numbered), len(titles) - 2):
        y = columns.column(column), Title.parse(units[column]).unit or units[column]
        trace = bare_trace(sheet, given, "Rigol oscilloscope", x, y, waveform=True)
        yield replace(trace, name=titles[column])
