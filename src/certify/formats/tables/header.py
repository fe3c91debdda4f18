"""A table's titles and units, in a sheet that a person or an instrument laid out."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from certify.formats.tables.layout import Place, is_data_line, names_an_axis, places
from certify.formats.tables.numbers import Columns, number, read_columns
from certify.formats.tables.settings import AXIS_UNIT_NAMES, key
from certify.formats.tables.sheet import Sheet
from certify.formats.tables.units import AXIS_UNITS, HERTZ, Title, known_unit
from certify.model.base import Floats
from certify.model.quantities import format_hz, format_s

MAX_HZ = 2e12
# Above this, even kHz would put the table beyond 500 GHz.
_ONLY_HERTZ_ABOVE = 5e8


@dataclass(frozen=True, eq=False)
class TitledTable:
    """`titles` has an entry for each column that holds numbers; its text may be empty."""

    notes: list[list[str]]
    titles: dict[int, Title]
    columns: Columns


def find_tables(sheet: Sheet, mark: str | None, mark_option: str) -> Iterable[TitledTable]:
    return (_titled(sheet, place, mark, mark_option) for place in places(sheet))


def settled_unit(sheet: Sheet, stated: str | None, given: str | None, option: str) -> str | None:
    """An option supplies what the file leaves out; it never overrules the file."""
    if stated and given and stated != given:
        raise sheet.conflict(stated, option, given)
    return stated or given


def axis_unit(
    sheet: Sheet,
    x: Floats,
    stated: str | None,
    given: str | None,
    option: str,
    possible: Iterable[str] = HERTZ,
) -> str:
    """Where it must ask, it shows what each unit would mean, and favours none."""
    if unit := settled_unit(sheet, stated, given, option):
        return unit
    if x.max() > _ONLY_HERTZ_ABOVE:
        return "Hz"
    choices = []
    for unit in possible:
        low, high = x.min() * AXIS_UNITS[unit], x.max() * AXIS_UNITS[unit]
        shown = format_hz if unit in HERTZ else format_s
        if unit not in HERTZ or (low >= 0 and high <= MAX_HZ):
            choices.append(f"{option.format(unit)} for {shown(low)} to {shown(high)}")
    if not choices:
        raise sheet.error("its frequencies are negative. Put the frequencies in the first column.")
    raise sheet.error(
        f"the unit of the x axis ({x.min():g} to {x.max():g}) is not stated. Put it in brackets "
        f"in the column's title, or give the one that is right: {'; '.join(choices)}."
    )


def in_base_unit(x: Floats, unit: str) -> Floats:
    """Hz or s. Rounding makes 7987.2 MHz exactly 7987.2e6, so that band edges compare equal."""
    scale = AXIS_UNITS[unit]
    return np.round(x * scale, 3) if scale > 1 else x * scale


def _titled(sheet: Sheet, place: Place, mark: str | None, mark_option: str) -> TitledTable:
    columns = read_columns(sheet, place.lines, mark, mark_option)
    if len(columns.filled) < 2:
        columns.column(min(columns.filled, default=-1) + 1)
    texts = _title_texts(place.above, columns)
    if not texts:
        _check_untitled(columns)
    titles = {}
    for column in columns.filled:
        title = Title.parse(texts[column] if column < len(texts) else "")
        titles[column] = Title(title.text, columns.units.get(column, title.unit))
    return TitledTable(place.above, titles, columns)


def _check_untitled(columns: Columns) -> None:
    if len(columns.filled) < 3 or columns.units:
        return
    values = columns.values[:, columns.filled]
    numbered = values[0, 0] in (0, 1) and (values[1:, 0] == values[:-1, 0] + 1).all()
    split = columns.sheet.separator == "," and not (values > np.floor(values)).any()
    if numbered or split:
        doubt = "its first column may be row numbers" if numbered else "commas may mark decimals"
        raise columns.sheet.error(f"{doubt}. Add a row of column titles, such as 'Freq [MHz]'.")


def _title_texts(above: list[list[str]], columns: Columns) -> list[str]:
    """The row over the numbers, joined to the one before it if units have a row to themselves."""
    rows = [[row[0].lstrip("#!% "), *row[1:]] for row in above[-3:]]
    rows = [row for row in rows if any(cell.strip("-=_ ") for cell in row)]
    if columns.sheet.separator == " ":
        rows = [[cell for cell in row if cell] for row in rows]
    if not rows or any(map(number, rows[-1][1:])):
        return []
    texts = rows[-1]
    if is_data_line(texts) or key(texts[0]) in map(key, AXIS_UNIT_NAMES):
        return []
    only_units = all(known_unit(cell) for cell in texts if cell.strip("-"))
    # A merged cell over two rows leaves the lower one empty.
    merged = not any(texts[: columns.filled[0] + 1])
    if len(rows) > 1 and len(rows[-2]) > 1 and (only_units or merged):
        upper = rows[-2][: len(texts)] if any(map(number, rows[-2])) else rows[-2]
        texts = [" ".join(pair).strip() for pair in zip_longest(upper, texts, fillvalue="")]
    if len(texts) < 2:
        return []
    if names_an_axis(texts) and columns.filled[-1] >= len(texts):
        row = int(np.argmax(~np.isnan(columns.values[:, columns.filled[-1]])))
        raise columns.sheet.error(
            "more numbers than column titles. If commas also mark decimals or thousands, "
            "save the file with semicolons between the columns; else add the title.",
            columns.indices[row],
        )
    return texts
