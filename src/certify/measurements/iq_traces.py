"""An I/Q capture as the traces that an analyzer with a wide Gaussian filter would show (1.5 2)."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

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
# Later chapters and the record ask for a capture's traces again, and filtering is slow.
_FILTERED: WeakKeyDictionary[object, dict[IqCapture, list[tuple[Sweep, Floats]]]] = (
    WeakKeyDictionary()
)


def rbw_in(bandwidth_hz: float) -> float:
    """The widest filter whose skirts the capture holds."""
    return min(WIDEST_RBW_HZ, bandwidth_hz / 3)


def tuning_step_hz(bandwidth_hz: float) -> float:
    """Each capture is filtered at its centre, and this far on both sides."""
    return round(rbw_in(bandwidth_hz) / 3, -6)


def filtered_in_software(asked: IqCapture, answer: Answer, path: SignalPath) -> Iterator[Reading]:
    """The peak at three tunings, and the mean against time in the narrow filter."""
    # Each copy of an answer, with its samples or without, has the same reader.
    values, known = answer.values, _FILTERED.setdefault(answer.read_again or answer, {})
    if asked not in known:
        known[asked] = list(_powers(asked, answer.whole()))
    for sweep, powers in known[asked]:
        x_hz, raw_dbm = sweep.frequencies_hz(), 10 * np.log10(np.maximum(powers, 1e-30))
        levels = x_hz, raw_dbm + path.correction.over(x_hz), raw_dbm
        doubts = (OVERLOADED,) if values["overloaded"] else ()
        yield Reading(
            sweep, *levels, (answer.number,), values["front_end"]["attenuation_db"], doubts
        )


def _powers(asked: IqCapture, answer: Answer) -> Iterator[tuple[Sweep, Floats]]:
    from certify.analysis.iq import filtered_powers

    assert answer.samples is not None
    rate_hz, center_hz = answer.values["rate_hz"], asked.center_hz
    time_s = len(answer.samples) / rate_hz
    rbw_hz, step_hz = rbw_in(asked.bandwidth_hz), tuning_step_hz(asked.bandwidth_hz)
    wide = [(rbw_hz, offset_hz) for offset_hz in (-step_hz, 0.0, step_hz)]
    powers = filtered_powers(answer.samples, rate_hz, [*wide, (TIE_RBW_HZ, 0.0)])
    # The transform joins the record's two ends, which is no part of the signal.
    peaks = np.array([next(powers)[100:-100].max() for _ in wide])
    tunings = center_hz - step_hz, center_hz + step_hz
    yield Sweep(*tunings, rbw_hz, rate_hz, "peak", 3, time_s), peaks
    narrow = next(powers)
    size = max(round(_TIE_STEP_S / time_s * len(narrow)), 1)
    means = narrow[: len(narrow) // size * size].reshape(-1, size).mean(axis=1)
    time_s *= size * (len(means) - 1) / len(narrow)
    yield Sweep(center_hz, center_hz, TIE_RBW_HZ, rate_hz, "rms", len(means), time_s), means
