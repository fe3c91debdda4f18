"""47 CFR 15.255(c)(2) and (c)(3). Expected verdicts are calculated here from the rule's words."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.analysis.on_time import Activity
from millimetre import bench, detail
from sensors import CONFIGURATIONS, GAIN_DBI, Fmcw, Pulsed
from support import row, says, spur

# Each row's band in GHz, its peak EIRP, its peak at the port, and its off-time in ms.
ROWS = {
    "c2": (57, 71, 10, -10, 0),
    "c2-i-indoor": (57, 59.4, 20, None, 0),
    "c2-i-outdoor": (57, 59.4, 30, None, 0),
    "c2-ii": (57, 61.56, 3, None, 0),
    "c2-ii-off-time": (57, 61.56, 20, None, 16.5),
    "c2-iii-a": (57, 64, 14, None, 25.5),
    "c2-iii-b": (57, 64, 20, None, 16.5),
    "c2-v": (61, 61.5, 43, None, 0),
}
NARROW = Fmcw(50, 60, 20, 10, 300, 10)
FLAT_GAIN = {"antenna_gain": {"30 MHz": f"{GAIN_DBI} dBi", "220 GHz": f"{GAIN_DBI} dBi"}}
SIDES = [(-0.6, "PASS"), (0.6, "FAIL")]


def cabled(sensor, **changes):
    return sensor.dut(ports=["ANT1"], **changes)


def measured(lab, name, dut, procedures, on=None, **options):
    on = on or bench("generator", "supply")
    # Only the paths that it can use, which is quicker to set up.
    on |= {"paths": [each for each in on["paths"] if ("radiated" in each) != bool(dut["ports"])]}
    return lab.run(lab.dut(dut), procedures, on, standard=f"us-60ghz-{name}", **options)


def least_off_ms(sensor):
    """Microsecond by microsecond: the gaps of 2 ms or more, in the worst 33 ms."""
    frame_us = round(1e3 * sensor.frame_ms)
    on = np.zeros(frame_us * (3 + 33_000 // frame_us), dtype=bool)
    for start_us in range(0, len(on), frame_us):
        if isinstance(sensor, Pulsed):
            on[start_us : start_us + round(1e3 * sensor.burst_ms)] = True
        for ramp in range(sensor.ramps if isinstance(sensor, Fmcw) else 0):
            first_us = start_us + ramp * sensor.spacing_us
            on[round(first_us) : round(first_us + sensor.ramp_us)] = True
    off, at = np.zeros(len(on)), np.r_[np.flatnonzero(on), len(on)]
    for gap in np.flatnonzero(np.diff(at) > 2000):
        off[at[gap] + 1 : at[gap + 1]] = 1
    total = np.cumsum(off)
    return (total[33_000:] - total[:-33_000]).min() / 1e3


def broken_rules(sensor, name):
    low_ghz, high_ghz, eirp_dbm, port_dbm, off_ms = ROWS[name]
    half_ghz = sensor.bandwidth_hz / 2e9
    broken = {
        "lower_edge": 60.5 - half_ghz < low_ghz,
        "upper_edge": 60.5 + half_ghz > high_ghz,
        "peak eirp": sensor.eirp_dbm > eirp_dbm,
        "peak port": port_dbm is not None and sensor.eirp_dbm - GAIN_DBI > port_dbm,
        "on_time": least_off_ms(sensor) < off_ms,
    }
    return {rule for rule, is_broken in broken.items() if is_broken}


def not_passed(run):
    rows = (each for each in run.results if each.verdict not in ("PASS", "INFO"))
    return {f"{x.quantity} {x.reference or ''}".strip(): x.verdict for x in rows}


def test_the_calculation_itself():
    meeting = [name for name, each in CONFIGURATIONS.items() if not broken_rules(each, "c2-iii-a")]
    assert meeting == ["2d", "low-power-presence", "presence", "short-pulses", "long-pulses"]
    # A whole train of 9.326 ms, and 2.96 ms of the next one.
    assert least_off_ms(CONFIGURATIONS["gestures"]) == pytest.approx(33 - 9.326 - 2.96, abs=0.01)


@pytest.mark.parametrize(
    ("sensor", "name"),
    [
        *((each, "c2-iii-a") for each in CONFIGURATIONS),
        *[("gestures", "c2-ii-off-time"), ("presence", "c2")],
    ],
)
def test_real_sensors(lab, sensor, name):
    sensor, procedures = CONFIGURATIONS[sensor], "obw,power" + ",tx-time" * bool(ROWS[name][-1])
    run = measured(lab, name, sensor.dut(), procedures)
    assert not_passed(run) == dict.fromkeys(broken_rules(sensor, name), "FAIL")
    if "tx-time" in procedures:
        off_ms = detail(row(run, "on_time"), "off_time")
        assert off_ms == pytest.approx(least_off_ms(sensor), abs=0.1)


def pulse_figures(sensor, channel_ghz=60.5):
    """Of Gaussian pulses in their fullest 0.3 µs: the duty, the mean, and that over 61.5 GHz."""
    count = math.ceil(300 / sensor.spacing_ns)
    mean_dbm = sensor.eirp_dbm + 10 * math.log10(count * 1.0645 * sensor.width_ns / 300)
    sigma_ghz = math.sqrt(math.log(2) / 2) / (math.pi * sensor.width_ns)
    above = math.erfc((61.5 - channel_ghz) / sigma_ghz / math.sqrt(2)) / 2
    return count * sensor.width_ns / 3, mean_dbm, mean_dbm + 10 * math.log10(max(above, 1e-30))


@pytest.mark.parametrize("name", ["short-pulses", "long-pulses"])
def test_real_pulse_sensors_meet_c3(lab, name):
    sensor = CONFIGURATIONS[name]
    duty_percent, mean_dbm, above_dbm = pulse_figures(sensor)
    assert sensor.width_ns < 6 and duty_percent < 10 and mean_dbm < 13 and above_dbm < 5
    run = measured(lab, "c3", sensor.dut(), "obw,power")
    assert run.verdict == "PASS"
    assert row(run, "pulse_duty").value == pytest.approx(duty_percent, rel=0.04)
    assert row(run, "mean", 58e9).value == pytest.approx(mean_dbm, abs=0.5)


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
@pytest.mark.parametrize("name", ROWS)
def test_each_peak_eirp(lab, name, over_db, verdict):
    """The port has 5 dBm, and the antenna's gain does the rest."""
    low_ghz, high_ghz, limit_dbm, *_ = ROWS[name]
    channel, gain = f"{(low_ghz + high_ghz) / 2} GHz", f"{limit_dbm + over_db - 5} dBi"
    dut = cabled(NARROW, channels=[channel], antenna_gain=gain, antenna_size=None)
    peak = row(measured(lab, name, dut, "power"), "peak", reference="eirp")
    assert (peak.verdict, peak.upper_limit) == (verdict, limit_dbm)


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
def test_the_peak_at_the_port_and_the_mean_of_row_v(lab, over_db, verdict):
    weak = cabled(replace(NARROW, eirp_dbm=-10 + over_db + GAIN_DBI))
    assert measured(lab, "c2", weak, "power").verdict == verdict
    gain = {"antenna_gain": f"{35 + over_db} dBi", "antenna_size": None}
    run = measured(lab, "c2-v", cabled(NARROW, channels=["61.25 GHz"], **gain), "power")
    assert (run.verdict, row(run, "mean").value) == (verdict, pytest.approx(40 + over_db, abs=0.3))


