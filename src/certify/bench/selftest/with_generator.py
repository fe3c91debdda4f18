"""Checks that take both a generator and an analyzer."""

from dataclasses import replace

from certify.analysis.levels import power_mean_db, power_sum_db, to_db
from certify.bench.selftest import on_signal
from certify.bench.selftest.feeding import Feed
from certify.bench.selftest.looking import Looking, around, median_dbm
from certify.bench.selftest.session import Failed, Skipped, expect
from certify.instruments.roles import GeneratorAbilities
from certify.model.sweeps import FrontEnd

# UWB's channel 9, behind the preselector of every analyzer that reaches it.
_MICROWAVE_HZ = 7987.2e6
# Over every analyzer's flag with no attenuation, and 15 dB under what harms it.
_OVERLOADING_DBM = 5.0
_GENERATOR_REMEDY = "Check the generator's options, and its driver in the bench file."


def microwave_level(look: Looking, feed: Feed) -> str:
    tuned = look.at(around(_MICROWAVE_HZ, 0, 1e6)).sweep
    if not abs(tuned.start_hz - _MICROWAVE_HZ) < 1e3:
        raise Skipped("The analyzer does not reach 8 GHz.")
    with feed.sending(replace(feed.tone(), frequency_hz=_MICROWAVE_HZ), may_refuse=True) as known:
        remedy = f"{known.remedy} Centre the analyzer's preselector."
        return on_signal.level(look, replace(known, slack_db=2.0, remedy=remedy))


def overload_flag(look: Looking, feed: Feed) -> str:
    tone = feed.tone(_OVERLOADING_DBM)
    sweep = around(tone.frequency_hz, 2e6, 100e3)
    with feed.sending(tone, may_refuse=True):
        bare = look.driver.acquire(sweep, FrontEnd(-10.0, 0.0))
        padded = look.driver.acquire(sweep, FrontEnd(10.0, 30.0))
    if padded.levels_dbm.max() < _OVERLOADING_DBM - 10:
        raise Skipped("The generator's signal does not arrive.")
    if not bare.overloaded and bare.front_end.attenuation_db > 0:
        raise Skipped("The analyzer protects its input, and keeps some attenuation in.")
    if not bare.overloaded:
        raise Failed(
            "With +5 dBm and no attenuation, the driver sees no overload flag, so a compressed "
            "reading could pass unnoticed. Check its driver in the bench file."
        )
    if padded.overloaded:
        raise Failed("The flag stays set behind 30 dB. Check the driver in the bench file.")
    return "It is set by +5 dBm with no attenuation, and clears behind 30 dB."


def output(look: Looking, feed: Feed) -> str:
    for level_dbm in (-45.0, -25.0):
        with feed.sending(feed.tone(level_dbm)) as known:
            finding = on_signal.level(look, known)
    with feed.sending(feed.tone()) as known:
        on_signal.frequency(look, known)
    if (left_dbm := look.peak_dbm(known.frequency_hz)) > known.level_dbm - 25:
        raise Failed(f"With its output off, {left_dbm:.1f} dBm remain. {_GENERATOR_REMEDY}")
    return f"{finding} Its frequency is right, and it goes off."


def _abilities(feed: Feed) -> GeneratorAbilities:
    return GeneratorAbilities.model_validate(feed.session.rack.identify("generator").abilities)


def pulse(look: Looking, feed: Feed) -> str:
    if not _abilities(feed).pulse:
        raise Skipped("None is fitted.")
    tone = replace(feed.tone(), modulation="pulse", pulse_width_s=10e-6, pulse_period_s=100e-6)
    with feed.sending(tone) as known:
        peak, rms = (
            look.at(around(known.frequency_hz, 0, 1e6, each, 1.0)) for each in ("peak", "rms")
        )
    known.expect_level(median_dbm(peak))
    duty_db = power_mean_db(rms.levels_dbm) - median_dbm(peak)
    return expect("The mean of 10 % pulses", duty_db, -10.0, 1.0, "dB", _GENERATOR_REMEDY)


def noise(look: Looking, feed: Feed) -> str:
    if not _abilities(feed).noise:
        raise Skipped("None is fitted.")
    with feed.sending(replace(feed.tone(), modulation="noise", noise_bandwidth_hz=2e6)) as known:
        trace = look.at(around(known.frequency_hz, 8e6, 100e3, "rms", 1.0))
    filter_hz = look.abilities.noise_bandwidth_factor * trace.sweep.rbw_hz
    total_dbm = power_sum_db(trace.levels_dbm) + to_db(trace.sweep.step_hz / filter_hz)
    # 100 kHz holds a twentieth of it, and would hold all of a bare carrier.
    share_db = float(trace.levels_dbm.max()) - total_dbm
    expect("The share of the noise in 100 kHz", share_db, -13.0, 4.0, "dB", _GENERATOR_REMEDY)
    return known.expect_level(total_dbm)
