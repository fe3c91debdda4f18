import tomllib

import pytest

import certify
from certify.executive.simulator_server import serve_simulator
from millimetre import bench, demo, detail
from sensors import Fmcw
from support import row, says, verdicts

# 6 % duty: the mean is 12.22 dB under the peak. At 3 % it is 15.23 dB.
REPORTS_PULSE = {"width": "1.596 ns", "period": "26.6 ns", "shape": "rectangular"}
NARROW, WIDE = (REPORTS_PULSE | {"width": width} for width in ("0.798 ns", "2.66 ns"))


def power(lab, name, peak_dbm, on=None, true=(), **declared):
    declared.setdefault("rated_peak_power", f"{peak_dbm} dBm")
    dut = lab.dut(demo(name, peak_power=f"{peak_dbm:.2f} dBm", **dict(true)), **declared)
    return lab.run(dut, "power", on or bench())


def peak(run, reference="port"):
    return row(run, "peak", reference=reference)


@pytest.mark.parametrize(("over_db", "verdict"), [(-0.2, "PASS"), (0.2, "FAIL")])
@pytest.mark.parametrize(
    ("name", "quantity", "port_dbm", "eirp_dbm", "under_peak_db", "more"),
    [
        ("demo-pulse", "peak", 12, 17, 0, {"pulse": NARROW}),
        ("demo-pulse", "mean", 0, 5, 10, {"pulse": WIDE}),
        ("demo-fmcw", "peak", 10, 13, 0, {}),
        ("demo-fmcw-air", "peak", 10, 13, 0, {}),
    ],
)
def test_each_limit(lab, name, quantity, port_dbm, eirp_dbm, under_peak_db, more, over_db, verdict):
    run = power(lab, name, port_dbm + under_peak_db + over_db, **more)
    for reference, limit in (("port", port_dbm), ("eirp", eirp_dbm)):
        found = row(run, quantity, reference=reference)
        assert (found.upper_limit, found.verdict) == (limit, verdict)
    assert run.verdict == verdict


@pytest.mark.parametrize(
    ("rated_mw", "verdict"), [(3.5, "PASS"), (3.15, "FAIL"), (15.8, "PASS"), (17.6, "FAIL")]
)
def test_the_tolerance_on_five_milliwatts(lab, rated_mw, verdict):
    found = row(power(lab, "demo-fmcw", 6.99, rated_peak_power=f"{rated_mw} mW"), "peak_deviation")
    assert (found.lower_limit, found.upper_limit, found.verdict) == (-70, 50, verdict)


def test_the_reports_own_sensor(lab):
    run = power(lab, "demo-pulse", 10, pulse=REPORTS_PULSE, antenna_gain="7 dBi")
    assert row(run, "mean", reference="eirp").value == pytest.approx(4.8, abs=0.1)
    assert peak(run, "eirp").value == pytest.approx(17, abs=0.15)


@pytest.mark.parametrize("shape", ["rectangular", "gaussian"])
@pytest.mark.parametrize("analyzer", ["keysight-x-series-50", "rs-fsw-50"])
def test_the_three_routes_agree(lab, shape, analyzer):
    """At 8 MHz the filter holds one line, and at 80 MHz one pulse."""
    on = bench(instruments={"analyzer": {"resource": f"SIM::{analyzer}", "noise": "-156 dBm/Hz"}})
    found = peak(power(lab, "demo-pulse", 10, on, pulse={"shape": shape}))
    routes = [detail(found, name) for name in ("spectrum", "oscilloscope", "mean")]
    assert max(routes) - min(routes) < 0.5


@pytest.mark.parametrize(
    ("scope", "path"),
    [
        ("keysight-dca", {}),
        ("tektronix-dpo70000", {"loss": "25 dB", "detector": {"sensitivity": "-1 V/mW"}}),
        ("keysight-infiniium", {"loss": "25 dB", "detector": {"sensitivity": "1 V/mW"}}),
    ],
)
def test_other_oscilloscopes(lab, scope, path):
    chosen = {"oscilloscope": {"resource": f"SIM::{scope}"}}
    on = bench(paths=[{"name": "oscilloscope", **path}], instruments=chosen)
    found = peak(power(lab, "demo-pulse", 10, on, pulse=WIDE))
    assert detail(found, "oscilloscope") == pytest.approx(10, abs=0.4)


def test_an_overdriven_detector_does_not_decide(lab):
    on = bench(paths=[{"name": "oscilloscope", "detector": {"sensitivity": "0.1 V/mW"}}])
    found = peak(power(lab, "demo-pulse", 12.8, on))
    assert found.verdict == "FAIL"
    assert says(found, "square law")


@pytest.mark.parametrize("width", ["0.7 ns", "1.3 ns"])
def test_pulses_declared_too_wide_buy_no_pass(lab, width):
    true = {"pulse": {"width": width, "period": "26.6 ns", "shape": "gaussian"}}
    found = peak(power(lab, "demo-pulse", 12.3, true=true))
    assert found.verdict == "FAIL"
    assert says(found, "not what the DUT file declares")
    blind = peak(power(lab, "demo-pulse", 12.3, bench("oscilloscope"), true))
    assert blind.verdict == "INCONCLUSIVE"


