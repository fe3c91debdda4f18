"""The most on-time in any window (60 GHz sensor report, 4-2-1 and 4-3)."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from certify.bench import meters
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.figures import series
from certify.model.notes import note
from certify.model.quantities import Seconds, format_s
from certify.model.results import Conditions, Result
from certify.procedures import burst_timing
from certify.procedures.base import Finding, Spec, Stage, Step
from certify.procedures.burst_timing import Watch
from certify.procedures.carrier_check import CarrierCheck
from certify.procedures.in_band import InBandChapter


class TransmitTimeSpec(Spec):
    on_time_s: Seconds = Field(alias="on_time")
    window_s: Seconds = Field(alias="window")


class TransmitTime(InBandChapter[TransmitTimeSpec]):
    spec_model = TransmitTimeSpec
    title = note("Transmit time")
    mode = note("Use its highest duty.")
    rulings = (
        note(
            "On-time is the burst's envelope, not its pulses, in the worst window wherever that "
            "starts. The oscilloscope decides where it can see the bursts; otherwise zero span."
        ),
    )

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        label = note("On-time in any {window}", window=format_s(self.spec.window_s))
        limit_percent = round(100 * self.spec.on_time_s / self.spec.window_s, 9)
        return [self.row("on_time", "%", conditions, label=label, upper_limit=limit_percent)]

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        return 2 * burst_timing.watch_s(burst, self.spec.window_s)

    def steps(self) -> Iterator[Step]:
        for step in super().steps():
            if not step.expects or step.setup.cabling is None:
                yield step
                continue
            conditions, carrier = step.conditions, self.carrier(step.conditions)
            yield replace(step, expects=())
            at_carrier = Band(carrier.frequency_hz, carrier.frequency_hz)
            if path := self.subject.router.carrier_path(carrier, at_carrier, "oscilloscope"):
                yield replace(
                    step,
                    title=note("Watch the bursts on the oscilloscope"),
                    setup=self.setup(conditions, path),
                    measure=partial(self._on_oscilloscope, conditions),
                    expects=(),
                    stage=Stage.MAIN,
                    roles=("oscilloscope",),
                )
            judge = partial(self._judge, conditions)
            yield self.calculation(note("Find the worst window"), conditions, step.expects, judge)

    def measure(self, bench: Bench, burst: Burst | None, conditions: Conditions) -> list[Finding]:
        frequency_hz = CarrierCheck(self, conditions).seen(bench).strongest_hz
        time_s = burst_timing.watch_s(burst, self.spec.window_s)
        with suppress(Unmeasurable):
            watch = burst_timing.in_zero_span(bench, self.dut, burst, frequency_hz, time_s)
            bench.memory.facts["zero-span watch", conditions] = watch
        return []

    def _on_oscilloscope(self, conditions: Conditions, bench: Bench) -> list[Finding]:
        seen = CarrierCheck(self, conditions).seen(bench)
        if not meters.scope_abilities(bench).sampling:
            time_s = burst_timing.watch_s(seen.burst, self.spec.window_s)
            peak_dbm = seen.carrier.peak_dbm + (seen.carrier.gain_dbi if bench.path.radiated else 0)
            with suppress(Unmeasurable):
                bench.memory.facts["oscilloscope watch", conditions] = burst_timing.on_oscilloscope(
                    seen.facing(bench), seen.carrier.frequency_hz, peak_dbm, time_s
                )
        return []

    def _judge(self, conditions: Conditions, bench: Bench) -> Iterator[Finding]:
        CarrierCheck(self, conditions).seen(bench)
        facts, window_s = bench.memory.facts, self.spec.window_s
        watch: Watch | None = facts.get(("oscilloscope watch", conditions)) or facts.get(
            ("zero-span watch", conditions)
        )
        if watch is None:
            raise Unmeasurable(
                note("The bursts do not rise clear of the noise. Use a path with less loss.")
            )
        activity = watch.activity
        share, start_s, bursts = activity.worst_window(window_s)
        (row,) = self.rows(conditions)
        result = row.judged(100 * share, evidence=watch.evidence)
        result = result.detailing("on_time", note("On-time"), 1e3 * share * window_s, "ms")
        if activity.duty is not None:
            result = result.detailing("duty", note("Long-term duty"), 100 * activity.duty, "%")
        result = result.noting(*watch.mismatch(self.dut.burst_in(self.name))).doubted(*watch.doubts)
        unsure_s = bursts * activity.resolution_s
        if abs(share * window_s - self.spec.on_time_s) < unsure_s:
            result = result.inconclusive(
                note(
                    "The on-time is known only to {time}, and is that near the limit. Time it "
                    "with an oscilloscope, or leave more margin.",
                    time=format_s(unsure_s),
                )
            )
        yield result
        times_s = activity.step_s * np.arange(len(watch.levels_dbm))
        shown_dbm = np.maximum(watch.levels_dbm, watch.levels_dbm.max() - 40)
        yield self.figure(
            note("Bursts, and the worst window"),
            conditions,
            "s",
            "dBm",
            series(note("Worst window"), "span", (start_s, start_s + window_s)),
            series(note("Envelope"), "trace", times_s, shown_dbm, most=800),
        )
