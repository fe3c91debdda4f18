import pytest

import certify
from certify.executive.planning import plan
from millimetre import bench, demo, detail, only
from support import row, says, spur

SIDES = [(-1.0, "PASS"), (1.0, "FAIL")]


@pytest.mark.parametrize("name", ["demo-pulse", "demo-pulse-air", "demo-fmcw", "demo-fmcw-air"])
def test_the_demos_pass_in_the_planned_time(lab, name):
    run = certify.run(name, "all", out=lab.folder / "out")
    assert run.verdict == "PASS"
    assert plan(name, "all").expected_s == pytest.approx(run.record.bench_time_s, rel=0.2)


def test_the_certificate_shows_pulse_timing_and_spectrum(tmp_path):
    run = certify.run("demo-pulse", "power,tx-time,spurious", out=tmp_path / "out")
    page = run.certificate.read_text(encoding="utf-8")
    for title in ("The pulses", "Bursts, and the worst window", "Spectrum against the mask"):
        assert title in page
    assert max(each.band_hz[1] for each in run.results if each.band_hz) == 128e9


@pytest.mark.parametrize("without", [(), ("oscilloscope",)])
@pytest.mark.parametrize(
    ("name", "length", "period", "percent", "verdict"),
    [
        ("demo-fmcw", "4.256 ms", "27.6 ms", 25.8, "FAIL"),
        ("demo-fmcw", "3.059 ms", "33 ms", 9.27, "PASS"),
        ("demo-pulse", "2 ms", "25 ms", 12.1, "FAIL"),
        ("demo-pulse", "3.28 ms", "33 ms", 9.94, "PASS"),
        ("demo-pulse", "3.32 ms", "33 ms", 10.06, "FAIL"),
    ],
)
def test_on_time_whatever_is_declared(lab, without, name, length, period, percent, verdict):
    dut = lab.dut(demo(name, burst={"length": length, "period": period}))
    found = row(lab.run(dut, "tx-time", bench(*without)), "on_time")
    assert (found.upper_limit, found.verdict) == (10, verdict)
    assert found.value == pytest.approx(percent, abs=0.3 if "fmcw" in name else 0.05)


def test_a_leak_between_bursts_is_no_on_time(lab):
    dut = lab.dut(demo("demo-pulse", spurs=[spur(60.5e9, -15, bursts=False)]))
    found = row(lab.run(dut, "tx-time", bench("oscilloscope")), "on_time")
    assert found.value == pytest.approx(100 * 2.7 / 33, abs=0.05)


def test_zero_span_does_not_time_a_chirp_that_is_not_declared(lab):
    true = {"chirp": {"bandwidth": "5.35 GHz", "time": "133 us"}}
    dut = lab.dut(demo("demo-fmcw", **true), chirp=None)
    assert lab.run(dut, "tx-time", bench("oscilloscope")).verdict == "INCONCLUSIVE"


def test_noise_does_not_fail_the_narrow_spectrum_of_long_pulses(lab):
    pulse = {"width": "10 ns", "period": "1 us", "shape": "gaussian"}
    run = lab.run(lab.dut(demo("demo-pulse"), pulse=pulse), "obw,frequency", bench())
    assert len(run.results) == 3 and "FAIL" not in {each.verdict for each in run.results}


@pytest.mark.parametrize(("sweep", "verdict"), [("6.8 GHz", "PASS"), ("7.3 GHz", "FAIL")])
def test_bandwidth_and_edges(lab, sweep, verdict):
    run = lab.run(lab.dut(demo("demo-fmcw", bandwidth=sweep)), "obw,frequency", bench())
    assert [each.verdict for each in run.results] == [verdict] * 3
    assert [each.upper_limit or each.lower_limit for each in run.results] == [7e9, 57e9, 64e9]


def counting(oscillator):
    path = {"name": "counter", "range": ["50 GHz", "75 GHz"], "loss": "10 dB"}
    path |= {"instrument": "counter", "local_oscillator": oscillator}
    return bench(paths=[path], instruments={"counter": {"resource": "SIM::keysight-53230a"}})


@pytest.mark.parametrize("oscillator", ["55 GHz", "68 GHz"])
@pytest.mark.parametrize(
    ("ghz", "verdict"), [(56.99, "FAIL"), (57.01, "PASS"), (63.99, "PASS"), (64.01, "FAIL")]
)
def test_the_carrier_on_a_counter(lab, oscillator, ghz, verdict):
    dut = lab.dut(demo("demo-fmcw", center=f"{ghz} GHz"), can_stop_modulation=True)
    found = row(lab.run(dut, "frequency", counting(oscillator)), "frequency")
    assert (found.value, found.verdict) == (pytest.approx(ghz * 1e9, abs=1e4), verdict)


def test_a_counted_carrier_does_not_excuse_the_edges(lab):
    dut = lab.dut(demo("demo-fmcw"), channels=["62 GHz"], can_stop_modulation=True)
    run = lab.run(dut, "obw,frequency", counting("55 GHz"))
    assert (row(run, "frequency").verdict, row(run, "upper_edge").verdict) == ("PASS", "FAIL")


