"""The power of a UWB radar, which may hold spectral lines (radar conditions, 3-3)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from certify.analysis.levels import power_sum_db, without_amplitude_db
from certify.analysis.peaks import local_maxima, standing_out
from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.measurements.emissions.level import PEAK, Level
from certify.measurements.line_test import LINE_DROP_DB, holds_line, narrow_look
from certify.measurements.pacing import Pacing
from certify.measurements.power.one_ms_mean import OneMsMean
from certify.measurements.power.spec import PEAK_BANDWIDTH_HZ
from certify.measurements.procedure import Finding
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result
from certify.model.tables import Correction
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

    def route(self, bench: Bench) -> str:
        """The long-term mean, over the duty, times the highest duty in a millisecond."""
        return "burst-duty"

    def read_mean(
        self,
        bench: Bench,
        meter: OneMsMean,
        band: Band,
        frequency_hz: float,
        search: Reading | None = None,
    ) -> Level:
        return radar_mean(bench, meter, frequency_hz)

    def peak(
        self, bench: Bench, burst: Burst | None, conditions: Conditions, gain: Correction
    ) -> Iterator[Finding]:
        rbw_hz, to_50mhz_db = self.peak_conversion(bench)
        pacing, band = self.pacing(rbw_hz, 3 * rbw_hz, burst), self.swept(bench, self.standard.band)
        search = bench.max_hold(pacing.search(band))
        search = search.only(search.inside(band))
        lines, pulses = _lines_and_pulses(bench, pacing, search, band)
        pulses = replace(pulses, dbm=pulses.dbm + to_50mhz_db)
        sums = [_sum_from(line, lines) for line in lines]

        def background(level: Level, added_db: float) -> Level:
            near = band.overlap(Band.around(round(level.frequency_hz, -3), 10 * rbw_hz)) or band
            trace = bench.with_dut_off().sweep(pacing.search(near))
            return Level(trace.highest()[0] + added_db, level.frequency_hz, (trace,))

        row = partial(self.peak_row, conditions=conditions)
        strongest = sorted(sums, key=lambda each: -each.dbm)[:1]
        for level, added_db in ((pulses, to_50mhz_db), *((each, 0.0) for each in strongest)):
            off = partial(background, level, added_db)
            for result in self.judge(bench, row, level, off, PEAK, gain, rbw_hz):
                result = (
                    _mixed_with_a_line(result, level, to_50mhz_db) if level is pulses else result
                )
                if result.reference and strongest:
                    result = result.detailing("pulses", note("Pulses"), pulses.dbm, result.unit)
                    label = note("Spectral lines in 50 MHz")
                    result = result.detailing("lines", label, strongest[0].dbm, result.unit)
                yield result
        yield self.peak_figure(conditions, search, to_50mhz_db, gain)


def radar_mean(bench: Bench, meter: OneMsMean, frequency_hz: float) -> Level:
    """A line's power is what it reads, however wide the filter's noise bandwidth is."""
    if holds_line(bench, meter.pacing, frequency_hz):
        meter = replace(meter, noise_bandwidth_factor=1.0)
    return meter.by_burst_duty(bench, frequency_hz)


def _lines_and_pulses(
    bench: Bench, pacing: Pacing, search: Reading, band: Band
) -> tuple[list[Level], Level]:
    """Looks at the highest part of the search, then the next, until pulses top all the rest."""
    lines: list[Level] = []
    pulses: Level | None = None
    unseen = np.ones(len(search.levels_dbm), dtype=bool)
    while unseen.any():
        if pulses and search.highest(unseen)[0] <= pulses.dbm + _AS_HIGH_DB:
            break
        top_hz = round(search.highest(unseen)[1], -3)
        site = band.overlap(Band.around(top_hz, 2 * PEAK_BANDWIDTH_HZ)) or band
        wide = bench.max_hold(pacing.search(site, bursts_per_rbw=4))
        wide, narrow = wide.only(wide.inside(site)), narrow_look(bench, pacing, site)
        clear = np.ones(len(wide.levels_dbm), dtype=bool)
        reach = narrow.points_in(pacing.rbw_hz / 2)
        for index in local_maxima(narrow.levels_dbm, reach, standing_out(narrow.raw_dbm)):
            at_hz = float(narrow.frequencies_hz[index])
            near = np.abs(wide.frequencies_hz - at_hz) <= pacing.rbw_hz / 4
            wide_dbm = wide.highest(near)[0]
            drop_db = max(wide_dbm - float(narrow.levels_dbm[index]), 0.0)
            if drop_db <= LINE_DROP_DB:
                clear &= np.abs(wide.frequencies_hz - at_hz) > _LINE_REACH_RBWS * pacing.rbw_hz
                if all(abs(each.frequency_hz - at_hz) > pacing.rbw_hz / 2 for each in lines):
                    lines.append(Level(wide_dbm + drop_db, at_hz, (search, wide, narrow)))
        # The skirt of a line just outside the site is no pulse either.
        inner = np.abs(wide.frequencies_hz - top_hz) <= PEAK_BANDWIDTH_HZ - 3 * pacing.rbw_hz
        if (clear & inner).any():
            found = Level(*wide.highest(clear & inner), (search, wide, narrow))
            pulses = found if pulses is None or found.dbm > pulses.dbm else pulses
        unseen &= np.abs(search.frequencies_hz - top_hz) > PEAK_BANDWIDTH_HZ - 3 * pacing.rbw_hz
    # A comb of lines with nothing between them has no pulses to convert.
    return lines, pulses or Level(float(search.levels_dbm.min()), band.center_hz, (search,))


def _sum_from(first: Level, lines: list[Level]) -> Level:
    window = Band(first.frequency_hz, first.frequency_hz + PEAK_BANDWIDTH_HZ)
    inside = [line for line in lines if window.holds(line.frequency_hz)]
    strongest = max(inside, key=lambda line: line.dbm)
    return replace(strongest, dbm=power_sum_db([line.dbm for line in inside]))


def _mixed_with_a_line(result: Result, pulses: Level, added_db: float) -> Result:
    """A line too weak to pass the test still lifts the reading, and is converted with it."""
    narrow = pulses.readings[-1]
    near = np.abs(narrow.frequencies_hz - pulses.frequency_hz) <= 2e6
    line = near & standing_out(narrow.raw_dbm)
    if result.margin is None or result.margin >= 0 or not line.any():
        return result
    reading_dbm = pulses.dbm - added_db
    lift_db = reading_dbm - without_amplitude_db(reading_dbm, narrow.highest(line)[0])
    excess_db = -result.margin
    if result.unit == "%" and result.value is not None and result.upper_limit is not None:
        excess_db = float(10 * np.log10((100 + result.value) / (100 + result.upper_limit)))
    if excess_db > lift_db:
        return result
    return result.inconclusive(
        note(
            "A weak line at {frequency} lifts the pulses' reading over the limit. Measure beside "
            "it by hand.",
            frequency=format_hz(pulses.frequency_hz),
        )
    )
