"""A report as finished text in a few kinds of block. The HTML and PDF templates only lay it out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from certify.model.notes import Note, note
from certify.model.record import Language, Record
from certify.reports.job import Job
from certify.reports.wording import message, say, term

_TESTS = {
    "obw": note("Occupied bandwidth"),
    "frequency": note("Frequency"),
    "spread": note("Spread bandwidth"),
    "power": note("Antenna power"),
    "spurious": note("Unwanted emissions"),
    "receiver": note("Receiver's emissions"),
    "antenna-gain": note("Antenna gain"),
    "mitigation": note("Interference mitigation"),
    "tx-time": note("Transmission time"),
    "cabinet": note("Radiation from the cabinet"),
    "elevation": note("Radiation at high elevation"),
    "exposure": note("Human exposure"),
    "declarations": note("Declarations"),
    "rbw-check": note("Check of the analyzer's filters"),
}


@dataclass(frozen=True)
class Column:
    """`fit`: as wide as its text. `number`: the same, set right. `text`: shares what is left."""

    title: str
    style: Literal["fit", "number", "text"] = "fit"


@dataclass(frozen=True)
class Row:
    """`more` runs beneath the cells. With a `verdict`, the last cell is styled as one."""

    cells: list[str]
    more: str = ""
    verdict: str = ""


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: list[Row]
    small: bool = False
    kind: str = "table"

    def trimmed(self) -> "Table":
        """Without the columns that no row fills."""
        filled = [
            at
            for at in range(len(self.columns))
            if any(row.cells[at] not in ("", "–") for row in self.rows)
        ]
        rows = [Row([row.cells[at] for at in filled], row.more, row.verdict) for row in self.rows]
        return Table([self.columns[at] for at in filled], rows, self.small)


@dataclass(frozen=True)
class Facts:
    pairs: list[tuple[str, str]]
    kind: str = "facts"


@dataclass(frozen=True)
class Heading:
    text: str
    kind: str = "heading"


@dataclass(frozen=True)
class Paragraph:
    text: str
    small: bool = False
    kind: str = "paragraph"


@dataclass(frozen=True)
class Items:
    """Small print, each item with its marker."""

    pairs: list[tuple[str, str]]
    kind: str = "items"


@dataclass(frozen=True)
class Drawing:
    svg: str
    caption: str
    kind: str = "drawing"


@dataclass(frozen=True)
class Photographs:
    """Each a name in `Document.pictures`, and its caption."""

    pairs: list[tuple[str, str]]
    kind: str = "photographs"


@dataclass(frozen=True)
class Outcome:
    verdict: str
    word: str
    lines: list[str]
    kind: str = "outcome"


@dataclass(frozen=True)
class Signatures:
    """Each a duty, and the name of who has it."""

    pairs: list[tuple[str, str]]
    captions: list[str]
    kind: str = "signatures"


Block = Table | Facts | Heading | Paragraph | Items | Drawing | Photographs | Outcome | Signatures


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
    aside: str = ""


@dataclass(frozen=True)
class Document:
    language: Language
    title: str
    subject: str
    number: str
    digest: str
    # The lab's name, and then its other lines.
    lab: list[str]
    marks: list[str]
    stamp: str
    summary: list[Block]
    sections: list[Section]
    contents: str
    closing: str
    # What stands before, between and after the two numbers of "page x of y".
    paging: list[str]
    logo: str = ""
    pictures: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Writer:
    """The base of whatever words a part of a record."""

    record: Record
    language: Language

    @cached_property
    def job(self) -> Job:
        return Job.of(self.record)

    def run_name(self, number: int) -> str:
        """Empty in the report of a single run."""
        return self.say("Run {number}", number=number + 1) if len(self.job.runs) > 1 else ""

    def test_name(self, key: str) -> str:
        """Short, and known also for a test that was not run."""
        return self.say(_TESTS[key]) if key in _TESTS else key

    def joined_facts(self, of_runs: Iterable[tuple[int, Facts]]) -> Facts:
        """Where the runs differ, each value names its runs."""
        found: dict[str, dict[str, list[int]]] = {}
        numbers = set()
        for number, facts in of_runs:
            numbers.add(number)
            for label, value in facts.pairs:
                found.setdefault(label, {}).setdefault(value, []).append(number)

        def named(value: str, runs: list[int]) -> str:
            which = self.say("Run {number}", number=self.listed([str(x + 1) for x in runs]))
            return value if set(runs) == numbers else f"{which}: {value}"

        return Facts([(x, "\n".join(named(*y) for y in found[x].items())) for x in found])

    def say(self, text: Note | str, /, **values: object) -> str:
        """As with `note`, a text is a literal."""
        return say(text, self.language, **values)

    def term(self, word: str) -> str:
        return term(word, self.language)

    def message(self, text: str) -> str:
        return message(text, self.language)

    def name_of(self, key: str) -> str:
        """A key such as `power_meter`, for a reader."""
        return self.term(key) if self.language != "en" else key.replace("_", " ").capitalize()

    def own(self, english: str, japanese: str) -> str:
        return japanese if self.language == "ja" and japanese else english

    def stated(self, value: object) -> str:
        return str(value) if value else self.say("not stated")

    def listed(self, words: list[str]) -> str:
        return self.own(", ", "、").join(filter(None, words))

    def sentences(self, parts: list[str]) -> str:
        return ("" if self.language == "ja" else " ").join(filter(None, parts))
