"""What a swept trace says of a level that only a closer measurement can give exactly."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certify.analysis.bursts import burst_powers
from certify.analysis.levels import to_power
from certify.analysis.peaks import local_floor, neighbourhood_max
from certify.bench.reading import METHOD_MIN_POINTS, SPAN_ACCURACY
from certify.measurements.pacing import Pacing
from certify.measurements.traces import Trace, clear_of, noise_floor
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.notes import Note
from certify.model.quantities import format_hz, format_s

# Signal identification spoils levels by up to this much.
_SUPPRESSED_DB = 3.0
# A line this near the end of a sweep still reads true, in RBWs.
_SEEN_BEYOND_RBWS = 0.55
_FLOOR_RBWS = 32


def off_tune_db(offset_hz: float, rbw_hz: float) -> float:
    """What a Gaussian filter takes from a line this far from its centre."""
    return 3.01 * (2 * offset_hz / rbw_hz) ** 2


@dataclass(frozen=True, eq=False)
class Look:
    """At the port. With `doubts` its levels may be wrong; with `faults`, it may miss some."""

    trace: Trace
    pacing: Pacing
    frequencies_hz: Floats
    estimate_dbm: Floats
    at_most_dbm: Floats
    floor_dbm: Floats
    doubts: tuple[Note, ...]
    faults: tuple[Note, ...]

    @property
    def sound(self) -> bool:
        return not self.doubts and not self.faults

    @property
    def detector(self) -> str:
        return self.trace.sweep.detector

    @property
    def span_hz(self) -> float:
        return self.trace.sweep.band.width_hz / (len(self.trace.seams_hz) + 1)

    @property
    def burst_spacing_hz(self) -> float:
        return _burst_spacing_hz(self.trace, self.pacing)

    @property
    def misplaced_hz(self) -> float:
        """How far from its true frequency a signal may show. A saved trace is taken as it is."""
        step_hz = self.trace.sweep.step_hz
        return step_hz / 2 if self.trace.file else SPAN_ACCURACY * self.span_hz + step_hz

    @cached_property
    def emits(self) -> Mask:
        return clear_of(self.estimate_dbm, self.floor_dbm)

    @cached_property
    def stretches(self) -> list[Band]:
        """Where it has missed nothing: not at its ends, which a line may have slipped beyond."""
        trace = self.trace
        lost_hz = self.misplaced_hz + self.burst_spacing_hz - _SEEN_BEYOND_RBWS * self.pacing.rbw_hz
        found = trace.stretches
        for end_hz in (
            () if trace.file or lost_hz <= 0 else (*trace.sweep.band.edges_hz, *trace.seams_hz)
        ):
            lost = Band.around(end_hz, 2 * lost_hz)
            found = [part for each in found for part in each.without(lost)]
        return found

    def within(self, band: Band) -> Mask:
        """The points whose buckets touch it."""
        x_hz, half_hz = self.frequencies_hz, self.trace.sweep.step_hz / 2
        return np.asarray((x_hz + half_hz >= band.low_hz) & (x_hz - half_hz <= band.high_hz))


def _burst_spacing_hz(trace: Trace, pacing: Pacing) -> float:
    """How far the sweep moves in one period. A time that is not stated is taken as the method's."""
    sweep = trace.sweep
    if not sweep.time_s:
        return pacing.rbw_hz if pacing.period_s else 0.0
    return sweep.band.width_hz * pacing.period_s / sweep.time_s


def setting_faults(trace: Trace, pacing: Pacing, detector: str) -> list[Note]:
    """Against a burst in every RBW (3.2, note 3), with this detector."""
    sweep, faults = trace.sweep, list(trace.faults)
    if sweep.detector != detector:
        faults.append(trace.wrong("Detector", sweep.detector, detector))
    if trace.file and sweep.points < METHOD_MIN_POINTS:
        faults.append(trace.wrong("Points", sweep.points, f"≥ {METHOD_MIN_POINTS}"))
    least_s = sweep.band.width_hz / pacing.rbw_hz * pacing.period_s
    if 0 < sweep.time_s < 0.97 * least_s:
        faults.append(trace.wrong("SWT", format_s(sweep.time_s), f"≥ {format_s(least_s)}"))
    return faults


