"""Watches a sensor's bursts: on a real-time oscilloscope, or else in zero span."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from certify.analysis.crossings import most_on_s
from certify.analysis.on_time import Activity, is_brief, longest_spacing_s, weaker_bursts
from certify.analysis.peaks import runs
from certify.bench import meters
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.ranging import Carrier
from certify.measurements.carrier_check import COMB_RBW_HZ, Transmission
from certify.measurements.pacing import Pacing
from certify.measurements.ramp_timing import Ramps
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.dut import Burst, Dut
from certify.model.notes import Note, note
from certify.model.quantities import format_s

_PERIODS = 4.5
_POINTS = 100_001
_ON_WITHIN_DB = 10.0
_OVER_NOISE_DB = 3.0
# Pulses a tenth as wide read 20 dB lower.
_DEEP_DB = 25.0
# A filter's response has died away after this many times 1 / RBW.
_SETTLES_RBWS = 2.0
# Every analyzer that goes beyond it has this setting.
_WIDEST_RBW_HZ = 10e6
# This far from the channel, the filter passes nothing of a carrier leak that stays on.
_BESIDE_LEAK_RBWS = 3.0
_LINE_SEARCH_HZ = 200e6
_LINE_SEARCH_RBWS = 450
_BESIDE_LEAK_HZ = 2e6
# Sightings are counted as one burst only at about the declared pace.
_RARER_THAN_DECLARED = 3.0
_POINTS_IN_A_RAMP, _MOST_SCOPE_POINTS = 200, 500_000


@dataclass(frozen=True, eq=False)
class Watch:
    activity: Activity
    levels_dbm: Floats
    evidence: tuple[int, ...]
    doubts: tuple[Note, ...] = ()
    # How far under the top a burst would still have shown.
    depth_db: float = _ON_WITHIN_DB
    rbw_hz: float = math.inf

    def mismatch(self, declared: Burst | None) -> list[Note]:
        duty, bursts = self.activity.duty, self.activity.whole_bursts
        declared_duty = declared.duty if declared else 1.0
        if duty is None:
            return []
        blur = self.activity.resolution_s / declared.period_s if declared else 0.0
        slack = 0.03 * declared_duty + blur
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
    bench: Bench, dut: Dut, seen: Transmission, time_s: float, *, however_weak: bool = False
) -> Watch:
    """For pulses. A train that is weak in the widest filter is watched on one line of its comb."""
    rbw_hz = COMB_RBW_HZ if seen.line_hz else min(bench.analyzer.max_rbw_hz, _WIDEST_RBW_HZ)
    try:
        return _watched(bench, dut, seen, time_s, rbw_hz, however_weak)
    except Unmeasurable:
        if seen.line_hz:
            raise
        return _watched(bench, dut, seen, time_s, COMB_RBW_HZ, however_weak)


def every_burst(
    bench: Bench, dut: Dut, seen: Transmission, time_s: float, window_s: float
) -> Watch:
    """Behind a filter, shorter pulses of the same peak power read far lower."""
    watches = [in_zero_span(bench, dut, seen, time_s, however_weak=True)]
    if watches[0].depth_db < _DEEP_DB and watches[0].rbw_hz > COMB_RBW_HZ and dut.pulse:
        with suppress(Unmeasurable):
            watches.append(_watched(bench, dut, seen, time_s, COMB_RBW_HZ, however_weak=True))
    return fullest(watches, window_s)


def fullest(watches: Sequence[Watch], window_s: float) -> Watch:
    """The first, unless another shows more on-time than their resolutions explain."""

    def most_s(watch: Watch, side: int) -> float:
        share, _, bursts = watch.activity.worst_window(window_s)
        return share * window_s + side * bursts * (watch.activity.resolution_s + 1 / watch.rbw_hz)

    most = max(watches, key=lambda each: most_s(each, -1))
    return most if most_s(most, -1) > most_s(watches[0], 1) else watches[0]


def _watched(
    bench: Bench, dut: Dut, seen: Transmission, time_s: float, rbw_hz: float, however_weak: bool
) -> Watch:
    pacing = Pacing(rbw_hz, rbw_hz, seen.burst, dut.modulation_period_s)
    frequency_hz = _beside_the_leak(bench, pacing, seen.carrier.frequency_hz)
    sweep = pacing.sweep(Band(frequency_hz, frequency_hz), "peak", _POINTS, time_s)
    on, off = bench.sweep(sweep), bench.with_dut_off().sweep(sweep)
    sighted, step_s = _seen(on.levels_dbm, off.levels_dbm), on.sweep.step_s
    cycle_s = longest_spacing_s(sighted, step_s, dut.modulation_period_s) or 0.0
    cycle_s = cycle_s if is_brief(sighted) else 0.0
    doubts = (*on.doubts, *_unexplained(dut, cycle_s))
    depth_db = float(on.levels_dbm.max() - off.levels_dbm.max()) - _OVER_NOISE_DB
    if however_weak and not cycle_s:
        settling = math.ceil(_SETTLES_RBWS / rbw_hz / step_s)
        sighted = sighted | weaker_bursts(on.levels_dbm, off.levels_dbm, sighted, settling)
    activity = Activity.of(sighted, step_s, cycle_s)
    return Watch(activity, on.levels_dbm, (*on.evidence, *off.evidence), doubts, depth_db, rbw_hz)


def _beside_the_leak(bench: Bench, pacing: Pacing, channel_hz: float) -> float:
    """On the strongest line but the carrier's own."""
    beside_hz = channel_hz + max(_BESIDE_LEAK_RBWS * pacing.rbw_hz, _BESIDE_LEAK_HZ)
    width_hz = min(_LINE_SEARCH_HZ, _LINE_SEARCH_RBWS * pacing.rbw_hz)
    beside = Band(beside_hz, beside_hz + width_hz)
    around = Band.around(
        round(bench.sweep(pacing.search(beside, 2)).highest()[1], -3), 6 * pacing.rbw_hz
    )
    return round(bench.sweep(pacing.search(around.overlap(beside) or beside, 8)).highest()[1], -3)


