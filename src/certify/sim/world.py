"""The scene that simulated instruments share: the DUT, the cabling, the clock and chance."""

import threading
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from certify.model.base import Floats
from certify.model.bench import Amplifier, BenchFile, SignalPath
from certify.model.setup import Cabling, Operation
from certify.model.stimulus import Pose, Tone
from certify.sim.detection import Arrival, Spectrum
from certify.sim.truth import Device, milliwatts

THERMAL_MW_PER_HZ = milliwatts(-174.0)
_FILTER_SLOPE_DB_PER_HZ = 0.2e-6
# An amplifier's second-harmonic intercept lies about this far above its compression point.
_INTERCEPT_OVER_COMPRESSION_DB = 25.0


def distorted(
    arrivals: list[Arrival], gain: float, compression_dbm: float, intercept_dbm: float
) -> tuple[list[Arrival], float]:
    """A stage that is driven through `gain`: its output referred to its input, and its drive."""
    drive_mw = gain * sum(each.signal.peak_mw * each.center_gain for each in arrivals)
    # 1 dB down at the compression point.
    kept = 1 / (1 + (milliwatts(1) - 1) * drive_mw / milliwatts(compression_dbm))
    outputs = [Arrival(each.signal, _scaled(each.gain, kept)) for each in arrivals]
    for each in arrivals:
        share = gain * each.signal.mean_mw * each.center_gain / milliwatts(intercept_dbm)
        if share > 1e-12:
            level = min(share, 0.1) * each.center_gain * kept
            outputs.append(Arrival(each.signal.doubled(), _scaled(np.ones_like, level)))
    return outputs, drive_mw


def _scaled(spectrum: Spectrum, factor: float) -> Spectrum:
    return lambda frequencies_hz: spectrum(frequencies_hz) * factor


def _product(first: Spectrum, second: Spectrum) -> Spectrum:
    return lambda frequencies_hz: first(frequencies_hz) * second(frequencies_hz)


def _filter(path: SignalPath) -> Spectrum:
    def passed(frequencies_hz: Floats) -> Floats:
        beyond_hz = np.abs(frequencies_hz - np.clip(frequencies_hz, *path.range.edges_hz))
        deepest_db = path.rejection_at_db(0.0)
        return np.asarray(10 ** (-np.minimum(beyond_hz * _FILTER_SLOPE_DB_PER_HZ, deepest_db) / 10))

    return passed


def _transmission(path: SignalPath) -> Spectrum:
    known_hz = path.loss.coverage.edges_hz
    return lambda frequencies_hz: 10 ** (-path.loss.over(np.clip(frequencies_hz, *known_hz)) / 10)


@dataclass
class World:
    device: Device
    bench: BenchFile
    random: Generator
    cabling: Cabling
    operation: Operation = field(default_factory=Operation)
    # Set by the twins of the generator, the supply and the positioners, or by the hands.
    tone: Tone | None = None
    supply_v: float | None = None
    pose: Pose = field(default_factory=Pose)
    # Virtual: a sweep moves it on, and nobody waits.
    time_s: float = 0.0
    lock: threading.RLock = field(default_factory=threading.RLock)

    @classmethod
    def create(cls, device: Device, bench: BenchFile, seed: int) -> "World":
        cabling = Cabling(bench.paths[0].name, next(iter(device.dut.ports), None))
        return cls(device, bench, np.random.default_rng(seed), cabling)

    def pass_time(self, duration_s: float) -> float:
        """Returns when it began, which no instrument has in step with the DUT's bursts."""
        began_s = self.time_s + 0.01 + 0.1 * self.random.random()
        self.time_s = began_s + duration_s
        return began_s

    def transmission_db(self, frequencies_hz: Floats) -> Floats:
        """From a network analyzer's first port to its second, through what is cabled."""
        path = self.bench.path(self.cabling.path)
        return np.asarray(10 * np.log10(_transmission(path)(frequencies_hz)))

    def at_input(self, role: str) -> tuple[list[Arrival], Spectrum]:
        """The signals at an instrument's connector, and the noise density that they bring."""
        path = self.bench.path(self.cabling.path)
        if path.instrument != role:
            return [], np.zeros_like
        emissions = self.device.emissions(self.operation, self.cabling.port)
        arrivals = [Arrival(signal, _filter(path)) for signal in emissions]
        noise: Spectrum = np.zeros_like
        if path.amplified:
            amplifier = path.amplifier or Amplifier()
            if (compression_dbm := amplifier.compression_dbm) is not None:
                intercept_dbm = compression_dbm + _INTERCEPT_OVER_COMPRESSION_DB
                arrivals, _ = distorted(arrivals, 1.0, compression_dbm, intercept_dbm)
            density = THERMAL_MW_PER_HZ * milliwatts(amplifier.noise_figure_db)
            noise = _scaled(_transmission(path), density)
        gain = _transmission(path)
        return [Arrival(each.signal, _product(each.gain, gain)) for each in arrivals], noise
