"""The screened search: one pass with a wide filter clears whatever stays under the limit.

A narrow Gaussian filter is a wide one followed by another that adds nothing. So neither its peak
nor its mean can be higher than the wide filter's.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from certify.analysis.levels import to_db
from certify.analysis.peaks import runs
from certify.bench.reading import SPAN_ACCURACY
from certify.measurements.emissions.envelope import missing
from certify.measurements.emissions.looks import Look
from certify.measurements.emissions.scope import Scope, Screen
from certify.measurements.pacing import Pacing
from certify.measurements.traces import Missing
from certify.model.bands import Band
from certify.model.sweeps import Sweep

_SCREEN, _NOISE = "screen ", "screen's noise "
# A real filter is not quite Gaussian, and its gain differs a little from the narrow one's.
_SPARE_DB = 1.0
# How far over the mean noise a quiet band is bounded: its crest, and a burst caught off tune.
_BOUND_OVER_NOISE_DB = {"peak": 16.5, "rms": 7.0}
# In RBWs of the method. A shorter stretch saves less than the sweeps beside it cost.
_SHORTEST_RBWS = 30
_USUAL_RBW_HZ = 1e6


def screened(scopes: Sequence[Scope], reserve_db: float) -> list[Screen]:
    """One for each of a band's rows, which then share their sweeps. It raises `Missing`."""
    judged = [each for each in scopes if math.isfinite(each.limit_dbm)] or scopes[:1]
    judged = [replace(each, limit_dbm=each.limit_dbm - reserve_db) for each in judged]
    sweeps = [_fitting(each) for each in judged]
    wanted = [judged[sweeps.index(x)].want(x, purpose=_SCREEN) for x in shared(sweeps)]
    if wanted := [each for each in wanted if not scopes[0].traces.answering(each)]:
        raise Missing(*wanted)
    screens = [_screen(each) for each in judged]
    band, rbw_hz = scopes[0].band, scopes[0].rbw_hz
    uncleared = [gap for each in screens for gap in missing(band, each.cleared, rbw_hz)]
    unswept = _long_enough(missing(band, uncleared, rbw_hz), rbw_hz)
    own = {scope.quantity: each for scope, each in zip(judged, screens, strict=True)}
    return [replace(own.get(each.quantity, Screen(unswept)), unswept=unswept) for each in scopes]


def fitting_sweep(
    pacing: Pacing, band: Band, max_rbw_hz: float, room_db: float, *, may_average: bool
) -> Sweep | None:
    """The fastest that can clear a band whose noise in 1 Hz lies `room_db` under the limit.

    An RMS point dilutes what is shorter than the burst, so it serves only a mean that does too.
    """
    for wider in pacing.wider(max_rbw_hz):
        averaged = [wider.averaging(band, 1)] if may_average and pacing.burst else []
        for sweep in (wider.search(band), *averaged):
            if to_db(sweep.rbw_hz) + _BOUND_OVER_NOISE_DB[sweep.detector] + _SPARE_DB <= room_db:
                return sweep
    return None


def shared(sweeps: Sequence[Sweep | None]) -> list[Sweep]:
    """The narrowest peak sweep serves every row. So does the method's, if one row needs that."""
    fitting = [each for each in sweeps if each]
    if len(fitting) < len(sweeps):
        return []
    peaks = sorted((x for x in fitting if x.detector == "peak"), key=lambda each: each.rbw_hz)
    return [*peaks[:1], *(each for each in fitting if each.detector != "peak")]