def peak_look(trace: Trace, pacing: Pacing, *, held: bool) -> Look:
    """No peak is higher than it shows, and no mean either, but for a burst caught off tune."""
    faults = setting_faults(trace, pacing, "peak")
    if held and trace.max_hold is False:
        faults.append(trace.wrong("Trace mode", "clear/write", "max hold"))
    reading = trace.reading.only(np.isfinite(trace.reading.levels_dbm))
    spacing_hz = min(_burst_spacing_hz(trace, pacing), pacing.rbw_hz)
    # Between bursts an emission drops out of the points that a fine trace has to spare.
    points = spacing_hz / trace.sweep.step_hz
    raw_dbm = neighbourhood_max(reading.raw_dbm, math.ceil(points / 2) if points > 1.01 else 0)
    correction_db = reading.levels_dbm - reading.raw_dbm
    levels_dbm = raw_dbm + correction_db
    at_most_dbm = levels_dbm + off_tune_db(spacing_hz / 2, pacing.rbw_hz)
    at_most_dbm += _SUPPRESSED_DB * trace.images_suppressed
    floor_dbm = noise_floor(raw_dbm, trace.sweep.band) + correction_db
    doubts = trace.doubts_for(pacing.rbw_hz, pacing.vbw_hz)
    levels = reading.frequencies_hz, levels_dbm, at_most_dbm, floor_dbm
    return Look(trace, pacing, *levels, (*doubts,), (*faults,))


def rms_look(trace: Trace, pacing: Pacing, share: float, added_db: float) -> Look:
    """For a mean over a time of which bursts fill `share`. No line can hide under noise peaks.

    A point holds a burst diluted by its duty, but noise and steady lines undiluted. Where points
    are much shorter than the period, those beside the bursts tell the two apart.
    """
    sweep, burst, rbw_hz = trace.sweep, pacing.burst, pacing.rbw_hz
    faults = setting_faults(trace, pacing, "rms")
    if sweep.step_hz > 1.01 * rbw_hz:
        faults.append(trace.wrong("Span / points", format_hz(sweep.step_hz, 3), "≤ RBW"))
    if burst and not sweep.time_s:
        faults.append(trace.wrong("SWT", "?", format_s(pacing.averaging(sweep.band).time_s)))
    reading = trace.reading.only(np.isfinite(trace.reading.levels_dbm))
    x_hz, power = reading.frequencies_hz, to_power(reading.levels_dbm + added_db)
    unsure = np.zeros(len(power))
    if burst and sweep.time_s:
        timing = (burst.period_s, burst.duty * burst.period_s, pacing.active_s)
        found = burst_powers(power, *(each / sweep.step_s for each in timing))
        x_hz, power = x_hz[found.points], found.steady + share * found.keyed
        # Three deviations of the estimate, less the noise that it holds anyway.
        chance = 3 * share * found.scatter / math.sqrt(sweep.step_s * rbw_hz)
        unsure = found.steady * max(chance - 1, 0.0)
    estimate_dbm = 10 * np.log10(np.maximum(power, 1e-30))
    per_rbw = rbw_hz * len(x_hz) / sweep.band.width_hz
    floor_dbm = local_floor(estimate_dbm, max(round(_FLOOR_RBWS * per_rbw), 8))
    spacing_hz = min(max(_burst_spacing_hz(trace, pacing), sweep.step_hz), rbw_hz)
    # Only a line can be off tune, and it stands over what is around it.
    lost = to_power(off_tune_db(spacing_hz / 2, rbw_hz)) - 1
    at_most = power + lost * np.maximum(power - to_power(floor_dbm), 0.0) + unsure
    at_most_dbm = (
        10 * np.log10(np.maximum(at_most, 1e-30)) + _SUPPRESSED_DB * trace.images_suppressed
    )
    doubts = trace.doubts_for(rbw_hz, rbw_hz)
    return Look(trace, pacing, x_hz, estimate_dbm, at_most_dbm, floor_dbm, (*doubts,), (*faults,))
