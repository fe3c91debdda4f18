"""Finds the table in a sheet that a person laid out: notes, titles, numbers, more notes."""

from dataclasses import dataclass

import numpy as np

from certify.formats.tables.numbers import Columns, number, read_columns
from certify.formats.tables.sheet import MAX_HEADER_LINES, Sheet
from certify.formats.tables.units import AXIS_UNITS, Title, known_unit
from certify.model.base import Floats

# Above this, even kHz would put the table beyond 500 GHz.
_ONLY_HERTZ_ABOVE = 5e8


@dataclass(frozen=True, eq=False)
class TitledTable:
    """`titles` has an entry for each column that holds numbers; its text may be empty."""

    notes: list[list[str]]
    titles: dict[int, Title]
    columns: Columns


def find_table(sheet: Sheet, mark: str | None, mark_option: str) -> TitledTable:
    above, start = _start(sheet)
    columns = read_columns(sheet, range(start, _end(sheet, start)), mark, mark_option)
    if len(columns.filled) < 2:
        columns.column(min(columns.filled, default=-1) + 1)
    texts = _title_texts(above, columns)
    if not texts:
        _check_untitled(columns)
    titles = {}
    for column in columns.filled:
        title = Title.parse(texts[column] if column < len(texts) else "")
        titles[column] = Title(title.text, columns.units.get(column, title.unit))
    return TitledTable(above, titles, columns)


def settled_unit(sheet: Sheet, stated: str | None, given: str | None, option: str) -> str | None:
    """An option supplies what the file leaves out; it never overrules the file."""
    if stated and given and stated != given:
        raise sheet.error(
            f"the file says {stated}, but {option.format(given)} was given. "
            "Leave the option out, or correct the file."
        )
    return stated or given


def axis_unit(sheet: Sheet, x: Floats, stated: str | None, given: str | None, option: str) -> str:
    if unit := settled_unit(sheet, stated, given, option):
        return unit
    if x.max() > _ONLY_HERTZ_ABOVE:
        return "Hz"
    raise sheet.error(
        f"the unit of the frequencies ({x.min():g} to {x.max():g}) is not stated. Put it in the "
        f"column's title, as in 'Frequency [MHz]', or give it, as in {option.format('MHz')}."
    )


def in_base_unit(x: Floats, unit: str) -> Floats:
    """Hz or s. Rounding makes 7987.2 MHz exactly 7987.2e6, so that band edges compare equal."""
    scale = AXIS_UNITS[unit]
    return np.round(x * scale, 3) if scale > 1 else x * scale


def _names_an_axis(cells: list[str]) -> bool:
    titles = [Title.parse(cell) for cell in cells]
    return not any(map(number, cells)) and any(t.is_frequency or t.is_time for t in titles)


def _start(sheet: Sheet) -> tuple[list[list[str]], int]:
    """The rows above the numbers, and the line where those begin."""
    above: list[list[str]] = []
    previous = 0
    for index, cells in sheet.rows(0, MAX_HEADER_LINES):
        # A first row that lacks its value is still the first row, to be refused as such.
        titled = above and len(above[-1]) > 1 and number(cells[0]) and _names_an_axis(above[-1])
        if titled or _opens_table(cells, above[-2:]):
            # So is one whose frequency is damaged.
            damaged = len(above) > 1 and len(above[-2]) > 1 and any(map(number, above[-1][1:]))
            if damaged and _names_an_axis(above[-2]):
                return above[:-1], previous
            return above, index
        above.append(cells)
        previous = index
    raise sheet.error(
        "no table found, and not a known instrument's file. It needs rows of two or more "
        "numbers: a frequency and a value."
    )


def _check_untitled(columns: Columns) -> None:
    if len(columns.filled) < 3 or columns.units:
        return
    values = columns.values[:, columns.filled]
    numbered = values[0, 0] in (0, 1) and (values[1:, 0] == values[:-1, 0] + 1).all()
    split = columns.sheet.separator == "," and not (values > np.floor(values)).any()
    if numbered or split:
        doubt = "its first column may be row numbers" if numbered else "commas may mark decimals"
        raise columns.sheet.error(f"{doubt}. Add a row of column titles, such as 'Freq [MHz]'.")


def _opens_table(cells: list[str], above: list[list[str]]) -> bool:
    numeric = [column for column, cell in enumerate(cells) if number(cell)]
    if len(numeric) < 2 or cells[0].startswith(("#", "!", "%")):
        return False
    return not any(cells[: numeric[0]]) or any(map(_names_an_axis, above))


def _end(sheet: Sheet, start: int) -> int:
    """Past the last row of numbers. Text among the rows stays in, and is refused there."""
    width = sum(1 for cell in sheet.cells(start) if number(cell))
    for index in range(len(sheet.lines) - 1, start, -1):
        cells = [cell for cell in sheet.cells(index) if cell]
        if not cells or cells[0].startswith(("#", "!", "%")):
            continue
        count = sum(1 for cell in cells if number(cell))
        mistyped = cells[0][0].isdigit() and count > 0
        if mistyped or number(cells[0]) or count >= max(width, 2):
            return index + 1
    return start + 1


def _title_texts(above: list[list[str]], columns: Columns) -> list[str]:
    """The row over the numbers, joined to the one before it if units have a row to themselves."""
    rows = [[row[0].lstrip("#!% "), *row[1:]] for row in above[-3:]]
    rows = [row for row in rows if any(cell.strip("-=_ ") for cell in row)]
    if columns.sheet.separator == " ":
        rows = [[cell for cell in row if cell] for row in rows]
    if not rows or len(rows[-1]) < 2 or any(map(number, rows[-1][1:])):
        return []
    texts = rows[-1]
    only_units = all(known_unit(cell) for cell in texts if cell.strip("-"))
    # A merged cell over two rows leaves the lower one empty.
    merged = not any(texts[: columns.filled[0] + 1])
    if len(rows) > 1 and len(rows[-2]) > 1 and (only_units or merged):
        upper = rows[-2] + [""] * len(texts)
        texts = [f"{upper[i]} {text}".strip() for i, text in enumerate(texts)]
    if _names_an_axis(texts) and columns.filled[-1] >= len(texts):
        row = int(np.argmax(~np.isnan(columns.values[:, columns.filled[-1]])))
        raise columns.sheet.error(
            "more numbers than column titles. If commas also mark decimals or thousands, "
            "save the file with semicolons between the columns; else add the title.",
            columns.indices[row],
        )
    return texts
