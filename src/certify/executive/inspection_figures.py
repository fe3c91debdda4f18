"""Draws the figures and the plots of an inspection from what the chapters measured."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from certify.bench.bench import Bench
from certify.errors import NothingFound
from certify.measurements import ramp_records
from certify.measurements.carrier_check import Transmission
from certify.measurements.subject import Subject
from certify.measurements.timing import MeasuredBurst
from certify.measurements.traces import Traces
from certify.model.bands import Band
from certify.model.figures import Figure, series
from certify.model.inspection import FoundBurst, FoundChirp, FoundPower, FoundPulse, Inspection
from certify.model.notes import Note, distinct, note
from certify.model.results import Conditions, Result

# Of a Gaussian pulse: its width at half power, times the band that holds 99 % of its power.
_WIDTH_TIMES_BANDWIDTH = 0.9654
_SHOWN_PERIODS, _SHOWN_DB = 2.3, 40.0


@dataclass(frozen=True)
class Seen:
    """What one chapter found. `bench` can take further sweeps in the same set-up."""

    subject: Subject
    check: Transmission
    traces: Traces
    rows: Sequence[Result]
    figures: Sequence[Figure]
    bench: Bench

    @property
    def edges(self) -> Band:
        if swept := self.check.ramps:
            return Band.around(swept.band.center_hz, 0.99 * swept.band.width_hz)
        marks = (line for each in self.figures for line in each.series if line.style == "marker")
        if self.subject.dut.chirp or (mark := next(marks, None)) is None:
            reasons = [each.reason for each in self.check.caveats]
            reasons += [each for row in self.rows for each in row.remarks]
            raise NothingFound(" ".join(map(str, distinct(*reasons))))
        return Band(min(mark.x), max(mark.x))

    def pulse(self, period_s: float | None) -> FoundPulse | None:
        width_s = _WIDTH_TIMES_BANDWIDTH / self.edges.width_hz
        return FoundPulse(width_s=width_s, period_s=period_s) if period_s else None

    def power(self, quantity: str) -> FoundPower | None:
        """At the port. Of several antennas or polarisations, the sum comes last."""
        rows = [each for each in self.rows if each.quantity == quantity and each.value is not None]
        rows = [each for each in rows if each.reference == "port"] or rows
        if not rows:
            return None
        rows = [each for each in rows if each.conditions == rows[-1].conditions]
        row = max(rows, key=lambda each: each.value or 0.0)
        at_port = (each.value for each in row.details if each.name == "port")
        return FoundPower(
            dbm=next(at_port, row.value or 0.0) + self.subject.summing_db, unit=row.unit
        )


def inspection_of(outline: Seen, power: Seen, pulse_period_s: float | None) -> Inspection:
    burst, swept, edges = outline.check.burst, outline.check.ramps, outline.edges
    pulse = outline.pulse(pulse_period_s)
    # Without its period, a pulse's power cannot be told from its spectrum.
    known = pulse is not None or outline.subject.dut.pulse is None
    return Inspection(
        center_hz=edges.center_hz,
        bandwidth_hz=edges.width_hz,
        burst=burst
        and FoundBurst(length_s=burst.length_s, period_s=burst.period_s, starts_s=burst.starts_s),
        chirp=swept
        and FoundChirp(
            bandwidth_hz=swept.band.width_hz, time_s=swept.time_s, period_s=swept.spacing_s
        ),
        pulse=pulse,
        mean_power=power.power("mean") if known else None,
        peak_power=power.power("peak") if known else None,
        simulated=power.subject.bench.simulation is not None,
        remarks=distinct(*_remarks(outline, power, known=known)),
        figures=(*_spectrum(outline), *_timing(outline)),
    )


def _remarks(outline: Seen, power: Seen, *, known: bool) -> Iterator[Note]:
    yield from (each.reason for each in outline.check.caveats if each.withdraws_pass)
    burst = outline.check.burst
    if isinstance(burst, MeasuredBurst) and not burst.regular:
        yield note("The bursts come at uneven times. The period is their longest spacing.")
    if isinstance(burst, MeasuredBurst) and max(burst.lengths_s) > 1.1 * burst.length_s:
        yield note("The bursts differ in length. The shortest is given.")
    if not known:
        yield note("No pulse period shows in the spectrum. Add [pulse] to the DUT file by hand.")
    elif outline.subject.dut.pulse:
        yield note("The pulse is taken to be Gaussian. Its width and its peak rest on that.")
    for row in (each for each in power.rows if each.quantity == "peak"):
        if any(each.name == "at_least" for each in row.details) and row.unit != "dBm":
            yield note("This analyzer cannot measure the peak. The figure is an upper bound.")


def _spectrum(outline: Seen) -> Iterator[Figure]:
    yield from (each for each in outline.figures if each.x_unit == "Hz")
    swept = (each for each in outline.traces if each.label.startswith(ramp_records.PURPOSE))
    if trace := next((each for each in swept if not each.sweep.zero_span), None):
        line = series(
            note("Max hold"), "trace", trace.reading.frequencies_hz, trace.reading.levels_dbm
        )
        yield _figure(note("Spectrum"), "Hz", line)


def _timing(outline: Seen) -> Iterator[Figure]:
    """From just before a burst: over two periods, and again over the bursts of one."""
    watches = [each.reading for each in outline.traces if each.sweep.zero_span]
    watch = outline.check.ramps.record if outline.check.ramps else watches[-1] if watches else None
    if watch is None:
        return
    burst, step_s, levels_dbm = outline.check.burst, watch.sweep.step_s, watch.levels_dbm
    levels_dbm = np.maximum(levels_dbm, levels_dbm.max() - _SHOWN_DB)
    times_s = step_s * np.arange(len(levels_dbm))
    spans_s = [(note("Bursts"), _SHOWN_PERIODS * burst.period_s if burst else times_s[-1])]
    if burst and (active_s := sum(burst.intervals_s[-1])) < 0.2 * burst.period_s:
        spans_s.append((note("The bursts of one period"), 1.2 * active_s))
    on = np.flatnonzero(levels_dbm > levels_dbm.max() - 10)
    start_s = times_s[on[np.diff(on, prepend=0).argmax()]] if burst else 0.0
    for title, span_s in spans_s:
        first_s = max(min(start_s - span_s / 12, times_s[-1] - span_s), 0.0)
        shown = (times_s >= first_s) & (times_s <= first_s + span_s)
        line = series(note("Envelope"), "trace", times_s[shown] - first_s, levels_dbm[shown])
        yield _figure(title, "s", line)


def _figure(title: Note, x_unit: str, line: object) -> Figure:
    fields = {"procedure": "inspect", "conditions": Conditions(), "y_unit": "dBm"}
    return Figure(title=title, x_unit=x_unit, series=(line,), **fields)
