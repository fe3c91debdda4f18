"""Takes a harmonic mixer's images out of a search trace."""

from dataclasses import replace

import numpy as np

from certify.analysis.peaks import neighbourhood_max, runs, standing_out
from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.measurements.emissions.triage import SUSPECT_DB, WORTH_A_LOOK_DB
from certify.measurements.pacing import MIN_POINTS
from certify.model.bands import Band

# Less than it takes to stand out of the noise, so that no remnant is taken for a line.
_FALLS_DB = 3.5
# Beside each suspect, so that suspects this near share a sweep.
_MARGIN_RBWS = 50


def without_images(bench: Bench, search: Reading, limit_dbm: float) -> Reading:
    """Identifies with signal identification on, but keeps the levels taken with it off."""
    if not bench.path.mixer:
        return search
    stands = standing_out(search.raw_dbm) & (search.levels_dbm > limit_dbm - WORTH_A_LOOK_DB)
    suspect = stands | (search.levels_dbm > limit_dbm - SUSPECT_DB)
    margin = search.points_in(_MARGIN_RBWS * search.sweep.rbw_hz)
    for run in runs(suspect, 2 * margin):
        part = slice(max(run.start - margin, 0), run.stop + margin)
        search = _identified(bench, search, part)
    return search


def _identified(bench: Bench, search: Reading, part: slice) -> Reading:
    frequencies_hz, raw_dbm = search.frequencies_hz[part], search.raw_dbm[part]
    band = Band(float(round(frequencies_hz[0])), float(round(frequencies_hz[-1])))
    share = band.width_hz / search.sweep.band.width_hz
    points, time_s = max(len(raw_dbm), MIN_POINTS), 2 * share * search.sweep.time_s
    sweep = replace(search.single_sweep.over(band), points=points, time_s=time_s)
    real = bench.without_images().sweep(sweep)
    # At half the speed a real burst is caught within 1 dB, but perhaps in the next point.
    nearby_dbm = neighbourhood_max(real.raw_dbm, real.points_in(search.sweep.step_hz))
    real_dbm, nearby_dbm = (
        np.interp(frequencies_hz, real.frequencies_hz, each) for each in (real.raw_dbm, nearby_dbm)
    )
    drop_db = np.zeros_like(search.raw_dbm)
    drop_db[part] = np.where(nearby_dbm < raw_dbm - _FALLS_DB, raw_dbm - real_dbm, 0.0)
    return replace(
        search,
        levels_dbm=search.levels_dbm - drop_db,
        raw_dbm=search.raw_dbm - drop_db,
        evidence=(*search.evidence, *real.evidence),
    )
