"""Where a sheet's tables begin and end, among its notes, settings and lists of markers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from certify.formats.tables.numbers import number
from certify.formats.tables.settings import AXIS_UNIT_NAMES, key
from certify.formats.tables.sheet import COMMENT, MAX_HEADER_LINES, NO_VALUE, Sheet
from certify.formats.tables.units import Title

MAX_TABLES = 200

_DATA_LINE = re.compile(r"(trace ?)?data(:.*)?", re.IGNORECASE)
_SIDE_LIST = re.compile(
    r"\W*(marker|mkr|peak ?(list|table)|gps|lat(itude)?\b|start freq|マーカ)", re.IGNORECASE
)
_MAX_SIDE_ROWS = 50
_CLOCK_OR_DATE = re.compile(r"\d\d?:\d\d|\d[-/.]\d\d?[-/.]\d")
_MISTYPED = re.compile(r"(\D{0,2}|(?i:about|approx|ca)\W{0,2})\d[\d.,]*(\D{1,3}[\d.,]*)?")


@dataclass(frozen=True)
class Place:
    """A table's lines, and the rows between it and the table before it."""

    above: list[list[str]]
    lines: range


def places(sheet: Sheet) -> list[Place]:
    """At least one. A short list of markers or positions counts as notes on the next table."""
    found = list(_places(sheet))
    if not found:
        raise sheet.error(
            "no table found, and not a known instrument's file. It needs rows of two or more "
            "numbers: a frequency and a value."
        )
    tables: list[Place] = []
    notes: list[list[str]] = []
    for place in found:
        notes += place.above
        if len(found) > 1 and _is_side_list(sheet, place, found):
            notes += [cells for _, cells in sheet.rows(place.lines.start, place.lines.stop)]
        else:
            tables.append(Place(notes, place.lines))
            notes = []
    return tables


def is_data_line(cells: list[str]) -> bool:
    """The line with which an instrument announces its rows."""
    return all(_DATA_LINE.fullmatch(cell) for cell in cells if cell)


def names_an_axis(cells: list[str]) -> bool:
    return bool(_axis_columns(cells))


def _axis_columns(cells: list[str]) -> list[int]:
    is_setting = key(cells[0]) in map(key, AXIS_UNIT_NAMES)
    if is_setting or any(number(cell) or _CLOCK_OR_DATE.match(cell) for cell in cells):
        return []
    titles = enumerate(map(Title.parse, cells))
    return [column for column, title in titles if title.is_frequency or title.is_time]


def _places(sheet: Sheet) -> Iterator[Place]:
    found = _start(sheet, 0, 0)
    for _ in range(MAX_TABLES):
        if found is None:
            return
        above, start = found
        heading = _next_heading(sheet, start)
        end = _end(sheet, start, heading)
        if (found := _start(sheet, end, heading)) is None:
            end = _end(sheet, start, len(sheet.lines))
        yield Place(above, range(start, end))
    raise sheet.error(f"over {MAX_TABLES} tables. Save fewer in one file.")


def _is_side_list(sheet: Sheet, place: Place, among: list[Place]) -> bool:
    def size(each: Place) -> int:
        first = each.lines[: 10 * _MAX_SIDE_ROWS]
        return sum(1 for _ in sheet.rows(first.start, first.stop))

    titled = any(_SIDE_LIST.match(row[0]) for row in place.above[-2:])
    return titled and size(place) < min(_MAX_SIDE_ROWS, max(map(size, among)))


def _start(sheet: Sheet, first: int, earliest: int) -> tuple[list[list[str]], int] | None:
    """The rows from line `first` down to the numbers, and the line where those begin."""
    above: list[list[str]] = []
    indices: list[int] = []
    for index, cells in sheet.rows(first, first + MAX_HEADER_LINES):
        if index >= earliest and _opens_table(cells, above[-2:]):
            kept = len(above) - _damaged_first_rows(above)
            return above[:kept], [*indices, index][kept]
        above.append(cells)
        indices.append(index)
    return None


def _opens_table(cells: list[str], above: list[list[str]]) -> bool:
    numeric = [column for column, cell in enumerate(cells) if number(cell)]
    if not numeric or COMMENT.match(cells[0]):
        return False
    if len(numeric) == 1:
        # A first row that lacks its value is still the first row, to be refused as such.
        titled = above and len(above[-1]) > 1 and names_an_axis(above[-1])
        return numeric == [0] and bool(titled or (above and is_data_line(above[-1])))
    # A row may open with a label, if it has its number under the axis's title.
    axes = (column for row in above for column in _axis_columns(row))
    return not any(cells[: numeric[0]]) or any(column in numeric for column in axes)


def _damaged_first_rows(above: list[list[str]]) -> int:
    """How many of the rows over the first sound one belong to the table, to be refused there."""
    rows = above[::-1]
    labelled = takewhile(lambda row: _is_damaged(row) or _has_label(row), rows)
    count = len(list(labelled))
    if count < len(rows) and len(rows[count]) > 1 and names_an_axis(rows[count]):
        return count
    # With no titles above it, a label with a number is a setting.
    return len(list(takewhile(_is_damaged, rows)))


def _has_label(cells: list[str]) -> bool:
    return any(map(number, cells[1:])) and not COMMENT.match(cells[0])


def _is_damaged(cells: list[str]) -> bool:
    """A row of nothing but numbers, mistyped numbers and the signs for a missing one."""
    cells = [cell for cell in cells if cell]
    if NO_VALUE.fullmatch(cells[0]) and cells[0].strip("#-"):
        return cells[0].startswith("#") or any(map(number, cells))
    fitting = (number(c) or NO_VALUE.fullmatch(c) or _MISTYPED.fullmatch(c) for c in cells)
    sound = len(cells) > 1 and any(map(number, cells))
    return sound and all(fitting) and not COMMENT.match(f"{cells[0]},")


def _next_heading(sheet: Sheet, start: int) -> int:
    """The next line that could head another table; the number of lines if there is none."""
    index = start
    for _ in range(MAX_HEADER_LINES):
        if (index := sheet.end_of_numbers(index + 1)) >= len(sheet.lines):
            break
        cells = sheet.cells(index)
        if not cells or COMMENT.match(cells[0]) or any(map(number, cells)):
            continue
        titled = len(cells) > 1 and any(Title(cell).is_frequency for cell in cells)
        if titled or is_data_line(cells) or _SIDE_LIST.match(cells[0]):
            return index
    return len(sheet.lines)


def _end(sheet: Sheet, start: int, stop: int) -> int:
    """Past the last row of numbers. Text among the rows stays in, and is refused there."""
    width = sum(1 for cell in sheet.cells(start) if number(cell))
    for index in range(stop - 1, start, -1):
        cells = [cell for cell in sheet.cells(index) if cell]
        if not cells or COMMENT.match(sheet.lines[index]):
            continue
        count = sum(1 for cell in cells if number(cell))
        mistyped = cells[0][0].isdigit() and count > 0
        if mistyped or number(cells[0]) or count >= max(width, 2) or _is_damaged(cells):
            return index + 1
    return start + 1
