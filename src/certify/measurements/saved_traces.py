"""A file that somebody saved, as a trace: corrected, and placed among the run's conditions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from certify.bench.far_field import near_field_doubts
from certify.bench.reading import Reading
from certify.errors import InputError, suggestion
from certify.formats.traces import SavedTrace
from certify.formats.traces.labels import Labels
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.subject import Subject
from certify.measurements.traces import Trace, Traces, clear_of
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.results import Conditions
from certify.model.sweeps import Sweep
from certify.model.tables import Correction

# The path of the bench that stands in where none is given.
NO_PATH = "as saved"
# The least among the common analyzers' filters, so that no mean reads low.
_ANY_ANALYZER = AnalyzerAbilities.model_construct(max_points=40_001, noise_bandwidth_factor=1.056)
# A receiver leaks lines; what is this wide at its channel is its transmitter.
_TRANSMITTER_HZ = 100e6


@dataclass(frozen=True, eq=False)
class SavedFile:
    """`saved` has its settings filled in from `labels`."""

    saved: SavedTrace
    labels: Labels
    trace: Trace


def take(
    name: str, saved: SavedTrace, labels: Labels, subject: Subject, n: int
) -> SavedFile | Note:
    """A note where the trace can be of no use. `n` is its number as evidence."""
    if saved.from_oscilloscope:
        return note("{file} was not used: it is from an oscilloscope, not an analyzer.", file=name)
    if saved.mixed_ranges:
        return note(
            "{file} was not used: its ranges were swept with different settings. Save each range "
            "in a file of its own.",
            file=name,
        )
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
    span = _span_of(x_hz)
    path = _path(name, span, labels, subject)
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
    reading = Reading(
        sweep, x_hz, levels_dbm, raw_dbm, (n,), saved.attenuation_db or 0.0, tuple(doubts)
    )
    trace = Trace(reading, path, labels.state, file=name, max_hold=saved.max_hold)
    faults: tuple[Note, ...] = ()
    if saved.detector not in (None, detector):
        faults = (trace.wrong("Detector", saved.stated_detector or saved.detector, "peak"),)
    trace = trace.marked(tuple(_setting_doubts(trace, saved)), faults)
    return SavedFile(saved, _placed(trace, labels, subject), trace)


def _span_of(x_hz: np.ndarray) -> Band:
    """Newer R&S models give each bin's centre, half a step inside the round start and stop."""
    ends_hz = (x_hz[0] - np.ptp(x_hz[:2]) / 2, x_hz[-1] + np.ptp(x_hz[-2:]) / 2)
    on_khz = [abs(each - round(each, -3)) < 1 for each in (x_hz[0], *ends_hz)]
    low_hz, high_hz = ends_hz if on_khz == [False, True, True] else (x_hz[0], x_hz[-1])
    return Band(float(low_hz), float(high_hz))


def _setting_doubts(trace: Trace, saved: SavedTrace) -> Iterator[Note]:
    for option, value in (("rbw", saved.rbw_hz), ("detector", saved.detector)):
        if value is None:
            yield note(
                "{file} does not state its {setting}. Give --{option}.",
                file=trace.name,
                setting="RBW" if option == "rbw" else option,
                option=option,
            )
    if saved.rbw_hz and saved.rbw_is_6db:
        yield trace.wrong("RBW", f"{format_hz(saved.rbw_hz)} (-6 dB)", "-3 dB")
    if saved.mode in ("average", "min_hold"):
        needed = "clear/write" if trace.sweep.zero_span else "max hold"
        yield trace.wrong("Trace mode", saved.mode.replace("_", " "), needed)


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


def _placed(trace: Trace, labels: Labels, subject: Subject) -> Labels:
    """With the conditions that can be told: the only one there is, or the channel that shows."""
    channels_hz = subject.dut.channels_hz
    choices: list[tuple[str, object, dict[object, str]]] = [
        ("channel", labels.channel_hz, {each: format_hz(each) for each in subject.channels_hz}),
        ("port", labels.port, {each: each or "none" for each in subject.ports}),
        ("supply", labels.supply_v, {each: f"{each} V" for each in subject.supplies_v}),
    ]
    for key, given, known in choices:
        if given is not None and given not in known:
            raise InputError(
                f"{trace.name}: its {key} is not one that this run tests. "
                f"Choose from: {', '.join(known.values())}."
            )
    channel_hz = labels.channel_hz or (channels_hz[0] if len(channels_hz) == 1 else None)
    if channel_hz is None and labels.state == "transmit" and not trace.sweep.zero_span:
        seen = trace.emission_in(subject.standard.band)
        held = [each for each in channels_hz if seen and seen.holds(each)]
        channel_hz = held[0] if len(held) == 1 else None
    port = labels.port or (subject.ports[0] if len(subject.ports) == 1 else None)
    supply_v = labels.supply_v or subject.dut.supply_v
    return labels.model_copy(update={"channel_hz": channel_hz, "port": port, "supply_v": supply_v})


def traces_under(conditions: Conditions, files: Iterable[SavedFile], subject: Subject) -> Traces:
    """A trace whose channel or port is unknown can fail any of them, and pass none."""
    found, check = [], subject.bench.rbw_check
    serials = set()
    for each in files:
        labels, trace = each.labels, each.trace
        pairs = (labels.channel_hz, conditions.channel_hz), (labels.port, conditions.port)
        if labels.state == "off":
            found.append(trace)
        elif labels.supply_v == conditions.supply_v and all(a in (None, b) for a, b in pairs):
            unplaced = note(
                "Nothing says on which channel and port {file} was taken. Give --channel and "
                "--port, or put channel=… and port=… in the name of the file or its folder.",
                file=trace.name,
            )
            trace = _in_its_state(trace, conditions.channel_hz or subject.channels_hz[0], subject)
            found.append(trace.marked(faults=(unplaced,) if any(a != b for a, b in pairs) else ()))
            serials.add(each.saved.serial)
    # A file that names no serial number is taken to be from the bench's analyzer.
    filters = check.filters if check and serials <= {None, check.serial} else ()
    return Traces(tuple(found), _ANY_ANALYZER, filters, saved=True)


def _in_its_state(trace: Trace, channel_hz: float, subject: Subject) -> Trace:
    """A wide trace that takes in the channel shows whether the DUT was transmitting."""
    around, reading = Band.around(channel_hz, _TRANSMITTER_HZ), trace.reading
    if trace.sweep.band.width_hz <= 2 * _TRANSMITTER_HZ or not trace.covers(around):
        return trace
    seen = trace.emission_in(subject.standard.band)
    if trace.state == "transmit" and seen is None:
        dead = note(
            "{file} shows no carrier, so the DUT may not have been transmitting. Sweep again, "
            "beyond both sides of its emission; or, if a filter took the carrier out, give its "
            "path in a bench file.",
            file=trace.name,
        )
        return trace.marked(faults=(dead,))
    there = reading.inside(around)
    wide = clear_of(reading.levels_dbm, trace.floor_dbm)[there].sum() > 0.8 * there.sum()
    if trace.state == "receive" and wide and seen and seen.width_hz > _TRANSMITTER_HZ:
        sending = note("{file} shows the DUT transmitting, not receiving.", file=trace.name)
        return trace.marked((sending,))
    return trace