@pytest.mark.parametrize(("inside_mhz", "verdict"), [(15, "PASS"), (-15, "FAIL")])
@pytest.mark.parametrize(
    ("name", "edge_ghz", "side"),
    [
        *[("c2", 57, 1), ("c2", 71, -1), ("c2-i-indoor", 59.4, -1), ("c2-ii", 61.56, -1)],
        *[("c2-iii-a", 64, -1), ("c2-v", 61, 1), ("c2-v", 61.5, -1)],
    ],
)
def test_each_edge(lab, name, edge_ghz, side, inside_mhz, verdict):
    channel_mhz = 1e3 * edge_ghz + side * (NARROW.bandwidth_hz / 2e6 + inside_mhz)
    dut = cabled(NARROW, channels=[f"{channel_mhz} MHz"])
    assert measured(lab, name, dut, "obw").verdict == verdict


@pytest.mark.parametrize("name", ["c2-ii-off-time", "c2-iii-a", "c2-iii-b"])
@pytest.mark.parametrize(("spare_ms", "verdict"), [(0.3, "PASS"), (-0.3, "FAIL")])
def test_each_off_time(lab, name, spare_ms, verdict):
    sensor = Fmcw(50, 100, round(10 * (33 - ROWS[name][-1] - spare_ms)), 40, 1000, 10)
    assert least_off_ms(sensor) == pytest.approx(ROWS[name][-1] + spare_ms, abs=0.06)
    assert measured(lab, name, cabled(sensor), "tx-time").verdict == verdict


@pytest.mark.parametrize(("gap_ms", "verdict"), [(2.1, "PASS"), (1.9, "FAIL")])
def test_only_a_gap_of_2_ms_is_off(lab, gap_ms, verdict):
    lenient = bench(lab={"shortest_off_time": "1 us"})
    ramps = Fmcw(50, 50 + 1e3 * gap_ms, 8, 50, 1000, 10)
    assert measured(lab, "c2-iii-a", cabled(ramps), "tx-time", lenient).verdict == verdict
    starts = [f"{each * (1 + gap_ms):.1f} ms" for each in range(4)]
    truth = {"burst": {"length": "1 ms", "period": "50 ms", "starts": starts}}
    pulses = cabled(Pulsed(2, 40, 1, 50, 12), simulate=truth)
    assert measured(lab, "c2-iii-a", pulses, "tx-time", lenient).verdict == verdict


