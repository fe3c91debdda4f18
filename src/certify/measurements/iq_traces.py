"""An I/Q capture as the traces that an analyzer with a wide Gaussian filter would show (1.5 2)."""

from collections.abc import Iterator

import numpy as np

from certify.bench.evidence import Answer
from certify.bench.reading import OVERLOADED, Reading
from certify.model.base import Floats
from certify.model.iq import IqCapture
from certify.model.paths import SignalPath
from certify.model.sweeps import Sweep

WIDEST_RBW_HZ = 50e6
# The capture's level is tied to the swept analyzer's in this RBW.
TIE_RBW_HZ = 3e6
_TIE_STEP_S = 1e-6


def rbw_in(bandwidth_hz: float) -> float:
    """The widest filter whose skirts the capture holds."""
    return min(WIDEST_RBW_HZ, bandwidth_hz / 3)


def tuning_step_hz(bandwidth_hz: float) -> float:
    """Each capture is filtered at its centre, and this far on both sides."""
    return round(rbw_in(bandwidth_hz) / 3, -6)


def filtered_in_software(asked: IqCapture, answer: Answer, path: SignalPath) -> Iterator[Reading]:
    """The peak at three tunings, and the mean against time in the narrow filter."""
    from certify.analysis.iq import filtered_powers

    assert answer.samples is not None
    values, center_hz = answer.values, asked.center_hz
    rate_hz, time_s = values["rate_hz"], len(answer.samples) / values["rate_hz"]

    def reading(sweep: Sweep, powers: Floats) -> Reading:
        x_hz, raw_dbm = sweep.frequencies_hz(), 10 * np.log10(np.maximum(powers, 1e-30))
        levels = x_hz, raw_dbm + path.correction.over(x_hz), raw_dbm
        doubts = (OVERLOADED,) if values["overloaded"] else ()
        return Reading(
            sweep, *levels, (answer.number,), values["front_end"]["attenuation_db"], doubts
        )

    rbw_hz, step_hz = rbw_in(asked.bandwidth_hz), tuning_step_hz(asked.bandwidth_hz)
    wide = filtered_powers(answer.samples, rate_hz, rbw_hz, [-step_hz, 0.0, step_hz])
    # The transform joins the record's two ends, which is no part of the signal.
    peaks = np.array([each[100:-100].max() for each in wide])
    tunings = center_hz - step_hz, center_hz + step_hz
    yield reading(Sweep(*tunings, rbw_hz, rate_hz, "peak", 3, time_s), peaks)
    (narrow,) = filtered_powers(answer.samples, rate_hz, TIE_RBW_HZ, [0.0])
    size = max(round(_TIE_STEP_S / time_s * len(narrow)), 1)
    means = narrow[: len(narrow) // size * size].reshape(-1, size).mean(axis=1)
    time_s *= size * (len(means) - 1) / len(narrow)
    yield reading(
        Sweep(center_hz, center_hz, TIE_RBW_HZ, rate_hz, "rms", len(means), time_s), means
    )
