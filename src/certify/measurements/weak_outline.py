"""The outline of a pulse sensor whose spectrum lies under the peaks of the noise."""

import math
from dataclasses import replace

import numpy as np

from certify.analysis.gated_spectrum import GatedSpectrum, occupied_without_image
from certify.analysis.levels import to_power
from certify.analysis.peaks import neighbourhood_max
from certify.measurements.outline import Outline
from certify.measurements.pacing import Pacing
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.sweeps import Sweep

_WIDEST_RBW_HZ = 10e6
_BURSTS_PER_RBW = 2
_POINTS_IN_A_BURST = 2
# Beyond this duty too little lies between the bursts to compare them with.
HIGHEST_DUTY = 0.15
# A Gaussian spectrum is 14 dB down at its edges, and this shows a little more.
_LEAST_DEPTH = 40.0
_SHOWN_DB = 40.0


def gated_sweep(pacing: Pacing, band: Band) -> Sweep:
    assert pacing.burst is not None
    periods = math.ceil(_BURSTS_PER_RBW * band.width_hz / pacing.rbw_hz)
    steps = math.ceil(periods * _POINTS_IN_A_BURST * pacing.period_s / pacing.burst.length_s)
    return pacing.sweep(band, "rms", steps + 1, periods * pacing.period_s)


def weak_outline(traces: Traces, pacing: Pacing, span: Band) -> Outline:
    """Each burst is compared with the noise beside it in time, so that no drift comes between."""
    rbw_hz, burst = min(traces.analyzer.max_rbw_hz, _WIDEST_RBW_HZ), pacing.burst
    pacing = replace(pacing, rbw_hz=rbw_hz, vbw_hz=rbw_hz)
    assert burst is not None
    wanted = Wanted(gated_sweep(pacing, span))
    (reading,), trace = traces.taken(wanted), traces.answering(wanted)[0]
    if "gated" not in trace.cache:
        seams = (np.flatnonzero(np.diff(reading.frequencies_hz) <= 0) + 1).tolist()
        timing = (each / reading.sweep.step_s for each in (burst.period_s, burst.length_s))
        trace.cache["gated"] = GatedSpectrum.of(to_power(reading.raw_dbm), seams, *timing)
    found: GatedSpectrum = trace.cache["gated"]
    at = found.points.astype(np.intp)
    x_hz, correction_db = reading.frequencies_hz[at], (reading.levels_dbm - reading.raw_dbm)[at]
    powers = np.nan_to_num(found.powers * to_power(correction_db))
    evidence, gaps, edges = reading.evidence, reading.gaps, span
    if found.depth < _LEAST_DEPTH:
        gaps += (note("The emission is too near the noise for its edges to be sure."),)
    if powers.sum() > 0:
        edges = occupied_without_image(x_hz, powers, 0.0)
    if trace.path.mixer and powers.sum() > 0:
        center_hz, more = _true_center_hz(traces, pacing, edges)
        image_hz = 2 * (float(np.average(x_hz, weights=powers)) - center_hz)
        is_imaged = abs(image_hz) > 0.03 * edges.width_hz
        edges, evidence = (
            occupied_without_image(x_hz, powers, image_hz * is_imaged),
            evidence + more,
        )
    floor = max(float(powers.max()), 1e-30) / 10 ** (_SHOWN_DB / 10)
    shown_dbm = neighbourhood_max(10 * np.log10(np.maximum(powers, floor)), 2 * _BURSTS_PER_RBW)
    shown = replace(
        reading, frequencies_hz=x_hz, levels_dbm=shown_dbm, raw_dbm=shown_dbm, gaps=gaps
    )
    background_dbm = np.full(len(x_hz), 10 * math.log10(floor))
    label = note("Bursts over the noise, with any image")
    return Outline(shown, background_dbm, lambda *_: edges, evidence, label)


def _true_center_hz(traces: Traces, pacing: Pacing, band: Band) -> tuple[float, tuple[int, ...]]:
    """Image suppression compares two sweeps, so each of their points must hold whole periods."""
    steps = math.ceil(_BURSTS_PER_RBW * band.width_hz / pacing.rbw_hz)
    band = Band(*(round(each, -3) for each in band.edges_hz))
    sweep = pacing.sweep(band, "rms", steps + 1, steps * pacing.period_s)
    on, off = traces.taken(*(Wanted(sweep, x, suppress_images=True) for x in ("transmit", "off")))
    own = np.nan_to_num(to_power(on.levels_dbm) - to_power(off.levels_dbm))
    return float(own @ on.frequencies_hz / own.sum()), (*on.evidence, *off.evidence)
