"""The complex baseband of what arrives at an analyzer. A sample's square is its power in mW."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft

from certify.model.base import Floats
from certify.sim.detection import Arrival, Spectrum
from certify.sim.frame_radio import FrameRadio
from certify.sim.gates import ALWAYS, Gate
from certify.sim.signals import Chirp, ImpulseRadio, Noise, PulseTrain, Signal, filter_power

Samples = NDArray[np.complex64]

# Faster impulses would overlap in a 50 MHz filter.
_MOST_IMPULSES_HZ = 25e6
# On each side of a record, so that the passband's ringing does not wrap around into it.
_GUARD_SAMPLES = 128
_SMOOTH_POINTS = 513
# How much of a burst is searched for the trigger level, beyond one pulse or ramp.
_SEARCHED_SAMPLES = 4096
_MOST_SEARCHED_SAMPLES = 2_000_000
# Noise that takes longer to reach the trigger level counts as never reaching it.
_LONGEST_NOISE_WAIT_S = 1.0


@dataclass(frozen=True)
class Passband:
    """Flat over `bandwidth_hz`, and falling from there to nothing at half the sample rate."""

    center_hz: float
    bandwidth_hz: float
    rate_hz: float

    def power(self, frequencies_hz: Floats) -> Floats:
        beyond_hz = 2 * np.abs(frequencies_hz - self.center_hz) - self.bandwidth_hz
        falling = np.clip(beyond_hz / (self.rate_hz - self.bandwidth_hz), 0, 1)
        return np.asarray(((1 + np.cos(math.pi * falling)) / 2) ** 2)

    def reaches(self, signal: Signal) -> bool:
        low_hz, high_hz = signal.extent.edges_hz
        return low_hz - self.rate_hz / 2 < self.center_hz < high_hz + self.rate_hz / 2

    def offsets_hz(self, count: int) -> Floats:
        return np.asarray(fft.fftfreq(count, 1 / self.rate_hz))

    def amplitude(self, power: Spectrum, count: int) -> NDArray[np.float32]:
        """Of a smooth spectrum behind the passband, in the order of an FFT's bins."""
        offsets_hz = np.linspace(-self.rate_hz / 2, self.rate_hz / 2, _SMOOTH_POINTS)
        at_hz = self.center_hz + offsets_hz
        passed = np.sqrt(power(at_hz) * self.power(at_hz))
        return np.interp(self.offsets_hz(count), offsets_hz, passed).astype(np.float32)


