"""Each kind of correction file as curves: what it holds, before anything is chosen."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import ClassVar, Literal

from certify.formats.corrections import touchstone
from certify.formats.tables import fieldfox
from certify.formats.tables.header import (
    TitledTable,
    axis_unit,
    find_tables,
    in_base_unit,
    settled_unit,
)
from certify.formats.tables.numbers import Columns, read_columns
from certify.formats.tables.settings import (
    AXIS_UNIT_NAMES,
    LEVEL_UNIT_NAMES,
    Settings,
    check_count,
    key,
    setting_row,
)
from certify.formats.tables.sheet import Sheet
from certify.formats.tables.units import HERTZ, LEVEL_UNITS, Title, known_unit
from certify.model.base import Floats

# A "correction" is what an analyzer adds to its reading: a loss, of either sign.
Meaning = Literal["loss", "correction", "transmission", "gain", "antenna_factor", "other"]

_MEANINGS: tuple[tuple[Meaning, str], ...] = (
    ("other", r"uncert|不確かさ|vswr|swr|return|phase|位相|deg\b|s11|s22|^(no\.?|#|index|番号)$"),
    ("antenna_factor", r"(?<![a-z])a\.?c?f(?![a-z])|ant.*factor|アンテナ(係数|ファクタ)"),
    ("loss", r"loss|atten|(?<![a-z])(il|att)(?![a-z])|損失|減衰|ロス"),
    ("transmission", r"s(21|12)|transmission|透過|通過"),
    ("gain", r"gain|利得|ゲイン"),
)


@dataclass(frozen=True)
class TableOptions:
    """What a user may write beside `file`."""

    # How messages spell these options.
    UNIT_OPTION: ClassVar[str] = 'frequency_unit = "{}"'
    DECIMAL_OPTION: ClassVar[str] = 'decimal = "{}"'

    column: str | int | None = None
    frequency_unit: str | None = None
    sign: str | None = None
    quantity: str | None = None
    interpolation: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in fields(cls)]


@dataclass(frozen=True, eq=False)
class Curve:
    """A column of values. They are checked only once it is chosen."""

    title: Title
    meaning: Meaning | None
    frequencies_hz: Floats
    source: Floats | Columns
    column: int = 1
    log_frequency: bool = False
    has_steps: bool = False

    def values(self) -> Floats:
        return self.source.column(self.column) if isinstance(self.source, Columns) else self.source

    def unchecked(self) -> Floats:
        """With NaN where a cell holds no number."""
        source = self.source
        return source.values[:, self.column] if isinstance(source, Columns) else source


def own_format(sheet: Sheet) -> str | None:
    """The name of the file's format, if it is one that holds nothing but corrections."""
    opening = [[key(cell) for cell in row] for row in sheet.opening()]
    if touchstone.recognises(sheet):
        return "Touchstone"
    if ["amplitudecorrection"] in opening and ["data"] in opening:
        return "Keysight correction"
    return "R&S transducer" if ["type", "rstransducerfactor"] in opening else None


def read_curves(sheet: Sheet, options: TableOptions) -> list[Curve]:
    readers = {"Keysight correction": _keysight, "R&S transducer": _transducer}
    if (format_name := own_format(sheet)) == "Touchstone":
        return _touchstone(sheet, options)
    if format_name:
        return [readers[format_name](sheet, options)]
    if fieldfox.recognises(sheet):
        return _fieldfox(sheet, options)
    opening = [[key(cell) for cell in row] for row in sheet.opening()]
    vendor = next((row for row in opening if row in (["trace"], ["alltrace"], ["anritsu"])), None)
    swept = any(row[0] in ("centerfreq", "reflevel", "xaxisscaling") for row in opening)
    level_unit = Settings(sheet.opening(60)).text(*LEVEL_UNIT_NAMES) or ""
    if vendor or swept or known_unit(level_unit) in LEVEL_UNITS:
        raise sheet.error("an analyzer's trace or limit line, not a correction. Name a table.")
    tables = list(find_tables(sheet, options.decimal, options.DECIMAL_OPTION))
    return [curve for table in tables for curve in _lab_table(table, options, len(tables) > 1)]


def _meaning(title: Title) -> Meaning | None:
    found = (meaning for meaning, words in _MEANINGS if re.search(words, title.text.lower()))
    by_unit: dict[str | None, Meaning] = {"dBi": "gain", "dBd": "gain", "dB/m": "antenna_factor"}
    return next(found, by_unit.get(title.unit))


