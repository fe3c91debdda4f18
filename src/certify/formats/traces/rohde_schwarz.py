"""The ASCII export of Rohde & Schwarz bench analyzers and receivers."""

import re
from collections.abc import Iterator
from dataclasses import replace

from certify.formats.tables.numbers import read_columns
from certify.formats.tables.settings import Settings, check_count, key
from certify.formats.tables.sheet import Sheet
from certify.formats.traces.common import (
    Given,
    bare_trace,
    in_use,
    not_a_spectrum,
    trace_mode,
    with_detector,
)
from certify.formats.traces.saved import SavedTrace
from certify.formats.traces.scan_ranges import by_range


def recognises(sheet: Sheet) -> bool:
    names = [key(row[0]) for row in sheet.opening()]
    return "type" in names and not {"version", "mode", "fileformatversion"}.isdisjoint(names)


def read(sheet: Sheet, given: Given) -> Iterator[SavedTrace]:
    settings, name, window = Settings(), None, None
    ranges: list[Settings] = []
    in_range = False
    refusal: Exception | None = not_a_spectrum(sheet, "it has no 'Values' line with rows under it")
    for header, lines in sheet.sections():
        for row in header:
            if key(row[0]) == "window":
                window, in_range = " ".join(row[:2]), False
            elif re.fullmatch(r"trace\d*", key(row[0])):
                name, in_range = " ".join(row[:2]).rstrip(": "), False
            elif re.fullmatch(r"(scan|range)\d+", key("".join(row[:2]))):
                ranges.append(Settings())
                in_range = True
            elif in_range:
                ranges[-1].update([row])
            settings.update([row])
        if not header or key(header[-1][0]) != "values" or settings.count("Values") == 0:
            continue
        if not lines:
            check_count(sheet, settings.count("Values"), 0, lines.start - 1)
        if (unit := settings.text("y-Unit") or "").lower() in ("hz", "deg", "rad", "%"):
            # A demodulator's window may stand beside a spectrum's.
            refusal = refusal and not_a_spectrum(sheet, f"its values are in {unit}")
            continue
        refusal = None
        trace = _trace(sheet, given, settings, lines)
        trace = replace(trace, name=", ".join(filter(None, (window, name))) or None)
        yield from by_range(trace, ranges)
        # These belong to one trace, whether they came before its number or after it.
        settings.forget("Trace Mode", "Detector", "Scan Detector")
    if refusal:
        raise refusal


def _is_emi_filter(settings: Settings) -> bool:
    """A receiver's filters are those of CISPR, unless the file names another."""
    mode, kind = (key(settings.text(name) or "") for name in ("Mode", "Filter Type"))
    return "6db" in kind or "cispr" in kind or (mode == "receiver" and not kind)


def _trace(sheet: Sheet, given: Given, settings: Settings, lines: range) -> SavedTrace:
    columns = read_columns(sheet, lines, given.decimal)
    check_count(sheet, settings.count("Values"), len(columns.indices), columns.indices[-1])
    x, y = columns.column(0), columns.column(1)
    # A third column is Auto Peak's minimum; anything else there is a number split at its comma.
    width = columns.width
    if sheet.separator == "," and (width > 3 or (width == 3 and (columns.values[:, 2] > y).any())):
        raise sheet.error(
            "commas mark both columns and decimals. Export it again with the decimal point.",
            lines.start,
        )
    x_unit = settings.text("x-Unit") or ("s" if settings.number("Span") == 0 else "Hz")
    trace = bare_trace(sheet, given, "R&S ASCII export", (x, x_unit), (y, settings.text("y-Unit")))
    mechanical_db, electronic_db = settings.number("Rf Att"), settings.number("El Att") or 0.0
    return replace(
        with_detector(trace, settings.text("Scan Detector", "Detector")),
        rbw_hz=settings.positive("RBW"),
        rbw_is_6db=_is_emi_filter(settings) or None,
        vbw_hz=settings.positive("VBW"),
        mode=trace_mode(settings.text("Trace Mode")),
        sweep_time_s=settings.positive("SWT"),
        sweep_count=settings.count("Sweep Count"),
        center_hz=settings.positive("Center Freq"),
        attenuation_db=None if mechanical_db is None else mechanical_db + electronic_db,
        level_offset_db=settings.number("Level Offset"),
        transducer=in_use(*settings.cells("Transducer")),
        model=settings.text("Type"),
    )
