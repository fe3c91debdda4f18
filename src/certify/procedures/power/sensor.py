"""The power of a 60 GHz pulse or FMCW sensor (60 GHz sensor report, 4-2-1 and 4-3)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from certify.analysis.levels import to_db
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.meters import ZEROING_S
from certify.errors import InputError
from certify.model.bands import Band
from certify.model.base import FileModel
from certify.model.figures import Figure, series
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import Dbm, Percent
from certify.model.results import Conditions, Result, Verdict
from certify.model.standard import Reference
from certify.model.tables import Correction
from certify.procedures import burst_timing
from certify.procedures.base import Caveat, Finding, Procedure, Spec, Stage, Step
from certify.procedures.carrier_check import CarrierCheck, Transmission
from certify.procedures.power import sensor_routes as routes
from certify.procedures.power.judging import DEVIATION_LABELS, deviation_percent, summed
from certify.procedures.power.sensor_peak import LABELS, Peak, chirp_peak, pulse_peak

_REFERENCES: tuple[Reference, ...] = ("port", "eirp")
_SHORTEST_WATCH_S = 0.033
_TITLES = {
    "analyzer": note("Take the spectrum's peak and the burst timing"),
    "power_meter": note("Take the mean on the power meter"),
    "oscilloscope": note("Take the pulse on the oscilloscope"),
}


class Limits(FileModel):
    port: Dbm
    eirp: Dbm


class SensorPowerSpec(Spec):
    modulation: Literal["pulse", "chirp"]
    peak: Limits
    # Within the pulse train.
    mean: Limits | None = None
    mean_source: str | None = None
    above_rated_percent: Percent = Field(alias="above_rated")
    below_rated_percent: Percent = Field(alias="below_rated")
    tolerance_source: str


@dataclass(frozen=True)
class Gathered:
    """What the steps on the three instruments have found under one set of conditions."""

    top: routes.SpectrumTop | None = None
    watch: burst_timing.Watch | None = None
    long_term: routes.Reading | None = None
    pulse: routes.PulseSeen | None = None
    obstacles: dict[str, tuple[Note, ...]] = field(default_factory=dict)


class SensorPower(Procedure[SensorPowerSpec]):
    spec_model = SensorPowerSpec
    title = note("Antenna power")
    mode = note("Use its highest duty, and the modulation with the highest peak.")
    rulings = (
        note(
            "The mean is the power meter's, over the measured burst duty. The peak is taken by "
            "every route that the bench allows; the oscilloscope decides, and without it the "
            "others must agree within 1 dB."
        ),
    )

    def steps(self) -> Iterator[Step]:
        if getattr(self.dut, self.spec.modulation) is None:
            raise self.subject.missing(self.spec.modulation, "the peak power is derived with it")
        self.subject.rated_dbm("rated_peak_power", "dBm")
        self.subject.declared_gain("the power is limited both at the port and as EIRP")
        for conditions in self.subject.conditions:
            carrier, burst = self.carrier(conditions), self.dut.burst_in(self.name)
            yield from CarrierCheck(self, conditions).steps()
            work: dict[str, tuple[Callable[..., dict[str, Any]], float]] = {
                "analyzer": (self._on_analyzer, 900 * (burst.period_s if burst else 1e-4)),
                "power_meter": (self._on_meter, ZEROING_S + 2 * routes.meter_time_s(burst)),
            }
            if self.spec.modulation == "pulse":
                work["oscilloscope"] = (self._on_oscilloscope, 1.0)
            near, lacking = Band.around(carrier.frequency_hz, 1e9), []
            for role, (take, expected_s) in work.items():
                if path := self.subject.router.carrier_path(carrier, near, role):
                    yield from self._steps_on(path, conditions, take, expected_s)
                elif role == "power_meter":
                    lacking.append(_NO_METER)
            judge, rows = partial(self._judge, conditions), self._rows(conditions)
            yield self.calculation(self.title, conditions, rows, judge).warning_of(*lacking)

    def _steps_on(
        self,
        path: SignalPath,
        conditions: Conditions,
        take: Callable[..., dict[str, Any]],
        expected_s: float,
    ) -> Iterator[Step]:
        role, bench = path.instrument, self.subject.bench
        step = Step(
            self.name,
            _TITLES[role],
            conditions,
            self.setup(conditions, path),
            partial(self._gather, conditions, take),
            expected_s=expected_s,
            roles=(role,),
            moves=self.moves(conditions),
        )
        yield step
        if path.radiated and bench.lab.radiated_power_route == "substitution":
            if not (bench.has("generator") and bench.reference_antenna):
                raise InputError(
                    "lab.radiated_power_route: substitution needs a generator and a "
                    "[reference_antenna]. Add them to the bench file."
                )
            yield replace(
                step,
                title=note("Substitute the reference antenna on '{path}'", path=path.name),
                setup=self.setup(conditions, path, "off", "reference-antenna"),
                measure=partial(self._substitute, conditions),
                expected_s=ZEROING_S,
                stage=Stage.REFERENCE_ANTENNA,
                roles=(role, "generator"),
            )

    def _substitute(self, conditions: Conditions, bench: Bench) -> list[Finding]:
        error_db = routes.path_error_db(bench, self.carrier(conditions))
        bench.memory.facts["path error", bench.path.name, conditions] = error_db
        done = note(
            "By substitution, the path '{path}' read {error} dB, which was corrected.",
            path=bench.path.name,
            error=f"{error_db:+.2f}",
        )
        return [Caveat(conditions, done, withdraws_pass=False)]

    def _gather(
        self, conditions: Conditions, take: Callable[..., dict[str, Any]], bench: Bench
    ) -> list[Finding]:
        """One instrument that cannot measure leaves the others to decide."""
        seen, facts = CarrierCheck(self, conditions).seen(bench), bench.memory.facts
        error_db = facts.get(("path error", bench.path.name, conditions), 0.0)
        bench = seen.facing(bench).ranged_for(seen.carrier).adding(Correction(-error_db))
        earlier: Gathered = facts.get(("sensor power", conditions), Gathered())
        try:
            found = take(bench, seen)
        except Unmeasurable as obstacle:
            found = {"obstacles": earlier.obstacles | {bench.path.instrument: obstacle.reasons}}
        facts["sensor power", conditions] = replace(earlier, **found)
        return []

    def _on_analyzer(self, bench: Bench, seen: Transmission) -> dict[str, Any]:
        top = routes.spectrum_top(bench, self.dut, seen.burst, seen.carrier.frequency_hz)
        time_s = 4 * burst_timing.watch_s(seen.burst, _SHORTEST_WATCH_S)
        watch = burst_timing.in_zero_span(bench, self.dut, seen.burst, top.frequency_hz, time_s)
        return {"top": top, "watch": watch}

    def _on_meter(self, bench: Bench, seen: Transmission) -> dict[str, Any]:
        return {"long_term": routes.long_term_mean(bench, seen.burst, seen.carrier)}

    def _on_oscilloscope(self, bench: Bench, seen: Transmission) -> dict[str, Any]:
        assert self.dut.pulse is not None
        peak_dbm = seen.carrier.peak_dbm + (seen.carrier.gain_dbi if bench.path.radiated else 0)
        return {
            "pulse": routes.pulse_on_oscilloscope(bench, self.dut.pulse, seen.carrier, peak_dbm)
        }

    def _judge(self, conditions: Conditions, bench: Bench) -> Iterator[Finding]:
        seen = CarrierCheck(self, conditions).seen(bench)
        found: Gathered = bench.memory.facts.get(("sensor power", conditions), Gathered())
        obstacles = [reason for reasons in found.obstacles.values() for reason in reasons]
        mean, remarks = self._mean_in_burst(found)
        if self.dut.pulse and self.spec.modulation == "pulse":
            peak = pulse_peak(self.dut.pulse, found.top, mean, found.pulse)
        else:
            assert self.dut.chirp is not None
            peak = chirp_peak(self.dut.chirp, found.top, mean)
        frequency_hz = seen.carrier.frequency_hz
        added_db = {each: self.subject.gain_to(each).at(frequency_hz) for each in _REFERENCES}
        if not np.isfinite(sum(added_db.values())):
            raise Unmeasurable(note("The antenna gain's table does not cover the channel."))
        if found.long_term:
            at_port_dbm = found.long_term.dbm + added_db["port"]
            bench.memory.facts["long-term mean", conditions] = at_port_dbm
        for row in self._rows(conditions):
            value_of = self._value_of(row, added_db)
            if row.quantity == "mean" and mean:
                result = row.judged(value_of(mean.dbm), frequency_hz, evidence=mean.evidence)
                yield result.noting(*remarks).doubted(*mean.doubts)
            elif row.quantity != "mean" and peak:
                yield _judged_peak(row, peak, value_of, frequency_hz).noting(*remarks, *obstacles)
            else:
                yield row.inconclusive(*obstacles or [_NO_METER])
        if found.pulse:
            yield self._pulse_figure(conditions, found.pulse)

    def _mean_in_burst(self, found: Gathered) -> tuple[routes.Reading | None, list[Note]]:
        duty = found.watch.activity.duty if found.watch else None
        if found.long_term is None or found.watch is None or not duty:
            return None, []
        mean = routes.Reading(
            found.long_term.dbm - to_db(duty),
            (*found.long_term.evidence, *found.watch.evidence),
            (*found.long_term.doubts, *found.watch.doubts),
        )
        return mean, found.watch.mismatch(self.dut.burst_in(self.name))

    def _value_of(self, row: Result, added_db: dict[Reference, float]) -> Callable[[float], float]:
        rated_dbm = self.subject.rated_dbm("rated_peak_power", "dBm")
        if row.reference is None:
            return lambda dbm: deviation_percent(dbm + added_db["port"], rated_dbm)
        return lambda dbm: dbm + added_db[row.reference or "port"]

    def _rows(self, conditions: Conditions) -> list[Result]:
        spec = self.spec
        row = partial(self.row, conditions=conditions, band_hz=self.standard.band.edges_hz)
        rows = [
            row(quantity, "dBm", reference=each, upper_limit=getattr(limits, each), source=source)
            for quantity, limits, source in (
                ("peak", spec.peak, None),
                ("mean", spec.mean, spec.mean_source),
            )
            for each in _REFERENCES
            if limits
        ]
        tolerance = row(
            "peak_deviation",
            "%",
            label=DEVIATION_LABELS["peak"],
            lower_limit=-spec.below_rated_percent,
            upper_limit=spec.above_rated_percent,
            source=spec.tolerance_source,
        )
        return [*rows, tolerance]

    def combine_ports(self, rows: Sequence[Result]) -> Result:
        return summed(rows)

    def conclude(self, findings: Sequence[Finding]) -> tuple[list[Result], list[Figure]]:
        """The rating is of the sum, so a single port's share of it is only shown."""
        if len(self.subject.ports) == 1:
            return super().conclude(findings)
        unbounded = [_without_lower_limit(each) for each in findings]
        rows, figures = super().conclude(unbounded)
        lower = -self.spec.below_rated_percent
        return [_with_lower_limit(row, lower) for row in rows], figures

    def _pulse_figure(self, conditions: Conditions, seen: routes.PulseSeen) -> Figure:
        power_mw, shape = seen.envelope.power_mw, seen.shape
        times_s = seen.envelope.step_s * np.arange(len(power_mw))
        shown = times_s <= 2.2 * (shape.period_s or times_s[-1])
        half_mw = [shape.peak_mw / 2] * 2
        return self.figure(
            note("The pulses"),
            conditions,
            "s",
            "mW",
            series(note("Envelope"), "trace", times_s[shown], power_mw[shown], most=800),
            series(note("Half power"), "second-limit", times_s[shown][[0, -1]], half_mw),
        )


