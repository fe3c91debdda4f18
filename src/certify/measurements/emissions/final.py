"""The final measurement of one emission: the narrowest span to tune by, then its level."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.levels import to_db, to_power
from certify.analysis.noise_crest import highest_of_a_line
from certify.analysis.peaks import smoothed
from certify.measurements.emissions.edges import beside_edge_line
from certify.measurements.emissions.looks import Look, off_tune_db
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level
from certify.measurements.traces import Trace, Wanted
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.sweeps import Sweep

# Eight bursts in each RBW leave a line at most 0.05 dB off tune.
FINE_BURSTS_PER_RBW = 8
# Emissions this near, as a share of the narrowest span, are tuned to in one sweep.
_SHARED_SPAN = 0.4
# A capture this far under the peak has missed the emission.
MISSED_DB = 10.0
# Noise can lift a flank of a line over its top.
LINE_TOP_RBWS = 1.5


@dataclass(frozen=True, eq=False)
class Final:
    """A level at the port, with the traces that gave it and the frequencies that it was read in."""

    level: Level
    traces: Sequence[Trace]
    where: Band
    # Why an excess may be a neighbouring band's.
    across_edge: Note | None = None
    # False for a ripple on a wide emission, and for a peak of the noise.
    stands_alone: bool = True
    # For a peak that noise has put in doubt: the mean of the same emission.
    mean: "Final | None" = None
    # Where it was shown to be a steady line: the mean power of the noise on it.
    noise_dbm: float | None = None

    @property
    def dbm(self) -> float:
        assert self.level.dbm is not None
        return self.level.dbm

    @property
    def frequency_hz(self) -> float:
        assert self.level.frequency_hz is not None
        return self.level.frequency_hz

    def is_over(self, scope: Scope) -> bool:
        return self.dbm > scope.port_limit_dbm(self.frequency_hz)

    def steady_dbm(self, sweep: Sweep) -> float:
        """The most that this sweep reads of it with the noise, if it is a steady line."""
        if self.mean is None or self.noise_dbm is None:
            return -math.inf
        on_top = min(LINE_TOP_RBWS * sweep.rbw_hz / (sweep.band.width_hz or 1.0), 1.0)
        time_bandwidth = max(on_top * sweep.time_s * sweep.count * sweep.rbw_hz, 2.0)
        line, noise = to_power([self.mean.dbm, self.noise_dbm]).tolist()
        return to_db(highest_of_a_line(line, noise, time_bandwidth))

    def repeats(self, other: "Final", rbw_hz: float) -> bool:
        """Whether it found the same emission again, and no higher."""
        return abs(self.frequency_hz - other.frequency_hz) <= rbw_hz / 2 and self.dbm <= other.dbm


def measured(
    scope: Scope, seen_in: Look, near: Band, swept_dbm: float, *, later: bool
) -> Generator[Wanted, None, Final | None]:
    """Of the emission that `seen_in` shows at the centre of `near`. None until there is one.

    One that was tuned beside its emission must not clear `swept_dbm`, which every sweep shows.
    """
    quantity, zoom = scope.quantity, _narrowest(scope, near)
    if zoom is None:
        pitch_hz = _SHARED_SPAN * scope.zoom_spans_hz[-1]
        span = Band.around(round(near.center_hz / pitch_hz) * pitch_hz, scope.zoom_spans_hz[-1])
        # Centred even at an edge, to see what lies across it.
        sweep = quantity.sweep(span.overlap(scope.reach) or span, FINE_BURSTS_PER_RBW)
        yield scope.want(sweep, hold_db=1.0, later=later)
    inside = near.overlap(scope.band) or near
    at_hz = _top_hz(zoom, inside) if zoom else near.center_hz
    traces = captures_near(scope, at_hz, 0.3 * scope.rbw_hz if zoom else near.width_hz / 2)
    tuned_hz = (
        traces[0].sweep.start_hz if traces and traces[0].sweep.zero_span else round(at_hz, -3)
    )
    sweeps = quantity.captures(scope.band.nearest(tuned_hz), scope.traces.analyzer.max_points)
    for look, sweep in enumerate(() if traces else sweeps):
        yield scope.want(sweep, look=look, later=later or zoom is None)
    if not sweeps:
        traces = [(zoom or seen_in).trace] if zoom or not scope.can_take else []
    if not traces:
        return None
    level = quantity.read(traces, inside)
    level = level if traces[0].sweep.zero_span else replace(level, frequency_hz=at_hz)
    level = level.up_to(swept_dbm - quantity.chance_db, unsettled(at_hz))
    if zoom is None:
        doubt = _by_edge(scope, at_hz, 0.0 if sweeps else seen_in.misplaced_hz)
        return Final(_unplaced(scope, level, traces, seen_in, near), traces, inside, doubt)
    final = Final(level.resting_on(*zoom.trace.reading.evidence), traces, inside)
    if not final.is_over(scope):
        return final
    beside = yield from beside_edge_line(scope, zoom, at_hz)
    if isinstance(beside, Level):
        return replace(final, level=beside)
    return replace(final, across_edge=beside)


def as_saved(scope: Scope, region: Band, besides: Sequence[Final]) -> Iterator[Final]:
    """Somebody else may have tuned to other frequencies than the peak list's."""
    tuned_hz = {x.sweep.start_hz for x in scope.captures if x.sweep.zero_span and x.file}
    for at_hz in sorted(filter(region.holds, tuned_hz - {each.frequency_hz for each in besides})):
        traces, here = captures_near(scope, at_hz, 0.0), Band(at_hz, at_hz)
        yield Final(scope.quantity.read(traces, here), traces, here, _by_edge(scope, at_hz, 0.0))


