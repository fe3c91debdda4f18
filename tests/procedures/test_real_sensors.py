"""Vendors' configurations of 60 GHz sensors, whose truth is their own timing and power."""

import math
from dataclasses import replace

import pytest

import certify
from millimetre import bench, demo, detail, only
from sensors import CONFIGURATIONS, GAIN_DBI, Fmcw, Pulsed
from support import command, row, says, spur

TWO_D, GESTURES, PRESENCE = (CONFIGURATIONS[name] for name in ("2d", "gestures", "presence"))
CONDUCTED = {"ports": ["ANT1"]}
# The same gain at every frequency, but stated for each.
FLAT_GAIN = {"antenna_gain": {"30 MHz": f"{GAIN_DBI} dBi", "130 GHz": f"{GAIN_DBI} dBi"}}


def on(analyzer, *without):
    return bench(*without, instruments={"analyzer": {"resource": f"SIM::{analyzer}"}})


def eirp(run):
    return row(run, "peak", reference="eirp", procedure="power")


@pytest.mark.parametrize(
    "lab_bench",
    [("keysight-x-series-50", "oscilloscope"), ("rs-fsw-50",)],
    ids=["analyzer and meter", "with an oscilloscope"],
)
@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_power_on_time_and_bandwidth(lab, name, lab_bench):
    sensor = CONFIGURATIONS[name]
    run = lab.run(lab.dut(sensor.dut()), "power,tx-time,obw,frequency", on(*lab_bench))
    failed = [each.quantity for each in run.results if each.verdict != "PASS"]
    assert failed == (["on_time"] if sensor.on_percent > 10 else [])
    assert run.verdict == ("FAIL" if failed else "PASS")
    assert eirp(run).value == pytest.approx(sensor.eirp_dbm, abs=0.5)
    assert row(run, "on_time").value == pytest.approx(sensor.on_percent, abs=0.3)
    within = 0.05 if isinstance(sensor, Pulsed) else 0.02
    assert row(run, "bandwidth").value == pytest.approx(sensor.bandwidth_hz, rel=within)
    assert not any(says(each, "not what its file declares") for each in run.results)


@pytest.mark.parametrize(("eirp_dbm", "verdict"), [(13.4, "FAIL"), (12.6, "PASS")])
def test_idle_time_that_is_not_declared_buys_no_pass(lab, eirp_dbm, verdict):
    truth = {"burst": {"length": "24 us", "period": "31 us"}, "chirp": {"period": "24 us"}}
    dut = replace(TWO_D, eirp_dbm=eirp_dbm).dut(chirp={"time": "31 us"}, simulate=truth)
    peak = eirp(lab.run(lab.dut(dut, burst=None), "power", bench()))
    assert (peak.verdict, peak.value) == (verdict, pytest.approx(eirp_dbm, abs=0.2))
    assert says(peak, "not what its file declares")


@pytest.mark.parametrize(
    "declared", [{"bandwidth": "400 MHz"}, {"time": "5 us"}, {"time": "2 ms", "period": "2 ms"}]
)
def test_a_wrong_chirp_changes_no_figure(lab, declared):
    dut = lab.dut(TWO_D.dut(**CONDUCTED, chirp=declared))
    run = lab.run(dut, "power,tx-time", bench("oscilloscope"))
    assert eirp(run).value == pytest.approx(TWO_D.eirp_dbm, abs=0.3) and run.verdict == "PASS"
    assert row(run, "on_time").value == pytest.approx(TWO_D.on_percent, abs=0.3)


@pytest.mark.parametrize(
    "sensor",
    [Fmcw(50, 50, 1, 20, 2000, 10), Fmcw(2000, 2500, 1, 50, 500, 10)],
    ids=["fast", "slow"],
)
def test_a_burst_of_one_ramp(lab, sensor):
    run = lab.run(lab.dut(sensor.dut(**CONDUCTED)), "power,tx-time", bench("oscilloscope"))
    assert eirp(run).value == pytest.approx(10, abs=0.5) and run.verdict == "PASS"
    assert row(run, "on_time").value == pytest.approx(sensor.on_percent, rel=0.08)


@pytest.mark.parametrize("without", [(), ("oscilloscope",)], ids=["oscilloscope", "none"])
@pytest.mark.parametrize(("ramps", "verdict"), [(60, "PASS"), (76, "FAIL")])
def test_idle_time_is_off_unless_the_lab_counts_it(lab, without, ramps, verdict):
    sensor = Fmcw(48, 60, ramps, 50, 3800, 10)
    dut = lab.dut(sensor.dut(**CONDUCTED))
    found = row(lab.run(dut, "tx-time", bench(*without)), "on_time")
    assert (found.verdict, found.value) == (verdict, pytest.approx(sensor.on_percent, abs=0.3))
    assert says(found, "it would be over the limit") == (verdict == "PASS")
    counted = lab.run(dut, "tx-time", bench(*without, lab={"shortest_off_time": "2 ms"}))
    assert row(counted, "on_time").verdict == "FAIL"
    assert row(counted, "on_time").value == pytest.approx(detail(found, "envelope"), abs=0.1)


