"""The CSV export of Tektronix RSA analyzers and SignalVu."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from certify.formats.tables.numbers import read_columns
from certify.formats.tables.settings import Settings, check_count, key
from certify.formats.tables.sheet import Sheet
from certify.formats.traces.common import (
    Given,
    bare_trace,
    not_a_spectrum,
    trace_mode,
    with_detector,
)
from certify.formats.traces.saved import SavedTrace
from certify.formats.traces.scan_ranges import as_mixed

_Section = tuple[str, list[list[str]]]


def recognises(sheet: Sheet) -> bool:
    names = ("[global parameters]", "[parameters]", "[traces]")
    return any(row[0].lower() in names for row in sheet.opening())


def read(sheet: Sheet, given: Given) -> Iterator[SavedTrace]:
    sections: list[_Section] = [("", [])]
    found = False
    for header, lines in sheet.sections():
        for row in header:
            if row[0].startswith("["):
                sections.append((key(row[0]), []))
            else:
                sections[-1][1].append(row)
        kind, rows = sections[-1]
        if kind == "trace" and rows and header and lines:
            found = True
            yield _with_settings(_trace(sheet, given, rows, lines), sections)
    if not found:
        raise not_a_spectrum(sheet, "it has no [Trace] section with rows")


def _trace(sheet: Sheet, given: Given, rows: list[list[str]], lines: range) -> SavedTrace:
    settings, (name, *heading) = Settings(rows[1:]), rows[0]
    columns = read_columns(sheet, lines, given.decimal)
    check_count(sheet, settings.count("NumberPoints"), len(columns.indices), lines.stop - 1)
    if columns.width > 2:
        raise sheet.error("over two columns. Export it with the decimal point.", lines.start)
    start, stop = settings.number("XStart"), settings.number("XStop")
    x_unit = settings.text("XUnits") or next(iter(settings.cells("XStart")[1:]), None)
    if start is None or stop is None:
        x, y = columns.column(0), columns.column(1)
    elif columns.width == 1:
        y = columns.column(0)
        x = np.linspace(start, stop, len(y))
    else:
        # A spectrum puts the level first, an EMC scan the frequency.
        x, y = columns.column(1), columns.column(0)
        if abs(y[0] - start) + abs(y[-1] - stop) < abs(x[0] - start) + abs(x[-1] - stop):
            x, y = y, x
    y_unit = next(iter(heading[1:]), None)
    return replace(bare_trace(sheet, given, "Tektronix RSA", (x, x_unit), (y, y_unit)), name=name)


def _with_settings(trace: SavedTrace, sections: list[_Section]) -> SavedTrace:
    shared = (rows for kind, rows in sections if kind.endswith("parameters"))
    general = Settings(row for rows in shared for row in rows)
    name = key(trace.name or "")
    described = (rows for kind, rows in sections if kind == "traceparameters" and rows)
    own = Settings(next((rows for rows in described if key(rows[0][0]) == name), []))
    detector = own.text("Detection")
    for _, rows in sections:
        for row, below in pairwise(rows):
            if key(row[0]) == f"{name.replace('scan', 'scandetector')}enabled":
                detector = detector or Settings([below]).text("Detector Type")
    # An EMC scan lists an RBW for each of its ranges.
    rbws = {cell for cell in general.cells("RBW") if cell[0].isdigit()}
    video = key(general.text("Video Bandwidth Enable", "VBW Enable") or "") == "true"
    window = general.text("RBW Window Type")
    trace = replace(
        with_detector(trace, detector),
        rbw_hz=general.positive("Resolution Bandwidth", "RBW"),
        rbw_is_6db=None if window is None else any(w in key(window) for w in ("cispr", "6db")),
        vbw_hz=general.positive("Video Bandwidth") if video else None,
        mode=trace_mode(own.text("Function", "Trace Processing Function")),
        center_hz=general.positive("Frequency", "Center Frequency"),
        attenuation_db=general.number("Actual RF Attenuation", "RF Attenuation"),
    )
    return as_mixed(trace) if len(rbws) > 1 else trace