_NO_METER = note(
    "The mean needs a power meter and the bursts' timing. Add a meter and a path to it to the "
    "bench file."
)


def _judged_peak(
    row: Result, peak: Peak, value_of: Callable[[float], float], frequency_hz: float
) -> Result:
    result = row.judged(value_of(peak.deciding.dbm), frequency_hz, evidence=peak.deciding.evidence)
    for name, level_dbm in peak.routes.items() if row.reference else ():
        result = result.detailing(name, LABELS[name], value_of(level_dbm), row.unit)
    result = result.noting(*peak.remarks).doubted(*peak.deciding.doubts)
    # In doubt, only a failure that every route shows can stand.
    by_all = len(peak.routes) > 1 and row.judged(value_of(peak.lowest_dbm)).verdict == Verdict.FAIL
    return result.unproven(*peak.unproven) if by_all else result.doubted(*peak.unproven)


def _without_lower_limit(finding: Finding) -> Finding:
    if not isinstance(finding, Result) or finding.lower_limit is None:
        return finding
    unbounded = finding.but(lower_limit=None)
    if finding.verdict != Verdict.FAIL or finding.value is None:
        return unbounded
    return unbounded.judged(finding.value, finding.frequency_hz)


def _with_lower_limit(row: Result, lower_limit: float) -> Result:
    if row.quantity != "peak_deviation" or row.conditions.port is not None:
        return row
    bounded = row.but(lower_limit=lower_limit)
    if row.verdict != Verdict.PASS or row.value is None:
        return bounded
    return bounded.judged(row.value, row.frequency_hz)
