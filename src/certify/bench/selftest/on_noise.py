"""Checks of an analyzer that need no signal: its own noise follows known statistics."""

import math
from dataclasses import replace

import numpy as np

from certify.analysis.levels import power_mean_db, to_db
from certify.bench.selftest.looking import Looking, around, median_dbm, not_in_effect
from certify.bench.selftest.session import Failed, Skipped, expect
from certify.model.quantities import format_hz
from certify.model.sweeps import Detector, FrontEnd, RawTrace, Sweep

# In every analyzer's first band, and clear of mobile bands and of the calibrators' harmonics.
_QUIET_HZ = 1.371e9
# Behind this much, the analyzer's noise hides that of an LNA which was left connected.
_PADDED = FrontEnd(-10.0, 40.0)
_RBW_HZ = 100e3
# Wider filters are analog, and their shape is specified less closely.
_EXACT_UP_TO_HZ = 3e6
# The standard deviation of noise power in decibels.
_SAMPLE_SCATTER_DB = 5.57
_HELD_SWEEPS = 10
_TRIGGER_OVER_MEAN_DB = 8.0
_TRIGGERS = 7


def _noise(detector: Detector, dwell: float, rbw_hz: float = _RBW_HZ, points: int = 1001) -> Sweep:
    """`dwell` is a point's time, in units of 1 / RBW."""
    sweep = around(_QUIET_HZ, 2 * rbw_hz, rbw_hz, detector, dwell * (points - 1) / rbw_hz)
    return replace(sweep, points=points)


def _samples() -> Sweep:
    # A video filter near the RBW would smooth them.
    return replace(_noise("sample", 10, points=2001), vbw_hz=10 * _RBW_HZ)


def _scatter_db(trace: RawTrace) -> float:
    """From neighbours, so that a slope does not count."""
    return float(np.diff(trace.levels_dbm).std() / math.sqrt(2))


def _floor_dbm(look: Looking, rbw_hz: float = _RBW_HZ, front_end: FrontEnd = _PADDED) -> float:
    return median_dbm(look.at(_noise("rms", 20, rbw_hz), front_end))


def rbw(look: Looking) -> str:
    base_dbm, worst_db = _floor_dbm(look), 0.0
    widest_hz = look.abilities.max_rbw_hz
    for rbw_hz in sorted({each for each in (10e3, 1e6, 3e6, widest_hz) if each <= widest_hz}):
        rise_db, wanted_db = _floor_dbm(look, rbw_hz) - base_dbm, to_db(rbw_hz / _RBW_HZ)
        slack_db = 1.0 if rbw_hz <= _EXACT_UP_TO_HZ else 2.5
        what = f"From an RBW of 100 kHz to {format_hz(rbw_hz)}, the change in noise"
        expect(what, rise_db, wanted_db, slack_db, "dB", not_in_effect("RBW"))
        worst_db = max(worst_db, abs(rise_db - wanted_db))
    return f"From 10 kHz to {format_hz(widest_hz)}, noise follows it within {worst_db:.1f} dB."


def attenuation(look: Looking) -> str:
    most_db = min(50.0, look.abilities.max_attenuation_db)
    # The reference level follows, as in a run, so that the gain behind the mixer stays.
    low_dbm, high_dbm = (
        _floor_dbm(look, front_end=FrontEnd(each - 50, each)) for each in (most_db - 20, most_db)
    )
    what = f"From {most_db - 20:g} to {most_db:g} dB of attenuation, the rise in noise"
    return expect(what, high_dbm - low_dbm, 20.0, 2.0, "dB", not_in_effect("attenuation"))


def preamplifier(look: Looking) -> str:
    if not look.abilities.preamp:
        raise Skipped("None is fitted.")
    off_dbm, on_dbm = (
        _floor_dbm(look, front_end=FrontEnd(-20.0, 40.0, preamp)) for preamp in (False, True)
    )
    finding = f"It lowers the noise by {off_dbm - on_dbm:z.1f} dB."
    if off_dbm - on_dbm < 3:
        raise Failed(f"{finding} {not_in_effect('preamplifier setting')}")
    return finding


