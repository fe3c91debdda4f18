"""Any delimited text file or workbook as lines and cells, however it was saved."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from certify.errors import InputError
from certify.formats.inputs import InputFile
from certify.formats.tables.workbook import is_workbook, workbook_lines
from certify.formats.text import decode
from certify.model.quantities import plain_text

MAX_LINES = 4_100_000
MAX_LINE_CHARACTERS = 10_000
MAX_HEADER_LINES = 20_000

Item = TypeVar("Item")

# What a spreadsheet writes for a failed formula, in any language, and for a column too narrow.
SPREADSHEET_ERROR = r"#(?:[¡¿]?[A-Z][A-Z/0_]{1,15}[!?]|N/?[ADV](?!\w)|#{2,}(?=\"?[,;|\t]\W*\d))"
NO_VALUE = re.compile(rf"{SPREADSHEET_ERROR}|##+|-+|(?i:[-+]?(?:nan|inf)|n/?a|null|err:\d+)")
COMMENT = re.compile(rf'[\s,;|"]*(?!{SPREADSHEET_ERROR})(?:[#!%]|//)')

_STARTS_WITH_NUMBER = re.compile(rf'[\s,;|"]*(?:[-+]? ?\.?\d|{SPREADSHEET_ERROR})')
_BLOCK_HEADER = re.compile(r"#([1-9])(\d+)")
_BLANK = re.compile(r'[\s,;|"]*$')
_SPACED_NUMBERS = re.compile(r"\d +[-+]?\.?\d")
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]{0,24}[)\]]| (?i:[kmg]?hz|db\S*)(?!\S))?')
_LONG_VOWEL = re.compile(r"(?<=[ァ-ヶ])-")


class OptionConflict(InputError):
    """The file says otherwise than the option whose value is `given`."""

    def __init__(self, message: str, given: str) -> None:
        super().__init__(message)
        self.given = given


@dataclass(frozen=True, eq=False)
class Sheet:
    """Lines are indexed from 0. A space as `separator` stands for any run of white space."""

    name: str
    lines: list[str]
    separator: str

    def cells(self, index: int) -> list[str]:
        """Trimmed and unquoted, without the empty ones that pad the end."""
        line = self.lines[index]
        if self.separator == " ":
            cells = [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
        elif '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def rows(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, list[str]]]:
        """The index and cells of each line that holds something."""
        for index in range(start, len(self.lines))[: None if stop is None else stop - start]:
            if cells := self.cells(index):
                yield index, cells

    def opening(self, count: int = 12) -> list[list[str]]:
        """The first rows, by which a format is recognised."""
        return [cells for _, cells in self.rows(0, 5 * count)][:count]

    def sections(self, start: int = 0) -> Iterator[tuple[list[list[str]], range]]:
        """Each run of text rows, with the lines of numbers under it (none, at the very end)."""
        header: list[list[str]] = []
        index, text_lines = start, 0
        while index < len(self.lines):
            if _STARTS_WITH_NUMBER.match(self.lines[index]):
                stop = self.end_of_numbers(index)
                yield header, range(index, stop)
                header, index = [], stop
            else:
                if cells := self.cells(index):
                    header.append(cells)
                index += 1
            text_lines += 1
            if text_lines > MAX_HEADER_LINES:
                raise self.error(f"over {MAX_HEADER_LINES} lines of text. Is it the right file?")
        if header:
            yield header, range(index, index)

    def end_of_numbers(self, start: int) -> int:
        """The first line from `start` on that holds text."""
        numeric, blank, lines = _STARTS_WITH_NUMBER.match, _BLANK.match, self.lines
        for index in range(start, len(lines)):
            if not numeric(lines[index]) and not blank(lines[index]):
                return index
        return len(lines)

    def error(self, message: str, index: int | None = None) -> InputError:
        place = self.name if index is None else f"{self.name}, line {index + 1}"
        return InputError(f"{place}: {message}")

    def conflict(self, stated: str, option: str, given: str) -> OptionConflict:
        return OptionConflict(
            f"{self.name}: the file says {stated}, but {option.format(given)} was given. "
            "Leave the option out, or correct the file.",
            given,
        )


def open_sheet(file: InputFile, sheet: str | None, sheet_option: str) -> Sheet:
    """`sheet_option` shows how the user names a workbook's sheet, with {} for its name."""
    name = str(file.path)
    if is_workbook(file.data):
        lines, separator = workbook_lines(file.data, name, sheet, sheet_option), "\t"
        # A text file opened with the wrong separator lands whole in the first column.
        if not any("\t" in line for line in lines):
            separator = ""
    else:
        text, separator = _without_block_header(decode(file.data, name), len(file.data)), ""
        if text.count("\n") > MAX_LINES:
            raise InputError(f"{name}: over {MAX_LINES} lines. Save fewer points in one file.")
        lines = text.split("\n")
    if max(map(len, lines), default=0) > MAX_LINE_CHARACTERS:
        raise InputError(
            f"{name}: a line is over {MAX_LINE_CHARACTERS} characters long. "
            "Save it with one point to a line."
        )
    lines = [line if line.isascii() else _folded(line) for line in lines]
    if all(map(_BLANK.match, lines)):
        raise InputError(f"{name}: the file is empty. Save it again.")
    if lines[0].lstrip('"').lower().startswith("sep="):
        # It may be left over from before a spreadsheet saved the file, so the rows decide.
        lines[0] = ""
    return Sheet(name, lines, separator or _separator(lines))


def spread(items: Sequence[Item], count: int = 200) -> Sequence[Item]:
    """About `count` of the items, evenly spaced."""
    return items[:: max(1, len(items) // count)]


def _without_block_header(text: str, size: int) -> str:
    """A file fetched over SCPI opens with #, a count of digits, and its length in those digits."""
    if (found := _BLOCK_HEADER.match(text)) is None or len(found[2]) < int(found[1]):
        return text
    end = 2 + int(found[1])
    # Saving it again changes its length, but no comment runs so many digits into a word.
    fits = 0 <= size - end - int(text[2:end]) <= 2 or (end > 4 and text[end : end + 1].isalpha())
    return text[end:] if fits else text


def _folded(line: str) -> str:
    # The bars keep leading and trailing tabs, which mark empty cells.
    return _LONG_VOWEL.sub("ー", plain_text(f"| {line}|")[2:-1])


def _separator(lines: list[str]) -> str:
    sample = [line.strip() for line in spread(lines) if not _BLANK.match(line)]
    numeric = [line for line in sample if _STARTS_WITH_NUMBER.match(line)]
    voters = numeric if len(numeric) > 1 else sample

    def most(pattern: str | re.Pattern[str]) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in voters) > len(voters)

    for separator, pattern in ((";", ";"), ("|", r"\|"), ("\t", r"[^,\t]\t")):
        if most(pattern):
            return separator
    # In "1 000,5" the space may group digits; a title with a comma in it says so.
    titled = any("," in line for line in lines[:20] if not _STARTS_WITH_NUMBER.match(line))
    if most(",") and (titled or not most(_SPACED_NUMBERS)):
        return ","
    return " " if most(r"\S\s+[-+]?\.?\d") else ","
