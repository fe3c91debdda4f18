"""The highest mean over one millisecond, by each of the method's three routes (4.4, 4.6 5)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.levels import moving_mean, to_db, to_power
from certify.measurements.emissions.final import FINE_BURSTS_PER_RBW
from certify.measurements.emissions.looks import Look, rms_look
from certify.measurements.emissions.quantities import BurstMean
from certify.measurements.levels import Level
from certify.measurements.pacing import MIN_POINTS
from certify.measurements.traces import Trace
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import note
from certify.model.sweeps import Sweep

WINDOW_S = 1e-3
# At the method's least, 100, the highest window of a noise-like signal reads 0.9 dB high.
_SAMPLES_PER_WINDOW = 2000
_METHOD_SAMPLES_PER_WINDOW = 100
# RMS points miss nothing, so they only have to place the window.
_RMS_POINTS_PER_WINDOW, _LEAST_RMS_POINTS = 100, 10
_CONTINUOUS_CAPTURE_S = 3e-3
_LONG_TERM_BURSTS = 10
_LONG_TERM_POINTS = 10_001
# Equal bursts differ by less than this by chance.
_UNEQUAL_DB = 1.0
_RMS_ROUTE_RBWS = 100
# One sweep may split every burst between two of its points.
_RMS_ROUTE_SWEEPS = 3


@dataclass(frozen=True)
class OneMsMean(BurstMean):
    # The filter's noise bandwidth over one RBW: k in 4.4 7.
    noise_bandwidth_factor: float = 1.0
    route: str = "zero-span"

    @property
    def _burst(self) -> Burst:
        return self.pacing.burst or Burst.model_construct(length_s=WINDOW_S, period_s=WINDOW_S)

    @property
    def _capture_s(self) -> float:
        """Holds the fullest millisecond wherever in a period it starts, and little more."""
        burst = self.pacing.burst
        return burst.repeats_s + WINDOW_S if burst else _CONTINUOUS_CAPTURE_S

    def _look(self, trace: Trace) -> Look | None:
        if trace.sweep.detector != "rms":
            return super()._look(trace)
        share = self._burst.highest_share(WINDOW_S)
        return rms_look(trace, self.pacing, share, -to_db(self.noise_bandwidth_factor))

    def captures(self, frequency_hz: float, max_points: int) -> list[Sweep]:
        pacing, period_s, here = self.pacing, self._burst.period_s, Band(frequency_hz, frequency_hz)
        if self.route == "burst-duty":
            periods = max(_LONG_TERM_BURSTS, math.ceil(20 * WINDOW_S / period_s))
            return [pacing.sweep(here, "rms", _LONG_TERM_POINTS, periods * period_s)]
        if self.route == "rms":
            return [self._rms_sweep(frequency_hz)]
        windows = self._capture_s / WINDOW_S
        if windows * _SAMPLES_PER_WINDOW < 2 * max_points:
            points = min(math.ceil(windows * _SAMPLES_PER_WINDOW) + 1, max_points)
            return [pacing.sweep(here, "sample", points, self._capture_s)]
        points = min(math.ceil(windows * _RMS_POINTS_PER_WINDOW) + 1, max_points)
        return [pacing.sweep(here, "rms", points, self._capture_s)]

    def _rms_sweep(self, frequency_hz: float) -> Sweep:
        """A millisecond in each point (4.2 7). For rare bursts it is narrower and slower."""
        rbw_hz, period_s = self.pacing.rbw_hz, self._burst.period_s
        rare = period_s > WINDOW_S
        rbws = _RMS_ROUTE_RBWS // 10 if rare else _RMS_ROUTE_RBWS
        pitch_hz = rbws * rbw_hz / 2
        band = Band.around(round(frequency_hz / pitch_hz) * pitch_hz, rbws * rbw_hz)
        steps = math.ceil(rbws * (FINE_BURSTS_PER_RBW if rare else 1) * period_s / WINDOW_S)
        steps = max(MIN_POINTS - 1, steps)
        sweep = self.pacing.sweep(band, "rms", steps + 1, steps * WINDOW_S)
        return replace(sweep, count=_RMS_ROUTE_SWEEPS)

    def is_capture(self, trace: Trace) -> bool:
        sweep = trace.sweep
        if sweep.zero_span:
            return super().is_capture(trace) and sweep.time_s >= 0.99 * WINDOW_S
        if sweep.detector != "rms" or not trace.has_rbw(self.pacing.rbw_hz):
            return False
        if trace.file:
            return sweep.step_s <= 1.01 * WINDOW_S and bool(sweep.time_s or not self.pacing.burst)
        return self.route == "rms" and abs(sweep.step_s / WINDOW_S - 1) <= 0.01

    def read(self, traces: Sequence[Trace], where: Band) -> Level:
        trace = traces[0]
        if not trace.sweep.zero_span:
            return self._by_rms(trace, where)
        by_duty = self.route == "burst-duty" and not trace.file
        power = self._by_burst_duty(trace) if by_duty else self.window_means(trace).max()
        level = self._level(power, trace.sweep.start_hz, trace)
        if self.pacing.burst and (faults := self.cut_short(trace, self._capture_s)):
            level = level.up_to(math.inf, *faults)
        if trace.max_hold:
            level = level.at_least(-math.inf, trace.wrong("Trace mode", "max hold", "clear/write"))
        samples = round(WINDOW_S / trace.sweep.step_s)
        least = _LEAST_RMS_POINTS if trace.sweep.detector == "rms" else _METHOD_SAMPLES_PER_WINDOW
        too_few = note(
            "A millisecond holds only {samples} samples, and the method needs 100. Choose "
            'mean_power_route = "burst-duty" under [lab], or a DUT mode with a shorter period.',
            samples=samples,
        )
        sparse = not by_duty and samples < 0.98 * least
        return level.doubted(*self.capture_doubts(trace), *[too_few] * sparse)

    def _level(self, power: float, frequency_hz: float, trace: Trace) -> Level:
        level = Level.read(to_db(power), frequency_hz, trace.reading.evidence)
        return level.plus(-to_db(self.noise_bandwidth_factor))

    @staticmethod
    def window_means(capture: Trace) -> np.ndarray:
        """The moving average of 4.4 7."""
        window = max(1, round(WINDOW_S / capture.sweep.step_s))
        return moving_mean(to_power(capture.reading.levels_dbm), min(window, capture.sweep.points))

    def _by_burst_duty(self, capture: Trace) -> float:
        """The long-term mean, over the duty, times the most on-time in a millisecond (4.6 5).

        That holds for equal bursts with nothing between them. It would multiply a steady leak by
        the period and thin out one strong burst, so it is held to what the capture itself shows.
        """
        power, step_s = to_power(capture.reading.levels_dbm[:-1]), capture.sweep.step_s
        by_duty = power.mean() / self._burst.duty * self._burst.highest_share(WINDOW_S)
        points = math.ceil(WINDOW_S / step_s - 1e-6)
        at_least = moving_mean(power, points).max()
        at_most = moving_mean(power, points + 1).max() * (points + 1) * step_s / WINDOW_S
        return float(at_least if to_db(at_least / by_duty) > _UNEQUAL_DB else min(by_duty, at_most))

    def _by_rms(self, trace: Trace, where: Band) -> Level:
        """From the share of bursts that a point holds to that of a millisecond (4.4 8)."""
        reading, burst, half_hz = trace.reading, self._burst, trace.sweep.step_hz / 2
        there = reading.inside(Band(where.low_hz - half_hz, where.high_hz + half_hz))
        reading_dbm = float(reading.levels_dbm[there].max(initial=-300.0))
        share = burst.highest_share(WINDOW_S) / burst.highest_share(trace.sweep.step_s or WINDOW_S)
        level = self._level(10 ** (reading_dbm / 10) * share, where.center_hz, trace)
        label = note("Reading over the burst time ratio (4.4 8)")
        level = level.showing("literal", label, reading_dbm - to_db(burst.duty))
        return level.doubted(*trace.doubts_for(self.pacing.rbw_hz, self.pacing.rbw_hz))
