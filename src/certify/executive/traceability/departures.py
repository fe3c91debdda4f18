"""Where a result was not measured to the letter of its test method."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from certify.analysis.levels import to_db
from certify.bench.far_field import STANDARD_DISTANCE_M
from certify.measurements.procedure import Procedure, Step
from certify.model.notes import Note, distinct, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.record import OWN_CRITERION, SweepRecord
from certify.model.results import Result
from certify.model.standard import Standard
from certify.procedures.uwb.mitigation import SETTING_DB

_METHOD_SWEEPS = 20
_HELD = ("obw", "spread", "spurious", "uwb-power")
_MASKS = ("spurious", "receiver", "cabinet")


@dataclass(frozen=True)
class Departures:
    procedure: Procedure[Any]
    steps: Sequence[Step]
    rows: Sequence[Result]
    # Those of the procedure, and the noise bandwidth factor of its 1 MHz filter.
    sweeps: Sequence[SweepRecord]
    k: float

    def of(self, row: Result) -> tuple[Note, ...]:
        rules = _rules_of(self.procedure.standard)
        if rules is None or row.value is None or row.basis != "measured":
            return ()
        return distinct(*self._of_any_method(row), *rules(self, row))

    @property
    def _script(self) -> str:
        return str(self.procedure.spec.script)

    def _paths(self, row: Result) -> list[SignalPath]:
        """Of the steps that owe the row. A row that is calculated from others rests on them all."""
        cabled = [step for step in self.steps if step.setup.cabling]
        own = [x for x in cabled if any(each.band_hz == row.band_hz for each in x.expects)]
        names = (step.setup.cabling.path for step in own or cabled if step.setup.cabling)
        return [self.procedure.subject.bench.path(name) for name in dict.fromkeys(names)]

    def _of_any_method(self, row: Result) -> Iterator[Note]:
        for path in self._paths(row):
            if path.radiated and path.radiated.distance_m < STANDARD_DISTANCE_M:
                yield note(
                    "A path measures at {distance} m. The method's distance is 3 m.",
                    distance=f"{path.radiated.distance_m:g}",
                )
        if self._script in _MASKS and self.procedure.subject.screens and self.sweeps:
            yield note(
                "The search was screened: ranges that a wider RBW showed under the limit were "
                "not swept with the method's RBW."
            )

    @cached_property
    def _holds(self) -> list[int]:
        """The counts of the max holds that the results rest on, in rising order."""
        cited = {number for row in self.rows for number in row.evidence}
        return sorted({each.count for each in self._swept(cited) if each.detector == "peak"})

    def _swept(self, evidence: Collection[int]) -> Iterator[SweepRecord]:
        for each in self.sweeps:
            is_swept = each.start_hz != each.stop_hz and each.dut_state == "transmit"
            if is_swept and any(number in evidence for number in each.evidence):
                yield each

    def uwb(self, row: Result) -> Iterator[Note]:
        script, own = self._script, row.readouts[0] if row.readouts else None
        details = {each.name for each in row.details}
        if script in _HELD and min(self._holds, default=_METHOD_SWEEPS) < _METHOD_SWEEPS:
            yield note(
                "The sweep count in max hold was {counts}. The method gives about 20 as an "
                "example, and more sweeps can read a little higher, or wider.",
                counts="–".join(map(str, dict.fromkeys((self._holds[0], self._holds[-1])))),
            )
        if script in _MASKS and own and own.read_with == "rms":
            yield note(
                "The mean was read with the RMS detector. The method reads it with the sample "
                "detector in zero span (3.2 4, 5.2)."
            )
        if "within_3db" in details:
            yield note(
                "The mean is taken over the burst's time, and not over the samples within 3 dB of "
                "the highest (3.4 8). The method's figure is shown beside it."
            )
        if script == "uwb-power":
            yield from self._uwb_power(row)
        if script == "antenna-gain" and any(x.instrument == "analyzer" for x in self._paths(row)):
            yield note(
                "The gain was read with the RMS detector in zero span, at fixed frequencies. The "
                "method searches 100 MHz and reads with the peak detector (6.2)."
            )
        if script == "mitigation":
            yield from self._mitigation(row)

    def _uwb_power(self, row: Result) -> Iterator[Note]:
        own = row.readouts[0] if row.readouts else None
        if row.quantity.startswith("peak"):
            rbw_hz = self.procedure.spec.peak_rbw_hz
            searches = (x for x in self.sweeps if x.rbw_hz == rbw_hz and x.vbw_hz > rbw_hz)
            vbw_hz = min((each.vbw_hz for each in searches), default=3 * rbw_hz)
            if vbw_hz < 3 * rbw_hz:
                yield note(
                    "With an RBW of {rbw}, the analyzer read back a VBW of {vbw}. The method "
                    "needs three times the RBW or more (4.2 3).",
                    rbw=format_hz(rbw_hz),
                    vbw=format_hz(vbw_hz),
                )
        if own and own.read_with == "iq":
            yield note(
                "The peak was measured from I/Q captures with a filter in software (1.5 2), and "
                "not converted from 3 MHz (4.4 2). The converted figure is shown beside it."
            )
        if "literal" in {each.name for each in row.details}:
            yield note(
                "The RMS reading was converted to the highest mean in 1 ms, and not divided by "
                "the burst time ratio (4.4 8). The method's figure is shown beside it."
            )
        by_samples = self.procedure.subject.bench.lab.mean_power_route == "zero-span"
        if own and own.read_with == "rms" and by_samples:
            yield note(
                "The mean was read with the RMS detector. The method reads it with the sample "
                "detector in zero span (4.4 7)."
            )

    def _mitigation(self, row: Result) -> Iterator[Note]:
        if row.source == OWN_CRITERION:
            yield note(
                "The method asks only that the receiving DUT does not transmit (8.4 2). The "
                "limit of {limit} dB over the noise is certify's own.",
                limit=f"{row.upper_limit:g}",
            )
            return
        yield note(
            "The interferer was set up {extra} dB above the method's level, clear of the "
            "analyzer's noise, and the generator was then turned down (8.6 3).",
            extra=f"{SETTING_DB:g}",
        )
        yield self._divided_by_k("8.4")

    def radar(self, row: Result) -> Iterator[Note]:
        if self._script in ("radar-power", "elevation") and not row.quantity.startswith("peak"):
            yield self._divided_by_k("3-3(1)")

    def _divided_by_k(self, clause: str) -> Note:
        return note(
            "The mean of a wide emission was divided by the filter's noise bandwidth factor, "
            "k = {k}. The method does not do so ({clause}). It lowers the result by {loss} dB.",
            k=f"{self.k:.3g}",
            clause=clause,
            loss=f"{to_db(self.k):.2f}",
        )

    def sensor(self, row: Result) -> Iterator[Note]:
        route = self.procedure.subject.bench.lab.radiated_power_route
        radiated = any(each.radiated for each in self._paths(row))
        if self._script == "sensor-power" and radiated and route != "substitution":
            yield note(
                "The EIRP was measured through a calibrated path. The method measures it by "
                "substitution (4-3(2))."
            )
        if self._script in ("sensor-obw", "frequency"):
            widest_hz = max((each.rbw_hz for each in self.sweeps), default=0.0)
            rbw_hz = min((each.rbw_hz for each in self._swept(row.evidence)), default=widest_hz)
            # The method's own fallback is told of in the row's remarks.
            by_level = any(each.template.startswith("Noise would spoil") for each in row.remarks)
            if rbw_hz < widest_hz and not by_level:
                yield note(
                    "The edges were measured with an RBW of {rbw}. The method uses 1 to 5 % of "
                    "the allowed bandwidth, or else the analyzer's widest.",
                    rbw=format_hz(rbw_hz),
                )


_Rules = Callable[[Departures, Result], Iterator[Note]]
# By words in the title of the document, which a lab's own standard inherits.
_METHODS: dict[str, _Rules] = {
    "UL Japan": Departures.uwb,
    "Consultation No. 2008": Departures.radar,
    "Consultation No. 2009": Departures.sensor,
}


def _rules_of(standard: Standard) -> _Rules | None:
    return next((rules for words, rules in _METHODS.items() if words in standard.method), None)


def are_known(procedures: Sequence[Procedure[Any]]) -> bool:
    """Not for another method, nor for a plug-in's procedure."""
    built_in = all(type(each).__module__.startswith("certify.") for each in procedures)
    return built_in and all(_rules_of(each.standard) for each in procedures)
