"""Measures the analyzer's own filters (UWB test method, 4.6 7 and 10)."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from certify.analysis.bandwidths import half_power_band
from certify.analysis.levels import to_power
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.ranging import Carrier
from certify.bench.reading import Reading
from certify.measurements.power.peak import widest_rbw_hz
from certify.measurements.procedure import Finding, Procedure, Spec, Stage, Step
from certify.model.bands import Band
from certify.model.bench import MeasuredFilter
from certify.model.figures import series
from certify.model.notes import note
from certify.model.quantities import Decibels, Hertz, Percent, format_hz
from certify.model.results import Conditions, Result
from certify.model.stimulus import Tone
from certify.model.sweeps import Sweep

_CW_DBM = -20.0
_PULSE_DBM = 0.0
# As short as common generators make them, and far enough apart for the filter to come to rest.
_PULSE_WIDTH_S = 20e-9
_PULSE_PERIOD_S = 10e-6
_SPAN_RBWS = 5
_SKIRT_DB = 30.0


class RbwCheckSpec(Spec):
    peak_rbw_hz: Hertz = Field(alias="peak_rbw")
    mean_rbw_hz: Hertz = Field(alias="mean_rbw")
    width_tolerance_percent: Percent = Field(alias="width_tolerance")
    law_tolerance_db: Decibels = Field(alias="law_tolerance")


class RbwCheck(Procedure[RbwCheckSpec]):
    spec_model = RbwCheckSpec
    revision = 2
    title = note("The analyzer's resolution filters")

    def steps(self) -> Iterator[Step]:
        bench, conditions = self.subject.bench, Conditions()
        carrier = Carrier(self.dut.channels_hz[0], _PULSE_DBM)
        path = self.subject.router.carrier_path(carrier, Band.around(carrier.frequency_hz, 200e6))
        rows = [self._width_row(self.spec.peak_rbw_hz)]
        rows += [self._shortfall_row(self._chosen_rbw_hz)] if self._chosen_rbw_hz else []
        if path is None or path.radiated or not bench.has("generator"):
            reason = note(
                "This check needs a generator, and a cabled path that carries the channel."
            )
            yield self.impossible(conditions, rows, reason)
            return
        step = Step(
            self.name,
            self.title,
            conditions,
            self.setup(conditions, path, "off", "generator"),
            partial(self._measure, carrier),
            tuple(rows),
            expected_s=0.5,
            stage=Stage.BENCH_CHECK,
            roles=("analyzer", "generator"),
        )
        yield step
        if bench.lab.peak_rbw_hz is None:
            measure = partial(self._measure_widest, carrier)
            title = note("The analyzer's widest filter")
            yield replace(step, title=title, measure=measure, expects=(), expected_s=0.3)

    @property
    def _chosen_rbw_hz(self) -> float | None:
        chosen_hz = self.subject.bench.lab.peak_rbw_hz
        return None if chosen_hz == self.spec.peak_rbw_hz else chosen_hz

    def _row(self, quantity: str, unit: str, rbw_hz: float, **fields: object) -> Result:
        labels = {
            "rbw": note("Width of the {rbw} filter", rbw=format_hz(rbw_hz)),
            "noise_bandwidth_factor": note("k of the {rbw} filter", rbw=format_hz(rbw_hz)),
            "shortfall": note("Pulse shortfall of the {rbw} filter", rbw=format_hz(rbw_hz)),
        }
        row = self.row(quantity, unit, Conditions(), label=labels[quantity], **fields)
        return row.detailing("setting", note("RBW setting"), rbw_hz, "Hz")

    def _width_row(self, rbw_hz: float) -> Result:
        if rbw_hz != self.spec.peak_rbw_hz:
            return self._row("rbw", "Hz", rbw_hz)
        slack_hz = rbw_hz * self.spec.width_tolerance_percent / 100
        return self._row(
            "rbw", "Hz", rbw_hz, lower_limit=rbw_hz - slack_hz, upper_limit=rbw_hz + slack_hz
        )

    def _shortfall_row(self, rbw_hz: float) -> Result:
        limit_db = self.spec.law_tolerance_db
        return self._row("shortfall", "dB", rbw_hz, lower_limit=-limit_db, upper_limit=limit_db)

    def _measure(self, carrier: Carrier, bench: Bench) -> Iterator[Finding]:
        filters = []
        for rbw_hz in (self.spec.mean_rbw_hz, self.spec.peak_rbw_hz):
            filters.append((yield from self._filter(bench, carrier, rbw_hz, pulsed=False)))
        if self._chosen_rbw_hz:
            filters.append((yield from self._filter(bench, carrier, self._chosen_rbw_hz)))
        bench.memory.facts["filters",] = tuple(filters)

    def _measure_widest(self, carrier: Carrier, bench: Bench) -> Iterator[Finding]:
        """The one that `power` takes where the lab has chosen none."""
        filters, rbw_hz = bench.memory.facts.get(("filters",)), widest_rbw_hz(bench.analyzer)
        if filters and rbw_hz > self.spec.peak_rbw_hz and _can_pulse(bench):
            widest = yield from self._filter(bench, carrier, rbw_hz)
            bench.memory.facts["filters",] = (*filters, widest)

    def _filter(
        self, bench: Bench, carrier: Carrier, rbw_hz: float, *, pulsed: bool = True
    ) -> Generator[Finding, None, MeasuredFilter]:
        bench, frequency_hz = bench.ranged_for(carrier), carrier.frequency_hz
        trace = _shape(bench, frequency_hz, rbw_hz)
        shape_db = trace.raw_dbm - trace.raw_dbm.max()
        width_hz = half_power_band(trace.frequencies_hz, shape_db).width_hz
        # Over the setting, not the measured width: the mean is wanted per nominal RBW.
        factor = float(to_power(shape_db).sum() * trace.sweep.step_hz) / rbw_hz
        shortfall_db = self._shortfall_db(bench, frequency_hz, rbw_hz) if pulsed else None
        results = [
            self._width_row(rbw_hz).judged(width_hz),
            self._row("noise_bandwidth_factor", "", rbw_hz).judged(factor),
            *([] if shortfall_db is None else [self._shortfall_row(rbw_hz).judged(shortfall_db)]),
        ]
        yield from (x.but(frequency_hz=frequency_hz, evidence=trace.evidence) for x in results)
        if rbw_hz == self.spec.peak_rbw_hz:
            line = series(note("Filter shape"), "trace", trace.frequencies_hz, shape_db, 400)
            yield self.figure(self.title, Conditions(), "Hz", "dB", line)
        return MeasuredFilter.model_construct(
            rbw_hz=rbw_hz,
            width_hz=width_hz,
            noise_bandwidth_factor=factor,
            shortfall_db=shortfall_db,
        )

    def _shortfall_db(self, bench: Bench, frequency_hz: float, wide_hz: float) -> float:
        """How much less a pulse rises from the method's RBW to the wide one than it should."""
        if not _can_pulse(bench):
            raise Unmeasurable(note("A wider RBW can be verified only with a pulsed generator."))
        pulsed = bench.with_tone(
            Tone(frequency_hz, _PULSE_DBM, "pulse", _PULSE_WIDTH_S, _PULSE_PERIOD_S)
        )
        short_db = []
        for rbw_hz in (self.spec.peak_rbw_hz, wide_hz):
            sweep = Sweep(frequency_hz, frequency_hz, rbw_hz, 3 * rbw_hz, "peak", 401, 0.01)
            reading = pulsed.sweep(sweep)
            if reading.doubts:
                raise Unmeasurable(*reading.doubts)
            short_db.append(_ideal_response_db(rbw_hz) - float(np.median(reading.raw_dbm)))
        return short_db[1] - short_db[0]


def _can_pulse(bench: Bench) -> bool:
    return bool(bench.memory.abilities["generator"].get("pulse"))


def _ideal_response_db(rbw_hz: float) -> float:
    """Of a Gaussian filter to the pulse. It follows the 20 log law while the pulse is short."""
    response_s = math.sqrt(math.log(2)) / (math.pi * rbw_hz)
    return 20 * math.log10(math.erf(_PULSE_WIDTH_S / (math.sqrt(8) * response_s)))


def _shape(bench: Bench, frequency_hz: float, rbw_hz: float) -> Reading:
    """An unmodulated carrier draws the filter (4.6 7)."""
    span = Band.around(frequency_hz, _SPAN_RBWS * rbw_hz)
    sweep = Sweep(*span.edges_hz, rbw_hz, 3 * rbw_hz, "rms", 1001, 0.1)
    trace = bench.with_tone(Tone(frequency_hz, _CW_DBM)).sweep(sweep)
    if trace.doubts:
        raise Unmeasurable(*trace.doubts)
    if trace.raw_dbm[[0, -1]].max() > trace.raw_dbm.max() - _SKIRT_DB:
        raise Unmeasurable(note("The generator's signal does not arrive. Check its cable."))
    return trace
