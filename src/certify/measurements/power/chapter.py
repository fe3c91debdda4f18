"""The results of the power chapter: its rows, the antenna gain, and how a level is judged (4.5)."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from certify.analysis.levels import to_db
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.measurements.chapter import CarrierChapter, with_needs
from certify.measurements.emissions.quantities import Quantity
from certify.measurements.emissions.scope import Scope
from certify.measurements.in_band import uncovered
from certify.measurements.levels import Level
from certify.measurements.loop import Judged
from certify.measurements.power.judging import (
    DEVIATION_LABELS,
    deviation_percent,
    gain_unknown,
    summed,
)
from certify.measurements.power.level_check import can_check_level, level_checked
from certify.measurements.power.spec import UNITS, MeanBand, PowerSpec
from certify.measurements.procedure import Caveat, Finding, Stage, Step
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import note
from certify.model.results import Conditions, Result, Verdict, combined, merged
from certify.model.standard import Reference
from certify.model.tables import Correction

_FLAT_WITHIN_DB = 0.1
Row = Callable[[Reference], Result]


@dataclass(frozen=True)
class PortLevel:
    """A power at the port, as the antenna's chapter needs it."""

    dbm: float
    limit_dbm: float
    frequency_hz: float | None = None
    in_doubt: bool = False


