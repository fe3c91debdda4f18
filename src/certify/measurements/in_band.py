"""What the chapters that measure the wanted emission itself have in common."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from certify.bench.bench import SWEEP_OVERHEAD_S, Bench
from certify.bench.ranging import compression_doubts
from certify.measurements.carrier_check import CarrierCheck
from certify.measurements.pacing import Pacing
from certify.measurements.procedure import Finding, Procedure, SpecT, Step
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result
from certify.model.sweeps import Sweep

USUAL_SWEEPS = 2.2


class InBandChapter(Procedure[SpecT]):
    """For each condition: a check that the DUT transmits, then one step on a carrier path."""

    @abstractmethod
    def rows(self, conditions: Conditions) -> Sequence[Result]: ...

    @abstractmethod
    def measure(
        self, bench: Bench, burst: Burst | None, conditions: Conditions
    ) -> Iterable[Finding]:
        """`burst` is the timing that the DUT was seen to keep."""

    @abstractmethod
    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float: ...

    @property
    def conditions(self) -> list[Conditions]:
        return self.subject.conditions

    def range_needed(self, conditions: Conditions) -> Band:
        return self.standard.band

    def steps(self) -> Iterator[Step]:
        if not self.standard.over_the_air:
            self.subject.require_ports()
        for conditions in self.conditions:
            carrier, band = self.carrier(conditions), self.range_needed(conditions)
            path = self.subject.router.carrier_path(carrier, band)
            if path is None:
                reason = note(
                    "No path to the analyzer carries {channel}. Add one to the bench file.",
                    channel=format_hz(carrier.frequency_hz),
                )
                yield self.impossible(conditions, self.rows(conditions), reason)
                continue
            check = CarrierCheck(self, conditions)
            yield from check.steps(path)
            yield Step(
                self.name,
                self.title,
                conditions,
                self.setup(conditions, path),
                partial(self._measure, check),
                tuple(self.rows(conditions)),
                self.expected_s(self.dut.burst_in(self.name), conditions),
                warnings=(
                    *compression_doubts(path, carrier),
                    *uncovered(path, self.subject.emission_band(conditions)),
                ),
            )

    def _measure(self, check: CarrierCheck, bench: Bench) -> Iterable[Finding]:
        seen = check.seen(bench)
        bench = seen.facing(bench).ranged_for(seen.carrier)
        return self.measure(bench, seen.burst, check.conditions)

    def pacing(self, rbw_hz: float, vbw_hz: float, burst: Burst | None) -> Pacing:
        return Pacing(rbw_hz, vbw_hz, burst, self.dut.modulation_period_s)

    def hold_s(self, sweep: Sweep) -> float:
        """How long a max hold of this sweep usually takes."""
        return (self.subject.options.sweeps or USUAL_SWEEPS) * sweep.time_s + 2 * SWEEP_OVERHEAD_S


def uncovered(path: SignalPath, band: Band) -> list[Note]:
    if path.covers(band):
        return []
    return [
        note(
            "The path '{path}' does not cover all of {band}. Use one that does.",
            path=path.name,
            band=band,
        )
    ]
