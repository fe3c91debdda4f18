"""A saved trace as a `Reading`: corrected, and placed among the run's conditions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certify.analysis.bandwidths import outermost_band
from certify.analysis.peaks import STANDS_OUT_DB, local_floor, runs
from certify.bench.far_field import near_field_doubts
from certify.bench.ranging import Carrier, compression_doubts
from certify.bench.reading import Reading
from certify.errors import InputError, suggestion
from certify.formats.traces import SavedTrace
from certify.measurements.subject import Subject
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.results import Conditions
from certify.model.sweeps import Sweep
from certify.model.tables import Correction
from certify.procedures.saved.labels import Labels

# The path of the bench that stands in where none is given.
NO_PATH = "as saved"
# A step this much longer than those beside it is rows that are missing.
_HOLE = 1.5
# A wider sweep crosses several of an analyzer's bands.
_ONE_BAND_HZ = 4e9


@dataclass(frozen=True, eq=False)
class Taken:
    """`saved` has its settings filled in from `labels`. `reading` holds zero for unstated ones."""

    name: str
    saved: SavedTrace
    labels: Labels
    path: SignalPath
    reading: Reading

    @property
    def swept(self) -> bool:
        return self.saved.x_unit == "Hz"

    @cached_property
    def buckets_hz(self) -> tuple[Floats, Floats]:
        """The lowest and the highest frequency that each point stands for."""
        x = self.reading.frequencies_hz
        steps = np.diff(x)
        beside = np.pad(steps, 1, mode="reflect" if len(steps) > 1 else "edge")
        usual = np.maximum(beside[:-2], beside[2:])
        halves = np.where(steps > _HOLE * usual, 0.0, steps / 2)
        ends = x[0] - halves[0], x[-1] + halves[-1]
        # Newer R&S models give each bin's centre, half a step inside the round start and stop.
        on_khz = [abs(each - round(each, -3)) < 1 for each in (x[0], *ends)]
        centred = self.saved.format.startswith("R&S") and on_khz == [False, True, True]
        first, last = ends if centred else (x[0], x[-1])
        return np.r_[first, x[1:] - halves], np.r_[x[:-1] + halves, last]

    def touching(self, band: Band) -> Mask:
        lows, highs = self.buckets_hz
        known = np.isfinite(self.reading.levels_dbm)
        return np.asarray((highs > band.low_hz) & (lows < band.high_hz) & known)

    def stretches(self, where: Mask | None = None) -> list[Band]:
        """What these points cover, or all that have a known correction."""
        lows, highs = self.buckets_hz
        found: list[Band] = []
        for run in runs(np.isfinite(self.reading.levels_dbm) if where is None else where):
            low, high = lows[run], highs[run]
            holes = np.flatnonzero(low[1:] > high[:-1] + 1)
            found += map(Band, low[np.r_[0, holes + 1]].tolist(), high[np.r_[holes, -1]].tolist())
        return [part for each in found if (part := each.overlap(self.path.usable or each))]

    @cached_property
    def _raw_floor_dbm(self) -> Floats:
        raw_dbm = self.reading.raw_dbm
        blocks = np.array_split(raw_dbm, min(len(raw_dbm), 50))
        quiet_dbm = np.percentile([np.median(block) for block in blocks], 5)
        # An analyzer's noise steps by a few decibels between its bands; an emission rises further.
        around_dbm = local_floor(raw_dbm)
        wide = self.reading.sweep.band.width_hz > _ONE_BAND_HZ
        return np.asarray(np.minimum(around_dbm, quiet_dbm + STANDS_OUT_DB * (1 + wide)))

    @property
    def floor_dbm(self) -> Floats:
        """The bench's noise, as far as the trace itself tells it."""
        return self._raw_floor_dbm + self.reading.levels_dbm - self.reading.raw_dbm

    @cached_property
    def emits(self) -> Mask:
        """Points that stand clear of the floor. The rougher that is, the further they must."""
        raw_dbm = self.reading.raw_dbm
        roughness_db = float(np.median(np.abs(np.diff(raw_dbm))))
        clear_db = max(STANDS_OUT_DB, 3.5 + 2.5 * roughness_db)
        return np.asarray(raw_dbm > self._raw_floor_dbm + clear_db)

    def emission_in(self, band: Band) -> Band | None:
        """The top 10 dB of what stands clear there."""
        where = self.emits & self.reading.inside(band)
        if not where.any():
            return None
        return outermost_band(self.reading.frequencies_hz[where], self.reading.raw_dbm[where], 10)

    def adding(self, gain: Correction) -> "Taken":
        levels_dbm = self.reading.levels_dbm + gain.over(self.reading.frequencies_hz)
        return replace(self, reading=replace(self.reading, levels_dbm=levels_dbm))

    def marked(self, doubts: Iterable[Note] = (), gaps: Iterable[Note] = ()) -> "Taken":
        old = self.reading
        new = replace(old, doubts=(*old.doubts, *doubts), gaps=(*old.gaps, *gaps))
        return replace(self, reading=new)

    @property
    def faults(self) -> tuple[Note, ...]:
        return *self.reading.doubts, *self.reading.gaps


