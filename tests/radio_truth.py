"""A real radio's true levels at every tuning of a 1 MHz Gaussian filter, by brute force.

Only the chips come from the simulator. A pulse's spectrum is flat across so narrow a filter, so
the chips are filtered once and serve every pulse, side lobe and harmonic.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from scipy import fft

from radios import CHIP_HZ, NOISE_BANDWIDTH, Waveform, db, fullest_share, pulse_amplitude

STEP_HZ = 0.1e6
# The widest Gaussian pulse is 100 dB down here.
REACH_HZ = 1040e6
WINDOW_S = 1e-3
# Silence before a frame holds the filter's response to its first chips.
LEAD_CHIPS = 1024
CHIPS_PER_SAMPLE, SAMPLES_PER_BLOCK = 32, 32
BLOCK_S = CHIPS_PER_SAMPLE * SAMPLES_PER_BLOCK / CHIP_HZ


@dataclass(frozen=True)
class Timing:
    period_s: float
    starts_s: tuple[float, ...] = (0.0,)
    jitter_s: float = 0.0
    drift: float = 0.0

    @property
    def true_period_s(self):
        return self.period_s * (1 + self.drift)

    @property
    def tightest(self):
        """A late period and then a punctual one, which is the most that jitter packs together."""
        return replace(self, period_s=self.period_s - self.jitter_s, jitter_s=0.0)


@dataclass(frozen=True)
class Transmitter:
    """Levels are as the filter reads them, so with its noise bandwidth in a mean."""

    waveform: Waveform
    channel_hz: float
    timing: Timing
    # The simulator's `mean_power`, which takes a frame's energy as spread evenly over its length.
    mean_dbm: float
    harmonic_db: float | None = None

    def share(self, timing):
        return _share(timing, self.waveform.length_s)

    def tunings_hz(self):
        offsets_hz = np.arange(-REACH_HZ, REACH_HZ, STEP_HZ)
        return np.concatenate([center_hz + offsets_hz for center_hz, _ in self._copies()])

    def frame_mean_mw(self, at_hz):
        return self._at(_frame_means(self._plain.frame), at_hz)

    def one_ms_mean_mw(self, at_hz, timing):
        return self._at(_one_ms_means(self._plain.frame, timing), at_hz)

    def peak_mw(self, at_hz):
        return self._at(np.max([peak for peak, _ in _each_frame(self._plain.frame)], axis=0), at_hz)

    def peak_in_50mhz_dbm(self):
        crest_db = self._plain.peak_db(50e6) - self._plain.density_db()
        return self.mean_dbm - db(self.share(self.timing)) + crest_db

    @property
    def _plain(self):
        """Side lobes are too far off to move the top of the spectrum, and would spoil the cache."""
        frame = self.waveform.frame.model_copy(update={"side_lobes": None})
        return replace(self.waveform, frame=frame)

    def _copies(self):
        yield self.channel_hz, 1.0
        if self.harmonic_db is not None:
            yield 2 * self.channel_hz, 10 ** (-self.harmonic_db / 10)

    def _shaped(self, table, offsets_hz):
        # The spectrum of real chips is even, and repeats at the chip rate.
        folded_hz = np.abs((offsets_hz + CHIP_HZ / 2) % CHIP_HZ - CHIP_HZ / 2)
        pulse = pulse_amplitude(self.waveform.frame, offsets_hz, self.waveform.width_hz)
        return table[np.rint(folded_hz / STEP_HZ).astype(int)] * pulse**2

    def _at(self, table, at_hz):
        top = self._shaped(_frame_means(self._plain.frame), np.arange(0, 300e6, STEP_HZ)).max()
        scale = 10 ** (self.mean_dbm / 10) / self.share(self.timing) * NOISE_BANDWIDTH / top
        return scale * sum(gain * self._shaped(table, at_hz - hz) for hz, gain in self._copies())


@lru_cache(maxsize=16)
def _share(timing, length_s):
    return fullest_share(timing.starts_s, length_s, timing.true_period_s)


@cache
def _filtered(frame, number):
    """For each tuning: the highest power, and the energy until the start of each block of time."""
    chips = frame.chips(number)
    size = 2 ** math.ceil(math.log2(len(chips) + 2 * LEAD_CHIPS))
    spectrum = fft.fft(np.r_[np.zeros(LEAD_CHIPS), chips], size).astype(np.complex64)
    bin_hz, samples = CHIP_HZ / size, size // CHIPS_PER_SAMPLE
    bins = np.arange(-round(2.5e6 / bin_hz), round(2.5e6 / bin_hz) + 1)
    kernel = (0.5 ** (0.5 * (bins * bin_hz / 0.5e6) ** 2)).astype(np.float32)
    tunings = np.rint(np.arange(round(CHIP_HZ / 2 / STEP_HZ) + 1) * STEP_HZ / bin_hz).astype(int)
    peaks, blocks = [], []
    for some in np.array_split(tunings, 32):
        power = np.abs(fft.ifft(spectrum[some[:, None] + bins] * kernel, samples)) ** 2
        peaks.append(power.max(axis=1))
        blocks.append(power.reshape(len(some), -1, SAMPLES_PER_BLOCK).mean(axis=2) * BLOCK_S)
    used = math.ceil((len(chips) + 2 * LEAD_CHIPS) / CHIP_HZ / BLOCK_S)
    energy = np.cumsum(np.concatenate(blocks).T[:used], axis=0)
    return np.concatenate(peaks), np.pad(energy, ((1, 0), (0, 0)))


def _each_frame(frame):
    return [_filtered(frame, number) for number in range(frame.distinct)]


@cache
def _frame_means(frame):
    return np.max([energy[-1] for _, energy in _each_frame(frame)], axis=0) / frame.length_s


@lru_cache(maxsize=16)
def _one_ms_means(frame, timing):
    """A window that opens in silence gains by opening later, so each opens within a frame."""
    energies = [energy for _, energy in _each_frame(frame)]
    sent = [
        (period * timing.true_period_s + start_s, energies[period % frame.distinct])
        for period in range(frame.distinct + 1)
        for start_s in timing.starts_s
    ]
    highest = 0.0
    for first, (first_s, own) in enumerate(sent[: -len(timing.starts_s)]):
        closes_s = first_s + np.arange(len(own)) * BLOCK_S + WINDOW_S
        within = own[-1] - own
        for start_s, energy in sent[first + 1 :]:
            if start_s < closes_s[-1]:
                blocks = np.clip((closes_s - start_s) / BLOCK_S, 0, len(energy) - 1.001)
                whole, part = blocks.astype(int), (blocks % 1)[:, None]
                within = within + energy[whole] * (1 - part) + energy[whole + 1] * part
        highest = np.maximum(highest, within.max(axis=0))
    return highest / WINDOW_S
