"""An antenna's gain is not flat, ports add up, and a declaration must not hide a part of a test."""

import pytest

from millimetre import bench, demo
from radios import radio
from support import bundled_toml, row, says, spur
from uwb_scenes import HIGH, network_bench

RISING = {"57 GHz": "1 dBi", "60.5 GHz": "3 dBi", "62 GHz": "7 dBi", "64 GHz": "7 dBi"}


def sensor(lab, name, truth=None, **keys):
    return lab.dut(bundled_toml("sim", "duts", f"{name}.toml") | {"simulate": truth or {}} | keys)


@pytest.mark.parametrize(("port_dbm", "verdict"), [(6.6, "FAIL"), (5.4, "PASS")])
def test_a_chirps_eirp_peaks_where_the_gain_does(lab, port_dbm, verdict):
    dut = sensor(lab, "demo-fmcw", {"peak_power": f"{port_dbm} dBm"}, antenna_gain=RISING)
    eirp = row(lab.run(dut, "power", bench()), "peak", reference="eirp")
    assert (eirp.verdict, eirp.value) == (verdict, pytest.approx(port_dbm + 7, abs=0.3))


def test_over_the_air_a_meters_mean_does_not_hide_a_tilted_gain(lab):
    tilted = {"58.5 GHz": "2 dBi", "62.5 GHz": "4 dBi"}
    dut = sensor(lab, "demo-fmcw-air", {"peak_power": "9.5 dBm"}, antenna_gain=tilted)
    run = lab.run(dut, "power", bench())
    assert row(run, "peak", reference="port").value == pytest.approx(9.5, abs=0.3)
    eirp = row(run, "peak", reference="eirp")
    assert (eirp.verdict, eirp.value) == ("FAIL", pytest.approx(13.5, abs=0.3))


def test_a_gain_table_must_cover_the_chirp(lab):
    short = {"60 GHz": "3 dBi", "61 GHz": "3 dBi"}
    dut = sensor(lab, "demo-fmcw", {"peak_power": "8 dBm"}, antenna_gain=short)
    eirp = row(lab.run(dut, "power", bench()), "peak", reference="eirp")
    assert eirp.verdict == "INCONCLUSIVE" and says(eirp, "Extend its table")


@pytest.mark.parametrize(
    ("on_ms", "together", "verdict"),
    [(1.8, False, "INCONCLUSIVE"), (1.5, False, "PASS"), (1.8, True, "PASS")],
)
def test_ports_that_take_turns_add_their_on_time(lab, on_ms, together, verdict):
    timing = {"burst": {"length": f"{on_ms} ms", "period": "33 ms"}}
    dut = lab.dut(demo("demo-pulse"), ports=["A", "B"], ports_transmit_together=together, **timing)
    assert lab.run(dut, "tx-time", bench()).verdict == verdict


@pytest.mark.parametrize(("each_dbm", "verdict"), [(-35.5, "FAIL"), (-39, "PASS")])
def test_a_sum_over_ports_is_of_means_and_not_of_search_peaks(lab, each_dbm, verdict):
    skirt = spur(20e9, each_dbm, bandwidth="20 MHz")
    dut = lab.dut(demo("demo-pulse", spurs=[skirt]), ports=["A", "B", "C", "D"])
    run = lab.run(dut, "spurious", bench(), band="19.95-20.05GHz")
    (total,) = [x for x in run.results if x.quantity == "mean" and not x.conditions.port]
    assert (total.verdict, total.value) == (verdict, pytest.approx(each_dbm + 6, abs=0.6))


def test_no_filter_waives_the_out_of_band_domain(lab):
    waiver = {"procedure": "spurious", "range": ["64 GHz", "70 GHz"], "basis": "filter"}
    dut = lab.dut(demo("demo-pulse", spurs=[spur(64.3e9, -15)]), waivers=[waiver | {"reason": "x"}])
    assert lab.run(dut, "spurious", bench(), band="64.2-64.4GHz").verdict == "FAIL"


def test_exposure_counts_only_the_time_of_the_ramps(lab):
    mean = row(lab.run(sensor(lab, "demo-fmcw"), "exposure", bench()), "six_minute_mean")
    assert mean.value == pytest.approx(1.5 * 10**0.9 * 32 * 32e-6 / 30.04e-3, rel=0.05)