@given(st.lists(st.tuples(st.integers(2, 30), st.integers(1, 60)), min_size=1, max_size=8))
def test_bridging_adds_exactly_the_short_gaps(spells):
    on = np.concatenate([*([1.0] * a + [0.0] * b for a, b in spells), [1.0]])
    bridged = Activity(on, 1e-4, 1e-4).bridged(1.95e-3)
    assert bridged.on.sum() == on.sum() + sum(gap for _, gap in spells if gap < 20)


@pytest.mark.parametrize(
    ("sensor", "gain_dbi", "channel_ghz", "failing"),
    [
        (Pulsed(5.7, 100, 2, 20, 12), 5, 60, None),
        (Pulsed(6.3, 100, 2, 20, 12), 5, 60, "pulse_width"),
        (Pulsed(4, 43, 2, 20, 12), 5, 60, None),
        # Its long-term duty is 9.5 %, but eight pulses fit into one window.
        (Pulsed(4, 42, 2, 20, 12), 5, 60, "pulse_duty"),
        (Pulsed(3, 50, 2, 20, 12), 17.3, 60, None),
        (Pulsed(3, 50, 2, 20, 12), 18.6, 60, "mean eirp"),
        (Pulsed(3, 50, 2, 20, 12), 9.3, 62.5, None),
        (Pulsed(3, 50, 2, 20, 12), 10.6, 62.5, "mean eirp"),
        (Pulsed(1, 150, 2, 20, 15), 22.4, 60, None),
        (Pulsed(1, 150, 2, 20, 15), 23.6, 60, "peak eirp"),
    ],
)
def test_each_limit_of_c3(lab, sensor, gain_dbi, channel_ghz, failing):
    radiating = replace(sensor, eirp_dbm=sensor.eirp_dbm - GAIN_DBI + gain_dbi)
    duty_percent, mean_dbm, above_dbm = pulse_figures(radiating, channel_ghz)
    broken = {
        "pulse_width": sensor.width_ns > 6,
        "pulse_duty": duty_percent > 10,
        "mean eirp": mean_dbm > 13 or above_dbm > 5,
        "peak eirp": radiating.eirp_dbm > 33,
    }
    assert [rule for rule in broken if broken[rule]] == [*filter(None, [failing])]
    changes = {"antenna_gain": f"{gain_dbi} dBi", "antenna_size": None}
    dut = cabled(sensor, channels=[f"{channel_ghz} GHz"], **changes)
    assert not_passed(measured(lab, "c3", dut, "power")) == ({failing: "FAIL"} if failing else {})


@pytest.mark.parametrize(
    ("without", "verdict"), [((), "FAIL"), (("oscilloscope",), "INCONCLUSIVE")]
)
def test_a_pulse_that_is_declared_too_short_gets_no_pass(lab, without, verdict):
    dut = cabled(Pulsed(7, 100, 2, 20, 12), pulse={"width": "5 ns"})
    assert measured(lab, "c3", dut, "power", bench(*without)).verdict == verdict


def test_transmitters_that_take_turns_are_not_summed(lab):
    dut = replace(NARROW, ramps=21, eirp_dbm=12).dut(antennas=["TX1", "TX2", "TX3"])
    run = measured(lab, "c2-iii-a", dut, "power")
    assert (run.verdict, row(run, "peak").value) == ("PASS", pytest.approx(12, abs=0.4))


def spurious(lab, name, at_ghz, level_dbm, **changes):
    line = spur(at_ghz * 1e9, level_dbm - GAIN_DBI)
    dut = cabled(NARROW, simulate={"spurs": [line]}, **FLAT_GAIN, **changes)
    return measured(lab, name, dut, "spurious", band=(at_ghz * 1e9 - 2e7, at_ghz * 1e9 + 2e7))


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
@pytest.mark.parametrize(("at_ghz", "limit_dbm"), [(30.25, -41.2), (45, -9.92), (181.5, -9.92)])
def test_each_spurious_mean(lab, at_ghz, limit_dbm, over_db, verdict):
    mean = row(spurious(lab, "c2-iii-a", at_ghz, limit_dbm + over_db), "mean")
    assert (mean.verdict, mean.upper_limit) == (verdict, pytest.approx(limit_dbm, abs=0.06))


@pytest.mark.parametrize(("over_db", "verdict"), [(-0.6, "PASS"), (0.6, "INCONCLUSIVE")])
@pytest.mark.parametrize(("at_ghz", "limit_dbm"), [(0.98, -41.2), (30.25, -21.2)])
def test_the_peaks_that_cannot_fail(lab, at_ghz, limit_dbm, over_db, verdict):
    peak = row(spurious(lab, "c2-iii-a", at_ghz, limit_dbm + over_db), "peak")
    assert peak.verdict == verdict and (verdict == "PASS" or says(peak, "The peak is over"))


@pytest.mark.parametrize(
    ("level_dbm", "verdicts"),
    [(9.4, ("PASS", "PASS")), (12.4, ("FAIL", "PASS")), (13.6, ("FAIL", "FAIL"))],
)
def test_row_v_limits_the_rest_of_the_band(lab, level_dbm, verdicts):
    run = spurious(lab, "c2-v", 66, level_dbm, channels=["61.25 GHz"])
    assert (row(run, "mean").verdict, row(run, "peak").verdict) == verdicts
