"""Measures the DUT's bursts on its carrier. The declaration only says how long to look first."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certify.analysis.timing import Bursts, Pattern, bursts_in, irregular_pattern, pattern_of
from certify.measurements.traces import Trace, Wanted
from certify.model.dut import Burst
from certify.model.notes import Note, note
from certify.model.quantities import format_s
from certify.model.sweeps import Sweep

RBW_HZ = 3e6
# Three and a half times the common period of 100 ms, and no multiple of any round period.
_WATCH_S = 0.353
_PERIODS = 3.53
_LONGEST_WATCH_S = 4.0
# Shows pauses of a few microseconds.
_FINE_WATCH_S = 0.004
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


def watch_s(declared: Burst | None) -> float:
    return max(_WATCH_S, round(_PERIODS * declared.period_s, 4) if declared else 0.0)


def measured_timing(
    watches: Sequence[Trace],
    frequency_hz: float,
    noise_dbm: float,
    declared: Burst | None,
    cycle_s: float,
) -> Timing:
    """`watches` are in zero span on the carrier. A chirp or a pulse comes once in `cycle_s`."""

    def watch(time_s: float) -> Wanted:
        sweep = Sweep(frequency_hz, frequency_hz, RBW_HZ, RBW_HZ, "peak", _MOST_POINTS, time_s)
        return Wanted(sweep, look=len(watches))

    if not watches:
        return Timing(declared, wanted=watch(watch_s(declared)), alive=False)
    last = watches[-1]
    longer = (
        watch(round(4 * last.sweep.time_s, 4)) if last.sweep.time_s < _LONGEST_WATCH_S else None
    )
    if last.reading.levels_dbm.max() < noise_dbm:
        return Timing(declared, wanted=longer, alive=False)
    records = [_bursts(each, cycle_s, noise_dbm) for each in watches if each.sweep == last.sweep]
    is_fine = last.sweep.time_s < 2 * _FINE_WATCH_S
    pattern = pattern_of([each for each in records if each]) if records[-1] else None
    unresolved = not records[-1] or records[-1].longest_gap_s < _RESOLVED_POINTS * last.sweep.step_s
    if records[-1] is None or unresolved or (is_fine and pattern is None):
        finer = None if is_fine or cycle_s else watch(_FINE_WATCH_S)
        return Timing(None, _mismatch(None, declared), wanted=finer)
    if pattern is None:
        # A weak signal sinks into the noise and rises again at uneven times.
        is_clear = last.reading.levels_dbm.max() > noise_dbm + _CLEAR_DB
        pattern = irregular_pattern(records[-1]) if is_clear and not longer else None
        if pattern is None or 3 * pattern.period_s > last.sweep.time_s:
            gap_s = records[-1].longest_gap_s
            allowed = declared is not None and gap_s <= declared.period_s
            return Timing(declared, doubt=None if allowed else _too_rare(gap_s), wanted=longer)
    coarse = pattern.regular and pattern.error_s > _LENGTH_WITHIN * min(pattern.lengths_s)
    again = watch(last.sweep.time_s) if coarse and len(records) < _MOST_WATCHES else None
    if declared and _agree(pattern, declared, cycle_s, 0.0):
        return Timing(declared, wanted=again)
    burst = _as_burst(pattern)
    if not pattern.regular:
        burst = burst.model_copy(update={"as_watched": _as_watched(records[-1])})
    near = declared and _agree(pattern, declared, cycle_s, 0.03)
    return Timing(burst, None if near else _mismatch(burst, declared), wanted=again)


def _bursts(watch: Trace, cycle_s: float, noise_dbm: float) -> Bursts | None:
    if (key := ("bursts", cycle_s, noise_dbm)) not in watch.cache:
        # A leak can lie on a line of a pulse train's comb, but is avoided on a wide emission.
        on = bursts_in(watch.reading.levels_dbm, noise_dbm - _SPARE_DB, may_leak=cycle_s > 0)
        watch.cache[key] = None if on is None else Bursts.of(on, watch.sweep.step_s, cycle_s)
    bursts: Bursts | None = watch.cache[key]
    return bursts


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
