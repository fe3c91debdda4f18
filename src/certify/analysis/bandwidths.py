"""The edges of an emission in a spectrum."""

import math

import numpy as np

from certify.analysis.levels import NOTHING_DBM, to_power
from certify.analysis.peaks import (
    STANDS_OUT_DB,
    local_floor,
    neighbourhood_max,
    standing_out,
)
from certify.model.bands import Band
from certify.model.base import Floats

# A Gaussian filter is 75 dB down this far from a line.
_LINE_REACH_RBWS = 2.5


def occupied_band(frequencies_hz: Floats, levels_db: Floats, tail: float = 0.005) -> Band:
    """Leaves `tail` of the total power beyond each edge."""
    power = to_power(levels_db)
    below = np.cumsum(power) / power.sum()
    above = np.cumsum(power[::-1]) / power.sum()
    low, high = np.searchsorted(below, tail), len(power) - 1 - np.searchsorted(above, tail)
    return Band(float(frequencies_hz[low]), float(frequencies_hz[high]))


def outermost_band(
    frequencies_hz: Floats, levels_db: Floats, below_peak_db: float, top_db: float | None = None
) -> Band:
    """From the lowest to the highest point within `below_peak_db` of the top, whatever between."""
    top_db = float(levels_db.max()) if top_db is None else top_db
    within = frequencies_hz[levels_db >= top_db - below_peak_db]
    return Band(float(within[0]), float(within[-1]))


def outermost_band_without_leak(
    frequencies_hz: Floats, levels_db: Floats, below_peak_db: float, rbw_hz: float
) -> Band:
    """A single line that stands 3 dB over all else is a carrier leak, not the top.

    Its width tells it from a smooth spectrum, which has a single maximum too.
    """
    top = int(levels_db.argmax())
    beside = np.abs(frequencies_hz - frequencies_hz[top]) > _LINE_REACH_RBWS * rbw_hz
    beside[max(top - 1, 0) : top + 2] = False
    next_db = float(levels_db[beside].max(initial=NOTHING_DBM))
    is_leak = NOTHING_DBM < next_db < levels_db[top] - 3
    return outermost_band(frequencies_hz, levels_db, below_peak_db, next_db if is_leak else None)


def half_power_band(frequencies_hz: Floats, levels_db: Floats) -> Band:
    """Of one smooth peak whose ends lie lower, interpolated between the points."""
    half_db = levels_db.max() + 10 * math.log10(0.5)
    first, last = np.flatnonzero(levels_db >= half_db)[[0, -1]]
    flanks = ([first - 1, first], [last + 1, last])
    return Band(*(float(np.interp(half_db, levels_db[at], frequencies_hz[at])) for at in flanks))


def without_background(levels_db: Floats, background_db: Floats) -> Floats:
    """What is left of a peak trace, given the same sweep with the DUT off."""
    ambient = neighbourhood_max(np.where(standing_out(background_db), background_db, -np.inf), 1)
    background_db = np.maximum(local_floor(background_db), ambient)
    amplitude = np.maximum(10 ** (levels_db / 20) - 10 ** (background_db / 20), 0)
    return np.asarray(20 * np.log10(np.maximum(amplitude, 10 ** (NOTHING_DBM / 20))))


def surely_own(levels_db: Floats, background_db: Floats) -> Floats:
    """The least that is the DUT's: not even the noise's higher peaks are left in it."""
    clear = levels_db > local_floor(background_db) + STANDS_OUT_DB
    return np.where(clear, without_background(levels_db, background_db), NOTHING_DBM)
