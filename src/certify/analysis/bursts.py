"""Finds bursts in a capture of level against time, and averages within them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from certify.analysis.levels import moving_mean, to_db
from certify.analysis.peaks import neighbourhood_max
from certify.model.base import Floats, Mask

_SHORTEST_BURST_SAMPLES = 10
_LEAST_LINE_POINTS, _SHORTER_SHARE = 3, 0.95
# Of the energy of a noise-like emission, less than half lies within 3 dB of its top.
_FLAT_SHARE = 0.85
_LINE_OVER_FLOOR = 10.0


@dataclass(frozen=True, eq=False)
class BurstPowers:
    """At some `points` of a record: what is there all the time, and what bursts add while on."""

    points: NDArray[np.intp]
    steady: Floats
    keyed: Floats
    # The deviation of `keyed`, over that of one point of steady noise.
    scatter: float


def burst_powers(power: Floats, period: float, on: float, active: float) -> BurstPowers:
    """From mean powers. In points: the period, its on-time, and its first start to its last end."""
    if period <= 1.01:
        share = min(max(1, int(1 / period + 0.01)) * on, 1.0)
        return BurstPowers(np.arange(len(power)), np.zeros(len(power)), power / share, 0.0)
    window = math.ceil(active) + 1
    beside = min(window, int((period - window) / 2))
    if beside < 1:
        window, beside = math.ceil(period - 0.01), 0
    padded = np.pad(
        power,
        (window // 2 + beside, (window - 1) // 2 + beside),
        mode="median",
        stat_length=math.ceil(period),
    )
    whole = (window + 2 * beside) * moving_mean(padded, window + 2 * beside)
    inner = window * moving_mean(padded, window)[beside:][: len(power)]
    # Equal parts on both sides, so that the flank of a steady line adds nothing.
    steady = (whole - inner) / (2 * beside) if beside else np.zeros(len(power))
    keyed = (inner - window * steady) / on
    # Every half period gives one point: the best window within a period around it.
    size, reach = max(int(period / 2), 1), math.ceil(period / 2)
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(keyed, reach, constant_values=-np.inf), 2 * reach + 1
    )
    points = np.arange(0, len(power), size)
    best = points + around[points].argmax(axis=1) - reach
    scatter = math.sqrt(window + window**2 / (2 * beside)) / on if beside else 0.0
    return BurstPowers(points, np.maximum(steady[best], 0.0), np.maximum(keyed[best], 0.0), scatter)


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
    # The moving mean has widened each burst.
    within = neighbourhood_max((~gate).astype(np.float64), window // 2) == 0
    return np.asarray(within if within.any() else gate)


def flat_level(power: Floats) -> float:
    """The median of what lies within 3 dB of the top."""
    return float(np.median(power[power >= power.max() / 2]))


def level_of_a_shorter_line(power: Floats, gate: Mask) -> float | None:
    """Of an emission that is flat in a part of the gate, and off in the rest. Noise is never so."""
    inside, between = power[gate], float(power[~gate].mean())
    on = inside >= inside.max() / 2
    if not _LEAST_LINE_POINTS <= on.sum() <= _SHORTER_SHARE * len(inside):
        return None
    level = flat_level(inside)
    is_flat = (inside[on] - between).sum() >= _FLAT_SHARE * (inside - between).sum()
    return level if is_flat and level > _LINE_OVER_FLOOR * between else None


def mean_within_3db(power: Floats) -> float:
    """The test method's burst mean: all samples within half the power of the highest."""
    return to_db(power[power >= power.max() / 2].mean())
