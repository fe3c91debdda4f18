"""The power of a UWB radar, which may hold spectral lines (radar conditions, 3-3)."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from certify.analysis.levels import power_sum_db, to_db, without_amplitude_db
from certify.analysis.peaks import local_maxima, standing_out
from certify.bench.reading import Reading
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level, background_doubt
from certify.measurements.line_test import LINE_DROP_DB, holds_line, narrow_sweep, sweep_around
from certify.measurements.pacing import Pacing
from certify.measurements.power.one_ms_mean import OneMsMean
from certify.measurements.power.peak import method_conversion
from certify.measurements.power.spec import PEAK_BANDWIDTH_HZ
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.procedures.uwb.power import UwbPower

# Beyond this many RBWs a line adds nothing to the reading.
_LINE_REACH_RBWS = 2.5
# Less than one look at the same pulses differs from the next.
_AS_HIGH_DB = 0.25


class RadarPower(UwbPower):
    rulings = (
        *UwbPower.rulings,
        note(
            "Spectral lines are summed in any 50 MHz with no bandwidth conversion. The highest "
            "point that is not a line is converted, and the higher of the two is judged."
        ),
    )
    reads_saved_traces = False

    def analyzer_warnings(self, analyzer: AnalyzerAbilities | None) -> list[Note]:
        return []

    def peak_levels(self, scopes: list[Scope]) -> Iterator[Level | Wanted]:
        for scope in scopes:
            yield from self._peak_levels(scope)

    def _peak_levels(self, scope: Scope) -> Iterator[Level | Wanted]:
        """3-3(2): the peak in 3 MHz, then in 100 kHz to tell the lines from the pulses."""
        pacing, band = scope.quantity.pacing, scope.band
        added_db, remarks, doubts = method_conversion(scope.traces, scope.rbw_hz)
        (search,) = scope.traces.taken(scope.want(pacing.search(band), 1.0))
        lines, pulses, lift_db = _lines_and_pulses(scope, _with_gain(scope, search, band))
        pulses = pulses.plus(added_db).noting(*remarks).doubted(*doubts)
        sums = sorted((_sum_from(line, lines) for line in lines), key=_dbm)[-1:]
        for level, conversion_db in ((pulses, added_db), *((each, 0.0) for each in sums)):
            at_hz = level.frequency_hz or band.center_hz
            gain_db = scope.gain_db(at_hz)
            level = level.plus(-gain_db)
            if _dbm(level) > scope.port_limit_dbm(at_hz) and level.at_most_dbm < math.inf:
                near = band.overlap(Band.around(round(at_hz, -3), 10 * scope.rbw_hz)) or band
                yield (wanted := scope.want(pacing.search(near), state="off"))
                for off in (each.reading for each in scope.traces.answering(wanted)):
                    off_dbm = off.highest()[0] + conversion_db
                    own_dbm = without_amplitude_db(_dbm(level), off_dbm)
                    level = level.resting_on(*off.evidence).at_least(
                        own_dbm, background_doubt(at_hz, off_dbm)
                    )
                if conversion_db and lift_db:
                    level = level.at_least(
                        level.at_least_dbm - lift_db, _lifted(at_hz), *level.why_less
                    )
            if sums:
                level = level.showing("pulses", note("Pulses"), _dbm(pulses) - gain_db)
                in_50_mhz = note("Spectral lines in 50 MHz")
                level = level.showing("lines", in_50_mhz, _dbm(sums[0]) - gain_db)
            yield level.up_to(math.inf, *search.gaps) if search.gaps else level

    def mean(self, pacing: Pacing, traces: Traces) -> OneMsMean:
        """3-3(1): the long-term mean, over the duty, times the highest duty in a millisecond."""
        return OneMsMean(pacing, route="burst-duty")

    def mean_levels(self, scopes: list[Scope]) -> Iterator[Level | Wanted]:
        found = list(super().mean_levels(scopes))
        taken = all(scopes[0].traces.answering(each) for each in found if isinstance(each, Wanted))
        for each in found:
            yield from per_rbw(scopes[0], each) if taken and isinstance(each, Level) else [each]


def per_rbw(scope: Scope, level: Level) -> Iterator[Level | Wanted]:
    """A line's power is what it reads. Anything wider is divided by the filter's k."""
    at_hz = level.frequency_hz
    if at_hz is not None:
        yield (wanted := scope.want(sweep_around(scope.quantity.pacing, at_hz)))
        for narrow in (each.reading for each in scope.traces.answering(wanted)):
            if not holds_line(narrow, at_hz, scope.rbw_hz):
                level = level.plus(-to_db(scope.traces.noise_bandwidth_factor(scope.rbw_hz)))
    yield level


def _dbm(level: Level) -> float:
    return -math.inf if level.dbm is None else level.dbm


def _level(scope: Scope, level_dbm: float, frequency_hz: float, *readings: Reading) -> Level:
    """Of a level that holds the scope's gain."""
    evidence = sorted({number for each in readings for number in each.evidence})
    gain_db = scope.gain_db(frequency_hz)
    level = Level.read(level_dbm - gain_db, frequency_hz, tuple(evidence)).plus(gain_db)
    return level.doubted(*(doubt for each in readings for doubt in each.doubts))


