"""All the sweeps of one band laid over each other: what they show, and the most there can be."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from certify.analysis.peaks import neighbourhood_max, runs
from certify.measurements.emissions.looks import Look
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.tables import Correction

CELLS_PER_RBW = 4
# More than one look at the same noise-like emission differs from the next.
RECURS_WITHIN_DB = 4.0
# A sweep that places a signal to within this many RBWs can be followed by the narrowest one.
PLACED_RBWS = 1.5
# Less than it takes to stand out of the noise, so that no remnant of an image is taken for a line.
_IMAGE_FALLS_DB = 3.5
# The attenuation that is added to check for the analyzer's own distortion.
PAD_DB = 10.0


def missing(band: Band, covered: Iterable[Band], rbw_hz: float) -> list[Band]:
    """What is left of `band`. The filter sees into a gap much narrower than itself."""
    gaps, reached_hz = [], band.low_hz
    for each in (*sorted(covered), Band(band.high_hz, band.high_hz)):
        until_hz = min(each.low_hz, band.high_hz)
        if until_hz - reached_hz > min(rbw_hz / 4, band.width_hz / 2):
            gaps.append(Band(reached_hz, until_hz))
        reached_hz = max(reached_hz, each.high_hz)
    return gaps


@dataclass(frozen=True, eq=False)
class _Layer:
    """One look, on the cells `where`. `nearby_dbm` is its highest within its misplacement."""

    where: slice
    estimate_dbm: Floats
    nearby_dbm: Floats
    at_most_dbm: Floats
    emits: Mask


@dataclass(frozen=True, eq=False)
class Envelope:
    """Levels are at the limit's reference, in cells a quarter of an RBW wide."""

    frequencies_hz: Floats
    looks: Sequence[Look]
    # From the look that is best placed, whose index `source` holds. Minus infinity where none is.
    level_dbm: Floats
    # The same for the peak list. Only a clearly lower look changes it, so that maxima stay put.
    listed_dbm: Floats
    source: NDArray[np.intp]
    at_most_dbm: Floats
    # The highest that a peak detector has shown at or near each cell, images aside.
    sighted_dbm: Floats
    emits: Mask

    @classmethod
    def of(cls, band: Band, looks: Sequence[Look], gain: Correction, detector: str) -> "Envelope":
        rbw_hz = looks[0].pacing.rbw_hz
        x_hz = band.grid(math.ceil(CELLS_PER_RBW * band.width_hz / rbw_hz) + 1)
        level_dbm, sighted_dbm = np.full((2, len(x_hz)), -np.inf)
        at_most_dbm, real_dbm = np.full((2, len(x_hz)), np.inf)
        source, emits = np.zeros(len(x_hz), dtype=np.intp), np.zeros(len(x_hz), dtype=bool)

        def rank(index: int) -> tuple[object, ...]:
            """Among those that are placed well the first counts, so that maxima stay put."""
            look = looks[index]
            misplaced_hz = max(look.misplaced_hz, PLACED_RBWS * rbw_hz)
            closes_in = look.detector == detector, look.burst_spacing_hz < rbw_hz / 2
            real = not look.trace.images_suppressed
            return not look.doubts, look.sound, real, -misplaced_hz, closes_in, -index

        for index in sorted(range(len(looks)), key=rank):
            look = looks[index]
            layer = _layer(look, band, x_hz)
            where, shown = layer.where, layer.estimate_dbm > -np.inf
            level_dbm[where][shown], source[where][shown] = layer.estimate_dbm[shown], index
            emits[where] |= layer.emits
            if look.sound:
                np.minimum(at_most_dbm[where], layer.at_most_dbm, out=at_most_dbm[where])
            if look.trace.images_suppressed and look.sound and look.detector == "peak":
                nearby_dbm = np.where(np.isfinite(layer.at_most_dbm), layer.nearby_dbm, np.inf)
                np.minimum(real_dbm[where], nearby_dbm, out=real_dbm[where])
            if look.detector == "peak" and not look.doubts:
                # The raised noise of a sweep that checked for distortion is nothing to follow up.
                seen = layer.emits | (not _is_padded(look, looks))
                np.maximum(sighted_dbm[where], layer.nearby_dbm, out=sighted_dbm[where], where=seen)
        for index, louder in _louder_than_other_files(looks, band, x_hz):
            layer = _layer(looks[index], band, x_hz)
            for own, more in ((at_most_dbm, layer.at_most_dbm), (level_dbm, layer.estimate_dbm)):
                np.maximum(own[layer.where], more, out=own[layer.where], where=louder)
            source[layer.where][louder] = index
        images = real_dbm < sighted_dbm - _IMAGE_FALLS_DB
        sighted_dbm[images], emits[images] = real_dbm[images], False
        gain_db = np.nan_to_num(gain.over(x_hz))
        level_dbm, listed_dbm = (
            np.minimum(level_dbm, np.where(images, real_dbm, at_most_dbm + slack_db)) + gain_db
            for slack_db in (0.0, RECURS_WITHIN_DB)
        )
        bounds = at_most_dbm + gain_db, sighted_dbm + gain_db
        return cls(x_hz, looks, level_dbm, listed_dbm, source, *bounds, emits)

    def cells(self, band: Band) -> slice:
        half_hz = (self.frequencies_hz[1] - self.frequencies_hz[0]) / 2
        first, last = np.searchsorted(
            self.frequencies_hz, [band.low_hz - half_hz, band.high_hz + half_hz]
        )
        return slice(int(first), int(last))

    def within(self, band: Band) -> Mask:
        where = np.zeros(len(self.frequencies_hz), dtype=bool)
        where[self.cells(band)] = True
        return where

    def bands(self, where: Mask, bridge_rbws: int = 0) -> list[Band]:
        """In whole kilohertz, with a cell to spare on each side."""
        x_hz, last = self.frequencies_hz, len(self.frequencies_hz) - 1
        ends = (
            (max(r.start - 1, 0), min(r.stop, last))
            for r in runs(where, bridge_rbws * CELLS_PER_RBW)
        )
        return [
            Band(round(float(x_hz[low]), -3), round(float(x_hz[high]), -3)) for low, high in ends
        ]


