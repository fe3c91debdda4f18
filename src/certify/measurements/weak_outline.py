"""The outline of a pulse sensor whose spectrum lies under the peaks of the noise."""

import math
from dataclasses import replace

import numpy as np

from certify.analysis.gated_spectrum import GatedSpectrum, occupied_without_image
from certify.analysis.levels import to_power
from certify.analysis.peaks import neighbourhood_max
from certify.bench.reading import Reading
from certify.measurements.outline import Outline
from certify.measurements.pacing import Pacing
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.dut import Burst
from certify.model.notes import note
from certify.model.sweeps import Sweep

_WIDEST_RBW_HZ = 10e6
_BURSTS_PER_RBW = 2
_POINTS_IN_A_BURST = 2
# Beyond this duty too little lies between the bursts to compare them with.
HIGHEST_DUTY = 0.15
# A Gaussian spectrum is 14 dB down at its edges, and this shows a little more.
_LEAST_DEPTH = 40.0
_SAME_CENTER_SHARE, _APART_SHARE = 0.03, 0.001
_SHOWN_DB = 40.0


def gated_sweep(pacing: Pacing, band: Band, max_rbw_hz: float) -> Sweep:
    assert pacing.burst is not None
    rbw_hz = min(max_rbw_hz, _WIDEST_RBW_HZ)
    periods = math.ceil(_BURSTS_PER_RBW * band.width_hz / rbw_hz)
    steps = math.ceil(periods * _POINTS_IN_A_BURST * pacing.period_s / pacing.burst.length_s)
    return Sweep(*band.edges_hz, rbw_hz, rbw_hz, "rms", steps + 1, periods * pacing.period_s)


def burst_spectrum(reading: Reading, burst: Burst) -> tuple[Floats, Floats, bool]:
    """Frequencies, the power in the filter during a burst, and whether the skirts show too."""
    seams = (np.flatnonzero(np.diff(reading.frequencies_hz) <= 0) + 1).tolist()
    timing = (each / reading.sweep.step_s for each in (burst.period_s, burst.length_s))
    found = GatedSpectrum.of(to_power(reading.raw_dbm), seams, *timing)
    at = found.points.astype(np.intp)
    powers = np.nan_to_num(found.powers * to_power((reading.levels_dbm - reading.raw_dbm)[at]))
    return reading.frequencies_hz[at], powers, found.depth >= _LEAST_DEPTH


def weak_outline(traces: Traces, pacing: Pacing, span: Band) -> Outline:
    """Each burst is compared with the noise beside it in time, so that no drift comes between."""
    sweep = gated_sweep(pacing, span, traces.analyzer.max_rbw_hz)
    pacing = replace(pacing, rbw_hz=sweep.rbw_hz, vbw_hz=sweep.vbw_hz)
    assert pacing.burst is not None
    (reading,), trace = traces.taken(Wanted(sweep)), traces.answering(Wanted(sweep))[0]
    if "gated" not in trace.cache:
        trace.cache["gated"] = burst_spectrum(reading, pacing.burst)
    x_hz, powers, is_deep = trace.cache["gated"]
    evidence, gaps, edges = reading.evidence, reading.gaps, span
    if not is_deep:
        gaps += (note("The emission is too near the noise for its edges to be sure."),)
    # An image is as strong as its emission before the path's correction, which is nearly flat.
    raw = powers / to_power(
        np.interp(x_hz, reading.frequencies_hz, np.nan_to_num(reading.levels_dbm - reading.raw_dbm))
    )
    if powers.sum() > 0:
        edges = occupied_without_image(x_hz, powers, 0.0)
    if trace.path.mixer and powers.sum() > 0:
        center_hz, more = _true_center_hz(traces, pacing, edges)
        edges, evidence = _without_image(x_hz, raw, edges, center_hz), evidence + more
    floor = max(float(powers.max()), 1e-30) / 10 ** (_SHOWN_DB / 10)
    shown_dbm = neighbourhood_max(10 * np.log10(np.maximum(powers, floor)), 2 * _BURSTS_PER_RBW)
    shown = replace(
        reading, frequencies_hz=x_hz, levels_dbm=shown_dbm, raw_dbm=shown_dbm, gaps=gaps
    )
    background_dbm = np.full(len(x_hz), 10 * math.log10(floor))
    label = note("Bursts over the noise, with any image")
    return Outline(shown, background_dbm, lambda *_: edges, evidence, label)


def _without_image(x_hz: Floats, powers: Floats, both: Band, center_hz: float) -> Band:
    middle_hz = float(np.average(x_hz, weights=powers))
    image_hz = 2 * (middle_hz - center_hz)
    if abs(image_hz) < _SAME_CENTER_SHARE * both.width_hz:
        return both
    between = np.abs(x_hz - middle_hz) < 0.05 * abs(image_hz)
    if powers[between].sum() < _APART_SHARE * powers.sum():
        return occupied_without_image(x_hz, powers * ((x_hz - middle_hz) * image_hz < 0), 0.0)
    return occupied_without_image(x_hz, powers, image_hz)


def _true_center_hz(traces: Traces, pacing: Pacing, band: Band) -> tuple[float, tuple[int, ...]]:
    """Image suppression compares two sweeps, so each of their points must hold whole periods."""
    steps = math.ceil(_BURSTS_PER_RBW * band.width_hz / pacing.rbw_hz)
    band = Band(*(round(each, -3) for each in band.edges_hz))
    sweep = pacing.sweep(band, "rms", steps + 1, steps * pacing.period_s)
    on, off = traces.taken(*(Wanted(sweep, x, suppress_images=True) for x in ("transmit", "off")))
    own = np.nan_to_num(to_power(on.levels_dbm) - to_power(off.levels_dbm))
    return float(own @ on.frequencies_hz / own.sum()), (*on.evidence, *off.evidence)
