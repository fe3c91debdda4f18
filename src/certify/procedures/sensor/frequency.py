"""A sensor's frequency: the edges of its occupied band, or its carrier on a counter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from certify.bench import meters
from certify.bench.bench import Bench, Memory
from certify.bench.evidence import Unmeasurable
from certify.measurements.procedure import Finding, Step
from certify.measurements.trace_log import TraceLog
from certify.measurements.traces import Traces
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import note
from certify.model.results import Conditions, Result
from certify.procedures.uwb.obw import OccupiedBandwidth

_GATE_S = 0.1
# A count this far from the channel is of something else, or of a carrier that comes and goes.
_PLAUSIBLE_SHARE = 0.1
# A free-running oscillator drifts by less than this between two counts.
_STEADY_SHARE = 1e-4
# Nearer to the channel, a down-converter's oscillator could have the carrier on either side.
_CLEAR_OF_OSCILLATOR_SHARE = 0.01


class SensorBandwidth(OccupiedBandwidth):
    """A counted carrier says nothing of the modulated emission's edges, so they are judged here."""

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        counted = self.dut.can_stop_modulation and not self.spec.judges_edges
        return [*super().rows(conditions), *(self.edge_rows(conditions) if counted else ())]


class Frequency(OccupiedBandwidth):
    title = note("Frequency")

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        return self.edge_rows(conditions)

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        """The sweep of `obw` serves here too, unless either has a mode of its own."""
        return 0.0 if self._shares_obw else super().expected_s(burst, conditions)

    @property
    def _shares_obw(self) -> bool:
        return self.subject.runs("obw") and not self.dut.modes.keys() & {"obw", self.name}

    @property
    def judges_traces(self) -> bool:
        return not self.dut.can_stop_modulation

    def traces(self, memory: Memory, conditions: Conditions) -> Traces:
        names = ["obw", self.name] if self._shares_obw else [self.name]
        return TraceLog.of(memory).traces(self.subject, memory, names, conditions)

    def steps(self) -> Iterator[Step]:
        if self.dut.can_stop_modulation:
            return map(self._counting, self.subject.conditions)
        return super().steps()

    def _carrier_row(self, conditions: Conditions) -> Result:
        limits = dict(zip(("lower_limit", "upper_limit"), self.standard.band.edges_hz, strict=True))
        return self.row("frequency", "Hz", conditions, label=note("Carrier"), **limits)

    def _counting(self, conditions: Conditions) -> Step:
        carrier = self.carrier(conditions)
        at_carrier = Band(carrier.frequency_hz, carrier.frequency_hz)
        path = self.subject.router.carrier_path(carrier, at_carrier, "counter")
        if path is None:
            reason = note(
                "An unmodulated carrier needs a counter. Add one and its path to the bench file, "
                "or remove can_stop_modulation from the DUT file."
            )
            return self.impossible(conditions, [self._carrier_row(conditions)], reason)
        offset_hz = abs(carrier.frequency_hz - (path.local_oscillator_hz or 0.0))
        if offset_hz < _CLEAR_OF_OSCILLATOR_SHARE * carrier.frequency_hz:
            reason = note(
                "The local oscillator of the path '{path}' is so near the channel that the carrier "
                "could lie on either side of it. Set it further away.",
                path=path.name,
            )
            return self.impossible(conditions, [self._carrier_row(conditions)], reason)
        setup = self.setup(conditions, path)
        unmodulated = note("Use a continuous, unmodulated carrier.")
        return Step(
            self.name,
            note("Count the carrier"),
            conditions,
            replace(setup, operation=replace(setup.operation, mode=unmodulated)),
            partial(self._count, conditions),
            (self._carrier_row(conditions),),
            3 * _GATE_S,
            roles=("counter",),
            moves=self.moves(conditions),
        )

    def _count(self, conditions: Conditions, bench: Bench) -> Iterator[Finding]:
        channel_hz = self.carrier(conditions).frequency_hz
        found_hz, first = meters.counted_hz(bench, channel_hz, _GATE_S)
        # Another gate gives another count of a carrier that comes in bursts.
        again_hz, second = meters.counted_hz(bench, channel_hz, _GATE_S / 3)
        off_hz, third = meters.counted_hz(bench.with_dut_off(), channel_hz, _GATE_S)
        if not (
            found_hz
            and _agree(found_hz, channel_hz, _PLAUSIBLE_SHARE)
            and _agree(found_hz, again_hz, _STEADY_SHARE)
            and not _agree(found_hz, off_hz, _STEADY_SHARE)
        ):
            raise Unmeasurable(
                note("The counter finds no steady carrier. Check the DUT's mode and the path.")
            )
        result = self._carrier_row(conditions).judged(found_hz, evidence=(first, second, third))
        deviation_ppm = 1e6 * (found_hz / channel_hz - 1)
        result = result.detailing("deviation", note("From the channel"), deviation_ppm, "ppm")
        yield result.noting(note("The edges of the modulated emission are judged under obw."))


def _agree(found_hz: float, other_hz: float | None, share: float) -> bool:
    return other_hz is not None and abs(found_hz - other_hz) < share * other_hz
