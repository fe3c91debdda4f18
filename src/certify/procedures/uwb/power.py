"""Antenna power: the peak in 50 MHz and the mean over 1 ms (UWB test method, chapter 4)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from certify.analysis.levels import to_db
from certify.bench.bench import SWEEP_OVERHEAD_S, Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.reading import Reading
from certify.measurements.emissions.broad import ALWAYS_MEASURED
from certify.measurements.emissions.level import MEAN, PEAK, Level
from certify.measurements.emissions.probe import FINE_BURSTS_PER_RBW, Probe
from certify.measurements.in_band import uncovered
from certify.measurements.pacing import Pacing
from certify.measurements.power import filters
from certify.measurements.power.chapter import PowerChapter
from certify.measurements.power.level_check import LevelCheck
from certify.measurements.power.mean_search import MeanSearch
from certify.measurements.power.one_ms_mean import OneMsMean
from certify.measurements.power.spec import UNITS, MeanBand
from certify.measurements.procedure import Finding, Step
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result
from certify.model.tables import Correction

# For planning only: where the peaks of a 500 MHz channel lie above its own mean.
_USUAL_WIDTH_HZ = 560e6
_FLAT_WITHIN_DB = 0.1


class UwbPower(PowerChapter):
    mode = note("Use its highest duty, and the modulation with the highest peak.")
    rulings: ClassVar[tuple[Note, ...]] = (
        note(
            "Each part of the band that has a limit of its own is searched by itself. The power "
            "must meet both its limit and the tolerance on the rated power."
        ),
        note(
            "The highest 1 ms mean of a noise-like signal reads a few tenths of a decibel high. "
            "That is the method's own bias, and is not taken away."
        ),
    )

    def steps(self) -> Iterator[Step]:
        self.subject.require_ports()
        for quantity in UNITS:
            self.rated_dbm(quantity)
        if not self.subject.runs("antenna-gain"):
            self.subject.declared_gain("the power is judged as EIRP too")
        yield from super().steps()
        for conditions in self.subject.conditions:
            path = self.subject.router.carrier_path(self.carrier(conditions), self.standard.band)
            if path:
                yield from LevelCheck(self, conditions).steps(path)

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        lab, band = self.subject.bench.lab, self.standard.band
        peak = self._pacing(lab.peak_rbw_hz or self.spec.peak_rbw_hz, burst)
        mean = self._pacing(self.spec.mean_rbw_hz, burst)
        near, fine = (Band.around(band.center_hz, self.spec.zoom_spans_hz[at]) for at in (0, -1))
        emission = Band.around(band.center_hz, self.dut.bandwidth_hz or _USUAL_WIDTH_HZ)
        searches = (peak.search(band), peak.search(near), mean.search(band))
        searching_s = sum(map(self.hold_s, searches)) + mean.rms(emission).time_s
        meter, other_parts = OneMsMean(mean, 1.0), len(self.mean_bands) - 1
        if lab.mean_power_route == "rms":
            reading_s = sum(map(self.hold_s, meter.rms_sweeps(near)))
            return searching_s + (2 + other_parts) * reading_s
        zooms = (mean.search(near), mean.search(fine, FINE_BURSTS_PER_RBW))
        reading_s = sum(map(self.hold_s, zooms)) + SWEEP_OVERHEAD_S
        return searching_s + (ALWAYS_MEASURED + other_parts) * reading_s

    def measure(
        self, bench: Bench, burst: Burst | None, conditions: Conditions
    ) -> Iterator[Finding]:
        gain, gaps = self.gain(bench, conditions), uncovered(bench.path, self.standard.band)
        peaks = [*self.peak(bench, burst, conditions, gain)]
        means = [*self._mean(bench, burst, conditions, gain)]
        for finding in (*peaks, *means):
            if isinstance(finding, Result):
                finding = self._noting_nominal_filter(bench, finding).unproven(*gaps)
            yield finding

    # The peak (4.4 1, 2).

    def peak(
        self, bench: Bench, burst: Burst | None, conditions: Conditions, gain: Correction
    ) -> Iterator[Finding]:
        rbw_hz, to_50mhz_db = self.peak_conversion(bench)
        pacing, band = self._pacing(rbw_hz, burst), self.swept(bench, self.standard.band)
        search = bench.max_hold(pacing.search(band))
        search = search.only(search.inside(band))

        def zoom(on: Bench, around_hz: float, weight: Correction) -> Level:
            trace = on.max_hold(pacing.search(self._near(around_hz, band)))
            level_dbm, frequency_hz = _top(trace.only(trace.inside(band)), weight)
            return Level(level_dbm + to_50mhz_db, frequency_hz, (search, trace))

        row = partial(self.peak_row, conditions=conditions)
        for weight in self._weights(gain):
            level = zoom(bench, _top(search, weight)[1], weight)
            off = partial(zoom, bench.with_dut_off(), level.frequency_hz, weight)
            yield from self.judge(bench, row, level, off, PEAK, gain, rbw_hz)
        yield self.peak_figure(conditions, search, to_50mhz_db, gain)

    def peak_conversion(self, bench: Bench) -> tuple[float, float]:
        """The RBW, and what turns its reading into dBm in 50 MHz."""
        rbw_hz = bench.file.lab.peak_rbw_hz or self.spec.peak_rbw_hz
        return rbw_hz, filters.to_50mhz_db(bench, rbw_hz, self.spec.peak_rbw_hz)

    def _noting_nominal_filter(self, bench: Bench, result: Result) -> Result:
        """The method converts with the filter's measured width (4.4 note 2)."""
        rbw_hz, _ = self.peak_conversion(bench)
        if result.quantity != "peak" or filters.measured_filter(bench, rbw_hz):
            return result
        nominal = note(
            "Converted with the nominal width of the {rbw} filter. The procedure rbw-check "
            "measures it (4.6 7).",
            rbw=format_hz(rbw_hz),
        )
        return result.noting(nominal)

    # The mean (4.4 3 to 8).

    def route(self, bench: Bench) -> str:
        return bench.file.lab.mean_power_route

    def _mean(
        self, bench: Bench, burst: Burst | None, conditions: Conditions, gain: Correction
    ) -> Iterator[Finding]:
        rbw_hz, weights = self.spec.mean_rbw_hz, self._weights(gain)
        pacing = self._pacing(rbw_hz, burst)
        meter = OneMsMean(pacing, filters.noise_bandwidth_factor(bench, rbw_hz))
        search = bench.max_hold(pacing.search(self.swept(bench, self.standard.band)))
        highest: list[Level] = []
        for part in self.mean_bands:
            band = self.swept(bench, part.range)
            where = MeanSearch(search, band, pacing, weights)
            levels = list(self._mean_levels(bench, meter, where, part, gain))
            row = partial(self.mean_row, part, conditions=conditions)
            for weight in weights:
                level = max(levels, key=lambda each: each.dbm + weight.at(each.frequency_hz))
                silent = bench.with_dut_off()
                off = partial(self.read_mean, silent, meter, band, level.frequency_hz)
                for result in self.judge(bench, row, level, off, MEAN, gain, rbw_hz):
                    if part.rated or result.reference:
                        yield _with_literal_rms(result, meter, level)
                highest.append(level)
        if self.route(bench) == "zero-span":
            yield self.window_figure(conditions, max(highest, key=lambda each: each.dbm))

    def _mean_levels(
        self, bench: Bench, meter: OneMsMean, where: MeanSearch, part: MeanBand, gain: Correction
    ) -> Iterator[Level]:
        """At the maximum and five more over the limit, each found in narrower spans (4.4 4, 5)."""
        read = partial(self.read_mean, bench, meter, where.band, search=where.search)
        by_rms_hz = where.highest_means_hz(bench, self._harmless_dbm(part, gain))
        chosen_hz = where.distinct([*where.maxima_hz(), *by_rms_hz])
        if self.route(bench) == "rms":
            yield from map(read, chosen_hz)
            return
        probe = Probe(where.band, where.band.high_hz, where.pacing, self.spec.zoom_spans_hz)
        for frequency_hz in where.filled_up(chosen_hz, part.limit_dbm):
            found = probe.locate(bench, where.search, frequency_hz, 2 * meter.pacing.rbw_hz, "peak")
            level = read(found.frequency_hz)
            if found.across_edge and level.dbm + gain.at(level.frequency_hz) > part.limit_dbm:
                level = replace(level, own_doubts=(*level.own_doubts, found.across_edge))
            yield level

    def _harmless_dbm(self, part: MeanBand, gain: Correction) -> float:
        """A mean at the port up to which no row can fail."""
        gain_dbi = float(gain.over(part.range.grid()).max())
        most_dbm = part.limit_dbm - max(gain_dbi, 0.0)
        if part.rated:
            tolerance_db = to_db(1 + self.spec.above_rated_percent / 100)
            most_dbm = min(most_dbm, self.rated_dbm("mean") + tolerance_db)
        return most_dbm - self.subject.summing_db

    def read_mean(
        self,
        bench: Bench,
        meter: OneMsMean,
        band: Band,
        frequency_hz: float,
        search: Reading | None = None,
    ) -> Level:
        if self.route(bench) == "burst-duty":
            return meter.by_burst_duty(bench, frequency_hz)
        if self.route(bench) == "rms":
            return meter.by_rms(bench, self._near(frequency_hz, band))
        return meter.in_zero_span(bench, frequency_hz, search)

    # For both.

    def swept(self, bench: Bench, band: Band) -> Band:
        reached = band.overlap(bench.path.usable or band)
        if reached is None:
            raise Unmeasurable(*uncovered(bench.path, band))
        return reached

    def _near(self, frequency_hz: float, band: Band) -> Band:
        around = Band.around(round(frequency_hz, -3), self.spec.zoom_spans_hz[0])
        return band.overlap(around) or band

    def _weights(self, gain: Correction) -> list[Correction]:
        """Where the gain varies, the highest EIRP need not be where the port's power is highest."""
        varies = np.ptp(gain.over(self.standard.band.grid())) > _FLAT_WITHIN_DB
        return [Correction(), gain] if varies else [gain]

    def _pacing(self, rbw_hz: float, burst: Burst | None) -> Pacing:
        return self.pacing(rbw_hz, 3 * rbw_hz, burst)


def _top(trace: Reading, weight: Correction) -> tuple[float, float]:
    """The level and the frequency of the point that is highest once `weight` is added."""
    top = int((trace.levels_dbm + weight.over(trace.frequencies_hz)).argmax())
    return float(trace.levels_dbm[top]), float(trace.frequencies_hz[top])


def _with_literal_rms(result: Result, meter: OneMsMean, level: Level) -> Result:
    if level.readings[0].sweep.zero_span or result.value is None or result.reference is None:
        return result
    literal_dbm = meter.literal_rms_dbm(level) + result.value - level.dbm
    label = note("Reading over the burst time ratio (4.4 8)")
    result = result.detailing("literal", label, literal_dbm, result.unit)
    if result.upper_limit is None or literal_dbm <= result.upper_limit:
        return result
    return result.noting(
        note("The figure of 4.4 8 is over the limit, but it is not a mean over 1 ms.")
    )
