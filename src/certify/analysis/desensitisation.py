"""How far under its true peak a pulse train reads behind a Gaussian RBW filter."""

import math
from typing import Literal


def pulse_response_db(
    shape: Literal["gaussian", "rectangular"], width_s: float, period_s: float, rbw_hz: float
) -> float:
    """The sum of every pulse's response at one pulse's centre.

    That one sum holds in the line regime, in the pulse regime, and between them.
    """
    filter_s = math.sqrt(math.log(2)) / (math.pi * rbw_hz)
    pulse_s = width_s / (2 * math.sqrt(math.log(2)))

    def response(time_s: float) -> float:
        if shape == "gaussian":
            both_s = math.hypot(pulse_s, filter_s)
            return pulse_s / both_s * math.exp(-0.5 * (time_s / both_s) ** 2)
        rise, fall = ((time_s + side * width_s / 2) / (filter_s * math.sqrt(2)) for side in (1, -1))
        return (math.erf(rise) - math.erf(fall)) / 2

    reach = math.ceil((8 * filter_s + 4 * width_s) / period_s)
    return 20 * math.log10(sum(response(n * period_s) for n in range(-reach, reach + 1)))


def pulse_mean_db(
    shape: Literal["gaussian", "rectangular"], width_s: float, period_s: float
) -> float:
    """The mean within the train, relative to the peak. `width_s` is at half power."""
    energy = math.sqrt(math.pi / (4 * math.log(2))) if shape == "gaussian" else 1.0
    return 10 * math.log10(energy * width_s / period_s)
