"""Watches a sensor's bursts: on a real-time oscilloscope, or else in zero span."""

from dataclasses import dataclass

import numpy as np

from certify.analysis.on_time import Activity, usual_spacing_s
from certify.bench import meters
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.dut import Burst, Dut
from certify.model.notes import Note, note
from certify.model.quantities import format_s
from certify.procedures.sweeps import Pacing

_PERIODS = 4.5
_POINTS = 100_001
_ON_WITHIN_DB = 10.0
_OVER_NOISE_DB = 3.0
_WIDEST_RBW_HZ = 8e6
# A fast chirp's sightings are counted as one burst only at about its declared pace.
_CHIRP_SLOWER_THAN_DECLARED = 3.0


@dataclass(frozen=True, eq=False)
class Watch:
    activity: Activity
    levels_dbm: Floats
    evidence: tuple[int, ...]
    doubts: tuple[Note, ...] = ()

    def mismatch(self, declared: Burst | None) -> list[Note]:
        duty, bursts = self.activity.duty, self.activity.whole_bursts
        declared_duty = declared.duty if declared else 1.0
        if duty is None:
            return []
        slack = 0.03 * declared_duty + self.activity.resolution_s / (
            declared.period_s if declared else 1
        )
        if abs(duty - declared_duty) <= slack:
            return []
        lengths_s = [self.activity.on[run].sum() * self.activity.step_s for run in bursts]
        return [
            note(
                "The DUT is on for {measured} % of the time, in bursts of up to {length}; its "
                "file declares {declared} %. The measured timing was used.",
                measured=f"{100 * duty:.3g}",
                length=format_s(
                    max(lengths_s, default=len(self.levels_dbm) * self.activity.step_s)
                ),
                declared=f"{100 * declared_duty:.3g}",
            )
        ]


def watch_s(burst: Burst | None, window_s: float) -> float:
    return _PERIODS * max(burst.period_s if burst else 0.0, window_s)


def in_zero_span(
    bench: Bench, dut: Dut, burst: Burst | None, frequency_hz: float, time_s: float
) -> Watch:
    rbw_hz = min(bench.analyzer.max_rbw_hz, _WIDEST_RBW_HZ)
    pacing = Pacing(rbw_hz, rbw_hz, burst, dut.modulation_period_s)
    sweep = pacing.sweep(Band(frequency_hz, frequency_hz), "peak", _POINTS, time_s)
    on, off = bench.sweep(sweep), bench.with_dut_off().sweep(sweep)
    seen = _seen(on.levels_dbm, off.levels_dbm)
    step_s, doubts = on.sweep.step_s, on.doubts
    # A chirp crosses the filter for a moment in each of its periods.
    cycle_s = usual_spacing_s(seen, step_s) or 0.0
    if cycle_s > _CHIRP_SLOWER_THAN_DECLARED * dut.modulation_period_s:
        doubts += (
            note(
                "The signal is in the filter only for a moment every {time}, which its file does "
                "not explain. Correct [chirp], or time it with an oscilloscope.",
                time=format_s(cycle_s),
            ),
        )
    activity = Activity.of(seen, step_s, cycle_s)
    return Watch(activity, on.levels_dbm, (*on.evidence, *off.evidence), doubts)


def on_oscilloscope(bench: Bench, frequency_hz: float, peak_dbm: float, time_s: float) -> Watch:
    step_s = float(f"{time_s / (_POINTS - 1):.1g}")
    records = [
        meters.envelope(each, frequency_hz, peak_dbm, time_s, step_s)
        for each in (bench, bench.with_dut_off())
    ]
    on_dbm, off_dbm = (10 * np.log10(np.maximum(each.power_mw, 1e-12)) for each, _ in records)
    activity = Activity.of(_seen(on_dbm, off_dbm), records[0][0].step_s)
    return Watch(activity, on_dbm, tuple(number for _, number in records))


def _seen(on_dbm: Floats, off_dbm: Floats) -> Mask:
    noise_dbm = off_dbm.max() + _OVER_NOISE_DB
    if on_dbm.max() < noise_dbm + _OVER_NOISE_DB:
        raise Unmeasurable(
            note("The bursts do not rise clear of the noise. Use a path with less loss.")
        )
    return np.asarray(on_dbm > max(on_dbm.max() - _ON_WITHIN_DB, noise_dbm))
