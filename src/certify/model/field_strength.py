"""A field strength or a power density at a distance, as the EIRP that causes it in free space."""

import math
import re

from pydantic import TypeAdapter, ValidationError

from certify.model.quantities import Metres, plain_text

_STATED = re.compile(r"(-?\d+\.?\d*) ?(dBuV/m|uV/m|pW/cm2)(?: at (.+))?", re.IGNORECASE)
_FREE_SPACE_OHM = 120 * math.pi
_METRES: TypeAdapter[float] = TypeAdapter(Metres)


def eirp_dbm(text: object) -> float | None:
    """Of a text such as "500 uV/m at 3 m". None where it is neither kind of quantity."""
    if not (match := _STATED.fullmatch(plain_text(str(text)))):
        return None
    number, unit = float(match[1]), match[2].lower()
    try:
        distance_m = _METRES.validate_python(match[3])
    except ValidationError:
        example = f'"{match[1]} {match[2]} at 3 m"'
        raise ValueError(f"'{text}' needs the distance at which it holds: {example}") from None
    if not (abs(number) < 400 if unit == "dbuv/m" else 0 < number < 1e20):
        raise ValueError(f"'{text}' is beyond anything physical")
    volts_per_m = 1e-6 * (10 ** (number / 20) if unit == "dbuv/m" else number)
    watts_per_m2 = 1e-8 * number if unit == "pw/cm2" else volts_per_m**2 / _FREE_SPACE_OHM
    # To a hundredth of a decibel, so that a report prints the limit that was used.
    return round(10 * math.log10(1e3 * watts_per_m2 * 4 * math.pi * distance_m**2), 2)
