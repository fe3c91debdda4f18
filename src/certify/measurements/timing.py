"""Measures the DUT's bursts on its carrier. The declaration only says how long to look first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.crossings import spacing_in_trains_s
from certify.analysis.timing import Bursts, Pattern, bursts_in, irregular_pattern, pattern_of
from certify.measurements.traces import Trace, Wanted
from certify.model.dut import Burst, Dut
from certify.model.notes import Note, note
from certify.model.quantities import format_s
from certify.model.sweeps import Sweep

RBW_HZ = 3e6
# Three and a half times the common period of 100 ms, and no multiple of any round period.
_WATCH_S = 0.353
_PERIODS = 3.53
LONGEST_WATCH_S = 4.0
# Shows pauses of a few microseconds.
_FINE_WATCH_S = 0.004
_BESIDE_A_LINE_RBWS = 4
_CLEAR_DB = 10.0
# A level that is surely no noise lies this far over the highest noise of a watch.
_SPARE_DB = 2.0
_RESOLVED_POINTS = 3
_LONGEST_CAPTURE_S = 0.7
_MOST_BURSTS = 1000
_MOST_POINTS = 100_001
_MOST_WATCHES = 12
# The gate for a mean is 5 % shorter than the burst.
_LENGTH_WITHIN = 0.04
_PERIOD_WITHIN = 0.001


class MeasuredBurst(Burst):
    """`length_s` is that of the shortest burst."""

    lengths_s: tuple[float, ...] = ()
    regular: bool = True
    # Of bursts at uneven times: all that the watch showed, as one long period.
    as_watched: Burst | None = None

    def highest_share(self, window_s: float) -> float:
        own = super().highest_share(window_s)
        return max(own, self.as_watched.highest_share(window_s)) if self.as_watched else own

    @property
    def repeats_s(self) -> float:
        return self.as_watched.period_s if self.as_watched else self.period_s

    @property
    def intervals_s(self) -> list[tuple[float, float]]:
        return list(zip(self.starts_s, self.lengths_s, strict=True))


@dataclass(frozen=True)
class Timing:
    """`burst` is None for a DUT that never pauses. With `doubt`, a sweep may miss its bursts."""

    burst: Burst | None
    mismatch: Note | None = None
    doubt: Note | None = None
    wanted: Wanted | None = None
    # Whether the watch showed anything but noise.
    alive: bool = True
    # Of a chirp with no pauses: the longest time from one crossing to the next.
    cycle_s: float = 0.0


def watch_s(declared: Burst | None) -> float:
    return max(_WATCH_S, round(_PERIODS * declared.period_s, 4) if declared else 0.0)


@dataclass(frozen=True)
class Watching:
    """In zero span on the carrier. Whatever lies over `noise_dbm` is surely no noise."""

    dut: Dut
    declared: Burst | None
    frequency_hz: float
    rbw_hz: float
    noise_dbm: float
    purpose: str = ""

    def timing(self, watches: Sequence[Trace]) -> Timing:
        if watches and watches[-1].sweep.start_hz != self.frequency_hz:
            return replace(self, frequency_hz=watches[-1].sweep.start_hz).timing(watches)
        declared, count = self.declared, len(watches)
        if not watches:
            return Timing(declared, wanted=self._watch(watch_s(declared), 0), alive=False)
        time_s, top_dbm = watches[-1].sweep.time_s, watches[-1].reading.levels_dbm.max()
        longer = self._watch(round(4 * time_s, 4), count) if time_s < LONGEST_WATCH_S else None
        if top_dbm < self.noise_dbm:
            return Timing(declared, wanted=longer, alive=False)
        records = [self._bursts(each) for each in watches if each.sweep == watches[-1].sweep]
        last, is_fine = records[-1], time_s < 2 * _FINE_WATCH_S
        pattern = pattern_of([each for each in records if each]) if last else None
        if last is None or last.longest_gap_s < _RESOLVED_POINTS * last.step_s:
            finer = None if is_fine or self.dut.modulation_period_s else self._closer(watches)
            cycle_s = (last.longest_gap_s + 2 * last.step_s) if last else 0.0
            return Timing(None, _mismatch(None, declared), wanted=finer, cycle_s=cycle_s)
        if pattern is None and is_fine:
            return Timing(None, _mismatch(None, declared))
        if pattern is None:
            # A weak signal sinks into the noise and rises again at uneven times.
            is_clear = top_dbm > self.noise_dbm + _CLEAR_DB
            pattern = irregular_pattern(last) if is_clear and not longer else None
            if pattern is None or 3 * pattern.period_s > time_s:
                allowed = declared is not None and last.longest_gap_s <= declared.period_s
                doubt = None if allowed else _too_rare(last.longest_gap_s)
                return Timing(declared, doubt=doubt, wanted=longer)
        if self.dut.chirp:
            # Its ramps are timed by themselves. Sweeps need only the period.
            first = replace(pattern, starts_s=(0.0,), lengths_s=pattern.lengths_s[:1], error_s=0.0)
            return Timing(_as_burst(first))
        pattern = _in_the_declared_cycle(pattern, declared)
        coarse = pattern.regular and pattern.error_s > _LENGTH_WITHIN * min(pattern.lengths_s)
        again = self._watch(time_s, count) if coarse and len(records) < _MOST_WATCHES else None
        cycle_s = self.dut.modulation_period_s
        if declared and _agree(pattern, declared, cycle_s, 0.0):
            return Timing(declared, wanted=again)
        burst = _as_burst(pattern)
        if not pattern.regular:
            burst = burst.model_copy(update={"as_watched": _as_watched(last)})
        near = declared and _agree(pattern, declared, cycle_s, 0.03)
        return Timing(burst, None if near else _mismatch(burst, declared), wanted=again)

    def _closer(self, watches: Sequence[Trace]) -> Wanted:
        """A steady line may lie under the bursts, and pauses may be shorter than a point."""
        if len({each.sweep.start_hz for each in watches}) > 1:
            return self._watch(_FINE_WATCH_S, len(watches))
        beside = replace(self, frequency_hz=self.frequency_hz + _BESIDE_A_LINE_RBWS * self.rbw_hz)
        return beside._watch(watches[-1].sweep.time_s, len(watches))

    def _watch(self, time_s: float, look: int) -> Wanted:
        at_hz, rbw_hz = self.frequency_hz, self.rbw_hz
        sweep = Sweep(at_hz, at_hz, rbw_hz, rbw_hz, "peak", _MOST_POINTS, time_s)
        return Wanted(sweep, look=look, purpose=self.purpose)

    def _bursts(self, watch: Trace) -> Bursts | None:
        if (key := ("bursts", self.noise_dbm)) not in watch.cache:
            cycle_s, step_s = self.dut.modulation_period_s, watch.sweep.step_s
            # A leak can lie on a line of a pulse train's comb, but is avoided on a wide emission.
            on = bursts_in(
                watch.reading.levels_dbm, self.noise_dbm - _SPARE_DB, may_leak=cycle_s > 0
            )
            if on is not None and self.dut.chirp:
                cycle_s = spacing_in_trains_s(on, step_s)
            watch.cache[key] = None if on is None else Bursts.of(on, step_s, cycle_s)
        bursts: Bursts | None = watch.cache[key]
        return bursts


def _in_the_declared_cycle(pattern: Pattern, declared: Burst | None) -> Pattern:
    """Frames that look alike may differ in their spurs, so a declared cycle of them stands."""
    count = round(declared.period_s / pattern.period_s) if declared else 1
    if not (declared and pattern.regular) or len(declared.starts_s) != count * len(
        pattern.starts_s
    ):
        return pattern
    starts_s = tuple(n * pattern.period_s + each for n in range(count) for each in pattern.starts_s)
    return Pattern(count * pattern.period_s, starts_s, count * pattern.lengths_s, pattern.error_s)


def _as_watched(record: Bursts) -> MeasuredBurst:
    starts_s = record.starts_s - record.starts_s[0]
    count = min(int(np.searchsorted(starts_s, _LONGEST_CAPTURE_S)) + 1, _MOST_BURSTS)
    starts_s, lengths_s = starts_s[:count], record.lengths_s[:count]
    return MeasuredBurst.model_construct(
        length_s=float(lengths_s.min()),
        period_s=round(float(starts_s[-1] + record.longest_gap_s + lengths_s[-1]), 4),
        starts_s=tuple(starts_s.tolist()),
        lengths_s=tuple(lengths_s.tolist()),
    )


def _agree(pattern: Pattern, declared: Burst, cycle_s: float, share: float) -> bool:
    """To within what the watch can tell, and this share more."""
    if not pattern.regular or len(pattern.starts_s) != len(declared.starts_s):
        return False
    period_s, starts_s = declared.period_s, declared.starts_s
    error_s = pattern.error_s + cycle_s + (0.005 + share) * declared.length_s
    return (
        abs(pattern.period_s / period_s - 1) <= _PERIOD_WITHIN + share
        and all(abs(each - declared.length_s) <= error_s for each in pattern.lengths_s)
        and any(
            all(
                abs(found_s - own_s) <= 2 * error_s + share * own_s
                for found_s, own_s in zip(
                    pattern.starts_s,
                    sorted((each - first_s) % period_s for each in starts_s),
                    strict=True,
                )
            )
            for first_s in starts_s
        )
    )


def _as_burst(pattern: Pattern) -> MeasuredBurst:
    """Too short rather than too long, since silence in a gate would lower a mean."""
    shortest_s = min(pattern.lengths_s)
    unsure_s = min(max(pattern.error_s - _LENGTH_WITHIN * shortest_s, 0.0), shortest_s / 2)
    lengths_s = tuple(float(f"{each - unsure_s:.4g}") for each in pattern.lengths_s)
    return MeasuredBurst.model_construct(
        length_s=min(lengths_s),
        period_s=float(f"{pattern.period_s:.5g}"),
        starts_s=tuple(float(f"{each:.5g}") for each in pattern.starts_s),
        lengths_s=lengths_s,
        regular=pattern.regular,
    )


def _mismatch(measured: MeasuredBurst | None, declared: Burst | None) -> Note | None:
    if measured is None:
        continuous = note(
            "The DUT transmits without a pause, which is not what its file declares. The sweeps "
            "followed the measured timing."
        )
        return continuous if declared else None
    length, period = (format_s(float(f"{x:.3g}")) for x in (measured.length_s, measured.period_s))
    if not measured.regular:
        return note(
            "The DUT sends bursts of about {length} at uneven times, up to {period} apart, which "
            "is not what its file declares. The sweeps followed the measured timing.",
            length=length,
            period=period,
        )
    if len(measured.starts_s) > 1:
        return note(
            "The DUT sends {count} bursts of about {length} every {period}, which is not what its "
            "file declares. The sweeps followed the measured timing.",
            count=len(measured.starts_s),
            length=length,
            period=period,
        )
    return note(
        "The DUT sends bursts of about {length} every {period}, which is not what its file "
        "declares. The sweeps followed the measured timing.",
        length=length,
        period=period,
    )


def _too_rare(gap_s: float) -> Note:
    return note(
        "The DUT pauses for {gap} or more, longer than its file declares, so the sweeps "
        "may have missed its bursts. Correct [burst] in the DUT file.",
        gap=format_s(gap_s),
    )
