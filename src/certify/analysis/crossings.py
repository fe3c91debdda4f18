"""A chirp seen in zero span: each ramp crosses the filter once, lower the faster it sweeps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certify.analysis.peaks import runs
from certify.model.base import Floats, Mask

# A Gaussian filter passes 1 / sqrt(1 + x²) of a chirp's power, where x is this × slope / RBW².
_RATE_FACTOR = 2 * math.log(2) / math.pi
_WITHIN_DB = 10.0
_CLEAR_DB = 4.0
# A pause between trains is at least this many times any spacing within them.
_PAUSE_RATIO = 2.5
_MOST_TRANSMITTERS = 4


@dataclass(frozen=True, eq=False)
class Crossings:
    """In one record: when each came, its peak power without the noise, and its width."""

    times_s: Floats
    powers: Floats
    widths_s: Floats

    @classmethod
    def of(cls, levels_dbm: Floats, step_s: float, rbw_hz: float) -> "Crossings | None":
        """From peak-detected levels. None unless they stand clear of the floor."""
        floor_dbm, top_dbm = float(np.percentile(levels_dbm, 30)), float(levels_dbm.max())
        # The usual and the highest peak of noise, over its mean.
        cells = step_s * rbw_hz
        usual, highest = math.log(2 + 4 * cells), math.log(len(levels_dbm) * (2 + 6 * cells)) + 7
        ceiling_dbm = floor_dbm + 10 * math.log10(highest / usual)
        if top_dbm < ceiling_dbm + _CLEAR_DB:
            return None
        found = runs(levels_dbm > max(top_dbm - _WITHIN_DB, ceiling_dbm))
        starts, stops = np.array([(run.start, run.stop) for run in found]).T
        powers = 10 ** (np.maximum.reduceat(levels_dbm, starts) / 10)
        noise = 10 ** (floor_dbm / 10) / usual
        return cls((starts + stops - 1) / 2 * step_s, powers - noise, (stops - starts) * step_s)

    def trains(self) -> list[Floats]:
        spacings_s = np.diff(self.times_s)
        pauses = spacings_s > _PAUSE_RATIO * spacings_s.min(initial=np.inf)
        return np.split(self.powers, np.flatnonzero(pauses) + 1)


def strongest_share(records: Sequence[Crossings]) -> float:
    """Of transmitters that take turns: the strongest one's power over the mean of all."""
    trains = [train for each in records for train in each.trains()]
    longest = max(map(len, trains))
    whole = np.array([each for each in trains if len(each) == longest])
    # A train that the record cuts begins with any transmitter, so long ones are judged apart.
    groups = np.split(whole, len(whole)) if longest >= 4 * _MOST_TRANSMITTERS else [whole]
    return float(np.median([_strongest_turn(each / each.mean()) for each in groups]))


def _strongest_turn(trains: Floats) -> float:
    best = 1.0
    for count in range(2, min(_MOST_TRANSMITTERS, trains.shape[1]) + 1):
        turns = [trains[:, turn::count].ravel() for turn in range(count)]
        top = max(turns, key=np.mean)
        by_chance = 3 * float(top.std(ddof=1)) / math.sqrt(len(top)) if len(top) > 2 else 0.1
        best = float(top.mean()) if top.mean() > best + by_chance else best
    return best


def spacing_in_trains_s(on: Mask, step_s: float) -> float:
    """The longest time between two crossings of one train; 0 if they do not come in trains."""
    spacings = np.unique(np.diff([run.start for run in runs(on)]))
    # A spacing is counted in whole points.
    pauses = np.flatnonzero(spacings[1:] > _PAUSE_RATIO * (spacings[:-1] + 1))
    return float(spacings[pauses[-1]] + 1) * step_s if len(pauses) else 0.0


def slope_hz_per_s(ratio: float, wide_hz: float, narrow_hz: float) -> float:
    """From how many times higher the chirp peaks behind the wider of two filters."""
    room = 1 / narrow_hz**4 - ratio**2 / wide_hz**4
    return math.sqrt(max(ratio**2 - 1, 0.0) / room) / _RATE_FACTOR if room > 0 else math.inf


def passed_share(slope: float, rbw_hz: float) -> float:
    return 1 / math.hypot(1, _RATE_FACTOR * slope / rbw_hz**2)


def most_on_s(starts_s: Floats, lengths_s: Floats, period_s: float, window_s: float) -> Floats:
    """The on-time in a window that opens at each start, of intervals that repeat."""
    edges_s = np.c_[starts_s, starts_s + lengths_s].ravel()
    until_s = np.c_[np.cumsum(lengths_s) - lengths_s, np.cumsum(lengths_s)].ravel()
    whole, rest_s = np.divmod(starts_s - starts_s[0] + window_s, period_s)
    ends_s = np.interp(rest_s + starts_s[0], edges_s, until_s) + whole * until_s[-1]
    return np.asarray(ends_s - until_s[::2])
