import json

import numpy as np
import pytest

from certify.executive.verifying import verify
from certify.model.tables import Correction
from certify.sim.antenna import Pattern
from certify.sim.world import World
from millimetre import demo
from support import bundled_toml, one_path_bench, row, sim_bench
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


def resonating(lab, monkeypatch, bench, at_hz, gain_dbi, pattern):
    """A radar whose antenna also has a resonance with a Q of 150, and a pattern of its own."""
    true = World._from_source

    def with_resonance(world, path):
        usual = true(world, path)
        if world.cabling.source != "dut-antenna":
            return usual
        peak = Correction(gain_dbi) + -world.bench.generator_feeds.to_dut_antenna
        own = world._received(path, peak, Pattern(**pattern))
        return lambda hz: np.maximum(usual(hz), own(hz) / (1 + (300 * (hz / at_hz - 1)) ** 2))

    monkeypatch.setattr(World, "_from_source", with_resonance)
    standard = bundled_toml("procedures", "jp-uwb-radar.toml")
    spec = standard["procedures"]["antenna-gain"]
    spec["protected_bands"] = {"tv": {"range": ["520 MHz", "620 MHz"], "limit": "-44.8 dBi"}}
    bench["paths"] = [each for each in bench["paths"] if each["name"] in ("3 m antenna", "S21")]
    # The weakest gain needs an amplifier. The radar's own band is left to a network analyzer.
    bench["paths"][0]["loss"] = "-20 dB"
    for path in bench["paths"][1:]:
        path["range"] = ["30 MHz", "40 GHz"]
    dut = lab.dut(demo("demo-radar"), standard=lab.write("standard", standard).name)
    return lab.run(dut, "antenna-gain", bench)


@pytest.mark.parametrize(("gain_dbi", "verdict"), [(-44.4, "FAIL"), (-45.2, "PASS")])
def test_a_resonance_between_two_steps_of_a_protected_band(lab, monkeypatch, gain_dbi, verdict):
    run = resonating(lab, monkeypatch, network_bench(), 548.8e6, gain_dbi, {})
    gain = row(run, "gain", 550e6)
    assert (gain.verdict, gain.value) == (verdict, pytest.approx(gain_dbi, abs=0.2))
    assert gain.frequency_hz == pytest.approx(548.8e6, abs=0.3e6)
    assert said(gain, "steps of 1 % of the frequency and 15°")


def test_a_stepped_generator_finds_a_resonance_that_points_elsewhere(lab, monkeypatch):
    run = resonating(lab, monkeypatch, sim_bench(), 548.8e6, -43, ASKEW | {"polarization": "H"})
    gain = row(run, "gain", 550e6)
    assert (gain.verdict, gain.value) == ("FAIL", pytest.approx(-43, abs=0.3))
    assert verify(run.folder).ok
