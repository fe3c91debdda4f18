"""A loss or an antenna's gain against frequency, from whichever file a lab has."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from certify.errors import InputError, suggestion
from certify.formats.corrections.columns import check_unit, choose
from certify.formats.corrections.curves import Curve, TableOptions, read_curves
from certify.formats.inputs import InputFile
from certify.formats.tables.header import MAX_HZ
from certify.formats.tables.sheet import Sheet, open_sheet
from certify.formats.tables.units import HERTZ
from certify.model.base import Floats
from certify.model.quantities import format_hz, plain_text
from certify.model.tables import Table, TableKind

# AF [dB/m] = 20 log f [MHz] − G [dBi] − 29.78, into 50 Ω.
_ANTENNA_FACTOR_DB = 29.78
_DIPOLE_DBI = 2.15
_MAX_DB = 400.0
# Segments of a sweep that meet repeat a frequency, with readings this close.
_REPEAT_DB = 0.1

_CHOICES = {
    "frequency_unit": tuple(HERTZ),
    "sign": ("loss", "gain"),
    "quantity": ("gain", "antenna_factor"),
    "interpolation": ("linear", "log"),
    "decimal": (".", ","),
}


def read_table(file: InputFile, kind: TableKind, options: Mapping[str, object]) -> Table:
    """A "loss" in dB, negative for an amplifier, or an antenna's "gain" in dBi."""
    chosen = _options(str(file.path), kind, options)
    sheet = open_sheet(file, chosen.sheet, 'sheet = "{}"')
    curve = choose(sheet, read_curves(sheet, chosen), kind, chosen.column)
    log_frequency = chosen.interpolation == "log" if chosen.interpolation else curve.log_frequency
    frequencies_hz, values = _in_order(sheet, curve)
    if log_frequency or kind == "gain":
        # A row for DC has no logarithm.
        frequencies_hz, values = frequencies_hz[frequencies_hz > 0], values[frequencies_hz > 0]
    if len(frequencies_hz) < 2:
        raise sheet.error("a table needs two or more frequencies. For one value, write it in dB.")
    if kind == "loss":
        values_db = _as_loss(sheet, curve, values, chosen.sign)
    else:
        values_db = _as_gain(sheet, curve, frequencies_hz, values, chosen.quantity)
    return Table(file.path.name, frequencies_hz, values_db, log_frequency)


def _options(name: str, kind: TableKind, options: Mapping[str, object]) -> TableOptions:
    known = set(TableOptions.names()) - {"quantity" if kind == "loss" else "sign"}
    chosen: dict[str, Any] = {}
    for option, value in options.items():
        if option not in known:
            raise InputError(
                f"{name}: a {kind} table has no option '{option}'. {suggestion(option, known)}"
            )
        if option == "column" and type(value) is int:
            chosen[option] = value
        elif not isinstance(value, str):
            raise InputError(f"{name}: the option '{option}' must be text in quotes.")
        elif option in _CHOICES:
            spellings = {choice.lower(): choice for choice in _CHOICES[option]}
            chosen[option] = spellings.get(plain_text(value).lower().replace(" ", "_"))
            if chosen[option] is None:
                choices = " or ".join(f'"{choice}"' for choice in _CHOICES[option])
                raise InputError(f"{name}: {option} cannot be '{value}'. Write {choices}.")
        else:
            chosen[option] = value
    return TableOptions(**chosen)


def _in_order(sheet: Sheet, curve: Curve) -> tuple[Floats, Floats]:
    order = np.argsort(curve.frequencies_hz, kind="stable")
    frequencies_hz, values = curve.frequencies_hz[order], curve.values()[order]
    if not (frequencies_hz[0] >= 0 and frequencies_hz[-1] <= MAX_HZ):
        raise sheet.error(
            f"frequencies from {format_hz(frequencies_hz[0])} to {format_hz(frequencies_hz[-1])} "
            "cannot be right. Check the column and its unit."
        )
    if np.abs(values).max() > _MAX_DB:
        raise sheet.error(
            f"{np.abs(values).max():g} dB is beyond anything physical. "
            "Check the column and its decimal mark."
        )
    repeats = np.diff(frequencies_hz, prepend=-1.0) == 0
    steps = repeats & (np.abs(np.diff(values, prepend=0.0)) > _REPEAT_DB)
    if steps.any() and (not curve.has_steps or (repeats[1:] & repeats[:-1]).any()):
        raise sheet.error(
            f"{format_hz(frequencies_hz[np.argmax(steps)])} is listed twice, with different "
            "values. Keep one row for it."
        )
    # An analyzer's table makes a step by repeating a frequency.
    frequencies_hz[steps] *= 1 + 1e-12
    keep = steps | ~repeats
    return frequencies_hz[keep], values[keep]


def _as_loss(sheet: Sheet, curve: Curve, values: Floats, sign: str | None) -> Floats:
    if sign is None and curve.meaning in ("transmission", "gain"):
        sign = "gain"
    if sign is None and curve.meaning != "correction" and np.median(values) < 0:
        raise sheet.error(
            "its values are negative, which could be a cable's S21 or an amplifier's loss. "
            'Say what a positive value would be: sign = "gain" if negative values weaken the '
            'signal (S21), sign = "loss" if they amplify it.'
        )
    return -values if sign == "gain" else values


def _as_gain(
    sheet: Sheet, curve: Curve, frequencies_hz: Floats, values: Floats, quantity: str | None
) -> Floats:
    if curve.meaning in ("transmission", "loss") and quantity is None:
        raise sheet.error(
            f"'{curve.title.text}' is a path's loss, not an antenna's gain. "
            "Name a table of gain or antenna factor."
        )
    if curve.meaning in ("gain", "antenna_factor") and quantity not in (None, curve.meaning):
        raise sheet.error(f"'{curve.title.text}' contradicts quantity = \"{quantity}\". Remove it.")
    quantity = quantity or curve.meaning
    if quantity == "antenna_factor":
        check_unit(sheet, curve, ("dB/m", "dB"), "gain")
        if not values.any():
            raise sheet.error(
                f"the antenna factors in '{curve.title.text}' are all zero, so they were never "
                "measured. Enter those of the antenna's calibration."
            )
        isotropic_db: Floats = 20 * np.log10(frequencies_hz / 1e6) - _ANTENNA_FACTOR_DB
        return isotropic_db - values
    check_unit(sheet, curve, ("dBi", "dBd", "dB"), "gain")
    if quantity != "gain":
        raise sheet.error(
            "it does not say whether its values are gains or antenna factors. "
            'Add quantity = "gain" or quantity = "antenna_factor".'
        )
    return values + _DIPOLE_DBI if curve.title.unit == "dBd" else values
