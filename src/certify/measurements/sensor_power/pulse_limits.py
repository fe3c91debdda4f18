"""Limits on a pulse train within a window of a few pulses (47 CFR 15.255(c)(3))."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pydantic import Field

from certify.analysis.desensitisation import pulse_mean_db
from certify.analysis.levels import to_db
from certify.measurements.procedure import Procedure
from certify.measurements.sensor_power.estimate import Estimate
from certify.measurements.sensor_power.peak import Peak
from certify.measurements.sensor_power.readings import NO_METER, Found
from certify.model.bands import BandKey
from certify.model.base import FileModel
from certify.model.dut import Pulse
from certify.model.notes import Note, note
from certify.model.quantities import Dbm, Percent, Seconds, format_s
from certify.model.results import Conditions, Result

# How closely an oscilloscope gives a pulse's width at half power.
_WIDTH_WITHIN = 0.02
_SHAPE_DB = 1.5
# Stands for no lower bound at all.
_UNBOUNDED_DB = 60.0


class Part(FileModel):
    range: BandKey
    mean_dbm: Dbm = Field(alias="mean")


class PulseLimits(FileModel):
    max_width_s: Seconds = Field(alias="max_width")
    # The duty and every mean hold in any window of this length.
    window_s: Seconds = Field(alias="window")
    max_duty_percent: Percent = Field(alias="max_duty")
    # A part of the band with a lower limit on its EIRP.
    part: Part

    def rows(self, procedure: Procedure[Any], conditions: Conditions) -> list[Result]:
        row, part = partial(procedure.row, conditions=conditions), self.part
        duty = note("Duty in any {window}", window=format_s(self.window_s))
        return [
            row("pulse_width", "s", label=note("Pulse width"), upper_limit=self.max_width_s),
            row("pulse_duty", "%", label=duty, upper_limit=self.max_duty_percent),
            row(
                "mean",
                "dBm",
                upper_limit=part.mean_dbm,
                reference="eirp",
                band_hz=part.range.edges_hz,
            ),
        ]


@dataclass(frozen=True)
class PulseRules:
    limits: PulseLimits
    declared: Pulse
    found: Found
    peak: Peak | None

    @property
    def _timing_s(self) -> tuple[float, float | None]:
        """The width and the period. An oscilloscope that saw a single pulse gives no period."""
        seen = self.found.pulse
        if seen:
            return seen.shape.width_s, seen.shape.period_s
        return self.declared.width_s, self.declared.period_s

    def _duty(self, width_s: float) -> float:
        """In the fullest window, which opens on a pulse."""
        period_s = self._timing_s[1] or self.declared.period_s
        whole, rest_s = divmod(self.limits.window_s, period_s)
        return (whole * width_s + min(rest_s, width_s)) / self.limits.window_s

    @property
    def unproven(self) -> tuple[Note, ...]:
        """Why the pulses may be rarer than was taken, and a window's mean therefore higher."""
        if self.found.pulse and self._timing_s[1]:
            return ()
        return self.peak.unproven if self.peak and not self.found.pulse else (_untimed(),)

    @property
    def mean_in_window(self) -> Estimate | None:
        mean, (width_s, period_s) = self.found.mean_in_burst, self._timing_s
        if mean is None and self.found.pulse and period_s:
            # Too weak for the meter. The pulse's shape moves its energy by less than the range.
            mean = self.found.pulse.reading.plus(pulse_mean_db("gaussian", width_s, period_s))
            mean = mean.between(mean.least_dbm - _SHAPE_DB, mean.dbm + _SHAPE_DB)
        if mean is None:
            return None
        added_db = to_db(self._duty(width_s) * (period_s or self.declared.period_s) / width_s)
        # Whatever the timing, no window's mean is under that of the whole train.
        least_dbm = mean.least_dbm + (0.0 if self.unproven else added_db)
        mean = mean.plus(added_db)
        return mean.between(least_dbm, mean.dbm + mean.above_db)

    def judged(self, row: Result, value_of: Callable[[float], float]) -> Result:
        if row.quantity == "mean":
            return self._in_part(row, value_of)
        seen, (width_s, period_s) = self.found.pulse, self._timing_s
        least, value, most = (
            each if row.unit == "s" else 100 * self._duty(each)
            for each in (width_s * (1 + side * _WIDTH_WITHIN) for side in (-1, 0, 1))
        )
        if seen is None:
            return row.judged(value, basis="declared").inconclusive(
                _untimed(), *self.found.obstacles
            )
        result = row.judged(value, evidence=seen.reading.evidence).doubted(*seen.reading.doubts)
        if row.unit == "%" and period_s is None:
            return result.inconclusive(_untimed())
        too_near = note("The pulse's width is known only to 2 %, and is that near the limit.")
        agree = row.judged(least).verdict == row.judged(most).verdict
        return result if agree else result.inconclusive(too_near)

    def _in_part(self, row: Result, value_of: Callable[[float], float]) -> Result:
        mean, share = self.mean_in_window, self.found.share
        if mean is None:
            return row.inconclusive(*self.found.obstacles or [NO_METER])
        whole = note("An upper bound: the mean of the whole emission.")
        remarks, share = [whole] * (share is None), share or Estimate(0.0, (), (), _UNBOUNDED_DB)
        in_part = replace(
            mean.plus(share.dbm),
            evidence=(*mean.evidence, *share.evidence),
            below_db=mean.below_db + share.below_db,
            above_db=mean.above_db + share.above_db,
        )
        result = in_part.judged(row, value_of, self.limits.part.range.center_hz)
        return result.but(frequency_hz=None).noting(*remarks).unproven(*self.unproven)


def _untimed() -> Note:
    return note(
        "The pulses were not timed, so this result uses [pulse] from the DUT file. Time them with "
        "an oscilloscope, on a path with less loss if need be."
    )
