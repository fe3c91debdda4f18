"""The highest mean over one millisecond, by each of the method's three routes (4.4, 4.6 5)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.levels import moving_mean, to_db, to_power
from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.measurements.emissions.level import Level
from certify.measurements.emissions.probe import FINE_BURSTS_PER_RBW
from certify.measurements.pacing import MIN_POINTS, Pacing
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import note
from certify.model.sweeps import Sweep

WINDOW_S = 1e-3
# At the method's least, 100, the highest window of a noise-like signal reads 0.9 dB high.
_SAMPLES_PER_WINDOW = 2000
_WANTED_SAMPLES_PER_WINDOW = 1000
_METHOD_SAMPLES_PER_WINDOW = 100
_CONTINUOUS_CAPTURE_S = 3e-3
_LONG_TERM_BURSTS = 10
_LONG_TERM_POINTS = 10_001
# Equal bursts differ by less than this by chance.
_UNEQUAL_DB = 1.0
_TRIGGER_BELOW_PEAK_DB = 6.0
_FINE_SPAN_RBWS = 10
_SPARSE_SWEEPS = 2


@dataclass(frozen=True)
class OneMsMean:
    pacing: Pacing
    # The filter's noise bandwidth over one RBW: k in 4.4 7.
    noise_bandwidth_factor: float

    @property
    def _burst(self) -> Burst:
        return self.pacing.burst or Burst.model_construct(length_s=WINDOW_S, period_s=WINDOW_S)

    def _level(self, power: float, frequency_hz: float, reading: Reading) -> Level:
        return Level(to_db(power / self.noise_bandwidth_factor), frequency_hz, (reading,))

    def free_capture(self, frequency_hz: float, max_points: int) -> Sweep:
        """Holds the fullest millisecond wherever in a period it starts, and little more."""
        burst = self.pacing.burst
        time_s = burst.period_s + WINDOW_S if burst else _CONTINUOUS_CAPTURE_S
        return self._capture(frequency_hz, time_s, max_points)

    def _capture(self, frequency_hz: float, time_s: float, max_points: int) -> Sweep:
        points = min(math.ceil(time_s / WINDOW_S * _SAMPLES_PER_WINDOW) + 1, max_points)
        return self.pacing.sweep(Band(frequency_hz, frequency_hz), "sample", points, time_s)

    def in_zero_span(self, bench: Bench, frequency_hz: float, search: Reading | None) -> Level:
        """`search` shows whether the burst is strong enough to trigger on (4.4 5 to 7)."""
        sweep = self.free_capture(frequency_hz, bench.analyzer.max_points)
        capture = None
        if search is not None and WINDOW_S / sweep.step_s < _WANTED_SAMPLES_PER_WINDOW:
            capture = self._triggered(bench, frequency_hz, search)
        capture = capture or bench.sweep(sweep)
        window = max(1, round(WINDOW_S / capture.sweep.step_s))
        highest = moving_mean(to_power(capture.levels_dbm), window).max()
        level = self._level(highest, frequency_hz, capture)
        if window >= _METHOD_SAMPLES_PER_WINDOW * 0.98:
            return level
        too_few = note(
            "A millisecond holds only {samples} samples, and the method needs 100. Choose "
            'mean_power_route = "burst-duty" under [lab], or a DUT mode with a shorter period.',
            samples=window,
        )
        return replace(level, own_doubts=(too_few,))

    def _triggered(self, bench: Bench, frequency_hz: float, search: Reading) -> Reading | None:
        """None where the trigger might never come, or the burst or its lead-in is missing."""
        near = np.abs(search.frequencies_hz - frequency_hz) <= 2 * search.sweep.step_hz
        trigger_dbm = float(search.raw_dbm[near].max()) - _TRIGGER_BELOW_PEAK_DB
        sweep = self._capture(
            frequency_hz, self._burst.length_s + 2 * WINDOW_S, bench.analyzer.max_points
        )
        too_long = WINDOW_S / sweep.step_s < _WANTED_SAMPLES_PER_WINDOW
        if too_long or trigger_dbm < np.percentile(search.raw_dbm, 2) + _TRIGGER_BELOW_PEAK_DB:
            return None
        capture = bench.sweep(replace(sweep, trigger_dbm=trigger_dbm, pretrigger_s=WINDOW_S))
        if not capture.sweep.pretrigger_s:
            return None
        power, start = to_power(capture.levels_dbm), round(WINDOW_S / capture.sweep.step_s)
        in_burst = power[start : start + round(self._burst.length_s / capture.sweep.step_s)]
        return capture if in_burst.mean() > 4 * power[: start // 2].mean() else None

    def long_capture(self, frequency_hz: float) -> Sweep:
        period_s = self._burst.period_s
        periods = max(_LONG_TERM_BURSTS, math.ceil(20 * WINDOW_S / period_s))
        here = Band(frequency_hz, frequency_hz)
        return self.pacing.sweep(here, "rms", _LONG_TERM_POINTS, periods * period_s)

    def by_burst_duty(self, bench: Bench, frequency_hz: float) -> Level:
        """The long-term mean, over the duty, times the most on-time in a millisecond (4.6 5).

        That holds for equal bursts with nothing between them. It would multiply a steady leak by
        the period and thin out one strong burst, so it is held to what the capture itself shows.
        """
        capture = bench.sweep(self.long_capture(frequency_hz))
        power, step_s = to_power(capture.levels_dbm[:-1]), capture.sweep.step_s
        by_duty = power.mean() / self._burst.duty * self._burst.highest_share(WINDOW_S)
        points = math.ceil(WINDOW_S / step_s - 1e-6)
        at_least = moving_mean(power, points).max()
        at_most = moving_mean(power, points + 1).max() * (points + 1) * step_s / WINDOW_S
        unequal = to_db(at_least / by_duty) > _UNEQUAL_DB
        return self._level(at_least if unequal else min(by_duty, at_most), frequency_hz, capture)

    def rms_sweeps(self, band: Band) -> list[Sweep]:
        """One over `band`. If that may catch a line off tune, a narrow one is to follow."""
        wide = self._rms_sweep(band, 1)
        if self._burst.period_s <= WINDOW_S:
            return [wide]
        fine = Band.around(band.center_hz, _FINE_SPAN_RBWS * self.pacing.rbw_hz)
        return [wide, self._rms_sweep(fine, FINE_BURSTS_PER_RBW)]

    def _rms_sweep(self, band: Band, bursts_per_rbw: int) -> Sweep:
        """A millisecond in each point (4.2 7)."""
        time_s = band.width_hz / self.pacing.rbw_hz * bursts_per_rbw * self._burst.period_s
        steps = max(MIN_POINTS - 1, math.ceil(time_s / WINDOW_S))
        return self.pacing.sweep(band, "rms", steps + 1, steps * WINDOW_S)

    def by_rms(self, bench: Bench, band: Band) -> Level:
        wide, *fine = self.rms_sweeps(band)
        level = self._highest_point(self._held(bench, wide), band)
        for sweep in fine:
            around = Band.around(round(level.frequency_hz, -3), sweep.band.width_hz)
            closer = self._highest_point(self._held(bench, sweep.over(around)), band)
            level = max(level, closer, key=lambda each: each.dbm)
        return level

    def _held(self, bench: Bench, sweep: Sweep) -> Reading:
        """Rare bursts light other points in each sweep, so their trace would never settle."""
        if bench.fixed_sweeps or self._burst.period_s <= WINDOW_S:
            return bench.max_hold(sweep)
        return bench.sweep(replace(sweep, count=_SPARSE_SWEEPS))

    def _highest_point(self, trace: Reading, band: Band) -> Level:
        """From the share of bursts that a point holds to that of a millisecond (4.4 8)."""
        level_dbm, frequency_hz = trace.highest(trace.inside(band))
        share = self._burst.highest_share(WINDOW_S) / self._burst.highest_share(trace.sweep.step_s)
        return self._level(10 ** (level_dbm / 10) * share, frequency_hz, trace)

    def literal_rms_dbm(self, level: Level) -> float:
        """4.4 8 as written, which gives the mean within a burst or more."""
        trace = level.readings[0]
        reading_dbm, _ = trace.highest(trace.frequencies_hz == level.frequency_hz)
        return reading_dbm - to_db(self._burst.duty)
