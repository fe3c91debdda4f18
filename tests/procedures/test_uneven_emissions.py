"""Emissions that do not simply follow the bursts, and ramps that are not all alike."""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import pytest

from certify.sim import signals
from certify.sim.gates import Gate
from certify.sim.truth import Device, milliwatts
from millimetre import bench
from radios import radio
from sensors import CONFIGURATIONS, Fmcw
from support import row, says, sim_bench, spur

AT_HZ, LIMIT_DBM = 5.1e9, -70


@contextmanager
def emitting(change):
    """`change` is given what the simulated device would send, and its gate."""
    emissions = Device.emissions

    def changed(device, operation, *more):
        usual = emissions(device, operation, *more)
        return change(usual, device.gate(operation)) if operation.state == "transmit" else usual

    with mock.patch.object(Device, "emissions", changed):
        yield


def with_line(level_dbm, **timing):
    def change(usual, gate):
        line = {"center_hz": AT_HZ, "power_mw": milliwatts(level_dbm)}
        return [*usual, signals.Line(**line, gate=replace(gate, **timing))]

    return emitting(change)


def mean_of(lab, dut, search, seed=0):
    chosen = sim_bench(lab={"search": search, "burst_mean": "gated"})
    return row(lab.run(lab.dut(dut), "spurious", chosen, band="5-5.2GHz", seed=seed), "mean")


@pytest.mark.parametrize("search", ["method", "screened"])
@pytest.mark.parametrize(("over_db", "verdict"), [(1, "FAIL"), (-1.5, "PASS")])
def test_a_line_in_a_part_of_each_frame_is_not_diluted(lab, search, over_db, verdict):
    beside = radio(simulate={"spurs": [spur(AT_HZ + 14e6, LIMIT_DBM - 2)]})
    with with_line(LIMIT_DBM + over_db, length_s=30e-6):
        mean = mean_of(lab, beside, search)
    assert (mean.verdict, mean.value) == (verdict, pytest.approx(LIMIT_DBM + over_db, abs=0.6))


@pytest.mark.parametrize("search", ["method", "screened"])
@pytest.mark.parametrize("seed", range(3))
def test_a_spur_in_every_eighth_frame_of_a_declared_cycle(lab, search, seed):
    with with_line(LIMIT_DBM + 1, starts_s=(0.0,)):
        mean = mean_of(lab, radio(starts_ms=range(8), period_ms=8), search, seed)
    assert mean.verdict == "FAIL" and not says(mean, "not what its file declares")


def test_a_sensors_limit_is_on_the_mean_over_the_whole_burst(lab):
    def change(usual, gate):
        short = replace(gate, length_s=gate.length_s / 3)
        return [*usual, signals.Line(center_hz=30e9, power_mw=milliwatts(-24.3), gate=short)]

    dut = lab.dut(CONFIGURATIONS["long-pulses"].dut(ports=["ANT1"]))
    with emitting(change):
        mean = row(lab.run(dut, "spurious", bench(), band="29.9-30.1GHz"), "mean")
    assert (mean.verdict, mean.value) == ("FAIL", pytest.approx(-24.3 - 4.77, abs=0.4))


def sensor_run(lab, sensor, procedures):
    return lab.run(lab.dut(sensor.dut(ports=["ANT1"])), procedures, bench("oscilloscope"))


def resting(rest_s):
    def change(usual, gate):
        (chirp,) = usual
        after = tuple(each + chirp.time_s for each in chirp.ramps.starts_s)
        rest = Gate(rest_s, chirp.ramps.period_s, after)
        at_hz = chirp.extent.high_hz
        return [chirp, signals.Line(center_hz=at_hz, power_mw=chirp.power_mw, gate=rest)]

    return emitting(change)


def test_rf_that_rests_between_ramps_is_on_time_and_no_higher_peak(lab):
    sensor = Fmcw(40, 100, 72, 50, 3000, 12.3)
    with resting(14e-6):
        run = sensor_run(lab, sensor, "power,tx-time")
    on_time, peak = row(run, "on_time"), row(run, "peak", reference="eirp")
    assert (on_time.verdict, on_time.value) == ("FAIL", pytest.approx(72 * 54 / 330, abs=0.4))
    assert (peak.verdict, peak.value) == ("PASS", pytest.approx(12.3, abs=0.3))


def test_two_slopes_over_one_band_get_no_pass(lab):
    def change(usual, gate):
        (chirp,) = usual
        period_s, starts_s = chirp.ramps.period_s, chirp.ramps.starts_s
        gates = (Gate(20e-6, period_s, starts_s[::2]), Gate(80e-6, period_s, starts_s[1::2]))
        return [replace(chirp, time_s=x.length_s, gate=x, ramps=x) for x in gates]

    with emitting(change):
        on_time = row(sensor_run(lab, Fmcw(50, 100, 72, 50, 3000, 10), "tx-time"), "on_time")
    assert on_time.verdict != "PASS" and says(on_time, "differ in slope")


def test_filters_that_are_three_percent_narrow_buy_no_pass(lab):
    filtered = signals.Chirp.filtered

    def narrower(chirp, tuned_hz, rbw_hz):
        return filtered(chirp, tuned_hz, 0.97 * rbw_hz)

    sensor = Fmcw(46.5, 100, 72, 50, 3000, 10)
    with mock.patch.object(signals.Chirp, "filtered", narrower):
        on_time = row(sensor_run(lab, sensor, "tx-time"), "on_time")
    assert on_time.value < 10 < sensor.on_percent and on_time.verdict == "INCONCLUSIVE"
