"""What each trace point shows: signals and noise behind the filter, through a detector."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft

from certify.model.base import Floats
from certify.sim.frame_detection import frames_in_buckets, frames_sampled
from certify.sim.frame_radio import FrameRadio
from certify.sim.signals import FILTER_REACH, NOISE_BANDWIDTH, Chirp, Signal, swept_response

Detection = Literal["peak", "sample", "rms", "log-average"]
Spectrum = Callable[[Floats], Floats]

# The mean of exponentially distributed power in decibels lies this far under its true mean.
_LOG_BIAS = math.exp(-np.euler_gamma)
_MAX_SLICES = 2_000_000
_TABLE_POINTS = 4096
_LONGEST_DIRECT_KERNEL = 11


@dataclass(frozen=True)
class Arrival:
    """A signal at an instrument, and the power gain of what it came through."""

    signal: Signal
    gain: Spectrum

    @cached_property
    def center_gain(self) -> float:
        return float(self.gain(np.array([self.signal.center_hz]))[0])

    @property
    def mean_gain(self) -> float:
        """For an instrument with no filter. A chirp spends as long at each of its frequencies."""
        if not isinstance(self.signal, Chirp):
            return self.center_gain
        return float(self.gain(np.linspace(*self.signal.extent.edges_hz, 101)).mean())


@dataclass(frozen=True)
class Pass:
    """One sweep. Each point's bucket is centred on it, in frequency and in time."""

    start_hz: float
    stop_hz: float
    points: int
    start_s: float
    time_s: float
    rbw_hz: float
    vbw_hz: float

    @cached_property
    def frequencies_hz(self) -> Floats:
        return np.linspace(self.start_hz, self.stop_hz, self.points)

    def tunings_hz(self, where: slice) -> Floats:
        """In zero span only one, which stands for every point."""
        return self.frequencies_hz[where] if self.bucket_hz else self.frequencies_hz[:1]

    @property
    def dwell_s(self) -> float:
        return self.time_s / max(self.points - 1, 1)

    @property
    def bucket_hz(self) -> float:
        return (self.stop_hz - self.start_hz) / max(self.points - 1, 1)

    @cached_property
    def times_s(self) -> Floats:
        return self.start_s + self.dwell_s * np.arange(self.points, dtype=np.float64)


@dataclass(frozen=True)
class _Buckets:
    """One signal in the buckets `where`: its highest and mean power, and time near the top."""

    where: slice
    peak: Floats
    mean: Floats
    near_peak_s: Floats


def detect(
    detection: Detection,
    sweep: Pass,
    arrivals: Sequence[Arrival],
    noise_density: Spectrum,
    random: Generator,
) -> Floats:
    """Power in mW at each point."""
    noise = noise_density(sweep.tunings_hz(slice(None))) * (NOISE_BANDWIDTH * sweep.rbw_hz)
    noise = np.broadcast_to(noise, sweep.points)
    seen = [(each, where) for each in arrivals if (where := _points_reached(sweep, each.signal))]
    if detection == "sample":
        shown = _sample(sweep, seen, noise, random)
    elif detection == "peak":
        shown = _peak(sweep, seen, noise, random)
    else:
        return _average(sweep, seen, noise * (1 if detection == "rms" else _LOG_BIAS), random)
    if sweep.vbw_hz < sweep.rbw_hz:
        # A narrow video filter pulls each point towards the mean of the decibels.
        settled = _average(sweep, seen, noise * _LOG_BIAS, random)
        shown = settled * (shown / settled) ** math.sqrt(sweep.vbw_hz / sweep.rbw_hz)
    return shown


def _points_reached(sweep: Pass, signal: Signal) -> slice | None:
    reach_hz = FILTER_REACH * sweep.rbw_hz + sweep.bucket_hz
    first = np.searchsorted(sweep.frequencies_hz, signal.extent.low_hz - reach_hz, "left")
    last = np.searchsorted(sweep.frequencies_hz, signal.extent.high_hz + reach_hz, "right")
    return slice(int(first), int(last)) if first < last else None


