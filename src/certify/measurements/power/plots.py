"""The plots of the power chapter: the peak across the band, and the highest millisecond."""

from collections.abc import Iterator

import numpy as np

from certify.measurements.emissions.envelope import Envelope
from certify.measurements.emissions.scope import Scope
from certify.measurements.power.chapter import PowerChapter
from certify.measurements.power.one_ms_mean import WINDOW_S, OneMsMean
from certify.measurements.power.peak import to_50mhz_db
from certify.measurements.power.spec import UNITS
from certify.model.bands import Band
from certify.model.figures import Figure, series
from certify.model.notes import note
from certify.model.quantities import format_hz
from certify.model.results import Conditions
from certify.model.tables import Correction


def peak_figure(chapter: PowerChapter, conditions: Conditions, scope: Scope) -> Iterator[Figure]:
    """The method's search as it converts it, and what a wider filter shows."""
    is_eirp, traces = chapter.standard.reference == "eirp", scope.traces
    gain = chapter.gain(traces, conditions) if is_eirp else Correction()
    looks = [
        each for each in scope.looks if each.detector == "peak" and each.trace.has_rbw(scope.rbw_hz)
    ]
    if not looks:
        return
    envelope = Envelope.of(scope.band, looks, gain, "peak")
    search_dbm = envelope.level_dbm + to_50mhz_db(scope.rbw_hz)
    label = note("Max hold in {rbw}, converted", rbw=format_hz(scope.rbw_hz))
    swept = (each for each in traces if each.state == "transmit" and not each.sweep.zero_span)
    wider = [
        each for each in swept if each.sweep.rbw_hz > 1.1 * scope.rbw_hz and each.reading.has_levels
    ]
    lines = [
        series(
            label, "reference" if wider else "trace", envelope.frequencies_hz, search_dbm, most=500
        )
    ]
    if wider:
        rbw_hz = max(each.sweep.rbw_hz for each in wider)
        readings = [each.reading for each in wider if each.sweep.rbw_hz == rbw_hz]
        x_hz = np.concatenate([each.frequencies_hz for each in readings])
        levels_dbm = np.concatenate([each.levels_dbm for each in readings]) + gain.over(x_hz)
        # The highest in each third of an RBW, since a point may lie between two bursts.
        cell, inside = np.round(3 * x_hz / rbw_hz), np.isfinite(levels_dbm)
        cells = np.unique(cell[inside & (x_hz >= scope.band.low_hz) & (x_hz <= scope.band.high_hz)])
        held_dbm = np.array([levels_dbm[inside & (cell == each)].max() for each in cells])
        label = note("Peak in {rbw}", rbw=format_hz(rbw_hz))
        if to_50mhz_db(rbw_hz) > 0.1:
            label = note("Max hold in {rbw}, converted", rbw=format_hz(rbw_hz))
        lines.append(series(label, "trace", cells * rbw_hz / 3, held_dbm + to_50mhz_db(rbw_hz)))
    limits_dbm = [chapter.spec.peak_limit.dbm] * 2
    lines.append(series(note("Peak limit"), "limit", chapter.standard.band.edges_hz, limits_dbm))
    unit = UNITS["peak"] + (" EIRP" if is_eirp else "")
    yield chapter.figure(note("Peak power"), conditions, "Hz", unit, *lines)


def window_figure(
    chapter: PowerChapter, conditions: Conditions, scopes: list[Scope]
) -> Iterator[Figure]:
    """Of the capture that holds the highest millisecond."""
    read = [
        (scope.quantity.read([each], Band(0.0, 0.0)).dbm or 0.0, each)
        for scope in scopes
        for each in scope.captures
        if each.sweep.zero_span
    ]
    if not read:
        return
    level_dbm, capture = max(read, key=lambda each: each[0])
    times_s = capture.sweep.step_s * np.arange(capture.sweep.points)
    start_s = float(times_s[OneMsMean.window_means(capture).argmax()])
    window_s, label = (start_s, start_s + WINDOW_S), note("Zero span, at the port")
    near = np.abs(times_s - start_s - WINDOW_S / 2) <= 3 * WINDOW_S
    where = format_hz(capture.sweep.start_hz)
    yield chapter.figure(
        note("The highest millisecond, at {frequency}", frequency=where),
        conditions,
        "s",
        UNITS["mean"],
        series(note("1 ms window"), "span", window_s),
        series(
            label, "trace", times_s[near], capture.reading.levels_dbm[near], most=600, troughs=True
        ),
        series(note("Mean over the window"), "second-limit", window_s, [level_dbm] * 2),
    )
