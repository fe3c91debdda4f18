"""What the rows above a table state about its traces, in any vendor's words."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from certify.formats.tables.numbers import number
from certify.formats.tables.settings import (
    AXIS_UNIT_NAMES,
    LEVEL_UNIT_NAMES,
    Settings,
    key,
    setting_row,
)
from certify.formats.tables.units import LEVEL_UNITS, known_unit
from certify.formats.traces.common import in_use, noted, trace_mode, with_detector
from certify.formats.traces.saved import SavedTrace

START = ("Start Frequency", "Start Freq")
STOP = ("Stop Frequency", "Stop Freq")
CENTER = ("Center Frequency", "Center Freq", "Centre Frequency")
SPAN = ("Span", "Span Freq", "Span Frequency", "Frequency Span")
POINTS = ("Number of Points", "Num Points", "Record Length")
SWEEP_TIME = ("SWT", "Sweep Time")
MODEL = ("Instrument", "Machine Module", "Model", "Model Number")
NAME = ("Trace Name",)
MODE = ("Trace Mode", "Trace Type")
DETECTOR = ("Trace Detector", "Detector", "Detector Type")
_RBW = ("RBW", "Resolution Bandwidth", "Res BW")
_VBW = ("VBW", "Video Bandwidth", "Video BW")
_ATTENUATION = ("RF Attenuation", "Attenuation")
_OFFSET = ("Ref Level Offset", "Ref Offset", "Level Offset")
# Each of these makes the levels something other than the power that was measured.
_MATH = ("Trace Math", "Normalize", "PSD Mode")

_NAMES = {
    key(name)
    for names in (START, STOP, CENTER, SPAN, SWEEP_TIME, _RBW, _VBW, _OFFSET, DETECTOR, MODE)
    for name in names
}
_UNIT_REMARK = re.compile(r"\(Unit: ?([^()]+)\)", re.IGNORECASE)


def rows_for(rows: Iterable[list[str]], column: int) -> Iterator[list[str]]:
    """One setting to a row, for the trace in `column`.

    A row may hold several settings, or the same one again above each trace's own columns.
    """
    for row in rows:
        if remark := _UNIT_REMARK.search(row[0]):
            yield ["Unit", remark[1]]
        row = setting_row(row)
        # A row of column titles may hold such names too.
        of_settings = key(row[0]) in _NAMES or any(map(number, row))
        names = ({key(row[0])} - {""}) | (_NAMES if of_settings else set())
        starts = [at for at, cell in enumerate(row) if not at or key(cell) in names]
        for at, end in pairwise([*starts, len(row)]):
            if at <= column or not at or key(row[at]) != key(row[0]):
                yield row[at:end]


def axis_unit(settings: Settings) -> str | None:
    return _worded(settings.text(*AXIS_UNIT_NAMES))


def level_unit(settings: Settings, place: int) -> str | None:
    # A row that is called only "Unit" may as well name the device.
    plain = known_unit(settings.text("Unit", "Units") or "")
    stated = _worded(settings.nth(place, *LEVEL_UNIT_NAMES))
    return stated or (plain if plain in LEVEL_UNITS else None)


def sweep_edges(settings: Settings) -> tuple[float, float] | None:
    """Start and stop: in Hz if the rows have units, or else as they are written."""
    start, stop = settings.number(*START), settings.number(*STOP)
    if start is not None and stop is not None:
        return start, stop
    center, span = settings.number(*CENTER), settings.number(*SPAN)
    return None if center is None or span is None else (center - span / 2, center + span / 2)


def edges_have_units(settings: Settings) -> bool:
    return settings.has_unit(*STOP, *CENTER)


def with_settings(
    trace: SavedTrace, settings: Settings, place: int, bare_units: Collection[str]
) -> SavedTrace:
    """`place` counts the trace among those that share its x axis, from 1.

    A bare number could be in any unit, so it counts only where `bare_units` has its own.
    """

    def measure(unit: str, *names: str) -> float | None:
        known = unit in bare_units or settings.has_unit(*names)
        return settings.positive(*names) if known else None

    detector = in_use(settings.nth(place, *DETECTOR))
    if key(detector or "") == "average" and "rms" in key(settings.text("Average Type") or ""):
        detector = "Average (RMS)"
    for name in _MATH:
        if value := _worded(in_use(settings.nth(place, name))):
            trace = noted(trace, f"{name} was on ({value}): the levels are not as measured.")
    start_hz, stop_hz = measure("Hz", *START) or 0.0, measure("Hz", *STOP)
    filter_width = settings.text("RBW Filter BW")
    offset_db, gain_db = settings.number(*_OFFSET), settings.number("External Gain") or 0.0
    transducers = (settings.text(f"{which} Transducer") for which in ("Primary", "Secondary"))
    model, _, serial = (settings.text(*MODEL) or "").partition(" - ")
    # Beside the model stands its serial number, or else the version of its firmware.
    beside = (cell for cell in settings.cells("Machine Module")[1:] if "." not in cell)
    return replace(
        with_detector(trace, detector),
        name=settings.nth(place, *NAME) or trace.name,
        rbw_hz=measure("Hz", *_RBW),
        rbw_is_6db=None if filter_width is None else key(filter_width) == "6db",
        vbw_hz=measure("Hz", *_VBW),
        mode=trace_mode(settings.nth(place, *MODE)) or trace.mode,
        sweep_time_s=measure("s", *SWEEP_TIME),
        sweep_count=settings.count("Average Count"),
        center_hz=measure("Hz", *CENTER) or (stop_hz and (start_hz + stop_hz) / 2),
        attenuation_db=settings.number(*_ATTENUATION),
        level_offset_db=None if offset_db is None else offset_db - gain_db,
        transducer=in_use(*transducers),
        model=model or None,
        serial=serial or settings.text("Serial Number") or next(beside, None),
    )


def _worded(text: str | None) -> str | None:
    """A numeric code states nothing: its key differs from model to model."""
    return None if text is None or number(text) else text
