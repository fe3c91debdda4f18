"""When a simulated signal is on: bursts in a period, or spells that come and go."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from certify.model.base import Floats

# An ambient signal's spells repeat after this many, which no run is in step with.
_SPELLS = 499


@dataclass(frozen=True)
class Gate:
    """On for `length_s` from each of `starts_s` in every period."""

    length_s: float
    period_s: float
    starts_s: tuple[float, ...] = (0.0,)
    # Each period's bursts begin up to this much late.
    jitter_s: float = 0.0
    # Where the bursts differ in length.
    lengths_s: tuple[float, ...] = ()

    @classmethod
    def of_spells(cls, shortest_s: float, longest_s: float, seed: int) -> "Gate":
        """On half of the time, in spells and pauses of random lengths."""
        spans_s = np.random.default_rng(seed).uniform(shortest_s, longest_s, 2 * _SPELLS)
        starts_s = np.cumsum(spans_s) - spans_s
        on_starts_s, on_lengths_s = tuple(starts_s[::2].tolist()), tuple(spans_s[::2].tolist())
        return cls(max(on_lengths_s), float(spans_s.sum()), on_starts_s, 0.0, on_lengths_s)

    @cached_property
    def _edges(self) -> tuple[Floats, Floats]:
        """Each start and end in a period, and the on-time until then."""
        starts_s = np.array(self.starts_s)
        lengths_s = np.array(self.lengths_s or [self.length_s] * len(starts_s))
        total_s = np.cumsum(lengths_s)
        return np.c_[starts_s, starts_s + lengths_s].ravel(), np.c_[
            total_s - lengths_s, total_s
        ].ravel()

    def _late_s(self, periods: Floats) -> Floats:
        """Scattered, but the same whenever the same period is asked for."""
        room_s = max(min(self.jitter_s, self.period_s - self._edges[0][-1]), 0.0)
        return room_s * (np.sin(12.9898 * periods) * 43758.5453 % 1) if room_s else 0 * periods

    def is_on(self, times_s: Floats) -> Floats:
        periods, rest_s = np.divmod(times_s, self.period_s)
        edges_passed = np.searchsorted(self._edges[0], rest_s - self._late_s(periods), "right")
        return np.asarray(edges_passed % 2, dtype=np.float64)

    def on_time_s(self, starts_s: Floats, duration_s: float) -> Floats:
        if self is ALWAYS:
            return np.full(np.shape(starts_s), duration_s)
        edges_s, until_s = self._edges
        # Several times faster than np.divmod, and the on-time has no step for rounding to cross.
        first = np.floor(starts_s / self.period_s)
        phases_s = starts_s - first * self.period_s
        whole = np.floor((phases_s + duration_s) / self.period_s)
        ends_s = phases_s + duration_s - whole * self.period_s
        if self.jitter_s:
            phases_s, ends_s = phases_s - self._late_s(first), ends_s - self._late_s(first + whole)
        on_s = np.interp(ends_s, edges_s, until_s) - np.interp(phases_s, edges_s, until_s)
        on_s += whole * until_s[-1]
        return np.where(on_s > 1e-12, on_s, 0.0)

    def bursts(self, from_s: float, until_s: float) -> tuple[Floats, NDArray[np.int64]]:
        """The start of each burst that reaches into this time, and the number of its period."""
        periods = np.arange(from_s // self.period_s - 1, until_s // self.period_s + 1)
        starts_s = (periods * self.period_s + self._late_s(periods))[:, None] + self.starts_s
        numbers = np.repeat(periods.astype(np.int64), len(self.starts_s))
        within = (starts_s.ravel() + self.length_s >= from_s) & (starts_s.ravel() <= until_s)
        return starts_s.ravel()[within], numbers[within]

    def next_start_s(self, now_s: float) -> float:
        starts_s, _ = self.bursts(now_s, now_s + 2 * self.period_s)
        return float(starts_s[starts_s >= now_s][0])

    def fullest_share(self, window_s: float) -> float:
        """The most on-time in any window of this length, as a share of it."""
        on_time = Gate(self.length_s, self.period_s, self.starts_s, 0.0, self.lengths_s).on_time_s
        return float(on_time(np.array(self.starts_s), window_s).max()) / window_s


ALWAYS = Gate(1.0, 1.0)