class PowerChapter(CarrierChapter[PowerSpec]):
    spec_model = PowerSpec
    title = note("Antenna power")

    @property
    def mean_bands(self) -> list[MeanBand]:
        return sorted(self.spec.mean_bands.values(), key=lambda each: each.range)

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        reference = self.standard.reference
        means = [self.mean_row(each, reference, conditions) for each in self.mean_bands]
        deviations = [self._deviation_row(quantity, conditions) for quantity in UNITS]
        return [self.peak_row(reference, conditions), *means, *deviations]

    def peak_row(self, reference: Reference, conditions: Conditions) -> Result:
        limit_dbm = self.spec.peak_limit.dbm
        return self._level_row("peak", self.standard.band, limit_dbm, reference, conditions)

    def mean_row(self, part: MeanBand, reference: Reference, conditions: Conditions) -> Result:
        return self._level_row("mean", part.range, part.limit_dbm, reference, conditions)

    def _level_row(
        self, quantity: str, band: Band, limit: float, reference: Reference, conditions: Conditions
    ) -> Result:
        where = {"reference": reference, "band_hz": band.edges_hz, "upper_limit": limit}
        return self.row(quantity, UNITS[quantity], conditions, **where)

    def _deviation_row(self, quantity: str, conditions: Conditions) -> Result:
        return self.row(
            f"{quantity}_deviation",
            "%",
            conditions,
            label=DEVIATION_LABELS[quantity],
            band_hz=self.standard.band.edges_hz,
            upper_limit=self.spec.above_rated_percent,
            source=self.spec.tolerance_source,
        )

    def rated_dbm(self, quantity: str) -> float:
        return self.subject.rated_dbm(f"rated_{quantity}_power", UNITS[quantity])

    def combine_ports(self, rows: Sequence[Result]) -> Result:
        return summed(rows) if self.dut.ports_transmit_together else combined(rows)

    def steps(self) -> Iterator[Step]:
        self.subject.require_ports()
        for quantity in UNITS:
            self.rated_dbm(quantity)
        if not self.subject.runs("antenna-gain"):
            self.subject.declared_gain("the power is judged as EIRP too")
        yield from super().steps()
        for conditions in self.subject.conditions if can_check_level(self.subject) else ():
            # It costs a re-cabling only if a result turns out to be near its limit.
            if path := self.carrier_path(conditions):
                yield Step(
                    self.name,
                    note("Check the analyzer's level, if a result is within 3 dB of its limit"),
                    conditions,
                    self.setup(conditions, path, "off", "generator"),
                    partial(self._check_level, conditions),
                    stage=Stage.LEVEL_CHECK,
                    roles=("analyzer", "generator"),
                    judged=True,
                )

    def _check_level(self, conditions: Conditions, bench: Bench) -> list[Finding]:
        found = super().measure(bench, None, conditions)
        return [each for each in found if isinstance(each, Caveat)]

    def measure(self, bench: Bench, burst: Burst | None, conditions: Conditions) -> list[Finding]:
        found = super().measure(bench, burst, conditions)
        for result in (each for each in found if isinstance(each, Result) and each.reference):
            at_port = [each.value for each in result.details if each.name == "port"]
            if result.value is not None and result.upper_limit is not None:
                in_doubt = result.verdict == Verdict.INCONCLUSIVE
                level = PortLevel(
                    [*at_port, result.value][0], result.upper_limit, result.frequency_hz, in_doubt
                )
                key = ("power", result.quantity, conditions)
                bench.memory.facts[key] = (*bench.memory.facts.get(key, ()), level)
        return found

    def gain(self, traces: Traces, conditions: Conditions) -> Correction:
        """As measured in this run, or else as declared."""
        gain = traces.gains.get(conditions.port)
        if gain is None and self.dut.antenna_gain is None:
            raise Unmeasurable(
                note("The antenna gain was neither measured nor declared. Give antenna_gain.")
            )
        gain = gain or self.subject.gain_to("eirp")
        if not gain.coverage.covers(self.standard.band):
            raise Unmeasurable(gain_unknown(gain.coverage, self.standard.band))
        return gain

    def scopes(
        self, quantity: Quantity, row: Result, traces: Traces, *, rated: bool = True
    ) -> list[Scope]:
        """Each has the level up to which no row can fail as its limit.

        Where the gain varies, the highest EIRP need not be where the port's power is highest.
        """
        assert row.band_hz is not None and row.upper_limit is not None
        band, gain = Band(*row.band_hz), self.gain(traces, row.conditions)
        path = None if traces.saved else self.carrier_path(row.conditions)
        if path and (band := band.overlap(path.usable or band) or Band(0.0, 0.0)).width_hz == 0:
            raise Unmeasurable(*uncovered(path, Band(*row.band_hz)))
        gains_db, limit_dbm = gain.over(band.grid()), row.upper_limit - self.subject.summing_db
        at_port_dbm = limit_dbm - max(
            float(gains_db.max()), 0.0 if self.standard.reference == "port" else -np.inf
        )
        if rated:
            tolerance_db = to_db(1 + self.spec.above_rated_percent / 100) - self.subject.summing_db
            at_port_dbm = min(at_port_dbm, self.rated_dbm(row.quantity) + tolerance_db)
        edge = self.standard.included_edge
        scope = Scope(
            quantity,
            band,
            at_port_dbm,
            traces,
            self.spec.zoom_spans_hz,
            path,
            included_edge=edge,
            is_carrier=True,
        )
        varies = np.ptp(gains_db) > _FLAT_WITHIN_DB
        return [scope, replace(scope, gain=gain, limit_dbm=limit_dbm)] if varies else [scope]

    def results(
        self, row_for: Row, levels: Iterable[Level | Wanted], scope: Scope, *, rated: bool = True
    ) -> Judged:
        """At the port; as EIRP where the limit is, or the antenna has gain; against the rating."""
        own, traces = row_for(self.standard.reference), scope.traces
        gain, judged = self.gain(traces, own.conditions), list(levels)
        found = (each for each in judged if isinstance(each, Level))
        rows = merged(
            r
            for each in found
            for r in self._judged(row_for, each, gain, traces)
            if rated or r.reference
        )
        gaps = uncovered(scope.path, self.standard.band) if scope.path else []
        wanted = [each for each in judged if isinstance(each, Wanted)]
        for each in with_needs([*(row.unproven(*gaps) for row in rows), *wanted], traces):
            if isinstance(each, Result):
                yield from level_checked(each, scope.rbw_hz, scope.path, self.subject, traces)
            else:
                yield each

    def _judged(
        self, row_for: Row, level: Level, gain: Correction, traces: Traces
    ) -> Iterator[Result]:
        own, at_port = row_for(self.standard.reference), note("At the port")
        rated_dbm = self.rated_dbm(own.quantity)
        deviation = level.judged(
            self._deviation_row(own.quantity, own.conditions),
            partial(deviation_percent, rated_dbm=rated_dbm),
        )
        if level.dbm is not None:
            deviation = deviation.detailing("port", at_port, level.dbm, own.unit)
        yield deviation.detailing("rated", note("Rated"), rated_dbm, own.unit)
        if self.standard.reference == "port":
            yield level.judged(own)
        if self.standard.reference == "eirp" or self._has_gain(gain, traces):
            gain_dbi = gain.at(level.frequency_hz or self.standard.band.center_hz)
            eirp = level.plus(gain_dbi).judged(row_for("eirp"))
            if level.dbm is not None:
                eirp = eirp.detailing("port", at_port, level.dbm, own.unit)
            yield eirp.detailing("gain", note("Antenna gain"), gain_dbi, "dBi")

    def _has_gain(self, gain: Correction, traces: Traces) -> bool:
        """A sum over ports needs the EIRP of each, even if only one antenna has gain."""
        others = self.dut.ports if self.dut.ports_transmit_together else ()
        gains = [gain, *(traces.gains.get(port, gain) for port in others)]
        return any(each.over(self.standard.band.grid()).max() > 0 for each in gains)
