"""The peak list (3.4 2, 4): closer sweeps of a suspect region, and the candidates in them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from certify.analysis.peaks import flat_top, local_maxima
from certify.measurements.emissions.envelope import CELLS_PER_RBW, missing
from certify.measurements.emissions.looks import Look
from certify.measurements.emissions.pre_scan import LINE_WIDTH_RBWS, SUSPECT_DB
from certify.measurements.emissions.scope import Scope
from certify.measurements.traces import Wanted
from certify.model.bands import Band

WIDE_BURSTS_PER_RBW = 3
# Such a span places a signal to within about one RBW.
_WIDE_SPAN_RBWS = 400
_MOST_MAXIMA = 400
# A separate emission stands this far over the valleys beside it.
_SEPARATE_DB = 4.0
# A line stands this far over the peaks on both sides of it.
_LINE_DB = 10.0


@dataclass(frozen=True)
class Candidate:
    """A maximum that `look` shows at the centre of `near`. Levels are at the limit's reference."""

    look: Look
    near: Band
    level_dbm: float
    at_most_dbm: float
    # False for a ripple on a wide emission.
    separate: bool
    # False for a peak of the noise.
    emits: bool

    @property
    def stands_alone(self) -> bool:
        return self.separate and self.emits


def is_wide(scope: Scope, region: Band) -> bool:
    """A skirt, or the noise itself, in which the pre-scan cannot single out emissions."""
    look = scope.pre_scan(region)
    if scope.is_carrier or look is None:
        return True
    suspect_dbm = scope.port_limit_dbm(region.center_hz) - SUSPECT_DB
    near = look.within(region) & (look.estimate_dbm > suspect_dbm)
    width_hz = (near.sum() - 2) * look.trace.sweep.step_hz
    only_noise = near.any() and not (near & look.emits).any()
    return bool(width_hz > LINE_WIDTH_RBWS * scope.rbw_hz or only_noise)


def closer_looks(scope: Scope, region: Band, *, wide: bool) -> list[Wanted]:
    """The sweeps that place every maximum of the region to within about one RBW."""
    if wide and math.isinf(scope.limit_dbm):
        return []
    closer = _across(scope, region) if wide else _zooms(scope, region)
    return [*_without_images(scope, region)] or [*closer]


def _without_images(scope: Scope, region: Band) -> Iterator[Wanted]:
    """Most of what a mixer shows is not there, and needs no closer look."""
    if not (scope.path and scope.path.mixer) or scope.suppress_images or scope.is_carrier:
        return
    real = [each for each in scope.looks if each.sound and each.trace.images_suppressed]
    for gap in _unswept(scope, region, real):
        span = scope.span(gap.center_hz, 1.01 * gap.width_hz + scope.zoom_spans_hz[0])
        yield scope.want(scope.quantity.pacing.search(span, 2), suppress_images=True)


def _zooms(scope: Scope, region: Band) -> Iterator[Wanted]:
    span_hz = scope.zoom_spans_hz[0]
    narrow = [each for each in scope.sound_looks if each.span_hz <= 1.01 * span_hz]
    for gap in _unswept(scope, region, narrow):
        for center_hz, _ in _tiles(scope, gap, span_hz):
            sweep = scope.quantity.pacing.search(scope.span(center_hz, span_hz))
            yield scope.want(sweep, None if scope.screen else 1.0)


def _across(scope: Scope, region: Band) -> Iterator[Wanted]:
    """With the quantity's own detector, and several bursts in each RBW."""
    quantity, widest_hz = scope.quantity, _WIDE_SPAN_RBWS * scope.rbw_hz
    points = quantity.sweep(Band(0.0, widest_hz), WIDE_BURSTS_PER_RBW).points
    span_hz = widest_hz * min(1.0, 0.99 * scope.traces.analyzer.max_points / points)
    slow = [
        each
        for each in scope.sound_looks
        if each.detector == quantity.detector
        if each.trace.file
        or (each.burst_spacing_hz < scope.rbw_hz / 2 and each.span_hz <= 1.01 * widest_hz)
    ]
    for gap in _unswept(scope, region, slow):
        for center_hz, width_hz in _tiles(scope, gap, span_hz):
            yield scope.want(quantity.sweep(scope.span(center_hz, width_hz), WIDE_BURSTS_PER_RBW))


def _unswept(scope: Scope, region: Band, looks: list[Look]) -> list[Band]:
    return missing(region, (s for each in looks for s in each.trace.stretches), scope.rbw_hz)


def _tiles(scope: Scope, gap: Band, span_hz: float) -> Iterator[tuple[float, float]]:
    """Centres and widths. They overlap, so that no line lies at the end of one."""
    spare_hz = min(4 * scope.rbw_hz, span_hz / 4)
    count = math.ceil(gap.width_hz / (span_hz - spare_hz))
    pitch_hz = gap.width_hz / count
    for number in range(count):
        width_hz = max(pitch_hz, scope.zoom_spans_hz[-1]) + spare_hz
        yield gap.low_hz + (number + 0.5) * pitch_hz, width_hz


def candidates(scope: Scope, region: Band) -> Iterator[Candidate]:
    """Highest first."""
    envelope, rbw_hz, reach = scope.envelope, scope.rbw_hz, 4 * CELLS_PER_RBW
    cells = envelope.cells(region)
    levels_dbm = envelope.listed_dbm[cells]
    tops = local_maxima(levels_dbm, round(1.2 * CELLS_PER_RBW), levels_dbm > -np.inf)
    for top in (flat_top(levels_dbm, each) for each in tops[:_MOST_MAXIMA]):
        sides = levels_dbm[max(top.start - reach, 0) : top.start], levels_dbm[top.stop :][:reach]
        valley_dbm = max((each.min() for each in sides if len(each)), default=np.inf)
        cell = cells.start + (top.start + top.stop - 1) // 2
        look, at_hz = envelope.looks[envelope.source[cell]], float(envelope.frequencies_hz[cell])
        at_most_dbm = float(envelope.at_most_dbm[envelope.cells(Band.around(at_hz, rbw_hz))].max())
        yield Candidate(
            look,
            Band.around(at_hz, 2 * look.misplaced_hz + 1.2 * rbw_hz),
            float(envelope.level_dbm[cell]),
            max(at_most_dbm, _peak_of_a_line(scope, cell)),
            separate=bool(envelope.listed_dbm[cell] > valley_dbm + _SEPARATE_DB),
            emits=bool(envelope.emits[cell]),
        )


def _peak_of_a_line(scope: Scope, cell: int) -> float:
    """An RMS sweep dilutes a line that is shorter than the burst, so it cannot clear one."""
    if not scope.quantity.undiluted:
        return -math.inf
    peaks_dbm, reach = scope.envelope.sighted_dbm, LINE_WIDTH_RBWS * CELLS_PER_RBW
    listed_dbm = scope.envelope.listed_dbm
    sides = slice(max(cell - reach, 0), cell + 1), slice(cell, cell + reach + 1)
    is_line = all(listed_dbm[each].min() < listed_dbm[cell] - _LINE_DB for each in sides)
    return float(peaks_dbm[cell]) if is_line and scope.envelope.emits[cell] else -math.inf