def detector(look: Looking) -> str:
    sampled = look.at(_samples(), _PADDED)
    rms, peak = (look.at(_noise(each, 100), _PADDED) for each in ("rms", "peak"))
    mean_dbm, remedy = power_mean_db(sampled.levels_dbm), not_in_effect("detector")
    over_db = median_dbm(peak) - mean_dbm
    for what, found_db, wanted_db, slack_db in (
        ("The sample detector's scatter", _scatter_db(sampled), _SAMPLE_SCATTER_DB, 1.0),
        ("The RMS detector's scatter", _scatter_db(rms), 0.4, 0.4),
        # An average of voltages reads 1.05 dB low, and one of decibels 2.5 dB.
        ("The RMS detector's offset from the mean power", median_dbm(rms) - mean_dbm, 0.0, 0.7),
        # The highest in 100 / RBW, by Rice's rate of level crossings.
        ("The peak detector's height over the mean power", over_db, 8.0, 1.5),
    ):
        expect(f"{what} on noise", found_db, wanted_db, slack_db, "dB", remedy)
    return (
        f"On noise, samples scatter by {_scatter_db(sampled):.1f} dB, RMS reads their mean "
        f"power, and peak {over_db:.1f} dB more."
    )


def vbw(look: Looking) -> str:
    smoothed = look.at(replace(_noise("sample", 100), vbw_hz=_RBW_HZ / 100), _PADDED)
    what = "With a VBW of a hundredth of the RBW, the scatter of noise"
    return expect(what, _scatter_db(smoothed), 0.8, 0.7, "dB", not_in_effect("VBW"))


def sweep_time(look: Looking) -> str:
    short, long = (
        look.at(around(_QUIET_HZ, 0, _RBW_HZ, "rms", time_s), _PADDED) for time_s in (0.1, 2.5)
    )
    ratio = _scatter_db(short) / max(_scatter_db(long), 1e-3)
    what = "In a sweep 25 times as long, the RMS detector's steadiness"
    return expect(what, ratio, 5.0, 1.5, "times", not_in_effect("sweep time"))


def max_hold(look: Looking) -> str:
    single = look.at(_samples(), _PADDED)
    first, second = (look.at(replace(_samples(), count=_HELD_SWEEPS), _PADDED) for _ in range(2))
    # The medians of an exponential variable, and of the highest of several.
    wanted_db = to_db(-math.log(1 - 0.5 ** (1 / _HELD_SWEEPS)) / math.log(2))
    what = f"In a max hold of {_HELD_SWEEPS} sweeps, the rise in noise"
    rise_db = median_dbm(first) - median_dbm(single)
    finding = expect(what, rise_db, wanted_db, 1.0, "dB", not_in_effect("max hold"))
    fallen = 100 * float((second.levels_dbm < first.levels_dbm).mean())
    what = "In the next max hold, the share of points that fall"
    expect(what, fallen, 50.0, 15.0, "%", "The held trace is not cleared between runs.")
    return f"{finding} The next one starts cleared."


def trigger(look: Looking) -> str:
    rbw_hz, near_s = 10e3, 50e-6
    level_dbm = _floor_dbm(look, rbw_hz) + _TRIGGER_OVER_MEAN_DB
    sweep = around(_QUIET_HZ, 0, rbw_hz, "sample", 10e-3)
    sweep = replace(sweep, vbw_hz=10 * rbw_hz, trigger_dbm=level_dbm, pretrigger_s=2e-3)
    hits = 0
    for _ in range(_TRIGGERS):
        trace = look.at(sweep, _PADDED)
        since_s = np.arange(trace.sweep.points) * trace.sweep.step_s - trace.sweep.pretrigger_s
        # By chance, noise is this high at a given moment in one sweep of fifteen.
        hits += bool(-2 <= trace.levels_dbm[np.abs(since_s) <= near_s].max() - level_dbm <= 4)
    finding = f"{hits} of {_TRIGGERS} sweeps show the trigger level at the moment of the trigger."
    if hits < _TRIGGERS - 1:
        raise Failed(f"{finding} {not_in_effect('trigger level or delay')}")
    if not trace.sweep.pretrigger_s:
        return f"{finding} It records nothing before the trigger."
    return finding