def _is_padded(look: Look, looks: Sequence[Look]) -> bool:
    """Whether another live peak sweep covers it with much less attenuation."""
    own, center_hz = look.trace, look.trace.sweep.band.center_hz
    return not own.file and any(
        each.trace.reading.attenuation_db <= own.reading.attenuation_db - PAD_DB / 2
        and each.detector == "peak"
        and each.trace.sweep.band.holds(center_hz)
        for each in looks
    )


def _louder_than_other_files(
    looks: Sequence[Look], band: Band, x_hz: Floats
) -> Iterator[tuple[int, Mask]]:
    """A quiet file does not undo an emission that another shows with the same detector."""
    saved = [(index, look) for index, look in enumerate(looks) if look.trace.file and look.sound]
    for detector in {look.detector for _, look in saved}:
        layers = {i: _layer(look, band, x_hz) for i, look in saved if look.detector == detector}
        lowest_dbm = np.full(len(x_hz), np.inf)
        for layer in layers.values():
            np.minimum(lowest_dbm[layer.where], layer.at_most_dbm, out=lowest_dbm[layer.where])
        # What shows at an end may lie beyond it.
        lowest_dbm[[0, -1]] = np.inf
        for index, layer in layers.items():
            reach = math.ceil(2 * looks[index].misplaced_hz / (x_hz[1] - x_hz[0])) + CELLS_PER_RBW
            others_dbm = neighbourhood_max(lowest_dbm, reach)[layer.where]
            louder = layer.estimate_dbm > others_dbm + (
                RECURS_WITHIN_DB if detector == "peak" else 1.0
            )
            yield index, louder & np.isfinite(layer.at_most_dbm)


def _layer(look: Look, band: Band, x_hz: Floats) -> _Layer:
    if (key := ("layer", look, band)) in look.trace.cache:
        cached: _Layer = look.trace.cache[key]
        return cached
    own_hz, cell_hz, swept = look.frequencies_hz, x_hz[1] - x_hz[0], look.trace.sweep.band
    first, last = np.searchsorted(x_hz, [swept.low_hz - cell_hz, swept.high_hz + cell_hz])
    x_hz = x_hz[first:last]
    nearest = np.searchsorted((own_hz[1:] + own_hz[:-1]) / 2, x_hz)
    step_hz = max(float(own_hz[-1] - own_hz[0]) / max(len(own_hz) - 1, 1), 1.0)
    own_reach, reach = (
        int(cell_hz / step_hz / 2 + 0.49),
        int((look.misplaced_hz + cell_hz / 2) / step_hz),
    )

    def on_cells(values: Floats, points: int, stretches: list[Band], elsewhere: float) -> Floats:
        covered = np.zeros(len(x_hz), dtype=bool)
        for each in stretches:
            low, high = np.searchsorted(x_hz, [each.low_hz - cell_hz, each.high_hz + cell_hz])
            covered[low:high] = True
        return np.asarray(np.where(covered, neighbourhood_max(values, points)[nearest], elsewhere))

    shown = look.trace.stretches
    layer = look.trace.cache[key] = _Layer(
        slice(int(first), int(last)),
        on_cells(look.estimate_dbm, own_reach, shown, -np.inf),
        on_cells(look.estimate_dbm, reach, shown, -np.inf),
        on_cells(look.at_most_dbm, reach, look.stretches, np.inf),
        on_cells(look.emits.astype(np.float64), reach, shown, 0.0) > 0,
    )
    return layer
