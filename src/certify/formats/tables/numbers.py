"""Lines of a sheet as columns of numbers, whatever their decimal mark."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from certify.formats.tables.sheet import COMMENT, Sheet, spread
from certify.formats.tables.units import AXIS_UNITS, HERTZ, known_unit
from certify.model.base import Floats

MAX_VALUES = 32_000_000
_CAREFUL_ROWS = 400

_NUMBER = re.compile(
    r"([-+]?) ?(\d{1,3}(?:[ ']\d{3}){1,5}(?:[.,]\d*)?|[.,]?\d[\d.,]{0,60})"
    r"([eE][-+]?\d{1,3})? ?([^\d\s.,].{0,23})?",
    re.ASCII,
)
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
_NO_DATA = re.compile(rf'(?!\d)(?:{COMMENT.pattern}|[\s,;|"]*$)')


@dataclass(frozen=True)
class Number:
    """A cell that reads as a number, before its decimal mark is known."""

    sign: str
    digits: str
    exponent: str
    unit: str | None

    def value(self, mark: str) -> float:
        """NaN if the digits make no sense with this decimal mark."""
        digits = self.digits
        if _OTHER_MARK[mark] in digits:
            if not _GROUPED[mark].fullmatch(digits):
                return np.nan
            digits = digits.replace(_OTHER_MARK[mark], "")
        if digits.count(mark) > 1:
            return np.nan
        return float(self.sign + digits.replace(",", ".") + self.exponent)

    @property
    def proven_mark(self) -> str | None:
        """The decimal mark, if only one can be meant."""
        if _EITHER.fullmatch(self.digits) and not self.exponent:
            return None
        if self.exponent and self.digits.count(",") + self.digits.count(".") == 1:
            return "," if "," in self.digits else "."
        possible = [mark for mark in ".," if not np.isnan(self.value(mark))]
        return possible[0] if len(possible) == 1 else None


def number(cell: str) -> Number | None:
    match = _NUMBER.fullmatch(cell)
    if match is None:
        return None
    sign, digits, exponent, suffix = match.groups()
    unit = known_unit(suffix) if suffix else None
    if suffix and unit is None:
        return None
    return Number(sign, digits.replace(" ", "").replace("'", ""), exponent or "", unit)


@dataclass(frozen=True, eq=False)
class Columns:
    """`values` has a column for each cell of a row, and NaN where a cell holds no number.

    `units` are those written beside the numbers, by column.
    """

    sheet: Sheet
    indices: Sequence[int]
    values: Floats
    units: dict[int, str]

    @property
    def filled(self) -> list[int]:
        """The columns that hold any number."""
        return [int(column) for column in np.flatnonzero(~np.isnan(self.values).all(axis=0))]

    @property
    def width(self) -> int:
        """Up to the last column with numbers: remarks typed beyond it do not count."""
        return max(self.filled, default=0) + 1

    def column(self, column: int) -> Floats:
        """Every row must have a number there: dropping a row would hide a reading."""
        if column >= self.values.shape[1]:
            row = 0
        elif (finite := np.abs(self.values[:, column]) < 1e30).all():
            return self.values[:, column].copy()
        else:
            row = int(np.argmin(finite))
        cells = self.sheet.cells(self.indices[row])
        found = f"'{cells[column][:40]}'" if column < len(cells) and cells[column] else "nothing"
        raise self.sheet.error(
            f"column {column + 1} holds {found} where a number belongs. "
            "Correct the line, or save the file again.",
            self.indices[row],
        )


def read_columns(
    sheet: Sheet, lines: Sequence[int], mark: str | None = None, mark_option: str | None = None
) -> Columns:
    """`mark` is the decimal mark, if the user gave it, and `mark_option` how they can.

    Without that option the file is an instrument's, which never groups thousands.
    """
    text, skipped = sheet.lines, _NO_DATA.match
    indices = [index for index in lines if not skipped(text[index])]
    if not indices:
        raise sheet.error("no rows of numbers where they belong. Save the file again.")
    if mark and (marks := set(_proven_marks(sheet, spread(indices)))) and mark not in marks:
        stated = f"that its decimal mark is '{marks.pop()}'"
        raise sheet.conflict(stated, mark_option or "the decimal mark '{}'", mark)
    if len(indices) > _CAREFUL_ROWS:
        sample = spread(indices)
        proven = mark or next(_proven_marks(sheet, sample), None)
        layout = _cell_by_cell(sheet, sample, proven or ".")
        if columns := _in_bulk(sheet, indices, layout, proven):
            return columns
    mark = mark or next(_proven_marks(sheet, indices), None)
    return _cell_by_cell(sheet, indices, mark or _assumed_mark(sheet, indices, mark_option))


def _numbers(sheet: Sheet, indices: Sequence[int]) -> Iterable[tuple[int, Number]]:
    for index in indices:
        yield from ((index, found) for found in map(number, sheet.cells(index)) if found)


def _proven_marks(sheet: Sheet, indices: Sequence[int]) -> Iterator[str]:
    marked = (found for _, found in _numbers(sheet, indices) if not found.digits.isdigit())
    return filter(None, (found.proven_mark for found in marked))


def _assumed_mark(sheet: Sheet, indices: Sequence[int], mark_option: str | None) -> str:
    for index, found in _numbers(sheet, indices):
        if "," in found.digits:
            if mark_option is None:
                return ","
            raise sheet.error(
                f"the comma in '{found.digits}' could mark decimals or thousands. Give the "
                f"decimal mark with {mark_option.format(',')} or {mark_option.format('.')}.",
                index,
            )
    return "."


def _cell_by_cell(sheet: Sheet, indices: Sequence[int], mark: str) -> Columns:
    width = max(len(sheet.cells(index)) for index in indices)
    _check_size(sheet, len(indices) * width)
    values = np.full((len(indices), width), np.nan)
    units: dict[int, str] = {}
    plain: dict[int, int] = {}
    for row, index in enumerate(indices):
        cells = [*sheet.cells(index), ""]
        for column, cell in enumerate(cells):
            if not (found := number(cell)):
                continue
            values[row, column] = found.value(mark)
            after = cells[column + 1]
            unit = found.unit or (known_unit(after) if len(after) > 1 or after == "s" else None)
            if unit is None:
                plain.setdefault(column, index)
            elif unit != (first := units.setdefault(column, unit)):
                if not {unit, first} <= set(AXIS_UNITS) or (unit in HERTZ) != (first in HERTZ):
                    raise sheet.error(f"{unit} in a column of {first}. Use one unit.", index)
                values[row, column] *= AXIS_UNITS[unit] / AXIS_UNITS[first]
    for column in plain.keys() & units.keys():
        raise sheet.error(
            f"column {column + 1} has no unit here, but has one in other rows. Add it.",
            plain[column],
        )
    return Columns(sheet, indices, values, units)


def _in_bulk(sheet: Sheet, indices: list[int], layout: Columns, mark: str | None) -> Columns | None:
    """The fast way, for rows that are all laid out like the sample; None if they are not."""
    _check_size(sheet, len(indices) * layout.values.shape[1])
    rows = [sheet.lines[index] for index in indices]
    text, first = "\n".join(rows), rows[0]
    spaced = sheet.separator == " "
    tokens = [] if spaced else [sheet.separator]
    if layout.units:
        tokens += ["Hz", "dB", *AXIS_UNITS, *layout.units.values()]
    if any(text.count(token) != first.count(token) * len(rows) for token in tokens):
        return None
    if mark == ",":
        if sheet.separator == "," or "." in text:
            return None
        rows = text.replace(",", ".").split("\n")
    del text
    filled = layout.filled
    values = np.full((len(rows), layout.values.shape[1]), np.nan)
    try:
        values[:, filled] = np.loadtxt(
            rows,
            delimiter=None if spaced else sheet.separator,
            usecols=None if spaced else filled or [0],
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return None
    return Columns(sheet, indices, values, layout.units)


def _check_size(sheet: Sheet, count: int) -> None:
    if count > MAX_VALUES:
        raise sheet.error(f"over {MAX_VALUES} cells. Save fewer traces or points in one file.")
