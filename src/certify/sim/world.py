"""The scene that simulated instruments share: the DUT, the cabling, the clock and chance."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.bench import BenchFile
from certify.model.paths import Amplifier, SignalPath
from certify.model.setup import THROUGH, Cabling, Operation
from certify.model.stimulus import Pose, Tone
from certify.model.tables import Correction
from certify.sim.antenna import Pattern, through_air
from certify.sim.detection import Arrival, Spectrum
from certify.sim.signals import Chirp, Line, Noise, PulseTrain, Signal
from certify.sim.truth import Device, milliwatts

THERMAL_MW_PER_HZ = milliwatts(-174.0)
_FILTER_SLOPE_DB_PER_HZ = 0.2e-6
# An amplifier's second-harmonic intercept lies about this far above its compression point.
_INTERCEPT_OVER_COMPRESSION_DB = 25.0


def distorted(
    arrivals: list[Arrival], gain: float, compression_dbm: float, intercept_dbm: float
) -> tuple[list[Arrival], float]:
    """A stage that is driven through `gain`: its output referred to its input, and its drive."""
    loads = [(isinstance(x.signal, Chirp), x.signal.peak_mw * x.center_gain) for x in arrivals]
    # A sensor's transmitters take turns.
    drive_mw = gain * max((load_mw for chirps, load_mw in loads if chirps), default=0.0)
    drive_mw += gain * sum(load_mw for chirps, load_mw in loads if not chirps)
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
    (low_hz, high_hz), deepest_db = path.range.edges_hz, path.rejection_at_db(0.0)

    def passed(frequencies_hz: Floats) -> Floats:
        beyond_hz = np.maximum(np.maximum(low_hz - frequencies_hz, frequencies_hz - high_hz), 0.0)
        if not beyond_hz.any():
            return np.asarray(beyond_hz + 1)
        return np.asarray(10 ** (-np.minimum(beyond_hz * _FILTER_SLOPE_DB_PER_HZ, deepest_db) / 10))

    return passed


def _as_gain(correction: Correction) -> Spectrum:
    """Beyond its table, a real part keeps some value: the nearest will do."""
    if not correction.tables:
        flat = 10 ** (correction.constant_db / 10)
        return lambda frequencies_hz: np.full(np.shape(frequencies_hz), flat)
    low_hz, high_hz = correction.coverage.edges_hz

    def gain(frequencies_hz: Floats) -> Floats:
        known_hz = np.minimum(np.maximum(frequencies_hz, low_hz), high_hz)
        return np.exp(correction.over(known_hz) * (math.log(10) / 10))

    return gain


def _down_converted(arrival: Arrival, oscillator_hz: float) -> Arrival:
    moved = replace(arrival.signal, center_hz=abs(arrival.signal.center_hz - oscillator_hz))
    return Arrival(moved, _scaled(np.ones_like, arrival.center_gain))


def _generated(tone: Tone) -> Signal:
    center_hz, power_mw = tone.frequency_hz, milliwatts(tone.level_dbm)
    if tone.modulation == "pulse":
        return PulseTrain(
            center_hz=center_hz,
            power_mw=power_mw,
            width_s=tone.pulse_width_s,
            period_s=tone.pulse_period_s,
            shape="rectangular",
        )
    if tone.modulation == "noise":
        shaped = Noise(
            center_hz=center_hz, density_mw_per_hz=1.0, width_10db_hz=2 * tone.noise_bandwidth_hz
        )
        return replace(shaped, density_mw_per_hz=power_mw / shaped.mean_mw)
    return Line(center_hz=center_hz, power_mw=power_mw)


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
    # A switch's twin keeps `cabling` on the path that its relays select, if they select any.
    follow_switch: Callable[[], None] = lambda: None
    is_through: bool = True
    # Virtual: a sweep moves it on, and nobody waits.
    time_s: float = 0.0
    lock: threading.RLock = field(default_factory=threading.RLock)

    @classmethod
    def create(cls, device: Device, bench: BenchFile, seed: int) -> "World":
        cabling = Cabling(bench.paths[0].name, next(iter(device.dut.ports), None))
        random = np.random.default_rng(seed)
        # What comes and goes by itself has not waited for the run to begin.
        return cls(device, bench, random, cabling, time_s=100 * random.random())

    def add_through(self) -> None:
        adapter = SignalPath.model_construct(name=THROUGH, range=Band(0.0, 1e12), loss=Correction())
        paths = (*self.bench.paths, adapter)
        self.bench = self.bench.model_copy(update={"paths": paths})

    def pass_time(self, duration_s: float) -> float:
        """Returns when it began, which no instrument has in step with the DUT's bursts."""
        began_s = self.time_s + 0.01 + 0.1 * self.random.random()
        self.time_s = began_s + duration_s
        return began_s

    def transmission_db(self, frequencies_hz: Floats) -> Floats:
        """From a network analyzer's first port to its second, through what is cabled."""
        path = self.bench.path(self.cabling.path)
        fed = _product(self._from_source(path), _as_gain(-path.loss))
        return np.asarray(10 * np.log10(fed(frequencies_hz)))

    def at_input(self, role: str) -> tuple[list[Arrival], Spectrum]:
        """The signals at an instrument's connector, and the noise density that they bring."""
        path = self.bench.path(self.cabling.path)
        if path.instrument != role or not self.is_through:
            return [], np.zeros_like
        passed = _filter(path)
        arrivals = [Arrival(signal, _product(to, passed)) for signal, to in self._sent(path)]
        noise: Spectrum = np.zeros_like
        gain = _as_gain(-path.loss)
        if path.amplified:
            amplifier = path.amplifier or Amplifier()
            if (compression_dbm := amplifier.compression_dbm) is not None:
                intercept_dbm = compression_dbm + _INTERCEPT_OVER_COMPRESSION_DB
                arrivals, _ = distorted(arrivals, 1.0, compression_dbm, intercept_dbm)
            noise = _scaled(gain, THERMAL_MW_PER_HZ * milliwatts(amplifier.noise_figure_db))
        arrivals = [Arrival(each.signal, _product(each.gain, gain)) for each in arrivals]
        if path.local_oscillator_hz:
            arrivals = [_down_converted(each, path.local_oscillator_hz) for each in arrivals]
        return arrivals, noise

    def _sent(self, path: SignalPath) -> list[tuple[Signal, Spectrum]]:
        """Each signal, with its gain up to the first connector of the path."""
        source, device = self.cabling.source, self.device
        if source not in ("dut", "cabinet"):
            return [(_generated(self.tone), self._from_source(path))] if self.tone else []
        unpowered = self.bench.has("supply") and device.dut.supply_v and self.supply_v is None
        operation = Operation() if unpowered else self.operation
        sent: list[tuple[Signal, Spectrum]] = []
        if source == "dut":
            to_path = self._from_source(path)
            emissions = device.emissions(operation, self.cabling.port, self.supply_v)
            sent += [(signal, to_path) for signal in emissions]
        if path.radiated:
            leaks = device.cabinet_emissions(operation)
            to_path = self._received(path, Correction(), device.truth.cabinet)
            sent += [(signal, to_path) for signal in leaks]
        return sent

    def _from_source(self, path: SignalPath) -> Spectrum:
        feeds, device, source = self.bench.generator_feeds, self.device, self.cabling.source
        if source == "generator":
            return _as_gain(-feeds.to_path)
        if source == "reference-antenna" and self.bench.reference_antenna:
            gain = self.bench.reference_antenna.gain + -feeds.to_reference_antenna
            return self._received(path, gain, Pattern())
        fed = -feeds.to_dut_antenna if source == "dut-antenna" else Correction()
        return self._received(path, device.antenna_gain + fed, device.pattern)

    def _received(self, path: SignalPath, gain: Correction, pattern: Pattern) -> Spectrum:
        if path.radiated is None:
            return np.ones_like
        distance_m = path.radiated.distance_m
        antennas = _product(_as_gain(gain), _as_gain(path.radiated.antenna_gain))
        aimed = _scaled(antennas, pattern.towards(self.pose, distance_m))
        return _product(aimed, lambda frequencies_hz: through_air(frequencies_hz, distance_m))