def _by_edge(scope: Scope, frequency_hz: float, misplaced_hz: float) -> Note | None:
    to_edge_hz = min(abs(frequency_hz - edge_hz) for edge_hz in scope.band.edges_hz)
    return unsettled(frequency_hz) if to_edge_hz < scope.rbw_hz / 2 + misplaced_hz else None


def captures_near(scope: Scope, frequency_hz: float, within_hz: float) -> list[Trace]:
    """Those at the nearest frequency, in the state of the first of them."""

    def offset_hz(trace: Trace) -> float:
        return abs(trace.sweep.band.nearest(frequency_hz) - frequency_hz)

    near = [each for each in scope.captures if offset_hz(each) <= within_hz]
    first = min(near, key=offset_hz, default=None)
    alike = [each for each in near if first and _alike(each, first)]
    if not (first and first.file):
        return alike
    # Files need not be of one moment, so they are not averaged.
    here = Band(frequency_hz, frequency_hz)
    return [max(alike, key=lambda each: scope.quantity.read([each], here).dbm or -math.inf)]


def _alike(one: Trace, other: Trace) -> bool:
    front_ends = ((each.reading.attenuation_db, each.images_suppressed) for each in (one, other))
    return one.sweep.band == other.sweep.band and len(set(front_ends)) == 1


def _narrowest(scope: Scope, near: Band) -> Look | None:
    needed = near.overlap(scope.band) or near
    fine = (
        each
        for each in scope.looks
        if each.span_hz <= 1.01 * scope.zoom_spans_hz[-1]
        and each.detector == scope.quantity.detector
        and each.burst_spacing_hz <= 1.2 * scope.rbw_hz / FINE_BURSTS_PER_RBW
        and each.trace.images_suppressed == scope.suppress_images
        and not each.faults
        and each.trace.covers(needed)
        # One that ends at the band's edge does not show what lies across it.
        and each.trace.sweep.band.covers(near.overlap(scope.reach) or near)
    )
    return next(fine, None)


def _top_hz(zoom: Look, near: Band) -> float:
    x_hz, rbw_hz = zoom.frequencies_hz, zoom.pacing.rbw_hz
    # The trace's end cuts off one flank of an average, and so draws its top that way.
    by_an_end = min(near.low_hz - x_hz[0], x_hz[-1] - near.high_hz) < rbw_hz
    power = smoothed(x_hz, zoom.estimate_dbm, rbw_hz / 4 if by_an_end else rbw_hz)
    return near.nearest(float(x_hz[np.where(zoom.within(near), power, 0.0).argmax()]))


def _unplaced(
    scope: Scope, level: Level, traces: Sequence[Trace], seen_in: Look, near: Band
) -> Level:
    """Without the narrowest span, it may have been measured beside its top."""
    there, at_hz = seen_in.within(near), near.center_hz
    at_most_dbm = float(seen_in.at_most_dbm[there].max(initial=-np.inf))
    if not traces[0].sweep.zero_span:
        own = scope.quantity.look(traces[0])
        if own is None or not own.sound:
            return level.up_to(math.inf, *(own.faults if own else ()))
        return level.up_to(at_most_dbm if own is seen_in else -math.inf, unsettled(at_hz))
    highest_dbm = max(float(each.reading.levels_dbm.max()) for each in traces)
    short_db = max(float(seen_in.estimate_dbm[there].max(initial=-np.inf)) - highest_dbm, 0.0)
    furthest_hz = abs(traces[0].sweep.start_hz - at_hz) + seen_in.misplaced_hz
    lost_db = min(short_db, off_tune_db(furthest_hz, scope.rbw_hz))
    return level.up_to(level.at_most_dbm + lost_db, unsettled(at_hz))


def unsettled(frequency_hz: float) -> Note:
    return note(
        "A search shows the emission at {frequency} near its limit or over it, and no trace gives "
        "its final level.",
        frequency=format_hz(frequency_hz),
    )
