"""The quantities that a limit is set on: how each is bounded by a sweep, and finally measured."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from certify.analysis import bursts
from certify.analysis.levels import to_db, to_power, without_amplitude_db, without_power_db
from certify.measurements.emissions.looks import Look, peak_look, rms_look
from certify.measurements.levels import Level
from certify.measurements.pacing import MIN_POINTS, Pacing
from certify.measurements.traces import Trace
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.notes import Note, note
from certify.model.quantities import format_s
from certify.model.sweeps import Detector, Sweep

_METHOD_MIN_SAMPLES = 10
# RMS points miss nothing, so they only have to fit inside the burst.
_LEAST_RMS_POINTS = 4
# So many independent samples give the mean of a noise-like emission to 0.14 dB.
_ENOUGH_SAMPLES = 1000
_MOST_CAPTURES = 8
# With fewer samples in each filter time, they would miss part of a frame's energy.
DENSE_SAMPLES = 1.5
_POINTS_IN_A_BURST = 25


@dataclass(frozen=True)
class Quantity(ABC):
    pacing: Pacing
    # Whether the method searches in max hold.
    held: bool = True
    # Whether a line that is shorter than the burst counts at its own level, as by the 3 dB rule.
    undiluted: bool = field(default=False, kw_only=True)

    # The detector of the sweeps that close in on it.
    detector: ClassVar[Detector]
    # How many maxima of a wide emission are measured.
    maxima: ClassVar[int]
    # How far two measurements of one emission may differ by chance.
    chance_db: ClassVar[float]
    # How far the highest of many readings of noise may lie over another one.
    clear_db: ClassVar[float]

    def look(self, trace: Trace) -> Look | None:
        """None where the trace is of no use for it."""
        if trace.sweep.zero_span or trace.from_iq:
            return None
        if not (trace.meant_for(self.pacing.rbw_hz) and trace.reading.has_levels):
            return None
        if (key := ("look", self)) not in trace.cache:
            trace.cache[key] = self._look(trace)
        look: Look | None = trace.cache[key]
        return look

    def _look(self, trace: Trace) -> Look | None:
        if trace.sweep.detector == "rms" and not trace.file:
            return None
        if (key := ("peak look", self.pacing, self.held)) not in trace.cache:
            trace.cache[key] = peak_look(trace, self.pacing, held=self.held)
        look: Look = trace.cache[key]
        return look

    @abstractmethod
    def sweep(self, band: Band, bursts_per_rbw: int) -> Sweep:
        """One that closes in on it."""

    def without(self, total_dbm: float, background_dbm: float) -> float:
        """The least that a reading holds besides its background."""
        is_clear = total_dbm - background_dbm >= self.clear_db
        return self._less(total_dbm, background_dbm) if is_clear else -math.inf

    @abstractmethod
    def _less(self, total_dbm: float, background_dbm: float) -> float: ...

    def captures(self, frequency_hz: float, max_points: int) -> list[Sweep]:
        """What its final measurement needs beyond the narrowest sweep."""
        return []

    def is_capture(self, trace: Trace) -> bool:
        return False

    @abstractmethod
    def read(self, traces: Sequence[Trace], where: Band) -> Level:
        """Its final measurement, at the port."""


@dataclass(frozen=True)
class Peak(Quantity):
    detector = "peak"
    maxima = 3
    chance_db = 2.0
    clear_db = 4.5

    def sweep(self, band: Band, bursts_per_rbw: int) -> Sweep:
        return self.pacing.search(band, bursts_per_rbw)

    def _less(self, total_dbm: float, background_dbm: float) -> float:
        return without_amplitude_db(total_dbm, background_dbm)

    def read(self, traces: Sequence[Trace], where: Band) -> Level:
        levels = []
        for look in filter(None, map(self.look, traces)):
            top_dbm = float(look.estimate_dbm[look.within(where)].max(initial=-np.inf))
            level = Level.read(top_dbm, where.center_hz, look.trace.reading.evidence)
            levels.append(level.doubted(*look.doubts))
        return max(levels, key=lambda each: each.dbm or 0.0)


@dataclass(frozen=True)
class BurstMean(Quantity):
    """The mean within a burst, or of everything where no burst shows (3.4 5 to 8)."""

    detector = "rms"
    # The maximum and five more, after note 4 of chapter 4.
    maxima = 6
    chance_db = 1.0
    clear_db = 1.5

    def _look(self, trace: Trace) -> Look | None:
        if trace.sweep.detector == "rms":
            return rms_look(trace, self.pacing, 1.0, 0.0)
        return super()._look(trace)

    def sweep(self, band: Band, bursts_per_rbw: int) -> Sweep:
        return self.pacing.averaging(band, bursts_per_rbw)

    def _less(self, total_dbm: float, background_dbm: float) -> float:
        return without_power_db(total_dbm, background_dbm)

    def captures(self, frequency_hz: float, max_points: int) -> list[Sweep]:
        """The method's samples. Where they are too sparse, RMS points that miss nothing too."""
        pacing, burst, here = self.pacing, self.pacing.burst, Band(frequency_hz, frequency_hz)
        if burst is None:
            return [pacing.zero_span(frequency_hz, max_points)]
        periods = math.ceil(_ENOUGH_SAMPLES / (burst.length_s * pacing.rbw_hz))
        time_s = periods * burst.period_s + burst.length_s
        rate_hz = max(DENSE_SAMPLES * pacing.rbw_hz, _POINTS_IN_A_BURST / burst.length_s)
        points = math.ceil(time_s * rate_hz)
        if points <= min(max_points, 20_001) and not pacing.modulation_period_s:
            return [pacing.sweep(here, "sample", max(points, MIN_POINTS), time_s)]
        fitting = int(
            min(max_points, 20_001) / _POINTS_IN_A_BURST * burst.length_s / burst.period_s
        )
        each = min(max(fitting, 1), periods)
        time_s = each * burst.period_s + burst.length_s
        points = min(
            max(math.ceil(_POINTS_IN_A_BURST * time_s / burst.length_s), MIN_POINTS), max_points
        )
        rms = [pacing.sweep(here, "rms", points, time_s)] * min(
            math.ceil(periods / each), _MOST_CAPTURES
        )
        # Samples would nearly all miss a chirp or a rare pulse.
        return rms if pacing.modulation_period_s else [replace(rms[0], detector="sample"), *rms]

    def is_capture(self, trace: Trace) -> bool:
        """One that somebody saved with the wrong detector counts, so as to be refused by name."""
        sweep, usable = trace.sweep, trace.reading.has_levels and not trace.from_iq
        meant = sweep.detector != "peak" or bool(trace.file)
        return sweep.zero_span and usable and meant and trace.has_rbw(self.pacing.rbw_hz)

    def capture_doubts(self, trace: Trace) -> list[Note]:
        pacing = self.pacing
        doubts = trace.doubts_for(
            pacing.rbw_hz, min(pacing.zero_span_vbw_hz or pacing.vbw_hz, pacing.vbw_hz)
        )
        usable = ("rms",) if pacing.modulation_period_s else ("sample", "rms")
        if trace.sweep.detector not in usable:
            doubts.append(trace.wrong("Detector", trace.sweep.detector, usable[0]))
        return doubts

    def cut_short(self, trace: Trace, least_s: float) -> list[Note]:
        time_s = trace.sweep.time_s
        short = [trace.wrong("SWT", format_s(time_s), f"≥ {format_s(least_s)}")]
        return [*trace.faults, *(short if time_s < 0.99 * least_s else ())]

    def read(self, traces: Sequence[Trace], where: Band) -> Level:
        # Every round of the loop asks again, and a capture may have 100,001 points.
        key, cache = ("mean", self, *traces), traces[-1].cache
        if key not in cache:
            cache[key] = self._read(traces)
        level: Level = cache[key]
        return level

    def _read(self, traces: Sequence[Trace]) -> Level:
        averaged = [each for each in traces if each.sweep.detector == "rms"] or traces
        powers = [to_power(each.reading.levels_dbm) for each in averaged]
        gates = [self._gate(power, each) for power, each in zip(powers, averaged, strict=True)]
        gated = [power[gate] for power, gate in zip(powers, gates, strict=True) if gate is not None]
        evidence = tuple(number for each in traces for number in each.reading.evidence)
        level_dbm = to_db(np.concatenate(gated or powers).mean())
        if gated and self.undiluted and (line := self._shorter_line(traces)):
            # A few samples of noise can look flat by chance. The RMS points then lie lower.
            inside = np.concatenate(gated)
            level_dbm = max(level_dbm, to_db(min(line, bursts.flat_level(inside))))
        level = Level.read(level_dbm, traces[0].sweep.start_hz, evidence)
        level = replace(level, keyed=bool(gated) if self.pacing.burst else None)
        if gated:
            between = [p[~gate] for p, gate in zip(powers, gates, strict=True) if gate is not None]
            level = replace(level, between_bursts_dbm=to_db(np.concatenate(between).mean()))
            samples = [e.reading.levels_dbm for e in traces if e.sweep.detector == "sample"]
            if samples:
                by_rule_dbm = bursts.mean_within_3db(to_power(np.concatenate(samples)))
                level = level.showing("within_3db", note("By the 3 dB rule"), by_rule_dbm)
        if faults := [x for each in traces for x in self.cut_short(each, self.pacing.period_s)]:
            level = level.up_to(math.inf, *faults)
        doubts = [doubt for each in traces for doubt in self.capture_doubts(each)]
        return level.doubted(*doubts, *self._too_few_samples(averaged[0]))

    def _shorter_line(self, traces: Sequence[Trace]) -> float | None:
        """A line may be on for less than the carrier is. Its mean is that of its own burst."""
        # RMS points smooth a noise-like emission, so samples tell a line better.
        captures = [each for each in traces if each.sweep.detector == "sample"] or traces
        powers = [to_power(each.reading.levels_dbm) for each in captures]
        gates = [self._gate(power, each) for power, each in zip(powers, captures, strict=True)]
        found = [(p, gate) for p, gate in zip(powers, gates, strict=True) if gate is not None]
        if not found:
            return None
        power, gate = (np.concatenate(each) for each in zip(*found, strict=True))
        return bursts.level_of_a_shorter_line(power, gate)

    def _too_few_samples(self, capture: Trace) -> list[Note]:
        burst = self.pacing.burst
        samples = burst.length_s / capture.sweep.step_s if burst else capture.sweep.points
        if samples >= (
            _LEAST_RMS_POINTS if capture.sweep.detector == "rms" else _METHOD_MIN_SAMPLES
        ):
            return []
        return [
            note(
                "A burst holds only {samples} samples, and the method needs 10. Use an analyzer "
                "with more points, or a DUT mode with a shorter period.",
                samples=f"{samples:.0f}",
            )
        ]

    def _gate(self, power: Floats, capture: Trace) -> Mask | None:
        # No carrier shows a receiver's timing, so the emission's own comes before the declared one.
        if capture.state == "receive" and (own := bursts.gate_of_any_burst(power)) is not None:
            return own
        if burst := self.pacing.burst:
            step_s = capture.sweep.step_s
            gate = bursts.fullest_windows(power, burst.length_s / step_s, burst.period_s / step_s)
            samples = burst.length_s * self.pacing.rbw_hz
            if capture.sweep.detector == "sample":
                samples = min(samples, burst.length_s / step_s)
            if gate is not None and bursts.stands_out_in(power, gate, samples):
                return gate
        # A chirp passing through the filter is no burst.
        return None if self.pacing.modulation_period_s else bursts.gate_of_any_burst(power)
