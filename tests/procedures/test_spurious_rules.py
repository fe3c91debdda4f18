"""No false PASS and no false FAIL."""

import pytest

from certify.sim.twins.hands import Hands
from support import BURSTS, RARE_BURSTS, one_path_bench, row, says, sim_bench, spur, verdicts

# A test that looks at one row sweeps only that row's band.
AT_1_GHZ, AT_2_GHZ, AT_5_GHZ = "30MHz-1.6GHz", "1.6-2.7GHz", "2.7-7.25GHz"
AT_9_GHZ, AT_11_GHZ = "8.5-10.25GHz", "10.7-11.7GHz"


def test_a_noisy_bench_decides_nothing_where_its_noise_is_over_the_limit(lab):
    run = lab.run(lab.dut(), bench=one_path_bench())
    lowest = row(run, "mean", 1e9)
    assert lowest.verdict == run.verdict == "INCONCLUSIVE"
    assert says(lowest, "with the DUT off")
    assert "FAIL" not in verdicts(run)
    assert row(run, "mean", 9e9).verdict == "PASS"


def test_a_spur_well_clear_of_a_noisy_bench_still_fails(lab):
    run = lab.run(
        lab.dut(simulate={"spurs": [spur(1e9, -66)]}), bench=one_path_bench(), band=AT_1_GHZ
    )
    assert row(run, "mean", 1e9).verdict == "FAIL"


@pytest.mark.parametrize("burst", [None, BURSTS])
def test_an_ambient_signal_is_not_the_duts(lab, burst):
    run = lab.run(lab.dut(burst=burst, simulate={"spurs": [spur(2.44e9, -70, state="ambient")]}))
    for quantity in ("mean", "peak"):
        assert row(run, quantity, 2.44e9).verdict == "INCONCLUSIVE"
        assert says(row(run, quantity, 2.44e9), "ambient")
    assert "FAIL" not in verdicts(run)


def test_an_ambient_signal_does_not_excuse_a_weaker_spur(lab):
    lines = [spur(2.44e9, -70, state="ambient"), spur(2.0e9, -83)]
    result = row(lab.run(lab.dut(simulate={"spurs": lines}), band=AT_2_GHZ), "mean", 2e9)
    assert (result.verdict, round(result.frequency_hz, -6)) == ("FAIL", 2e9)


@pytest.mark.parametrize(
    ("truth", "reason"),
    [
        ({"dead": True}, "No carrier"),
        ({"mean_power": "-150 dBm/MHz", "peak_power": "-110 dBm/50MHz"}, "No carrier"),
        ({"center": "8486.4 MHz"}, "not on 7.9872 GHz"),
    ],
)
def test_a_dut_that_is_not_transmitting_as_asked_gets_no_verdict(lab, truth, reason):
    run = lab.run(lab.dut(simulate=truth))
    assert verdicts(run) == {"INCONCLUSIVE"}
    assert all(says(result, reason) for result in run.results)


@pytest.mark.parametrize("ambient", [[], [spur(8e9, -15, state="ambient")]], ids=["", "ambient"])
def test_a_dut_that_dies_during_the_run_does_not_pass(lab, monkeypatch, ambient):
    do = Hands.do

    def flat_battery(self, action, **values):
        if values.get("path") == "high-pass 10.25 GHz":
            self.world.device.truth.__dict__["dead"] = True
        do(self, action, **values)

    monkeypatch.setattr(Hands, "do", flat_battery)
    run = lab.run(lab.dut(simulate={"spurs": ambient}))
    assert verdicts(run) == {"INCONCLUSIVE"}
    assert says(run.results[0], "weaker at the end")


@pytest.mark.parametrize(
    ("path", "reason"),
    [
        ({"range": ["30 MHz", "18 GHz"]}, "no path to the analyzer covers it"),
        ({"loss": {"30 MHz": "1 dB", "18 GHz": "2 dB"}}, "never extrapolated"),
    ],
)
def test_an_uncovered_range_cannot_pass(lab, path, reason):
    bench = one_path_bench(noise="-185 dBm/Hz", **path)
    run = lab.run(lab.dut(), bench=bench)
    assert row(run, "mean", 20e9).verdict == "INCONCLUSIVE"
    assert says(row(run, "mean", 20e9), reason)
    assert row(run, "mean", 12e9).verdict == "PASS"
    failing = lab.run(
        lab.dut(simulate={"spurs": [spur(15e9, -60)]}), bench=bench, band="12.75-26GHz"
    )
    assert row(failing, "mean", 20e9).verdict == "FAIL"


