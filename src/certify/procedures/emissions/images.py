"""Takes a harmonic mixer's images out of a search trace."""

from dataclasses import replace

import numpy as np

from certify.analysis.peaks import neighbourhood_max
from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.procedures.emissions.triage import WORTH_A_LOOK_DB

# Less than it takes to stand out of the noise, so that no remnant is taken for a line.
_FALLS_DB = 3.5


def without_images(bench: Bench, search: Reading, limit_dbm: float) -> Reading:
    """Identifies with signal identification on, but keeps the levels taken with it off."""
    if not bench.path.mixer or search.highest()[0] < limit_dbm - WORTH_A_LOOK_DB:
        return search
    real = bench.without_images().sweep(
        replace(search.single_sweep, time_s=2 * search.sweep.time_s)
    )
    real_dbm = np.interp(search.frequencies_hz, real.frequencies_hz, real.raw_dbm)
    # At half the speed a real burst is caught within 1 dB, but perhaps in the next point.
    nearby_dbm = neighbourhood_max(real_dbm, 1)
    drop_db = np.where(nearby_dbm < search.raw_dbm - _FALLS_DB, search.raw_dbm - real_dbm, 0.0)
    return replace(
        search,
        levels_dbm=search.levels_dbm - drop_db,
        raw_dbm=search.raw_dbm - drop_db,
        evidence=(*search.evidence, *real.evidence),
    )
