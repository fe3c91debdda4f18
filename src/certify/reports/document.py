"""A report as finished text in a few kinds of block. The HTML and PDF templates only lay it out."""

from dataclasses import dataclass, field
from typing import Literal

from certify.model.notes import Note
from certify.model.record import Language, Record
from certify.reports.wording import say, term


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

    def say(self, text: Note | str, /, **values: object) -> str:
        """As with `note`, a text is a literal."""
        return say(text, self.language, **values)

    def term(self, word: str) -> str:
        return term(word, self.language)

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
