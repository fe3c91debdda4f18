"""Tables under rows of settings: those of most small instruments, and people's own."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from certify.formats.tables.header import TitledTable, find_tables
from certify.formats.tables.layout import is_data_line
from certify.formats.tables.numbers import number
from certify.formats.tables.settings import Settings, check_count, key
from certify.formats.tables.sheet import Sheet
from certify.formats.tables.units import (
    AXIS_UNITS,
    HERTZ,
    LEVEL_UNITS,
    RATIO_UNITS,
    SECONDS,
    known_unit,
)
from certify.formats.traces import stated
from certify.formats.traces.common import (
    DECIMAL_OPTION,
    UNSWEPT_BELOW_DB,
    Given,
    bare_trace,
    noted,
    trace_mode,
)
from certify.formats.traces.oscilloscope import is_waveform
from certify.formats.traces.saved import SavedTrace
from certify.formats.traces.scan_ranges import by_range, scan_table
from certify.model.base import Floats

_NOT_A_LEVEL = re.compile(r"limit|margin|規格|限度|マージン|^(no\.?|#|index|番号)$", re.IGNORECASE)
_MODE_IN_TITLE = re.compile(r"Trace ?\d\((.+)\)")
_COMMENTED_ROW = re.compile(r'[\s"]*(?:[#!%]+|//) ?[-+]?\d')
_FORMATS = {
    r"S[SVH]A\d": "Siglent SSA",
    r"N934\d": "Keysight N934x",
    r"E44\d\d": "Keysight ESA",
    r"(MSO|DPO|MDO|TBS|TDS)\d": "Tektronix oscilloscope",
}
# In MHz or GHz, no sweep reaches this number.
_BARE_HERTZ_FROM = 1e6


def read(sheet: Sheet, given: Given) -> Iterator[SavedTrace]:
    earlier: list[list[str]] = []
    own = {key(name) for name in (*stated.NAME, *stated.MODE, *stated.DETECTOR)}
    for table in find_tables(sheet, given.decimal, DECIMAL_OPTION):
        yield from _traces(sheet, given, table, earlier + table.notes)
        # The sweep's settings hold for the tables below it; a trace's own do not.
        earlier += [row for row in table.notes if key(row[0].partition(":")[0]) not in own]


def _traces(
    sheet: Sheet, given: Given, table: TitledTable, notes: list[list[str]]
) -> Iterator[SavedTrace]:
    columns, axes = table.columns, _axes(table)
    ranges, notes = scan_table(notes)
    by_axis = {axis: Settings(stated.rows_for(notes, axis)) for axis in axes}
    left_out = tuple(_left_out(table))
    for column in _level_columns(table, axes):
        axis = max((axis for axis in axes if axis < column), default=axes[0])
        settings, title, place = by_axis[axis], table.titles[column], max(column - axis, 1)
        check_count(
            sheet, settings.count(*stated.POINTS), len(columns.indices), columns.indices[-1]
        )
        y, y_unit = columns.column(column), title.unit or stated.level_unit(settings, place)
        in_title = _MODE_IN_TITLE.fullmatch(title.text)
        mode = in_title[1] if in_title else settings.nth(place, *stated.MODE)
        x, x_unit = _axis(table, axis, settings, given)
        units = known_unit(x_unit or given.x_unit or ""), known_unit(y_unit or given.y_unit or "")
        waveform = is_waveform(title.text, *units, settings)
        if key(mode or "") == "blank" or (y.max() < UNSWEPT_BELOW_DB and not waveform):
            continue
        trace = bare_trace(
            sheet,
            given,
            _format(table, settings, waveform),
            (x, x_unit),
            (y, y_unit),
            x_units=_possible_units(table, axis, settings, waveform),
            waveform=waveform,
        )
        trace = replace(trace, name=title.text or None, mode=trace_mode(mode))
        trace = stated.with_settings(trace, settings, place, _bare_units(trace, settings))
        yield from by_range(noted(trace, *left_out), ranges)


def _axes(table: TitledTable) -> list[int]:
    titles, values = table.titles, table.columns.values
    # Traces that stand side by side each repeat the frequencies, with a title or without.
    first = values[:, min(titles)]
    return (
        [column for column, title in titles.items() if title.is_frequency]
        or [column for column, title in titles.items() if title.is_time]
        or [column for column in titles if np.array_equal(values[:, column], first, equal_nan=True)]
    )


def _level_columns(table: TitledTable, axes: list[int]) -> list[int]:
    titles = {
        column: title
        for column, title in table.titles.items()
        if column not in axes and not _NOT_A_LEVEL.search(title.text)
    }
    for column in list(titles):
        # Auto Peak's lower edge is no trace of its own.
        before = table.titles.get(column - 1)
        if before and before.text.startswith("Maximum") and "Minimum" in titles[column].text:
            del titles[column]
    choices = (
        [column for column, title in titles.items() if title.unit in units]
        for units in (LEVEL_UNITS, RATIO_UNITS, (None,))
    )
    return next(filter(None, choices), list(titles))


def _axis(
    table: TitledTable, axis: int, settings: Settings, given: Given
) -> tuple[Floats, str | None]:
    """Its values and unit. The unit may follow from the start and stop that the file states."""
    x, edges = table.columns.column(axis), stated.sweep_edges(settings)
    unit = table.titles[axis].unit or stated.axis_unit(settings)
    if edges is None:
        return x, unit
    if edges[0] == edges[1]:
        timed = settings.has_unit(*stated.SWEEP_TIME) and settings.positive(*stated.SWEEP_TIME)
        # In zero span, some analyzers write the one frequency in every row.
        return (np.linspace(0, timed, len(x)), "s") if timed and not np.ptp(x) else (x, unit)
    if stated.edges_have_units(settings):
        possible = list(HERTZ)
    else:
        announced = any(map(is_data_line, table.notes)) and edges[1] >= _BARE_HERTZ_FROM
        possible = (
            ["Hz"] if "Machine Module" in settings or (announced and not given.x_unit) else []
        )
    step = abs(edges[1] - edges[0]) / max(len(x), 4)
    ends = np.array([x.min(), x.max()])
    fitting = (each for each in possible if np.abs(ends * HERTZ[each] - edges).max() <= step)
    return x, unit or next(fitting, None)


def _possible_units(table: TitledTable, axis: int, settings: Settings, waveform: bool) -> list[str]:
    title, edges = table.titles[axis], stated.sweep_edges(settings)
    if title.is_time or waveform or (edges and edges[0] == edges[1]):
        return list(SECONDS)
    return list(HERTZ if title.is_frequency or edges else AXIS_UNITS)


def _bare_units(trace: SavedTrace, settings: Settings) -> list[str]:
    """A header whose bare stop frequency is in Hz has its bandwidths in Hz too."""
    units = re.findall(r"Hz|\bs\b", settings.text("System Parameter") or "")
    edges = stated.sweep_edges(settings)
    in_hertz = (
        edges is not None
        and not stated.edges_have_units(settings)
        and trace.x_unit == "Hz"
        and edges[1] / 10 < trace.x[-1] < edges[1] * 10
    )
    return [*units, "Hz"] if in_hertz or "Machine Module" in settings else units


def _left_out(table: TitledTable) -> Iterator[str]:
    """Rows that look like points, but that a comment sign or a label keeps out of the trace."""
    sheet, indices = table.columns.sheet, table.columns.indices
    first, last = indices[0], indices[-1]
    near = [*range(max(first - 1, 0), first), *range(last + 1, min(last + 2, len(sheet.lines)))]
    between = range(first, last) if last - first >= len(indices) else ()
    found = [index for index in (*between, *near) if _COMMENTED_ROW.match(sheet.lines[index])]
    if last + 1 in near and any(map(number, sheet.cells(last + 1)[1:])):
        found.append(last + 1)
    if lines := [str(index + 1) for index in sorted(set(found))]:
        more = f" and {len(lines) - 10} more" if len(lines) > 10 else ""
        yield f"Taken for remarks, not for points: line {', '.join(lines[:10])}{more}."


def _format(table: TitledTable, settings: Settings, waveform: bool) -> str:
    if "Instrument" in settings and "Trace Detector" in settings:
        return "R&S handheld"
    if table.columns.units and table.notes and key("".join(table.notes[-1])).startswith("freqamp"):
        return "Rigol"
    model = settings.text(*stated.MODEL) or settings.text("File") or ""
    known = (name for pattern, name in _FORMATS.items() if re.search(pattern, model))
    return next(known, "oscilloscope" if waveform else "plain table")
