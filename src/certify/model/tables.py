"""Losses and gains against frequency."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, TypeAdapter, ValidationError, ValidationInfo

from certify.model.bands import EVERY_FREQUENCY, Band
from certify.model.base import Floats, as_value_error
from certify.model.quantities import Dbi, Decibels, Hertz, plain_text

TableKind = Literal["loss", "gain"]


@dataclass(frozen=True, eq=False)
class Table:
    """Decibels at rising frequencies, interpolated between them and never extrapolated."""

    name: str
    frequencies_hz: Floats
    values_db: Floats
    log_frequency: bool = False

    @cached_property
    def coverage(self) -> Band:
        return Band(float(self.frequencies_hz[0]), float(self.frequencies_hz[-1]))

    def at(self, frequency_hz: Floats) -> Floats:
        axis = np.log if self.log_frequency else np.asarray
        known_hz = axis(self.frequencies_hz)
        wanted_hz = axis(np.maximum(frequency_hz, 1.0))
        return np.interp(wanted_hz, known_hz, self.values_db, left=np.nan, right=np.nan)


@dataclass(frozen=True)
class Correction:
    """A constant and any number of tables, summed. It is NaN where a table has no value."""

    constant_db: float = 0.0
    tables: tuple[Table, ...] = ()
    # Of one that a file gives: its terms, as they were typed.
    parts: tuple["Correction", ...] = field(default=(), compare=False, repr=False)

    @cached_property
    def coverage(self) -> Band:
        bands = [EVERY_FREQUENCY, *(table.coverage for table in self.tables)]
        return Band(max(band.low_hz for band in bands), min(band.high_hz for band in bands))

    def over(self, frequencies_hz: ArrayLike) -> Floats:
        frequencies = np.asarray(frequencies_hz, dtype=np.float64)
        total_db = np.full(frequencies.shape, self.constant_db)
        for table in self.tables:
            total_db += table.at(frequencies)
        return total_db

    def at(self, frequency_hz: float) -> float:
        return float(self.over([frequency_hz])[0] if self.tables else self.constant_db)

    def __neg__(self) -> "Correction":
        tables = tuple(replace(table, values_db=-table.values_db) for table in self.tables)
        return Correction(-self.constant_db, tables)

    def __add__(self, other: "Correction") -> "Correction":
        return Correction(self.constant_db + other.constant_db, self.tables + other.tables)


@cache
def _adapter(unit: Any) -> TypeAdapter[float]:
    return TypeAdapter(unit)


def _inline_table(points: dict[str, Any], kind: TableKind, unit: Any) -> Table:
    rows = sorted(
        (_adapter(Hertz).validate_python(key), _adapter(unit).validate_python(value))
        for key, value in points.items()
    )
    if len({frequency for frequency, _ in rows}) < max(len(rows), 2):
        raise ValueError("a table needs two or more frequencies, each given once")
    frequencies_hz, values_db = np.array(rows).T
    return Table(f"the {kind} table", frequencies_hz, values_db)


def _names_a_file(part: object) -> bool:
    if isinstance(part, dict):
        return "file" in part
    suffix = plain_text(part).rpartition(".")[2] if isinstance(part, str) else ""
    return suffix[:1].isalpha() and "." in str(part)


def _correction(kind: TableKind, unit: Any) -> PlainValidator:
    def parse_part(part: Any, info: ValidationInfo) -> Correction:
        if _names_a_file(part):
            assert info.context is not None
            return Correction(tables=(info.context["read_table"](part, kind),))
        if isinstance(part, dict):
            return Correction(tables=(_inline_table(part, kind, unit),))
        return Correction(_adapter(unit).validate_python(part))

    def parse(value: Any, info: ValidationInfo) -> Correction:
        parts = value if isinstance(value, list) else [value]
        if not parts:
            raise ValueError(f"the list is empty: give a {kind}, or a file that holds one")
        try:
            terms = tuple(parse_part(part, info) for part in parts)
            return replace(sum(terms, Correction()), parts=terms)
        except ValidationError as error:
            raise as_value_error(error) from None

    return PlainValidator(parse)


Loss = Annotated[Correction, _correction("loss", Decibels)]
Gain = Annotated[Correction, _correction("gain", Dbi)]
