"""Results as text. Rounding is for display only, and never hides which side of a limit."""

import math
import re
import unicodedata
from dataclasses import dataclass

from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.record import Language
from certify.model.results import Conditions, Result, Verdict
from certify.model.stimulus import Pose
from certify.reports.wording import say

_QUANTITIES = {
    "peak": note("Peak"),
    "mean": note("Mean"),
}
NOISE_MARK = "*"
AT_NOISE_FLOOR = note("At the bench's noise floor: the device emits this much or less.")
_MAX_DECIMALS = 17
KATAKANA = "[ァ-ヺー]"
# The method gives these in GHz (2.5 1).
_EDGES = ("lower_edge", "upper_edge")
# What XML cannot hold, and what would reorder the text around it.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


@dataclass(frozen=True)
class Figures:
    """A row's numbers, all in `unit` except the margin."""

    value: str
    limit: str
    unit: str
    margin: str
    # Empty where none is stated.
    uncertainty: str = ""


def quantity_label(result: Result) -> Note:
    return result.label or _QUANTITIES.get(result.quantity, note("{name}", name=result.quantity))


def quantity_text(result: Result, language: Language) -> str:
    return say(quantity_label(result), language) + " EIRP" * (result.reference == "eirp")


def _scaled(unit: str, size: float) -> tuple[float, str]:
    if unit == "Hz":
        return (1e6, "MHz") if size >= 1e5 or not size else (1e3, "kHz")
    if unit == "s":
        steps = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
        return next((step for step in steps if size >= step[0] or not size), steps[-1])
    return (1e-3, "mm") if unit == "m" and 0 < size < 1 else (1.0, unit)


def _decimals(value: float, unit: str) -> int:
    if unit.startswith("dB") or unit == "%" or (unit == "MHz" and abs(value) >= 10):
        return 1
    if unit == "GHz":
        return 4
    if not value or (not unit and float(value).is_integer()):
        return 0
    return min(max(2 - math.floor(math.log10(abs(value))), 0), _MAX_DECIMALS)


def _signed(number: str) -> str:
    return number.replace("-", "−")


def scale_of(result: Result) -> tuple[float, str]:
    """The unit that it is shown in, and its size in the result's own."""
    size = max(abs(each or 0.0) for each in (result.lower_limit, result.upper_limit, result.value))
    return (1e9, "GHz") if result.quantity in _EDGES else _scaled(result.unit, size)


def figures(result: Result) -> Figures:
    stated = [each for each in (result.lower_limit, result.upper_limit) if each is not None]
    scale, unit = scale_of(result)
    limits = [each / scale for each in stated]
    sign = "+" if result.quantity.endswith("_deviation") else ""
    if len(limits) == 2:
        limit = f"{limits[0]:{sign}.10g} … {limits[1]:{sign}.10g}"
    elif limits:
        limit = f"{'≤' if result.lower_limit is None else '≥'} {limits[0]:{sign}.10g}"
    else:
        limit = "–"
    if result.value is None:
        return Figures("–", _signed(limit), unit, "–")
    value, margin = result.value / scale, (result.margin or 0.0) / scale
    decimals = _decimals(value, unit)
    while (
        margin < 0 and decimals < _MAX_DECIMALS and _looks_within(value, margin, limits, decimals)
    ):
        decimals += 1
    while margin > 0 and decimals < _MAX_DECIMALS and _looks_beyond(value, limits, decimals):
        decimals += 1
    margin_unit = "dB" if unit.startswith("dB") else unit
    shown_margin = "–" if result.margin is None else f"{margin:+.{decimals}f} {margin_unit}".strip()
    expanded = result.uncertainty and rounded_up(result.uncertainty.expanded / scale)
    return Figures(
        _signed(f"{value:{sign}.{decimals}f}"),
        _signed(limit),
        unit,
        _signed(shown_margin),
        f"±{expanded} {margin_unit}".strip() if expanded else "",
    )


def _looks_within(value: float, margin: float, limits: list[float], decimals: int) -> bool:
    shown = round(value, decimals)
    crossed = any((shown - limit) * (value - limit) <= 0 for limit in limits)
    return crossed or round(margin, decimals) == 0


def _looks_beyond(value: float, limits: list[float], decimals: int) -> bool:
    shown = round(value, decimals)
    return any((shown - round(limit, 9)) * (value - limit) < 0 for limit in limits)


def rounded_up(uncertainty: float) -> str:
    """To two significant digits, and never down (GUM 7.2.6)."""
    if uncertainty <= 0:
        return "0"
    decimals = 1 - math.floor(math.log10(uncertainty))
    steps = math.ceil(round(uncertainty * 10**decimals, 6))
    return f"{steps / 10**decimals:.{max(decimals, 0)}f}"


def detail_text(value: float, unit: str) -> str:
    scale, unit = _scaled(unit, abs(value))
    value /= scale
    coarse = unit.startswith(("dB", "%")) or (unit == "MHz" and abs(value) >= 10)
    number = f"{value:.1f}" if coarse else f"{value:.0f}" if abs(value) >= 1e3 else f"{value:.4g}"
    return _signed(number) + ("°" if unit in ("deg", "°") else f" {unit}".rstrip())


def details(result: Result, language: Language) -> list[str]:
    figures = [f"{say(x.label, language)} {detail_text(x.value, x.unit)}" for x in result.details]
    return [*figures, *([say(stance(result.pose), language)] if result.pose else [])]


def stance(pose: Pose) -> Note:
    where = {
        "angle": f"{pose.azimuth_deg:g}",
        "height": f"{pose.height_m:g}",
        "pol": pose.polarization,
    }
    if pose.mount == "upright":
        return note("Azimuth {angle}°, height {height} m, polarisation {pol}", **where)
    return note("On its side at {angle}°, height {height} m, polarisation {pol}", **where)


def remarks(result: Result) -> list[Note]:
    """All that must be said about a row where it has no column of its own."""
    said = list(result.remarks)
    if result.basis == "declared" and result.verdict != Verdict.INCONCLUSIVE:
        said.insert(0, note("Declared by the applicant, not measured."))
    if result.at_noise_floor:
        said.append(AT_NOISE_FLOOR)
    return said


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text.replace("\r\n", "\n"))


def text_width(text: str) -> int:
    """In half-width characters."""
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)


def band_text(result: Result) -> str:
    return str(Band(*result.band_hz)) if result.band_hz else ""


def frequency_text(result: Result) -> str:
    return "" if result.frequency_hz is None else f"{result.frequency_hz / 1e6:.1f} MHz"


def conditions_text(conditions: Conditions) -> str:
    parts = (
        conditions.channel_hz and format_hz(conditions.channel_hz),
        conditions.port,
        conditions.supply_v and f"{conditions.supply_v:g} V",
    )
    return " · ".join(str(part) for part in parts if part)
