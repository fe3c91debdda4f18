"""A sensor's frequency: the edges of its occupied band, or its carrier on a counter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from certify.bench import meters
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.results import Conditions, Result
from certify.procedures.bandwidth.occupied import OccupiedBandwidth
from certify.procedures.base import Finding, Step

_GATE_S = 0.1
# A count this far from the channel is of something else, or of a carrier that comes and goes.
_PLAUSIBLE_SHARE = 0.1


class Frequency(OccupiedBandwidth):
    title = note("Frequency")

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        return self.edge_rows(conditions)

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
        setup = self.setup(conditions, path)
        unmodulated = note("Use a continuous, unmodulated carrier.")
        return Step(
            self.name,
            note("Count the carrier"),
            conditions,
            replace(setup, operation=replace(setup.operation, mode=unmodulated)),
            partial(self._count, conditions),
            (self._carrier_row(conditions),),
            _GATE_S,
            roles=("counter",),
        )

    def _count(self, conditions: Conditions, bench: Bench) -> Iterator[Finding]:
        channel_hz = self.carrier(conditions).frequency_hz
        found_hz, number = meters.counted_hz(bench, channel_hz, _GATE_S)
        again_hz, later = meters.counted_hz(bench, channel_hz, _GATE_S / 3)
        steady = found_hz and again_hz and abs(found_hz - again_hz) < 1e6
        if not (found_hz and steady and abs(found_hz / channel_hz - 1) < _PLAUSIBLE_SHARE):
            raise Unmeasurable(
                note("The counter finds no steady carrier. Check the DUT's mode and the path.")
            )
        result = self._carrier_row(conditions).judged(found_hz, evidence=(number, later))
        yield result.detailing(
            "deviation", note("From the channel"), 1e6 * (found_hz / channel_hz - 1), "ppm"
        )
