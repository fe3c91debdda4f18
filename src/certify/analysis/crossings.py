"""A chirp seen in zero span: each ramp crosses the filter once, lower the faster it sweeps."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certify.analysis.levels import to_db, to_power
from certify.analysis.peaks import neighbourhood_max, runs
from certify.analysis.turns import strongest_turn
from certify.model.base import Floats, Mask

# A Gaussian filter passes 1 / sqrt(1 + x²) of a chirp's power, where x is this × slope / RBW².
_RATE_FACTOR = 2 * math.log(2) / math.pi
# A crossing's width is taken at this share of its own top.
_WITHIN = 0.1
# Under this share of the strongest, a crossing may be what leaks while the RF is off.
_FAINT = 0.01
_CLEAR_DB, _BARELY_DB = 3.0, 1.0
# This far over the highest noise, a crossing's power is known to a decibel.
_EXACT_DB = 12.0
_FLOOR_SHARE = 0.3
# Noise passes its ceiling in one record of e to this power.
_RARITY = 12.0
# A pause between trains is at least this many times any spacing within them.
_PAUSE_RATIO = 2.5


@dataclass(frozen=True, eq=False)
class Crossings:
    """In one record: when each came, its peak power without the noise, and its width."""

    times_s: Floats
    powers: Floats
    widths_s: Floats
    # The noise's mean power, and the most that it reaches.
    noise: float
    ceiling: float
    # The time of every point over that ceiling.
    lit_s: Floats

    @classmethod
    def of(
        cls, levels_dbm: Floats, step_s: float, rbw_hz: float, ramp_s: float = 0.0
    ) -> "Crossings | None":
        """All that rise over the noise, however weak. None unless the strongest is well clear.

        What lies within `ramp_s` of a far stronger crossing is a spur or an image of that ramp.
        """
        cells, power = step_s * rbw_hz, to_power(levels_dbm)
        noise = float(np.quantile(power, _FLOOR_SHARE)) / _usual_peak(cells)
        ceiling = noise * (math.log(len(power) * (1 + 7 * cells)) + _RARITY)
        if to_db(power.max() / ceiling) < _CLEAR_DB:
            return None
        reach = max(int(ramp_s / step_s) - 1, 0)
        lit = power > np.maximum(neighbourhood_max(power, reach) * _WITHIN, ceiling)
        found = _tops(power, lit)
        starts, stops = np.array([(run.start, run.stop) for run in found]).T
        powers = np.array([power[run].max() for run in found]) - noise
        times_s, widths_s = (starts + stops - 1) / 2 * step_s, (stops - starts) * step_s
        return cls(
            times_s,
            powers,
            widths_s,
            noise,
            ceiling,
            np.flatnonzero(lit).astype(np.float64) * step_s,
        )

    @property
    def exact(self) -> int:
        """How many are strong enough to be compared with those behind another filter."""
        least = min(self.ceiling * 10 ** (_EXACT_DB / 10), _WITHIN * self.powers.max())
        return int((self.powers >= least).sum())

    @property
    def fades_out(self) -> bool:
        """Whether some barely show, so that others like them may not."""
        return to_db((self.powers.min() + self.noise) / self.ceiling) < _BARELY_DB

    @property
    def faint_share(self) -> float:
        return float((self.powers < _FAINT * self.powers.max()).mean())

    def from_the_pause(self, cycle_s: float) -> Floats:
        """The powers, from the first after the longest pause."""
        return np.roll(self.powers, -_after_the_pause(self.times_s, cycle_s))


def _usual_peak(cells: float) -> float:
    """The floor of peak-detected noise over its mean, from Rice's rate of level crossings."""
    level = 1.0
    for _ in range(4):
        tries = 1 + 1.5 * math.sqrt(level) * cells * (1 + math.exp(-level) / 2)
        level = -math.log(1 - _FLOOR_SHARE ** (1 / tries))
    return level


def _tops(power: Floats, lit: Mask) -> list[slice]:
    """The top of each stretch over the noise. A spur that is on with the ramps lies under them."""
    at = np.flatnonzero(lit)
    begins = np.diff(at, prepend=-2) > 1
    tops = np.maximum.reduceat(power[at], np.flatnonzero(begins))[np.cumsum(begins) - 1]
    near_the_top = lit.copy()
    near_the_top[at] = power[at] > _WITHIN * tops
    return runs(near_the_top)


def _after_the_pause(times_s: Floats, cycle_s: float) -> int:
    return int(np.diff(times_s, prepend=times_s[-1] - cycle_s).argmax())


def from_the_pause_s(times_s: Floats, cycle_s: float) -> Floats:
    """Times that repeat after `cycle_s`, counted from the end of their longest pause."""
    return np.sort((times_s - times_s[_after_the_pause(times_s, cycle_s)]) % cycle_s)


def fewest_ramps(lit_s: Floats, reach_s: float, spacing_s: float) -> int:
    """That explain these sightings, if those of one ramp lie within `reach_s` of each other."""
    breaks = np.flatnonzero(np.diff(lit_s) > reach_s)
    lengths_s = lit_s[np.r_[breaks, -1]] - lit_s[np.r_[0, breaks + 1]]
    return int((1 + np.ceil(np.maximum(lengths_s - reach_s, 0) / spacing_s)).sum())


def strongest_share(records: Sequence[Crossings], cycle_s: float) -> float:
    """Of transmitters that take turns: the strongest one's power over the mean of all."""
    each = [x.from_the_pause(cycle_s) for x in records]
    noise = records[0].noise
    alone = float(np.median([strongest_turn(x, noise) / x.mean() for x in each]))
    # Records line up only where the ramps come in trains. Where they do not, this reads low.
    alike = [x for x in each if len(x) == statistics.mode(map(len, each))]
    mean = np.mean(alike, axis=0)
    return max(alone, strongest_turn(mean, noise / len(alike)) / float(mean.mean()))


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
