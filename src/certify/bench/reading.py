"""A trace with its corrections applied, and whatever casts doubt on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certify.analysis.peaks import neighbourhood_max
from certify.bench.evidence import Answer
from certify.bench.far_field import near_field_doubts
from certify.bench.noise_floor import missing_gain_doubts
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.dut import Dut
from certify.model.notes import Note, distinct, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz, format_s
from certify.model.sweeps import UNALIGNED, UNLOCKED, FrontEnd, RawTrace, Sweep

_RBW_TOLERANCE = 0.1
METHOD_MIN_POINTS = 400
# Whoever asks for a wider video filter allows for what the analyzer has.
WIDEST_COMMON_VBW_HZ = 10e6
# A swept analyzer places a signal to within this share of its span.
SPAN_ACCURACY = 0.0025
OVERLOADED = note("The analyzer is overloaded even at its most attenuation. Add a pad or a filter.")
_TOO_FAST = note(
    "The analyzer flags this sweep as uncalibrated: it was too fast for the filters. "
    "Check that the bench file names the right driver."
)
_ALERTS = {
    UNALIGNED: note(
        "The analyzer says that it needs aligning, or shows UNCAL. "
        "Run its full alignment with nothing at its input, and measure again."
    ),
    UNLOCKED: note(
        "The analyzer says that its oscillator or its reference is not ready. "
        "Let it warm up, check its external reference, and measure again."
    ),
}


@dataclass(frozen=True, eq=False)
class Reading:
    """`levels_dbm` is NaN where the path has no known loss.

    `doubts` mean that the levels may be wrong; `gaps`, that something may have been missed.
    """

    sweep: Sweep
    frequencies_hz: Floats
    levels_dbm: Floats
    raw_dbm: Floats
    evidence: tuple[int, ...]
    attenuation_db: float
    doubts: tuple[Note, ...] = ()
    gaps: tuple[Note, ...] = ()

    @property
    def single_sweep(self) -> Sweep:
        return replace(self.sweep, count=1)

    @cached_property
    def has_levels(self) -> bool:
        return bool(np.isfinite(self.levels_dbm).any())

    @property
    def misplaced_hz(self) -> float:
        """How far from its true frequency a signal may show."""
        return SPAN_ACCURACY * self.sweep.band.width_hz + self.sweep.step_hz

    def inside(self, band: Band) -> Mask:
        within = (self.frequencies_hz >= band.low_hz) & (self.frequencies_hz <= band.high_hz)
        return np.asarray(within & np.isfinite(self.levels_dbm))

    def only(self, where: Mask) -> "Reading":
        return replace(
            self,
            frequencies_hz=self.frequencies_hz[where],
            levels_dbm=self.levels_dbm[where],
            raw_dbm=self.raw_dbm[where],
        )

    def highest(self, where: Mask | None = None) -> tuple[float, float]:
        """Its level and frequency."""
        levels_dbm = self.levels_dbm if where is None else np.where(where, self.levels_dbm, np.nan)
        index = int(np.nanargmax(levels_dbm))
        return float(levels_dbm[index]), float(self.frequencies_hz[index])

    def points_in(self, width_hz: float) -> int:
        return max(1, round(width_hz / self.sweep.step_hz))

    def held_with(self, later: "Reading") -> "Reading":
        return replace(
            _with_evidence_of(self, [self, later]),
            sweep=replace(self.sweep, count=self.sweep.count + later.sweep.count),
            levels_dbm=np.maximum(self.levels_dbm, later.levels_dbm),
            raw_dbm=np.maximum(self.raw_dbm, later.raw_dbm),
        )

    def held_with_zoom(self, zoom: "Reading") -> "Reading":
        """For plug-ins: each point is raised to the highest that `zoom` shows in its bucket."""
        reach = math.ceil(self.sweep.step_hz / zoom.sweep.step_hz / 2)
        pooled_dbm = neighbourhood_max(zoom.raw_dbm, reach)
        seen_dbm = np.interp(self.frequencies_hz, zoom.frequencies_hz, pooled_dbm, -np.inf, -np.inf)
        return _with_evidence_of(self.showing(np.maximum(self.raw_dbm, seen_dbm)), [self, zoom])

    def showing(self, raw_dbm: Floats) -> "Reading":
        """Other levels, with the same corrections."""
        return replace(self, raw_dbm=raw_dbm, levels_dbm=self.levels_dbm - self.raw_dbm + raw_dbm)


def _with_evidence_of(reading: Reading, parts: Sequence[Reading]) -> Reading:
    return replace(
        reading,
        evidence=tuple(number for part in parts for number in part.evidence),
        doubts=distinct(*(doubt for part in parts for doubt in part.doubts)),
        gaps=distinct(*(gap for part in parts for gap in part.gaps)),
    )


def joined(parts: Sequence[Reading]) -> Reading:
    """Adjacent sweeps as one."""
    return replace(
        _with_evidence_of(parts[0], parts),
        sweep=replace(
            parts[0].sweep,
            stop_hz=parts[-1].sweep.stop_hz,
            points=sum(part.sweep.points - 1 for part in parts) + 1,
            time_s=sum(part.sweep.time_s for part in parts),
        ),
        frequencies_hz=np.concatenate([part.frequencies_hz for part in parts]),
        levels_dbm=np.concatenate([part.levels_dbm for part in parts]),
        raw_dbm=np.concatenate([part.raw_dbm for part in parts]),
    )


def raw_trace(answer: Answer) -> RawTrace:
    values = answer.values
    assert answer.samples is not None
    sweep, front_end = Sweep(**values["sweep"]), FrontEnd(**values["front_end"])
    flags = values["overloaded"], values["uncalibrated"], tuple(values.get("alerts", ()))
    return RawTrace(sweep, front_end, answer.samples, *flags)


def corrected(
    asked: Sweep, trace: RawTrace, number: int, path: SignalPath, dut: Dut | None
) -> Reading:
    """With the path's correction. One that has no levels says why in its gaps."""
    sweep, gaps = trace.sweep, unswept(asked, trace.sweep)
    frequencies_hz, raw_dbm = sweep.frequencies_hz(), trace.levels_dbm.astype(np.float64)
    at_hz = frequencies_hz[:1] if sweep.zero_span else frequencies_hz
    correction_db = path.correction.over(at_hz)
    correction_db[(at_hz < path.range.low_hz) | (at_hz > path.range.high_hz)] = np.nan
    if gaps and not (asked.band.overlap(sweep.band) and sweep.step_hz > 1):
        sweep, correction_db = replace(asked, points=sweep.points), np.full(1, np.nan)
        frequencies_hz = sweep.frequencies_hz()
    elif np.isnan(correction_db).all():
        gaps.append(no_known_loss(path, asked.band))
    doubts = (*setting_doubts(asked, trace), *near_field_doubts(path, dut, asked.stop_hz))
    doubts += missing_gain_doubts(path, trace)
    levels = frequencies_hz, raw_dbm + correction_db, raw_dbm
    return Reading(sweep, *levels, (number,), trace.front_end.attenuation_db, doubts, tuple(gaps))


