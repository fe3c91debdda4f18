"""Quantities as people type them ("7987.2 MHz"), parsed to plain floats in one base unit."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, PlainValidator

_SIGNS = {
    **dict.fromkeys(map(ord, "−‐‑‒–—―ー˗➖"), "-"),
    # The second is the first in upper case.
    **dict.fromkeys(map(ord, "μΜ"), "u"),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"), ""),
}
# Folded to ASCII, 10³ would read as 103.
_RAISED_DIGIT = re.compile(r"[\d.,][⁺⁻]?[⁰¹²³⁴-⁹]")
_OTHER_SPELLINGS = {"sec": "s", "msec": "ms", "usec": "us", "nsec": "ns"}
_QUANTITY = re.compile(r"([+-]?) ?([\d.,]*\d\.?)(?:e([+-]?\d{1,2}))?\s*(.*)", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def plain_text(text: str) -> str:
    """Folds full-width characters, and the many minus and micro signs, to ASCII."""
    return unicodedata.normalize("NFKC", text).translate(_SIGNS).strip()


def as_typed(value: object) -> str:
    """For a message: as a file spells it, and not as Python does."""
    if isinstance(value, list | tuple | dict):
        return "a table" if isinstance(value, dict) else "a list"
    return str(value).lower() if isinstance(value, bool) else f"'{value}'"


def _decimal(digits: str, typed: str) -> Decimal:
    if _GROUPED.fullmatch(digits):
        if digits.count(",") == 1 and "." not in digits:
            raise ValueError(
                f"the comma in '{typed}' could mark thousands or decimals: "
                f"write {digits.replace(',', '')} or {digits.replace(',', '.')}"
            )
        digits = digits.replace(",", "")
    digits = digits.replace(",", ".")
    if digits.count(".") > 1:
        raise ValueError(f"'{typed}' is not a number")
    return Decimal(digits)


def _split(value: object, units: Mapping[str, object]) -> tuple[Decimal, str]:
    """The number, and the unit as `units` spells it."""
    names = " or ".join(units)
    match = None if isinstance(value, bool) else _QUANTITY.fullmatch(plain_text(str(value)))
    if match is None or _RAISED_DIGIT.search(str(value)):
        raise ValueError(
            f"{as_typed(value)} is not a quantity: write a number and its unit ({names})"
        )
    sign, digits, exponent, unit = match.groups()
    if not unit:
        example = f'"{value} {next(iter(units))}"'
        raise ValueError(f"{value} needs its unit ({names}), in quotes, such as {example}")
    number = _decimal(digits, str(value)).scaleb(int(exponent or 0))
    if not math.isfinite(float(number) * 1e12):
        raise ValueError(f"'{value}' is beyond anything physical")
    folded = unit.replace(" ", "").lower()
    for known in units:
        if known.lower() == _OTHER_SPELLINGS.get(folded, folded):
            return -number if sign == "-" else number, known
    raise ValueError(f"'{value}' has the unit '{unit}', but this key needs {names}")


def scaled(units: Mapping[str, str]) -> BeforeValidator:
    def parse(value: object) -> float:
        number, unit = _split(value, units)
        # Decimal arithmetic keeps "7987.2 MHz" exactly equal to 7987.2e6.
        return float(number * Decimal(units[unit]))

    return BeforeValidator(parse)


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("must be more than zero")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("must not be negative")
    return value


def _plausible_db(value: float) -> float:
    if abs(value) > 400:
        raise ValueError(f"{value:g} dB is beyond anything physical")
    return value


@dataclass(frozen=True)
class Power:
    """A level whose reference bandwidth matters: dBm, dBm/MHz or dBm/50MHz."""

    dbm: float
    unit: str


_WATTS_IN_MW = {"W": 1e3, "mW": 1.0, "uW": 1e-3, "nW": 1e-6}


def parse_power(value: object, per: tuple[str, ...] = ("", "/MHz", "/50MHz")) -> Power:
    units = {base + width: (base, width) for base in ("dBm", *_WATTS_IN_MW) for width in per}
    try:
        number, unit = _split(value, units)
    except ValueError:
        # The same refusal, naming only the usual spellings.
        number, unit = _split(value, dict.fromkeys("dBm" + width for width in per))
    base, width = units[unit]
    if base == "dBm":
        return Power(_plausible_db(float(number)), unit)
    level_dbm = 10 * math.log10(_positive(float(number) * _WATTS_IN_MW[base]))
    return Power(_plausible_db(level_dbm), "dBm" + width)


def _level(per: str) -> BeforeValidator:
    return BeforeValidator(lambda value: parse_power(value, (per,)).dbm)


_POSITIVE = AfterValidator(_positive)
_SECONDS = {"ms": "1e-3", "s": "1", "us": "1e-6", "ns": "1e-9", "ps": "1e-12", "min": "60"}

Hertz = Annotated[float, scaled({"MHz": "1e6", "GHz": "1e9", "kHz": "1e3", "Hz": "1"}), _POSITIVE]
Seconds = Annotated[float, scaled(_SECONDS), _POSITIVE]
Delay = Annotated[float, scaled(_SECONDS), AfterValidator(_not_negative)]
Volts = Annotated[float, scaled({"V": "1", "mV": "1e-3"}), _POSITIVE]
VoltsPerMw = Annotated[float, scaled({"mV/mW": "1e-3", "V/mW": "1", "V/W": "1e-3"})]
MwPerCm2 = Annotated[float, scaled({"mW/cm2": "1", "W/m2": "0.1"}), _POSITIVE]
Amperes = Annotated[float, scaled({"A": "1", "mA": "1e-3"}), _POSITIVE]
Metres = Annotated[float, scaled({"m": "1", "cm": "1e-2", "mm": "1e-3", "km": "1e3"}), _POSITIVE]
Degrees = Annotated[float, scaled({"deg": "1", "°": "1"})]
Percent = Annotated[float, scaled({"%": "1"})]
Decibels = Annotated[float, scaled({"dB": "1"}), AfterValidator(_plausible_db)]
Dbi = Annotated[float, scaled({"dBi": "1"}), AfterValidator(_plausible_db)]
Dbm = Annotated[float, _level("")]
DbmPerHz = Annotated[float, _level("/Hz")]
DbmPerMhz = Annotated[float, _level("/MHz")]
DbmPer50Mhz = Annotated[float, _level("/50MHz")]
AnyPower = Annotated[Power, PlainValidator(lambda value: parse_power(value))]


def _with_prefix(value: float, steps: tuple[tuple[float, str], ...], digits: int) -> str:
    scale, unit = next((step for step in steps if abs(value) >= step[0]), steps[-1])
    return f"{value / scale:.{digits}g} {unit}"


def format_hz(frequency_hz: float, digits: int = 7) -> str:
    steps = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))
    return _with_prefix(frequency_hz, steps, digits)


def format_s(time_s: float) -> str:
    if time_s == 0:
        return "0 s"
    return _with_prefix(time_s, ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")), 4)


def format_duration(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes:02} min"
    return f"{minutes} min {seconds:02} s" if minutes else f"{seconds} s"
