"""A transmitter's bursts as on-intervals in a period, from records of its level against time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certify.analysis.peaks import neighbourhood_max, runs
from certify.model.base import Floats, Mask

# Noise, or a signal that never stops, varies by less than this behind a peak detector.
_OFF_BELOW_DB = 10.0
# The quietest part of a frame lies some 15 dB under its loudest.
_WITHIN_A_BURST_DB = 22.0
# A frame has gaps of about a microsecond.
_BRIDGED_S = 4e-6
_JITTER = 0.1
_MOST_BURSTS_IN_A_PERIOD = 1000


@dataclass(frozen=True)
class Pattern:
    """The first burst is the one after the longest pause. Lengths are known to `error_s`."""

    period_s: float
    starts_s: tuple[float, ...]
    lengths_s: tuple[float, ...]
    error_s: float
    regular: bool = True


@dataclass(frozen=True, eq=False)
class Bursts:
    """Those that lie whole in one record."""

    starts_s: Floats
    lengths_s: Floats
    step_s: float
    longest_gap_s: float

    @classmethod
    def of(cls, on: Mask, step_s: float, cycle_s: float = 0.0) -> "Bursts":
        """A signal that is seen once in each `cycle_s`, as a chirp is, is on throughout."""
        bridge = max(int(_BRIDGED_S / step_s), math.ceil(1.5 * cycle_s / step_s - 0.5))
        found = runs(on, bridge)
        edges = np.array([0, *(end for run in found for end in (run.start, run.stop)), len(on)])
        whole = [run for run in found if run.start > bridge and run.stop < len(on) - bridge]
        # A point is on if any part of it was, which adds one point on average.
        points = np.array([run.stop - run.start - 1 for run in whole], dtype=float)
        starts_s = step_s * np.array([run.start for run in whole], dtype=float)
        return cls(starts_s, points * step_s + cycle_s, step_s, np.diff(edges)[::2].max() * step_s)

    def per_period(self) -> int | None:
        """The fewest bursts after which they repeat, and explain every pause in the record."""
        for count in range(1, min(len(self.starts_s) // 2, _MOST_BURSTS_IN_A_PERIOD) + 1):
            periods_s = self.starts_s[count:] - self.starts_s[:-count]
            slack_s = 2 * self.step_s + _JITTER * float(np.median(periods_s)) / count
            unequal_s = np.abs(self.lengths_s[count:] - self.lengths_s[:-count])
            if (
                np.ptp(periods_s) <= slack_s
                and np.all(unequal_s <= 2 * self.step_s + _JITTER * self.lengths_s.max())
                and self.longest_gap_s <= np.diff(self.starts_s).max() + slack_s
            ):
                return count
        return None


def bursts_in(
    levels_dbm: Floats, noise_dbm: float | None = None, *, may_leak: bool = True
) -> Mask | None:
    """Where a peak-detected signal is on; None if it never goes off.

    Off is what lies under `noise_dbm`, or as low as the floor, which may be a leak that stays on.
    """
    top_dbm = float(levels_dbm.max())
    if np.percentile(neighbourhood_max(levels_dbm, 1), 2) > top_dbm - _OFF_BELOW_DB:
        return None
    off_dbm = [top_dbm - _WITHIN_A_BURST_DB, *([] if noise_dbm is None else [noise_dbm])]
    if may_leak:
        lowest_dbm = float(np.percentile(levels_dbm, 2))
        halfway_dbm = min((lowest_dbm + top_dbm) / 2, lowest_dbm + _OFF_BELOW_DB)
        floor_dbm = float(np.median(levels_dbm[levels_dbm <= halfway_dbm]))
        off_dbm.append(floor_dbm + 1.8 * (floor_dbm - lowest_dbm) + 1)
    return np.asarray(levels_dbm > min(max(off_dbm), top_dbm - 3))


def pattern_of(records: Sequence[Bursts]) -> Pattern | None:
    """Over all records that show as many bursts in a period as the last one does."""
    count = records[-1].per_period()
    if count is None:
        return None
    periods_s, offsets_s, lengths_s = [], [], []
    for each in (each for each in records if each.per_period() == count):
        whole = (len(each.starts_s) - 1) // count
        periods_s.append((each.starts_s[whole * count] - each.starts_s[0]) / whole)
        first = (int(np.diff(each.starts_s[: count + 1]).argmax()) + 1) % count
        usable = slice(first, first + (len(each.starts_s) - first) // count * count)
        starts_s = each.starts_s[usable].reshape(-1, count)
        offsets_s.append(starts_s - starts_s[:, :1])
        lengths_s.append(each.lengths_s[usable].reshape(-1, count))
    step_s, seen = records[-1].step_s, np.concatenate(lengths_s)
    return Pattern(
        float(np.mean(periods_s)),
        tuple(np.concatenate(offsets_s).mean(axis=0).tolist()),
        tuple(np.maximum(seen.mean(axis=0), step_s / 2).tolist()),
        # Twice the standard deviation of a mean of lengths that are counted in whole points.
        step_s / math.sqrt(len(seen)),
    )


def irregular_pattern(record: Bursts) -> Pattern | None:
    """The shortest burst after the longest pause, which no sweep that is paced for it misses."""
    if len(record.starts_s) < 2:
        return None
    are_equal = np.ptp(record.lengths_s) <= 2.5 * record.step_s
    length_s = record.lengths_s.mean() if are_equal else np.percentile(record.lengths_s, 5)
    length_s = max(float(length_s), record.step_s / 2)
    period_s = record.longest_gap_s + float(record.lengths_s.max())
    error_s = record.step_s / math.sqrt(len(record.starts_s) if are_equal else 1)
    return Pattern(period_s, (0.0,), (length_s,), error_s, regular=False)
