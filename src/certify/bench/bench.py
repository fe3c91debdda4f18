"""The bench as a procedure sees it: ask for a sweep, get corrected levels."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from certify.analysis.peaks import has_settled
from certify.bench import ranging
from certify.bench.evidence import Answer, Evidence, Exchange, Json, Unmeasurable
from certify.bench.ranging import Carrier
from certify.bench.reading import Reading, corrected, joined, no_known_loss, raw_trace
from certify.bench.station import Station
from certify.instruments.roles import Analyzer, AnalyzerAbilities, IqAnalyzer
from certify.model.bands import Band
from certify.model.bench import BenchFile, MeasuredFilter
from certify.model.iq import IqCapture
from certify.model.notes import note
from certify.model.paths import SignalPath
from certify.model.setup import Cabling, Operation, Setup
from certify.model.stimulus import Pose, Tone
from certify.model.sweeps import FrontEnd, Sweep
from certify.model.tables import Correction

SETTLED_WITHIN_DB = 1.0
MAX_SWEEPS = 20
PAD_DB = 10.0
# Setting up, retracing and reading out, where the time cannot be taken from a real instrument.
SWEEP_OVERHEAD_S = 0.03
_IQ_OVERHEAD_S = 0.2
NO_MIXER_INPUT = note("This analyzer takes no external mixer. Use one that does.")


@dataclass
class Memory:
    """What earlier steps of a run have learned. Replaying them learns it again."""

    abilities: dict[str, Json] = field(default_factory=dict)
    overloads: dict[tuple[Cabling | None, Carrier | None], int] = field(default_factory=dict)
    # Where less than the usual attenuation overloaded. That says nothing against the usual one.
    at_full_drive: set[tuple[Cabling | None, Carrier | None]] = field(default_factory=set)
    facts: dict[tuple[object, ...], Any] = field(default_factory=dict)
    serials: dict[str, str] = field(default_factory=dict)
    # The answers were given for other limits, losses or rules than those that now judge them.
    judging_again: bool = False

    def filters(self, file: BenchFile) -> tuple[MeasuredFilter, ...]:
        """From this run's `rbw-check`, then from a saved one of this same analyzer."""
        saved = file.rbw_check
        same = saved and saved.serial == self.serials.get("analyzer")
        return (*self.facts.get(("filters",), ()), *(saved.filters if saved and same else ()))


