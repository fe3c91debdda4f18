"""The pre-scan (3.4 1): it bounds the level everywhere, and shows where to look more closely."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from certify.analysis.peaks import flat_top, neighbourhood_max, runs, standing_out
from certify.bench.reading import SPAN_ACCURACY
from certify.measurements.emissions.confirmation import floor_doubt
from certify.measurements.emissions.envelope import CELLS_PER_RBW, missing
from certify.measurements.emissions.final import unsettled
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.base import Mask
from certify.model.notes import distinct

# A search can catch a burst 3 dB off tune, so whatever comes this near a limit is followed up.
SUSPECT_DB = 3.1
# At the end of a sweep the nearest burst can be a whole RBW off tune, and not just half of one.
END_BURSTS_PER_RBW = 4
LINE_WIDTH_RBWS = 8
_WEAKER_LINES = 3
_BRIDGED_RBWS = 30
_MOST_LISTED = 40


def pre_scanned(scope: Scope) -> Generator[Level | Wanted, None, bool]:
    """What no sound sweep covers could be anything. Returns whether every gap has been tried."""
    pacing, complete = scope.quantity.pacing, True
    unswept = scope.screen.unswept if scope.screen else ()
    covered = [*unswept, *(each for look in scope.sound_looks for each in look.stretches)]
    swept = [*unswept, *(each for look in scope.sound_looks for each in look.trace.stretches)]
    for gap in missing(scope.band, covered, scope.rbw_hz):
        if scope.screen and missing(gap, swept, scope.rbw_hz):
            # Its ends reach into what is cleared, so they need no sweeps of their own.
            width_hz = (1 + 4 * SPAN_ACCURACY) * gap.width_hz + 4 * scope.rbw_hz
            wanted = scope.want(pacing.search(scope.span(gap.center_hz, width_hz)))
        elif missing(gap, swept, scope.rbw_hz):
            wanted = scope.want(pacing.search(gap), SUSPECT_DB)
        else:
            width_hz = max(gap.width_hz + 4 * scope.rbw_hz, scope.zoom_spans_hz[-1])
            end = scope.span(gap.center_hz, width_hz)
            wanted = scope.want(pacing.search(end, END_BURSTS_PER_RBW))
        complete &= bool(scope.traces.answering(wanted))
        yield wanted
        there = [
            each
            for each in scope.traces
            if each.state == scope.state and gap.overlap(each.sweep.band)
        ]
        reasons = [why for each in there for why in each.reading.gaps]
        for look in (each for each in scope.looks if each.trace in there):
            reasons += (*look.doubts, *look.faults)
        yield Level.unknown(*distinct(*reasons))
        if scope.looks:
            unbounded = np.isinf(scope.envelope.at_most_dbm)
            yield from as_swept(scope, scope.envelope.within(gap) & unbounded)
    return complete


def as_swept(scope: Scope, cells: Mask) -> Iterator[Level]:
    """The highest level that the sweeps show in these cells. Its range holds them all."""
    envelope = scope.envelope
    cells = cells & (envelope.level_dbm > -np.inf)
    if not cells.any():
        return
    levels_dbm = np.where(cells, envelope.level_dbm, -np.inf)
    flat = flat_top(levels_dbm, int(levels_dbm.argmax()))
    top = (flat.start + flat.stop - 1) // 2
    at_hz, look = float(envelope.frequencies_hz[top]), envelope.looks[envelope.source[top]]
    why = unsettled(at_hz) if envelope.emits[top] else floor_doubt(at_hz)
    level = replace(
        Level.read(float(envelope.level_dbm[top]), at_hz, look.trace.reading.evidence),
        at_most_dbm=float(envelope.at_most_dbm[cells].max()),
        why_more=(*look.doubts, *look.faults) or (why,),
        at_noise_floor=not envelope.emits[top],
        added_db=scope.gain_db(at_hz),
    )
    yield level.plus(-scope.gain_db(at_hz))


def standing_out_besides(scope: Scope, measured_hz: Sequence[float]) -> Iterator[Level]:
    """The highest emissions that the sweeps show elsewhere, each as swept."""
    if not scope.looks:
        return
    envelope = scope.envelope
    found = runs(envelope.emits, LINE_WIDTH_RBWS * CELLS_PER_RBW)
    for run in sorted(found, key=lambda run: -envelope.level_dbm[run].max())[:_MOST_LISTED]:
        x_hz, room_hz = envelope.frequencies_hz[run], LINE_WIDTH_RBWS * scope.rbw_hz
        if not any(x_hz[0] - room_hz <= each <= x_hz[-1] + room_hz for each in measured_hz):
            yield from as_swept(scope, envelope.within(Band(x_hz[0], x_hz[-1])))


def suspect_regions(scope: Scope, notable_dbm: float) -> list[Band]:
    """Where the level may be near the limit, with room for what the pre-scan misplaces."""
    envelope = scope.envelope
    bounded = np.isfinite(envelope.at_most_dbm)
    near = envelope.sighted_dbm > scope.limit_dbm - SUSPECT_DB
    near |= bounded & (envelope.at_most_dbm > scope.limit_dbm)
    if scope.is_carrier:
        near |= bounded | (envelope.sighted_dbm > -np.inf)
    for line in _notable_lines(scope, notable_dbm):
        near |= envelope.within(line) & (envelope.sighted_dbm > notable_dbm)
    widened = neighbourhood_max((near & scope.uncleared).astype(np.float64), 2 * CELLS_PER_RBW) > 0
    return envelope.bands(widened, _BRIDGED_RBWS)


def _notable_lines(scope: Scope, notable_dbm: float) -> Iterator[Band]:
    """The strongest few in the first look, which later ones therefore do not change."""
    look = scope.pre_scan((scope.screen and scope.screen.highest) or scope.band)
    if look is None or math.isinf(notable_dbm):
        return
    x_hz, rbw = look.frequencies_hz, look.trace.reading.points_in(scope.rbw_hz)
    levels_dbm = look.estimate_dbm + np.nan_to_num(scope.gain.over(x_hz))
    lines = look.within(scope.band) & standing_out(look.estimate_dbm) & (levels_dbm > notable_dbm)
    narrow = [run for run in runs(lines, rbw) if run.stop - run.start <= LINE_WIDTH_RBWS * rbw]
    weaker = [run for run in narrow if levels_dbm[run].max() <= scope.limit_dbm - SUSPECT_DB]
    for run in sorted(weaker, key=lambda run: -levels_dbm[run].max())[:_WEAKER_LINES]:
        yield Band(x_hz[run.start] - look.misplaced_hz, x_hz[run.stop - 1] + look.misplaced_hz)
