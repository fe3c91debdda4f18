"""The peak of a spectral line, where the bench's noise lifts its reading over the limit.

No peak is lower than the mean, which noise hardly moves. And a peak that comes in every period
is sure to meet a crest of the noise in a long record, so that crest can be taken off again.
"""

import math
from collections.abc import Generator
from dataclasses import replace

from certify.analysis.levels import to_db, to_power, without_amplitude_db
from certify.analysis.noise_crest import gaussian_noise_power, peak_under_noise
from certify.measurements.emissions.confirmation import Confirmed, confirmed
from certify.measurements.emissions.envelope import PAD_DB
from certify.measurements.emissions.final import Final, measured
from certify.measurements.emissions.looks import Look
from certify.measurements.emissions.quantities import BurstMean
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level
from certify.measurements.pacing import MIN_POINTS
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.notes import note

_LEAST_RECORD_S, _LEAST_PERIODS = 60.0, 2000
# Noise, and whatever is like it, peaks further over its mean.
_MOST_CREST_DB = 6.5
_NOISE_SAMPLES = 10_001
# Samples of noise are independent when they lie so many filter times apart.
_SAMPLES_APART = 4


def examined_as_a_line(scope: Scope, seen_in: Look, final: Final) -> Generator[Wanted, None, Final]:
    """`final` itself, unless it was sighted over the limit and lies near the noise."""
    floor_dbm = float(seen_in.floor_dbm[seen_in.within(final.where)].max(initial=-math.inf))
    limit_dbm = scope.port_limit_dbm(final.frequency_hz)
    # An excess must also be confirmed behind more attenuation, which raises the noise.
    is_clear = without_amplitude_db(final.dbm, floor_dbm + PAD_DB) > limit_dbm
    if is_clear or not _is_sighted_peak(scope, final):
        return final
    near = Band.around(final.frequency_hz, scope.rbw_hz)
    mean = yield from measured(_for_mean(scope), seen_in, near, -math.inf, later=False)
    if mean is None or mean.level.why_more or not mean.traces[0].sweep.zero_span:
        return final
    final = replace(final, mean=mean)
    may_pass = without_amplitude_db(final.dbm, floor_dbm + scope.quantity.chance_db) <= limit_dbm
    if mean.is_over(scope) or final.dbm - mean.dbm > _MOST_CREST_DB or not may_pass:
        return final
    return (yield from _without_crest(scope, final, mean))


def confirmed_by_peak_or_mean(
    scope: Scope, final: Final, *, wide: bool
) -> Generator[Wanted, None, Confirmed]:
    by_peak, mean = (yield from confirmed(scope, final, wide=wide)), final.mean
    limit_dbm = scope.port_limit_dbm(final.frequency_hz)
    is_open = by_peak.level.at_least_dbm <= limit_dbm < final.dbm and not by_peak.made_by_bench
    if not (is_open and mean and mean.is_over(scope)):
        return by_peak
    by_mean = (yield from confirmed(_for_mean(scope), mean, wide=wide)).level
    if by_mean.at_least_dbm <= limit_dbm:
        return by_peak
    level = replace(by_peak.level, at_noise_floor=False).resting_on(*by_mean.evidence)
    level = level.at_least(by_mean.at_least_dbm).noting(*by_mean.remarks)
    return Confirmed(_showing(level, mean))


def _for_mean(scope: Scope) -> Scope:
    return replace(scope, quantity=BurstMean(scope.quantity.pacing))


def _is_sighted_peak(scope: Scope, final: Final) -> bool:
    """Whether it is a sound reading of an unwanted emission's peak, which a sweep had over."""
    if scope.quantity.detector != "peak" or scope.is_carrier or scope.traces.saved:
        return False
    if scope.suppress_images or final.across_edge or final.level.why_more:
        return False
    here = scope.envelope.cells(Band.around(final.frequency_hz, scope.rbw_hz))
    return final.is_over(scope) or scope.envelope.sighted_dbm[here].max() > scope.limit_dbm


def _without_crest(scope: Scope, final: Final, mean: Final) -> Generator[Wanted, None, Final]:
    pacing, analyzer, here = scope.quantity.pacing, scope.traces.analyzer, mean.traces[0].sweep.band
    time_s = min(max(_LEAST_RECORD_S, _LEAST_PERIODS * pacing.dwell_s), analyzer.max_sweep_time_s)
    points = min(_NOISE_SAMPLES, analyzer.max_points)
    sampled = pacing.sweep(here, "sample", points, (points - 1) * _SAMPLES_APART / pacing.rbw_hz)
    # The video filter must pass the noise whole, also where the method's zero span narrows it.
    sweeps = pacing.sweep(here, "peak", MIN_POINTS, time_s), sampled
    long, sampled = (replace(each, vbw_hz=pacing.vbw_hz) for each in sweeps)
    wanted = scope.want(long), scope.want(sampled, state="off")
    traces = [found[0] for found in map(scope.traces.answering, wanted) if found]
    if len(traces) < len(wanted):
        yield from wanted
        return final
    on, off = (each.reading for each in traces)
    doubted = any(x.faults or x.doubts_for(pacing.rbw_hz, pacing.vbw_hz) for x in traces)
    if doubted or not (on.has_levels and off.has_levels) or on.attenuation_db != off.attenuation_db:
        return final
    if (noise := gaussian_noise_power(to_power(off.levels_dbm))) is None:
        return final
    highest_dbm, time_s = float(on.levels_dbm.max()), on.sweep.time_s
    steady = replace(final, noise_dbm=to_db(noise))
    # Something rarer than the period would have met fewer crests than are counted on.
    if highest_dbm > steady.steady_dbm(on.sweep):
        return final
    if final.dbm > steady.steady_dbm(final.traces[0].sweep):
        return final
    highest = float(to_power(highest_dbm))
    repeats = max(int(time_s / pacing.dwell_s), 1)
    at_most_dbm = max(to_db(peak_under_noise(highest, noise, repeats)), mean.dbm)
    level = final.level
    bounded = note(
        "The bench's noise lifted the reading of this line. The result is an upper bound: the "
        "highest reading in {time} s, less the smallest amount that the noise has added to it.",
        time=f"{time_s:.0f}",
    )
    if at_most_dbm <= min(scope.port_limit_dbm(final.frequency_hz), final.dbm):
        level = Level.read(highest_dbm, here.low_hz, on.evidence).plus(at_most_dbm - highest_dbm)
        level = level.resting_on(*final.level.evidence).noting(bounded)
    level = _showing(level, mean).resting_on(*off.evidence, *on.evidence)
    return replace(steady, level=level)


def _showing(level: Level, mean: Final) -> Level:
    level = level.resting_on(*mean.level.evidence)
    return level.showing("line_mean", note("Mean of the line"), mean.dbm)
