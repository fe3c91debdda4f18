"""The `name, value, unit` rows with which instruments open their files."""

import math
import re
from collections.abc import Iterable

from certify.formats.tables.numbers import number
from certify.formats.tables.sheet import Sheet
from certify.formats.tables.units import AXIS_UNITS, known_unit

AXIS_UNIT_NAMES = (
    *("X Axis Units", "X Axis Unit", "X Unit", "Horizontal Units", "Frequency Unit"),
    *("Frequency Units", "Freq Unit", "Time Unit"),
)
LEVEL_UNIT_NAMES = (
    *("Y Axis Units", "Y Axis Unit", "Y Unit", "Vertical Units", "Vertical Unit"),
    *("Amplitude Unit", "Amplitude Units", "Level Unit"),
)

_UNIT_IN_NAME = re.compile(r"(.+?) ?[(\[](\w+)[)\]]\W*")


def key(text: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[^a-z0-9]", "", text.lower())


def setting_row(cells: list[str]) -> list[str]:
    """People also write a setting in one cell: "RBW: 1 MHz"."""
    return cells if len(cells) > 1 else re.split(r"\s*[:=]\s*", cells[0], maxsplit=1)


class Settings:
    """Looked up by any of several names. A later row replaces an earlier one."""

    def __init__(self, rows: Iterable[list[str]] = ()) -> None:
        self._values: dict[str, list[str]] = {}
        self.update(rows)

    def update(self, rows: Iterable[list[str]]) -> None:
        for name, *values in rows:
            if (found := _UNIT_IN_NAME.fullmatch(name[:80])) and known_unit(found[2]):
                name, values = found[1], [*values[:1], found[2]] if values else []
            self._values[key(name)] = values

    def forget(self, *names: str) -> None:
        for name in names:
            self._values.pop(key(name), None)

    def __contains__(self, name: str) -> bool:
        return key(name) in self._values

    def cells(self, *names: str) -> list[str]:
        found = (self._values.get(key(name), []) for name in names)
        return [cell for cell in next(filter(None, found), []) if cell]

    def text(self, *names: str) -> str | None:
        return next(iter(self.cells(*names)), None)

    def nth(self, place: int, *names: str) -> str | None:
        """A setting that is listed for each trace, the first at `place` 1, or once for all."""
        found = (self._values.get(key(name), []) for name in names)
        listed: list[str] = next(filter(any, found), [])
        if 0 < place <= len(listed) and listed[place - 1]:
            return listed[place - 1]
        return self.text(*names) if len(set(self.cells(*names))) == 1 else None

    def number(self, *names: str, scale: float = 1.0) -> float | None:
        """In Hz or s if a unit follows; otherwise multiplied by `scale`."""
        first, second, third, *_ = [*self.cells(*names), "", "", ""]
        if first.lstrip("-").isdigit() and second.isdigit() and known_unit(third):
            first, second = f"{first},{second}", third
        if (found := number(first)) is None:
            return None
        value = found.value(found.proven_mark or ("," if "," in found.digits else "."))
        value *= AXIS_UNITS.get(found.unit or known_unit(second) or "", scale)
        return float(f"{value:.15g}") if math.isfinite(value) else None

    def positive(self, *names: str, scale: float = 1.0) -> float | None:
        value = self.number(*names, scale=scale)
        return value if value is not None and value > 0 else None

    def has_unit(self, *names: str) -> bool:
        return bool(re.search(r"(?i)(hz|s|sec)\b", " ".join(self.cells(*names)[:3])))

    def count(self, *names: str) -> int | None:
        value = self.number(*names)
        return None if value is None else int(value)


def check_count(sheet: Sheet, stated: int | None, found: int, start: int) -> None:
    if stated is not None and stated != found:
        cause = "is cut short or has a damaged line" if found < stated else "has been edited"
        raise sheet.error(
            f"{stated} points are announced, but {found} follow: the file {cause}. Save it again.",
            start,
        )
