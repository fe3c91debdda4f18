"""From an oscilloscope's waveform to envelope power, and from that to a pulse's figures."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from certify.model.base import Floats
from certify.model.waveforms import Waveform

_MW_PER_VOLT_SQUARED = 1e3 / 50.0
# A narrower pulse could have its width read over 3 % wrong.
_LEAST_WIDTH_IN_BLURS = 20.0
_LEAST_WIDTH_IN_STEPS = 4.0
_LEAST_HEIGHT_OVER_NOISE = 10.0


@dataclass(frozen=True, eq=False)
class Envelope:
    """`blur_s` is the standard deviation of the smoothing that took the carrier out."""

    power_mw: Floats
    step_s: float
    blur_s: float = 0.0


@dataclass(frozen=True)
class PulseShape:
    """The highest peak, and the median half-power width. One pulse alone has no period."""

    peak_mw: float
    width_s: float
    period_s: float | None
    # The level between pulses. It is not subtracted, and noise makes the peak read high.
    floor_mw: float


def carrier_envelope(waveform: Waveform) -> Envelope:
    """The power of an RF carrier, sampled or under-sampled, locked to the trigger or not."""
    known = ~np.isnan(waveform.volts)
    if not known.any():
        raise ValueError("the waveform holds no sample")
    volts = np.where(known, waveform.volts, 0.0).astype(np.float64)
    strongest = np.argmax(np.abs(np.fft.rfft(volts - known * volts[known].mean())))
    cycles_per_step = float(strongest) / len(volts)
    # The square ripples at twice the carrier, which sampling may fold down close to zero.
    ripple = max(2 * min(cycles_per_step, 0.5 - cycles_per_step), 1 / len(volts))
    blur = max(0.6 / ripple, 1.5)
    squares = volts**2
    if not known.all():
        squares = np.where(known, squares, _expected_squares(volts, known, cycles_per_step, blur))
    power_mw = np.maximum(_smoothed(squares, blur), 0) * _MW_PER_VOLT_SQUARED
    return Envelope(power_mw, waveform.step_s, blur * waveform.step_s)


def held_carrier_envelope(waveform: Waveform) -> Envelope:
    """The power of an RF carrier taken with peak detection: each sample is its amplitude."""
    return Envelope(_bridged(waveform) ** 2 / 2 * _MW_PER_VOLT_SQUARED, waveform.step_s)


def detector_envelope(waveform: Waveform, volts_per_mw: float) -> Envelope:
    """Holds within the detector's square law; above that it reads low. Noise can be negative."""
    return Envelope(_bridged(waveform) / volts_per_mw, waveform.step_s)


def measure_pulse(envelope: Envelope) -> PulseShape | None:
    """None unless a whole pulse stands clear of the noise, and is wide enough to be resolved."""
    blur = envelope.blur_s / envelope.step_s
    scale = _correlation_length(envelope.power_mw, max(1, math.ceil(4 * blur)))
    if scale is None:
        return None
    # About a twentieth of the width: noise falls, and the pulse keeps its shape.
    power_mw = _smoothed(envelope.power_mw, scale / 12)
    top_mw = float(power_mw.max())
    if not _stands_clear(power_mw, top_mw):
        return None
    pulses = [_half_power_edges(power_mw[first:last], first) for first, last in _spans(power_mw)]
    if not pulses:
        return None
    rises, falls = np.array(pulses).T
    width = float(np.median(falls - rises))
    if width < max(_LEAST_WIDTH_IN_BLURS * blur, _LEAST_WIDTH_IN_STEPS):
        return None
    # The median passes over the gaps between bursts.
    gaps = np.diff(rises + falls) / 2
    period_s = float(np.median(gaps)) * envelope.step_s if len(gaps) else None
    floor_mw = float(np.median(power_mw[power_mw < top_mw / 4]))
    return PulseShape(top_mw, width * envelope.step_s, period_s, floor_mw)


def _bridged(waveform: Waveform) -> Floats:
    known = np.flatnonzero(~np.isnan(waveform.volts))
    if not len(known):
        raise ValueError("the waveform holds no sample")
    return np.asarray(np.interp(np.arange(len(waveform.volts)), known, waveform.volts[known]))


def _smoothed(values: Floats, sigma: float) -> Floats:
    reach = min(math.ceil(4 * sigma), len(values) - 1)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    padded = np.pad(values, reach, mode="reflect")
    size = 1 << (len(padded) - 1).bit_length()
    product = np.fft.rfft(padded, size) * np.fft.rfft(kernel / kernel.sum(), size)
    return np.asarray(np.fft.irfft(product, size)[2 * reach : len(padded)])


def _expected_squares(
    volts: Floats, known: NDArray[np.bool_], cycles_per_step: float, blur: float
) -> Floats:
    """From a sinusoid fitted to each sample's neighbours, and the power that it leaves over."""
    angles = 2 * math.pi * cycles_per_step * np.arange(len(volts))
    cos, sin = np.cos(angles), np.sin(angles)

    def local(values: Floats) -> Floats:
        return _smoothed(values * known, 2 * blur)

    cc, ss, cs = local(cos * cos), local(sin * sin), local(cos * sin)
    vc, vs = local(volts * cos), local(volts * sin)
    determinant = np.maximum(cc * ss - cs**2, 1e-6)
    a, b = (vc * ss - vs * cs) / determinant, (vs * cc - vc * cs) / determinant
    left_over = (local(volts**2) - a * vc - b * vs) / np.maximum(cc + ss, 1e-3)
    return np.asarray((a * cos + b * sin) ** 2 + np.maximum(left_over, 0))


def _correlation_length(power_mw: Floats, first_lag: int) -> int | None:
    """Roughly half a pulse's width in steps. Noise, which is gone by `first_lag`, has none."""
    size = 1 << (2 * len(power_mw)).bit_length()
    spectrum = np.abs(np.fft.rfft(power_mw - power_mw.mean(), size)) ** 2
    correlation = np.fft.irfft(spectrum, size)[: len(power_mw)]
    if first_lag >= len(correlation) or correlation[first_lag] <= 0.2 * correlation[0]:
        return None
    return max(1, int(np.argmax(correlation[first_lag:] < correlation[first_lag] / 2)))


def _stands_clear(power_mw: Floats, top_mw: float) -> bool:
    between = power_mw[power_mw < top_mw / 4]
    if not len(between):
        return False
    # These two lie one standard deviation of the noise apart, below any pulse's skirts.
    lowest_mw, low_mw = np.percentile(between, [5, 25])
    return bool(top_mw > _LEAST_HEIGHT_OVER_NOISE * (low_mw - lowest_mw))


def _spans(power_mw: Floats) -> list[tuple[int, int]]:
    """Each stretch that leaves a quarter of the top, passes 0.6 of it, and comes back."""
    top_mw = power_mw.max()
    lows = np.flatnonzero(power_mw < top_mw / 4)
    after = np.unique(np.searchsorted(lows, np.flatnonzero(power_mw > 0.6 * top_mw)))
    return [(int(lows[at - 1]), int(lows[at]) + 1) for at in after if 0 < at < len(lows)]


def _half_power_edges(pulse_mw: Floats, first: int) -> tuple[float, float]:
    half_mw = pulse_mw.max() / 2
    rise, fall = np.flatnonzero(pulse_mw >= half_mw)[[0, -1]]
    before = (pulse_mw[rise] - half_mw) / (pulse_mw[rise] - pulse_mw[rise - 1])
    after = (pulse_mw[fall] - half_mw) / (pulse_mw[fall] - pulse_mw[fall + 1])
    return float(first + rise - before), float(first + fall + after)