def test_the_strongest_of_transmitters_in_turn_counts_and_named_ones_are_summed(lab):
    sensor, turns = Fmcw(40, 60, 48, 30, 3000, 9), {"turns": ["0 dB", "-3 dB", "-3 dB"]}
    whole = lab.run(lab.dut(sensor.dut(simulate=turns)), "power", bench())
    assert eirp(whole).value == pytest.approx(9, abs=0.3)
    named = sensor.dut(simulate=turns, antennas=["TX1", "TX2", "TX3"], rated_peak_power="7 dBm")
    run = lab.run(lab.dut(named), "power,tx-time", bench("oscilloscope"))
    powers = {x.conditions.port: x.value for x in run.results if x.reference == "eirp"}
    assert powers == pytest.approx({"TX1": 9, "TX2": 6, "TX3": 6, None: 12}, abs=0.3)
    assert row(run, "on_time").value == pytest.approx(sensor.on_percent, abs=0.3)


@pytest.mark.parametrize("keying", [{}, {"ramps": False}, {"bursts": False}], ids=str)
@pytest.mark.parametrize(("level_dbm", "verdict"), [(-24, "FAIL"), (-29.5, "FAIL"), (-31, "PASS")])
def test_a_line_is_judged_while_the_rf_is_on(lab, keying, level_dbm, verdict):
    truth = {"spurs": [spur(30.25e9, level_dbm, **keying)]}
    dut = GESTURES.dut(**CONDUCTED, simulate=truth, waivers=only("spurious", (30, 30.5)))
    mean = row(lab.run(lab.dut(dut), "spurious", bench()), "mean", 30e9)
    assert (mean.verdict, mean.value) == (verdict, pytest.approx(level_dbm, abs=0.3))


@pytest.mark.parametrize(("under_db", "verdict"), [(9, "PASS"), (6.5, "FAIL")])
def test_a_harmonic_on_its_own_image_is_read_once(lab, under_db, verdict):
    sensor, near = Fmcw(60, 60, 40, 50, 460, 12), only("spurious", (120, 122.5))
    dut = sensor.dut(**FLAT_GAIN, simulate={"harmonic": f"{under_db} dB"}, waivers=near)
    mean = row(lab.run(lab.dut(dut), "spurious", bench()), "mean", 121e9)
    assert (mean.verdict, mean.value) == (verdict, pytest.approx(-22.4 - under_db, abs=0.4))


def test_an_image_that_is_too_near_the_limit_to_fail_is_still_found_out(lab):
    dut = lab.dut(CONFIGURATIONS["long-pulses"].dut())
    mean = row(lab.run(dut, "spurious", bench(), band="67.5-75GHz"), "mean")
    assert mean.verdict == "PASS" and mean.value < -36


def test_pulses_that_the_meter_cannot_see_are_summed_in_the_spectrum(lab):
    meters = [x["name"] for x in bench()["paths"] if x.get("instrument") == "power_meter"]
    padded = bench("oscilloscope", paths=[{"name": name, "loss": "20 dB"} for name in meters])
    run = lab.run(lab.dut(CONFIGURATIONS["long-pulses"].dut()), "power", padded)
    mean = row(run, "mean", reference="eirp")
    assert run.verdict == "PASS" and says(mean, "sum of the spectrum")
    # A Gaussian pulse holds 1.064 times its width at its peak.
    assert mean.value == pytest.approx(11 + 10 * math.log10(1.064 * 2.13 / 76.92), abs=0.5)


def test_a_chirp_that_ends_at_the_bands_edge_passes(lab):
    sensor, near = Fmcw(57.14, 57.14, 48, 100, 4000, 12), only("spurious", (64, 65))
    dut = lab.dut(sensor.dut(channels=["62 GHz"], waivers=near))
    run = lab.run(dut, "spurious,frequency", bench())
    assert run.verdict == "PASS" and row(run, "upper_edge").value == pytest.approx(63.98e9, abs=1e7)


