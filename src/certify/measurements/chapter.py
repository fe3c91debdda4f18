"""A chapter whose rows come from one pure judge, whoever took the traces and whenever."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

from certify.bench.bench import Bench, Memory
from certify.bench.evidence import Unmeasurable
from certify.bench.ranging import Carrier, compression_doubts
from certify.measurements.carrier_check import CarrierCheck, Transmission
from certify.measurements.in_band import InBandChapter
from certify.measurements.loop import Judge, Judged, findings_of, measure_and_judge
from certify.measurements.procedure import Finding, Procedure, SpecT, Step
from certify.measurements.traces import Trace, Traces, Wanted, still_needed
from certify.model.dut import Burst, DutState
from certify.model.paths import SignalPath
from certify.model.results import Conditions, Result, Verdict


class Chapter(Procedure[SpecT]):
    revision = 2
    # The DUT's state in the traces that it judges.
    state: ClassVar[DutState] = "transmit"
    # False where a file cannot say all that the judge must know, such as the turntable's angle.
    reads_saved_traces: ClassVar[bool] = True

    @property
    def judges_traces(self) -> bool:
        return True

    @abstractmethod
    def rows(self, conditions: Conditions) -> Sequence[Result]: ...

    @abstractmethod
    def judge(self, conditions: Conditions, seen: Transmission, traces: Traces) -> Judged:
        """Rows and plots from these traces alone, with the sweeps that are still wanted."""

    def check(self, conditions: Conditions) -> CarrierCheck:
        return CarrierCheck(self, conditions)

    def load(self, carrier: Carrier) -> Carrier | None:
        """What the bench has to bear while it sweeps."""
        return carrier if self.state == "transmit" else None

    def findings(self, conditions: Conditions, traces: Traces) -> list[Finding]:
        """All that the chapter reports under these conditions."""
        seen = self.check(conditions).judged(traces)
        if seen.absent:
            return [
                *(row.inconclusive(seen.absent) for row in self.rows(conditions)),
                *seen.caveats,
            ]
        judge = self._after_check(seen, partial(self.judge, conditions, seen), conditions)
        found, wanted = findings_of(judge, traces)
        judged = {each.identity for each in found if isinstance(each, Result)}
        unjudged = [row for row in self.rows(conditions) if row.identity not in judged]
        if wanted:
            found += [row.inconclusive(still_needed(wanted)) for row in unjudged]
        return [*found, *seen.caveats]

    def judged_again(self, memory: Memory, conditions: Conditions) -> list[Finding]:
        return self.findings(conditions, self.traces(memory, conditions))

    def measure_all(self, conditions: Conditions, bench: Bench) -> list[Finding]:
        """One step for the whole judge."""
        seen = self.check(conditions).judged(self.traces(bench.memory, conditions))
        return self.run(bench, conditions, partial(self.judge, conditions, seen))[0]

    def run(
        self, bench: Bench, conditions: Conditions, judge: Judge, *, may_switch: bool = True
    ) -> tuple[list[Finding], list[Wanted]]:
        """The loop, for all or a part of the judge."""
        seen = self.check(conditions).judged(self.traces(bench.memory, conditions))
        bench = seen.facing(bench).ranged_for(self.load(seen.carrier))
        part = self._after_check(seen, judge, conditions) if not seen.absent else lambda _: ()
        found = measure_and_judge(bench, self, conditions, part, may_switch=may_switch)
        if seen.absent:
            raise Unmeasurable(seen.absent)
        return found

    def _after_check(self, seen: Transmission, judge: Judge, conditions: Conditions) -> Judge:
        check, load = self.check(conditions), self.load(seen.carrier)

        def under_load(trace: Trace) -> Trace:
            if ("load", load) not in trace.cache:
                doubts = compression_doubts(trace.path, load) if trace.state == "transmit" else ()
                trace.cache["load", load] = doubts and trace.marked(doubts)
            return trace.cache["load", load] or trace

        def after_check(traces: Traces) -> Judged:
            own = (under_load(each) for each in traces if not check.owns(each))
            try:
                yield from judge(replace(traces, all=tuple(own)))
            except Unmeasurable as obstacle:
                yield from (row.inconclusive(*obstacle.reasons) for row in self.rows(conditions))

        return after_check


class CarrierChapter(Chapter[SpecT], InBandChapter[SpecT]):
    """One that measures the wanted emission itself, in one step."""

    def steps(self) -> Iterator[Step]:
        for step in super().steps():
            if step.expects and step.setup.cabling:
                step = replace(
                    step,
                    measure=partial(self.measure, burst=None, conditions=step.conditions),
                    judged=True,
                )
            yield step

    def measure(self, bench: Bench, burst: Burst | None, conditions: Conditions) -> list[Finding]:
        return self.measure_all(conditions, bench)

    def carrier_path(self, conditions: Conditions) -> SignalPath | None:
        return self.subject.router.carrier_path(
            self.carrier(conditions), self.range_needed(conditions)
        )


def with_needs(judged: Iterable[Finding | Wanted], traces: Traces) -> Judged:
    """Each row that is still open names the sweeps that nobody has taken."""
    found, missing = findings_of(lambda _: judged, traces)
    judged, tried = [*found, *missing], {each.label for each in traces}
    wanted = [
        each
        for each in judged
        if isinstance(each, Wanted) and each.label not in tried and each.from_dut
    ]
    stuck = any(isinstance(each, Wanted) and each.label in tried for each in judged)
    for each in judged:
        is_open = isinstance(each, Result) and each.verdict == Verdict.INCONCLUSIVE
        if is_open and isinstance(each, Result) and wanted and not stuck:
            each = each.noting(still_needed(wanted))
        yield each
