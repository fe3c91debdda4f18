"""Finds bursts in a capture of level against time, and averages within them."""

import math

import numpy as np

from certify.analysis.levels import moving_mean, to_db
from certify.model.base import Floats, Mask

_SHORTEST_BURST_SAMPLES = 10


def fullest_windows(power: Floats, length: float, period: float) -> Mask | None:
    """The fullest window of a burst's length in each period. Both are given in points."""
    # A little short, so that it fits inside the burst however the points fall.
    window = max(1, math.floor(0.95 * length - 0.5))
    if window >= len(power):
        return None
    means = moving_mean(power, window)
    gate = np.zeros(len(power), dtype=bool)
    for number in range(max(1, int(len(means) / period))):
        first = math.floor(number * period)
        start = first + int(means[first : math.ceil((number + 1) * period) + 1].argmax())
        gate[start : start + window] = True
    return None if gate.all() else gate


def stands_out_in(power: Floats, gate: Mask, samples: float) -> bool:
    """Whether windows of so many independent samples hold more than noise does by chance."""
    # The best of many windows of plain noise is some four deviations above its mean.
    by_chance = 1 + max(0.25, 6 / math.sqrt(samples) + 6 / samples)
    return bool(power[gate].mean() > by_chance * power[~gate].mean())


def gate_of_any_burst(power: Floats) -> Mask | None:
    """Where a strong emission of unknown timing is on; None where it never goes off."""
    window = _SHORTEST_BURST_SAMPLES
    if len(power) < 10 * window:
        return None
    means = moving_mean(power, window)
    quiet = float(np.percentile(moving_mean(power, 5 * window), 5))
    # In this many samples of noise, ten in a row do not average seven times the quietest.
    if means.max() < 7 * quiet:
        return None
    gate = np.zeros(len(power), dtype=bool)
    centred = slice(window // 2, window // 2 + len(means))
    gate[centred] = means > max(math.sqrt(means.max() * quiet), means.max() / 10)
    return gate


def mean_within_3db(power: Floats) -> float:
    """The test method's burst mean: all samples within half the power of the highest."""
    return to_db(power[power >= power.max() / 2].mean())
