"""Limits in another bandwidth, or for another detector, than the search has.

The search's level is then only the upper end of the range. Each function here takes the levels of
a search, and narrows those that are over the limit as far as the bench can.
"""

import math
from collections.abc import Generator, Iterable
from dataclasses import replace

import numpy as np

from certify.measurements.emissions.ambient import watched_zones
from certify.measurements.emissions.looks import peak_look
from certify.measurements.emissions.mask import TO_50_MHZ_DB
from certify.measurements.emissions.quantities import Peak
from certify.measurements.emissions.scope import Scope
from certify.measurements.emissions.search import Found
from certify.measurements.levels import Level
from certify.measurements.power.peak import PeakIn50Mhz
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.quantities import format_hz

_NEXT_RBW_HZ = 3e6
# A filter of 50 MHz, or an I/Q capture, reaches this far beyond where it is tuned.
_WIDE_REACH_HZ = 100e6
# A Gaussian filter has risen to within 0.01 dB after a burst of so many of its time constants.
_SETTLES_IN = 1.8
_BURSTS_PER_RBW = 4
_AROUND_RBWS = 4
_FLANK_RBWS, _FLANK_DB = 3, 10.0
_SAME_LINE_DB = 1.0
# The mean over 1 ms of a 1 kHz filter's response to one short burst, under its peak.
_RINGING_DB = 3.3


def _is_over(level: Level, scope: Scope) -> bool:
    at_hz = level.frequency_hz
    return at_hz is not None and scope.port_limit_dbm(at_hz) < level.at_most_dbm < math.inf


def _is_confirmed(level: Level, scope: Scope) -> bool:
    return level.at_least_dbm > scope.port_limit_dbm(level.frequency_hz or 0.0)


def never_failing(reason: Note, scope: Scope, found: Iterable[Level | Wanted]) -> Found:
    for each in found:
        if isinstance(each, Level) and each.dbm is not None and _is_confirmed(each, scope):
            each = each.at_least(-math.inf, reason)
        yield each


def in_50_mhz(scope: Scope, found: Iterable[Level | Wanted]) -> Found:
    """Levels, and the scope's limit, are those in 50 MHz less the conversion from 1 MHz."""
    converted = note("An upper bound, converted from {rbw}.", rbw=format_hz(scope.rbw_hz))
    over, waits = [], False
    for each in found:
        if isinstance(each, Wanted):
            waits |= each.state == scope.state and not scope.traces.answering(each)
            yield each
        elif _is_over(each, scope):
            over.append(each)
        else:
            yield _between_bounds(each, converted).noting(converted)
    if not over:
        return
    wide = [] if waits and scope.can_take else list(_wide_peaks(scope, over))
    yield from (each for each in wide if isinstance(each, Wanted))
    levels = [each.plus(-TO_50_MHZ_DB) for each in wide if isinstance(each, Level)]
    if not levels or any(each.at_most_dbm == math.inf for each in levels):
        reasons = [why for each in levels for why in each.why_more]
        yield from (_between_bounds(each, converted, *reasons) for each in over)
        return
    yield from (_if_the_duts(replace(each, beside=()), over, scope) for each in levels)


def _between_bounds(level: Level, *reasons: Note) -> Level:
    """No peak is lower behind a wider filter."""
    return level.at_least(level.at_least_dbm - TO_50_MHZ_DB, *level.why_less, *reasons)


def _if_the_duts(wide: Level, over: list[Level], scope: Scope) -> Level:
    """Only the narrow search has switched the DUT off, so one of its excesses must explain it."""
    at_hz = wide.frequency_hz or 0.0
    narrow = min(over, key=lambda each: abs((each.frequency_hz or 0.0) - at_hz))
    explains = (
        _is_confirmed(narrow, scope) and wide.at_least_dbm < narrow.at_most_dbm + _SAME_LINE_DB
    )
    wide = wide.resting_on(*narrow.evidence)
    if explains and not any(each.band.holds(at_hz) for each in watched_zones(scope)):
        return wide
    unexplained = note(
        "The peak at {frequency} was not shown to be the DUT's. Shield the bench.",
        frequency=format_hz(at_hz, 4),
    )
    return wide.at_least(-math.inf, *narrow.why_less, unexplained)


