"""When a transmitter is on, from a record of its level against time."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from certify.analysis.levels import moving_mean
from certify.analysis.peaks import neighbourhood_max, runs
from certify.model.base import Floats, Mask

_MEDIAN_POINTS = 9
_OVER_THE_FLOOR_DB = 1.5


@dataclass(frozen=True, eq=False)
class Activity:
    """`on` is each sample's share of on-time. Each burst's length is known to `resolution_s`."""

    on: Floats
    step_s: float
    resolution_s: float

    @classmethod
    def of(cls, seen: Mask, step_s: float, cycle_s: float = 0.0) -> "Activity":
        """From peak-detected samples. A signal seen once in each `cycle_s` is on throughout."""
        on = np.zeros(len(seen))
        cycle = cycle_s / step_s
        # The samples at each end were on for half their time, on average.
        added = -0.5
        if cycle:
            # A burst of chirps is one spacing longer than from its first sighting to its last.
            spacings = _spacings(seen)
            within = spacings[spacings <= 1.5 * cycle]
            added = ((float(within.mean()) if len(within) else cycle) - _usual_length(seen)) / 2
        for run in runs(seen, int(1.5 * cycle)):
            start, stop = run.start - added, run.stop + added
            start = 0 if run.start <= 1.5 * cycle else start
            stop = len(seen) if len(seen) - run.stop <= 1.5 * cycle else stop
            at = np.arange(max(int(start), 0), min(int(stop) + 1, len(seen)))
            on[at] = np.maximum(
                on[at], np.clip(np.minimum(at + 1, stop) - np.maximum(at, start), 0, 1)
            )
        return cls(on, step_s, step_s + cycle_s)

    @property
    def whole_bursts(self) -> list[slice]:
        return [run for run in runs(self.on > 0) if run.start > 0 and run.stop < len(self.on)]

    @property
    def duty(self) -> float | None:
        """Over whole periods; None where the record holds too few bursts to tell."""
        if self.on.min() > 0:
            return 1.0
        bursts = self.whole_bursts
        if len(bursts) < 2:
            return None
        return float(self.on[bursts[0].start : bursts[-1].start].mean())

    def bridged(self, shortest_s: float) -> "Activity":
        """With every gap that is shorter counted as on-time."""
        on, bursts = self.on.copy(), runs(self.on > 0)
        for before, after in pairwise(bursts):
            gap = slice(before.stop - 1, after.start + 1)
            if (1 - self.on[gap]).sum() * self.step_s < shortest_s:
                on[gap] = 1.0
        return replace(self, on=on)

    def worst_window(self, window_s: float) -> tuple[float, float, int]:
        """The highest share of on-time in any window, when it starts, and the bursts in it."""
        window = min(round(window_s / self.step_s), len(self.on))
        shares = moving_mean(self.on, window)
        start = int(shares.argmax())
        bursts = len(runs(self.on[start : start + window] > 0))
        return float(shares[start]) * window * self.step_s / window_s, start * self.step_s, bursts


def weaker_bursts(on_dbm: Floats, off_dbm: Floats, strong: Mask, settling: int) -> Mask:
    """Where the level stands over what lies between the bursts, however far under `strong`.

    Within `settling` points of a burst, the filter still rings.
    """
    rings = neighbourhood_max(strong.astype(np.float64), settling) > 0
    if rings.all():
        return np.zeros_like(strong)
    # A median shows a burst that is level with the noise's peaks, and keeps its edges in place.
    on_dbm, off_dbm = (median_filter(each, _MEDIAN_POINTS) for each in (on_dbm, off_dbm))
    # A leak that stays on lifts the floor, and is no burst.
    lifted_db = np.percentile(on_dbm[~rings], 10) - np.percentile(off_dbm, 10)
    weak = ~rings & (on_dbm > off_dbm.max() + max(lifted_db, 0.0) + _OVER_THE_FLOOR_DB)
    # One that follows a strong burst without a pause begins in that ringing.
    return np.asarray(weak | rings & (neighbourhood_max(weak.astype(np.float64), settling) > 0))


def is_brief(seen: Mask) -> bool:
    """Whether the usual sighting is too short for its length to be told."""
    return _usual_length(seen) <= 2


def longest_spacing_s(seen: Mask, step_s: float, expected_s: float = 0.0) -> float | None:
    """The longest time from one sighting to the next, leaving out the pauses between bursts."""
    spacings = _spacings(seen)
    if len(spacings) < 2:
        return None
    # A triangular chirp, or a mixer's image, is seen twice in a cycle and at uneven times.
    two_on = float(np.percentile(spacings[1:] + spacings[:-1], 10, method="lower"))
    expected = expected_s / step_s
    if two_on > 3 * expected and np.any(np.abs(spacings - expected) < 0.1 * expected):
        # With two chirps in a burst, every second spacing is a pause.
        two_on = 0.0
    return float(spacings[spacings <= max(two_on, 1.5 * expected)].max()) * step_s


def _spacings(seen: Mask) -> Floats:
    return np.diff(np.array([run.start for run in runs(seen)], dtype=np.float64))


def _usual_length(seen: Mask) -> float:
    return float(np.median([run.stop - run.start for run in runs(seen)] or [0]))
