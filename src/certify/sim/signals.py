"""Emissions, and what a Gaussian filter passes of each, in closed form. Powers are in mW."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from certify.model.bands import Band
from certify.model.base import Floats
from certify.sim.gates import ALWAYS, Gate

# A Gaussian filter's noise bandwidth over its -3 dB width.
NOISE_BANDWIDTH = math.sqrt(math.pi / (4 * math.log(2)))
# Beyond this many RBWs from its centre the filter passes less than -190 dB.
FILTER_REACH = 4.0

Envelope = Literal["steady", "gaussian", "bounded", "events", "frames"]


def filter_power(offset_hz: Floats, rbw_hz: float) -> Floats:
    return np.exp(-4 * math.log(2) * (offset_hz / rbw_hz) ** 2)


@dataclass(frozen=True, kw_only=True)
class Signal(ABC):
    center_hz: float
    gate: Gate = ALWAYS

    envelope: ClassVar[Envelope]
    # Whether the spectrum has detail as fine as the filter.
    has_lines: ClassVar[bool] = False

    @property
    @abstractmethod
    def extent(self) -> Band: ...

    @property
    @abstractmethod
    def peak_mw(self) -> float:
        """The envelope power, unfiltered: what drives an amplifier or a mixer."""

    @property
    @abstractmethod
    def mean_mw(self) -> float:
        """The mean power while the gate is on."""

    @abstractmethod
    def filtered(self, tuned_hz: Floats, rbw_hz: float) -> tuple[Floats, Floats]:
        """The peak and the mean power behind the filter, while the gate is on."""

    def doubled(self) -> "Signal":
        """A second harmonic as strong as the signal itself."""
        return replace(self, center_hz=2 * self.center_hz)

    @property
    def event_period_s(self) -> float:
        """How long a detector must watch to be sure of meeting the peak."""
        return 0.0

    def envelope_mw(self, since_s: Floats, blur_s: float = 0.0, hold_s: float = 0.0) -> Floats:
        """The power at times since a burst began, as if the gate stayed on.

        `blur_s` is the standard deviation of a Gaussian response that it is seen through. With
        `hold_s`, it is the highest from each time until that much later.
        """
        return np.full(since_s.shape, self.mean_mw)

    def cycles(self, since_s: Floats) -> Floats:
        """The carrier's phase, in turns."""
        return self.center_hz * since_s


@dataclass(frozen=True, kw_only=True)
class Line(Signal):
    power_mw: float

    envelope = "steady"
    has_lines = True

    @property
    def extent(self) -> Band:
        return Band(self.center_hz, self.center_hz)

    @property
    def peak_mw(self) -> float:
        return self.power_mw

    @property
    def mean_mw(self) -> float:
        return self.power_mw

    def filtered(self, tuned_hz: Floats, rbw_hz: float) -> tuple[Floats, Floats]:
        passed = self.power_mw * filter_power(tuned_hz - self.center_hz, rbw_hz)
        return passed, passed


@dataclass(frozen=True, kw_only=True)
class Noise(Signal):
    """Gaussian noise in the shape of an IEEE 802.15.4 UWB channel: a round top, steep skirts."""

    density_mw_per_hz: float
    width_10db_hz: float

    envelope: ClassVar[Envelope] = "gaussian"

    def shape(self, frequencies_hz: Floats) -> Floats:
        offset = np.abs(frequencies_hz - self.center_hz) / (self.width_10db_hz / 2)
        decades = np.power(offset, 3.3, out=np.asarray(offset * offset), where=offset > 1)
        return np.asarray(np.exp(-math.log(10) * np.minimum(decades, 30)))

    @property
    def extent(self) -> Band:
        return Band.around(self.center_hz, 2.5 * self.width_10db_hz)

    @property
    def mean_mw(self) -> float:
        frequencies_hz, step_hz = np.linspace(*self.extent.edges_hz, 201, retstep=True)
        return float(self.density_mw_per_hz * self.shape(frequencies_hz).sum() * step_hz)

    @property
    def peak_mw(self) -> float:
        return 10 * self.mean_mw

    def filtered(self, tuned_hz: Floats, rbw_hz: float) -> tuple[Floats, Floats]:
        mean = self.density_mw_per_hz * NOISE_BANDWIDTH * rbw_hz * self.shape(tuned_hz)
        return mean, mean

    def doubled(self) -> Signal:
        return replace(
            self,
            center_hz=2 * self.center_hz,
            width_10db_hz=2 * self.width_10db_hz,
            density_mw_per_hz=self.density_mw_per_hz / 2,
        )


@dataclass(frozen=True, kw_only=True)
class ImpulseRadio(Noise):
    """Scrambled pulses: noise-like in the mean, with a peak that grows as the RBW squared."""

    peak_in_50mhz_mw: float

    envelope = "bounded"

    @property
    def peak_mw(self) -> float:
        return max(self.peak_in_50mhz_mw, super().peak_mw)

    def filtered(self, tuned_hz: Floats, rbw_hz: float) -> tuple[Floats, Floats]:
        mean = super().filtered(tuned_hz, rbw_hz)[1]
        peak = self.peak_in_50mhz_mw * (rbw_hz / 50e6) ** 2 * self.shape(tuned_hz)
        # A narrow filter spans many pulses, and its output cannot peak below its own mean.
        return np.maximum(peak, 2 * mean), mean


