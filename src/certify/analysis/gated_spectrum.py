"""The spectrum of bursts that lie under the noise, from an RMS sweep with points to spare."""

import math
from dataclasses import dataclass

import numpy as np

from certify.analysis.levels import moving_mean
from certify.model.bands import Band
from certify.model.base import Floats

# The bursts are located anew after so many periods, since the two clocks drift apart.
_BLOCK_PERIODS = 64
_SIGNIFICANT = 4.5
_STRETCHES = 1 + np.linspace(-1e-3, 1e-3, 21)


@dataclass(frozen=True, eq=False)
class GatedSpectrum:
    """What each burst adds to the noise around it; 0 where none could be made out."""

    points: Floats
    powers: Floats
    # How far the strongest part stands over the least that can be made out.
    depth: float

    @classmethod
    def of(cls, power: Floats, seams: list[int], period: float, length: float) -> "GatedSpectrum":
        """Times are in points. The sweep's clock starts afresh at each seam."""
        blocks = [
            block
            for part in np.split(np.arange(len(power)), seams)
            for block in np.array_split(part, max(round(len(part) / period / _BLOCK_PERIODS), 1))
            if len(block) > 3 * period
        ]
        window = math.ceil(length) + 1
        strongest = max(blocks, key=lambda each: _folded(power[each], period, window)[2])
        period = max(period * _STRETCHES, key=lambda x: _folded(power[strongest], x, window)[2])
        points, powers, depths = [], [], []
        for block in blocks:
            at, added, significance = _folded(power[block], period, window)
            points.append(block[0] + at)
            powers.append(added * window / length * (significance > _SIGNIFICANT))
            depths.append(significance / _SIGNIFICANT)
        return cls(np.concatenate(points), np.concatenate(powers), max(depths))


def _folded(power: Floats, period: float, window: int) -> tuple[Floats, Floats, float]:
    """Each burst's place and what it adds, at the best phase; and how many deviations that is."""
    count = int((len(power) - window - period) / period) + 1
    firsts = np.round(np.arange(int(period))[:, None] + period * np.arange(count)).astype(np.intp)
    means = moving_mean(power, window)[np.minimum(firsts, len(power) - window)]
    sums = means.sum(axis=1)
    best = int(sums.argmax())
    away = (np.arange(len(sums)) - best + window) % len(sums) > 2 * window
    significance = (sums[best] - sums[away].mean()) / sums[away].std()
    return firsts[best] + window / 2, means[best] - means[away].mean(axis=0), float(significance)


def occupied_without_image(
    frequencies_hz: Floats, powers: Floats, image_hz: float, tail: float = 0.005
) -> Band:
    """Of a spectrum that also holds an equally strong copy of itself, `image_hz` higher."""
    if image_hz < 0:
        mirrored = occupied_without_image(-frequencies_hz[::-1], powers[::-1], -image_hz, tail)
        return Band(-mirrored.high_hz, -mirrored.low_hz)
    x_hz, shares = frequencies_hz, powers / powers.sum()
    below, above = np.cumsum(shares), np.cumsum(shares[::-1])[::-1]
    if image_hz:
        # What lies beyond a frequency is its own and its copy's. The series takes the copy away.
        steps = np.arange(math.ceil(np.ptp(x_hz) / image_hz))[:, None]
        signs = 2 * (-1.0) ** steps
        below = (signs * np.interp(x_hz - steps * image_hz, x_hz, below, 0.0, 1.0)).sum(axis=0)
        above = (signs * np.interp(x_hz + (steps + 1) * image_hz, x_hz, above, 1.0, 0.0)).sum(
            axis=0
        )
    # From the middle outwards, so that noise far from the emission moves no edge.
    low = np.flatnonzero(below[: int((below > 0.25).argmax())] < tail).max(initial=0)
    first = len(above) - 1 - int((above[::-1] > 0.25).argmax())
    high = first + np.flatnonzero(above[first:] < tail).min(initial=len(above) - 1 - first)
    return Band(float(x_hz[low]), float(x_hz[high]))
