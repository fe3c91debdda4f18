"""The most on-time in any window (60 GHz sensor report, 4-1 (3) and reference 6)."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from certify.bench import meters
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.ranging import Carrier
from certify.measurements import on_time
from certify.measurements.carrier_check import CarrierCheck
from certify.measurements.in_band import InBandChapter
from certify.measurements.on_time import Watch
from certify.measurements.procedure import Finding, Spec, Step
from certify.measurements.ramp_records import NO_RAMPS
from certify.measurements.ramp_timing import Ramps
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.dut import Burst
from certify.model.figures import Figure, series
from certify.model.notes import Note, note
from certify.model.quantities import Seconds, format_s
from certify.model.results import Conditions, Result, Verdict, combined

# Two counts of ramps agree to within this factor.
_AS_MANY = 1.01


class TransmitTimeSpec(Spec):
    on_time_s: Seconds = Field(alias="on_time")
    window_s: Seconds = Field(alias="window")
    # A shorter gap counts as on-time. Where it is given, the lab has no choice.
    shortest_off_time_s: Seconds | None = Field(None, alias="shortest_off_time")


class TransmitTime(InBandChapter[TransmitTimeSpec]):
    spec_model = TransmitTimeSpec
    title = note("Transmit time")
    revision = 3
    needs_ramps = True
    mode = note("Use its highest duty, with every transmitter.")
    rulings = (
        note(
            "On-time is the burst's envelope, not its pulses, in the worst window wherever that "
            "starts. The oscilloscope decides, unless zero span shows more bursts."
        ),
    )

    def rulings_used(self) -> tuple[Note, ...]:
        of_ramps = note(
            "On-time is the sum of the ramps, in the worst window wherever that starts. Idle "
            "time between ramps, with the RF off, is off."
        )
        if off_s := self.spec.shortest_off_time_s:
            bridged = note(
                "Only an unbroken gap of {time} or more is off. It counts even where an end of "
                "the window cuts it. All else is on-time, in the worst window wherever that "
                "starts.",
                time=format_s(off_s),
            )
            return (bridged,)
        return (of_ramps,) if self.dut.chirp else self.rulings

    @property
    def conditions(self) -> list[Conditions]:
        return self.subject.conditions_as_a_whole

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        label = note("On-time in any {window}", window=format_s(self.spec.window_s))
        limit_percent = round(100 * self.spec.on_time_s / self.spec.window_s, 9)
        return [self.row("on_time", "%", conditions, label=label, upper_limit=limit_percent)]

    def expected_s(self, burst: Burst | None, conditions: Conditions) -> float:
        return 0.0 if self.dut.chirp else 2 * on_time.watch_s(burst, self.spec.window_s)

    def steps(self) -> Iterator[Step]:
        """The in-band step watches in zero span, and leaves its row to the last one."""
        for step in super().steps():
            if not step.expects or step.setup.cabling is None:
                yield step
                continue
            yield replace(step, expects=())
            yield from self._oscilloscope_steps(step.conditions)
            judge = partial(self._judge_ramps if self.dut.chirp else self._judge, step.conditions)
            title = note("Find the worst window")
            yield self.calculation(title, step.conditions, step.expects, judge)

    def _oscilloscope_steps(self, conditions: Conditions) -> Iterator[Step]:
        carrier = self.carrier(conditions)
        at_carrier = Band(carrier.frequency_hz, carrier.frequency_hz)
        if path := self.subject.router.carrier_path(carrier, at_carrier, "oscilloscope"):
            yield Step(
                self.name,
                note("Watch the bursts on the oscilloscope"),
                conditions,
                self.setup(conditions, path),
                partial(self._on_oscilloscope, conditions),
                expected_s=self.expected_s(self.dut.burst_in(self.name), conditions),
                roles=("oscilloscope",),
                moves=self.moves(conditions),
            )

    def measure(self, bench: Bench, burst: Burst | None, conditions: Conditions) -> list[Finding]:
        if self.dut.chirp:
            return []
        seen, time_s = (
            CarrierCheck(self, conditions).seen(bench),
            on_time.watch_s(burst, self.spec.window_s),
        )
        watch = partial(on_time.every_burst, bench, self.dut, seen, time_s, self.spec.window_s)
        return self._keep(bench, conditions, watch)

    def _on_oscilloscope(self, conditions: Conditions, bench: Bench) -> list[Finding]:
        seen = CarrierCheck(self, conditions).seen(bench)
        if meters.scope_abilities(bench).sampling:
            return []
        if self.dut.chirp:
            if seen.ramps:
                self._ramps_on_oscilloscope(
                    seen.facing(bench), seen.carrier, seen.ramps, conditions
                )
            return []
        time_s = on_time.watch_s(seen.burst, self.spec.window_s)
        watch = partial(on_time.on_oscilloscope, seen.facing(bench), seen.carrier, time_s)
        return self._keep(bench, conditions, watch)

    def _ramps_on_oscilloscope(
        self, bench: Bench, carrier: Carrier, ramps: Ramps, conditions: Conditions
    ) -> None:
        """It narrows what the analyzer has found, or shows that this was not all."""
        with suppress(Unmeasurable):
            timed, on_s = on_time.ramps_on_oscilloscope(bench, carrier, ramps, self.spec.window_s)
            bench.memory.facts["ramp", self.name, conditions] = timed
            if on_s > self.spec.on_time_s:
                bench.memory.facts["more-ramps", self.name, conditions] = [
                    _MORE_ON_THE_OSCILLOSCOPE
                ]

    def _keep(
        self, bench: Bench, conditions: Conditions, watch: Callable[[], Watch]
    ) -> list[Finding]:
        """One instrument that cannot see the bursts leaves it to the other."""
        facts = bench.memory.facts
        try:
            facts["watch", self.name, conditions, bench.path.instrument] = watch()
        except Unmeasurable as obstacle:
            facts["unwatched", self.name, conditions] = obstacle.reasons
        return []

    def _best_watch(self, bench: Bench, conditions: Conditions) -> Watch:
        CarrierCheck(self, conditions).seen(bench)
        facts = bench.memory.facts
        keys = (("watch", self.name, conditions, role) for role in ("oscilloscope", "analyzer"))
        if watches := [facts[key] for key in keys if key in facts]:
            return on_time.fullest(watches, self.spec.window_s)
        reasons: tuple[Note, ...] = facts.get(("unwatched", self.name, conditions), ())
        raise Unmeasurable(*reasons)

    def _judge(self, conditions: Conditions, bench: Bench) -> Iterator[Finding]:
        watch, window_s = self._best_watch(bench, conditions), self.spec.window_s
        activity = watch.activity
        off_s = self.spec.shortest_off_time_s or 0.0
        # A gap that is as long as `off_s`, to within the resolution, may count either way.
        (least, *_), (share, start_s, bursts), (most, *_) = (
            activity.bridged(off_s and off_s + side * activity.resolution_s).worst_window(window_s)
            for side in (-1, 0, 1)
        )
        (row,) = self.rows(conditions)
        result = row.judged(100 * share, evidence=watch.evidence)
        result = self._with_times(result, share * window_s)
        if activity.duty is not None:
            result = result.detailing("duty", note("Long-term duty"), 100 * activity.duty, "%")
        result = result.noting(*watch.mismatch(self.dut.burst_in(self.name))).doubted(*watch.doubts)
        unsure_s = bursts * activity.resolution_s
        if least * window_s - unsure_s < self.spec.on_time_s < most * window_s + unsure_s:
            result = result.inconclusive(_too_near(unsure_s + (most - least) * window_s))
        yield result
        yield self._figure(conditions, watch.levels_dbm, activity.step_s, start_s)

    def _judge_ramps(self, conditions: Conditions, bench: Bench) -> Iterator[Finding]:
        ramps, (row,) = CarrierCheck(self, conditions).seen(bench).ramps, self.rows(conditions)
        if ramps is None:
            # The carrier check has said why.
            yield row.inconclusive()
            return
        window_s = self.spec.window_s
        off_s = self.spec.shortest_off_time_s or self.subject.bench.lab.shortest_off_time_s
        (least_s, most_s), time_s, evidence = ramps.widest_times_s, ramps.time_s, ramps.evidence
        timed = bench.memory.facts.get(("ramp", self.name, conditions))
        # Over a long frame, the oscilloscope's points may be too coarse to add anything.
        if timed and (2 * timed[1] < most_s - least_s or timed[0] - timed[1] > most_s):
            time_s, within_s, number = timed
            least_s, most_s, evidence = time_s - within_s, time_s + within_s, (*evidence, number)
        (least_s, _), (on_s, start_s), (most_s, _) = (
            ramps.worst_window(window_s, each, off_s) for each in (least_s, time_s, most_s)
        )
        result = row.judged(100 * on_s / window_s, evidence=evidence)
        envelope = 100 * ramps.worst_window(window_s, time_s, 1.01 * ramps.spacing_s)[0] / window_s
        envelope = envelope if ramps.spacing_s < 0.9 * ramps.period_s else 100 * on_s / window_s
        result = self._with_times(result, on_s)
        result = result.detailing("duty", note("Long-term duty"), 100 * ramps.duty(time_s), "%")
        result = result.detailing(
            "envelope", note("With the idle time between ramps"), envelope, "%"
        )
        by_idle_time = on_s <= self.spec.on_time_s < envelope * window_s / 100
        if by_idle_time and not self.spec.shortest_off_time_s:
            result = result.noting(
                note("With the idle time between ramps, it would be over the limit.")
            )
        if least_s <= self.spec.on_time_s < most_s:
            result = result.inconclusive(_too_near(most_s - on_s))
        result = self._if_all_were_counted(result, ramps, least_s)
        yield result.unproven(*bench.memory.facts.get(("more-ramps", self.name, conditions), ()))
        yield self._figure(conditions, ramps.record.levels_dbm, ramps.record.sweep.step_s, start_s)

    def _if_all_were_counted(self, result: Result, ramps: Ramps, least_s: float) -> Result:
        """A transmitter may radiate away from the antenna, and a leak may look like one."""
        assert self.dut.chirp is not None
        burst, limit_s = self.dut.burst_in(self.name), self.spec.on_time_s
        declared, declared_s = ramps.as_declared(self.dut.chirp, burst, self.spec.window_s)
        if ramps.whole_share * least_s <= limit_s < least_s:
            return result.inconclusive(_SOME_ARE_SHORTER)
        if max(1 - ramps.faint_share, declared) * least_s <= limit_s < least_s:
            return result.inconclusive(_MAY_BE_A_LEAK)
        if declared > _AS_MANY and declared_s > limit_s:
            return result.unproven(_FEWER_THAN_DECLARED)
        # Ramps like the faintest may have been missed, unless all that are declared did show.
        is_complete = not ramps.fades_out or 1 / _AS_MANY <= declared <= _AS_MANY
        return result if is_complete else result.unproven(NO_RAMPS)

    def combine_ports(self, rows: Sequence[Result]) -> Result:
        """The limit is the device's, and ports that take turns may each add their own time."""
        worst, total = combined(rows), sum(each.value or 0.0 for each in rows)
        if not self.dut.ports or self.dut.ports_transmit_together or worst.verdict != Verdict.PASS:
            return worst
        worst = worst.detailing("sum", note("Sum of the ports"), total, "%")
        return worst.inconclusive(_IN_TURN) if total > (worst.upper_limit or 0.0) else worst

    def _with_times(self, result: Result, on_s: float) -> Result:
        result = result.detailing("on_time", note("On-time"), 1e3 * on_s, "ms")
        if not self.spec.shortest_off_time_s:
            return result
        off_ms = 1e3 * (self.spec.window_s - on_s)
        return result.detailing("off_time", note("Off-time"), off_ms, "ms")

    def _figure(
        self, conditions: Conditions, levels_dbm: Floats, step_s: float, start_s: float
    ) -> Figure:
        times_s = step_s * np.arange(len(levels_dbm))
        shown_dbm = np.maximum(levels_dbm, levels_dbm.max() - 40)
        return self.figure(
            note("Bursts, and the worst window"),
            conditions,
            "s",
            "dBm",
            series(note("Worst window"), "span", (start_s, start_s + self.spec.window_s)),
            series(note("Envelope"), "trace", times_s, shown_dbm, most=800),
        )