def _unexplained(dut: Dut, cycle_s: float) -> list[Note]:
    if not dut.modulation_period_s:
        undeclared = note(
            "Zero span cannot tell a pause from a signal that has left its filter. Declare [pulse] "
            "or [chirp] in the DUT file, or time the bursts with an oscilloscope."
        )
        return [undeclared]
    if cycle_s <= _RARER_THAN_DECLARED * dut.modulation_period_s:
        return []
    rare = note(
        "The signal is in the filter only for a moment every {time}, which its file does not "
        "explain. Correct [pulse], or time it with an oscilloscope.",
        time=format_s(cycle_s),
    )
    return [rare]


def ramps_on_oscilloscope(
    bench: Bench, carrier: Carrier, ramps: Ramps, window_s: float
) -> tuple[tuple[float, float, int] | None, float]:
    """A ramp's time, how closely that is known and its place in the journal, if all are alike.

    Then the most on-time in a window, if that is more than these ramps explain, or else 0.
    """
    time_s = round(ramps.period_s + 4 * ramps.spacing_s, 7)
    step_s = float(f"{max(ramps.time_s / _POINTS_IN_A_RAMP, time_s / _MOST_SCOPE_POINTS):.1g}")
    record, number = meters.envelope(bench, carrier, time_s, step_s)
    power_mw = record.power_mw
    on = power_mw > power_mw.max() / 10 ** (_ON_WITHIN_DB / 10)
    # A point is on if any part of it was, which adds one point on average.
    whole = [run for run in runs(on) if run.start > 0 and run.stop < len(on)]
    lengths_s = np.array([run.stop - run.start - 1 for run in whole]) * record.step_s
    alike = whole and np.ptp(lengths_s) <= 3 * record.step_s and lengths_s.mean() <= ramps.spacing_s
    timed = (float(lengths_s.mean()), record.step_s, number) if alike else None
    ramp_s = max(ramps.widest_times_s[1], timed[0] if timed else 0.0) + 2 * record.step_s
    explained_s = ramps.worst_window(window_s, min(ramp_s, ramps.spacing_s))[0] + ramp_s

    def most_s(mask: Mask) -> float:
        period = mask[: max(round(ramps.period_s / record.step_s), 1)]
        starts_s = record.step_s * np.flatnonzero(period).astype(np.float64)
        if not len(starts_s):
            return 0.0
        lengths_s = np.full(len(starts_s), record.step_s)
        return float(most_on_s(starts_s, lengths_s, len(period) * record.step_s, window_s).max())

    if most_s(on) <= explained_s:
        return timed, 0.0
    off_mw = meters.envelope(bench.with_dut_off(), carrier, time_s, step_s)[0].power_mw
    # A leak that stays on is no ramp either.
    quiet_mw = max(float(off_mw.max()), float(np.percentile(power_mw, 2)))
    on_s = most_s(on & (power_mw > quiet_mw * 10 ** (_OVER_NOISE_DB / 10)))
    return timed, on_s if on_s > explained_s else 0.0


def on_oscilloscope(bench: Bench, carrier: Carrier, time_s: float) -> Watch:
    step_s = float(f"{time_s / (_POINTS - 1):.1g}")
    records = [
        meters.envelope(each, carrier, time_s, step_s) for each in (bench, bench.with_dut_off())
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
