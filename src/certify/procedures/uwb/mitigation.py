"""Interference mitigation in 3.4 to 4.8 GHz (UWB test method, chapter 8)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from certify.analysis.levels import moving_mean, power_mean_db, to_db, without_power_db
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.reading import Reading
from certify.measurements.carrier_check import Transmission
from certify.measurements.chapter import Chapter
from certify.measurements.levels import Level, background_doubt
from certify.measurements.loop import Judged, measure_and_judge
from certify.measurements.procedure import Finding, Spec, Stage, Step
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band, BandKey
from certify.model.base import Floats
from certify.model.dut import Burst
from certify.model.figures import Figure, series
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import DbmPerMhz, Decibels, Hertz, Seconds, format_hz
from certify.model.record import OWN_CRITERION
from certify.model.results import Conditions, Result, Verdict
from certify.model.stimulus import Tone
from certify.model.sweeps import Sweep
from certify.procedures.uwb.detection import DetectionSpec, detection_rows, judged_detection

_UNIT = "dBm/MHz"
_POINT_S = 1e-3
_NOISE_BANDWIDTH_HZ = 20e6
# A wide rise of this much over the DUT-off trace is a transmission, not a receiver's leak.
_SILENT_WITHIN_DB = 3.0
_WIDE_POINTS = 50
# A rise this far under the transmitter's own may be the receiver's noise, which has its own limit.
_NO_TRANSMISSION_DB = 6.0
# The noise is set this much too strong, clear of the analyzer's own, and then turned down.
SETTING_DB = 20.0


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
    detection: DetectionSpec | None = None


class Mitigation(Chapter[MitigationSpec]):
    spec_model = MitigationSpec
    reads_saved_traces = False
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
            rows = self.rows(conditions)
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
        self, path: SignalPath, conditions: Conditions, rows: Sequence[Result]
    ) -> Iterator[Step]:
        check, count = self.check(conditions), len(self._interferers_hz(conditions))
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
            measure=partial(self.measure_all, conditions),
            expects=tuple(rows),
            expected_s=(count + 3) * watch.time_s * watch.count,
            stage=Stage.MAIN,
            judged=True,
        )

    def _interferers_hz(self, conditions: Conditions) -> list[float]:
        channel_hz, offset_hz = self.carrier(conditions).frequency_hz, self.spec.offset_hz
        inner = Band.around(
            self.standard.band.center_hz, self.standard.band.width_hz - 2 * _NOISE_BANDWIDTH_HZ
        )
        around_hz = (inner.nearest(channel_hz + side * offset_hz) for side in (-1, 0, 1))
        return list(dict.fromkeys([*around_hz, self.spec.also_in.center_hz]))

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        return [*self._measured_rows(conditions), *self._declared_rows(conditions)]

    def _declared_rows(self, conditions: Conditions) -> list[Result]:
        return detection_rows(self, self.spec.detection, conditions) if self.spec.detection else []

    def _measured_rows(self, conditions: Conditions) -> list[Result]:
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
        silence = self.row("silence", "dB", conditions, label=silent, upper_limit=_SILENT_WITHIN_DB)
        return [
            silence.but(source=OWN_CRITERION),
            *(
                level(label=note("With noise at {frequency}", frequency=format_hz(frequency_hz)))
                for frequency_hz in self._interferers_hz(conditions)
            ),
            level(label=note("After the noise has gone")),
        ]

    def _set_levels(self, conditions: Conditions, bench: Bench) -> list[Finding]:
        if not bench.memory.abilities["generator"].get("noise"):
            raise Unmeasurable(note("The generator has no noise modulation. Use one that has."))
        measure_and_judge(bench, self, conditions, lambda _: self._settings(conditions))
        return []

    def _settings(self, conditions: Conditions) -> list[Wanted]:
        """8.6 3: at the analyzer first, where the level can be seen."""
        spec, wanted = self.spec, []
        guess_dbm = spec.noise_level_dbm + SETTING_DB + to_db(_NOISE_BANDWIDTH_HZ / spec.rbw_hz)
        for at_hz in self._interferers_hz(conditions):
            tone = Tone(at_hz, round(guess_dbm), "noise", noise_bandwidth_hz=_NOISE_BANDWIDTH_HZ)
            span = Band.around(at_hz, spec.flat_over_hz)
            sweep = Sweep(*span.edges_hz, spec.rbw_hz, spec.rbw_hz, "rms", 101, 0.4)
            wanted.append(Wanted(sweep, "off", tone=tone, from_dut=False))
        return wanted

    def _interferers(self, conditions: Conditions, traces: Traces) -> Iterator[Tone]:
        spec, feeds = self.spec, self.subject.bench.generator_feeds
        assert feeds.to_dut is not None
        for wanted in self._settings(conditions):
            if not traces.answering(wanted):
                raise Unmeasurable(note("The interferer's level could not be set."))
            (trace,), tone = traces.taken(wanted), wanted.tone
            assert tone is not None
            density_dbm = power_mean_db(trace.levels_dbm) + feeds.to_path.at(tone.frequency_hz)
            if doubts := trace.doubts or self._unlike_noise(trace.levels_dbm, density_dbm):
                raise Unmeasurable(*doubts)
            wanted_dbm = (
                spec.noise_level_dbm - spec.attenuation_db + feeds.to_dut.at(tone.frequency_hz)
            )
            yield replace(tone, level_dbm=round(tone.level_dbm + wanted_dbm - density_dbm, 1))

    def _unlike_noise(self, levels_dbm: Floats, density_dbm: float) -> tuple[Note, ...]:
        arrives = abs(density_dbm - self.spec.noise_level_dbm - SETTING_DB) < 6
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

    def judge(self, conditions: Conditions, seen: Transmission, traces: Traces) -> Judged:
        tones, watch = list(self._interferers(conditions, traces)), self._watch(seen.burst)
        # 8.4 1, 2: receiving, the DUT is silent. 3, 4: it then transmits, with each interferer,
        # and without.
        off, receiving = traces.taken(Wanted(watch, "off"), Wanted(watch, "receive"))
        sending = traces.taken(*(Wanted(watch, tone=tone) for tone in (*tones, None)))
        # Within the burst: a point holds only its share of it.
        share = seen.burst.highest_share(off.sweep.step_s) if seen.burst else 1.0
        added_db = -to_db(share * traces.noise_bandwidth_factor(watch.rbw_hz))
        silence, *levels = self._measured_rows(conditions)
        yield _silence(silence, receiving, sending[-1], off)
        results = []
        for row, trace in zip(levels, sending, strict=True):
            level_dbm, at_hz = trace.highest()
            off_dbm = _background_dbm(off, at_hz)
            level = Level.read(level_dbm, at_hz, (*trace.evidence, *off.evidence))
            level = level.at_least(
                without_power_db(level_dbm, off_dbm), background_doubt(at_hz, off_dbm)
            )
            result = level.plus(added_db).doubted(*trace.doubts).judged(row)
            results.append(result.unproven(*trace.gaps))
        yield from results
        yield from judged_detection(
            self._declared_rows(conditions), self.dut.detection, results[-1]
        )
        yield self._figure(conditions, max(sending, key=Reading.highest), added_db)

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


def _background_dbm(off: Reading, frequency_hz: float) -> float:
    near = np.abs(off.frequencies_hz - frequency_hz) <= 2 * off.sweep.rbw_hz
    return max(off.highest(near)[0], float(np.median(off.levels_dbm)))