_FEWER_THAN_DECLARED = note(
    "Fewer ramps show than the DUT file declares, and the declared ones would be over the limit. "
    "A transmitter may lie under the noise. Correct [burst] and [chirp], or place the DUT so that "
    "every transmitter reaches the analyzer."
)
_SOME_ARE_SHORTER = note(
    "Some ramps sweep only a part of the band, so they may be shorter than the others. Measure "
    "one profile at a time, and add up the on-times."
)
_MAY_BE_A_LEAK = note(
    "The on-time is over the limit only with undeclared ramps that are 20 dB weaker than the "
    "others, and may be a leak. Declare them in [burst] and [chirp] if they are a transmitter's. "
    "If they are a leak, add loss to the path until it lies under the noise."
)
_MORE_ON_THE_OSCILLOSCOPE = note(
    "The oscilloscope shows more on-time than the ramps that the analyzer counted. Measure one "
    "profile at a time, and add up the on-times."
)
_IN_TURN = note(
    "If the ports take turns, their on-times add up to more than the limit. Join the ports with a "
    "combiner, and measure that as one port in normal operation. If they transmit at the same "
    "time, set ports_transmit_together = true."
)


def _too_near(unsure_s: float) -> Note:
    return note(
        "The on-time is known only to {time}, and is that near the limit. Time it "
        "with an oscilloscope, or leave more margin.",
        time=format_s(unsure_s),
    )
