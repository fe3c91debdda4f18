"""The power of a 60 GHz pulse or FMCW sensor (60 GHz sensor report, 4-2-1 and 4-3)."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from certify.analysis.levels import power_mean_db
from certify.bench.bench import Bench
from certify.errors import InputError
from certify.measurements.power.judging import (
    DEVIATION_LABELS,
    deviation_percent,
    gain_unknown,
    summed,
)
from certify.measurements.procedure import Finding, Procedure, Spec, Step
from certify.measurements.sensor_power.estimate import Estimate, with_summed_bounds
from certify.measurements.sensor_power.peak import LABELS, Peak, chirp_peak, pulse_peak
from certify.measurements.sensor_power.pulse_limits import PulseLimits, PulseRules
from certify.measurements.sensor_power.readings import NO_METER, Found, Readings
from certify.measurements.sensor_power.routes import PulseSeen
from certify.model.bands import Band
from certify.model.base import FileModel
from certify.model.figures import Figure, series
from certify.model.notes import Note, note
from certify.model.quantities import Dbm, Percent, format_hz
from certify.model.results import Conditions, Result, Verdict, combined
from certify.model.standard import Reference
from certify.model.tables import Correction

_REFERENCES: tuple[Reference, ...] = ("port", "eirp")
_DEVIATION = "peak_deviation"
# A table may end where the chirp nominally does.
_ENDS_SHARE = 0.04


class Limits(FileModel):
    port: Dbm | None = None
    eirp: Dbm


class SensorPowerSpec(Spec):
    # With "any", the DUT file says which it is.
    modulation: Literal["pulse", "chirp", "any"]
    peak: Limits
    # Within the pulse train.
    mean: Limits | None = None
    mean_source: str | None = None
    above_rated_percent: Percent | None = Field(None, alias="above_rated")
    below_rated_percent: Percent = Field(100.0, alias="below_rated")
    tolerance_source: str | None = None
    # "together" sums them only where the DUT says that they transmit together.
    ports: Literal["summed", "together"] = "summed"
    pulses: PulseLimits | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        tolerance = {"above_rated_percent", "below_rated_percent", "tolerance_source"}
        if 0 < len(tolerance & self.model_fields_set) < len(tolerance):
            raise ValueError(
                "give all of 'above_rated', 'below_rated' and 'tolerance_source', or none"
            )
        if self.pulses and self.modulation != "pulse":
            raise ValueError(
                "'pulses' limits a pulse train. Set modulation = \"pulse\", or remove it."
            )
        return self


class SensorPower(Procedure[SensorPowerSpec]):
    spec_model = SensorPowerSpec
    title = note("Antenna power")
    revision = 2
    needs_ramps = True
    needs_main_beam = True
    mode = note("Use its highest duty, and the modulation with the highest peak.")
    rulings = (
        note(
            "The mean is the power meter's, over the measured burst duty. The peak is taken by "
            "every route that the bench allows; the oscilloscope decides, and without it the "
            "others must agree within 1 dB."
        ),
    )

    @property
    def _modulation(self) -> str:
        declared = "pulse" if self.dut.pulse else "chirp"
        return declared if self.spec.modulation == "any" else self.spec.modulation

    @property
    def _conditions(self) -> list[Conditions]:
        """Antennas that take turns are measured one by one only to be summed."""
        subject = self.subject
        return subject.conditions if self.spec.ports == "summed" else subject.conditions_as_a_whole

    @property
    def _gain(self) -> Correction:
        return self.subject.declared_gain("the power is limited both at the port and as EIRP")

    def rulings_used(self) -> tuple[Note, ...]:
        in_ramps = note(
            "The peak is the power while the RF is on: the power meter's mean over the share of "
            "time that the ramps fill. Their slope and their number are measured on the analyzer."
        )
        whole = note(
            "The DUT file names no antennas, so the device was measured as a whole. Of "
            "transmitters that take turns, the strongest counts (4-3 (2))."
        )
        own = self.rulings if self._modulation == "pulse" else (in_ramps,)
        return (*own, *[whole] * (not self.dut.ports and not self.dut.antennas))

    def steps(self) -> Iterator[Step]:
        self._check_declarations()
        part = self.spec.pulses.part.range if self.spec.pulses else None
        for conditions in self._conditions:
            readings = Readings(self, conditions, self._modulation == "pulse", part)
            yield from readings.steps()
            judge, rows = partial(self._judge, readings), self._rows(conditions)
            yield self.calculation(self.title, conditions, rows, judge).warning_of(
                *readings.lacking()
            )

    def _check_declarations(self) -> None:
        if getattr(self.dut, self._modulation) is None:
            why = "the peak power is derived with it"
            why += ", or else with 'pulse'" * (self.spec.modulation == "any")
            raise self.subject.missing(self._modulation, why)
        self.subject.rated_dbm("rated_peak_power", "dBm")
        gain = self._gain
        for channel_hz in self.subject.channels_hz:
            if not gain.coverage.holds(channel_hz):
                raise InputError(
                    f"{self.subject.dut_file}: antenna_gain: the table covers {gain.coverage}, "
                    f"but not {format_hz(channel_hz)}. Extend it."
                )

    def _judge(self, readings: Readings, bench: Bench) -> Iterator[Finding]:
        found, conditions = readings.found(bench), readings.conditions
        frequency_hz = self.carrier(conditions).frequency_hz
        mean, peak = found.mean_in_burst, None
        if readings.pulsed and self.dut.pulse:
            peak = pulse_peak(self.dut.pulse, found.top, mean, found.pulse)
        elif found.ramps and found.top:
            peak = chirp_peak(
                found.ramps,
                found.top.reading,
                found.long_term,
                too_weak=readings.is_too_weak(found),
            )
            # The envelope is constant.
            mean = peak.deciding
        mismatch = found.watch.mismatch(self.dut.burst_in(self.name)) if found.watch else []
        if mean is not None and mean is found.in_spectrum:
            mismatch.append(note("No meter could read the mean, so it is the sum of the spectrum."))
        doubts = peak.unproven if peak and found.ramps else ()
        swept = found.ramps.band if found.ramps else None
        if self.spec.pulses and self.dut.pulse:
            rules = PulseRules(self.spec.pulses, self.dut.pulse, found, peak)
            mean, doubts = rules.mean_in_window, rules.unproven
            for row in self.spec.pulses.rows(self, conditions):
                yield rules.judged(row, self._value_of(row, frequency_hz))
        for row in self._level_rows(conditions):
            value_of = self._value_of(row, frequency_hz, swept)
            row = _with_duty(row, found)
            if row.quantity == "mean" and mean:
                yield mean.judged(row, value_of, frequency_hz).noting(*mismatch).unproven(*doubts)
            elif row.quantity != "mean" and peak:
                result = _judged_peak(row, peak, value_of, frequency_hz)
                yield result.noting(*mismatch, *found.obstacles).unproven(*self._unknown(swept))
            else:
                yield row.inconclusive(*found.obstacles or [NO_METER] * readings.pulsed)
        if found.long_term and not found.long_term.doubts:
            self._keep_for_exposure(bench, conditions, found.long_term)
        if found.pulse:
            yield self._pulse_figure(conditions, found.pulse)

    def _keep_for_exposure(self, bench: Bench, conditions: Conditions, mean: Estimate) -> None:
        to_port_db = self.subject.gain_to("port").at(self.carrier(conditions).frequency_hz)
        bench.memory.facts["long-term mean", conditions] = mean.dbm + to_port_db

    def _unknown(self, swept: Band | None) -> list[Note]:
        coverage = self._gain.coverage
        inner = swept and Band.around(swept.center_hz, (1 - _ENDS_SHARE) * swept.width_hz)
        return [] if not inner or coverage.covers(inner) else [gain_unknown(coverage, inner)]

    def _value_of(
        self, row: Result, frequency_hz: float, swept: Band | None = None
    ) -> Callable[[float], float]:
        """From what the paths read: the port's level, or over the air the EIRP.

        A meter reads the mean over a chirp's band, but its EIRP peaks where the gain does.
        """
        at_hz = swept.grid() if swept else np.array([frequency_hz])
        gains_db = self._gain.over(np.clip(at_hz, *self._gain.coverage.edges_hz))
        added_db = 0.0 if self.dut.ports else -power_mean_db(gains_db)
        added_db += float(gains_db.max()) if row.reference == "eirp" else 0.0
        if row.quantity == _DEVIATION:
            rated_dbm = self.subject.rated_dbm("rated_peak_power", "dBm")
            return lambda dbm: deviation_percent(dbm + added_db, rated_dbm)
        return lambda dbm: dbm + added_db

    def _rows(self, conditions: Conditions) -> list[Result]:
        of_pulses = self.spec.pulses.rows(self, conditions) if self.spec.pulses else ()
        return [*self._level_rows(conditions), *of_pulses]

    def _level_rows(self, conditions: Conditions) -> list[Result]:
        spec = self.spec
        row = partial(self.row, conditions=conditions, band_hz=self.standard.band.edges_hz)
        limited = (("peak", spec.peak, None), ("mean", spec.mean, spec.mean_source))
        levels = [
            row(quantity, "dBm", reference=each, upper_limit=getattr(limits, each), source=source)
            for quantity, limits, source in limited
            for each in _REFERENCES
            if limits and getattr(limits, each) is not None
        ]
        if spec.above_rated_percent is None:
            return levels
        # The rating is of the sum, so one port of several cannot be too weak.
        alone = len(self.subject.ports) == 1
        tolerance = row(
            _DEVIATION,
            "%",
            label=DEVIATION_LABELS["peak"],
            lower_limit=-spec.below_rated_percent if alone else None,
            upper_limit=spec.above_rated_percent,
            source=spec.tolerance_source,
        )
        return [*levels, tolerance]

    def combine_ports(self, rows: Sequence[Result]) -> Result:
        """Japan sums ports, antennas and polarisations, whether or not they transmit together."""
        take_turns = self.dut.ports and not self.dut.ports_transmit_together
        if (self.spec.ports == "together" and take_turns) or rows[0].quantity.startswith("pulse_"):
            return combined(rows)
        if rows[0].quantity == _DEVIATION:
            rows = [row.but(lower_limit=-self.spec.below_rated_percent) for row in rows]
        return with_summed_bounds(summed(rows), rows)

    def _pulse_figure(self, conditions: Conditions, seen: PulseSeen) -> Figure:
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


def _with_duty(row: Result, found: Found) -> Result:
    """The share of time by which the power meter's reading is divided."""
    duty = found.watch and found.watch.activity.duty
    duty = found.ramps.duty(found.ramps.time_s) if found.ramps else duty
    if not (duty and row.reference):
        return row
    return row.detailing("duty", note("Measured duty"), duty, "")


def _judged_peak(
    row: Result, peak: Peak, value_of: Callable[[float], float], frequency_hz: float
) -> Result:
    result = peak.deciding.judged(row, value_of, frequency_hz).noting(*peak.remarks)
    for name, level_dbm in peak.routes.items() if row.reference else ():
        result = result.detailing(name, LABELS[name], value_of(level_dbm), row.unit)
    # Nothing bounds an unproven peak from above, so it is not shown to be too weak either.
    too_weak = result.verdict == Verdict.FAIL and row.quantity == _DEVIATION
    too_weak = too_weak and value_of(peak.deciding.dbm) < 0
    return result.doubted(*peak.unproven) if too_weak else result.unproven(*peak.unproven)
