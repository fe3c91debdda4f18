"""Antenna power: the peak in 50 MHz and the mean over 1 ms (UWB test method, chapter 4)."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from certify.bench.bench import SWEEP_OVERHEAD_S
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.carrier_check import Transmission
from certify.measurements.emissions.final import FINE_BURSTS_PER_RBW
from certify.measurements.emissions.quantities import Peak
from certify.measurements.emissions.scope import Scope
from certify.measurements.emissions.search import searched
from certify.measurements.levels import Level
from certify.measurements.loop import Judged
from certify.measurements.pacing import Pacing
from certify.measurements.power.chapter import PowerChapter
from certify.measurements.power.one_ms_mean import OneMsMean
from certify.measurements.power.peak import PeakIn50Mhz, peak_warnings
from certify.measurements.power.plots import peak_figure, window_figure
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import Note, note
from certify.model.results import Conditions, Result

_WIDE_PEAK_S, _WIDE_PEAK_PERIODS = 3.5, 100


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

    def judge(self, conditions: Conditions, seen: Transmission, traces: Traces) -> Judged:
        # 4.4 1, 2: the peak is searched and refined in 3 MHz. 4.6 10, 1.5 2: then in 50 MHz.
        row = partial(self.peak_row, conditions=conditions)
        peak = Peak(self._pacing(self.spec.peak_rbw_hz, seen.burst))
        scopes = self.scopes(peak, row(self.standard.reference), traces)
        yield from self.results(row, self.peak_levels(scopes), scopes[0])
        yield from peak_figure(self, conditions, scopes[0])

        # 4.4 3, 4: the mean is searched in 1 MHz, in each part that has a limit of its own.
        # 4.4 5 to 8: it is measured at the maximum and at five more frequencies (note 4).
        mean, parts = self.mean(self._pacing(self.spec.mean_rbw_hz, seen.burst), traces), []
        traces = traces.where(lambda each: each.has_rbw(mean.pacing.rbw_hz) or not each.file)
        for part in self.mean_bands:
            row = partial(self.mean_row, part, conditions=conditions)
            scopes = self.scopes(mean, row(self.standard.reference), traces, rated=part.rated)
            for each in self.results(row, self.mean_levels(scopes), scopes[0], rated=part.rated):
                yield _noting_literal_figure(each) if isinstance(each, Result) else each
            parts += scopes
        if mean.route == "zero-span":
            yield from window_figure(self, conditions, parts)

    def peak_levels(self, scopes: list[Scope]) -> Iterator[Level | Wanted]:
        chosen_hz = self.subject.bench.lab.peak_rbw_hz
        certifying = self.subject.options.purpose != "precompliance"
        for scope in scopes:
            yield from PeakIn50Mhz(scope, chosen_hz, certifying).levels()

    def mean(self, pacing: Pacing, traces: Traces) -> OneMsMean:
        factor = traces.noise_bandwidth_factor(pacing.rbw_hz)
        return OneMsMean(pacing, True, factor, self.subject.bench.lab.mean_power_route)

    def mean_levels(self, scopes: list[Scope]) -> Iterator[Level | Wanted]:
        for scope in scopes:
            yield from searched(scope)

    def analyzer_warnings(self, analyzer: AnalyzerAbilities | None) -> list[Note]:
        literal = self.subject.bench.lab.peak_rbw_hz == self.spec.peak_rbw_hz
        return [] if literal else peak_warnings(analyzer)

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        band, spans_hz = self.standard.band, self.spec.zoom_spans_hz
        peak, mean = (
            self._pacing(each, burst) for each in (self.spec.peak_rbw_hz, self.spec.mean_rbw_hz)
        )
        near, fine = (Band.around(band.center_hz, spans_hz[at]) for at in (0, -1))
        searches = (peak.search(band), peak.search(near, FINE_BURSTS_PER_RBW), mean.search(band))
        searching_s = sum(map(self.hold_s, searches)) + mean.averaging(band).time_s
        meter = OneMsMean(mean, route=self.subject.bench.lab.mean_power_route)
        finals = (
            mean.averaging(fine, FINE_BURSTS_PER_RBW),
            *meter.captures(band.center_hz, 10_001),
        )
        final_s = sum(each.time_s * each.count + SWEEP_OVERHEAD_S for each in finals)
        return searching_s + wide_peak_s(peak) + len(self.mean_bands) * meter.maxima * final_s

    def _pacing(self, rbw_hz: float, burst: Burst | None) -> Pacing:
        return self.pacing(rbw_hz, 3 * rbw_hz, burst)


def wide_peak_s(pacing: Pacing) -> float:
    """For planning only: about what the captures or the wide sweeps for the peak take."""
    return _WIDE_PEAK_S + _WIDE_PEAK_PERIODS * pacing.period_s


def _noting_literal_figure(result: Result) -> Result:
    literal_dbm = next((each.value for each in result.details if each.name == "literal"), None)
    if literal_dbm is None or result.upper_limit is None or literal_dbm <= result.upper_limit:
        return result
    return result.noting(
        note("The figure of 4.4 8 is over the limit, but it is not a mean over 1 ms.")
    )
