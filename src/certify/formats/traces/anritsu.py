"""The CSV and .spa files of Anritsu's handheld analyzers."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from certify.formats.tables.numbers import read_columns
from certify.formats.tables.settings import Settings, check_count
from certify.formats.tables.sheet import MAX_HEADER_LINES, Sheet
from certify.formats.traces.common import Given, bare_trace, not_a_spectrum, with_detector
from certify.formats.traces.saved import SavedTrace

_BEGIN = re.compile(r"#\s*Begin TRACE (\w) (Setup|Data)", re.IGNORECASE)
_POINT = re.compile(r'[\s"]*P_(\d{1,9})', re.IGNORECASE)
_MHZ = 1e6


def recognises(sheet: Sheet) -> bool:
    return any(row[0].upper() == "<ANRITSU>" for row in sheet.opening())


def read(sheet: Sheet, given: Given) -> Iterator[SavedTrace]:
    if any(line.startswith("MODEL=") for line in sheet.lines[:20]):
        sheet = Sheet(sheet.name, [line.replace("=", ",", 1) for line in sheet.lines], ",")
    general = current = Settings()
    setups: dict[str, Settings] = {}
    points: dict[str, list[int]] = {}
    letter, text_lines = "A", 0
    for index, line in enumerate(sheet.lines):
        if _POINT.match(line):
            points.setdefault(letter, []).append(index)
        elif cells := sheet.cells(index):
            if (text_lines := text_lines + 1) > MAX_HEADER_LINES:
                raise sheet.error("too many lines of text. Is it the right file?")
            if begin := _BEGIN.match(cells[0]):
                letter = begin[1].upper()
                current = setups.setdefault(letter, Settings())
            current.update([cells])
    if not points:
        raise not_a_spectrum(sheet, "it has no trace data")
    for letter, lines in points.items():
        trace = _trace(sheet, given, setups.get(letter, general), lines)
        model, serial = general.text("MODEL"), general.text("SN")
        yield replace(trace, name=f"Trace {letter}", model=model, serial=serial)


def _trace(sheet: Sheet, given: Given, settings: Settings, lines: list[int]) -> SavedTrace:
    columns = read_columns(sheet, lines, given.decimal)
    # The instrument may save more points than it shows, but never fewer.
    shown = settings.count("UI_DATA_POINTS") or 0
    last = _POINT.match(sheet.lines[lines[-1]])
    numbered = int(last[1]) + 1 if last else 0
    check_count(sheet, max(shown, numbered, len(lines)), len(lines), lines[-1])
    y, x, x_unit = columns.column(1), columns.column(2), columns.units.get(2)
    even = np.linspace(x[0], x[-1], len(x))
    if x_unit == "MHz" and (np.diff(x) == 0).any() and np.abs(x - even).max() <= 1e-6:
        # Frequencies are written to 1 Hz, which is coarser than the narrowest spans.
        x = even
    # Settings are numeric codes without a published key. Only 0 for dBm is known.
    y_unit = "dBm" if settings.number("UNITS") == 0 else None
    trace = bare_trace(sheet, given, "Anritsu", (x, x_unit), (y, y_unit))
    code, prefix = settings.count("DETECTION"), "ZERO_SPAN_" if trace.x_unit == "s" else ""
    return replace(
        with_detector(trace, None if code is None else str(code)),
        rbw_hz=settings.positive(f"{prefix}RBW", "RBW", scale=_MHZ),
        vbw_hz=settings.positive(f"{prefix}VBW", "VBW", scale=_MHZ),
        center_hz=settings.positive("CENTER_FREQ", scale=_MHZ),
        attenuation_db=settings.number("INPUT_ATTEN"),
        level_offset_db=settings.number("REF_LEVEL_OFFSET"),
    )
