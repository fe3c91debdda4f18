"""Holds a saved trace's settings to the method's, and words the sweep that is still needed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from certify.bench.bench import Bench, Memory
from certify.bench.evidence import Answer, Json
from certify.bench.reading import Reading
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.pacing import Pacing
from certify.model.bands import Band
from certify.model.bench import BenchFile
from certify.model.notes import Note, note
from certify.model.quantities import format_hz, format_s
from certify.model.setup import Cabling, Operation, Setup
from certify.model.sweeps import Detector, Sweep
from certify.procedures.saved.taken import Taken

_RBW_TOLERANCE = 0.1
_METHOD_MIN_POINTS = 400
# The least among the common analyzers' filters, so that no mean reads low.
_NOISE_BANDWIDTH_FACTOR = 1.056


def has_rbw(taken: Taken, rbw_hz: float) -> bool:
    """True where none is stated, too: `checked` says so."""
    return abs((taken.saved.rbw_hz or rbw_hz) / rbw_hz - 1) <= _RBW_TOLERANCE


def off_tune_db(offset_hz: float, rbw_hz: float) -> float:
    """What a Gaussian filter takes from a line this far from its centre."""
    return 3.01 * (2 * offset_hz / rbw_hz) ** 2


def wrong(taken: Taken, setting: str, actual: object, needed: object) -> Note:
    return note(
        "{file} has {setting} = {actual}, where the method needs {needed}.",
        file=taken.name,
        setting=setting,
        actual=actual,
        needed=needed,
    )


def checked(
    taken: Taken,
    pacing: Pacing,
    detectors: Sequence[Detector] = ("peak",),
    *,
    least_s: float = 0.0,
    held: bool = False,
) -> Taken:
    """A setting that changes levels is a doubt; one that can only miss something is a gap."""
    saved, gaps = taken.saved, []
    if saved.detector not in (None, *detectors):
        gaps.append(wrong(taken, "Detector", saved.stated_detector or saved.detector, detectors[0]))
    if held and saved.mode == "clear_write":
        gaps.append(wrong(taken, "Trace mode", "clear/write", "max hold"))
    if taken.swept and len(saved.x) < _METHOD_MIN_POINTS:
        gaps.append(wrong(taken, "Points", len(saved.x), f"≥ {_METHOD_MIN_POINTS}"))
    if 0 < (time_s := taken.reading.sweep.time_s) < 0.99 * least_s:
        gaps.append(wrong(taken, "SWT", format_s(time_s), f"≥ {format_s(least_s)}"))
    doubts = list(_doubts(taken, pacing))
    # A peak detector reads a mean high, so its excess proves nothing either.
    if "peak" not in detectors and saved.detector not in (None, *detectors):
        doubts.append(gaps.pop(0))
    return taken.marked(doubts, gaps)


def as_search(taken: Taken, pacing: Pacing, *, held: bool) -> Taken:
    """A burst in every RBW (3.2, note 3)."""
    least_s = taken.reading.sweep.band.width_hz / pacing.rbw_hz * pacing.period_s
    return checked(taken, pacing, least_s=least_s, held=held)


def _doubts(taken: Taken, pacing: Pacing) -> Iterator[Note]:
    saved = taken.saved
    for option, value in (("rbw", saved.rbw_hz), ("detector", saved.detector)):
        if value is None:
            yield note(
                "{file} does not state its {setting}. Give --{option}.",
                file=taken.name,
                setting="RBW" if option == "rbw" else option,
                option=option,
            )
    if saved.rbw_hz and (saved.rbw_is_6db or not has_rbw(taken, pacing.rbw_hz)):
        actual = format_hz(saved.rbw_hz) + (" (-6 dB)" if saved.rbw_is_6db else "")
        yield wrong(taken, "RBW", actual, format_hz(pacing.rbw_hz))
    vbw_hz = pacing.vbw_hz if taken.swept else pacing.zero_span_vbw_hz or pacing.vbw_hz
    if saved.vbw_hz and saved.vbw_hz < 0.75 * vbw_hz:
        yield wrong(taken, "VBW", format_hz(saved.vbw_hz), format_hz(vbw_hz))
    if saved.mode in ("average", "min_hold"):
        needed = "max hold" if taken.swept else "clear/write"
        yield wrong(taken, "Trace mode", saved.mode.replace("_", " "), needed)


def needed(*sweeps: Sweep) -> Note:
    """The first few, in the words of an analyzer's panel."""
    shown = "; ".join(map(_described, sweeps[:4]))
    more = f" (+{len(sweeps) - 4})" if len(sweeps) > 4 else ""
    return note("Still needed: {sweeps}.", sweeps=shown + more)


def _described(sweep: Sweep) -> str:
    band = Band(*(round(each, -4) for each in sweep.band.edges_hz))
    where = f"zero span at {format_hz(sweep.start_hz)}" if sweep.zero_span else str(band)
    detector = {"peak": "peak, max hold", "rms": "RMS"}.get(sweep.detector, sweep.detector)
    # A peak detector misses nothing between its points.
    points = _METHOD_MIN_POINTS + 1 if sweep.detector == "peak" else sweep.points
    filters = f"RBW {format_hz(sweep.rbw_hz)}, VBW {format_hz(sweep.vbw_hz)}"
    return f"{where} ({filters}, {detector}, {points} points, SWT {format_s(sweep.time_s)})"


@dataclass(frozen=True, kw_only=True)
class _Playback(Bench):
    taken: Taken

    @property
    def analyzer(self) -> AnalyzerAbilities:
        return AnalyzerAbilities.model_construct(
            max_points=len(self.taken.saved.x), noise_bandwidth_factor=_NOISE_BANDWIDTH_FACTOR
        )

    def serial(self, role: str) -> str:
        """A file that names no serial number is taken to be from the bench's analyzer."""
        return self.taken.saved.serial or (
            self.file.rbw_check.serial if self.file.rbw_check else ""
        )

    def sweep(self, sweep: Sweep) -> Reading:
        return self.taken.reading

    def max_hold(self, sweep: Sweep, *_: object, **__: object) -> Reading:
        return self.taken.reading


class _NoInstrument:
    def answer(self, request: Json, obtain: Callable[[], Answer]) -> Answer:
        raise AssertionError(f"saved traces cannot answer {request}")


def playing(taken: Taken, file: BenchFile) -> Bench:
    """A bench that answers every sweep with this trace, for a live run's one-sweep readings."""
    setup = Setup(Cabling(taken.path.name, None), Operation(), None)
    return _Playback(file, _NoInstrument(), None, Memory(), setup, taken=taken)
