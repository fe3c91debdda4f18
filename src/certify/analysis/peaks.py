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
    medians, sizes = _medians(levels_db[: count * size].reshape(count, size)), [size] * count
    if rest := len(levels_db) - count * size:
        medians = np.append(medians, _medians(levels_db[None, -max(size, rest) :]))
        sizes.append(rest)
    return np.repeat(neighbourhood_max(medians, 1), sizes)


def _medians(rows: Floats) -> Floats:
    """As `np.median`, which is several times slower than sorting on rows this short."""
    ordered, size = np.sort(rows), rows.shape[1]
    middle = (ordered[:, (size - 1) // 2] + ordered[:, size // 2]) / 2
    return np.where(np.isnan(ordered[:, -1]), np.nan, middle)


def standing_out(levels_db: Floats) -> Mask:
    return np.asarray(levels_db > local_floor(levels_db) + STANDS_OUT_DB)


def neighbourhood_max(values: Floats, reach: int) -> Floats:
    if reach == 0:
        return values.copy()
    return np.asarray(maximum_filter1d(values, 2 * reach + 1, mode="nearest"))


def runs(mask: Mask, bridge: int = 0) -> list[slice]:
    """The stretches where `mask` holds, joined across gaps of up to `bridge` points."""
    at = np.flatnonzero(mask)
    if not len(at):
        return []
    breaks = np.flatnonzero(at[1:] - at[:-1] > bridge + 1)
    starts = [int(at[0]), *at[breaks + 1].tolist()]
    return list(map(slice, starts, [*(at[breaks] + 1).tolist(), int(at[-1]) + 1]))


def local_maxima(values: Floats, reach: int, where: Mask | None = None) -> list[int]:
    """Points that nothing within `reach` exceeds, highest first; one for each flat top."""
    tops = values >= neighbourhood_max(values, reach)
    if where is not None:
        tops &= where
    tops[1:] &= ~tops[:-1]
    found = np.flatnonzero(tops)
    return list(found[np.argsort(-values[found], kind="stable")].tolist())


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
    level_db, stop = levels_db[first], first
    # Most tops are a few points wide, and the rest of the trace is long.
    while stop < len(levels_db) and levels_db[stop] == level_db:
        stop += 1
    return slice(first, stop)