@pytest.mark.parametrize(
    ("port_dbm", "verdict"), [(-89, "FAIL"), (-93, "INCONCLUSIVE"), (-96.5, "PASS")]
)
def test_a_constant_gain_fails_nothing_far_from_its_band(lab, port_dbm, verdict):
    dut = lab.dut(radio(simulate={"spurs": [spur(998.4e6, port_dbm)]}), antenna_gain="5 dBi")
    mean = row(lab.run(dut, "spurious", band="950-1050MHz"), "mean")
    assert mean.verdict == verdict
    assert says(mean, "only by the declared antenna gain") == (verdict == "INCONCLUSIVE")


def test_a_receivers_noise_is_not_read_by_the_3_db_rule(lab):
    skirt = spur(5e9, -72, bandwidth="20 MHz", state="receive")
    timing = {"length": "300 us", "period": "1 ms"}
    dut = lab.dut(radio(simulate={"spurs": [skirt]}), receive_burst=timing)
    mean = row(lab.run(dut, "receiver", band="4.95-5.05GHz"), "mean")
    assert (mean.verdict, mean.value) == ("PASS", pytest.approx(-72, abs=0.7))


def test_a_circular_antenna_that_is_declared_linear_is_summed(lab):
    truth = {"antenna_gain": "2 dBi", "antenna": {"polarization": "circular"}}
    run = lab.run(lab.dut(HIGH.dut(simulate=truth)), "antenna-gain", network_bench())
    assert row(run, "gain").value == pytest.approx(2, abs=0.3)


def test_the_gain_is_measured_where_it_steps_up_within_the_emission(lab):
    stepped = {"7 GHz": "-1 dBi", "8.55 GHz": "-1 dBi", "8.62 GHz": "4 dBi", "10.3 GHz": "4.5 dBi"}
    data = bundled_toml("sim", "duts", "demo-uwb-indoor-high.toml")
    data |= {"antenna_gain": stepped, "simulate": {"mean_power": "-42 dBm/MHz"}}
    declared, measured = (
        row(lab.run(lab.dut(data), each, network_bench()), "mean", reference="eirp")
        for each in ("power", "power,antenna-gain")
    )
    assert (measured.verdict, measured.value) == ("FAIL", pytest.approx(declared.value, abs=0.7))


def radar(name="demo-radar", **changes):
    return demo(name) | changes


@pytest.mark.parametrize(("port_dbm", "verdict"), [(-3, "FAIL"), (-9, "PASS")])
def test_a_radars_peak_eirp_is_sought_where_the_gain_is_highest(lab, port_dbm, verdict):
    gain = {"24 GHz": "0 dBi", "26.7 GHz": "0 dBi", "26.8 GHz": "8 dBi", "29 GHz": "8 dBi"}
    truth = {"mean_power": "-58 dBm/MHz", "peak_power": f"{port_dbm} dBm/50MHz"}
    dut = radar(antenna_gain=gain, simulate=truth | {"bandwidth": "1.5 GHz"})
    eirp = row(lab.run(lab.dut(dut), "power", bench()), "peak", reference="eirp")
    # A Gaussian spectrum that is 1.5 GHz wide at -10 dB has fallen by 1.6 dB at 300 MHz.
    assert (eirp.verdict, eirp.value) == (verdict, pytest.approx(port_dbm + 8 - 1.6, abs=0.6))


@pytest.mark.parametrize(("declared", "verdict"), [("500 MHz", "INCONCLUSIVE"), ("2 GHz", "PASS")])
def test_a_declared_bandwidth_shortens_the_sweep_only_if_it_is_true(lab, declared, verdict):
    run = lab.run(lab.dut(radar(bandwidth=declared)), "spurious", bench(), band="1-1.2GHz")
    assert run.verdict == verdict
    assert says(row(run, "peak"), "beyond the declared bandwidth") == (verdict != "PASS")


def test_ports_that_transmit_together_add_up_towards_the_sky(lab):
    dut = radar("demo-radar-22ghz", ports=["A", "B"], ports_transmit_together=True)
    rows = [x for x in lab.run(lab.dut(dut), "elevation", bench()).results if x.band_hz[0] > 24.2e9]
    first, _, total = rows
    assert total.value == pytest.approx(first.value + 3, abs=0.4)
