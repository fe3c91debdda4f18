"""Finds bursts in a capture of level against time, and averages within them."""

import math
from dataclasses import dataclass

import numpy as np

from certify.analysis.levels import moving_mean, to_db
from certify.analysis.peaks import runs
from certify.model.base import Floats, Mask

_SHORTEST_BURST_SAMPLES = 10


def gate_of_known_burst(power: Floats, length: float, period: float) -> Mask | None:
    """The fullest window of a burst's length in each period; None where none stands out.

    `length` and `period` are in samples. This finds a burst that is no stronger than the noise.
    """
    # A little short, so that it fits inside the burst however the samples fall.
    window = max(1, math.floor(0.95 * length - 0.5))
    if window >= len(power):
        return None
    means = moving_mean(power, window)
    gate = np.zeros(len(power), dtype=bool)
    for number in range(max(1, int(len(means) / period))):
        first = math.floor(number * period)
        start = first + int(means[first : math.ceil((number + 1) * period) + 1].argmax())
        gate[start : start + window] = True
    if gate.all():
        return None
    # The best of many windows of plain noise is some four deviations above its mean.
    by_chance = 1 + max(0.25, 6 / math.sqrt(window) + 6 / window)
    return gate if power[gate].mean() > by_chance * power[~gate].mean() else None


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


@dataclass(frozen=True)
class Timing:
    """`period_s` is the longest from one burst to the next; None where too few were seen."""

    longest_gap_s: float
    length_s: float | None
    period_s: float | None


def timing(on: Mask, step_s: float, bridge: int = 0) -> Timing:
    """From peak-detected samples, each of which is on if any part of its interval was."""
    on = on.copy()
    for run in runs(on, bridge):
        on[run] = True
    gaps = [run.stop - run.start for run in runs(~on)]
    whole = [run for run in runs(on) if run.start > 0 and run.stop < len(on)]
    longest_gap_s = max(gaps, default=0) * step_s
    if len(whole) < 2:
        return Timing(longest_gap_s, None, None)
    length = float(np.mean([run.stop - run.start for run in whole])) - 1
    spacings = np.diff([run.start for run in whole])
    # Regular bursts differ by one sample at most, and their mean is finer than that.
    period = spacings.mean() if np.ptp(spacings) <= 1 else spacings.max()
    return Timing(longest_gap_s, max(length, 0.5) * step_s, float(period) * step_s)
