"""Tells emissions from the floor in a spectrum, and finds where they are."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from certify.analysis.levels import to_power
from certify.model.base import Floats, Mask

# The highest of 20 000 noise peaks, each over 100 filter times, is 3.7 dB above their median.
STANDS_OUT_DB = 4.5


def local_floor(levels_db: Floats, block: int = 64) -> Floats:
    """The level around each point. At a step in the noise, the higher side counts."""
    count = max(1, len(levels_db) // block)
    size = len(levels_db) // count
    medians = np.median(levels_db[: count * size].reshape(count, size), axis=1)
    if rest := len(levels_db) - count * size:
        medians = np.append(medians, np.median(levels_db[-max(size, rest) :]))
    numbers = np.minimum(np.arange(len(levels_db)) // size, len(medians) - 1)
    return np.asarray(neighbourhood_max(medians, 1)[numbers])


def standing_out(levels_db: Floats) -> Mask:
    return np.asarray(levels_db > local_floor(levels_db) + STANDS_OUT_DB)


def neighbourhood_max(values: Floats, reach: int) -> Floats:
    return np.asarray(maximum_filter1d(values, 2 * reach + 1, mode="nearest"))


def runs(mask: Mask, bridge: int = 0) -> list[slice]:
    """The stretches where `mask` holds, joined across gaps of up to `bridge` points."""
    at = np.flatnonzero(mask)
    if not len(at):
        return []
    breaks = np.flatnonzero(np.diff(at) > bridge + 1)
    firsts, lasts = at[np.r_[0, breaks + 1]], at[np.r_[breaks, -1]]
    return [slice(int(first), int(last) + 1) for first, last in zip(firsts, lasts, strict=True)]


def local_maxima(values: Floats, reach: int, where: Mask | None = None) -> list[int]:
    """Points that nothing within `reach` exceeds, highest first; one for each flat top."""
    tops = values >= neighbourhood_max(values, reach)
    found = [run.start for run in runs(tops if where is None else tops & where)]
    return sorted(found, key=lambda index: -values[index])


def smoothed(frequencies_hz: Floats, levels_db: Floats, rbw_hz: float) -> Floats:
    """Power averaged under the filter's own shape, whose top noise barely moves."""
    step_hz = (frequencies_hz[-1] - frequencies_hz[0]) / (len(frequencies_hz) - 1)
    reach = min(int(1.5 * rbw_hz / step_hz), (len(levels_db) - 1) // 2)
    kernel = 0.5 ** (2 * np.arange(-reach, reach + 1) * step_hz / rbw_hz) ** 2
    weight = np.convolve(np.ones(len(levels_db)), kernel, "same")
    return np.asarray(np.convolve(to_power(levels_db), kernel, "same") / weight)


def has_settled(before_db: Floats, after_db: Floats, tolerance_db: float) -> bool:
    """Whether one more sweep left a max hold as it was, apart from its noise."""
    risen = after_db > neighbourhood_max(before_db, 1) + tolerance_db
    stands = standing_out(after_db)
    if (risen & stands).any():
        return False
    # A wide emission is its own floor, and each of its points is as restless as noise.
    wide = ~stands & (after_db > np.percentile(after_db, 10) + 10)
    return not wide.any() or bool(np.mean((after_db - before_db)[wide]) <= tolerance_db)


def flat_top(levels_db: Floats, first: int) -> slice:
    """The points from `first` on that have its level."""
    differs = np.append(levels_db[first:] != levels_db[first], True)
    return slice(first, first + int(differs.argmax()))