def test_pulses_declared_too_narrow_do_not_fail(lab):
    true = {"pulse": {"width": "2.4 ns", "period": "26.6 ns", "shape": "gaussian"}}
    assert peak(power(lab, "demo-pulse", 11, bench("oscilloscope"), true)).verdict == "INCONCLUSIVE"


def test_two_routes_that_agree_pass_and_the_mean_needs_a_meter(lab):
    assert power(lab, "demo-pulse", 10, bench("oscilloscope")).verdict == "PASS"
    run = power(lab, "demo-pulse", 10, bench("power_meter"))
    assert (peak(run).verdict, row(run, "mean", reference="port").verdict) == (
        "PASS",
        "INCONCLUSIVE",
    )


def test_a_wrong_burst_or_chirp_buys_no_pass(lab):
    found = peak(
        power(lab, "demo-fmcw", 10.5, true={"burst": {"length": "1.064 ms", "period": "33 ms"}})
    )
    assert found.verdict == "FAIL"
    assert says(found, "measured timing was used")
    fast = {"chirp": {"bandwidth": "5.35 GHz", "time": "20 us"}}
    assert peak(power(lab, "demo-fmcw", 10.5, true=fast)).verdict != "PASS"


@pytest.mark.parametrize(("each_dbm", "verdict"), [(6.7, "PASS"), (7.3, "FAIL")])
def test_ports_are_summed(lab, each_dbm, verdict):
    run = power(lab, "demo-fmcw", each_dbm, ports=["A", "B"], rated_peak_power="12.5 dBm")
    assert {each.verdict for each in run.results if each.conditions.port} == {"PASS"}
    total, _, deviation = [each for each in run.results if not each.conditions.port]
    assert (total.value, total.verdict) == (pytest.approx(each_dbm + 3.01, abs=0.15), verdict)
    assert (deviation.lower_limit, deviation.verdict) == (-70, "PASS")


def test_polarisations_are_summed_and_an_undeclared_one_is_seen(lab):
    assert power(lab, "demo-fmcw-air", 10.5, polarization="circular").verdict == "FAIL"
    run = power(lab, "demo-fmcw-air", 10.5, true={"antenna": {"polarization": "circular"}})
    assert verdicts(run) == {"INCONCLUSIVE"}
    assert says(peak(run), "other polarisation")


@pytest.mark.parametrize(("cross_polar_db", "verdict"), [(-15, "PASS"), (-9, "INCONCLUSIVE")])
def test_noise_is_not_taken_for_the_other_polarisation(lab, monkeypatch, cross_polar_db, verdict):
    monkeypatch.setattr("certify.sim.antenna._CROSS_POLAR", 10 ** (cross_polar_db / 10))
    dut, fsw = Fmcw(25, 105, 24, 24, 800, 8).dut(), {"analyzer": {"resource": "SIM::rs-fsw-50"}}
    run = lab.run(lab.dut(dut), "power", bench("oscilloscope", instruments=fsw))
    assert peak(run).verdict == verdict


def test_the_near_field_gives_no_verdict(lab):
    found = peak(power(lab, "demo-fmcw-air", 8, antenna_size="5 cm"))
    assert found.verdict == "INCONCLUSIVE"
    assert says(found, "far field begins at 1.01 m")


@pytest.mark.parametrize(("gain", "near"), [("3 dBi", False), ("22 dBi", True)])
def test_an_undeclared_antenna_is_as_large_as_its_gain_suggests(lab, gain, near):
    found = peak(power(lab, "demo-fmcw-air", -12, antenna_size=None, antenna_gain=gain))
    assert says(found, "far field begins") == near


def test_a_true_mean_sets_a_simulated_sensors_power(lab):
    scene = demo("demo-pulse")
    scene["simulate"] = {"mean_power": "-1 dBm"}
    run = lab.run(lab.dut(scene), "power", bench())
    assert row(run, "mean", reference="port").value == pytest.approx(-1, abs=0.2)


def test_substitution_corrects_a_wrongly_stated_path(lab):
    dut = lab.dut(demo("demo-pulse-air", peak_power="10.5 dBm"))
    true = bench(lab={"radiated_power_route": "substitution"})
    true["instruments"]["generator"] = {"resource": "SIM::keysight-psg"}
    with serve_simulator(dut, lab.bench(true)) as served:
        stated = tomllib.loads(served.bench_toml)
        for path in stated["paths"]:
            if path["name"] in ("V horn", "horn to power meter", "horn to oscilloscope"):
                path["radiated"]["antenna_gain"] = "25 dBi"
        run = certify.run(dut, "power", bench=lab.bench(stated), out=lab.folder / "out")
    found = peak(run, "eirp")
    for name in ("spectrum", "oscilloscope", "mean"):
        assert detail(found, name) == pytest.approx(15.5, abs=0.4)
    assert says(found, "By substitution")


def test_two_slow_chirps_in_a_burst_on_the_other_analyzer(lab):
    on = bench(instruments={"analyzer": {"resource": "SIM::rs-fsw-50"}})
    chirp = {"bandwidth": "1 GHz", "time": "500 us"}
    found = peak(power(lab, "demo-fmcw", 8.5, on, chirp=chirp, burst={"length": "1 ms"}))
    assert (found.value, found.verdict) == (pytest.approx(8.5, abs=0.2), "PASS")
