"""Interference mitigation in 3.4 to 4.8 GHz (UWB test method, chapter 8)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from certify.analysis.levels import moving_mean, power_mean_db, to_db
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.reading import Reading
from certify.measurements.carrier_check import CarrierCheck
from certify.measurements.emissions.level import MEAN, Level
from certify.measurements.power.filters import noise_bandwidth_factor
from certify.measurements.power.judging import Judgement, judged_over_background
from certify.measurements.procedure import Finding, Procedure, Spec, Stage, Step
from certify.model.bands import Band, BandKey
from certify.model.base import Floats
from certify.model.dut import Burst
from certify.model.figures import Figure, series
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import DbmPerMhz, Decibels, Hertz, Seconds, format_hz
from certify.model.results import Conditions, Result, Verdict
from certify.model.stimulus import Tone
from certify.model.sweeps import Sweep

_UNIT = "dBm/MHz"
_POINT_S = 1e-3
_NOISE_BANDWIDTH_HZ = 20e6
# A wide rise of this much over the DUT-off trace is a transmission, not a receiver's leak.
_SILENT_WITHIN_DB = 3.0
_WIDE_POINTS = 50
# A rise this far under the transmitter's own may be the receiver's noise, which has its own limit.
_NO_TRANSMISSION_DB = 6.0
# The noise is set this much too strong, clear of the analyzer's own, and then turned down.
_SETTING_DB = 20.0


class MitigationSpec(Spec):
    limit_dbm: DbmPerMhz = Field(alias="limit")
    rbw_hz: Hertz = Field(alias="rbw")
    watch_s: Seconds = Field(alias="watch")
    # The interferer is set to this level, and reaches the DUT that much attenuated (8.6 3).
    noise_level_dbm: DbmPerMhz = Field(alias="noise_level")
    attenuation_db: Decibels = Field(alias="attenuation")
    flat_within_db: Decibels = Field(alias="flat_within")
    flat_over_hz: Hertz = Field(alias="flat_over")
    # The low and high interferers lie this far from the channel, and one more in `also_in`.
    offset_hz: Hertz = Field(alias="offset")
    also_in: BandKey


class Mitigation(Procedure[MitigationSpec]):
    spec_model = MitigationSpec
    title = note("Interference mitigation")
    rulings = (
        note(
            "The reading is divided by the share of one trace point that a burst fills, which is "
            "the burst time ratio wherever the period is 1 ms or less."
        ),
    )

    def steps(self) -> Iterator[Step]:
        self.subject.require_ports()
        bench, band = self.subject.bench, self.standard.band
        to_dut = bench.generator_feeds.to_dut
        for conditions in self.subject.conditions:
            rows = self._rows(conditions)
            path = self.subject.router.carrier_path(self.carrier(conditions), band)
            fed = to_dut and (to_dut + bench.generator_feeds.to_path).coverage.covers(band)
            if not (path and path.covers(band) and bench.has("generator") and fed):
                reason = note(
                    "This test needs a noise generator coupled into the DUT's port, and a path "
                    "that covers {band}. Add the generator and generator_feeds.to_dut to the "
                    "bench file.",
                    band=band,
                )
                yield self.impossible(conditions, rows, reason)
                continue
            yield from self._steps_on(path, conditions, rows)

    def _steps_on(
        self, path: SignalPath, conditions: Conditions, rows: list[Result]
    ) -> Iterator[Step]:
        check, count = CarrierCheck(self, conditions), len(self._interferers_hz(conditions))
        setting = Step(
            self.name,
            note("Set the interferer's level"),
            conditions,
            self.setup(conditions, path, "off", "generator"),
            partial(self._set_levels, conditions),
            expected_s=0.5 * count,
            stage=Stage.BENCH_CHECK,
            roles=("analyzer", "generator"),
        )
        yield setting
        yield from check.steps(path)
        watch = self._watch(self.dut.burst_in(self.name))
        yield replace(
            setting,
            title=self.title,
            setup=self.setup(conditions, path),
            measure=partial(self._test, check, rows),
            expects=tuple(rows),
            expected_s=(count + 3) * watch.time_s * watch.count,
            stage=Stage.MAIN,
        )

    def _interferers_hz(self, conditions: Conditions) -> list[float]:
        channel_hz, offset_hz = self.carrier(conditions).frequency_hz, self.spec.offset_hz
        inner = Band.around(
            self.standard.band.center_hz, self.standard.band.width_hz - 2 * _NOISE_BANDWIDTH_HZ
        )
        around_hz = (inner.nearest(channel_hz + side * offset_hz) for side in (-1, 0, 1))
        return list(dict.fromkeys([*around_hz, self.spec.also_in.center_hz]))

    def _rows(self, conditions: Conditions) -> list[Result]:
        level = partial(
            self.row,
            "mean",
            _UNIT,
            conditions,
            reference="port",
            band_hz=self.standard.band.edges_hz,
            upper_limit=self.spec.limit_dbm,
        )
        silent = note("Emission while receiving, over the noise")
        return [
            self.row("silence", "dB", conditions, label=silent, upper_limit=_SILENT_WITHIN_DB),
            *(
                level(label=note("With noise at {frequency}", frequency=format_hz(frequency_hz)))
                for frequency_hz in self._interferers_hz(conditions)
            ),
            level(label=note("After the noise has gone")),
        ]

    def _set_levels(self, conditions: Conditions, bench: Bench) -> list[Finding]:
        """8.6 3: at the analyzer first, where the level can be seen."""
        spec, feeds = self.spec, bench.file.generator_feeds
        assert feeds.to_dut is not None
        if not bench.memory.abilities["generator"].get("noise"):
            raise Unmeasurable(note("The generator has no noise modulation. Use one that has."))
        tones = []
        for frequency_hz in self._interferers_hz(conditions):
            guess_dbm = (
                spec.noise_level_dbm + _SETTING_DB + to_db(_NOISE_BANDWIDTH_HZ / spec.rbw_hz)
            )
            tone = Tone(
                frequency_hz, round(guess_dbm), "noise", noise_bandwidth_hz=_NOISE_BANDWIDTH_HZ
            )
            span = Band.around(frequency_hz, spec.flat_over_hz)
            trace = bench.with_tone(tone).sweep(
                Sweep(*span.edges_hz, spec.rbw_hz, spec.rbw_hz, "rms", 101, 0.4)
            )
            density_dbm = power_mean_db(trace.levels_dbm) + feeds.to_path.at(frequency_hz)
            if doubts := trace.doubts or self._unlike_noise(trace.levels_dbm, density_dbm):
                raise Unmeasurable(*doubts)
            wanted_dbm = spec.noise_level_dbm - spec.attenuation_db + feeds.to_dut.at(frequency_hz)
            tones.append(
                replace(tone, level_dbm=round(tone.level_dbm + wanted_dbm - density_dbm, 1))
            )
        bench.memory.facts["interferers", conditions] = tones
        return []

    def _unlike_noise(self, levels_dbm: Floats, density_dbm: float) -> tuple[Note, ...]:
        arrives = abs(density_dbm - self.spec.noise_level_dbm - _SETTING_DB) < 6
        if arrives and np.ptp(levels_dbm) <= self.spec.flat_within_db:
            return ()
        return (note("The generator's noise is not flat, or not at its level. Check its cable."),)

    def _watch(self, burst: Burst | None) -> Sweep:
        """A millisecond in each point, for the whole time and until every RBW has had a burst."""
        band, rbw_hz = self.standard.band, self.spec.rbw_hz
        steps = math.ceil(band.width_hz / rbw_hz)
        time_s = steps * _POINT_S
        needed_s = max(self.spec.watch_s, steps * burst.period_s if burst else 0.0)
        count = math.ceil(needed_s / time_s)
        return Sweep(*band.edges_hz, rbw_hz, rbw_hz, "rms", steps + 1, time_s, count)

    def _test(self, check: CarrierCheck, rows: list[Result], bench: Bench) -> Iterator[Finding]:
        """8.4."""
        seen = check.seen(bench)
        tones: list[Tone] = bench.memory.facts.get(("interferers", check.conditions), [])
        if not tones:
            raise Unmeasurable(note("The interferer's level could not be set."))
        bench, watch = bench.ranged_for(seen.carrier), self._watch(seen.burst)
        off = bench.with_dut_off().sweep(watch)
        receiving = bench.with_dut(replace(bench.setup.operation, state="receive")).sweep(watch)
        # Within the burst: a point holds only its share of it.
        share = seen.burst.highest_share(off.sweep.step_s) if seen.burst else 1.0
        added_db = -to_db(share * noise_bandwidth_factor(bench, watch.rbw_hz))
        silence, *levels = rows
        traces = [bench.with_tone(tone).sweep(watch) for tone in (*tones, None)]
        yield _silence(silence, receiving, traces[-1], off)
        for row, trace in zip(levels, traces, strict=True):
            level = Level(*trace.highest(), (trace,))
            background = partial(_background, off, level.frequency_hz)
            judgement = Judgement(row, lambda dbm: dbm + added_db)
            yield from judged_over_background(level, [judgement], background, MEAN)
        highest = max(traces, key=Reading.highest)
        yield self._figure(check.conditions, highest, added_db)

    def _figure(self, conditions: Conditions, trace: Reading, added_db: float) -> Figure:
        levels_dbm, limits_dbm = trace.levels_dbm + added_db, [self.spec.limit_dbm] * 2
        return self.figure(
            self.title,
            conditions,
            "Hz",
            _UNIT,
            series(note("Within the burst"), "trace", trace.frequencies_hz, levels_dbm, 500),
            series(note("Mean limit"), "limit", self.standard.band.edges_hz, limits_dbm),
        )


def _silence(row: Result, receiving: Reading, sending: Reading, off: Reading) -> Result:
    """8.4 2. A line is the receiver chapter's business; a transmission is wide."""

    def rise_db(trace: Reading) -> float:
        return float(moving_mean(trace.levels_dbm - off.levels_dbm, _WIDE_POINTS).max())

    result = row.judged(rise_db(receiving), evidence=(*receiving.evidence, *off.evidence))
    weaker = rise_db(receiving) < rise_db(sending) - _NO_TRANSMISSION_DB
    if result.verdict == Verdict.FAIL and weaker:
        result = result.inconclusive(
            note(
                "While receiving, the DUT emits something wide, but far weaker than its "
                "transmission. If that is its receiver's noise, chapter 5 judges it."
            )
        )
    return result.doubted(*receiving.doubts)


def _background(off: Reading, frequency_hz: float) -> Level:
    near = np.abs(off.frequencies_hz - frequency_hz) <= 2 * off.sweep.rbw_hz
    level_dbm = max(off.highest(near)[0], float(np.median(off.levels_dbm)))
    return Level(level_dbm, frequency_hz, (off,))
