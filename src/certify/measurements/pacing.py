"""Sweeps that are paced so as not to miss a burst."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.sweeps import Detector, Sweep

MIN_POINTS = 401
# A hundred filter times at 1 MHz: long enough to tell a line from the noise's own peaks.
CONTINUOUS_DWELL_S = 100e-6
# Beyond 10 MHz, an analyzer's filters are far from Gaussian.
_WIDER_RBWS_HZ = (10e6, 3e6, 1e6)
# With more lines than this in the filter, no comb shows.
_COMB_RESOLVED = 3
_RMS_POINTS_PER_RBW = 4
_RMS_DWELL_S = 1e-3
_AVERAGED_S = 0.5e-3
_POINTS_IN_A_PERIOD = 12
_BURST_SAMPLES = 1000


@dataclass(frozen=True)
class Pacing:
    rbw_hz: float
    vbw_hz: float
    burst: Burst | None
    # A chirp's time or a pulse's period.
    modulation_period_s: float = 0.0
    zero_span_vbw_hz: float | None = None

    @property
    def period_s(self) -> float:
        """After which all that the DUT emits has been there once; 0 if it always is."""
        return max(self.burst.period_s if self.burst else 0.0, self.modulation_period_s)

    @property
    def dwell_s(self) -> float:
        """The least time in each RBW (3.2, note 3)."""
        return max(self.period_s, CONTINUOUS_DWELL_S)

    def with_rbw(self, rbw_hz: float) -> "Pacing":
        return replace(self, rbw_hz=rbw_hz, vbw_hz=3 * rbw_hz)

    def wider(self, max_rbw_hz: float) -> Iterator["Pacing"]:
        """Widest first. No level is lower behind a wider filter, and its sweep is faster."""
        for rbw_hz in dict.fromkeys(min(each, max_rbw_hz) for each in _WIDER_RBWS_HZ):
            if rbw_hz > self.rbw_hz:
                yield self.with_rbw(rbw_hz)

    def search(self, band: Band, bursts_per_rbw: int = 1, detector: Detector = "peak") -> Sweep:
        """At one burst per RBW a line can be caught half an RBW off tune, 3 dB low."""
        widths = math.ceil(band.width_hz / self.rbw_hz)
        per_rbw_s = max(bursts_per_rbw * self.period_s, CONTINUOUS_DWELL_S)
        return self.sweep(band, detector, max(widths + 1, MIN_POINTS), widths * per_rbw_s)

    def outline(self, band: Band) -> Sweep:
        """For a wide emission's shape: a burst in every point, however many RBWs that spans."""
        # A pulse train is a comb, and no two of its lines may share a point.
        is_comb = 0 < self.modulation_period_s * self.rbw_hz < _COMB_RESOLVED
        points = min(max(is_comb * math.ceil(3 * band.width_hz / self.rbw_hz), 1000), 4000) + 1
        return self.sweep(band, "peak", points, (points - 1) * self.dwell_s)

    def rms(self, band: Band) -> Sweep:
        """Whole periods in each point, so that every point holds the same share of bursts."""
        period_s = self.burst.period_s if self.burst else self.period_s or _RMS_DWELL_S
        point_s = period_s * math.ceil(_RMS_DWELL_S / period_s - 1e-9)
        steps = math.ceil(_RMS_POINTS_PER_RBW * band.width_hz / self.rbw_hz)
        return self.sweep(band, "rms", steps + 1, steps * point_s)

    @property
    def active_s(self) -> float:
        """From the start of a period's first burst to the end of its last."""
        intervals_s = self.burst.intervals_s if self.burst else [(0.0, self.period_s)]
        return sum(intervals_s[-1]) - intervals_s[0][0]

    def averaging(self, band: Band, bursts_per_rbw: int = 3) -> Sweep:
        """An RMS sweep whose points tell the bursts from what lies between them, where they can."""
        period_s, parts = self.period_s, _POINTS_IN_A_PERIOD
        if not self.burst or period_s < CONTINUOUS_DWELL_S or self.active_s > 0.7 * period_s:
            period_s = period_s or _AVERAGED_S
            period_s, parts = period_s * math.ceil(_AVERAGED_S / period_s - 1e-9), 1
        steps = parts * math.ceil(bursts_per_rbw * band.width_hz / self.rbw_hz)
        return self.sweep(band, "rms", steps + 1, steps * period_s / parts)

    def zero_span(self, frequency_hz: float, max_points: int) -> Sweep:
        """Holds a whole burst wherever it starts, in samples no closer than is of any use."""
        here = Band(frequency_hz, frequency_hz)
        # Samples would nearly all miss a chirp or a rare pulse; an RMS point misses nothing.
        detector: Detector = "rms" if self.modulation_period_s else "sample"
        if self.burst is None:
            time_s = max(2e4 / self.rbw_hz, 50 * self.modulation_period_s)
            return self.sweep(here, detector, min(10_001, max_points), time_s)
        length_s, period_s = self.burst.length_s, self.burst.period_s
        periods = math.ceil(_BURST_SAMPLES / (length_s * self.rbw_hz))
        time_s = min(periods, max(1, int(max_points / (period_s * self.rbw_hz)))) * period_s
        time_s += length_s
        wanted = math.ceil(time_s / (periods * length_s) * _BURST_SAMPLES)
        points = max(
            wanted, math.ceil(20 * time_s / length_s), min(int(time_s * self.rbw_hz), 2001)
        )
        return self.sweep(here, detector, min(max(points, MIN_POINTS), max_points), time_s)

    def sweep(self, band: Band, detector: Detector, points: int, time_s: float) -> Sweep:
        vbw_hz = self.vbw_hz if band.width_hz else self.zero_span_vbw_hz or self.vbw_hz
        return Sweep(*band.edges_hz, self.rbw_hz, vbw_hz, detector, points, time_s)
