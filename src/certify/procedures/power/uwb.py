"""Antenna power: the peak in 50 MHz and the mean over 1 ms (UWB test method, chapter 4)."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from certify.analysis.levels import moving_mean, to_power
from certify.analysis.peaks import local_maxima, smoothed
from certify.bench.bench import SWEEP_OVERHEAD_S, Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.reading import Reading
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.figures import Figure, series
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result, combined
from certify.model.standard import Reference
from certify.model.tables import Correction
from certify.procedures.base import Finding, Step
from certify.procedures.emissions.broad import ALWAYS_MEASURED
from certify.procedures.emissions.level import MEAN, PEAK, Kind, Level
from certify.procedures.emissions.probe import FINE_BURSTS_PER_RBW, Probe
from certify.procedures.in_band import InBandChapter, uncovered
from certify.procedures.power.judging import (
    DEVIATION_LABELS,
    Judgement,
    deviation_percent,
    judged_over_background,
    summed,
)
from certify.procedures.power.level_check import LevelCheck
from certify.procedures.power.one_ms_mean import WINDOW_S, OneMsMean
from certify.procedures.power.spec import PEAK_BANDWIDTH_HZ, UNITS, MeanBand, PowerSpec
from certify.procedures.sweeps import Pacing


class UwbPower(InBandChapter[PowerSpec]):
    spec_model = PowerSpec
    title = note("Antenna power")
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
        for quantity, unit in UNITS.items():
            self.subject.rated_dbm(f"rated_{quantity}_power", unit)
        if not self.subject.runs("antenna-gain"):
            self.subject.declared_gain("the power is judged as EIRP too")
        yield from super().steps()
        for conditions in self.subject.conditions:
            path = self.subject.router.carrier_path(self.carrier(conditions), self.standard.band)
            yield from LevelCheck(self, conditions).steps(path) if path else ()

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        reference = self.standard.reference
        means = [self._mean_row(each, reference, conditions) for each in self.mean_bands]
        deviations = [self._deviation_row(quantity, conditions) for quantity in UNITS]
        return [self.peak_row(reference, conditions), *means, *deviations]

    @property
    def mean_bands(self) -> list[MeanBand]:
        return sorted(self.spec.mean_bands.values(), key=lambda each: each.range)

    def combine_ports(self, rows: Sequence[Result]) -> Result:
        return summed(rows) if self.dut.ports_transmit_together else combined(rows)

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        peak = self._pacing(self.spec.peak_rbw_hz, burst)
        mean = self._pacing(self.spec.mean_rbw_hz, burst)
        wide, fine = (Band.around(1e9, self.spec.zoom_spans_hz[at]) for at in (0, -1))
        holds = [
            peak.search(self.standard.band),
            peak.search(wide),
            mean.search(self.standard.band),
        ]
        each_s = self.hold_s(mean.search(wide)) + self.hold_s(
            mean.search(fine, FINE_BURSTS_PER_RBW)
        )
        points = ALWAYS_MEASURED + len(self.mean_bands) - 1
        return sum(map(self.hold_s, holds)) + points * (each_s + SWEEP_OVERHEAD_S)

    def measure(
        self, bench: Bench, burst: Burst | None, conditions: Conditions
    ) -> Iterator[Finding]:
        gain = self._gain(bench, conditions)
        gaps = uncovered(bench.path, self.standard.band)
        for finding in (
            *self.peak(bench, burst, conditions, gain),
            *self._mean(bench, burst, conditions, gain),
        ):
            yield finding.unproven(*gaps) if isinstance(finding, Result) else finding

    # The peak (4.4 1, 2).

    def peak(
        self, bench: Bench, burst: Burst | None, conditions: Conditions, gain: Correction
    ) -> Iterator[Finding]:
        rbw_hz, to_50mhz_db = self.peak_conversion(bench)
        pacing, band = self._pacing(rbw_hz, burst), self.swept(bench, self.standard.band)
        search = bench.max_hold(pacing.search(band))
        search = search.only(search.inside(band))

        def zoom(on: Bench, around_hz: float, weight: Correction) -> Level:
            near = band.overlap(Band.around(round(around_hz, -3), self.spec.zoom_spans_hz[0]))
            trace = on.max_hold(pacing.search(near or band))
            trace = trace.only(trace.inside(band))
            top = int((trace.levels_dbm + weight.over(trace.frequencies_hz)).argmax())
            level_dbm = float(trace.levels_dbm[top]) + to_50mhz_db
            return Level(level_dbm, float(trace.frequencies_hz[top]), (search, trace))

        for weight in self._weights(gain):
            top_hz = search.frequencies_hz[
                (search.levels_dbm + weight.over(search.frequencies_hz)).argmax()
            ]
            level = zoom(bench, float(top_hz), weight)
            off = partial(zoom, bench.with_dut_off(), level.frequency_hz, weight)
            row = partial(self.peak_row, conditions=conditions)
            yield from self.judge(bench, row, level, off, PEAK, gain, rbw_hz)
        yield self.peak_figure(conditions, search, to_50mhz_db, gain)

    def peak_conversion(self, bench: Bench) -> tuple[float, float]:
        """The RBW, and what turns its reading into dBm in 50 MHz (4.4 note 2, 4.6 7 and 10)."""
        rbw_hz = bench.file.lab.peak_rbw_hz or self.spec.peak_rbw_hz
        measured = bench.measured_filter(rbw_hz)
        if rbw_hz == self.spec.peak_rbw_hz:
            width_hz = measured.width_hz if measured else rbw_hz
            if abs(width_hz / rbw_hz - 1) <= 0.1:
                return rbw_hz, 20 * math.log10(PEAK_BANDWIDTH_HZ / width_hz)
        elif measured and measured.shortfall_db is not None and abs(measured.shortfall_db) <= 0.5:
            added_db = max(measured.shortfall_db, 0.0)
            return rbw_hz, 20 * math.log10(PEAK_BANDWIDTH_HZ / rbw_hz) + added_db
        raise Unmeasurable(
            note(
                "This analyzer's {rbw} filter has not passed the check that the method asks for. "
                "Run the procedure rbw-check, or remove peak_rbw from [lab].",
                rbw=format_hz(rbw_hz),
            )
        )

    # The mean (4.4 3 to 8).

    def _mean(
        self, bench: Bench, burst: Burst | None, conditions: Conditions, gain: Correction
    ) -> Iterator[Finding]:
        rbw_hz = self.spec.mean_rbw_hz
        measured = bench.measured_filter(rbw_hz)
        factor = (measured or bench.analyzer).noise_bandwidth_factor
        meter = OneMsMean(self._pacing(rbw_hz, burst), factor)
        whole = self.swept(bench, self.standard.band)
        search = bench.max_hold(meter.pacing.search(whole))
        highest: list[Level] = []
        for part in self.mean_bands:
            band = self.swept(bench, part.range)
            levels = list(self._mean_levels(bench, meter, search, band, part.limit_dbm, gain))
            row = partial(self._mean_row, part, conditions=conditions)
            for weight in self._weights(gain):
                level = max(levels, key=lambda each: each.dbm + weight.at(each.frequency_hz))
                off = partial(
                    self._read_mean, bench.with_dut_off(), meter, band, level.frequency_hz
                )
                for result in self.judge(bench, row, level, off, MEAN, gain, rbw_hz):
                    if part.rated or result.reference:
                        yield self._with_literal_rms(result, meter, level)
                highest.append(level)
        top = max(highest, key=lambda each: each.dbm)
        if top.readings[0].sweep.detector == "sample":
            yield self._window_figure(conditions, top)

    def _mean_levels(
        self,
        bench: Bench,
        meter: OneMsMean,
        search: Reading,
        band: Band,
        limit_dbm: float,
        gain: Correction,
    ) -> Iterator[Level]:
        """At the maximum, and at five more where the search is over the limit (note 4)."""
        rbw_hz, inside = meter.pacing.rbw_hz, search.inside(band)
        probe = Probe(band, band.high_hz, meter.pacing, self.spec.zoom_spans_hz)
        power = smoothed(search.frequencies_hz, search.raw_dbm, rbw_hz)
        at_port_dbm = 10 * np.log10(power) + search.levels_dbm - search.raw_dbm
        tops: dict[int, None] = {}
        for weight in reversed(self._weights(gain)):
            levels_dbm = np.where(inside, at_port_dbm + weight.over(search.frequencies_hz), -np.inf)
            first, *others = local_maxima(levels_dbm, search.points_in(5 * rbw_hz), inside)
            tops |= dict.fromkeys([first, *(top for top in others if levels_dbm[top] > limit_dbm)])
            tops = dict.fromkeys([first, *tops])
        by_rms = self.route(bench) == "rms"
        for top in list(tops)[: len(self._weights(gain)) if by_rms else ALWAYS_MEASURED]:
            frequency_hz = float(search.frequencies_hz[top])
            if not by_rms:
                frequency_hz = probe.locate(
                    bench, search, frequency_hz, 2 * rbw_hz, "peak"
                ).frequency_hz
            yield self._read_mean(bench, meter, band, frequency_hz, search)

    def route(self, bench: Bench) -> str:
        return bench.file.lab.mean_power_route

    def _read_mean(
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
            near = Band.around(round(frequency_hz, -3), self.spec.zoom_spans_hz[0])
            return meter.by_rms(bench, band.overlap(near) or band)
        return meter.in_zero_span(bench, frequency_hz, search)

    def _with_literal_rms(self, result: Result, meter: OneMsMean, level: Level) -> Result:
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

    # Judging.

    def judge(
        self,
        bench: Bench,
        row_for: Callable[[Reference], Result],
        level: Level,
        background: Callable[[], Level],
        kind: Kind,
        gain: Correction,
        rbw_hz: float,
    ) -> Iterator[Result]:
        """At the port; as EIRP where the limit is, or the antenna has gain; against the rating."""
        gain_dbi, own = gain.at(level.frequency_hz), row_for(self.standard.reference)
        quantity, conditions = own.quantity, own.conditions
        rated_dbm = self.subject.rated_dbm(f"rated_{quantity}_power", own.unit)
        deviation = partial(deviation_percent, rated_dbm=rated_dbm)
        judgements = [Judgement(self._deviation_row(quantity, conditions), deviation)]
        if self.standard.reference == "port":
            judgements.append(Judgement(own, lambda dbm: dbm))
        if self.standard.reference == "eirp" or gain.over(self.standard.band.grid()).max() > 0:
            judgements.append(Judgement(row_for("eirp"), lambda dbm: dbm + gain_dbi))
        key = ("power", quantity, conditions)
        bench.memory.facts[key] = (*bench.memory.facts.get(key, ()), (level.dbm, own.upper_limit))
        for result in judged_over_background(level, judgements, background, kind):
            if result.reference != "port":
                result = result.detailing("port", note("At the port"), level.dbm, own.unit)
            if result.reference == "eirp":
                result = result.detailing("gain", note("Antenna gain"), gain_dbi, "dBi")
            if result.reference is None:
                result = result.detailing("rated", note("Rated"), rated_dbm, own.unit)
            yield LevelCheck(self, conditions).watching(bench, result, rbw_hz)

    def _gain(self, bench: Bench, conditions: Conditions) -> Correction:
        """As measured in this run, or else as declared."""
        gain: Correction | None = bench.memory.facts.get(("gain", conditions.port))
        if gain is None and self.dut.antenna_gain is None:
            raise Unmeasurable(
                note("The antenna gain was neither measured nor declared. Give antenna_gain.")
            )
        gain = gain or self.subject.declared_gain("")
        if not gain.coverage.covers(self.standard.band):
            raise Unmeasurable(
                note(
                    "The antenna gain is known only for {coverage}, not for all of {band}. "
                    "Extend its table.",
                    coverage=gain.coverage,
                    band=self.standard.band,
                )
            )
        return gain

    def _weights(self, gain: Correction) -> list[Correction]:
        """Where the gain varies, the highest EIRP need not be where the port's power is highest."""
        varies = np.ptp(gain.over(self.standard.band.grid())) > 0.1
        return [Correction(), gain] if varies else [Correction()]

    def swept(self, bench: Bench, band: Band) -> Band:
        reached = band.overlap(bench.path.usable or band)
        if reached is None:
            raise Unmeasurable(*uncovered(bench.path, band))
        return reached

    def _pacing(self, rbw_hz: float, burst: Burst | None) -> Pacing:
        return self.pacing(rbw_hz, 3 * rbw_hz, burst)

    def peak_row(self, reference: Reference, conditions: Conditions) -> Result:
        limit_dbm = self.spec.peak_limit.dbm
        return self._level_row("peak", self.standard.band, limit_dbm, reference, conditions)

    def _mean_row(self, part: MeanBand, reference: Reference, conditions: Conditions) -> Result:
        return self._level_row("mean", part.range, part.limit_dbm, reference, conditions)

    def _level_row(
        self, quantity: str, band: Band, limit: float, reference: Reference, conditions: Conditions
    ) -> Result:
        where = {"reference": reference, "band_hz": band.edges_hz, "upper_limit": limit}
        return self.row(quantity, UNITS[quantity], conditions, **where)

    def _deviation_row(self, quantity: str, conditions: Conditions) -> Result:
        return self.row(
            f"{quantity}_deviation",
            "%",
            conditions,
            label=DEVIATION_LABELS[quantity],
            band_hz=self.standard.band.edges_hz,
            upper_limit=self.spec.above_rated_percent,
            source=self.spec.tolerance_source,
        )

    def peak_figure(
        self, conditions: Conditions, search: Reading, added_db: float, gain: Correction
    ) -> Figure:
        is_eirp = self.standard.reference == "eirp"
        levels_dbm = search.levels_dbm + added_db + is_eirp * gain.over(search.frequencies_hz)
        limits_dbm = [self.spec.peak_limit.dbm] * 2
        return self.figure(
            note("Peak power"),
            conditions,
            "Hz",
            UNITS["peak"] + (" EIRP" if is_eirp else ""),
            series(note("Max hold"), "trace", search.frequencies_hz, levels_dbm, most=500),
            series(note("Peak limit"), "limit", self.standard.band.edges_hz, limits_dbm),
        )

    def _window_figure(self, conditions: Conditions, level: Level) -> Figure:
        (capture,) = level.readings
        step_s = capture.sweep.step_s
        times_s = step_s * np.arange(len(capture.levels_dbm))
        window = max(1, round(WINDOW_S / step_s))
        start_s = float(times_s[moving_mean(to_power(capture.levels_dbm), window).argmax()])
        window_s = (start_s, start_s + WINDOW_S)
        return self.figure(
            note(
                "The highest millisecond, at {frequency}", frequency=format_hz(level.frequency_hz)
            ),
            conditions,
            "s",
            UNITS["mean"],
            series(note("1 ms window"), "span", window_s),
            series(note("Zero span, at the port"), "trace", times_s, capture.levels_dbm, most=600),
            series(note("Mean over the window"), "second-limit", window_s, [level.dbm] * 2),
        )