def _frequencies(columns: Columns, column: int, unit: str | None, options: TableOptions) -> Floats:
    sheet, x = columns.sheet, columns.column(column)
    if unit is not None and known_unit(unit) not in HERTZ:
        raise sheet.error(f"its x axis is in {unit}. A correction needs frequencies.")
    stated = known_unit(unit or "")
    settled = axis_unit(sheet, x, stated, options.frequency_unit, options.UNIT_OPTION)
    return in_base_unit(x, settled)


def _touchstone(sheet: Sheet, options: TableOptions) -> list[Curve]:
    if options.frequency_unit:
        raise sheet.conflict("its own unit", options.UNIT_OPTION, options.frequency_unit)
    name = None if options.column is None else str(options.column)
    frequencies_hz, paths_db = touchstone.transmissions(sheet, name)
    return [
        Curve(Title(path, "dB"), "transmission", frequencies_hz, gain_db)
        for path, gain_db in paths_db.items()
    ]


def _fieldfox(sheet: Sheet, options: TableOptions) -> list[Curve]:
    curves = []
    for block in fieldfox.blocks(sheet):
        frequencies_hz = _frequencies(block.columns, 0, block.x_unit, options)
        for column, name in enumerate(block.names[1:], 1):
            title = Title(name, known_unit(block.y_unit or "") or block.y_unit or "no unit")
            curves.append(Curve(title, _meaning(title), frequencies_hz, block.columns, column))
    return curves


def _pairs(sheet: Sheet, last_name: str, options: TableOptions) -> tuple[Settings, Columns]:
    """The settings down to the row `last_name`, and the two columns under it."""
    settings = Settings()
    for index, cells in sheet.rows(0, 200):
        settings.update([cells])
        if key(cells[0]) == key(last_name):
            columns = read_columns(sheet, range(index + 1, len(sheet.lines)), options.decimal)
            if columns.width > 2:
                raise sheet.error("the rows must hold a frequency and one value.", index + 1)
            return settings, columns
    raise sheet.error(f"the line '{last_name}' is missing. Export the file again.")


def _instrument_curve(
    columns: Columns, frequencies_hz: Floats, is_antenna: bool, scale: str | None
) -> Curve:
    title = Title("antenna factor", "dB/m") if is_antenna else Title("correction", "dB")
    meaning: Meaning = "antenna_factor" if is_antenna else "correction"
    is_log = key(scale or "").startswith("log")
    return Curve(title, meaning, frequencies_hz, columns, log_frequency=is_log, has_steps=True)


def _keysight(sheet: Sheet, options: TableOptions) -> Curve:
    settings, columns = _pairs(sheet, "DATA", options)
    unit = settings.text("Antenna Unit", "Transducer Unit") or "None"
    is_antenna = key(unit) in ("dbuvm", "uvm")
    if not is_antenna and key(unit) not in ("none", "noconversion"):
        raise sheet.error(f"it converts to {unit}, so it is neither a loss nor an antenna's gain.")
    frequencies_hz = _frequencies(columns, 0, settings.text("Frequency Unit"), options)
    scale = settings.text("Frequency Interpolation")
    return _instrument_curve(columns, frequencies_hz, is_antenna, scale)


def _transducer(sheet: Sheet, options: TableOptions) -> Curve:
    settings, columns = _pairs(sheet, "NoOfPoints", options)
    check_count(sheet, settings.count("NoOfPoints"), len(columns.indices), columns.indices[0])
    unit = settings.text("YAxisUnit") or "LEVEL_DB"
    is_antenna = key(unit).removeprefix("level") in ("dbuvm", "dbuvperm")
    if not is_antenna and key(unit).removeprefix("level") != "db":
        raise sheet.error(f"it converts to {unit}, so it is neither a loss nor an antenna's gain.")
    settled_unit(sheet, "Hz", options.frequency_unit, options.UNIT_OPTION)
    return _instrument_curve(columns, columns.column(0), is_antenna, settings.text("XAxisScaling"))


def _lab_table(table: TitledTable, options: TableOptions, several: bool) -> Iterator[Curve]:
    axes = [column for column, title in table.titles.items() if title.is_frequency]
    axes = axes or [min(table.titles)]
    stated = known_unit(Settings(map(setting_row, table.notes)).text(*AXIS_UNIT_NAMES) or "")
    # One of several tables is told from the others by the caption over its titles.
    captions = [row[0].strip("[]") for row in table.notes[-3:] if several and len(row) == 1]
    for column, title in table.titles.items():
        if column not in axes:
            axis = max((axis for axis in axes if axis < column), default=axes[0])
            unit = table.titles[axis].unit or stated
            frequencies_hz = _frequencies(table.columns, axis, unit, options)
            named = Title(" ".join([*captions[-1:], title.text]), title.unit)
            yield Curve(named, _meaning(title), frequencies_hz, table.columns, column)