def test_an_analyzer_that_stops_short_cannot_pass_the_band(lab, monkeypatch):
    monkeypatch.setattr("certify.sim.twins.analyzer.SimulatedAnalyzer.max_hz", 13.6e9)
    run = lab.run(lab.dut())
    assert row(run, "mean", 20e9).verdict == "INCONCLUSIVE"
    assert says(row(run, "mean", 20e9), "reaches only 13.6 GHz")
    assert row(run, "mean", 12e9).verdict == "PASS"


def test_a_substituted_rbw_is_not_accepted(lab, monkeypatch):
    twin = "certify.sim.twins.keysight_x_series.KeysightXSeries"
    monkeypatch.setattr(f"{twin}.rbw_steps_hz", (510e3, 3e6))
    run = lab.run(lab.dut())
    assert verdicts(run) == {"INCONCLUSIVE"}
    assert says(run.results[0], "RBW = 510 kHz")


def strong_carrier_bench(intercept):
    """Quiet enough to take the 30 dB of attenuation that its harmonic needs."""
    bench = one_path_bench(noise="-188 dBm/Hz")
    bench["simulation"]["second_harmonic_intercept"] = intercept
    return bench


@pytest.mark.parametrize(
    ("truth", "intercept"),
    [({"spurs": [spur(7987.2e6, -8)]}, "30 dBm"), ({"mean_power": "-42 dBm/MHz"}, "-24 dBm")],
    ids=["line", "wideband"],
)
def test_a_harmonic_made_in_the_analyzer_does_not_fail_the_dut(lab, truth, intercept):
    bench = strong_carrier_bench(intercept)
    run = lab.run(lab.dut(simulate=truth), bench=bench, band="15.9-16.1GHz")
    assert any(says(row(run, each, 16e9), "made in the analyzer") for each in ("peak", "mean"))
    assert run.verdict == "PASS"


def test_a_real_harmonic_beside_the_analyzers_own_fails(lab):
    lines = [spur(7987.2e6, -8), spur(15974.4e6, -66)]
    dut, bench = lab.dut(simulate={"spurs": lines}), strong_carrier_bench("30 dBm")
    run = lab.run(dut, bench=bench, band="15.9-16.1GHz")
    assert row(run, "mean", 16e9).verdict == "FAIL"


def test_an_overdriven_amplifier_decides_nothing(lab):
    bench = sim_bench()
    bench["paths"] = [bench["paths"][0] | {"range": ["7.25 GHz", "26.5 GHz"]}, bench["paths"][2]]
    bench["paths"][1]["rejection"] = "20 dB"
    result = row(lab.run(lab.dut(), bench=bench, band=AT_1_GHZ), "mean", 1e9)
    assert result.verdict == "INCONCLUSIVE"
    assert says(result, "compression point")


def test_an_overload_is_ranged_away(lab):
    run = lab.run(lab.dut(simulate={"spurs": [spur(5e9, -30)]}), band=AT_5_GHZ)
    assert row(run, "mean", 5e9).verdict == "FAIL"
    assert row(run, "mean", 5e9).value == pytest.approx(-30, abs=0.5)


def test_a_weaker_steady_spur_can_have_the_higher_mean(lab):
    noise_like = spur(4e9, -74, bandwidth="3 MHz")
    run = lab.run(lab.dut(simulate={"spurs": [noise_like, spur(5e9, -69)]}), band=AT_5_GHZ)
    assert row(run, "peak", 4e9).frequency_hz == pytest.approx(4e9, abs=2e6)
    assert row(run, "mean", 4e9).frequency_hz == pytest.approx(5e9, abs=0.2e6)
    assert row(run, "mean", 4e9).verdict == "FAIL"


@pytest.mark.parametrize("burst", [None, RARE_BURSTS])
def test_a_line_cannot_hide_under_a_skirts_noise_peaks(lab, burst):
    lines = [spur(9.4e9, -69, bandwidth="400 MHz"), spur(9.45e9, -59)]
    run = lab.run(lab.dut(burst=burst, simulate={"spurs": lines}), band=AT_9_GHZ)
    assert row(run, "mean", 9.4e9).verdict == "FAIL"
    assert row(run, "mean", 9.4e9).frequency_hz == pytest.approx(9.45e9, abs=0.5e6)


