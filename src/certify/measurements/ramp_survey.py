"""Counts an FMCW sensor's ramps across its band, since a second profile may sweep only a part."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from certify.analysis.crossings import Crossings, fewest_ramps, from_the_pause_s
from certify.analysis.levels import to_power
from certify.bench.reading import Reading
from certify.measurements.ramp_records import Recorder
from certify.model.bands import Band
from certify.model.sweeps import Sweep

_SPOTS, _ENERGY_POINTS, _POINTS_IN_A_RAMP = 5, 201, 8
# A spur lies at one frequency, and a frame that comes late changes one record. Ramps stay.
_BESIDE_RBWS = (0, 3, -3, 0)
# The count of ramps that run into each other is low by a few.
_FEWER = 0.85
# Signal identification may spoil a level, but hardly by this factor along one sweep.
_DOUBLED = 1.8
_NOISE_VARIES = 0.05
PERIODS = _SPOTS + _ENERGY_POINTS + 2


class _Spot(NamedTuple):
    hz: float
    # The most that one ramp makes. Twice the energy without images means that none is an image.
    crossings: int = 2


@dataclass(frozen=True)
class Survey:
    """The ramps were counted at `counted_hz`, near the end of `band` that has no image."""

    recorder: Recorder
    band: Band
    counted_hz: float
    rbw_hz: float
    # The most that a ramp may last, and the longest spacing of ramps that an image may join.
    time_s: float
    spacing_s: float
    # Ramps in a second.
    rate_hz: float

    def shares(self, outline: Reading) -> tuple[float, float]:
        """The fewest and the most ramps at any frequency, over the number that was counted."""
        far_hz = 2 * self.band.center_hz - self.counted_hz
        evenly_hz = np.linspace(self.counted_hz, far_hz, _SPOTS + 1)[1:].tolist()
        spots = [*(_Spot(round(each, -3)) for each in evenly_hz), *self._suspects(outline)]
        ranked = sorted(zip(self._shares(spots, 0), spots, strict=True))
        over = (self._confirmed(spot, more=True) for share, spot in ranked[::-1] if share > 1)
        most = next((each for each in over if each > 1), 1.0)
        fewest = self._confirmed(ranked[0][1], more=False) if ranked[0][0] < _FEWER else 1.0
        return fewest if fewest < _FEWER else 1.0, most

    @property
    def _inner(self) -> Band:
        return Band.around(self.band.center_hz, 2 * abs(self.counted_hz - self.band.center_hz))

    def _suspects(self, outline: Reading) -> list[_Spot]:
        """A narrow profile adds energy where it sweeps, and a strong one raises the peak."""
        span = Band.around(self.band.center_hz, 1.1 * self.band.width_hz)
        swept = self.recorder.swept(span, self.rbw_hz, _ENERGY_POINTS, "rms")
        inside, power = swept.inside(self._inner), to_power(swept.raw_dbm)
        if not inside.any():
            return []
        x_hz, noise = swept.frequencies_hz[inside].round(-3), power.min()
        peak = to_power(np.interp(x_hz, outline.frequencies_hz, outline.raw_dbm))
        # The time for which the filter holds a ramp. A median leaves lines out.
        peak, held = (median_filter(x, 3) for x in (peak, (power[inside] - noise) / peak))
        fullest, counted = int(held.argmax()), int(np.abs(x_hz - self.counted_hz).argmin())
        doubled = held[fullest] > _DOUBLED * held[counted] + _NOISE_VARIES * noise / peak[fullest]
        return [_Spot(float(x_hz[fullest]), 1 if doubled else 2), _Spot(float(x_hz[peak.argmax()]))]

    def _confirmed(self, spot: _Spot, *, more: bool) -> float:
        """The least that it differs, here and on each side, from the same looks at the end."""
        spots_hz = np.clip(spot.hz + self.rbw_hz * np.array(_BESIDE_RBWS), *self._inner.edges_hz)
        here, there = np.transpose(
            [
                self._shares([spot._replace(hz=round(at_hz, -3)), _Spot(self.counted_hz)], look)
                for look, at_hz in enumerate(spots_hz.tolist())
            ]
        )
        if more:
            return float((here.min() - np.ptp(there)) / max(1.0, *there))
        return float(here.max() / (min(1.0, *there) or 1.0))

    def _shares(self, spots: list[_Spot], look: int) -> list[float]:
        step_s = self.time_s / _POINTS_IN_A_RAMP
        wanted = [self.recorder.whole_periods(x.hz, self.rbw_hz, look, step_s) for x in spots]
        found, readings = self.recorder.crossings(*wanted), self.recorder.traces.taken(*wanted)
        return [
            self._fewest(spot, seen, each.sweep) / max(round(self.rate_hz * each.sweep.time_s), 1)
            if seen
            else 0.0
            for spot, seen, each in zip(spots, found, readings, strict=True)
        ]

    def _fewest(self, spot: _Spot, seen: Crossings, sweep: Sweep) -> float:
        """By the time that the crossings take up, and by their number."""
        end_hz = min(self.band.edges_hz, key=lambda each: abs(each - self.counted_hz))
        # An image crosses when the ramp is somewhere between here and the end without one.
        swept_hz = abs(spot.hz - end_hz) + 4 * self.rbw_hz
        reach_s = self.time_s * swept_hz / self.band.width_hz + 2 * sweep.step_s
        by_time = fewest_ramps(from_the_pause_s(seen.lit_s, sweep.time_s), reach_s, self.spacing_s)
        return max(by_time, _FEWER * len(seen.times_s) / spot.crossings)
