"""The zoom and the zero-span trace behind a failing or near result, as the analyzer showed them."""

from collections.abc import Iterator, Sequence

import numpy as np

from certify.measurements.traces import Trace
from certify.model.figures import Figure, Series, series
from certify.model.notes import Note, note
from certify.model.quantities import format_hz, format_s
from certify.model.results import Readout, Result

NEAR_DB = 3.0
# A search is plotted with its limit band already.
_WIDEST_ZOOM_HZ = 500e6
_DETECTORS = {"peak": note("pos. peak"), "sample": note("sample")}


def close_ups(row: Result, readout: Readout, traces: Sequence[Trace]) -> Iterator[Figure]:
    """`traces` are the emission's evidence. Only the one that was read carries the limit."""
    if row.upper_limit is None or readout.read_with == "iq":
        return
    if row.upper_limit - readout.value >= NEAR_DB:
        return
    at_hz = readout.frequency_hz
    quantity = note("Peak") if row.quantity in ("peak", "line") else note("Mean")
    named = {"quantity": quantity, "frequency": f"{at_hz / 1e6:.1f} MHz"}
    own = [x for x in traces if x.pose == readout.pose and x.reading.has_levels and not x.from_iq]
    was_read = [
        each
        for each in own
        if (each.sweep.detector, each.sweep.zero_span) == (readout.read_with, readout.zero_span)
        and each.sweep.rbw_hz == (readout.rbw_hz or 0)
    ]
    zooms = [
        each
        for each in (own if readout.zero_span else was_read)
        if each.sweep.band.holds(at_hz) and 0 < each.sweep.band.width_hz <= _WIDEST_ZOOM_HZ
    ]
    if zoom := min(zooms, key=lambda each: each.sweep.band.width_hz, default=None):
        x_hz = zoom.reading.frequencies_hz
        lines = [series(note("Trace"), "trace", x_hz, zoom.reading.raw_dbm, 500, troughs=True)]
        if not readout.zero_span:
            lines.append(series(note("Reading"), "marker", [at_hz], [readout.reading_dbm]))
            lines.append(_limit(row, readout, x_hz[[0, -1]].tolist()))
        title = note("{quantity}: zoom at {frequency}", **named)
        yield _figure(title, row, readout, zoom, lines)
    if readout.zero_span and was_read:
        capture = was_read[0]
        times_s = capture.sweep.step_s * np.arange(capture.sweep.points)
        ends_s = times_s[[0, -1]].tolist()
        lines = [
            series(note("Trace"), "trace", times_s, capture.reading.raw_dbm, 500, troughs=True),
            series(note("Reading"), "second-limit", ends_s, [readout.reading_dbm] * 2),
            _limit(row, readout, ends_s),
        ]
        title = note("{quantity}: zero span at {frequency}", **named)
        yield _figure(title, row, readout, capture, lines)


def _limit(row: Result, readout: Readout, x: Sequence[float]) -> Series:
    assert row.upper_limit is not None
    limit_dbm = readout.reading_dbm + row.upper_limit - readout.value
    return series(note("Limit, as a reading"), "limit", x, [limit_dbm] * 2)


def _figure(
    title: Note, row: Result, readout: Readout, trace: Trace, lines: Sequence[Series]
) -> Figure:
    return Figure(
        procedure=row.procedure,
        title=title,
        conditions=row.conditions,
        x_unit="s" if trace.sweep.zero_span else "Hz",
        y_unit="dBm",
        series=tuple(lines),
        settings=_settings(trace),
        behind_hz=readout.frequency_hz,
    )


def _settings(trace: Trace) -> Note:
    """A saved file need not state them all."""
    sweep = trace.sweep
    span = sweep.band.width_hz
    return note(
        "Span {span}, RBW {rbw}, VBW {vbw}, {detector}, SWT {time} × {count}, {points} points, "
        "att. {attenuation}, {path}",
        span=format_hz(span, 4) if span else "0 Hz",
        rbw=format_hz(sweep.rbw_hz) if sweep.rbw_hz else "?",
        vbw=format_hz(sweep.vbw_hz) if sweep.vbw_hz else "?",
        detector=_DETECTORS.get(sweep.detector, sweep.detector.upper()),
        time=format_s(float(f"{sweep.time_s:.3g}")) if sweep.time_s else "?",
        count="?" if trace.file else sweep.count,
        points=sweep.points,
        attenuation="?" if trace.file else f"{trace.reading.attenuation_db:g} dB",
        path=trace.path.name,
    )
