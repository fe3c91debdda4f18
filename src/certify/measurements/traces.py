"""What a judge works from: traces with all that is known of them, and the sweeps that it wants."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from certify.analysis.bandwidths import outermost_band
from certify.analysis.peaks import STANDS_OUT_DB, local_floor, runs
from certify.bench.evidence import Unmeasurable
from certify.bench.reading import METHOD_MIN_POINTS, WIDEST_COMMON_VBW_HZ, Reading
from certify.instruments.roles import AnalyzerAbilities
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.bench import MeasuredFilter
from certify.model.dut import DutState
from certify.model.iq import IqCapture
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz, format_s
from certify.model.setup import Source
from certify.model.stimulus import Pose, Tone
from certify.model.sweeps import Sweep
from certify.model.tables import Correction

_RBW_TOLERANCE = 0.1
# A step this much longer than those beside it is rows that are missing.
_HOLE = 1.5
# A wider sweep crosses several of an analyzer's bands.
_ONE_BAND_HZ = 4e9


@dataclass(frozen=True)
class Wanted:
    """A sweep that would narrow a level's range, and the state in which to take it."""

    sweep: Sweep | IqCapture
    state: DutState = "transmit"
    # In max hold, until one more sweep raises no emission by more than this.
    hold_db: float | None = None
    extra_attenuation_db: float = 0.0
    suppress_images: bool = False
    pose: Pose | None = None
    tone: Tone | None = None
    # Counts repeats of the same sweep.
    look: int = 0
    # Begins its label, for a judge that must tell its own stages apart.
    purpose: str = ""
    # False for what the step's path cannot give, since the generator must be cabled to it.
    from_dut: bool = True
    # It is only named for now, since a sweep that is wanted first may move it.
    later: bool = field(default=False, repr=False)

    @cached_property
    def label(self) -> str:
        """Marks the journal's entries that answer it."""
        return self.purpose + hashlib.sha256(repr(self).encode()).hexdigest()[:16]

    def __str__(self) -> str:
        """In the words of an analyzer's panel."""
        sweep = self.sweep
        if isinstance(sweep, IqCapture):
            return f"I/Q at {format_hz(sweep.center_hz)} ({format_hz(sweep.bandwidth_hz)})"
        band = Band(*(round(each, -4) for each in sweep.band.edges_hz))
        where = f"zero span at {format_hz(sweep.start_hz)}" if sweep.zero_span else str(band)
        detector = {"peak": "peak, max hold", "rms": "RMS"}.get(sweep.detector, sweep.detector)
        # A peak detector misses nothing between its points.
        points = METHOD_MIN_POINTS + 1 if sweep.detector == "peak" else sweep.points
        filters = f"RBW {format_hz(sweep.rbw_hz)}, VBW {format_hz(sweep.vbw_hz)}"
        state = ", DUT off" if self.state == "off" else ""
        return (
            f"{where} ({filters}, {detector}, {points} points, SWT {format_s(sweep.time_s)}{state})"
        )


class Missing(Exception):
    """A judge cannot go on without these."""

    def __init__(self, *wanted: Wanted) -> None:
        self.wanted = wanted


def still_needed(wanted: list[Wanted]) -> Note:
    described = list(dict.fromkeys(map(str, wanted)))
    more = f" (+{len(described) - 4})" if len(described) > 4 else ""
    return note("Still needed: {sweeps}.", sweeps="; ".join(described[:4]) + more)