def _in_buckets(sweep: Pass, arrival: Arrival, where: slice, random: Generator) -> _Buckets:
    signal, centers_hz = arrival.signal, sweep.frequencies_hz[where]
    gain = arrival.gain(sweep.tunings_hz(where))
    if isinstance(signal, FrameRadio):
        peak, mean = frames_in_buckets(signal, sweep, where)
        on_s = signal.gate.on_time_s(sweep.times_s[where] - sweep.dwell_s / 2, sweep.dwell_s)
        # A frame is at its highest for about one response of the filter.
        near_peak_s = np.ceil(on_s / signal.gate.length_s) / sweep.rbw_hz
        return _Buckets(where, peak * gain, mean * gain, near_peak_s)
    if isinstance(signal, Chirp):
        tuned_hz, from_s = sweep.tunings_hz(where), sweep.times_s[where] - sweep.dwell_s / 2
        peak = signal.filtered(tuned_hz, sweep.rbw_hz)[0] * gain
        on_s = signal.passing_s(tuned_hz, sweep.rbw_hz, from_s, sweep.dwell_s)
        return _Buckets(where, peak * (on_s > 0), peak * on_s / sweep.dwell_s, on_s)
    # Slices fine enough to follow the filter's shape, each with its own share of the bursts.
    slices = math.ceil(20 * sweep.bucket_hz / sweep.rbw_hz) if signal.has_lines else 1
    slices = max(1, min(slices, _MAX_SLICES // len(centers_hz)))
    offsets = (np.arange(slices) + 0.5) / slices - 0.5
    tuned_hz = centers_hz[:, None] + offsets * sweep.bucket_hz
    slice_s = sweep.dwell_s / slices
    starts_s = sweep.times_s[where, None] + offsets * sweep.dwell_s - slice_s / 2
    on_s = signal.gate.on_time_s(starts_s, slice_s)
    peak, mean = signal.filtered(tuned_hz[:1] if sweep.bucket_hz == 0 else tuned_hz, sweep.rbw_hz)
    if signal.envelope == "steady":
        gain = gain * swept_response(sweep.bucket_hz / sweep.dwell_s, sweep.rbw_hz)
    met = on_s > 0
    if signal.event_period_s:
        # Pulses come one to a period; between them only what overlaps is left.
        since_s = (starts_s + random.random() * signal.event_period_s) % signal.event_period_s
        holds_event = since_s + slice_s >= signal.event_period_s
        peak = np.where(holds_event | (peak < 2 * mean), peak, 0.0)
    highest = (peak * met).max(axis=1)
    near_peak_s = (on_s * (peak >= 0.8 * highest[:, None])).sum(axis=1)
    average = (mean * on_s).sum(axis=1) / sweep.dwell_s
    return _Buckets(where, highest * gain, average * gain, near_peak_s)


def _noise_maximum(time_bandwidth: Floats | float, count: int, random: Generator) -> Floats:
    """The highest power of unit noise over a time, for each of `count` points."""
    log_chance = np.log(random.random(count) * (1 - 1e-12) + 1e-300)
    if np.ndim(time_bandwidth) or count < 2 * _TABLE_POINTS:
        return _noise_quantile(time_bandwidth, log_chance)
    # All points share one smooth curve, which a table follows to 0.01 dB.
    rarity = np.log(-log_chance)
    known, step = np.linspace(rarity.min(), rarity.max(), _TABLE_POINTS, retstep=True)
    levels = _noise_quantile(time_bandwidth, -np.exp(known))
    place = (rarity - known[0]) / step
    at = np.minimum(place.astype(np.intp), _TABLE_POINTS - 2)
    return np.asarray(levels[at] + (place - at) * np.diff(levels)[at])


def _noise_quantile(time_bandwidth: Floats | float, log_chance: Floats) -> Floats:
    """The level that unit noise stays under with a chance, from Rice's rate of level crossings."""
    level = np.ones_like(log_chance)
    for _ in range(4):
        # Only noise that lies under a level can cross it, which counts at low levels.
        tries = 1 + 1.505 * np.sqrt(level) * time_bandwidth * (1 + np.exp(-level) / 2)
        level = -np.log(-np.expm1(log_chance / tries))
    return level


def _in_phase_maximum(time_bandwidth: Floats, random: Generator) -> Floats:
    """The highest that the in-phase part of unit noise lifts a steady amplitude."""
    crossings = 0.425 * time_bandwidth / (random.exponential(size=time_bandwidth.shape) + 1e-300)
    instant = random.normal(0, math.sqrt(0.5), time_bandwidth.shape)
    highest = np.sqrt(np.log(np.maximum(crossings, 1)))
    return np.where(crossings > 1, np.maximum(highest, instant), instant)


def _peak(
    sweep: Pass, seen: Sequence[tuple[Arrival, slice]], noise: Floats, random: Generator
) -> Floats:
    shown = noise * _noise_maximum(sweep.dwell_s * sweep.rbw_hz, sweep.points, random)
    if not seen:
        return shown
    amplitude, gated_noise, near_peak_s = (np.zeros(sweep.points) for _ in range(3))
    noisy_s, passing = np.zeros(sweep.points), np.zeros(sweep.points)
    for arrival, where in seen:
        buckets = _in_buckets(sweep, arrival, where, random)
        if arrival.signal.envelope == "gaussian":
            gated_noise[where] += buckets.peak
            noisy_s[where] = np.maximum(noisy_s[where], buckets.near_peak_s)
            continue
        top_s = buckets.near_peak_s
        if arrival.signal.envelope != "steady":
            # Noise can ride on a pulsed signal's peak only for the moments that it lasts.
            level_share = buckets.mean * sweep.dwell_s / np.maximum(buckets.peak, 1e-300)
            top_s = np.minimum(top_s, level_share)
        strongest = np.sqrt(buckets.peak) > amplitude[where] + passing[where]
        near_peak_s[where] = np.where(strongest, top_s, near_peak_s[where])
        if isinstance(arrival.signal, Chirp):
            # A chirp and its image cross the filter at different moments.
            passing[where] = np.maximum(passing[where], np.sqrt(buckets.peak))
        else:
            amplitude[where] += np.sqrt(buckets.peak)
    amplitude += passing
    noise = noise + gated_noise
    at = np.flatnonzero(gated_noise)
    shown[at] = np.maximum(
        shown[at], noise[at] * _noise_maximum(noisy_s[at] * sweep.rbw_hz, len(at), random)
    )
    at = np.flatnonzero(amplitude)
    lift = np.sqrt(noise[at]) * _in_phase_maximum(near_peak_s[at] * sweep.rbw_hz, random)
    shown[at] = np.maximum(shown[at], (amplitude[at] + lift) ** 2 + noise[at] / 2)
    return shown


def _average(
    sweep: Pass, seen: Sequence[tuple[Arrival, slice]], noise: Floats, random: Generator
) -> Floats:
    def scatter(time_s: Floats | float, count: int | None = None) -> Floats:
        independent = 1 + 1.505 * time_s * sweep.rbw_hz
        return np.asarray(random.standard_gamma(independent, count) / independent)

    shown = noise * scatter(sweep.dwell_s, sweep.points)
    for arrival, where in seen:
        buckets = _in_buckets(sweep, arrival, where, random)
        if arrival.signal.envelope in ("gaussian", "bounded"):
            shown[where] += buckets.mean * scatter(buckets.near_peak_s)
        else:
            beat = 2 * buckets.mean * noise[where] / (1 + 1.505 * sweep.dwell_s * sweep.rbw_hz)
            shown[where] += buckets.mean + np.sqrt(beat) * random.standard_normal(len(beat))
    return np.maximum(shown, noise * 1e-6)


def _unit_noise(sweep: Pass, count: int, random: Generator) -> NDArray[np.complex128]:
    """Samples closer together than the filter's response are correlated."""
    sigma = math.sqrt(math.log(2)) / (math.pi * sweep.rbw_hz * sweep.dwell_s)
    reach = min(math.ceil(4 * sigma), 2000)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    white = random.normal(size=(2, count + 2 * reach))
    kernel /= math.sqrt(2 * (kernel**2).sum())
    if len(kernel) <= _LONGEST_DIRECT_KERNEL:
        real, imaginary = (np.convolve(each, kernel, "valid") for each in white)
    else:
        size = fft.next_fast_len(white.shape[1], real=True)
        smoothed = fft.irfft(fft.rfft(white, size) * fft.rfft(kernel, size), size)
        real, imaginary = smoothed[:, 2 * reach : 2 * reach + count]
    return np.asarray(real + 1j * imaginary, dtype=np.complex128)


def _sample(
    sweep: Pass, seen: Sequence[tuple[Arrival, slice]], noise: Floats, random: Generator
) -> Floats:
    field = np.sqrt(noise) * _unit_noise(sweep, sweep.points, random)
    for arrival, where in seen:
        signal, tuned_hz = arrival.signal, sweep.frequencies_hz[where]
        at_hz = sweep.tunings_hz(where)
        if isinstance(signal, FrameRadio):
            field[where] += np.sqrt(arrival.gain(at_hz)) * frames_sampled(signal, sweep, where)
            continue
        peak, mean = (each * arrival.gain(at_hz) for each in signal.filtered(at_hz, sweep.rbw_hz))
        crest = np.maximum(peak, 1e-300) / np.maximum(mean, 1e-300)
        draw = _unit_noise(sweep, len(tuned_hz), random)
        if signal.envelope == "gaussian":
            power = mean * np.abs(draw) ** 2
        elif signal.envelope == "bounded":
            # A beta distribution: exponential when the crest is high, never above the peak.
            power = peak * -np.expm1(-(np.abs(draw) ** 2) / np.maximum(crest - 1, 1))
        elif isinstance(signal, Chirp):
            power = peak * (signal.passing_s(at_hz, sweep.rbw_hz, sweep.times_s[where], 1e-9) > 0)
        elif signal.envelope == "events":
            caught = random.random(len(tuned_hz)) * crest < 1
            power = np.where(crest < 2, mean, peak * caught)
        else:
            power = mean
        phase = draw / np.maximum(np.abs(draw), 1e-300)
        field[where] += np.sqrt(power * signal.gate.is_on(sweep.times_s[where])) * phase
    return np.asarray(np.abs(field) ** 2)
