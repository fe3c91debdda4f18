"""A UWB radio's frames behind an RBW filter, computed from their chips. Powers are in mW."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from certify.model.bands import Band
from certify.model.base import Floats
from certify.sim.frames import CHIP_RATE_HZ, Frame
from certify.sim.signals import NOISE_BANDWIDTH, Noise, Signal, filter_power

Complexes = NDArray[np.complex128]

# A narrower filter would span much of a frame, and is not told apart from this one.
NARROWEST_HZ = 30e3
BLOCKS = 128
_TUNINGS_PER_RBW = 8
# Silence around a frame, so that a filter's response to its ends does not wrap around.
_LEAST_PAD_CHIPS = 2048


def response_s(rbw_hz: float) -> float:
    """The standard deviation of a Gaussian filter's response to an impulse."""
    return math.sqrt(math.log(2)) / (math.pi * rbw_hz)


def video_filtered(amplitude: Floats, step_s: float, vbw_hz: float) -> Floats:
    """Smoothed along the first axis, over the time constant of a one-pole filter."""
    variance = (2 * math.pi * vbw_hz * step_s) ** -2
    passes = min(math.ceil(2 * variance), 50)
    side = min(variance / (2 * passes), 0.25)
    for _ in range(passes if variance > 0.01 else 0):
        smoothed = amplitude * (1 - 2 * side)
        smoothed[1:] += side * amplitude[:-1]
        smoothed[:-1] += side * amplitude[1:]
        amplitude = smoothed
    return amplitude


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """Unit impulses at a frame's chips behind one filter: by block of time, and by tuning."""

    # The first block begins this long before the frame.
    lead_s: float
    block_s: float
    peak: NDArray[np.float32]
    energy: NDArray[np.float32]

    def tuning(self, offsets_hz: Floats) -> NDArray[np.int64]:
        """The spectrum of real chips repeats at the chip rate, and is even."""
        folded = np.abs((offsets_hz / CHIP_RATE_HZ + 0.5) % 1 - 0.5)
        return np.asarray(np.rint(2 * folded * (self.peak.shape[1] - 1)), dtype=np.int64)

    def coarsened(self, blocks: int) -> "Spectrogram":
        shape = (blocks, len(self.peak) // blocks, -1)
        peak, energy = self.peak.reshape(shape).max(axis=1), self.energy.reshape(shape).sum(axis=1)
        return Spectrogram(self.lead_s, self.block_s * shape[1], peak, energy)


@lru_cache(maxsize=64)
def _spectrogram(frame: Frame, number: int, rbw_hz: float, vbw_hz: float) -> Spectrogram:
    """A short-time Fourier transform whose window is the filter's response."""
    sigma = response_s(rbw_hz) * CHIP_RATE_HZ
    reach, hop = math.ceil(4 * sigma), max(1, round(sigma / 2))
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2).astype(np.float32)
    size = 2 * fft.next_fast_len(math.ceil(_TUNINGS_PER_RBW / 2 * CHIP_RATE_HZ / rbw_hz), real=True)
    chips = frame.chips(number).astype(np.float32)
    per_block = math.ceil((len(chips) + 2 * reach) / hop / BLOCKS)
    tail = per_block * BLOCKS * hop - len(chips)
    windows = sliding_window_view(np.pad(chips, (2 * reach, tail)), len(window))[::hop]
    spectra = fft.rfft(windows[: per_block * BLOCKS] * (window / window.sum()), size)
    amplitude, step_s, shape = np.abs(spectra), hop / CHIP_RATE_HZ, (BLOCKS, per_block, -1)
    peak = video_filtered(amplitude, step_s, vbw_hz).reshape(shape).max(axis=1) ** 2
    energy = (amplitude**2).reshape(shape).sum(axis=1) * step_s
    return Spectrogram(reach / CHIP_RATE_HZ, per_block * step_s, peak, energy)


@lru_cache(maxsize=8)
def _chip_spectrum(frame: Frame, number: int, pad: int) -> Complexes:
    chips = np.pad(frame.chips(number), pad)
    return np.asarray(fft.fft(chips, fft.next_fast_len(len(chips))))


@lru_cache(maxsize=32)
def _envelope_peak(radio: "FrameRadio") -> float:
    field, _ = radio.field(0, radio.center_hz, 4 * CHIP_RATE_HZ)
    return float(np.abs(field).max() ** 2)


