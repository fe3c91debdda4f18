"""Sorts a search trace into separate emissions, broad regions, and the rest."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from certify.analysis.peaks import (
    STANDS_OUT_DB,
    local_floor,
    local_maxima,
    neighbourhood_max,
    runs,
    standing_out,
)
from certify.bench.reading import Reading
from certify.measurements.emissions.level import Level
from certify.model.bands import Band
from certify.model.base import Mask

# A search can catch a burst 3 dB off tune, so whatever comes this near a limit may be over it.
SUSPECT_DB = 3.1
# A few weaker ones are measured as well, so that the figure reported for them is exact.
WORTH_A_LOOK_DB = 12.0
_WEAKER_LOOKS = 3
_LINE_WIDTH_RBWS = 8
_BRIDGED_RBWS = 30


def merged_bands(bands: Iterable[Band]) -> list[Band]:
    """In rising order, with those that overlap made one."""
    merged: list[Band] = []
    for band in sorted(bands):
        if merged and band.low_hz <= merged[-1].high_hz:
            last = merged.pop()
            band = Band(last.low_hz, max(last.high_hz, band.high_hz))
        merged.append(band)
    return merged


@dataclass(frozen=True)
class Sighting:
    """A peak that one sweep showed, somewhere within `within_hz` of its frequency."""

    dbm: float
    frequency_hz: float
    within_hz: float

    def highest_of(self, levels: Iterable[Level]) -> float:
        """What closer looks found there."""
        near = (e for e in levels if abs(e.frequency_hz - self.frequency_hz) <= self.within_hz)
        return max((each.dbm for each in near), default=-math.inf)


@dataclass(frozen=True)
class Triage:
    search: Reading
    band: Band
    lowest_limit_dbm: float
    # Indices of the separate emissions that are followed up, highest first.
    lines: list[int]
    on_lines: Mask

    @classmethod
    def of(cls, search: Reading, band: Band, lowest_limit_dbm: float) -> "Triage":
        levels_dbm, rbw = search.levels_dbm, search.points_in(search.sweep.rbw_hz)
        # The correction is smooth, but the floor is flatter without it.
        stands = standing_out(search.raw_dbm) & (levels_dbm > lowest_limit_dbm - WORTH_A_LOOK_DB)
        # Between bursts a line drops out of the points that a fine trace has to spare.
        narrow = [
            run for run in runs(stands, rbw) if run.stop - run.start <= _LINE_WIDTH_RBWS * rbw
        ]
        narrow.sort(key=lambda run: -levels_dbm[run].max())
        suspects = sum(levels_dbm[run].max() > lowest_limit_dbm - SUSPECT_DB for run in narrow)
        on_lines = np.zeros(len(levels_dbm), dtype=bool)
        for run in narrow[: suspects + _WEAKER_LOOKS]:
            on_lines[run] = True
        lines = local_maxima(levels_dbm, round(1.2 * rbw), on_lines & stands)
        # The filter's skirts beside a line are that line's, too.
        beside = neighbourhood_max(on_lines.astype(np.float64), 2 * rbw) > 0
        on_lines |= beside & (levels_dbm <= lowest_limit_dbm - WORTH_A_LOOK_DB)
        return cls(search, band, lowest_limit_dbm, lines, on_lines)

    def frequency_hz(self, line: int) -> float:
        return float(self.search.frequencies_hz[line])

    def slack_hz(self, line: int) -> float:
        """How far a zoom may look for a placed line without finding its neighbour instead."""
        rbw_hz, here_hz = self.search.sweep.rbw_hz, self.frequency_hz(line)
        apart_hz = [abs(self.frequency_hz(other) - here_hz) for other in self.lines]
        room_hz = min(filter(None, apart_hz), default=math.inf) / 2
        return max(min(2.5 * rbw_hz, room_hz), 0.75 * rbw_hz)

    def sightings(self, placed: bool = False) -> list[Sighting]:
        """Of the lines, but for any that may be the neighbouring band's."""
        within_hz = 2 * self.search.sweep.rbw_hz + (0.0 if placed else self.search.misplaced_hz)
        return [
            Sighting(float(self.search.levels_dbm[line]), self.frequency_hz(line), within_hz)
            for line in self.lines
            if self.band.covers(Band.around(self.frequency_hz(line), 2 * within_hz))
        ]

    def broad(self, limit_dbm: float, also_at_hz: Iterable[float] = ()) -> list[Band]:
        """Regions near the limit that are no separate emission: a skirt, or the noise itself."""
        rbw_hz, frequencies_hz = self.search.sweep.rbw_hz, self.search.frequencies_hz
        near = (self.search.levels_dbm > limit_dbm - SUSPECT_DB) & ~self.on_lines
        reach_hz = self.search.misplaced_hz + 2 * rbw_hz
        regions = [Band.around(each, _LINE_WIDTH_RBWS * rbw_hz) for each in also_at_hz] + [
            Band(frequencies_hz[run.start] - reach_hz, frequencies_hz[run.stop - 1] + reach_hz)
            for run in runs(near, _BRIDGED_RBWS * self.search.points_in(rbw_hz))
        ]
        whole_khz = [Band(*(round(float(edge), -3) for edge in each.edges_hz)) for each in regions]
        return merged_bands(filter(None, map(self.band.overlap, whole_khz)))

    def rest(self, broad: list[Band]) -> Mask:
        """Points whose search reading stands as the result."""
        rest = ~self.on_lines
        for region in broad:
            rest &= ~self.search.inside(region)
        return rest

    def noise(self) -> Mask:
        """Points that show nothing but the bench, as far as one trace can tell."""
        raw_dbm = self.search.raw_dbm
        floor_dbm = local_floor(raw_dbm, block=512)
        # An analyzer's noise steps by a few decibels between its bands; a skirt rises further.
        low = floor_dbm < np.percentile(floor_dbm, 20) + 2 * STANDS_OUT_DB
        return np.asarray(low & (raw_dbm <= floor_dbm + STANDS_OUT_DB))