def _with_gain(scope: Scope, reading: Reading, band: Band) -> Reading:
    part = reading.only(reading.inside(band))
    return replace(part, levels_dbm=part.levels_dbm + scope.gain.over(part.frequencies_hz))


def _lines_and_pulses(scope: Scope, search: Reading) -> tuple[list[Level], Level, float]:
    """Looks at the highest part of the search, then the next, until pulses top all the rest.

    It also returns how far a line that is too weak for the test may have lifted the pulses.
    """
    pacing, band, lift_db = scope.quantity.pacing, scope.band, 0.0
    lines: list[Level] = []
    pulses: Level | None = None
    unseen = np.ones(len(search.levels_dbm), dtype=bool)
    while unseen.any():
        if pulses and search.highest(unseen)[0] <= _dbm(pulses) + _AS_HIGH_DB:
            break
        top_hz = round(search.highest(unseen)[1], -3)
        site = band.overlap(Band.around(top_hz, 2 * PEAK_BANDWIDTH_HZ)) or band
        sweeps = scope.want(pacing.search(site, 4), 1.0), scope.want(narrow_sweep(pacing, site))
        wide, narrow = (_with_gain(scope, each, site) for each in scope.traces.taken(*sweeps))
        clear = np.ones(len(wide.levels_dbm), dtype=bool)
        reach = narrow.points_in(pacing.rbw_hz / 2)
        for index in local_maxima(narrow.levels_dbm, reach, standing_out(narrow.raw_dbm)):
            at_hz = float(narrow.frequencies_hz[index])
            near = np.abs(wide.frequencies_hz - at_hz) <= pacing.rbw_hz / 4
            wide_dbm = wide.highest(near)[0]
            drop_db = max(wide_dbm - float(narrow.levels_dbm[index]), 0.0)
            if drop_db <= LINE_DROP_DB:
                clear &= np.abs(wide.frequencies_hz - at_hz) > _LINE_REACH_RBWS * pacing.rbw_hz
                if all(
                    abs((each.frequency_hz or 0.0) - at_hz) > pacing.rbw_hz / 2 for each in lines
                ):
                    lines.append(_level(scope, wide_dbm + drop_db, at_hz, search, wide, narrow))
        # The skirt of a line just outside the site is no pulse either.
        inner = np.abs(wide.frequencies_hz - top_hz) <= PEAK_BANDWIDTH_HZ - 3 * pacing.rbw_hz
        if (clear & inner).any() and (
            pulses is None or wide.highest(clear & inner)[0] > _dbm(pulses)
        ):
            top_dbm, at_hz = wide.highest(clear & inner)
            pulses = _level(scope, top_dbm, at_hz, search, wide, narrow)
            weak = (np.abs(narrow.frequencies_hz - at_hz) <= 2e6) & standing_out(narrow.raw_dbm)
            lift_db = (
                top_dbm - without_amplitude_db(top_dbm, narrow.highest(weak)[0])
                if weak.any()
                else 0.0
            )
        unseen &= np.abs(search.frequencies_hz - top_hz) > PEAK_BANDWIDTH_HZ - 3 * pacing.rbw_hz
    # A comb of lines with nothing between them has no pulses to convert.
    lowest = _level(scope, float(search.levels_dbm.min()), band.center_hz, search)
    return lines, pulses or lowest, lift_db


def _sum_from(first: Level, lines: list[Level]) -> Level:
    low_hz = first.frequency_hz or 0.0
    inside = [
        each for each in lines if 0 <= (each.frequency_hz or 0.0) - low_hz <= PEAK_BANDWIDTH_HZ
    ]
    strongest = max(inside, key=_dbm)
    return strongest.plus(power_sum_db([_dbm(each) for each in inside]) - _dbm(strongest))


def _lifted(frequency_hz: float) -> Note:
    return note(
        "A weak line at {frequency} lifts the pulses' reading over the limit. Measure beside "
        "it by hand.",
        frequency=format_hz(frequency_hz),
    )