def _wide_peaks(scope: Scope, over: list[Level]) -> Found:
    envelope = scope.envelope
    there = scope.uncleared & (envelope.at_most_dbm > scope.limit_dbm)
    at_hz = [*envelope.frequencies_hz[there], *(each.frequency_hz or 0.0 for each in over)]
    hull = Band(float(min(at_hz)), float(max(at_hz)))
    # In coarse steps, so that a further look does not move it.
    low_hz, high_hz = (_WIDE_REACH_HZ * round(each / _WIDE_REACH_HZ) for each in hull.edges_hz)
    band = Band(low_hz - _WIDE_REACH_HZ, high_hz + _WIDE_REACH_HZ).overlap(scope.band) or scope.band
    reach = Band.around(band.center_hz, band.width_hz + 2 * _WIDE_REACH_HZ)
    wider = replace(
        scope,
        quantity=Peak(scope.quantity.pacing.with_rbw(_NEXT_RBW_HZ)),
        band=band,
        limit_dbm=scope.limit_dbm + TO_50_MHZ_DB,
        traces=scope.traces.where(lambda each: reach.holds(each.sweep.band.center_hz)),
        is_carrier=True,
        screen=None,
    )
    return PeakIn50Mhz(wider, None, certifying=False).levels()


def in_narrowest(
    rbw_hz: float, gated_on: bool, scope: Scope, found: Iterable[Level | Wanted]
) -> Found:
    """For a mean in `rbw_hz`. A line reads the same there, and anything else reads less."""
    for each in found:
        if isinstance(each, Level) and _is_over(each, scope):
            # One narrow sweep cannot clear a whole band of the bench's noise.
            is_noise = each.at_noise_floor and not _is_confirmed(each, scope)
            each = each if is_noise else (yield from _resolved(each, scope, rbw_hz, gated_on))
        elif isinstance(each, Level):
            each = each.at_least(-math.inf, *each.why_less)
        yield each


def _resolved(
    level: Level, scope: Scope, narrowest_hz: float, gated_on: bool
) -> Generator[Wanted, None, Level]:
    pacing, at_hz, wide_dbm = scope.quantity.pacing, level.frequency_hz or 0.0, level.dbm or 0.0
    least_hz = _SETTLES_IN / pacing.burst.length_s if pacing.burst else 0.0
    settled_hz = next(x for n in range(12) if (x := narrowest_hz * _step(n)) >= least_hz)
    # A filter that cannot follow a burst would take the pauses into its reading.
    pacing = pacing.with_rbw(settled_hz if gated_on else narrowest_hz)
    unresolved = note(
        "At {frequency} the level is over the limit in {rbw}, but the limit holds in {narrowest}, "
        "and no sweep shows a single line. Use a DUT mode that never pauses.",
        frequency=format_hz(round(at_hz, -4)),
        rbw=format_hz(scope.rbw_hz),
        narrowest=format_hz(narrowest_hz),
    )
    open_level = level.at_least(-math.inf, unresolved) if _is_confirmed(level, scope) else level
    span = Band.around(round(at_hz, -4), _AROUND_RBWS * scope.rbw_hz)
    sweep = pacing.search(span, _BURSTS_PER_RBW)
    settling_s = _BURSTS_PER_RBW * span.width_hz / pacing.rbw_hz**2
    sweep = replace(sweep, points=4 * sweep.points - 3, time_s=max(sweep.time_s, settling_s))
    taken = scope.traces.answering(wanted := scope.want(sweep))
    if not taken:
        yield wanted
    if not (taken and taken[0].reading.has_levels):
        return open_level
    look = peak_look(taken[0], pacing, held=False)
    top = int(look.estimate_dbm.argmax())
    top_dbm, top_hz = float(look.estimate_dbm[top]), float(look.frequencies_hz[top])
    level = level.resting_on(*look.trace.reading.evidence)
    if not look.sound:
        return open_level.noting(*look.doubts, *look.faults)
    if (at_most_dbm := float(look.at_most_dbm.max())) < wide_dbm - _SAME_LINE_DB:
        level = replace(level, dbm=top_dbm, at_most_dbm=at_most_dbm, why_more=(), beside=())
        level = level.noting(note("Read with an RBW of {rbw}.", rbw=format_hz(pacing.rbw_hz)))
    off_rbws = np.abs(look.frequencies_hz - top_hz) / settled_hz
    flanks_dbm = look.estimate_dbm[(off_rbws >= _FLANK_RBWS) & (off_rbws <= 2 * _FLANK_RBWS)]
    if not len(flanks_dbm) or flanks_dbm.max() > top_dbm - _FLANK_DB:
        return level.at_least(-math.inf, *open_level.why_less)
    if abs(top_dbm - wide_dbm) <= _SAME_LINE_DB:
        return level
    least_dbm = top_dbm - (_SAME_LINE_DB if gated_on else _RINGING_DB)
    if least_dbm >= level.at_least_dbm:
        return level
    return level.at_least(least_dbm, unresolved)


def _step(number: int) -> float:
    """1, 3, 10, 30 and so on: the RBWs that every analyzer has."""
    return float(10 ** (number // 2) * (3 if number % 2 else 1))
