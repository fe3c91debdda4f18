"""Tables whose titles or cells carry the units: R&S handhelds, Rigol, and people's own."""

import re
from collections.abc import Iterator
from dataclasses import replace

from certify.formats.tables.header import TitledTable, find_table
from certify.formats.tables.settings import Settings, check_count, key
from certify.formats.tables.sheet import Sheet
from certify.formats.tables.units import LEVEL_UNITS, RATIO_UNITS
from certify.formats.traces.common import Given, bare_trace, in_use, trace_mode, with_detector
from certify.formats.traces.saved import SavedTrace

_NOT_A_LEVEL = re.compile(r"limit|margin|規格|限度|マージン|^(no\.?|#|index|番号)$", re.IGNORECASE)


def read(sheet: Sheet, given: Given) -> Iterator[SavedTrace]:
    table = find_table(sheet, given.decimal, '--decimal "{}"')
    titles, columns = table.titles, table.columns
    # A setting may also be written in one cell: "RBW: 1 MHz".
    settings = Settings(
        row if len(row) > 1 else re.split(r"\s*[:=]\s*", row[0], maxsplit=1) for row in table.notes
    )
    check_count(
        sheet, settings.count("Number of Points"), len(columns.indices), columns.indices[-1]
    )
    axes = (
        [column for column, title in titles.items() if title.is_frequency]
        or [column for column, title in titles.items() if title.is_time]
        or [min(titles)]
    )
    for column in _level_columns(table, axes):
        axis = max((axis for axis in axes if axis < column), default=axes[0])
        if titles[axis].is_time and not (titles[axis].unit or given.x_unit):
            raise sheet.error("the unit of the times is not stated. Give it, as in --x-unit ms.")
        x = columns.column(axis), titles[axis].unit
        y = columns.column(column), titles[column].unit
        trace = bare_trace(sheet, given, _format(table, settings), x, y)
        yield _with_settings(replace(trace, name=titles[column].text or None), settings)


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


def _format(table: TitledTable, settings: Settings) -> str:
    if "Instrument" in settings and "Trace Detector" in settings:
        return "R&S handheld"
    if table.columns.units and table.notes and key("".join(table.notes[-1])).startswith("freqamp"):
        return "Rigol"
    return "plain table"


def _with_settings(trace: SavedTrace, settings: Settings) -> SavedTrace:
    def with_unit(*names: str) -> float | None:
        """A bare number could be in any unit, so it states nothing."""
        has_unit = re.search(r"(?i)(hz|s|sec)\b", " ".join(settings.cells(*names)[:3]))
        return settings.positive(*names) if has_unit else None

    model, _, serial = (settings.text("Instrument", "Model") or "").partition(" - ")
    transducers = (settings.text(f"{which} Transducer") for which in ("Primary", "Secondary"))
    return replace(
        with_detector(trace, in_use(settings.text("Trace Detector", "Detector"))),
        rbw_hz=with_unit("RBW", "Resolution Bandwidth"),
        vbw_hz=with_unit("VBW", "Video Bandwidth"),
        mode=trace_mode(settings.text("Trace Mode")),
        sweep_time_s=with_unit("SWT", "Sweep Time"),
        center_hz=with_unit("Center Frequency"),
        attenuation_db=settings.number("RF Attenuation", "Attenuation"),
        level_offset_db=settings.number("Ref Offset", "Level Offset"),
        transducer=in_use(*transducers),
        model=model or None,
        serial=serial or settings.text("Serial Number"),
    )
