"""Turns the levels of a search into results against one limit of a mask (3.5)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.measurements.emissions.compression import amplifier_doubts
from certify.measurements.emissions.limits import StandIn
from certify.measurements.emissions.mask import ToleratedLines
from certify.measurements.emissions.pre_scan import standing_out_besides
from certify.measurements.emissions.scope import Scope, Screen
from certify.measurements.emissions.search import Found, searched
from certify.measurements.emissions.tolerated import judged_as_a_line
from certify.measurements.levels import Level
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.quantities import format_hz
from certify.model.results import Result, Verdict, combined

UNIT = "dBm/MHz"
# A few weaker lines are measured as well, so that the figure reported for them is exact.
_WORTH_A_LOOK_DB = 12.0
_ADVISED_HEADROOM_DB = 10.0
_LINE_AGREES_WITHIN_DB = 2.0


@dataclass(frozen=True)
class Rules:
    """How the levels of one limit band are judged."""

    lowest_limit_dbm: float
    lines: ToleratedLines | None
    # The lab's choice of the time-gated burst mean as an equivalent method (1.9 3).
    gated: bool
    # What a constant antenna gain adds to a level, and where that gain can be believed.
    gain_db: float
    gain_known_in: Band
    stand_ins: tuple[StandIn, ...] = ()
    # Whether the method advises on the bench's noise (3.6 4).
    advises: bool = True
    # By how much a sum over ports can exceed the highest of them.
    summing_db: float = 0.0


def judged_row(row: Result, scope: Scope, rules: Rules) -> Iterator[Result | Wanted]:
    results, wanted, limit_dbm = [], [], scope.limit_dbm
    is_far = not rules.gain_known_in.covers(scope.band)
    excused_db = max(-rules.gain_db, 0.0) * is_far
    searching = replace(scope, limit_dbm=limit_dbm - excused_db - rules.summing_db)
    found = searched(searching, rules.lowest_limit_dbm - _WORTH_A_LOOK_DB)
    for stand_in in rules.stand_ins:
        found = stand_in(searching, found)
    for level in _or_screens_bound(scope, found):
        if isinstance(level, Wanted):
            wanted.append(level)
            continue
        at_reference = level.plus(scope.gain_db(level.frequency_hz or scope.band.center_hz))
        at_reference = _by_the_3_db_rule(at_reference, limit_dbm, gated=rules.gated)
        result = _by_any_gain(at_reference, limit_dbm, rules).judged(row)
        if rules.lines:
            result = yield from judged_as_a_line(rules.lines, scope, level, result)
        results.append(result)
    # Nobody is asked to save more traces for a row that has failed.
    if scope.can_take or all(each.verdict != Verdict.FAIL for each in results):
        yield from wanted
    doubts = yield from amplifier_doubts(scope)
    if own := [each for each in results if each.identity == row.identity]:
        shown = combined(own) if wanted else _with_weaker_emissions(combined(own), results, scope)
        shown = _with_advice(shown, scope) if rules.advises else shown
        yield _with_screen(shown, scope.screen).unproven(*doubts)
    yield from (each.unproven(*doubts) for each in results if each.identity != row.identity)


def _with_weaker_emissions(shown: Result, results: Sequence[Result], scope: Scope) -> Result:
    """For the report's list only: the search has cleared them, so they change no verdict."""
    levels = standing_out_besides(scope, [each.frequency_hz or 0.0 for each in results])
    bare = shown.but(remarks=(), details=(), findings=())
    found = (each.plus(scope.gain_db(each.frequency_hz or 0.0)).judged(bare) for each in levels)
    cleared = (each for each in found if each.verdict in (Verdict.PASS, Verdict.INFO))
    return shown.but(findings=(*shown.findings, *cleared))


def _or_screens_bound(scope: Scope, found: Found) -> Found:
    """Where the screen has cleared the whole band, and nothing more can be read."""
    levels, screen = list(found), scope.screen
    yield from levels
    if scope.can_take or any(isinstance(each, Level) for each in levels):
        return
    if screen and screen.cleared and screen.highest and screen.at_most_dbm is not None:
        at_hz, bound = screen.highest.center_hz, note("An upper bound, from a wider RBW.")
        yield Level.read(screen.at_most_dbm - scope.gain_db(at_hz), at_hz, ()).noting(bound)


