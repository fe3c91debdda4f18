"""The `name, value, unit` rows with which instruments open their files."""

import math
import re
from collections.abc import Iterable

from certify.formats.tables.numbers import number
from certify.formats.tables.sheet import Sheet
from certify.formats.tables.units import AXIS_UNITS, known_unit


def key(text: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[^a-z0-9]", "", text.lower())


class Settings:
    """Looked up by any of several names. A later row replaces an earlier one."""

    def __init__(self, rows: Iterable[list[str]] = ()) -> None:
        self._values: dict[str, list[str]] = {}
        self.update(rows)

    def update(self, rows: Iterable[list[str]]) -> None:
        for name, *values in rows:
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
