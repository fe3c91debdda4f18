"""What the vendors' readers share: their words for settings, and the checks on a trace."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from certify.formats.tables.header import MAX_HZ, axis_unit, in_base_unit, settled_unit
from certify.formats.tables.numbers import number
from certify.formats.tables.settings import key
from certify.formats.tables.sheet import Sheet
from certify.formats.tables.units import AXIS_UNITS, HERTZ, LEVEL_UNITS, RATIO_UNITS, known_unit
from certify.formats.traces.saved import Detector, SavedTrace, TraceMode
from certify.model.base import Floats

# Ranges of a scan that meet repeat a frequency; many repeats mean lost digits.
_MAX_REPEATED = 0.02
# A point that was never swept holds −1000 dBm (−893 dBµV), or the least 32-bit number of µdB.
UNSWEPT_BELOW_DB = -800
DECIMAL_OPTION = '--decimal "{}"'

_DETECTORS: tuple[tuple[Detector, str], ...] = (
    ("negative_peak", r"neg|min"),
    ("quasi_peak", r"quasi|qp"),
    ("rms_average", r"^rmsav|cisprrms|^crms"),
    ("cispr_average", r"(cispr|emi)av|^cav"),
    ("rms", r"rms"),
    ("peak", r"peak|pk|^pos"),
    ("sample", r"^sam?p|^smp"),
    ("average", r"^av"),
    ("normal", r"^norm|rosenfell"),
)
_MODES: tuple[tuple[TraceMode, str], ...] = (
    ("max_hold", r"maxh"),
    ("min_hold", r"minh"),
    ("average", r"aver|avg"),
    ("clear_write", r"cl(ea)?rw|^writ|^normal"),
)


@dataclass(frozen=True)
class Given:
    """What the user says about a file that does not say it itself."""

    x_unit: str | None = None
    y_unit: str | None = None
    decimal: str | None = None


def trace_mode(text: str | None) -> TraceMode | None:
    """None for View or Blank, which do not tell how the trace was made."""
    return next((mode for mode, words in _MODES if re.search(words, key(text or ""))), None)


def in_use(*names: str | None) -> str | None:
    """The names that are not a way of writing "none"."""
    unused = ("", "off", "none", "false")
    used = [name for name in names if name and name.strip("- ").lower() not in unused]
    return ", ".join(used) or None


def noted(trace: SavedTrace, *notes: str) -> SavedTrace:
    return replace(trace, notes=(*trace.notes, *notes))


def with_detector(trace: SavedTrace, stated: str | None) -> SavedTrace:
    if stated is None:
        return trace
    if number(stated):
        return noted(trace, f"The detector is given only as a code ({stated}).")
    found = (detector for detector, words in _DETECTORS if re.search(words, key(stated)))
    return replace(trace, stated_detector=stated, detector=next(found, "other"))


def bare_trace(
    sheet: Sheet,
    given: Given,
    format_name: str,
    x: tuple[Floats, str | None],
    y: tuple[Floats, str | None],
    *,
    x_units: Iterable[str] = HERTZ,
    waveform: bool = False,
) -> SavedTrace:
    """A checked trace without settings, from each axis's values and stated unit.

    `x_units` are those to offer if the file states none. A `waveform` is an oscilloscope's.
    """
    (xs, x_stated), (ys, y_stated) = x, y
    x_known, y_known = known_unit(x_stated or ""), known_unit(y_stated or "")
    if x_stated and x_known not in AXIS_UNITS:
        raise not_a_spectrum(sheet, f"its x axis is in {x_stated[:20]}")
    if y_stated and y_known not in (*LEVEL_UNITS, *RATIO_UNITS):
        raise not_a_spectrum(sheet, f"its values are in {y_stated[:20]}")
    x_unit = axis_unit(sheet, xs, x_known, given.x_unit, "--x-unit {}", x_units)
    y_unit = settled_unit(sheet, y_known, given.y_unit, "--y-unit {}")
    if y_unit is None:
        raise sheet.error(
            "the unit of the levels is not stated. Put it in brackets in the column's title, or "
            "give the unit that the instrument showed with --y-unit (dBm, dBuV, V and others)."
        )
    if y_unit.startswith("dB") and ys.min() < UNSWEPT_BELOW_DB:
        raise sheet.error(
            f"the point at {xs[ys.argmin()]:.10g} {x_unit} holds {ys.min():g} {y_unit}, so it was "
            "never measured. Let the sweep finish, then save it again."
        )
    if xs[0] > xs[-1]:
        xs, ys = xs[::-1], ys[::-1]
    _check_axis(sheet, xs, x_unit, waveform)
    base = in_base_unit(xs, x_unit)
    trace = SavedTrace(base, ys, "Hz" if x_unit in HERTZ else "s", y_unit, format_name)
    return replace(trace, from_oscilloscope=waveform)


def not_a_spectrum(sheet: Sheet, reason: str) -> Exception:
    return sheet.error(
        f"not a spectrum: {reason}. Save a trace of level against frequency or time, "
        "in the analyzer's spectrum mode."
    )


def _check_axis(sheet: Sheet, x: Floats, unit: str, waveform: bool) -> None:
    if len(x) < 2:
        raise sheet.error("a trace needs two or more points. Save the whole trace.")
    steps = np.diff(x)
    if (steps < 0).any():
        at = int(np.argmax(steps < 0))
        raise sheet.error(
            f"the rows are out of order: {x[at + 1]:.10g} {unit} follows {x[at]:.10g} {unit}. "
            "Keep one sweep to a table, sorted by its first column."
        )
    # An oscilloscope writes fewer digits than its times need, or a minimum and a maximum for each.
    allowed = len(x) - 2 if waveform else max(_MAX_REPEATED * len(x), len(x) > 2)
    if np.count_nonzero(steps == 0) > allowed:
        raise sheet.error(
            f"{x[np.argmax(steps == 0)]:.10g} {unit} and others are repeated, as when a "
            "spreadsheet has rounded them. Use the file that the instrument saved."
        )
    if unit in HERTZ and x[-1] * HERTZ[unit] > MAX_HZ:
        raise sheet.error(f"{x[-1]:g} {unit} cannot be right. Check the unit of the frequencies.")
