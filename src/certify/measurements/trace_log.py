"""Turns the journal's answers into traces, the same way whether they are fresh or years old."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby
from typing import Any

from certify.bench.bench import Memory
from certify.bench.evidence import Exchange, Json
from certify.bench.reading import Reading, corrected, joined, raw_trace
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.iq_traces import filtered_in_software
from certify.measurements.subject import Subject
from certify.measurements.traces import Trace, Traces
from certify.model.iq import IqCapture
from certify.model.results import Conditions
from certify.model.stimulus import Pose, Tone
from certify.model.sweeps import Sweep

# The label of sweeps that only serve to set the bench up.
NOT_JUDGED = "setting up"
_SEARCHES = {"power", "spurious"}


@dataclass(frozen=True, eq=False)
class _Batch:
    """The answers to one wanted sweep: its parts, its repeats in max hold, its ranging."""

    procedure: str
    conditions: Conditions
    exchanges: tuple[Exchange, ...]

    @property
    def request(self) -> Json:
        return self.exchanges[0][0]


@dataclass
class TraceLog:
    """Keeps the traces of only the chapter in hand. All other samples stay in the run's folder."""

    batches: list[_Batch] = field(default_factory=list)
    _in_hand: tuple[object, ...] = ()
    _built: dict[_Batch, list[Trace]] = field(default_factory=dict)

    @classmethod
    def of(cls, memory: Memory) -> "TraceLog":
        log: TraceLog = memory.facts.setdefault(("traces",), cls())
        return log

    def __deepcopy__(self, memo: dict[int, Any]) -> "TraceLog":
        """A batch never changes."""
        return replace(self, batches=list(self.batches))

    def add(self, procedure: str, conditions: Conditions, exchanges: Sequence[Exchange]) -> None:
        own = [each for each in exchanges if {"sweep", "iq"} & each[0].keys()]
        own = [each for each in own if each[0].get("wanted") != NOT_JUDGED]
        for _, batch in groupby(own, _batch_key):
            shelved = tuple((request, answer.shelved()) for request, answer in batch)
            self.batches.append(_Batch(procedure, conditions, shelved))

    def traces(
        self, subject: Subject, memory: Memory, procedures: Sequence[str], conditions: Conditions
    ) -> Traces:
        """Those of these procedures, after what other chapters saw of the band with the DUT off."""
        if self._in_hand != (*procedures, conditions):
            _clear_caches(each for built in self._built.values() for each in built)
            self._in_hand, self._built = (*procedures, conditions), {}
        alike = [each for each in self.batches if each.conditions == conditions]
        own = [each for each in alike if each.procedure in procedures]
        before = alike[: alike.index(own[0])] if own else alike
        built, others = [], [each for each in before if _shows_quiet_band(each, conditions)]
        # A chapter that is replayed is gathered last, though it may have been measured first.
        if memory.judging_again and not any(_shows_quiet_band(x, conditions) for x in before + own):
            others = [each for each in alike if _shows_quiet_band(each, conditions)]
        if memory.judging_again and _shares_a_search(subject, procedures):
            others += [x for x in alike if _is_of_a_search(x) and x not in own and x not in others]
        for batch in (*others, *own):
            if batch not in self._built:
                self._built[batch] = list(_traces_of(batch.exchanges, subject))
            built += self._built[batch]
        analyzer = AnalyzerAbilities.model_validate(memory.abilities.get("analyzer", {}))
        gains = {
            port: memory.facts[key]
            for port in subject.ports
            if (key := ("gain", port)) in memory.facts
        }
        filters = memory.filters(subject.bench)
        return Traces(tuple(built), analyzer, filters, memory.judging_again, gains=gains)

    def by_entry(self, subject: Subject) -> Callable[[int], list[Trace]]:
        """Finds the traces that an entry of the journal went into."""
        batches = {answer.number: x for x in self.batches for _, answer in x.exchanges}

        @lru_cache(maxsize=64)
        def built(batch: _Batch) -> list[Trace]:
            return list(_traces_of(batch.exchanges, subject))

        return lambda number: built(batches[number]) if number in batches else []


def _clear_caches(traces: Iterable[Trace]) -> None:
    """A cache points back at its trace, so both would wait for a full garbage collection."""
    for trace in traces:
        marked = [each for each in trace.cache.values() if isinstance(each, Trace)]
        trace.cache.clear()
        _clear_caches(marked)


def _batch_key(exchange: Exchange) -> object:
    """A run of the first release has no labels: there a max hold is a row of equal requests."""
    request, answer = exchange
    if "wanted" in request:
        return request["wanted"]
    return answer.number if Sweep(**request["sweep"]).zero_span else request


def _shows_quiet_band(batch: _Batch, conditions: Conditions) -> bool:
    request = batch.request
    if request["dut"] != "off" or request.get("tone") or "sweep" not in request:
        return False
    sweep = Sweep(**request["sweep"])
    return not sweep.zero_span and sweep.band.holds(conditions.channel_hz or 0.0)


def _shares_a_search(subject: Subject, procedures: Sequence[str]) -> bool:
    """Each market parts `power` from `spurious` elsewhere, so each needs the other's traces."""
    in_one_mode = not subject.dut.modes.keys() & _SEARCHES
    return bool(subject.standard.emission_span_hz and in_one_mode and _SEARCHES & {*procedures})


def _is_of_a_search(batch: _Batch) -> bool:
    """In 1 MHz, which leaves out the carrier check: each chapter has its own."""
    request = batch.request
    in_1_mhz = "sweep" in request and request["sweep"]["rbw_hz"] == 1e6
    return batch.procedure in _SEARCHES and in_1_mhz and not request.get("tone")


def _traces_of(exchanges: Sequence[Exchange], subject: Subject) -> Iterator[Trace]:
    request = exchanges[0][0]
    path = subject.bench.path(request["path"])
    state = {
        "path": path,
        "state": request["dut"],
        "source": request["source"],
        "pose": Pose(**request["pose"]) if request.get("pose") else None,
        "tone": Tone(**request["tone"]) if request.get("tone") else None,
        "images_suppressed": bool(path.mixer and request["front_end"]["suppress_images"]),
        "label": request.get("wanted", ""),
    }
    if "iq" in request:
        # The last one is the one that was not overloaded.
        for reading in filtered_in_software(IqCapture(**request["iq"]), exchanges[-1][1], path):
            yield Trace(reading, from_iq=True, **state)
        return
    parts = [
        _held(list(repeats), subject)
        for _, repeats in groupby(exchanges, lambda each: each[0]["sweep"])
    ]
    reached = [each for each in parts if each.has_levels]
    if reached:
        seams_hz = tuple(each.sweep.start_hz for each in reached[1:])
        yield Trace(joined(reached), seams_hz=seams_hz, **state)
    yield from (Trace(each, **state) for each in parts if not each.has_levels)


def _held(repeats: list[Exchange], subject: Subject) -> Reading:
    """A change of range starts the hold afresh."""
    held: Reading | None = None
    before = None
    for request, answer in repeats:
        raw, path = raw_trace(answer.whole()), subject.bench.path(request["path"])
        latest = corrected(Sweep(**request["sweep"]), raw, answer.number, path, subject.dut)
        held = held.held_with(latest) if held and before == (raw.sweep, raw.front_end) else latest
        before = raw.sweep, raw.front_end
    assert held is not None
    return held
