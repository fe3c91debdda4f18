"""Whether a level over its limit is the DUT's, and not the room's or the analyzer's own.

It must go when the DUT goes off, stay away for a while, come back unchanged behind more
attenuation, and go again. Only then has its range a lower end.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from certify.analysis.timing import bursts_in
from certify.measurements.emissions.envelope import PAD_DB
from certify.measurements.emissions.final import Final
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level, background_doubt
from certify.measurements.traces import Trace, Wanted
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.quantities import format_hz

# Longer than the pauses of a busy Wi-Fi channel.
WATCH_S = 2.0
_WATCH_POINTS = 2001
# Signal identification spoils levels by a few decibels; an image falls by far more.
_IMAGE_DB = 6.0


@dataclass(frozen=True)
class Confirmed:
    level: Level
    # It fell with more attenuation, or with the mixer's images suppressed.
    made_by_bench: bool = False


def confirmed(
    scope: Scope, final: Final, *, wide: bool = False
) -> Generator[Wanted, None, Confirmed]:
    level, at_hz, first = final.level, final.frequency_hz, final.traces[0]
    limit_dbm, without = scope.port_limit_dbm(at_hz), scope.quantity.without
    if not final.is_over(scope):
        return Confirmed(level)
    if final.across_edge:
        return Confirmed(level.at_least(-math.inf, final.across_edge))
    if level.why_less:
        return Confirmed(level)
    off = yield from _repeated(scope, final, state="off")
    if off is None:
        return Confirmed(_without_dut_off(scope, final))
    level = level.resting_on(*off.level.evidence)
    level = level.at_least(without(final.dbm, off.dbm), background_doubt(at_hz, off.dbm))
    is_over = level.at_least_dbm > limit_dbm
    if level.at_noise_floor and not is_over:
        return Confirmed(level)
    waiting = level if not scope.can_take else level.at_least(-math.inf, *level.why_less)

    watch = yield from _watched(scope, final)
    if watch and comes_and_goes(watch):
        ambient_dbm = float(watch.reading.levels_dbm.max())
        if without(final.dbm, ambient_dbm) <= limit_dbm:
            level = level.at_least(-math.inf, background_doubt(at_hz, ambient_dbm))
            return Confirmed(level.resting_on(*watch.reading.evidence))
    # Even a level that cannot fail is looked at again, since it may be the bench's own.
    is_final = not is_over and (scope.is_carrier or scope.traces.saved)
    if is_final or (watch is None and scope.can_take):
        return Confirmed(waiting)
    if scope.is_carrier:
        return Confirmed(level.resting_on(*(watch.reading.evidence if watch else ())))

    cleaner: dict[str, Any] = {"extra_attenuation_db": scope.extra_attenuation_db + PAD_DB}
    cleaner = {"suppress_images": True} if first.path.mixer else cleaner
    plain, diluted_db = _diluting(scope, final)
    again = yield from _repeated(plain, final, **cleaner)
    if again is None:
        return Confirmed(waiting if scope.can_take else _unrepeated(level, first))
    level = level.resting_on(*again.level.evidence, *(watch.reading.evidence if watch else ()))
    fall_db = final.dbm - diluted_db - again.dbm
    if fall_db > (_IMAGE_DB if first.path.mixer else scope.quantity.chance_db):
        return Confirmed(level.at_least(-math.inf, _not_again(first, at_hz)), made_by_bench=True)
    if not is_over:
        return Confirmed(level)
    off_again = yield from _repeated(plain, final, state="off", **cleaner)
    if off_again is None:
        return Confirmed(waiting)
    level = level.resting_on(*off_again.level.evidence)
    # Attenuation raises the noise too, which could hide that the level has moved.
    least_dbm = max(level.at_least_dbm - PAD_DB / 2, limit_dbm - scope.quantity.chance_db)
    # A wide emission may lie on its own image, so it must be over the limit without it.
    if first.path.mixer and wide:
        least_dbm = max(least_dbm, limit_dbm)
    if scope.suppress_images or without(again.dbm, off_again.dbm) + diluted_db <= least_dbm:
        return Confirmed(level.at_least(-math.inf, _not_again(first, at_hz)))
    return Confirmed(level.noting(*_amplifier_unchecked(first)))


def _diluting(scope: Scope, final: Final) -> tuple[Scope, float]:
    """More noise hides that a line is shorter than the burst, so whole bursts are compared."""
    plain = replace(scope.quantity, undiluted=False)
    own, whole = (each.read(final.traces, final.where).dbm for each in (scope.quantity, plain))
    return replace(scope, quantity=plain), own - whole if own and whole and own > whole else 0.0


def _repeated(scope: Scope, final: Final, **changes: Any) -> Generator[Wanted, None, Final | None]:
    """The same measurement in another state."""
    first, wanted = final.traces[0], []
    for look, trace in enumerate(final.traces):
        wanted.append(scope.want(trace.reading.single_sweep, 1.0, look=look, **changes))
    padded = wanted[0].extra_attenuation_db > scope.extra_attenuation_db
    labels = {each.label for each in wanted}

    def repeats(trace: Trace) -> bool:
        if trace.label:
            return trace.label in labels
        more_db = trace.reading.attenuation_db - first.reading.attenuation_db
        return (
            (trace.sweep.band, trace.sweep.detector) == (first.sweep.band, first.sweep.detector)
            and (trace.state, trace.images_suppressed)
            == (wanted[0].state, wanted[0].suppress_images)
            and (more_db >= PAD_DB / 2) == padded
            and trace.has_rbw(scope.rbw_hz)
        )

    traces = [each for each in scope.traces if repeats(each) and each.reading.has_levels]
    if not traces:
        yield from wanted
        return None
    level = scope.quantity.read(traces, final.where)
    return replace(final, level=level, traces=traces)


def is_watch(trace: Trace) -> bool:
    sweep, off = trace.sweep, trace.state == "off" and not trace.tone and trace.reading.has_levels
    return off and sweep.zero_span and sweep.detector == "peak" and sweep.time_s > WATCH_S / 2


def comes_and_goes(watch: Trace) -> bool:
    return bursts_in(watch.reading.levels_dbm) is not None


def _watched(scope: Scope, final: Final) -> Generator[Wanted, None, Trace | None]:
    step_hz = scope.rbw_hz / 10
    here = Band.around(step_hz * round(final.frequency_hz / step_hz), 0.0)
    wanted = scope.want(
        scope.quantity.pacing.sweep(here, "peak", _WATCH_POINTS, WATCH_S), state="off"
    )
    found = [each for each in scope.traces.answering(wanted) if each.reading.has_levels]
    if not found:
        yield wanted
    return found[0] if found else None


def _without_dut_off(scope: Scope, final: Final) -> Level:
    """Where nobody can take that reading, what the traces show of the floor stands in for it."""
    level, at_hz = final.level, final.frequency_hz
    keyed_dbm = level.between_bursts_dbm
    if scope.can_take or not (scope.traces.saved or scope.is_carrier or keyed_dbm is not None):
        return level
    here = Band.around(at_hz, scope.rbw_hz)
    floors_dbm = [final.dbm if keyed_dbm is None else keyed_dbm]
    for look in (each for each in scope.looks if not each.doubts):
        if (there := look.within(here) & look.emits).any():
            floors_dbm.append(float(look.floor_dbm[there].max()))
    background_dbm = max([min(floors_dbm), *_seen_with_dut_off(scope, here)])
    level = level.at_least(scope.quantity.without(final.dbm, background_dbm), floor_doubt(at_hz))
    return _unrepeated(level, final.traces[0])


def _seen_with_dut_off(scope: Scope, here: Band) -> Sequence[float]:
    levels_dbm = []
    for trace in (each for each in scope.traces if each.state == "off"):
        look = scope.quantity.look(trace)
        if look and not look.doubts and look.within(here).any():
            levels_dbm.append(float(np.max(look.estimate_dbm[look.within(here)])))
        elif scope.quantity.is_capture(trace) and here.holds(trace.sweep.start_hz):
            levels_dbm.append(scope.quantity.read([trace], here).dbm or -math.inf)
    return levels_dbm


def _unrepeated(level: Level, trace: Trace) -> Level:
    if not trace.path.mixer:
        return level
    image = note(
        "The excess at {frequency} may be an image of the mixer. Run the test with the instruments "
        "connected to find out.",
        frequency=format_hz(level.frequency_hz or 0.0),
    )
    return level.at_least(-math.inf, image)


def floor_doubt(frequency_hz: float) -> Note:
    return note(
        "At {frequency} the floor, or what is there with the DUT off, is too near the limit to "
        "tell. Sweep again with less attenuation, an LNA or a shield.",
        frequency=format_hz(frequency_hz),
    )


def _not_again(trace: Trace, frequency_hz: float) -> Note:
    if trace.path.mixer:
        return note(
            "With the mixer's images removed, {frequency} is under the limit, but too little to "
            "tell an image from an emission. Use a preselector or another mixer.",
            frequency=format_hz(frequency_hz),
        )
    return note(
        "With more attenuation the excess at {frequency} could not be seen again, so it may "
        "be made in the analyzer. Use a path whose filter rejects the carrier.",
        frequency=format_hz(frequency_hz),
    )


def made_by_bench(final: Final) -> Note:
    where = format_hz(final.frequency_hz, 4)
    if final.traces[0].path.mixer:
        return note("What showed at {frequency} is an image of the mixer.", frequency=where)
    return note(
        "The level at {frequency} fell when attenuation was added, so it was made in the "
        "analyzer. It was measured with more attenuation.",
        frequency=where,
    )


def _amplifier_unchecked(trace: Trace) -> list[Note]:
    path = trace.path
    if (
        path.mixer
        or not path.amplified
        or (path.amplifier and path.amplifier.compression_dbm is not None)
    ):
        return []
    return [
        note(
            "The path '{path}' states no compression point for its amplifier, so distortion "
            "there was not ruled out.",
            path=path.name,
        )
    ]