def _fitting(scope: Scope) -> Sweep | None:
    pacing, max_rbw_hz = scope.quantity.pacing, scope.traces.analyzer.max_rbw_hz
    widest = next(pacing.wider(max_rbw_hz), None)
    if not (widest and scope.can_take) or scope.band.width_hz < 2 * _SHORTEST_RBWS * scope.rbw_hz:
        return None
    beyond_hz = 2 * SPAN_ACCURACY * scope.band.width_hz + 2 * widest.rbw_hz
    band = Band.around(scope.band.center_hz, scope.band.width_hz + 2 * beyond_hz)
    band = Band(*(round(each, -3) for each in (band.overlap(scope.reach) or band).edges_hz))
    # The noise needs no burst, so this sweep is quick.
    unpaced = Pacing(widest.rbw_hz, widest.vbw_hz, None).search(band, detector="rms")
    probe = scope.want(unpaced, purpose=_NOISE)
    if not (answers := scope.traces.answering(probe)):
        raise Missing(probe)
    noise = answers[0].reading
    levels_dbm = noise.levels_dbm + scope.gain.over(noise.frequencies_hz)
    known_dbm = levels_dbm[np.isfinite(levels_dbm)]
    noise_dbm = float(np.percentile(known_dbm, 75)) if len(known_dbm) else math.inf
    room_db = scope.limit_dbm - noise_dbm + to_db(noise.sweep.rbw_hz)
    may_average = scope.quantity.detector == "rms" and not scope.quantity.undiluted
    return fitting_sweep(pacing, band, max_rbw_hz, room_db, may_average=may_average)


def _wide_looks(scope: Scope) -> Iterator[Look]:
    for trace in scope.traces:
        rbw_hz = trace.sweep.rbw_hz
        # A run for another standard has searched a narrow band with the usual RBW.
        is_usual = not scope.can_take and trace.state == scope.state and not trace.tone
        is_usual = is_usual and trace.has_rbw(_USUAL_RBW_HZ) and scope.rbw_hz < _USUAL_RBW_HZ / 2
        if not (is_usual or trace.label.startswith(_SCREEN)):
            continue
        if rbw_hz >= scope.rbw_hz and trace.sweep.band.overlap(scope.band):
            pacing = scope.quantity.pacing.with_rbw(rbw_hz)
            look = replace(scope.quantity, pacing=pacing, held=False).look(trace)
            if look and look.sound and look.within(scope.band).any():
                yield look


def _screen(scope: Scope) -> Screen:
    looks, left, bounds_dbm, highest = [*_wide_looks(scope)], [scope.band], [], []
    # A neighbour's screen reaches into the band too, but must not name its highest place.
    looks.sort(key=lambda each: -(each.trace.sweep.band.overlap(scope.band) or Band(0, 0)).width_hz)
    for look in looks:
        x_hz, inside = look.frequencies_hz, look.within(scope.band)
        gain_db = scope.gain.over(np.clip(x_hz, *scope.gain.coverage.edges_hz))
        over = look.at_most_dbm + gain_db + _SPARE_DB > scope.limit_dbm
        beside_hz = look.misplaced_hz + look.pacing.rbw_hz
        near = [Band(x_hz[r.start] - beside_hz, x_hz[r.stop - 1] + beside_hz) for r in runs(over)]
        near += missing(scope.band, look.stretches, scope.rbw_hz)
        left = [both for one in left for other in near if (both := one.overlap(other))]
        bounds_dbm += [float((look.at_most_dbm + gain_db)[inside & ~over].max(initial=-np.inf))]
        top = int(np.where(inside, look.estimate_dbm + gain_db, -np.inf).argmax())
        width_hz = 2 * beside_hz if look.emits[top] else scope.zoom_spans_hz[-1]
        highest.append(scope.span(float(x_hz[top]), width_hz))
    if not looks:
        return Screen()
    # Where no more can be taken, the bound must do for a highest place that was not swept.
    swept = [each for look in scope.sound_looks for each in look.stretches]
    if scope.can_take or not missing(highest[0], swept, scope.rbw_hz):
        left.append(highest[0])
    cleared = _long_enough(missing(scope.band, left, scope.rbw_hz), scope.rbw_hz)
    return Screen(cleared, (), (*looks,), max(bounds_dbm), highest[0])


def _long_enough(bands: Sequence[Band], rbw_hz: float) -> tuple[Band, ...]:
    return tuple(each for each in bands if each.width_hz >= _SHORTEST_RBWS * rbw_hz)