@dataclass(frozen=True, eq=False)
class Trace:
    """A reading, and the state in which it was taken. A saved one has 0 for what is not stated."""

    reading: Reading
    path: SignalPath
    state: DutState = "transmit"
    source: Source = "dut"
    pose: Pose | None = None
    tone: Tone | None = None
    images_suppressed: bool = False
    # Computed from an I/Q capture, with a filter in software.
    from_iq: bool = False
    label: str = ""
    # Where the analyzer had to end one sweep and begin the next.
    seams_hz: tuple[float, ...] = ()
    # The name of the file that somebody saved it in.
    file: str = ""
    max_hold: bool | None = None
    # Why it may have missed something. It can still show a failure.
    faults: tuple[Note, ...] = ()
    # What judges have worked out from it, since each looks at it many times.
    cache: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def sweep(self) -> Sweep:
        return self.reading.sweep

    @property
    def number(self) -> int:
        """Its place in time."""
        return self.reading.evidence[0]

    @property
    def name(self) -> str:
        return self.file or f"#{self.number}"

    def has_rbw(self, rbw_hz: float) -> bool:
        return abs((self.sweep.rbw_hz or rbw_hz) / rbw_hz - 1) <= _RBW_TOLERANCE

    def meant_for(self, rbw_hz: float) -> bool:
        """Also where a person or the analyzer chose another RBW: it is then refused by name."""
        moved = any(each.values.get("setting") == "RBW" for each in self.reading.doubts)
        return self.has_rbw(rbw_hz) or moved or bool(self.file)

    def wrong(self, setting: str, actual: object, needed: object) -> Note:
        return note(
            "{file} has {setting} = {actual}, where the method needs {needed}.",
            file=self.name,
            setting=setting,
            actual=actual,
            needed=needed,
        )

    def doubts_for(self, rbw_hz: float, vbw_hz: float) -> list[Note]:
        """Why its levels are not those that these filters would give."""
        sweep, doubts = self.sweep, list(self.reading.doubts)
        if not self.has_rbw(rbw_hz):
            doubts.append(self.wrong("RBW", format_hz(sweep.rbw_hz), format_hz(rbw_hz)))
        if 0 < sweep.vbw_hz < 0.75 * min(vbw_hz, WIDEST_COMMON_VBW_HZ):
            doubts.append(self.wrong("VBW", format_hz(sweep.vbw_hz), format_hz(vbw_hz)))
        return doubts

    def marked(self, doubts: tuple[Note, ...] = (), faults: tuple[Note, ...] = ()) -> "Trace":
        if not doubts and not faults:
            return self
        reading = replace(self.reading, doubts=(*self.reading.doubts, *doubts))
        return replace(self, reading=reading, faults=(*self.faults, *faults))

    @cached_property
    def stretches(self) -> list[Band]:
        """What it covers: not where rows are missing, nor where the path's loss is unknown."""
        x_hz, known = self.reading.frequencies_hz, np.isfinite(self.reading.levels_dbm)
        steps_hz = np.diff(x_hz)
        holes_hz = []
        if self.file and len(steps_hz) > 1:
            beside_hz = np.pad(steps_hz, 1, mode="reflect")
            at = np.flatnonzero(steps_hz > _HOLE * np.maximum(beside_hz[:-2], beside_hz[2:]))
            holes_hz = [Band(float(x_hz[each]), float(x_hz[each + 1])) for each in at]
        found = []
        for run in runs(known):
            # A point stands for half a step on each side, as far as the sweep and the path go.
            low_hz, high_hz = x_hz[max(run.start - 1, 0)], x_hz[min(run.stop, len(x_hz) - 1)]
            low_hz = self.sweep.start_hz if run.start == 0 else low_hz
            high_hz = self.sweep.stop_hz if run.stop == len(x_hz) else high_hz
            whole = Band(float(low_hz), float(high_hz)).overlap(self.path.usable or self.sweep.band)
            found += [whole] if whole else []
        for hole in holes_hz:
            found = [part for each in found for part in each.without(hole)]
        return found

    def covers(self, band: Band) -> bool:
        slack_hz = min(self.sweep.rbw_hz / 4, band.width_hz / 4)
        inner = Band(band.low_hz + slack_hz, band.high_hz - slack_hz)
        return any(each.covers(inner) for each in self.stretches)

    @cached_property
    def floor_dbm(self) -> Floats:
        """The bench's noise, as far as the trace itself tells it."""
        reading = self.reading
        return noise_floor(reading.raw_dbm, self.sweep.band) + reading.levels_dbm - reading.raw_dbm

    def emission_in(self, band: Band) -> Band | None:
        """The top 10 dB of what stands clear of the floor there."""
        reading = self.reading
        where = clear_of(reading.levels_dbm, self.floor_dbm) & reading.inside(band)
        if not where.any():
            return None
        return outermost_band(reading.frequencies_hz[where], reading.raw_dbm[where], 10)