@pytest.mark.parametrize(
    ("procedure", "azimuth_deg", "polarization", "beamwidth_deg"),
    [("spurious", 0, "H", 120), ("spurious", 180, "V", 90), ("receiver", 97, "H", 15)],
)
@pytest.mark.parametrize(("over_db", "verdict"), [(1, "FAIL"), (-1, "PASS")])
def test_an_emission_is_found_wherever_it_points(
    lab, procedure, azimuth_deg, polarization, beamwidth_deg, over_db, verdict
):
    lobe = {"azimuth": f"{azimuth_deg} deg", "beamwidth": f"{beamwidth_deg} deg"}
    state = "transmit" if procedure == "spurious" else "receive"
    line = spur(31e9, -30 + GAIN_DBI + over_db, cabinet=True, state=state)
    truth = {"cabinet": lobe | {"polarization": polarization}, "spurs": [line]}
    dut = GESTURES.dut(**FLAT_GAIN, simulate=truth, waivers=only(procedure, (30.9, 31.1)))
    mean = row(lab.run(lab.dut(dut), procedure, bench()), "mean", 31e9)
    assert (mean.verdict, mean.value) == (verdict, pytest.approx(-30 + over_db, abs=0.4))
    assert (mean.pose.polarization, mean.pose.height_m) == (polarization, 1.5)
    assert abs((mean.pose.azimuth_deg - azimuth_deg + 180) % 360 - 180) < beamwidth_deg / 6


def test_by_hand_the_steps_are_coarser_and_the_report_says_so(tmp_path, lab):
    truth = {"cabinet": {"azimuth": "200 deg"}, "spurs": [spur(31e9, -20, cabinet=True)]}
    dut = GESTURES.dut(simulate=truth, waivers=only("spurious", (30.9, 31.1)))
    run = lab.run(lab.dut(dut), "spurious", bench("turntable", "mast"))
    assert run.verdict == "FAIL" and "steps of 30°" in str(run.record.procedures[0].rulings[-1])
    assert "polarisation V" in certify.report(run.folder, "csv").read_text(encoding="utf-8-sig")


@pytest.mark.parametrize(
    ("eirp_dbm", "verdict"), [(-31, "PASS"), (-26, "INCONCLUSIVE"), (-24, "FAIL")]
)
def test_a_constant_gain_excuses_nothing_outside_the_band(lab, eirp_dbm, verdict):
    truth = {"spurs": [spur(31e9, eirp_dbm, cabinet=True)]}
    dut = GESTURES.dut(simulate=truth, waivers=only("spurious", (30.9, 31.1)))
    mean = row(lab.run(lab.dut(dut), "spurious", bench()), "mean", 31e9)
    assert mean.verdict == verdict and says(mean, "as a table") == (verdict == "INCONCLUSIVE")


@pytest.mark.parametrize(
    ("gain", "verdict"),
    [("-5 dBi", "INCONCLUSIVE"), ({"30 MHz": "-5 dBi", "26 GHz": "-5 dBi"}, "PASS")],
)
def test_nor_does_it_for_a_uwb_tag(lab, gain, verdict):
    dut = lab.dut(antenna_gain=gain, simulate={"spurs": [spur(15974.4e6, -67)]})
    assert row(lab.run(dut), "mean", 16e9).verdict == verdict


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-46, "FAIL"), (-60, "PASS")])
def test_a_narrow_lobe_of_a_radars_cabinet(lab, level_dbm, verdict):
    lobe = {"azimuth": "22 deg", "beamwidth": "15 deg", "side_lobes": "25 dB"}
    truth = {"cabinet": lobe, "spurs": [spur(33e9, level_dbm, cabinet=True)]}
    run = lab.run(lab.dut(demo("demo-radar", **truth)), "cabinet", bench())
    peak = row(run, "peak", 33e9)
    assert peak.verdict == verdict
    # Under the limit, the lobe lies in the noise of the turn.
    assert verdict == "PASS" or peak.pose.azimuth_deg == pytest.approx(22, abs=5)


def test_the_plan_times_the_direction_search_and_advises_a_shorter_frame(lab):
    slow = lab.dut(CONFIGURATIONS["low-power-presence"].dut())
    planned = certify.plan(slow, "spurious", bench="sim")
    assert 0.5 * planned.expected_s < planned.direction_search_s < planned.expected_s
    out = command("plan", "--dut", slow, "--procedure", "spurious", "--bench", "sim").out
    assert "every 1 ms, and not every 250 ms" in out and "search of every direction" in out
    quick = certify.plan("demo-uwb", "spurious", bench="sim")
    assert (quick.direction_search_s, quick.advice) == (0, ())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"chirp": {"period": "20 us"}}, "must not exceed the period"),
        ({"antennas": ["TX1"], **CONDUCTED}, "for a DUT with no port"),
        ({"antennas": ["ALL"]}, "stands for them all"),
    ],
)
def test_what_cannot_be_is_refused(lab, change, words):
    with pytest.raises(certify.InputError, match=words):
        certify.plan(lab.dut(TWO_D.dut(**change)), "power", bench="sim")
