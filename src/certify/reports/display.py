"""Results as text. Rounding is for display only, and never hides which side of a limit."""

from dataclasses import dataclass

from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result

_QUANTITIES = {
    "peak": note("Peak"),
    "mean": note("Mean"),
}
_MAX_DECIMALS = 17


@dataclass(frozen=True)
class Figures:
    """A row's numbers, all in `unit` except the margin."""

    value: str
    limit: str
    unit: str
    margin: str


def quantity_label(result: Result) -> Note:
    return result.label or _QUANTITIES.get(result.quantity, note("{name}", name=result.quantity))


def _scaled(unit: str) -> tuple[float, str]:
    return (1e6, "MHz") if unit == "Hz" else (1.0, unit)


def _signed(number: str) -> str:
    return number.replace("-", "−")


def figures(result: Result) -> Figures:
    scale, unit = _scaled(result.unit)
    limits = [each / scale for each in (result.lower_limit, result.upper_limit) if each is not None]
    if len(limits) == 2:
        limit = f"{limits[0]:.10g} … {limits[1]:.10g}"
    else:
        limit = f"{'≤' if result.lower_limit is None else '≥'} {limits[0]:.10g}" if limits else "–"
    if result.value is None:
        return Figures("–", _signed(limit), unit, "–")
    value, margin = result.value / scale, (result.margin or 0.0) / scale
    decimals = 1
    while (
        margin < 0 and decimals < _MAX_DECIMALS and _looks_within(value, margin, limits, decimals)
    ):
        decimals += 1
    margin_unit = "dB" if unit.startswith("dB") else unit
    shown_margin = "–" if result.margin is None else f"{margin:+.{decimals}f} {margin_unit}".strip()
    return Figures(_signed(f"{value:.{decimals}f}"), _signed(limit), unit, _signed(shown_margin))


def _looks_within(value: float, margin: float, limits: list[float], decimals: int) -> bool:
    shown = round(value, decimals)
    crossed = any((shown - limit) * (value - limit) <= 0 for limit in limits)
    return crossed or round(margin, decimals) == 0


def detail_text(value: float, unit: str) -> str:
    scale, unit = _scaled(unit)
    number = f"{value / scale:.1f}" if unit.startswith(("dB", "MHz", "%")) else f"{value:.4g}"
    return _signed(f"{number} {unit}".strip())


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
