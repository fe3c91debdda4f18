"""The peak behind a wide filter in software, from I/Q captures across the emission (1.5 2)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.levels import power_mean_db, to_db, without_amplitude_db
from certify.bench.evidence import Unmeasurable
from certify.measurements.emissions.looks import Look
from certify.measurements.emissions.quantities import BurstMean
from certify.measurements.emissions.scope import Scope
from certify.measurements.iq_traces import TIE_RBW_HZ, rbw_in, tuning_step_hz
from certify.measurements.levels import Level, background_doubt
from certify.measurements.traces import Trace, Wanted
from certify.model.bands import Band
from certify.model.iq import IqCapture
from certify.model.notes import note

_PURPOSE = "I/Q "
_WIDEST_CAPTURE_HZ = 160e6
# Where the narrow filter's peak is further down than this, the wide one's is not highest.
_WITHIN_DB = 8.0
_LONGEST_BURST_S = 2e-3
_CONTINUOUS_S = 200e-6
# Noise behind a peak detector lies this far under the level that it never triggers at.
_TRIGGER_OVER_NOISE_DB = 8.0
# A long wait holds higher peaks of noise than one short point does.
_RARER_PEAKS_DB = 6.0
_SAMPLES_PER_HZ = 1.25
# Frames differ in their data, so several are captured at the best tuning.
_FINAL_CAPTURES = 6
_MOST_TIE_DB = 4.0
_MISSED_DB = 3.0
# The noise bandwidth of the filter in software, over its RBW.
_GAUSSIAN_K = math.sqrt(math.pi / math.log(16))


@dataclass(frozen=True)
class IqPeak:
    """`scope` and `search` are those of the method's own RBW."""

    scope: Scope
    search: Look

    @staticmethod
    def rbw_hz(iq_bandwidth_hz: float | None) -> float:
        return rbw_in(min(iq_bandwidth_hz or 0.0, _WIDEST_CAPTURE_HZ))

    @property
    def _bandwidth_hz(self) -> float:
        return min(self.scope.traces.analyzer.iq_bandwidth_hz or 0.0, _WIDEST_CAPTURE_HZ)

    def level(self) -> Level:
        """It raises `Missing` while captures are wanted, and `Unmeasurable` if none can be made."""
        scope, search = self.scope, self.search
        across = self._captured("across ", [self._capture(each) for each in self._centers_hz()])
        if not (tops := self._tops(across)):
            raise Unmeasurable
        at_hz = max(tops, key=lambda top: top[0] + scope.gain_db(top[1]))[1]
        starts_s = scope.quantity.pacing.burst.starts_s if scope.quantity.pacing.burst else (0.0,)
        later_s = [each - starts_s[0] for each in starts_s]
        count = max(_FINAL_CAPTURES, min(len(later_s), 4 * _FINAL_CAPTURES))
        finals = [
            self._capture(at_hz, later_s[look % len(later_s)], look + 1) for look in range(count)
        ]
        tie = BurstMean(replace(scope.quantity.pacing, rbw_hz=TIE_RBW_HZ, vbw_hz=3 * TIE_RBW_HZ))
        swept = tie.captures(at_hz, scope.traces.analyzer.max_points)
        swept = [
            replace(each, detector="rms")
            for each in swept
            if each.detector == "rms" or len(swept) == 1
        ]
        closer = self._captured("closer ", finals)
        tied = self._captured("tie ", [scope.want(each, look=n) for n, each in enumerate(swept)])
        here, used = Band(at_hz, at_hz), [*across, *closer, *tied]
        # A later burst that did not come adds nothing to the tie.
        means_dbm = np.array([tie.read([each], here).dbm for each in closer[1::2]], dtype=float)
        tie_db = (tie.read(tied, here).dbm or 0.0) - power_mean_db(
            means_dbm[means_dbm > means_dbm.max() - _MISSED_DB]
        )
        tie_db -= to_db(scope.traces.noise_bandwidth_factor(TIE_RBW_HZ) / _GAUSSIAN_K)
        tops += self._tops(closer)
        top_dbm, at_hz = max(tops, key=lambda top: top[0] + scope.gain_db(top[1]))
        level = Level.read(top_dbm, scope.band.nearest(at_hz), closer[0].reading.evidence).plus(
            tie_db
        )
        level = level.resting_on(*(number for each in used for number in each.reading.evidence))
        noise_dbm = self._noise_dbm(rbw_in(self._bandwidth_hz)) + self._loss_db(at_hz)
        level = level.at_least(
            without_amplitude_db(top_dbm + tie_db, noise_dbm), background_doubt(at_hz, noise_dbm)
        )
        narrow_dbm = float(search.estimate_dbm[search.within(Band.around(at_hz, 10e6))].max())
        doubts = [doubt for each in used for doubt in each.reading.doubts]
        if abs(tie_db) > _MOST_TIE_DB or top_dbm + tie_db < narrow_dbm - _MISSED_DB:
            doubts.append(
                note(
                    "The I/Q capture does not agree with the swept reading, so it may have missed "
                    "the burst. Check the analyzer's I/Q mode with a known carrier."
                )
            )
        how = note(
            "Measured from I/Q captures, through a Gaussian filter in software (1.5 2). Their "
            "level was moved by {tie} dB to agree with a swept reading.",
            tie=f"{tie_db:+z.1f}",
        )
        return level.noting(how).doubted(*doubts)

    def _tops(self, captured: list[Trace]) -> list[tuple[float, float]]:
        """Behind the wide filter, at the tunings within the band."""
        readings, band = (each.reading for each in captured[::2]), self.scope.band
        return [each.highest(each.inside(band)) for each in readings if each.inside(band).any()]

    def _captured(self, purpose: str, wanted: list[Wanted]) -> list[Trace]:
        """An I/Q capture gives two traces: the wide filter's, then the narrow one's."""
        scope, purpose = self.scope, _PURPOSE + purpose
        # Other inputs would ask for slightly other captures, which would show the same.
        at_hand = [x for x in scope.traces if x.label.startswith(purpose) and x.reading.has_levels]
        if at_hand and not scope.can_take:
            return at_hand
        wanted = [replace(each, purpose=purpose) for each in wanted]
        scope.traces.taken(*wanted)
        return [trace for each in wanted for trace in scope.traces.answering(each)]

    def _centers_hz(self) -> list[float]:
        scope, search = self.scope, self.search
        inside = search.within(scope.band)
        x_hz, pitch_hz = search.frequencies_hz[inside], 3 * tuning_step_hz(self._bandwidth_hz)
        levels_dbm = search.estimate_dbm[inside] + np.nan_to_num(scope.gain.over(x_hz))
        near_hz = x_hz[levels_dbm >= levels_dbm.max() - _WITHIN_DB]
        return sorted(
            {scope.band.nearest(each) for each in np.round(near_hz / pitch_hz) * pitch_hz}
        )

    def _loss_db(self, frequency_hz: float) -> float:
        return self.search.trace.path.nearest_loss_db(frequency_hz)

    def _noise_dbm(self, bandwidth_hz: float) -> float:
        """Its peaks at the analyzer's input: between the bursts, or where the search is lowest."""
        reading, pacing = self.search.trace.reading, self.scope.quantity.pacing
        quiet_dbm = float(np.percentile(reading.raw_dbm, 2))
        if pacing.burst:
            at_hz = round(float(reading.frequencies_hz[reading.raw_dbm.argmin()]), -3)
            sweep = pacing.sweep(Band(at_hz, at_hz), "peak", 1001, max(pacing.period_s, 0.01))
            watch = self._captured("noise ", [self.scope.want(sweep)])[0].reading
            quiet_dbm = min(quiet_dbm, float(np.percentile(watch.raw_dbm, 10)) + _RARER_PEAKS_DB)
        return quiet_dbm + to_db(bandwidth_hz / self.scope.rbw_hz)

    def _capture(self, center_hz: float, later_s: float = 0.0, look: int = 0) -> Wanted:
        """Holds a whole burst, whichever part of it the trigger comes on."""
        burst, bandwidth_hz = self.scope.quantity.pacing.burst, self._bandwidth_hz
        center_hz, reading = float(center_hz), self.search.trace.reading
        if burst is None:
            return Wanted(IqCapture(center_hz, bandwidth_hz, _CONTINUOUS_S), look=look)
        length_s = min(max(each for _, each in burst.intervals_s), _LONGEST_BURST_S)
        # No peak is lower in a wider filter, so this level is sure to be reached.
        near = np.abs(reading.frequencies_hz - center_hz) <= bandwidth_hz / 4
        trigger_dbm = math.floor(float(reading.raw_dbm[near].max()) - 2)
        if trigger_dbm > self._noise_dbm(bandwidth_hz) + _TRIGGER_OVER_NOISE_DB:
            timing = round(2.2 * length_s, 6), trigger_dbm, round(later_s - 1.1 * length_s, 6)
            return Wanted(IqCapture(center_hz, bandwidth_hz, *timing), look=look)
        time_s = round(burst.period_s + length_s, 6)
        most_samples = self.scope.traces.analyzer.max_iq_samples / 2
        if time_s * bandwidth_hz * _SAMPLES_PER_HZ > most_samples:
            raise Unmeasurable
        return Wanted(IqCapture(center_hz, bandwidth_hz, time_s), look=look)
