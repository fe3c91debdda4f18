"""Finds the strongest of transmitters that take turns, from a level for each ramp."""

import math

import numpy as np
from scipy.special import gammainccinv

from certify.analysis.levels import moving_mean
from certify.model.base import Floats

_LONGEST_CYCLE = 64
_BY_CHANCE = 3e-6
# Of one reading, however strong: the detector does not catch every ramp alike.
_LEAST_SCATTER = 0.015
# With fewer ramps, the differences between them say too little about their scatter.
_ENOUGH_RAMPS, _ENOUGH_POINTS = 16, 8
_ESTIMATED_WITHIN = 2.0


def variance_within_turns(powers: Floats, longest_cycle: int) -> float:
    """Of one transmitter's ramps, which differ the least at the length of the true cycle."""
    cycles = range(1, longest_cycle + 1)
    return min(float(np.mean((powers[n:] - powers[:-n]) ** 2)) for n in cycles) / 2


def strongest_turn(powers: Floats, noise: float, scatter: float = 0.0) -> float:
    """The highest mean of every n-th ramp, or the highest ramp, where chance cannot explain it.

    `noise` adds to the amplitude of each reading, and `scatter` is its own, as a share of it.
    """
    best, numbers = float(powers.mean()), np.arange(len(powers))
    for cycle in (*range(2, min(len(powers), _LONGEST_CYCLE + 1)), len(powers)):
        counts = np.bincount(numbers % cycle)
        means = np.bincount(numbers % cycle, powers) / counts
        top = int(means.argmax())
        # A mean of noise-like power has the gamma distribution.
        shape = counts[top] / (2 * noise / best + max(scatter, _LEAST_SCATTER) ** 2)
        if means[top] > best * gammainccinv(shape, _BY_CHANCE) / shape:
            best = float(means[top])
    return best


def strongest_of_turns(
    power: Floats, starts: Floats, length: float, cells: float, noise: float
) -> float:
    """The strongest turn over the mean of all, in an RMS record that holds ramps at `starts`.

    Each ramp is read over `length` points, and a point averages `cells` times 1 / RBW.
    """
    size, offsets = max(round(length), 1), np.round(starts).astype(int)
    means = moving_mean(power, size)
    places = len(means) - offsets[-1]
    if places < 1:
        return 1.0
    # Squares are greatest where each window holds all of its own ramp's emission.
    fits = sum(means[each : each + places] ** 2 for each in offsets)
    at = int(np.argmax(fits)) + offsets
    powers, samples = means[at], max(size * cells, 1.0)
    # Noise scatters the most. A line is steady within a ramp, and a chirp from ramp to ramp.
    scatters = [1 / math.sqrt(samples)]
    if size >= _ENOUGH_POINTS:
        top = power[at[powers.argmax()] :][:size]
        scatters.append(float(top.std() / top.mean()) / math.sqrt(min(size, samples)))
    if len(powers) >= _ENOUGH_RAMPS:
        variance = variance_within_turns(powers, min(len(powers) // 3, _LONGEST_CYCLE))
        scatters.append(math.sqrt(variance / float(np.mean(powers**2))))
    scatter = min(scatters[0], _ESTIMATED_WITHIN * min(scatters))
    return strongest_turn(powers, noise / samples, scatter) / float(powers.mean())