@dataclass(frozen=True)
class Bench:
    """Immutable: `with_dut_off()` and its like give a variant, and change nothing by themselves."""

    file: BenchFile
    evidence: Evidence
    # None when a run is recomputed from its journal.
    station: Station | None
    memory: Memory
    setup: Setup
    fixed_sweeps: int | None = None
    carrier: Carrier | None = None
    added: Correction = field(default_factory=Correction)
    extra_attenuation_db: float = 0.0
    suppress_images: bool = False
    # Marks its sweeps in the journal, and collects them.
    label: str = ""
    exchanges: list[Exchange] | None = None
    # Is offered what the judge says so far, while a sweep is still on the analyzer's screen.
    screenshot_for: Callable[[Callable[[], Iterable[object]]], None] = lambda judged: None

    @property
    def path(self) -> SignalPath:
        assert self.setup.cabling is not None
        return self.file.path(self.setup.cabling.path)

    @cached_property
    def analyzer(self) -> AnalyzerAbilities:
        return AnalyzerAbilities.model_validate(self.memory.abilities["analyzer"])

    def measured_filter(self, rbw_hz: float) -> MeasuredFilter | None:
        filters = self.memory.filters(self.file)
        return next((each for each in filters if each.rbw_hz == rbw_hz), None)

    def serial(self, role: str) -> str:
        def read(driver: object) -> Answer:
            assert self.station is not None
            return Answer({"serial": self.station.rack.identify(role).identity.serial})

        return str(self.ask(role, {"serial": True}, read).values["serial"])

    def with_dut(self, operation: Operation) -> "Bench":
        """The analyzer stays ranged as it was, so that the readings compare."""
        return replace(self, setup=replace(self.setup, operation=operation))

    def with_dut_off(self) -> "Bench":
        return self.with_dut(Operation())

    def with_tone(self, tone: Tone | None) -> "Bench":
        return replace(self, setup=replace(self.setup, tone=tone))

    def posed(self, pose: Pose) -> "Bench":
        return replace(self, setup=replace(self.setup, pose=pose))

    def without_images(self) -> "Bench":
        """Behind a harmonic mixer: shows what is real, at levels not to be relied on."""
        return replace(self, suppress_images=True)

    def cleaner(self) -> "Bench | None":
        """With less that the receiving side could make by itself; None if there is no way."""
        if self.path.mixer:
            return None if self.suppress_images else self.without_images()
        return self.attenuated(PAD_DB) if self.extra_attenuation_db < 3 * PAD_DB else None

    def ranged_for(self, carrier: Carrier | None) -> "Bench":
        return replace(self, carrier=carrier)

    def attenuated(self, extra_db: float) -> "Bench":
        return replace(self, extra_attenuation_db=self.extra_attenuation_db + extra_db)

    def adding(self, gain: Correction) -> "Bench":
        """Levels come with `gain` added point by point, such as an antenna's for EIRP."""
        return replace(self, added=self.added + gain)

    def ask(self, role: str, request: Json, action: Callable[[Any], Answer]) -> Answer:
        """Any exchange with an instrument. `request` must say all that `action` depends on."""

        def obtain() -> Answer:
            assert self.station is not None
            return self.station.ask(self.setup, role, action)

        return self.evidence.answer({"role": role, **self.setup.as_json(), **request}, obtain)

    def sweep(self, sweep: Sweep) -> Reading:
        """A single sweep, split where the analyzer has too few points or too short a time."""
        return self._in_parts(sweep, self._ranged)

    def max_hold(self, sweep: Sweep, within_db: float = SETTLED_WITHIN_DB) -> Reading:
        """Sweeps until the trace stops changing, or as often as the user fixed."""
        if self.fixed_sweeps:
            return self.sweep(replace(sweep, count=self.fixed_sweeps))
        return self._in_parts(sweep, partial(self._until_settled, within_db=within_db))

    def _in_parts(self, sweep: Sweep, take: Callable[[Sweep], Reading]) -> Reading:
        parts: list[Reading] = []
        for part in _fitted(sweep, self.analyzer):
            try:
                parts.append(take(part))
            except Unmeasurable as beyond_reach:
                if not parts:
                    raise
                parts[-1] = replace(parts[-1], gaps=(*parts[-1].gaps, *beyond_reach.reasons))
        return joined(parts)

    def _until_settled(self, sweep: Sweep, within_db: float) -> Reading:
        held = self._ranged(sweep)
        for _ in range(MAX_SWEEPS - 1):
            latest = self._ranged(sweep)
            if latest.attenuation_db != held.attenuation_db or latest.sweep != held.single_sweep:
                held = latest
                continue
            before_dbm, held = held.raw_dbm, held.held_with(latest)
            if has_settled(before_dbm, held.raw_dbm, within_db):
                break
        return held

    def capture_iq(self, capture: IqCapture) -> Answer:
        """Raw samples, from an analyzer whose abilities state an I/Q bandwidth."""

        def acquire(front_end: FrontEnd) -> Answer:
            def take(analyzer: IqAnalyzer) -> Answer:
                record = analyzer.capture_iq(capture, front_end)
                values = {"iq": asdict(record.capture), "front_end": asdict(record.front_end)}
                more = {"rate_hz": record.rate_hz, "overloaded": record.overloaded}
                return Answer(values | more, record.samples, capture.time_s + _IQ_OVERHEAD_S)

            return self._ask_analyzer({"iq": asdict(capture)}, front_end, take)

        return self._in_range(acquire, lambda answer: False)

    def _ranged(self, sweep: Sweep) -> Reading:
        if mixer := self.path.mixer:
            if not self.analyzer.external_mixer:
                raise Unmeasurable(NO_MIXER_INPUT)
            # There is no attenuator ahead of it to range with.
            front_end = FrontEnd(ranging.MIXER_DBM, 0.0, False, mixer.band, self.suppress_images)
            answer = self._acquire(sweep, front_end)
        else:
            answer = self._in_range(partial(self._acquire, sweep), _above_reference)
        reading = corrected(sweep, raw_trace(answer), answer.number, self.path, self.setup.dut)
        if self.added != Correction():
            added_db = self.added.over(reading.frequencies_hz)
            reading = replace(reading, levels_dbm=reading.levels_dbm + added_db)
        if not reading.has_levels:
            raise Unmeasurable(*reading.gaps or [no_known_loss(self.path, sweep.band)])
        if self.setup.operation.state == "transmit":
            doubts = ranging.compression_doubts(self.path, self.carrier)
            reading = replace(reading, doubts=(*reading.doubts, *doubts))
        return reading

    def _in_range(
        self, acquire: Callable[[FrontEnd], Answer], too_high: Callable[[Answer], bool]
    ) -> Answer:
        abilities, key = self.analyzer, (self.setup.cabling, self.carrier)
        while True:
            overloads = self.memory.overloads.get(key, 0)
            base = ranging.front_end(self.path, self.carrier, abilities, overloads)
            least_db = 0.0 if key in self.memory.at_full_drive else -math.inf
            front_end = ranging.attenuated(
                base, max(self.extra_attenuation_db, least_db), abilities
            )
            answer = acquire(front_end)
            used_db = max(front_end.attenuation_db, answer.values["front_end"]["attenuation_db"])
            over = answer.values["overloaded"] or too_high(answer)
            if not over or used_db >= abilities.max_attenuation_db:
                return answer
            if front_end.attenuation_db < base.attenuation_db:
                self.memory.at_full_drive.add(key)
            else:
                self.memory.overloads[key] = overloads + 1

    def _acquire(self, sweep: Sweep, front_end: FrontEnd) -> Answer:
        def acquire(analyzer: Analyzer) -> Answer:
            trace = analyzer.acquire(sweep, front_end)
            values = {
                "sweep": asdict(trace.sweep),
                "front_end": asdict(trace.front_end),
                "overloaded": trace.overloaded,
                "uncalibrated": trace.uncalibrated,
                **({"alerts": list(trace.alerts)} if trace.alerts else {}),
            }
            duration_s = trace.sweep.time_s * sweep.count + SWEEP_OVERHEAD_S
            return Answer(values, trace.levels_dbm, duration_s)

        return self._ask_analyzer({"sweep": asdict(sweep)}, front_end, acquire)

    def _ask_analyzer(
        self, request: Json, front_end: FrontEnd, action: Callable[[Any], Answer]
    ) -> Answer:
        request |= {
            "front_end": asdict(front_end),
            **({"wanted": self.label} if self.label else {}),
        }
        answer = self.ask("analyzer", request, action)
        if self.exchanges is not None:
            self.exchanges.append(({**self.setup.as_json(), **request}, answer))
        return answer


def _above_reference(answer: Answer) -> bool:
    trace = raw_trace(answer)
    return bool(trace.levels_dbm.max() > trace.front_end.reference_dbm + 3)


def _fitted(sweep: Sweep, analyzer: AnalyzerAbilities) -> list[Sweep]:
    if sweep.zero_span:
        return [replace(sweep, points=analyzer.points_for(sweep.points))]
    by_points = (sweep.points - 1) / (analyzer.max_points - 1)
    # Half the longest time, since more points than were asked for can lengthen a part.
    count = math.ceil(max(by_points, 2 * sweep.time_s / analyzer.max_sweep_time_s))
    points = analyzer.points_for(math.ceil((sweep.points - 1) / count) + 1)
    # An RMS point averages over its own dwell, so that is what must be kept.
    time_s = sweep.step_s * (points - 1) if sweep.detector == "rms" else sweep.time_s / count
    # Whole hertz survive the analyzer's read-back unchanged.
    edges_hz = np.linspace(sweep.start_hz, sweep.stop_hz, count + 1).round().tolist()
    bands = map(Band, edges_hz, edges_hz[1:])
    return [replace(sweep.over(band), points=points, time_s=time_s) for band in bands]
