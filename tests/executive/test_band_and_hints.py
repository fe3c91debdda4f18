"""One range at a time, and what a FAIL there probably is."""

import pytest

import certify
from certify.executive.hints import hints
from certify.reports.html import render_html
from radios import radio
from support import bundled_toml, command, sim_bench, spur

CARRIER_HZ = 7987.2e6


def run_with(lab, band, *spurs, **truth):
    dut = radio()
    dut["simulate"] |= {"spurs": list(spurs), **truth}
    return lab.run(lab.dut(dut), "spurious", sim_bench(lab={"burst_mean": "gated"}), band=band)


def hint_of(run):
    return " ".join(str(each) for _, guesses in hints(run.record) for each in guesses)


@pytest.mark.parametrize("band", ["10.6GHz-10.7GHz", "10600 – 10700 MHz", "10.6..10.7GHz"])
def test_one_band_fails_as_the_whole_run_does_and_is_marked(lab, band):
    done = command(
        "run", "--dut", "demo-uwb-spur", "--procedure=spurious", "--band", band, "--out=r"
    )
    run = certify.open_run("r")
    assert done.status == 1 and {each.band_hz for each in run.results} == {(10.6e9, 10.7e9)}
    assert "must fall by 5." in done.out and "only in 10.6–10.7 GHz" in done.out
    certificate = render_html(run.record, [])
    assert "PARTIAL: emissions were searched for only in" in certificate
    assert "must fall" not in certificate + (run.folder / "result.json").read_text(encoding="utf-8")
    assert certify.verify("r").ok


@pytest.mark.parametrize("purpose", ["unit", "precompliance"])
@pytest.mark.parametrize(("level_dbm", "verdict"), [(-86, "PASS"), (-80, "FAIL")])
def test_100_mhz_of_a_continuous_device_take_seconds(lab, purpose, level_dbm, verdict):
    dut = bundled_toml("sim", "duts", "demo-uwb.toml")
    dut = lab.dut(dut, burst=None, simulate={"spurs": [spur(10.65e9, level_dbm)]})
    run = lab.run(dut, "spurious", sim_bench(), band="10.6-10.7GHz", purpose=purpose)
    # A FAIL must first stay away for 2 s with the DUT off.
    most_s = 2.5 if verdict == "PASS" else 4.0
    assert run.verdict == verdict
    assert sum(each.time_s * each.count for each in run.record.sweeps) < most_s


def test_a_range_across_an_edge_keeps_each_limit(lab):
    run = run_with(lab, (10.55e9, 10.65e9), spur(10.58e9, -80), spur(10.62e9, -80))
    means = {x.band_hz: x.verdict for x in run.results if x.quantity == "mean"}
    assert means == {(10.55e9, 10.6e9): "PASS", (10.6e9, 10.65e9): "FAIL"}


@pytest.mark.parametrize(
    ("procedure", "band", "words"),
    [
        ("spurious", "10.6", "not a range"),
        ("spurious", "10.7GHz-10.6GHz", "lower frequency"),
        ("spurious", "7.8GHz-7.9GHz", "nothing for 'spurious'"),
        ("spurious", "30GHz-31GHz", "nothing for 'spurious'"),
        ("power", "10.6GHz-10.7GHz", "none of them"),
    ],
)
def test_a_band_that_cannot_be_meant(lab, procedure, band, words):
    done = command("--dut", "demo-uwb", "--procedure", procedure, "--band", band)
    assert done.status == 2 and words in done.err and not (lab.folder / "runs").exists()


@pytest.mark.parametrize(
    ("at_hz", "keyed", "words"),
    [
        (2 * CARRIER_HZ, True, "harmonic 2 of the carrier"),
        (CARRIER_HZ / 2, False, "1/2 of the carrier"),
        (CARRIER_HZ - 11 * 40e6, True, "40 MHz reference, 11 times"),
        (41 * 26e6, False, "harmonic 41 of a 26 MHz clock"),
    ],
)
def test_a_line_is_named_with_its_timing(lab, at_hz, keyed, words):
    hint = hint_of(run_with(lab, (at_hz - 20e6, at_hz + 20e6), spur(at_hz, -52, bursts=keyed)))
    assert words in hint
    assert ("with the bursts" in hint, "stays on" in hint) == (keyed, not keyed)


def test_a_line_that_fits_nothing_is_not_explained(lab):
    hint = hint_of(run_with(lab, "5.1-5.2GHz", spur(5123.4e6, -66.5)))
    assert "probably" not in hint and "must fall by 3." in hint


def test_a_side_lobe_and_a_modulated_harmonic(lab):
    frame = radio()["simulate"]["frame"] | {"side_lobes": "12 dB"}
    assert "side lobe" in hint_of(run_with(lab, "8.4-8.6GHz", frame=frame))
    assert "harmonic 2" in hint_of(run_with(lab, "15.7-16.2GHz", harmonic="20 dB"))