@dataclass(frozen=True, kw_only=True)
class PulseTrain(Signal):
    """Phase-coherent pulses, `width_s` wide at half power."""

    power_mw: float
    width_s: float
    period_s: float
    shape: Literal["gaussian", "rectangular"]

    envelope = "events"
    has_lines = True

    def spectrum(self, offsets_hz: Floats) -> Floats:
        """The Fourier transform of one pulse's amplitude, for a peak of 1."""
        if self.shape == "rectangular":
            return self.width_s * np.sinc(offsets_hz * self.width_s)
        sigma_s = self.width_s / (2 * math.sqrt(math.log(2)))
        area_s = sigma_s * math.sqrt(2 * math.pi)
        return area_s * np.exp(-2 * (math.pi * sigma_s * offsets_hz) ** 2)

    @property
    def extent(self) -> Band:
        return Band.around(
            self.center_hz, (40 if self.shape == "rectangular" else 5) / self.width_s
        )

    @property
    def peak_mw(self) -> float:
        return self.power_mw

    @property
    def mean_mw(self) -> float:
        energy = 1.0 if self.shape == "rectangular" else NOISE_BANDWIDTH
        return self.power_mw * energy * self.width_s / self.period_s

    @property
    def event_period_s(self) -> float:
        return self.period_s

    def envelope_mw(self, since_s: Floats, blur_s: float = 0.0, hold_s: float = 0.0) -> Floats:
        # The first pulse lies whole inside the burst.
        half_s = self.period_s / 2
        from_first_s = since_s + hold_s / 2 - min(2 * self.width_s, half_s)
        away_s = np.abs((from_first_s + half_s) % self.period_s - half_s)
        away_s = np.maximum(away_s - hold_s / 2, 0)
        if self.shape == "rectangular":
            # Within 2 % of the error function, which numpy lacks.
            slope = 0.8 / max(blur_s, 1e-15)
            rise, fall = (np.tanh(slope * (away_s + side * self.width_s / 2)) for side in (1, -1))
            return np.asarray(self.power_mw * (rise - fall) / 2)
        own_s = self.width_s / math.sqrt(8 * math.log(2))
        seen_s = math.hypot(own_s, blur_s)
        return np.asarray(self.power_mw * own_s / seen_s * np.exp(-0.5 * (away_s / seen_s) ** 2))

    def filtered(self, tuned_hz: Floats, rbw_hz: float) -> tuple[Floats, Floats]:
        # Once the filter's responses no longer overlap, a shorter period gives the same peak
        # from far fewer lines.
        spacing_hz = max(1 / self.period_s, min(rbw_hz / 6, 1 / (4 * self.width_s)))
        offsets_hz = tuned_hz - self.center_hz
        nearest = np.round(offsets_hz / spacing_hz)
        reach = math.ceil(3 * rbw_hz / spacing_hz)
        amplitude, power = np.zeros_like(offsets_hz), np.zeros_like(offsets_hz)
        for step in range(-reach, reach + 1):
            line_hz = (nearest + step) * spacing_hz
            passed = np.sqrt(filter_power(line_hz - offsets_hz, rbw_hz))
            line = spacing_hz * self.spectrum(line_hz) * passed
            amplitude += line
            power += line**2
        mean = self.power_mw * power / (spacing_hz * self.period_s)
        return np.maximum(self.power_mw * amplitude**2, mean), mean


@dataclass(frozen=True, kw_only=True)
class Chirp(Signal):
    power_mw: float
    sweep_hz: float
    time_s: float
    # On during each ramp. Without it, ramps follow each other for ever.
    ramps: Gate | None = None

    envelope = "events"

    @property
    def extent(self) -> Band:
        return Band.around(self.center_hz, self.sweep_hz)

    @property
    def peak_mw(self) -> float:
        return self.power_mw

    @property
    def mean_mw(self) -> float:
        return self.power_mw

    @property
    def _ramps(self) -> Gate:
        return self.ramps or Gate(self.time_s, self.time_s)

    def into_ramp_s(self, since_s: Floats) -> Floats:
        """How long ago the latest ramp began."""
        starts_s, since_s = np.array(self._ramps.starts_s), since_s % self._ramps.period_s
        return np.asarray(since_s - starts_s[np.searchsorted(starts_s, since_s, "right") - 1])

    def cycles(self, since_s: Floats) -> Floats:
        into_s = self.into_ramp_s(since_s)
        return np.asarray((self.extent.low_hz + self.sweep_hz * into_s / self.time_s / 2) * into_s)

    def passing_s(self, tuned_hz: Floats, rbw_hz: float, from_s: Floats, time_s: float) -> Floats:
        """For how long it is in the filter from each of these times, at the level of its peak."""
        share = NOISE_BANDWIDTH * rbw_hz / self.sweep_hz
        share = min(share / swept_response(self.sweep_hz / self.time_s, rbw_hz), 1.0)
        along = np.clip((tuned_hz - self.extent.low_hz) / self.sweep_hz - share / 2, 0, 1 - share)
        crossings = replace(self._ramps, length_s=share * self.time_s)
        on_s = crossings.on_time_s(from_s - along * self.time_s, time_s)
        return np.asarray(on_s * (self.gate.on_time_s(from_s, time_s) > 0))

    def filtered(self, tuned_hz: Floats, rbw_hz: float) -> tuple[Floats, Floats]:
        beyond_hz = np.maximum(np.abs(tuned_hz - self.center_hz) - self.sweep_hz / 2, 0)
        passed = self.power_mw * filter_power(beyond_hz, rbw_hz)
        peak = passed * swept_response(self.sweep_hz / self.time_s, rbw_hz)
        return peak, np.minimum(passed * NOISE_BANDWIDTH * rbw_hz / self.sweep_hz, peak)

    def doubled(self) -> Signal:
        return replace(self, center_hz=2 * self.center_hz, sweep_hz=2 * self.sweep_hz)


def swept_response(rate_hz_per_s: float, rbw_hz: float) -> float:
    """The share of a tone's power that a filter reaches when one sweeps past the other."""
    return 1 / math.hypot(1, 2 * math.log(2) / math.pi * rate_hz_per_s / rbw_hz**2)
