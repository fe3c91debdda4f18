"""Keysight FieldFox CSV, which holds spectra and S-parameters alike."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from certify.formats.tables.numbers import Columns, read_columns
from certify.formats.tables.settings import Settings, key
from certify.formats.tables.sheet import Sheet

_LABEL = re.compile(r"!\s*(DATA UNIT|FREQ UNIT|TIME UNIT|\S+)\s*(.*)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Block:
    """What lies between BEGIN and END. `names` are the columns', the x axis first."""

    names: list[str]
    x_unit: str | None
    y_unit: str | None
    model: str | None
    serial: str | None
    columns: Columns


def recognises(sheet: Sheet) -> bool:
    rows = sheet.opening(60)
    labelled = any(re.match(r"!\s*DATA", row[0], re.IGNORECASE) for row in rows)
    return labelled and any(key(row[0]) == "begin" for row in rows)


def blocks(sheet: Sheet) -> Iterator[Block]:
    settings = Settings()
    sections = list(sheet.sections())
    for (header, lines), (after, _) in zip(sections, [*sections[1:], ([], None)], strict=True):
        for first, *rest in header:
            if label := _LABEL.match(first):
                settings.update([[label[1], label[2], *rest]])
        if not header or key(header[-1][0]) != "begin":
            continue
        if not after or key(after[0][0]) != "end":
            raise sheet.error(
                "the rows stop without END: the file is cut short or has a damaged line. "
                "Save it again.",
                min(lines.stop, len(sheet.lines) - 1),
            )
        names, columns = settings.cells("DATA"), read_columns(sheet, lines)
        if len(names) != columns.width:
            raise sheet.error(
                f"{columns.width} columns under {len(names)} names. On the FieldFox, "
                "save it again as CSV, in the Log Mag format.",
                lines.start,
            )
        x_unit, y_unit = settings.text("FREQ UNIT", "TIME UNIT"), settings.text("DATA UNIT")
        yield Block(names, x_unit, y_unit, settings.text("MODEL"), settings.text("SERIAL"), columns)
