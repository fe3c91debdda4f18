"""The mean and the peak of the wanted emission as EIRP (47 CFR 15.521, Decision (EU) 2019/785)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from pydantic import Field

from certify.analysis.levels import to_db
from certify.bench.bench import SWEEP_OVERHEAD_S
from certify.bench.evidence import Unmeasurable
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.carrier_check import Transmission
from certify.measurements.chapter import CarrierChapter, with_needs
from certify.measurements.emissions.final import FINE_BURSTS_PER_RBW
from certify.measurements.emissions.limits import mean_over, ruling_on
from certify.measurements.emissions.plot import search_and_limits
from certify.measurements.emissions.pre_scan import pre_scanned
from certify.measurements.emissions.quantities import Peak
from certify.measurements.emissions.scope import Scope
from certify.measurements.emissions.search import searched
from certify.measurements.in_band import uncovered
from certify.measurements.levels import Level
from certify.measurements.loop import Judged
from certify.measurements.pacing import Pacing
from certify.measurements.power.judging import summed
from certify.measurements.power.one_ms_mean import WINDOW_S
from certify.measurements.power.peak import PeakIn50Mhz, peak_warnings
from certify.measurements.power.spec import PEAK_BANDWIDTH_HZ, UNITS
from certify.measurements.procedure import Spec, Step
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import Note, note
from certify.model.quantities import DbmPer50Mhz, DbmPerMhz, Hertz
from certify.model.results import Conditions, Result, Verdict, combined, merged
from certify.procedures.uwb.power import wide_peak_s

# Another sweep could show the highest emission at any frequency that is this near the top.
_AS_HIGH_DB = 1.0
# An I/Q capture is filtered at tunings 17 MHz apart, and one of them must lie in the range.
_LEAST_RANGE_HZ, _STEP_HZ = 20e6, 10e6
_CROSSED, _CROSSED_DB = "crossed ", 3.0


class EirpSpec(Spec):
    mean_dbm: DbmPerMhz = Field(alias="mean")
    mean_over: Literal["1 ms", "gated-on"]
    mean_rbw_hz: Hertz = Field(alias="mean_rbw")
    peak_dbm: DbmPer50Mhz = Field(alias="peak")
    # The detector whose highest reading in `mean_rbw` says where the peak is taken.
    peak_at: Literal["highest peak", "highest mean"]
    peak_rbw_hz: Hertz = Field(alias="peak_rbw")
    # Whether the whole 50 MHz around that frequency must lie in the band.
    peak_within_band: bool = False
    zoom_spans_hz: tuple[Hertz, ...] = Field(alias="zoom_spans", min_length=1)


class UwbEirp(CarrierChapter[EirpSpec]):
    spec_model = EirpSpec
    title = note("Power of the wanted emission")
    needs_main_beam = True
    mode = note("Use its highest duty, and the modulation with the highest peak.")

    def rulings_used(self) -> tuple[Note, ...]:
        where = note(
            "The peak is taken at the frequency of the highest emission. Where the spectrum is "
            "flat, it is the highest among all the frequencies within 1 dB of the top."
        )
        return ruling_on(self.spec.mean_over), where

    def range_needed(self, conditions: Conditions) -> Band:
        return self.subject.emission_band(conditions)

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        spec, band = self.spec, self.standard.band
        row = partial(
            self.row, conditions=conditions, band_hz=self.range_needed(conditions).edges_hz
        )
        levels = [
            row(quantity, UNITS[quantity], reference="eirp", upper_limit=limit_dbm)
            for quantity, limit_dbm in (("peak", spec.peak_dbm), ("mean", spec.mean_dbm))
        ]
        low_hz, high_hz = Band.around(band.center_hz, band.width_hz - PEAK_BANDWIDTH_HZ).edges_hz
        label = note("Frequency of the highest emission")
        at = row("frequency", "Hz", label=label, lower_limit=low_hz, upper_limit=high_hz)
        return [*levels, *[at] * spec.peak_within_band]

    def steps(self) -> Iterator[Step]:
        self.subject.gain_to("eirp")
        return super().steps()

    def moves(self, conditions: Conditions) -> tuple[str, ...]:
        return ("mast",) if self._may_be_crossed else super().moves(conditions)

    @property
    def _may_be_crossed(self) -> bool:
        """With both motors, aiming has tried both polarisations already."""
        aimed = self.subject.bench.has("mast") and self.subject.bench.has("turntable")
        return not (self.dut.ports or aimed) and self.dut.polarization == "linear"

    def combine_ports(self, rows: Sequence[Result]) -> Result:
        """The two polarisations of one antenna are summed. What takes turns is not."""
        dut, highest = self.dut, combined(rows)
        polarized = not dut.ports and dut.polarization != "linear"
        if dut.ports_transmit_together or (polarized and not dut.antennas):
            return summed(rows)
        unsummed = note(
            "The two polarisations of one antenna may add up to more than the limit. Remove "
            "'antennas' from the DUT file, so that they are summed."
        )
        is_near = polarized and highest.reference and (highest.margin or 0.0) < to_db(2)
        return highest.unproven(unsummed) if is_near else highest

    def analyzer_warnings(self, analyzer: AnalyzerAbilities | None) -> list[Note]:
        return peak_warnings(analyzer)

    def judge(self, conditions: Conditions, seen: Transmission, traces: Traces) -> Judged:
        peak_row, mean_row, *frequency_rows = self.rows(conditions)
        mean = self._scope(mean_row, seen.burst, traces)
        found = list(searched(mean))
        gaps = uncovered(mean.path, self.range_needed(conditions)) if mean.path else []
        if not mean.looks:
            yield from self._results(mean_row, mean, found, gaps)
            return
        top_hz, highest = self._highest(mean)
        gaps += self._beyond_the_span(highest, mean.band) if mean.sound_looks else []
        gaps += self._crossed(mean, seen, traces)
        for each in self._results(mean_row, mean, found, gaps):
            is_gated = self.spec.mean_over == "gated-on"
            yield _with_pauses(each, seen.burst) if is_gated and isinstance(each, Result) else each
        lines = search_and_limits(mean, [mean_row])
        yield self.figure(self.title, conditions, "Hz", "dBm/MHz EIRP", *lines)

        pacing = self._pacing(self.spec.peak_rbw_hz, seen.burst)
        limit_dbm = self.spec.peak_dbm - self.subject.summing_db
        peak = replace(mean, quantity=Peak(pacing), limit_dbm=limit_dbm)
        # The whole span is swept, so that the emission can be told from the floor beside it.
        wanted = [each for each in pre_scanned(peak) if isinstance(each, Wanted)]
        # Until the mean is found, the frequency of the highest emission may still move.
        first = [each for each in found if isinstance(each, Wanted) and each.state == "transmit"]
        if mean.can_take and not all(map(traces.answering, [*first, *wanted])):
            yield from wanted
            return
        there = mean.span(highest.center_hz, max(highest.width_hz, _LEAST_RANGE_HZ))
        chosen_hz = self.subject.bench.lab.peak_rbw_hz
        # Only a reading can fail here, so a conversion is never taken literally.
        chosen_hz = None if chosen_hz == pacing.rbw_hz else chosen_hz
        levels = PeakIn50Mhz(replace(peak, band=there), chosen_hz, certifying=False).levels()
        if any(isinstance(each, Level) and each.at_most_dbm == math.inf for each in found):
            gaps.append(
                note(
                    "The frequency of the highest emission is not known for sure. Use a path with "
                    "less noise."
                )
            )
        yield from self._results(peak_row, peak, levels, gaps)
        evidence = mean.looks[0].trace.reading.evidence
        yield from (x.judged(top_hz, evidence=evidence).doubted(*gaps) for x in frequency_rows)

    def _scope(self, row: Result, burst: Burst | None, traces: Traces) -> Scope:
        band, gain = self.range_needed(row.conditions), self.subject.gain_to("eirp")
        if not gain.coverage.covers(band):
            raise Unmeasurable(
                note(
                    "The antenna gain is known only for {coverage}, not for all of {band}. "
                    "Extend its table.",
                    coverage=gain.coverage,
                    band=band,
                )
            )
        path = None if traces.saved else self.carrier_path(row.conditions)
        return Scope(
            mean_over(self.spec.mean_over, self._pacing(self.spec.mean_rbw_hz, burst)),
            band.overlap(path.usable or band) or band if path else band,
            self.spec.mean_dbm - self.subject.summing_db,
            traces.where(lambda each: not each.label.startswith(_CROSSED)),
            self.spec.zoom_spans_hz,
            path,
            gain,
            self.standard.included_edge,
            is_carrier=True,
        )

    def _highest(self, mean: Scope) -> tuple[float, Band]:
        """The frequency of the highest emission, and the range of those that are as high."""
        envelope = mean.envelope
        by_peak = self.spec.peak_at == "highest peak"
        levels_dbm = envelope.sighted_dbm if by_peak else envelope.level_dbm
        high_hz = envelope.frequencies_hz[levels_dbm >= levels_dbm.max() - _AS_HIGH_DB]
        top_hz = float(envelope.frequencies_hz[levels_dbm.argmax()])
        # In whole steps, so that a further look seldom moves it.
        first, last = math.floor(high_hz[0] / _STEP_HZ), math.ceil(high_hz[-1] / _STEP_HZ)
        return top_hz, Band(first * _STEP_HZ, last * _STEP_HZ)

    def _beyond_the_span(self, highest: Band, span: Band) -> list[Note]:
        ends_hz = set(span.edges_hz) - set(self.standard.band.edges_hz)
        if not any(map(highest.holds, ends_hz)):
            return []
        return [
            note(
                "The emission is still at its highest at an end of {band}. Give its whole width "
                "as 'bandwidth' in the DUT file.",
                band=span,
            )
        ]

    def _crossed(self, mean: Scope, seen: Transmission, traces: Traces) -> list[Note]:
        if not (self._may_be_crossed and seen.pose):
            return []
        sweep = mean.quantity.pacing.outline(mean.band)
        poses = seen.pose, seen.pose.crossed
        wanted = [Wanted(sweep, pose=each, purpose=_CROSSED) for each in poses]
        own_dbm, other_dbm = (each.highest()[0] for each in traces.taken(*wanted))
        reason = note(
            "The other polarisation reads {level} dB against the measured one, and was not "
            'counted. Turn the DUT upright, or declare polarization = "dual".',
            level=f"{other_dbm - own_dbm:+.1f}",
        )
        return [reason] * (other_dbm > own_dbm - _CROSSED_DB)

    def _results(
        self, row: Result, scope: Scope, found: Iterable[Level | Wanted], gaps: list[Note]
    ) -> Judged:
        judged = [x if isinstance(x, Wanted) else self._judged(row, x, scope) for x in found]
        rows = merged(each for each in judged if isinstance(each, Result))
        wanted = [each for each in judged if isinstance(each, Wanted)]
        return with_needs([*(each.unproven(*gaps) for each in rows), *wanted], scope.traces)

    def _judged(self, row: Result, level: Level, scope: Scope) -> Result:
        gain_dbi = scope.gain_db(level.frequency_hz or scope.band.center_hz)
        result = level.plus(gain_dbi).judged(row)
        if level.dbm is None or not self.dut.ports:
            return result
        result = result.detailing("port", note("At the port"), level.dbm, row.unit)
        return result.detailing("gain", note("Antenna gain"), gain_dbi, "dBi")

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        band, spec = self.range_needed(conditions), self.spec
        peak, pacing = (self._pacing(x, burst) for x in (spec.peak_rbw_hz, spec.mean_rbw_hz))
        near, fine = (Band.around(band.center_hz, spec.zoom_spans_hz[at]) for at in (0, -1))
        searches = (peak.search(band), peak.search(near, FINE_BURSTS_PER_RBW), pacing.search(band))
        mean = mean_over(spec.mean_over, pacing)
        finals = (mean.sweep(fine, FINE_BURSTS_PER_RBW), *mean.captures(band.center_hz, 10_001))
        final_s = sum(each.time_s + SWEEP_OVERHEAD_S for each in finals)
        searching_s = sum(map(self.hold_s, searches)) + pacing.averaging(band).time_s
        return searching_s + mean.maxima * final_s + wide_peak_s(peak)

    def _pacing(self, rbw_hz: float, burst: Burst | None) -> Pacing:
        return self.pacing(rbw_hz, 3 * rbw_hz, burst)


def _with_pauses(result: Result, burst: Burst | None) -> Result:
    """What the other markets judge is shown beside the gated mean."""
    if result.value is None or burst is None:
        return result
    level_dbm = result.value + to_db(burst.highest_share(WINDOW_S))
    label = note("Over 1 ms with the pauses, calculated")
    result = result.detailing("with_pauses", label, level_dbm, result.unit)
    if result.verdict != Verdict.FAIL or result.judged(level_dbm).verdict == Verdict.FAIL:
        return result
    return result.noting(
        note(
            "With the pauses left in, the mean over 1 ms would pass. Ask the certification body "
            "whether this device may be measured so."
        )
    )
