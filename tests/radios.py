"""Real UWB radios as DUT files, and their true levels by brute force.

The truth takes only the chips from the simulator. It builds the waveform sample by sample, with a
pulse of its own, and passes it through a Gaussian filter at each tuning.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from certify.formats.config.loading import overlaid
from certify.sim.frames import Frame
from support import TAG

CHIP_HZ = 499.2e6
CHANNEL_HZ = 7987.2e6
NOISE_BANDWIDTH = 1.0645
FRAMES = {
    "bprf": {"mode": "bprf", "preamble": 64, "sts": True, "payload": 20},
    "bprf-no-sts": {"mode": "bprf", "preamble": 128, "sts": False, "payload": 20},
    "bprf-sts-only": {"mode": "bprf", "preamble": 64, "sts": True, "payload": 0},
    "hprf": {"mode": "hprf", "preamble": 64, "sts": True, "payload": 20},
}


def db(power):
    return 10 * math.log10(max(power, 1e-30))


def pulse_amplitude(frame, offsets_hz, width_hz):
    """A root-raised cosine with a roll-off of 0.5 or a Gaussian, 10 dB down at `width_hz`."""
    x = np.abs(offsets_hz)
    if frame.shape == "gaussian":
        power = np.exp(-math.log(10) * (2 * x / width_hz) ** 2)
    else:
        nyquist_hz = width_hz / 2 / 1.29517
        falling = 0.5 + 0.5 * np.cos(math.pi * (x / nyquist_hz - 0.5))
        power = np.where(x < nyquist_hz / 2, 1.0, np.where(x < 1.5 * nyquist_hz, falling, 0.0))
    if frame.side_lobes is not None:
        lobe = np.where(abs(x - 520e6) < 100e6, 0.5 + 0.5 * np.cos(math.pi * (x - 520e6) / 1e8), 0)
        power = power + lobe * 10 ** (-frame.side_lobes / 10)
    return np.sqrt(power)


@dataclass(frozen=True)
class Waveform:
    """Levels are relative to one another, in dB."""

    frame: Frame
    width_hz: float = 560e6

    @classmethod
    def of(cls, table, width_hz=560e6):
        return cls(Frame.model_validate(table), width_hz)

    @property
    def length_s(self):
        return len(self.frame.chips(0)) / CHIP_HZ

    def spectra(self):
        """Of each distinct frame: the frequencies, and the transform of its sampled waveform."""
        for number in range(self.frame.distinct):
            impulses = np.zeros(2**19 * math.ceil(self.length_s / 250e-6))
            chips = self.frame.chips(number)
            impulses[: 4 * len(chips) : 4] = chips
            at_hz = np.fft.rfftfreq(len(impulses), 1 / (4 * CHIP_HZ))
            pulse = pulse_amplitude(self.frame, at_hz, self.width_hz)
            yield at_hz, np.fft.rfft(impulses) * pulse / len(impulses)

    def density_db(self, low_hz=0.0, high_hz=300e6):
        """The highest mean within a frame in 1 MHz, between these distances from the carrier."""
        at_hz, densities = _densities(self)
        return db(densities[(at_hz >= low_hz) & (at_hz <= high_hz)].max())

    def peak_db(self, rbw_hz, low_hz=0.0, high_hz=260e6):
        return _peak_db(self, rbw_hz, low_hz, high_hz)

    def crest_db(self, on_share=None):
        """The peak in 50 MHz over the 1 ms mean density. By default a frame comes each 1 ms."""
        return self.peak_db(50e6) - self.density_db() - db(on_share or self.length_s / 1e-3)


@cache
def _densities(waveform):
    highest = 0
    for at_hz, spectrum in waveform.spectra():
        reach = round(3e6 / at_hz[1])
        kernel = 0.5 ** ((np.arange(-reach, reach + 1) * at_hz[1] / 0.5e6) ** 2)
        energy = np.pad(np.abs(spectrum) ** 2 / at_hz[1], reach, mode="reflect")
        size = 2 ** math.ceil(math.log2(len(energy) + len(kernel)))
        passed = np.fft.irfft(np.fft.rfft(energy, size) * np.fft.rfft(kernel, size), size)
        highest = np.maximum(highest, passed[2 * reach : len(energy)])
    return at_hz[::16], highest[::16] / waveform.length_s / NOISE_BANDWIDTH


@cache
def _peak_db(waveform, rbw_hz, low_hz, high_hz):
    highest = 0.0
    for at_hz, spectrum in waveform.spectra():
        reach = round(2.5 * rbw_hz / at_hz[1])
        bins, size = np.arange(-reach, reach + 1), 2 ** math.ceil(math.log2(4 * reach))
        kernel = 0.5 ** (0.5 * (bins * at_hz[1] / (rbw_hz / 2)) ** 2)
        for tuned_hz in np.arange(low_hz, high_hz + 1, rbw_hz / 5):
            at = bins + round(tuned_hz / at_hz[1])
            passed = np.where(at < 0, spectrum[abs(at)].conj(), spectrum[abs(at)]) * kernel
            highest = max(
                highest, float(np.abs(fft.ifft(passed.astype(np.complex64), size)).max()) * size
            )
    return db(highest**2)


def radio(frame="bprf", mean_dbm=-45.0, starts_ms=(0,), period_ms=1, **changes):
    """A DUT file that declares what the radio really sends."""
    table = FRAMES[frame] if isinstance(frame, str) else frame
    waveform = Waveform.of(table)
    starts = [f"{each} ms" for each in starts_ms]
    share = fullest_share([each * 1e-3 for each in starts_ms], waveform.length_s, period_ms * 1e-3)
    own = {
        "rated_mean_power": f"{mean_dbm:.2f} dBm/MHz",
        "rated_peak_power": f"{mean_dbm + waveform.crest_db(share):.2f} dBm/50MHz",
        "burst": {
            "length": f"{waveform.length_s * 1e6:.1f} us",
            "period": f"{period_ms} ms",
            "starts": starts,
        },
        "simulate": {"frame": table, "bandwidth": "560 MHz"},
    }
    return overlaid(TAG | own, changes)


def fullest_share(starts_s, length_s, period_s):
    """Of any millisecond, counted microsecond by microsecond."""
    on = np.zeros(round(period_s * 1e6))
    for start_s in starts_s:
        on[round(start_s * 1e6) : round((start_s + length_s) * 1e6)] = 1
    total = np.cumsum(np.r_[0, np.tile(on, math.ceil(1000 / len(on)) + 1)])
    return float((total[1000:] - total[:-1000]).max()) / 1000