def _by_any_gain(level: Level, limit_dbm: float, rules: Rules) -> Level:
    """A constant gain is the gain in the designated band, and says nothing of any other."""
    at_hz, at_most_dbm = level.frequency_hz, level.at_most_dbm - rules.gain_db
    if at_hz is None or rules.gain_known_in.holds(at_hz):
        return level
    if level.at_least_dbm - rules.gain_db <= limit_dbm < level.at_least_dbm:
        over_by_gain = note(
            "At {frequency} the level is over its limit only by the declared antenna gain, which "
            "holds in the designated band. Give antenna_gain as a table that covers this "
            "frequency.",
            frequency=format_hz(at_hz, 5),
        )
        return level.at_least(level.at_least_dbm - rules.gain_db, over_by_gain)
    if not level.at_most_dbm <= limit_dbm < at_most_dbm:
        return level
    in_band_only = note(
        "At {frequency} the level is within its limit only by the declared antenna gain, which "
        "holds in the designated band. Give antenna_gain as a table that covers this frequency.",
        frequency=format_hz(at_hz, 5),
    )
    return replace(level, at_most_dbm=at_most_dbm, why_more=(in_band_only,))


def _by_the_3_db_rule(level: Level, limit_dbm: float, *, gated: bool) -> Level:
    """The method's figure is the upper end: it is right for a line, and high for anything else."""
    by_rule_dbm = level.shown("within_3db")
    if by_rule_dbm is None or level.dbm is None or gated:
        return level
    # For a line the two differ only by the noise peaks that the 3 dB rule picks out.
    is_line = by_rule_dbm - level.dbm < _LINE_AGREES_WITHIN_DB
    if is_line and not level.dbm <= limit_dbm < by_rule_dbm:
        return level
    reads_high = note(
        "The method's 3 dB rule gives {method} {unit}, but it reads a noise-like emission "
        "high: over the burst's time the mean is {gated}, which passes. The lab may choose "
        'that figure as an equivalent method with burst_mean = "gated" under [lab].',
        method=f"{by_rule_dbm:.1f}",
        gated=f"{level.dbm:.1f}",
        unit=UNIT,
    )
    by_rule = replace(level, dbm=by_rule_dbm, beside=())
    by_rule = by_rule.showing("gated", note("Mean over the burst's time"), level.dbm)
    return by_rule.up_to(by_rule_dbm, *([reads_high] if level.dbm <= limit_dbm else []))


def _with_screen(result: Result, screen: Screen | None) -> Result:
    if not (screen and screen.cleared) or screen.at_most_dbm is None:
        return result
    more = (number for each in screen.looks for number in each.trace.reading.evidence)
    at_most_dbm = max(
        screen.at_most_dbm, -math.inf if result.upper_end is None else result.upper_end
    )
    result = result.but(evidence=tuple(sorted({*result.evidence, *more})), at_most=at_most_dbm)
    return result.detailing("screened", note("Elsewhere, at most"), screen.at_most_dbm, result.unit)


def _with_advice(result: Result, scope: Scope) -> Result:
    """Advice only: it changes no verdict (3.6 4)."""
    look = scope.pre_scan(scope.band)
    if result.quantity != "mean" or look is None or math.isinf(scope.limit_dbm):
        return result
    noise_dbm = look.estimate_dbm[look.within(scope.band) & ~look.emits]
    advised_dbm = scope.port_limit_dbm(scope.band.center_hz) - _ADVISED_HEADROOM_DB
    if not len(noise_dbm) or np.percentile(noise_dbm, 90) <= advised_dbm:
        return result
    return result.noting(
        note("The bench's peak noise is not the advised 10 dB under the mean limit here.")
    )


def noting_peak_over_mean_limit(row: Result, rows: Sequence[Result]) -> Result:
    """For a peak that is only shown, beside a mean that is judged."""
    if row.quantity != "peak" or row.limited or row.value is None or row.at_noise_floor:
        return row
    beside = (row.band_hz, row.conditions)
    limits_dbm = [each.upper_limit for each in rows if (each.band_hz, each.conditions) == beside]
    if any(limit_dbm is not None and row.value > limit_dbm for limit_dbm in limits_dbm):
        return row.noting(note("The peak is over the mean's limit, which does not apply to it."))
    return row
