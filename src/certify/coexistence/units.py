"""Quantities that only studies need."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

from certify.model.quantities import scaled


def _printable(text: str) -> str:
    words = " ".join(text.split())
    if not words or not words.isprintable():
        raise ValueError("must be text, not empty and without control characters")
    return words


Words = Annotated[str, AfterValidator(_printable)]
Kelvin = Annotated[float, scaled({"K": "1"}), Field(gt=0)]
SquareMetres = Annotated[float, scaled({"m2": "1", "km2": "1e6"}), Field(gt=0)]
PerKm2 = Annotated[float, scaled({"/km2": "1"}), Field(gt=0)]
DbPerKm = Annotated[float, scaled({"dB/km": "1"}), Field(ge=0, le=1000)]
Share = Annotated[float, scaled({"%": "1"}), Field(gt=0, le=100)]


def db(ratio: float) -> float:
    return 10 * math.log10(ratio)


def format_m(distance_m: float) -> str:
    rounded_m = float(f"{distance_m:.3g}")
    return f"{rounded_m / 1e3:g} km" if rounded_m >= 1e3 else f"{rounded_m:g} m"