@dataclass(frozen=True, kw_only=True)
class FrameRadio(Noise):
    """One frame in each burst of its gate. Its density is the mean within a frame."""

    frame: Frame

    envelope = "frames"

    def shape(self, frequencies_hz: Floats) -> Floats:
        return self.frame.pulse_power(frequencies_hz - self.center_hz, self.width_10db_hz)

    @property
    def extent(self) -> Band:
        return Band.around(self.center_hz, 2 * self.frame.reach_hz(self.width_10db_hz))

    @cached_property
    def _chip_mw(self) -> float:
        """What an unbroken row of equal chips would give at the carrier."""
        return self.density_mw_per_hz * CHIP_RATE_HZ / float(np.mean(self.frame.chips(0) ** 2))

    @property
    def peak_mw(self) -> float:
        unit = FrameRadio(
            center_hz=0.0, density_mw_per_hz=1.0, width_10db_hz=self.width_10db_hz, frame=self.frame
        )
        return self.density_mw_per_hz * _envelope_peak(unit)

    def doubled(self) -> Signal:
        """Unlike noise, it keeps its chips and so its width."""
        return Signal.doubled(self)

    def spectrogram(self, number: int, rbw_hz: float, vbw_hz: float = math.inf) -> Spectrogram:
        rbw_hz = max(rbw_hz, NARROWEST_HZ)
        # One table serves for every video filter that takes nothing worth a mention.
        return _spectrogram(self.frame.structure, number, rbw_hz, min(vbw_hz, 3 * rbw_hz))

    def scale_mw(self, tuned_hz: Floats, rbw_hz: float) -> Floats:
        """From a spectrogram to power: the pulse's spectrum, averaged under the filter."""
        offsets = np.linspace(-1, 1, 7) if rbw_hz > 5e6 else np.zeros(1)
        weights = filter_power(offsets, 1.0)
        shapes = np.array([self.shape(tuned_hz + each * rbw_hz) for each in offsets])
        narrower = min(rbw_hz / NARROWEST_HZ, 1.0)
        return np.asarray(
            narrower * self._chip_mw * np.tensordot(weights, shapes, 1) / weights.sum()
        )

    def filtered(self, tuned_hz: Floats, rbw_hz: float) -> tuple[Floats, Floats]:
        """Over a whole frame, and of the frame that gives the most."""
        tables = [self.spectrogram(n, rbw_hz).coarsened(1) for n in range(self.frame.distinct)]
        at, scale_mw = tables[0].tuning(tuned_hz - self.center_hz), self.scale_mw(tuned_hz, rbw_hz)
        peak = np.max([each.peak[0, at] for each in tables], axis=0)
        energy = np.max([each.energy[0, at] for each in tables], axis=0)
        return scale_mw * peak, scale_mw * energy / self.frame.length_s

    def highest_density_mw_per_mhz(self) -> float:
        """The mean within a frame, where the ripple of its spectrum is highest."""
        tuned_hz = self.center_hz + np.arange(0, self.width_10db_hz / 2, 0.1e6)
        return float(self.filtered(tuned_hz, 1e6)[1].max()) / NOISE_BANDWIDTH

    def field(
        self, number: int, tuned_hz: float, rate_hz: float, rbw_hz: float = math.inf
    ) -> tuple[Complexes, Floats]:
        """One frame's complex envelope around `tuned_hz`, and its times from the frame's start."""
        pad = max(_LEAST_PAD_CHIPS, math.ceil(4 * response_s(rbw_hz) * CHIP_RATE_HZ))
        spectrum = _chip_spectrum(self.frame.structure, number, pad)
        bin_hz, count = CHIP_RATE_HZ / len(spectrum), round(rate_hz / CHIP_RATE_HZ * len(spectrum))
        bins = np.rint(fft.fftfreq(count, 1 / count)).astype(np.int64)
        bins += round((tuned_hz - self.center_hz) / bin_hz)
        at_hz = self.center_hz + bins * bin_hz
        passed = self._chip_mw * self.shape(at_hz) * filter_power(at_hz - tuned_hz, rbw_hz)
        field = fft.ifft(spectrum[bins % len(spectrum)] * np.sqrt(passed)) * count / len(spectrum)
        return field, np.arange(count) / (count * bin_hz) - pad / CHIP_RATE_HZ