def missing(band: Band, covered: Iterable[Band], rbw_hz: float) -> list[Band]:
    """What is left of `band`. The filter sees into a gap much narrower than itself."""
    gaps, reached_hz = [], band.low_hz
    for each in (*sorted(covered), Band(band.high_hz, band.high_hz)):
        until_hz = min(each.low_hz, band.high_hz)
        if until_hz - reached_hz > min(rbw_hz / 4, band.width_hz / 2):
            gaps.append(Band(reached_hz, until_hz))
        reached_hz = max(reached_hz, each.high_hz)
    return gaps


def take(name: str, saved: SavedTrace, labels: Labels, subject: Subject, n: int) -> Taken | Note:
    """A note where the trace can be of no use. `n` is its number as evidence."""
    saved = replace(
        saved,
        rbw_hz=saved.rbw_hz or labels.rbw_hz,
        detector=saved.detector or labels.detector,
        center_hz=saved.center_hz or labels.center_hz,
    )
    per_rbw = saved.y_unit == "dBm/MHz" and saved.rbw_hz in (None, 1e6)
    raw_dbm = saved.y if per_rbw else saved.levels_dbm()
    if raw_dbm is None:
        return note(
            "{file} was not used: it is in {unit}, not a power at the analyzer's input.",
            file=name,
            unit=saved.y_unit,
        )
    x_hz, time_s = saved.x, saved.sweep_time_s or 0.0
    if saved.x_unit == "s":
        if saved.center_hz is None:
            return note(
                "{file} was not used: it is in zero span, but states no frequency. Put that in "
                "its name, as in center=10.65GHz.",
                file=name,
            )
        x_hz, time_s = np.full(len(saved.x), saved.center_hz), float(np.ptp(saved.x))
    span = Band(float(x_hz[0]), float(x_hz[-1]))
    path = _path(name, span, labels, subject)
    # Whatever the detector was, `saved` has it; it is checked before anything is judged.
    detector = saved.detector if saved.detector in ("sample", "rms") else "peak"
    filters_hz = saved.rbw_hz or 0.0, saved.vbw_hz or 0.0
    sweep = Sweep(*span.edges_hz, *filters_hz, detector, len(x_hz), time_s)
    correction = Correction() if labels.loss == "included" else path.correction
    levels_dbm = raw_dbm + correction.over(x_hz)
    levels_dbm[(x_hz < path.range.low_hz) | (x_hz > path.range.high_hz)] = np.nan
    if np.isnan(levels_dbm).all():
        return note(
            "{file} was not used: the path '{path}' has no known loss there.",
            file=name,
            path=path.name,
        )
    doubts = [*_level_doubts(name, saved, labels, path, subject)]
    doubts += near_field_doubts(path, subject.dut, span.high_hz)
    attenuation_db = saved.attenuation_db or 0.0
    reading = Reading(sweep, x_hz, levels_dbm, raw_dbm, (n,), attenuation_db, tuple(doubts))
    taken = Taken(name, saved, labels, path, reading)
    return replace(taken, labels=_placed(taken, subject))