def no_known_loss(path: SignalPath, band: Band) -> Note:
    return note(
        "The path '{path}' has no known loss in {band}. Extend its range or table.",
        path=path.name,
        band=band,
    )


def setting_doubts(asked: Sweep, trace: RawTrace) -> list[Note]:
    """Where what the analyzer did is not what the method allows."""
    actual = trace.sweep
    moved = []
    if abs(actual.rbw_hz / asked.rbw_hz - 1) > _RBW_TOLERANCE:
        moved.append(("RBW", format_hz(actual.rbw_hz), format_hz(asked.rbw_hz)))
    # The method asks for "about" this VBW, and a wider one takes nothing from a peak.
    if actual.vbw_hz < 0.75 * min(asked.vbw_hz, WIDEST_COMMON_VBW_HZ):
        moved.append(("VBW", format_hz(actual.vbw_hz), format_hz(asked.vbw_hz)))
    if actual.time_s < 0.99 * asked.time_s:
        moved.append(("SWT", format_s(actual.time_s), format_s(asked.time_s)))
    if actual.points < min(asked.points, METHOD_MIN_POINTS):
        moved.append(("Points", str(actual.points), str(asked.points)))
    doubts = [
        note(
            "The analyzer reads back {setting} = {actual}, where the method needs {asked}. "
            "Use an analyzer that has this setting.",
            setting=setting,
            actual=found,
            asked=wanted,
        )
        for setting, found, wanted in moved
    ]
    if trace.uncalibrated:
        doubts.append(_TOO_FAST)
    if trace.overloaded:
        doubts.append(OVERLOADED)
    return doubts + [_ALERTS.get(alert) or _reported(alert) for alert in trace.alerts]


def _reported(condition: str) -> Note:
    return note(
        "The analyzer reported '{condition}' in each of several sweeps. "
        "Clear that condition, and measure again.",
        condition=condition,
    )


def unswept(asked: Sweep, actual: Sweep) -> list[Note]:
    slack_hz = asked.rbw_hz / 100
    if actual.start_hz <= asked.start_hz + slack_hz and actual.stop_hz >= asked.stop_hz - slack_hz:
        return []
    return [
        note(
            "Not all of {band} was swept: the analyzer reaches only {reach}. "
            "Use one that covers the range.",
            band=asked.band,
            reach=format_hz(actual.stop_hz if actual.stop_hz < asked.stop_hz else actual.start_hz),
        )
    ]
