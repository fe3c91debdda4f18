"""A scene whose device is an IEEE 802.15.4z radio, with its true levels."""

from dataclasses import dataclass

import numpy as np

from radio_truth import Timing, Transmitter
from radios import NOISE_BANDWIDTH, Waveform
from scene_parts import (
    Limit,
    Scene,
    db,
    number,
    spur_of,
    standard_table,
)
from support import TAG

IN_BAND = ("radio-mean", "radio-peak")
RATED_OVER_DB = 3.0


@dataclass(frozen=True, kw_only=True)
class RadioScene(Scene):
    """Its `emissions` are lines. The rest comes from the transmitter's frames."""

    frame: dict
    width_hz: float
    channel_hz: float
    timing: Timing
    mean_dbm: float
    lobes_db: float | None = None
    harmonic_db: float | None = None
    # What the DUT file gets wrong, and the `[burst]` that it then has.
    mistake: str | None = None
    misdeclared: dict | None = None

    @property
    def procedure(self):
        return "power" if self.kind in IN_BAND else "spurious"

    @property
    def frame_table(self):
        lobes = {} if self.lobes_db is None else {"side_lobes": f"{self.lobes_db:.3f} dB"}
        return self.frame | lobes

    @property
    def transmitter(self):
        waveform = Waveform.of(self.frame_table, self.width_hz)
        return Transmitter(waveform, self.channel_hz, self.timing, self.mean_dbm, self.harmonic_db)

    def truth_dbm(self, result):
        if result.quantity not in ("mean", "peak"):
            return None
        band_hz = result.band_hz or own_band_hz(self.standard)
        level = self.in_band_dbm if self.procedure == "power" else self.unwanted_dbm
        return level(result.quantity, *band_hz)

    def in_band_dbm(self, quantity, low_hz, high_hz):
        radio = self.transmitter
        at_hz, lines = self._within(low_hz, high_hz)
        if quantity == "peak":
            peak_dbm = radio.peak_in_50mhz_dbm()
            amplitude = 10 ** (peak_dbm / 20) + sum(10 ** (each.mean_dbm / 20) for each in lines)
            return peak_dbm, db(amplitude**2)

        def highest_dbm(timing, line_bandwidth):
            share = radio.share(timing)
            lines_mw = sum(each.mean_at(at_hz) * (share if each.bursts else 1) for each in lines)
            frames_mw = radio.one_ms_mean_mw(at_hz, timing) / NOISE_BANDWIDTH
            return db((frames_mw + lines_mw / line_bandwidth).max())

        # The method divides a line by the noise bandwidth too, though all of it is in 1 MHz.
        return highest_dbm(self.timing, NOISE_BANDWIDTH), highest_dbm(self.timing.tightest, 1.0)

    def unwanted_dbm(self, quantity, low_hz, high_hz):
        at_hz, lines = self._within(low_hz, high_hz)
        lines_mw = [each.mean_at(at_hz) for each in lines]
        if quantity == "peak":
            peaks_mw = np.array([self.transmitter.peak_mw(at_hz), *lines_mw])
            return db(peaks_mw.max()), db(np.sqrt(peaks_mw).sum(axis=0).max() ** 2)
        frames_mw = self.transmitter.frame_mean_mw(at_hz)
        return tuple(db((frames_mw / k + sum(lines_mw)).max()) for k in (NOISE_BANDWIDTH, 1.0))

    def _within(self, low_hz, high_hz):
        """The tunings worth trying in a band, and its lines."""
        lines = [each for each in self.emissions if low_hz < each.frequency_hz < high_hz]
        own_hz = [low_hz, high_hz, *(each.frequency_hz for each in lines)]
        at_hz = np.r_[self.transmitter.tunings_hz(), own_hz]
        return at_hz[(at_hz >= low_hz) & (at_hz <= high_hz)], lines

    def _device_particulars(self):
        table = self._dut_table()
        declared = [f"wrong {self.mistake}: declares {table['burst']}"] if self.mistake else []
        return [table["channels"][0], f"simulate {table['simulate']}", *declared]

    def _dut_table(self):
        timing, own_hz = self.timing, own_band_hz(self.standard)
        burst = burst_table(self.transmitter.waveform.length_s, timing.period_s, timing.starts_s)
        spurs = [spur_of(each, "transmit") for each in self.emissions]
        truth = {
            "frame": self.frame_table,
            "bandwidth": f"{self.width_hz / 1e6:.0f} MHz",
            "mean_power": f"{self.mean_dbm:.3f} dBm/MHz",
            "burst": burst,
            "jitter": f"{timing.jitter_s * 1e6:.0f} us",
            "drift": f"{timing.drift * 1e6:.0f} ppm",
            "spurs": spurs + [spur_of(each, "ambient") for each in self.ambient],
        }
        if self.harmonic_db is not None:
            truth["harmonic"] = f"{self.harmonic_db:.3f} dB"
        # With room to spare, so that only the limits decide.
        mean_dbm, peak_dbm = (
            self.in_band_dbm(quantity, *own_hz)[1] + RATED_OVER_DB for quantity in ("mean", "peak")
        )
        return TAG | {
            "standard": self.standard,
            "channels": [f"{self.channel_hz / 1e6:.1f} MHz"],
            "rated_mean_power": f"{mean_dbm:.2f} dBm/MHz",
            "rated_peak_power": f"{peak_dbm:.2f} dBm/50MHz",
            "burst": self.misdeclared if self.mistake else burst,
            "simulate": truth,
        }


def burst_table(length_s, period_s, starts_s):
    return {
        "length": f"{length_s * 1e6:.1f} us",
        "period": f"{period_s * 1e6:.0f} us",
        "starts": [f"{each * 1e6:.0f} us" for each in starts_s],
    }


def own_band_hz(standard):
    return tuple(map(number, standard_table(standard)["band"]))


def power_limits(standard):
    """In rising frequency, so that the last one holds the carrier."""
    spec = standard_table(standard)["procedures"]["power"]
    return [
        Limit(*map(number, band["range"]), number(band["limit"]), number(spec["peak_limit"]))
        for band in spec["mean_bands"].values()
    ]
