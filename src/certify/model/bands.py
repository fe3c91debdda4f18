"""Frequency ranges and their arithmetic."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationError

from certify.model.base import Floats, as_value_error
from certify.model.quantities import Hertz, format_hz


@dataclass(frozen=True, order=True)
class Band:
    """A range of frequencies. Which edge belongs to it is the standard's to say."""

    low_hz: float
    high_hz: float

    @classmethod
    def around(cls, center_hz: float, width_hz: float) -> "Band":
        return cls(center_hz - width_hz / 2, center_hz + width_hz / 2)

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz

    @property
    def center_hz(self) -> float:
        return (self.low_hz + self.high_hz) / 2

    @property
    def edges_hz(self) -> tuple[float, float]:
        return self.low_hz, self.high_hz

    def holds(self, frequency_hz: float) -> bool:
        return self.low_hz <= frequency_hz <= self.high_hz

    def nearest(self, frequency_hz: float) -> float:
        return min(max(frequency_hz, self.low_hz), self.high_hz)

    def grid(self, points: int = 201) -> Floats:
        return np.linspace(self.low_hz, self.high_hz, points)

    def covers(self, other: "Band") -> bool:
        return self.low_hz <= other.low_hz and other.high_hz <= self.high_hz

    def overlap(self, other: "Band") -> "Band | None":
        low_hz, high_hz = max(self.low_hz, other.low_hz), min(self.high_hz, other.high_hz)
        return Band(low_hz, high_hz) if low_hz < high_hz else None

    def without(self, other: "Band") -> list["Band"]:
        return [part for part in self.cut_at(other.edges_hz) if not other.covers(part)]

    def cut_at(self, frequencies_hz: Iterable[float]) -> list["Band"]:
        cuts = sorted({cut for cut in frequencies_hz if self.low_hz < cut < self.high_hz})
        return list(map(Band, [self.low_hz, *cuts], [*cuts, self.high_hz]))

    def __str__(self) -> str:
        low, high = format_hz(self.low_hz), format_hz(self.high_hz)
        number, unit = low.split()
        return f"{number}–{high}" if high.endswith(f" {unit}") else f"{low}–{high}"


EVERY_FREQUENCY = Band(0.0, float("inf"))
_HERTZ: TypeAdapter[float] = TypeAdapter(Hertz)


def _parse_band(value: object) -> Band:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('must be two frequencies, such as ["30 MHz", "26.5 GHz"]')
    try:
        band = Band(*map(_HERTZ.validate_python, value))
    except ValidationError as error:
        raise as_value_error(error) from None
    if band.width_hz <= 0:
        raise ValueError("must give the lower frequency first")
    return band


BandKey = Annotated[Band, PlainValidator(_parse_band)]