def noise_floor(raw_dbm: Floats, span: Band) -> Floats:
    """The level around each point, but no more than noise could be beside the quietest part."""
    size = max(1, len(raw_dbm) // 50)
    quiet_dbm = np.percentile(np.median(raw_dbm[: 50 * size].reshape(-1, size), axis=1), 5)
    # An analyzer's noise steps by a few decibels between its bands; an emission rises further.
    steps = 2 if span.width_hz > _ONE_BAND_HZ else 1
    return np.asarray(np.minimum(local_floor(raw_dbm), quiet_dbm + steps * STANDS_OUT_DB))


def clear_of(levels_dbm: Floats, floor_dbm: Floats) -> Mask:
    """Points that stand clear of the floor. The rougher that is, the further they must."""
    steps_db = np.abs(np.diff(levels_dbm))
    roughness_db = float(np.nanmedian(steps_db)) if np.isfinite(steps_db).any() else 0.0
    return np.asarray(levels_dbm > floor_dbm + max(STANDS_OUT_DB, 3.5 + 2.5 * roughness_db))


@dataclass(frozen=True)
class Traces:
    """Those of one chapter under one set of conditions, in the order in which they were taken."""

    all: tuple[Trace, ...]
    analyzer: AnalyzerAbilities
    # What `rbw-check` found for this analyzer.
    filters: tuple[MeasuredFilter, ...] = ()
    # They were taken for other limits or losses, and no instrument can add to them.
    judged_again: bool = False
    # They are files that somebody saved.
    saved: bool = False
    # What `antenna-gain` found in this run, by port.
    gains: Mapping[str | None, Correction] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Trace]:
        return iter(self.all)

    def where(self, test: Callable[[Trace], object]) -> "Traces":
        return replace(self, all=tuple(filter(test, self.all)))

    def answering(self, wanted: Wanted) -> list[Trace]:
        return self._by_label.get(wanted.label) or [
            each for each in self._by_label.get("", ()) if _was_taken_as(each, wanted)
        ]

    @cached_property
    def _by_label(self) -> dict[str, list[Trace]]:
        found: dict[str, list[Trace]] = {}
        for each in self.all:
            found.setdefault(each.label, []).append(each)
        return found

    def taken(self, *wanted: Wanted) -> list[Reading]:
        """The reading for each. It raises `Missing` with all that have none."""
        found = [self.answering(each) for each in wanted]
        if not all(found):
            raise Missing(*(each for each, there in zip(wanted, found, strict=True) if not there))
        readings = [there[0].reading for there in found]
        if unreached := next((each for each in readings if not each.has_levels), None):
            raise Unmeasurable(*unreached.gaps)
        return readings

    def measured_filter(self, rbw_hz: float) -> MeasuredFilter | None:
        return next((each for each in self.filters if each.rbw_hz == rbw_hz), None)

    def noise_bandwidth_factor(self, rbw_hz: float) -> float:
        """k of 4.4 7: as `rbw-check` measured it, or else nominal."""
        return (self.measured_filter(rbw_hz) or self.analyzer).noise_bandwidth_factor


def _was_taken_as(trace: Trace, wanted: Wanted) -> bool:
    """A run of the first release has no labels, so its settings must tell."""
    sweep, asked = trace.sweep, wanted.sweep
    if trace.file or isinstance(asked, IqCapture) or not trace.has_rbw(asked.rbw_hz):
        return False
    off_hz = max(abs(sweep.start_hz - asked.start_hz), abs(sweep.stop_hz - asked.stop_hz))
    return (
        (trace.state, trace.tone, sweep.detector) == (wanted.state, wanted.tone, asked.detector)
        and wanted.pose in (None, trace.pose)
        and trace.images_suppressed == (wanted.suppress_images and trace.path.mixer is not None)
        and off_hz <= asked.rbw_hz / 10
        and sweep.time_s >= 0.97 * asked.time_s
    )
