"""Finds the highest level of a quantity in a band, from whatever traces there are (3.4, 4.4).

A pre-scan bounds the level everywhere. Where it comes near the limit, a narrower or slower sweep
gives a peak list, and each candidate on that list gets a final measurement. Every level is at
the port, and every part of the band is within the range of one of them.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace

import numpy as np

from certify.measurements.emissions import ambient
from certify.measurements.emissions.confirmation import confirmed, made_by_bench
from certify.measurements.emissions.final import Final, as_saved, measured
from certify.measurements.emissions.line_in_noise import (
    confirmed_by_peak_or_mean,
    examined_as_a_line,
)
from certify.measurements.emissions.peak_list import Candidate, candidates, closer_looks, is_wide
from certify.measurements.emissions.pre_scan import as_swept, pre_scanned, suspect_regions
from certify.measurements.emissions.ramp_mean import IMAGE_LEFT_OUT
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.notes import note

Found = Iterator[Level | Wanted]

_MOST_CANDIDATES = 40
# The maxima of a wide emission that were measured stand for others that seem this much higher.
_RIPPLE_DB = 1.0
_IMAGE_DB = 3.0
_TOO_MANY = note("More levels are over the limit than could be examined. Use a cleaner path.")


def searched(scope: Scope, notable_dbm: float = math.inf) -> Found:
    """Lines over `notable_dbm` are worth a final measurement, however far from the limit."""
    complete = yield from pre_scanned(scope)
    if not scope.looks:
        return
    rest = np.isfinite(scope.envelope.at_most_dbm) & scope.uncleared
    for region in suspect_regions(scope, notable_dbm):
        rest &= ~scope.envelope.within(region)
        yield from _followed_up(scope, region, later=not complete)
    # A search peak well under the limit is the result, for the mean too (3.4 2, 3).
    yield from as_swept(scope, rest)


def _followed_up(scope: Scope, region: Band, *, later: bool) -> Found:
    wide, cells = is_wide(scope, region), scope.envelope.within(region)
    closer = closer_looks(scope, region, wide=wide)
    yield from (replace(each, later=later) for each in closer)
    placed = all(scope.traces.answering(each) for each in closer)
    if scope.can_take and (later or not placed):
        yield from as_swept(scope, cells)
        return

    thorough = wide and math.isfinite(scope.limit_dbm) and not scope.screen
    least = scope.quantity.maxima if thorough else 1
    zones = [each for each in ambient.watched_zones(scope) if each.band.overlap(region)]
    peak_list = (x for x in candidates(scope, region) if not _may_be_ambient(scope, x, zones))
    finals, levels = yield from _examined(scope, peak_list, least, later=not placed)
    for final in _worth_confirming(scope, finals):
        checked = yield from confirmed_by_peak_or_mean(scope, final, wide=wide)
        if checked.made_by_bench and (cleaner := scope.cleaner(region, final.traces[0])):
            remark = made_by_bench(final)
            yield from (x.noting(remark) if isinstance(x, Level) else x for x in searched(cleaner))
            return
        levels.append(checked.level)
    if not zones and (finals or not scope.can_take):
        lost, zones = yield from ambient.not_seen_again(scope, region, finals, wide)
        levels += lost
    for level in levels:
        at_hz = level.frequency_hz or 0.0
        fails = level.at_least_dbm > scope.port_limit_dbm(at_hz)
        yield from [level] if fails or not any(x.band.holds(at_hz) for x in zones) else []
    if zones:
        in_zones = np.any([scope.envelope.within(each.band) for each in zones], axis=0)
        yield from ambient.between_spells(scope, cells & in_zones)
    if wide and not placed and not _meets_note_4(scope, region):
        yield from as_swept(scope, cells)
    for final in as_saved(scope, region, besides=finals):
        yield (yield from confirmed(scope, final)).level


def _may_be_ambient(scope: Scope, candidate: Candidate, zones: list[ambient.Zone]) -> bool:
    at_hz = candidate.near.center_hz
    port_dbm = candidate.level_dbm - scope.gain_db(at_hz)
    return any(
        scope.quantity.without(port_dbm, each.level_dbm) <= scope.port_limit_dbm(at_hz)
        for each in zones
        if each.band.holds(at_hz)
    )


def _examined(
    scope: Scope, peak_list: Iterable[Candidate], least: int, *, later: bool
) -> Generator[Wanted, None, tuple[list[Final], list[Level]]]:
    """The `least` highest candidates, and every other that may be over the limit (3.4 5 to 8).

    Returns their final measurements, and the levels of those that have none yet.
    """
    finals: list[Final] = []
    unmeasured: list[Level] = []
    # Once a wide emission or the noise is over the limit, more of its maxima would add nothing.
    tried, enough = 0, False
    # By how much the sweeps read high where a chirp lies on its own image.
    image_db = 0.0
    for candidate in peak_list:
        over_db = candidate.at_most_dbm - scope.limit_dbm
        is_clear = over_db <= (0.0 if candidate.separate else _RIPPLE_DB + image_db)
        if tried >= least and (is_clear or (enough and not candidate.stands_alone)):
            continue
        if (tried := tried + 1) > _MOST_CANDIDATES:
            return finals, [*unmeasured, Level.unknown(_TOO_MANY)]
        final = yield from _measured(scope, candidate, later=later)
        if final is None:
            unmeasured += as_swept(scope, scope.envelope.within(candidate.near))
            enough |= scope.can_take and over_db > 0
        elif not any(final.repeats(each, scope.rbw_hz) for each in finals):
            finals.append(final)
            image_db = max(image_db, _IMAGE_DB * (IMAGE_LEFT_OUT in final.level.remarks))
            enough |= final.is_over(scope) and not candidate.stands_alone
    return finals, unmeasured


def _worth_confirming(scope: Scope, finals: list[Final]) -> list[Final]:
    """Of the excesses that do not stand alone, only the highest."""
    ripples = [each for each in finals if each.is_over(scope) and not each.stands_alone]
    highest = sorted(ripples, key=lambda each: each.dbm + scope.gain_db(each.frequency_hz))[-1:]
    return [each for each in finals if each not in ripples] + highest


def _measured(
    scope: Scope, candidate: Candidate, *, later: bool
) -> Generator[Wanted, None, Final | None]:
    look, swept_dbm = candidate.look, -math.inf
    if candidate.stands_alone and look.detector == scope.quantity.detector == "rms":
        swept_dbm = candidate.level_dbm - scope.gain_db(candidate.near.center_hz)
    final = yield from measured(scope, look, candidate.near, swept_dbm, later=later)
    if final is None:
        return None
    level = final.level.resting_on(*look.trace.reading.evidence)
    level = replace(level, at_noise_floor=not candidate.emits and level.between_bursts_dbm is None)
    final = replace(final, level=level, stands_alone=candidate.stands_alone)
    if later or not candidate.separate:
        return final
    return (yield from examined_as_a_line(scope, look, final))


def _meets_note_4(scope: Scope, region: Band) -> bool:
    """Saved traces may hold the method's own maximum and five more, and no RMS sweep (4.4)."""
    tuned_hz = {each.sweep.start_hz for each in scope.captures if each.sweep.zero_span}
    seen_dbm = [
        scope.envelope.level_dbm[scope.envelope.cells(Band(at_hz, at_hz))].max()
        for at_hz in filter(region.holds, tuned_hz)
    ]
    tops = list(candidates(scope, region))
    over = sum(each.at_most_dbm > scope.limit_dbm for each in tops)
    at_top = bool(seen_dbm and tops) and max(seen_dbm) >= tops[0].level_dbm - _RIPPLE_DB
    return scope.is_carrier and at_top and len(seen_dbm) >= min(over, scope.quantity.maxima)
