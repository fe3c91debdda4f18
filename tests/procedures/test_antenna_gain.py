import json

import pytest

from certify.executive.verifying import verify
from support import one_path_bench, row, sim_bench
from uwb_scenes import HIGH, LOW, details, misconnect, network_bench, requests, said, watch_hands

ASKEW = {"azimuth": "217 deg", "elevation": "4 deg", "beamwidth": "40 deg"}


def measured(lab, truth, procedures="antenna-gain", bench=None, uwb=HIGH, **changes):
    dut = uwb.dut(simulate=truth, **changes)
    return lab.run(lab.dut(dut), procedures, bench or network_bench())


def test_substitution_finds_the_true_gain_and_feeds_the_eirp(lab):
    truth = {"antenna_gain": "5 dBi", "antenna": ASKEW | {"polarization": "H"}}
    run = measured(lab, truth, "power,antenna-gain", sim_bench(), mean_dbm=-45, peak_dbm=-8)
    gain, eirp = row(run, "gain"), row(run, "mean", reference="eirp")
    assert gain.value == pytest.approx(5, abs=0.3)
    assert (gain.verdict, eirp.verdict) == ("FAIL", "FAIL")
    assert row(run, "mean", reference="port").verdict == "PASS"
    assert details(eirp)["gain"] == pytest.approx(5, abs=0.3)
    assert details(gain) == pytest.approx({"mean_eirp": -40, "peak_eirp": -3}, abs=0.6)
    figures = json.loads((run.folder / "figures.json").read_text(encoding="utf-8"))
    upright = next(each for each in figures if each["x_unit"] == "deg")["series"][0]
    assert max(zip(upright["y"], upright["x"], strict=True))[1] == pytest.approx(217 - 360, abs=8)


@pytest.mark.parametrize(("gain_dbi", "verdict"), [(0.3, "FAIL"), (-0.3, "PASS")])
@pytest.mark.parametrize(("uwb", "model"), [(LOW, "keysight-pna"), (HIGH, "rs-znb")])
def test_0_dbi_at_full_power_on_a_network_analyzer(lab, uwb, model, gain_dbi, verdict):
    truth = {"antenna_gain": f"{gain_dbi} dBi", "antenna": ASKEW}
    run = measured(lab, truth, bench=network_bench(model), uwb=uwb, mean_dbm=uwb.mean_dbm)
    gain = row(run, "gain")
    assert (gain.verdict, gain.upper_limit) == (verdict, 0)
    assert gain.value == pytest.approx(gain_dbi, abs=0.3)


@pytest.mark.parametrize(("gain_dbi", "verdict"), [(3.3, "FAIL"), (2.7, "PASS")])
def test_more_gain_is_allowed_as_far_as_the_nearer_power_is_under_its_limit(lab, gain_dbi, verdict):
    gain = row(
        measured(lab, {"antenna_gain": f"{gain_dbi} dBi"}, mean_dbm=-50, peak_dbm=-3), "gain"
    )
    assert (gain.verdict, gain.upper_limit) == (verdict, 3)
    assert said(gain, "the rated one is used")


def test_gain_where_nothing_is_emitted_does_not_fail(lab):
    rising = {"7 GHz": "0 dBi", "9.5 GHz": "0 dBi", "10.25 GHz": "9 dBi"}
    run = measured(lab, {"antenna_gain": rising}, "power,antenna-gain", mean_dbm=-45)
    gain = row(run, "gain")
    assert (gain.value, gain.frequency_hz) == (pytest.approx(9, abs=0.3), 10.25e9)
    assert gain.verdict == "INCONCLUSIVE" and said(gain, "different frequencies")
    assert row(run, "mean", reference="eirp").verdict == "PASS"
    assert verify(run.folder).ok


def test_the_frequency_of_the_highest_declared_gain_is_searched_too(lab):
    peaked = {"7 GHz": "-3 dBi", "9.2 GHz": "-3 dBi", "9.6 GHz": "2 dBi", "10.3 GHz": "-3 dBi"}
    gain = row(measured(lab, {}, antenna_gain=peaked), "gain")
    assert (gain.value, gain.frequency_hz) == (pytest.approx(2, abs=0.3), 9.6e9)


def test_circular_polarisation_is_the_sum_of_both(lab):
    run = measured(lab, {"antenna_gain": "2 dBi", "antenna": ASKEW}, polarization="circular")
    assert row(run, "gain").value == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("listed", [True, False], ids=["operator", "absent"])
def test_the_operator_is_turntable_and_mast(lab, monkeypatch, listed):
    prompts, bench = watch_hands(monkeypatch), network_bench("keysight-pna", "turntable", "mast")
    if listed:
        bench["instruments"] |= {role: {"resource": "operator"} for role in ("turntable", "mast")}
    run = measured(lab, {"antenna_gain": "-2 dBi", "antenna": ASKEW}, bench=bench)
    assert row(run, "gain").value == pytest.approx(-2, abs=0.3) and run.verdict == "PASS"
    moved = {name for each in prompts if each.action == "pose" for name in each.values}
    assert moved == {"azimuth_deg", "height_m", "polarization", "mount"}
    assert {each["dut"] for each in requests(run) if "dut" in each} == {"off"}


def test_a_beam_that_the_mast_cannot_reach_does_not_pass(lab):
    truth = {"antenna_gain": "1 dBi", "antenna": {"azimuth": "120 deg", "elevation": "35 deg"}}
    gain = row(measured(lab, truth, mean_dbm=-41.3), "gain")
    assert gain.value < 0
    assert gain.verdict == "INCONCLUSIVE" and said(gain, "Tilt the DUT")


@pytest.mark.parametrize(
    ("source", "words"), [("dut-antenna", "is connected"), ("reference-antenna", "does not arrive")]
)
def test_an_antenna_that_is_not_plugged_in_gives_no_verdict(lab, monkeypatch, source, words):
    misconnect(monkeypatch, source, -35)
    gain = row(measured(lab, {}), "gain")
    assert gain.verdict == "INCONCLUSIVE" and said(gain, words)


def test_a_bench_without_a_chamber_says_what_it_lacks(lab):
    gain = row(measured(lab, {}, bench=one_path_bench()), "gain")
    assert gain.verdict == "INCONCLUSIVE" and said(gain, "[reference_antenna]")
