"""A line by a band's edge. The filter passes it in both bands, but it belongs to one."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from certify.analysis.levels import power_sum_db, to_db
from certify.analysis.peaks import smoothed
from certify.measurements.emissions.looks import Look, peak_look
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.standard import open_edge_hz

# A filter passes nothing of a line this many of its widths away.
_SKIRT_RBWS = 2.5
_NARROW_SHARE = 0.03
_BURSTS_PER_RBW = 3
_SAME_LINE_DB = 3.0


def beside_edge_line(
    scope: Scope, zoom: Look, top_hz: float
) -> Generator[Wanted, None, Level | Note | None]:
    """For an excess at `top_hz`. None where it is this band's own.

    Where it is a line of the neighbouring band: the level that this band holds beside that line,
    or else the reason why that is not known.
    """
    edge_hz = min(scope.band.edges_hz, key=lambda each: abs(each - top_hz))
    line_hz = _line_hz(zoom, top_hz) if abs(top_hz - edge_hz) < scope.rbw_hz / 2 else None
    if line_hz is None or _outside_hz(scope, line_hz) < -2 * _resolution_hz(zoom):
        return None
    rbw_hz = _NARROW_SHARE * scope.rbw_hz
    pacing = scope.quantity.pacing.with_rbw(rbw_hz)
    span = Band.around(edge_hz, 2 * (_SKIRT_RBWS + 0.5) * scope.rbw_hz)
    sweep = pacing.search(span.overlap(scope.reach) or span, _BURSTS_PER_RBW)
    wanted = scope.want(replace(sweep, points=2001))
    found = [each for each in scope.traces.answering(wanted) if each.reading.has_levels]
    narrow = peak_look(found[0], pacing, held=False) if found else None
    if narrow is None or not narrow.sound:
        yield wanted
        pending = scope.can_take and not found
        is_theirs = pending or _is_the_neighbours(scope, zoom, line_hz)
        return _unresolved(line_hz) if is_theirs else None
    # A line reads the same in any RBW. If none does, it lies beyond the path's range.
    top = int(narrow.estimate_dbm.argmax())
    zoom_dbm = zoom.estimate_dbm[zoom.within(Band.around(top_hz, scope.rbw_hz))].max()
    shown = narrow.at_most_dbm[top] > zoom_dbm - _SAME_LINE_DB
    if shown:
        line_hz = _line_hz(narrow, float(narrow.frequencies_hz[top])) or line_hz
    if (shown or sweep.band == span) and not _is_the_neighbours(scope, narrow, line_hz):
        return None
    level = _beside(scope, zoom, narrow, line_hz if shown else -np.inf, edge_hz)
    if level.at_most_dbm > scope.port_limit_dbm(edge_hz):
        return _unresolved(line_hz)
    theirs = note(
        "An RBW of {rbw} shows that the line at {frequency} belongs to the neighbouring band. It "
        "is judged there.",
        rbw=format_hz(rbw_hz),
        frequency=format_hz(round(line_hz, -4)),
    )
    return level.noting(theirs)


def _line_hz(look: Look, near_hz: float) -> float | None:
    """Where a line lies that the filter passes at `near_hz`, if there is one."""
    x_hz, rbw_hz = look.frequencies_hz, look.pacing.rbw_hz
    power = smoothed(x_hz, look.estimate_dbm, rbw_hz)
    # A weak line shows only as what it adds to the noise.
    power -= np.median(power)
    top = int(np.where(np.abs(x_hz - near_hz) <= _SKIRT_RBWS * rbw_hz, power, 0.0).argmax())
    flanks = np.interp([x_hz[top] - 2 * rbw_hz, x_hz[top] + 2 * rbw_hz], x_hz, power, 0.0, 0.0)
    is_line = power[top] > max(4 * flanks.max(), 6 * np.median(np.abs(power)))
    return float(x_hz[top]) if is_line else None


def _resolution_hz(look: Look) -> float:
    return max(1.5 * look.trace.sweep.step_hz, 0.6 * look.burst_spacing_hz, look.misplaced_hz)


def _outside_hz(scope: Scope, line_hz: float) -> float:
    return max(scope.band.low_hz - line_hz, line_hz - scope.band.high_hz)


def _is_the_neighbours(scope: Scope, look: Look, line_hz: float) -> bool:
    """One on the edge itself belongs to the band that the law gives the edge to."""
    resolution_hz = _resolution_hz(look)
    on_open_edge = abs(line_hz - open_edge_hz(scope.band, scope.included_edge)) <= resolution_hz
    return on_open_edge or _outside_hz(scope, line_hz) > resolution_hz


def _beside(scope: Scope, zoom: Look, narrow: Look, line_hz: float, edge_hz: float) -> Level:
    """The narrow filter shows what is under the line's skirt, and the zoom any wide emission."""
    narrow_hz = narrow.pacing.rbw_hz
    clear = narrow.within(scope.band)
    clear &= np.abs(narrow.frequencies_hz - line_hz) > (_SKIRT_RBWS + 1) * narrow_hz
    levels_dbm = [float(narrow.at_most_dbm[clear].max(initial=-np.inf))]
    if (there := clear & narrow.emits).any():
        share_db = to_db(narrow.trace.sweep.step_hz / narrow_hz)
        levels_dbm.append(power_sum_db(narrow.at_most_dbm[there]) + share_db)
    from_edge = np.abs(zoom.frequencies_hz - edge_hz) / scope.rbw_hz
    further = zoom.within(scope.band) & (np.abs(from_edge - _SKIRT_RBWS - 0.5) <= 0.5)
    levels_dbm.append(float(zoom.at_most_dbm[further].max()) if further.any() else np.inf)
    evidence = (*zoom.trace.reading.evidence, *narrow.trace.reading.evidence)
    return Level.read(max(levels_dbm), edge_hz, evidence)


def _unresolved(line_hz: float) -> Note:
    return note(
        "A line at {frequency} belongs to the neighbouring band, but is so near the edge that "
        "the filter passes it here too. Measure this edge by hand with a narrower RBW.",
        frequency=format_hz(line_hz),
    )