def _path(name: str, span: Band, labels: Labels, subject: Subject) -> SignalPath:
    bench = subject.bench
    paths = bench.paths_to("analyzer", radiated=not subject.dut.ports)
    paths = paths or [each for each in bench.paths if each.name == NO_PATH]
    names = [each.name for each in paths]
    if not paths:
        kind = "cabled" if subject.dut.ports else "radiated"
        raise InputError(f"The bench '{bench.name}' has no {kind} path to an analyzer. Add one.")
    if labels.path is not None and names != [NO_PATH]:
        if labels.path not in names:
            raise InputError(f"{name}: no path '{labels.path}'. {suggestion(labels.path, names)}")
        return bench.path(labels.path)
    fitting = [p for p in paths if p.range.overlap(span) or p.range.holds(span.center_hz)]
    if len(fitting) > 1:
        choices = ", ".join(f"'{each.name}'" for each in fitting)
        raise InputError(
            f"{name}: it could have been taken on any of the paths {choices}. Give --path, or "
            "put path=NAME in the name of the file or its folder."
        )
    return (fitting or paths)[0]


def _level_doubts(
    name: str, saved: SavedTrace, labels: Labels, path: SignalPath, subject: Subject
) -> Iterator[Note]:
    has_loss = bool(path.correction.constant_db or path.correction.tables)
    if labels.loss is None and has_loss and (saved.level_offset_db or saved.transducer):
        yield note(
            "{file} already holds a level offset or a transducer, and the path has a loss too. "
            "Say which is right: --loss included, or --loss add.",
            file=name,
        )
    if not subject.dut.ports and not path.radiated and labels.loss != "included":
        yield note(
            "The DUT is measured over the air, but no path leads from {file} to EIRP. Give "
            "--bench, or --loss included if the levels are EIRP already.",
            file=name,
        )
    if any("not as measured" in each for each in saved.notes):
        yield note("{file} was saved with trace math on. Save it again without.", file=name)


def _placed(taken: Taken, subject: Subject) -> Labels:
    """With the conditions that can be told: the only one there is, or the channel that shows."""
    labels, channels_hz = taken.labels, subject.dut.channels_hz
    choices: list[tuple[str, object, dict[object, str]]] = [
        ("channel", labels.channel_hz, {each: format_hz(each) for each in subject.channels_hz}),
        ("port", labels.port, {each: each or "none" for each in subject.ports}),
        ("supply", labels.supply_v, {each: f"{each} V" for each in subject.supplies_v}),
    ]
    for key, given, known in choices:
        if given is not None and given not in known:
            raise InputError(
                f"{taken.name}: its {key} is not one that this run tests. "
                f"Choose from: {', '.join(known.values())}."
            )
    channel_hz = labels.channel_hz or (channels_hz[0] if len(channels_hz) == 1 else None)
    if channel_hz is None and labels.state == "transmit" and taken.swept:
        seen = taken.emission_in(subject.standard.band)
        held = [each for each in channels_hz if seen and seen.holds(each)]
        channel_hz = held[0] if len(held) == 1 else None
    port = labels.port or (subject.ports[0] if len(subject.ports) == 1 else None)
    supply_v = labels.supply_v or subject.dut.supply_v
    return labels.model_copy(update={"channel_hz": channel_hz, "port": port, "supply_v": supply_v})


def under(conditions: Conditions, traces: Iterable[Taken], subject: Subject) -> Iterator[Taken]:
    """A trace whose channel or port is unknown can fail any of them, and pass none."""
    carrier = Carrier.declared(subject.dut, conditions.channel_hz or subject.channels_hz[0])
    for each in traces:
        labels = each.labels
        pairs = (labels.channel_hz, conditions.channel_hz), (labels.port, conditions.port)
        if labels.state == "off":
            yield each
        elif labels.supply_v == conditions.supply_v and all(a in (None, b) for a, b in pairs):
            unplaced = note(
                "Nothing says on which channel and port {file} was taken. Give --channel and "
                "--port, or put channel=… and port=… in the name of the file or its folder.",
                file=each.name,
            )
            load = carrier if labels.state == "transmit" else None
            gaps = [unplaced] if any(a != b for a, b in pairs) else []
            yield each.marked(compression_doubts(each.path, load), gaps)
