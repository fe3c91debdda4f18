"""What Gaussian noise adds to the highest reading of a signal, at least and at most."""

import math
from statistics import NormalDist

from certify.model.base import Floats

# The chance that noise has lifted the peak by less than is taken off for it.
_RISK = 1e-3
# By Rice's formula, at most this share of the records have a higher crest, whatever their length.
_HIGHER_CRESTS = 0.01


def gaussian_noise_power(samples: Floats) -> float | None:
    """The least that it is, from independent samples. None if they hold a signal as well."""
    mean, error = float(samples.mean()), 3 / math.sqrt(len(samples))
    # The power of noise scatters by its own mean. A carrier scatters less, and bursts more.
    is_noise = abs(float(samples.std()) / mean - 1) <= max(2 * error, 0.05) < 0.2
    return mean * (1 - error) if is_noise else None


def peak_under_noise(highest: float, noise: float, repeats: int) -> float:
    """The most that a peak can be which came so often, and never read over `highest`. In powers.

    At each repeat the noise has another part in phase with the peak. The largest of those parts
    is in the highest reading, whatever the signal's shape.
    """
    deviations = NormalDist().inv_cdf(_RISK ** (1 / repeats))
    return max(math.sqrt(highest) - deviations * math.sqrt(noise / 2), 0.0) ** 2


def highest_of_a_line(line: float, noise: float, time_bandwidth: float) -> float:
    """The most that a steady line reads with noise on it. In powers."""
    crest = math.sqrt(math.log(time_bandwidth / _HIGHER_CRESTS))
    return (math.sqrt(line) + crest * math.sqrt(noise)) ** 2
