"""A range of frequencies as people type it in an option."""

import math
import re

from pydantic import TypeAdapter

from certify.errors import InputError
from certify.model.bands import Band
from certify.model.quantities import Hertz, plain_text

_ENDS = re.compile(r"\s*([\d.]+)\s*([a-zA-Z]*)\s*(?:[-–~〜:]|to)\s*([\d.]+)\s*([a-zA-Z]+)\s*")
# The method's own RBW.
_NARROWEST_HZ = 1e6


def typed_band(band: str | tuple[float, float]) -> Band:
    """From `10.6GHz-10.7GHz`, `10.6-10.7 GHz`, or two numbers in hertz."""
    try:
        low_hz, high_hz = _ends_hz(band) if isinstance(band, str) else map(float, band)
    except (ValueError, TypeError):
        raise InputError(
            f"--band: {band!r} is not a range of frequencies. Give one such as 10.6GHz-10.7GHz."
        ) from None
    if not 0 < low_hz <= high_hz - _NARROWEST_HZ < math.inf:
        raise InputError(
            f"--band: {band!r} must go from a lower frequency to one at least 1 MHz higher. Give "
            "a range such as 10.6GHz-10.7GHz."
        )
    return Band(low_hz, high_hz)


def _ends_hz(text: str) -> tuple[float, float]:
    if not (match := _ENDS.fullmatch(plain_text(text).replace("..", "-"))):
        raise ValueError(text)
    low, low_unit, high, unit = match.groups()
    hertz = TypeAdapter(Hertz).validate_python
    return hertz(f"{low} {low_unit or unit}"), hertz(f"{high} {unit}")
