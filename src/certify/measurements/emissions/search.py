"""Finds the highest level of a quantity in a band, from whatever traces there are (3.4, 4.4).

A pre-scan bounds the level everywhere. Where it comes near the limit, a narrower or slower sweep
gives a peak list, and each candidate on that list gets a final measurement. Every level is at
the port, and every part of the band is within the range of one of them.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from certify.measurements.emissions import ambient
from certify.measurements.emissions.confirmation import confirmed, made_by_bench
from certify.measurements.emissions.final import Final, as_saved, measured
from certify.measurements.emissions.peak_list import Candidate, candidates, closer_looks, is_wide
from certify.measurements.emissions.pre_scan import as_swept, pre_scanned, suspect_regions
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.notes import note

Found = Iterator[Level | Wanted]

_MOST_CANDIDATES = 40
# The maxima of a wide emission that were measured stand for others that seem this much higher.
_RIPPLE_DB = 1.0
_TOO_MANY = note("More levels are over the limit than could be examined. Use a cleaner path.")


def searched(scope: Scope, notable_dbm: float = math.inf) -> Found:
    """Lines over `notable_dbm` are worth a final measurement, however far from the limit."""
    complete = yield from pre_scanned(scope)
    if not scope.looks:
        return
    rest = np.isfinite(scope.envelope.at_most_dbm)
    for region in suspect_regions(scope, notable_dbm):
        rest &= ~scope.envelope.within(region)
        yield from _followed_up(scope, region, later=not complete)
    # A search peak well under the limit is the result, for the mean too (3.4 2, 3).
    yield from as_swept(scope, rest)


@dataclass
class _Examined:
    """What the final measurements of one region have found so far."""

    finals: list[Final] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)
    # Where an ambient signal comes and goes.
    zones: list[Band] = field(default_factory=list)
    # The highest excess of a wide emission. Its lower ripples need no confirming.
    wide_dbm: float = -math.inf
    made_by_bench: Final | None = None

    def in_zone(self, frequency_hz: float | None) -> bool:
        return any(zone.holds(frequency_hz or 0.0) for zone in self.zones)


def _followed_up(scope: Scope, region: Band, *, later: bool) -> Found:
    wide, cells = is_wide(scope, region), scope.envelope.within(region)
    closer = closer_looks(scope, region, wide=wide)
    yield from (replace(each, later=later) for each in closer)
    placed = all(scope.traces.answering(each) for each in closer)
    if scope.can_take and (later or not placed):
        yield from as_swept(scope, cells)
        return

    least = scope.quantity.maxima if wide and math.isfinite(scope.limit_dbm) else 1
    found = yield from _examined(scope, region, least, later=not placed)
    if found.made_by_bench and (cleaner := scope.cleaner(region, found.made_by_bench.traces[0])):
        remark = made_by_bench(found.made_by_bench)
        yield from (x.noting(remark) if isinstance(x, Level) else x for x in searched(cleaner))
        return
    if found.finals and not found.zones:
        lost, found.zones = yield from ambient.not_seen_again(scope, region, found.finals, wide)
        found.levels += lost
    yield from (each for each in found.levels if not found.in_zone(each.frequency_hz))
    for zone in found.zones:
        yield from ambient.between_spells(scope, cells & scope.envelope.within(zone))
    if wide and not placed and not _meets_note_4(scope, region):
        yield from as_swept(scope, cells)
    for final in as_saved(scope, region, besides=found.finals):
        yield (yield from confirmed(scope, final)).level


def _examined(
    scope: Scope, region: Band, least: int, *, later: bool
) -> Generator[Wanted, None, _Examined]:
    """The `least` highest candidates, and every other that may be over the limit (3.4 5 to 8)."""
    found, tried = _Examined(), 0
    for candidate in candidates(scope, region):
        over_db = candidate.at_most_dbm - scope.limit_dbm
        is_ripple = not candidate.separate and (found.wide_dbm > -math.inf or over_db <= _RIPPLE_DB)
        if found.in_zone(candidate.near.center_hz):
            continue
        if tried >= least and (over_db <= 0 or is_ripple):
            continue
        if (tried := tried + 1) > _MOST_CANDIDATES:
            found.levels.append(Level.unknown(_TOO_MANY))
            break
        final = yield from measured(scope, candidate.look, candidate.near, later=later)
        if final is None:
            there = scope.envelope.within(candidate.near.overlap(region) or candidate.near)
            found.levels += as_swept(scope, there)
        elif not any(final.repeats(each, scope.rbw_hz) for each in found.finals):
            yield from _add(found, scope, candidate, final)
        if found.made_by_bench:
            break
    return found


def _add(found: _Examined, scope: Scope, candidate: Candidate, final: Final) -> Iterator[Wanted]:
    at_floor = not candidate.emits and final.level.between_bursts_dbm is None
    level = replace(final.level, at_noise_floor=at_floor)
    final = replace(final, level=level.resting_on(*candidate.look.trace.reading.evidence))
    found.finals.append(final)
    is_over = final.dbm > scope.port_limit_dbm(final.frequency_hz)
    if is_over and not candidate.separate and final.dbm <= found.wide_dbm:
        return
    checked = yield from confirmed(scope, final)
    found.levels.append(checked.level)
    if checked.comes_and_goes:
        found.zones.append(ambient.zone(scope, final.frequency_hz))
    elif is_over and not candidate.separate:
        found.wide_dbm = final.dbm
    if checked.made_by_bench and scope.cleaner(final.where, final.traces[0]):
        found.made_by_bench = final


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
