"""Decibels and linear power."""

import numpy as np
from numpy.typing import ArrayLike

from certify.model.base import Floats

# Stands for no power at all, where a record cannot hold minus infinity.
NOTHING_DBM = -300.0


def to_power(levels_db: ArrayLike) -> Floats:
    return np.asarray(10 ** (np.asarray(levels_db, dtype=np.float64) / 10))


def to_db(power: float | np.floating) -> float:
    return float(10 * np.log10(max(float(power), 10 ** (NOTHING_DBM / 10))))


def power_sum_db(levels_db: ArrayLike) -> float:
    return to_db(to_power(levels_db).sum())


def power_mean_db(levels_db: ArrayLike) -> float:
    return to_db(to_power(levels_db).mean())


def without_power_db(total_db: float, part_db: float) -> float:
    """What is left of a mean level when an independent part is taken away."""
    return to_db(10 ** (total_db / 10) - 10 ** (part_db / 10))


def without_amplitude_db(total_db: float, part_db: float) -> float:
    """The least that is left of a peak: the part may have been in phase with the rest."""
    return to_db(max(10 ** (total_db / 20) - 10 ** (part_db / 20), 0.0) ** 2)


def moving_mean(power: Floats, window: int) -> Floats:
    """One value for each whole window, at the index of its first sample."""
    total = np.concatenate([[0.0], np.cumsum(power)])
    return np.asarray((total[window:] - total[:-window]) / window)
