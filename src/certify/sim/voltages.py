"""The voltage at an oscilloscope's input: the RF carrier itself, or a detector's output."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from certify.model.base import Floats
from certify.model.paths import EnvelopeDetector
from certify.sim.detection import Arrival
from certify.sim.gates import ALWAYS
from certify.sim.signals import Noise, PulseTrain
from certify.sim.truth import milliwatts

_OHMS = 50.0
_VIDEO_BANDWIDTH_HZ = 1e9
# A Gaussian response's standard deviation in time, times its -3 dB bandwidth.
_BLUR_TIMES_BANDWIDTH = math.sqrt(math.log(2)) / (2 * math.pi)


@dataclass(frozen=True)
class Probe:
    """What arrives, and the maximally flat response, of `order` poles, that it meets."""

    arrivals: list[Arrival]
    detector: EnvelopeDetector | None
    bandwidth_hz: float
    order: int
    random: Generator

    def volts(self, start_s: float, offsets_s: Floats) -> Floats:
        if self.detector:
            return self._detected(self._total_mw(start_s, offsets_s, 0.0), self.detector)
        volts = np.zeros_like(offsets_s)
        for each in self.arrivals:
            since_s = _since_burst_s(each, start_s, offsets_s)
            amplitude_v = _amplitude_v(self._power_mw(each, since_s, 0.0))
            if isinstance(each.signal, Noise):
                volts += amplitude_v * self.random.normal(0, math.sqrt(0.5), volts.shape)
            else:
                turns = each.signal.cycles(since_s) + self.random.random()
                volts += amplitude_v * np.cos(2 * math.pi * (turns % 1))
        return volts

    def extremes(self, start_s: float, offsets_s: Floats, hold_s: float) -> tuple[Floats, Floats]:
        """The lowest and the highest voltage from each time until `hold_s` later."""
        highest_mw = self._total_mw(start_s, offsets_s, hold_s)
        if not self.detector:
            return -_amplitude_v(highest_mw), _amplitude_v(highest_mw)
        looks = [self._total_mw(start_s, offsets_s + share * hold_s, 0.0) for share in (0, 0.618)]
        ends = [self._detected(each, self.detector) for each in (np.minimum(*looks), highest_mw)]
        return np.minimum(*ends), np.maximum(*ends)

    def next_trigger_s(self, now_s: float, level_v: float) -> float | None:
        """When the voltage next passes `level_v` on its way out from zero, if it ever does."""
        if not self.arrivals:
            return None
        signal = max(self.arrivals, key=lambda each: each.signal.peak_mw * self._gain(each)).signal
        gate, pulsed = signal.gate, isinstance(signal, PulseTrain)
        if self.detector and not pulsed and gate == ALWAYS:
            return None
        into_s = now_s % gate.period_s
        start_s = now_s - into_s + gate.period_s
        if isinstance(signal, PulseTrain):
            # Armed during a burst, it takes the next pulse and not the burst's first.
            next_s = math.ceil(into_s / signal.period_s) * signal.period_s
            if next_s + signal.period_s < gate.length_s:
                start_s = now_s - into_s + next_s
            offsets_s = np.linspace(0, min(4 * signal.width_s, signal.period_s), 400)
        else:
            start_s = now_s if into_s < gate.length_s and not self.detector else start_s
            offsets_s = np.array([1e-11])
        lowest_v, highest_v = self.extremes(start_s, offsets_s, 0.0)
        reached = np.flatnonzero(lowest_v <= level_v if level_v < 0 else highest_v >= level_v)
        return start_s + float(offsets_s[reached[0]]) if len(reached) else None

    def _gain(self, arrival: Arrival) -> float:
        if self.detector:
            return arrival.center_gain
        beyond = arrival.signal.center_hz / self.bandwidth_hz
        return arrival.center_gain / (1 + beyond ** (2 * self.order))

    def _power_mw(self, arrival: Arrival, since_s: Floats, hold_s: float) -> Floats:
        signal = arrival.signal
        video_hz = min(self.bandwidth_hz, _VIDEO_BANDWIDTH_HZ if self.detector else math.inf)
        power_mw = signal.envelope_mw(since_s, _BLUR_TIMES_BANDWIDTH / video_hz, hold_s)
        on = signal.gate.on_time_s(since_s, hold_s) > 0 if hold_s else signal.gate.is_on(since_s)
        return np.asarray(power_mw * on * self._gain(arrival))

    def _total_mw(self, start_s: float, offsets_s: Floats, hold_s: float) -> Floats:
        total_mw = np.zeros_like(offsets_s)
        for each in self.arrivals:
            total_mw += self._power_mw(each, _since_burst_s(each, start_s, offsets_s), hold_s)
        return total_mw

    @staticmethod
    def _detected(power_mw: Floats, detector: EnvelopeDetector) -> Floats:
        # Half a decibel low where the square law ends, and following the amplitude far above.
        drive = power_mw / milliwatts(detector.square_law_to_dbm)
        return np.asarray(detector.volts_per_mw * power_mw / np.sqrt(1 + 0.26 * drive))


def _since_burst_s(arrival: Arrival, start_s: float, offsets_s: Floats) -> Floats:
    # The clock is reduced first, or its size would round picoseconds away.
    period_s = arrival.signal.gate.period_s
    return (start_s % period_s + offsets_s) % period_s


def _amplitude_v(power_mw: Floats) -> Floats:
    return np.sqrt(2 * _OHMS * power_mw / 1e3)