def test_a_rare_burst_cannot_hide_in_the_noise(lab):
    dut = lab.dut(burst=RARE_BURSTS, simulate={"spurs": [spur(11.2e9, -68.5)]})
    bench = one_path_bench(noise="-146 dBm/Hz", range=["7 GHz", "11.7 GHz"])
    run = lab.run(dut, bench=bench, band=AT_11_GHZ)
    assert row(run, "mean", 11.2e9).verdict == "FAIL"


@pytest.mark.parametrize(
    ("burst", "choice", "level_dbm", "verdict"),
    [
        (None, "method", -62.5, "PASS"),
        (BURSTS, "method", -62.5, "INCONCLUSIVE"),
        (BURSTS, "gated", -62.5, "PASS"),
        (BURSTS, "gated", -59, "FAIL"),
        (BURSTS, "method", -59, "FAIL"),
    ],
)
def test_the_3_db_rule_does_not_fail_a_noise_like_emission(lab, burst, choice, level_dbm, verdict):
    dut = lab.dut(burst=burst, simulate={"spurs": [spur(9.4e9, level_dbm, bandwidth="100 MHz")]})
    bench = sim_bench(lab={"burst_mean": choice})
    result = row(lab.run(dut, bench=bench, band=AT_9_GHZ), "mean", 9.4e9)
    assert result.verdict == verdict
    if verdict == "INCONCLUSIVE":
        (gated,) = [detail.value for detail in result.details if detail.name == "gated"]
        assert gated == pytest.approx(level_dbm + 0.3, abs=0.6)
        assert 6 < result.value - level_dbm < 11


def test_a_wrong_burst_declaration_buys_no_pass(lab):
    truth = {"burst": {"length": "200 us", "period": "50 ms"}, "spurs": [spur(10.65e9, -83)]}
    run = lab.run(lab.dut(burst=BURSTS, simulate=truth), band="10.6-10.7GHz")
    result = row(run, "mean", 10.65e9)
    assert result.verdict == "FAIL"
    assert says(result, "every 50 ms")


def test_eirp_adds_the_gain_at_the_spurs_own_frequency(lab):
    gain = {"30 MHz": "-10 dBi", "10 GHz": "4 dBi", "12 GHz": "8 dBi", "26 GHz": "0 dBi"}
    truth = {"spurs": [spur(11e9, -75)]}
    result = row(lab.run(lab.dut(antenna_gain=gain, simulate=truth), band=AT_11_GHZ), "mean", 11e9)
    assert (result.verdict, result.reference) == ("FAIL", "eirp")
    assert result.value == pytest.approx(-69, abs=0.2)
    details = {detail.name: detail.value for detail in result.details}
    assert details == pytest.approx({"port": -75, "gain": 6}, abs=0.2)
    indoor = lab.dut(standard="jp-uwb-indoor-high", antenna_gain=gain, simulate=truth)
    at_port = row(lab.run(indoor, band=AT_11_GHZ), "mean", 11e9)
    assert (at_port.verdict, at_port.reference) == ("PASS", "port")


def test_every_port_is_listed_and_the_highest_stands_for_all(lab):
    truth = {"spurs": [spur(5e9, -68, port="B"), spur(5e9, -75, port="A")]}
    run = lab.run(lab.dut(ports=["A", "B"], simulate=truth), band=AT_5_GHZ)
    means = [each for each in run.results if each.quantity == "mean" and 2.7e9 in each.band_hz[:1]]
    by_port = {each.conditions.port: (each.verdict, round(each.value)) for each in means}
    assert by_port == {"A": ("PASS", -75), "B": ("FAIL", -68), None: ("FAIL", -68)}


def test_a_fixed_sweep_count_is_kept_and_recorded(lab):
    dut = lab.dut(burst=BURSTS)
    fixed, settled = lab.run(dut, sweeps=20), lab.run(dut)
    wide = [each for each in fixed.record.sweeps if each.stop_hz - each.start_hz >= 100e6]
    assert {sweep.count for sweep in wide if sweep.rbw_hz == 1e6} == {20}
    assert settled.record.bench_time_s < 0.2 * fixed.record.bench_time_s


def test_a_search_dwells_one_burst_period_in_each_rbw(lab):
    run = lab.run(lab.dut(burst={"length": "1 ms", "period": "400 ms"}))
    searches = [sweep for sweep in run.record.sweeps if sweep.start_hz >= 12.75e9]
    assert sum(sweep.time_s for sweep in searches) >= 13_250 * 0.4 * 0.9999
    assert max(sweep.time_s for sweep in searches) <= 4000
    assert run.verdict == "PASS"
