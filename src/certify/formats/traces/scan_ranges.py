"""A scan or a sweep list: one trace in the file, swept in ranges with settings of their own."""

from dataclasses import replace

import numpy as np

from certify.formats.tables.numbers import number
from certify.formats.tables.settings import Settings, key
from certify.formats.traces.common import noted, with_detector
from certify.formats.traces.saved import SavedTrace


def scan_table(rows: list[list[str]]) -> tuple[list[Settings], list[list[str]]]:
    """The ranges that are listed under a row of settings' names, and all the other rows."""
    ranges: list[Settings] = []
    rest: list[list[str]] = []
    names: list[str] = []
    for row in rows:
        if names and sum(1 for cell in row if number(cell)) > 2:
            ranges.append(Settings([name, cell] for name, cell in zip(names, row, strict=False)))
        elif {"startfrequency", "stopfrequency"} <= set(map(key, row)) and not any(
            map(number, row)
        ):
            names = row
        else:
            names = []
            rest.append(row)
    return ranges, rest


def by_range(trace: SavedTrace, ranges: list[Settings]) -> list[SavedTrace]:
    """One trace if the ranges agree in their settings, or else one for each range."""
    parts = [(_within(trace, each), _swept_as(trace, each)) for each in ranges]
    parts = [(within, part) for within, part in parts if within.sum() > 1]
    if len({(part.rbw_hz, part.vbw_hz, part.detector) for _, part in parts}) < 2:
        return [parts[0][1] if parts else trace]
    owners = np.sum([within for within, _ in parts], axis=0)
    # Neighbours share their edge, which the file may hold once or twice.
    if owners.min() == 0 or len(np.unique(trace.x[owners > 1])) >= len(parts):
        return [as_mixed(trace)]
    name = f"{trace.name}, range" if trace.name else "Range"
    return [
        replace(part, x=trace.x[within], y=trace.y[within], name=f"{name} {count}")
        for count, (within, part) in enumerate(parts, 1)
    ]


def as_mixed(trace: SavedTrace) -> SavedTrace:
    trace = replace(trace, rbw_hz=None, vbw_hz=None, mixed_ranges=True)
    return noted(trace, "Its ranges were swept with different settings.")


def _within(trace: SavedTrace, settings: Settings) -> np.ndarray:
    start_hz = settings.number("Start", "Start Frequency") or 0.0
    stop_hz = settings.number("Stop", "Stop Frequency") or np.inf
    return (trace.x >= start_hz) & (trace.x <= stop_hz)


def _swept_as(trace: SavedTrace, settings: Settings) -> SavedTrace:
    attenuation_db = settings.number("RF Att", "Attenuation")
    return replace(
        with_detector(trace, settings.text("Detector")),
        rbw_hz=settings.positive("RBW") or trace.rbw_hz,
        vbw_hz=settings.positive("VBW") or trace.vbw_hz,
        sweep_time_s=settings.positive("Sweep Time") or trace.sweep_time_s,
        attenuation_db=trace.attenuation_db if attenuation_db is None else attenuation_db,
    )