@dataclass(frozen=True)
class Baseband:
    passband: Passband
    arrivals: Sequence[Arrival]
    noise_density: Spectrum
    random: Generator

    def record(self, start_s: float, count: int) -> Samples:
        samples = self._noise(self.noise_density, count)
        for arrival in self.arrivals:
            if self.passband.reaches(arrival.signal):
                samples += self._signal(arrival, start_s, count)
        return samples

    def trigger_s(self, now_s: float, level_mw: float) -> float | None:
        """When the power next rises through a level. Like a sweep, it waits for a new burst."""
        reached = (each for each in self.arrivals if self.passband.reaches(each.signal))
        times_s = [self._rise_s(each, now_s, level_mw) for each in reached]
        bandwidth_hz = self.passband.bandwidth_hz
        noise_mw = bandwidth_hz * float(self.noise_density(np.array([self.passband.center_hz]))[0])
        if level_mw < noise_mw * math.log(bandwidth_hz * _LONGEST_NOISE_WAIT_S):
            mean_wait_s = math.exp(level_mw / noise_mw) / bandwidth_hz
            times_s.append(now_s + self.random.exponential(mean_wait_s))
        return min((each for each in times_s if each is not None), default=None)

    def _rise_s(self, arrival: Arrival, now_s: float, level_mw: float) -> float | None:
        signal, rate_hz = arrival.signal, self.passband.rate_hz
        gate, distinct = signal.gate, 1
        event_s = signal.time_s if isinstance(signal, Chirp) else signal.event_period_s
        count = math.ceil(min(event_s, gate.length_s) * rate_hz) + _SEARCHED_SAMPLES
        if isinstance(signal, FrameRadio):
            distinct, count = signal.frame.distinct, math.ceil(signal.frame.length_s * rate_hz)
        starts_s, periods = gate.bursts(now_s, now_s + (distinct + 1) * gate.period_s)
        if gate == ALWAYS and not isinstance(signal, FrameRadio):
            starts_s, periods = np.array([now_s]), periods[:1]
        ahead = starts_s >= now_s
        _, firsts = np.unique(periods[ahead] % distinct, return_index=True)
        for start_s in np.sort(starts_s[ahead][firsts]):
            burst = self._signal(arrival, start_s, min(count, _MOST_SEARCHED_SAMPLES))
            if (over := np.abs(burst) >= math.sqrt(level_mw)).any():
                return float(start_s + over.argmax() / rate_hz)
        return None

    def _signal(self, arrival: Arrival, start_s: float, count: int) -> Samples:
        signal, gain = arrival.signal, arrival.gain
        if isinstance(signal, FrameRadio):
            return self._frames(signal, gain, start_s, count)
        if isinstance(signal, ImpulseRadio):
            return self._impulses(signal, gain, start_s, count)
        if isinstance(signal, PulseTrain):
            return self._pulses(signal, gain, start_s, count)
        if isinstance(signal, Noise):
            return self._gated_noise(signal, gain, start_s, count)
        return self._carrier(signal, gain, start_s, count)

    def _noise(self, density: Spectrum, count: int) -> Samples:
        size = fft.next_fast_len(count)
        spectrum = self.random.standard_normal(2 * size, np.float32).view(np.complex64)
        spectrum *= self.passband.amplitude(density, size) * math.sqrt(self.passband.rate_hz / 2)
        return np.asarray(fft.ifft(spectrum, norm="ortho", overwrite_x=True)[:count])

    def _gated(self, samples: Samples, gate: Gate, start_s: float) -> Samples:
        if gate != ALWAYS:
            samples *= gate.is_on(start_s + np.arange(len(samples)) / self.passband.rate_hz)
        return samples

    def _gated_noise(self, noise: Noise, gain: Spectrum, start_s: float, count: int) -> Samples:
        samples = self._noise(lambda f: noise.density_mw_per_hz * noise.shape(f) * gain(f), count)
        return self._gated(samples, noise.gate, start_s)

    def _carrier(self, signal: Signal, gain: Spectrum, start_s: float, count: int) -> Samples:
        """A line or a chirp, passed as a steady tone at its frequency of the moment would be."""
        passband, since_s = self.passband, np.arange(count) / self.passband.rate_hz
        at_hz, on = np.array([signal.center_hz]), np.array([True])
        if isinstance(signal, Chirp):
            since_s += start_s
            bursts_s, _ = signal.gate.bursts(start_s, since_s[-1])
            if len(bursts_s):
                since_s -= bursts_s[np.maximum(np.searchsorted(bursts_s, since_s, "right") - 1, 0)]
            along = signal.into_ramp_s(since_s) / signal.time_s
            at_hz, on = signal.extent.low_hz + signal.sweep_hz * np.minimum(along, 1), along <= 1
        turns = (signal.cycles(since_s) - passband.center_hz * since_s + self.random.random()) % 1
        amplitude = np.sqrt(on * signal.peak_mw * gain(at_hz) * passband.power(at_hz))
        samples = (amplitude * np.exp(2j * math.pi * turns)).astype(np.complex64)
        return self._gated(samples, signal.gate, start_s)

    def _frames(self, radio: FrameRadio, gain: Spectrum, start_s: float, count: int) -> Samples:
        rate_hz, samples = self.passband.rate_hz, np.zeros(count, np.complex64)
        starts_s, periods = radio.gate.bursts(start_s, start_s + count / rate_hz)
        unit = replace(radio, gate=ALWAYS, density_mw_per_hz=1.0)
        for number in np.unique(periods % radio.frame.distinct):
            spectrum, first_s = _frame_spectrum(unit, int(number), self.passband)
            passed = self.passband.amplitude(gain, len(spectrum))
            field = fft.ifft(spectrum * passed) * math.sqrt(radio.density_mw_per_hz)
            for burst_s in starts_s[periods % radio.frame.distinct == number]:
                at = round((burst_s + first_s - start_s) * rate_hz)
                first, last = max(at, 0), min(at + len(field), count)
                if first < last:
                    samples[first:last] += field[first - at : last - at]
        return samples

    def _impulses(self, radio: ImpulseRadio, gain: Spectrum, start_s: float, count: int) -> Samples:
        # The area of an impulse that has the stated peak behind a 50 MHz filter at the carrier.
        offsets_hz, step_hz = np.linspace(-150e6, 150e6, 121, retstep=True)
        passed = radio.shape(radio.center_hz + offsets_hz) * filter_power(offsets_hz, 50e6)
        area = math.sqrt(radio.peak_in_50mhz_mw) / float(np.sqrt(passed).sum() * step_hz)
        impulses_hz = min(radio.density_mw_per_hz / area**2, _MOST_IMPULSES_HZ)
        size = fft.next_fast_len(count + 2 * _GUARD_SAMPLES)
        from_s = start_s - _GUARD_SAMPLES / self.passband.rate_hz
        times_s = self._event_times_s(radio.gate, 0.0, 1 / impulses_hz, from_s, size)
        areas = area * self.random.choice([-1.0, 1.0], len(times_s))
        response = self.passband.amplitude(lambda f: radio.shape(f) * gain(f), size)
        samples = self._train(times_s, areas, response)[_GUARD_SAMPLES:][:count]
        if impulses_hz == _MOST_IMPULSES_HZ:
            missing = max(radio.density_mw_per_hz - area**2 * impulses_hz, 0.0)
            rest = replace(radio, density_mw_per_hz=missing)
            samples += self._gated_noise(rest, gain, start_s, count)
        return samples

    def _pulses(self, train: PulseTrain, gain: Spectrum, start_s: float, count: int) -> Samples:
        passband, offset_hz = self.passband, train.center_hz - self.passband.center_hz
        guard = _GUARD_SAMPLES + math.ceil(4 * train.width_s * passband.rate_hz)
        size, from_s = fft.next_fast_len(count + 2 * guard), start_s - guard / passband.rate_hz
        first_s = min(2 * train.width_s, train.period_s / 2)
        times_s = self._event_times_s(train.gate, first_s, train.period_s, from_s, size)
        phases = np.exp(2j * math.pi * offset_hz * times_s)
        pulse = math.sqrt(train.power_mw) * train.spectrum(passband.offsets_hz(size) - offset_hz)
        return self._train(times_s, phases, pulse * passband.amplitude(gain, size))[guard:][:count]

    def _event_times_s(
        self, gate: Gate, first_s: float, period_s: float, from_s: float, count: int
    ) -> Floats:
        """Regular from the start of each burst, and counted from `from_s`."""
        time_s, found = (count - 1) / self.passband.rate_hz, [np.empty(0)]
        for burst_s in gate.bursts(from_s, from_s + time_s)[0] - from_s:
            first = math.ceil(max(-burst_s - first_s, 0) / period_s)
            last = math.ceil((min(gate.length_s, time_s - burst_s) - first_s) / period_s)
            found.append(burst_s + first_s + period_s * np.arange(first, last))
        times_s = np.concatenate(found)
        return times_s[gate.is_on(from_s + times_s) > 0] if gate.lengths_s else times_s

    def _train(
        self, times_s: Floats, areas: NDArray[np.inexact], response: NDArray[np.floating]
    ) -> Samples:
        """Impulses through a frequency response, each at its nearest sample."""
        rate_hz, impulses = self.passband.rate_hz, np.zeros(len(response), np.complex64)
        np.add.at(impulses, np.rint(times_s * rate_hz).astype(int), areas * rate_hz)
        return np.asarray(fft.ifft(fft.fft(impulses) * response), dtype=np.complex64)


@lru_cache(maxsize=8)
def _frame_spectrum(radio: FrameRadio, number: int, passband: Passband) -> tuple[Samples, float]:
    """The transform of one frame, and the time of its first sample from the frame's start."""
    field, times_s = radio.field(number, passband.center_hz, passband.rate_hz)
    spectrum = fft.fft(field.astype(np.complex64), fft.next_fast_len(len(field)))
    return spectrum, float(times_s[0])