@pytest.mark.parametrize(("oscillator", "dead"), [("60.4 GHz", False), ("55 GHz", True)])
def test_a_count_that_proves_nothing(lab, oscillator, dead):
    true = demo("demo-fmcw", dead=dead, spurs=[spur(60.6e9, -5, state="ambient")])
    dut = lab.dut(true, can_stop_modulation=True)
    assert lab.run(dut, "frequency", counting(oscillator)).verdict == "INCONCLUSIVE"


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
@pytest.mark.parametrize(
    ("procedure", "state"), [("spurious", "transmit"), ("receiver", "receive")]
)
def test_the_mask(lab, procedure, state, over_db, verdict):
    limits = {55.5: -30, 55.7: -26, 67.4: -26, 67.6: -30}
    spurs = [spur(ghz * 1e9, limit + over_db, state=state) for ghz, limit in limits.items()]
    waivers = only(procedure, (55.4, 55.8), (67.3, 67.7))
    run = lab.run(lab.dut(demo("demo-pulse", spurs=spurs), waivers=waivers), procedure, bench())
    for ghz, limit in limits.items():
        found = row(run, "mean", ghz * 1e9)
        assert (found.upper_limit, found.verdict) == (limit, verdict)


def test_an_image_passes_and_a_real_second_harmonic_fails(lab):
    # The line is allowed in the band; the mixer shows it again 645 MHz higher, outside.
    true = demo("demo-pulse", spurs=[spur(63.8e9, -15)], harmonic="15 dB")
    run = lab.run(
        lab.dut(true, waivers=only("spurious", (64, 65), (120, 122))), "spurious", bench()
    )
    assert row(run, "mean", 64.445e9).verdict == "PASS"
    harmonic = row(run, "mean", 121e9)
    assert (harmonic.verdict, harmonic.frequency_hz) == ("FAIL", pytest.approx(121e9, abs=1e8))


def test_the_ports_emissions_are_summed(lab):
    true = demo("demo-pulse", spurs=[spur(30e9, -32)])
    dut = lab.dut(true, ports=["A", "B"])
    run = lab.run(dut, "spurious", bench(), band="29.9-30.1GHz")
    means = [each for each in run.results if each.quantity == "mean"]
    assert [each.verdict for each in means] == ["PASS", "PASS", "FAIL"]


def test_what_is_left_out_is_printed(lab):
    data = {"procedure": "spurious", "range": ["67.5 GHz", "110 GHz"], "basis": "design data"}
    true = demo("demo-pulse", spurs=[spur(27.9e9, -10), spur(28.1e9, -20)])
    waivers = [data | {"reason": "Report 7"}]
    dut = lab.dut(true, waveguide_cutoff="40 GHz", bandwidth="2 GHz", waivers=waivers)
    run = lab.run(dut, "spurious", bench())
    left_out = [each for each in run.results if each.basis == "waived"]
    assert [each.band_hz for each in left_out] == [(30e6, 28e9), (67.5e9, 110e9), (123e9, 128e9)]
    assert says(left_out[1], "Report 7")
    assert row(run, "mean", 28.1e9).value == pytest.approx(-20, abs=0.3)


@pytest.mark.parametrize(
    ("basis", "low", "cutoff", "words"),
    [
        ("design data", "67 GHz", None, "below 67.5 GHz"),
        ("filter", "50 GHz", None, "a filter that rejects"),
        ("filter", "70 GHz", "200 GHz", "waveguide_cutoff"),
    ],
)
def test_waivers_that_are_refused(lab, basis, low, cutoff, words):
    waiver = {"procedure": "spurious", "range": [low, "128 GHz"], "basis": basis, "reason": "x"}
    with pytest.raises(certify.InputError, match=words):
        lab.run(lab.dut(demo("demo-pulse"), waivers=[waiver], waveguide_cutoff=cutoff))


# Continuous, and rated at two thirds of `mw`: the tolerance's top.
@pytest.mark.parametrize(
    ("mw", "gain_dbi", "exposure", "verdict"),
    [
        (1.99, 0, None, "PASS"),
        (2.01, 0, None, "INCONCLUSIVE"),
        (25, 0, {"distance": "1 cm"}, "PASS"),
        (25.3, 0, {"distance": "1 cm"}, "FAIL"),
        (11.2, 30, {"distance": "30 cm"}, "PASS"),
        (11.4, 30, {"distance": "30 cm"}, "FAIL"),
        (12.57, 0, {"distance": "1 cm", "other_radios": ["49 %"]}, "PASS"),
        (12.57, 0, {"distance": "1 cm", "other_radios": ["30 %", "21 %"]}, "FAIL"),
    ],
)
def test_exposure(lab, mw, gain_dbi, exposure, verdict):
    rated = {"rated_peak_power": f"{mw / 1.5} mW", "antenna_gain": f"{gain_dbi} dBi"}
    dut = lab.dut(demo("demo-fmcw"), burst=None, antenna_size="20 cm", exposure=exposure, **rated)
    assert lab.run(dut, "exposure", bench()).verdict == verdict


def test_exposure_takes_the_measured_mean(lab):
    true = demo("demo-fmcw", burst={"length": "13.3 ms", "period": "33 ms"})
    run = lab.run(lab.dut(true), "power,exposure", bench())
    assert row(run, "six_minute_mean").value == pytest.approx(10**0.85 * 13.3 / 33, rel=0.03)
    assert detail(row(run, "peak", reference="port"), "mean") == pytest.approx(8.5, abs=0.1)


def test_interrupted_fmcw_is_barred(lab):
    dut = lab.dut(demo("demo-fmcw"), declarations={"modulation": "interrupted fmcw"})
    assert lab.run(dut, "declarations", bench()).verdict == "FAIL"
