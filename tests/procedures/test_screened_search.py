"""The screened search must reach the method's verdicts in a fraction of its time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import certify
from certify.executive.planning import plan
from random_scenes import random_scene
from scene_parts import ANRITSU, ROHDE, Emission, Limit, Scene, outcomes
from sensors import CONFIGURATIONS
from support import ANALYZERS, bundled_toml, row, sim_bench, spur

WIDE = Limit(12.75e9, 26e9, -70, -64)
QUIET = Limit(11.7e9, 12.75e9, -85, -79)
RANGING = (200e-6, 0.096)
SCREENED = {"search": "screened"}


def results(lab, limit, *emissions, analyzer=ANALYZERS[0], **more):
    scene = Scene("jp-uwb-outdoor", "line", (limit,), emissions, analyzer, RANGING, **more)
    return {x.result.quantity: x.result for x in outcomes(replace(scene, **SCREENED), lab)}


def details(result):
    return {each.name: each.value for each in result.details}


def verdicts(run):
    return {each.identity: each.verdict for each in run.results}


def rulings(run):
    return " ".join(str(x) for each in run.record.procedures for x in each.rulings)


@given(st.integers(0, 2**32), st.sampled_from([3.0, 8.0]), st.floats(-0.5, 0.5))
def test_no_signal_peaks_higher_behind_the_narrow_filter(seed, wide, off_tune):
    """By brute force, for pulses and lines. The wide filter is up to half its width off tune."""
    dice, x = np.random.default_rng(seed), np.fft.fftfreq(4096, 1 / 64)
    spectrum = sum(
        dice.normal() * np.exp(-2j * np.pi * x * dice.uniform(0, 64)) for _ in range(seed % 5)
    ) + dice.uniform(1, 200) * (x == x[dice.integers(-100, 100)])

    def peak_db(center, width):
        passed = spectrum * 10 ** (-3.01 * (2 * (x - center) / width) ** 2 / 20)
        return 20 * np.log10(np.abs(np.fft.ifft(passed)).max())

    assert peak_db(0, 1) <= peak_db(off_tune * wide, wide) + 3.01 + 0.4


@pytest.mark.parametrize("analyzer", [ANALYZERS[0], ROHDE, ANRITSU])
@pytest.mark.parametrize(("over_db", "verdict"), [(0.5, "FAIL"), (-1, "PASS")])
@pytest.mark.parametrize(("at_hz", "span_error"), [(11.703e9, -0.0025), (12.2345e9, 0.0025)])
def test_a_line_from_both_sides_of_its_limit(lab, analyzer, over_db, verdict, at_hz, span_error):
    line = Emission(at_hz, -85 + over_db)
    mean = results(lab, QUIET, line, analyzer=analyzer, span_error=span_error)["mean"]
    assert (mean.verdict, mean.value) == (verdict, pytest.approx(-85 + over_db, abs=0.35))


def test_a_stronger_emission_under_its_limit_does_not_draw_the_search_from_an_excess(lab):
    lines = [Emission(14e9, -69.3), *(Emission(at_hz, -70.8) for at_hz in (17e9, 20e9, 25.99e9))]
    mean = results(lab, WIDE, *lines)["mean"]
    assert (mean.verdict, mean.frequency_hz) == ("FAIL", pytest.approx(14e9, abs=1e6))


def test_a_cleared_line_is_still_read_at_the_methods_rbw_and_the_rest_is_bounded(lab):
    mean = results(lab, WIDE, Emission(20e9, -77), Emission(15e9, -81))["mean"]
    assert (mean.verdict, mean.value) == ("PASS", pytest.approx(-77, abs=0.3))
    assert -81 <= details(mean)["screened"] <= -70


def test_a_noisy_bench_is_searched_at_the_methods_rbw(lab):
    found = results(lab, QUIET, Emission(12e9, -83), noisier_db=14)
    assert found["mean"].verdict == "FAIL" and "screened" not in details(found["peak"])


@pytest.mark.parametrize("seed", range(100, 104))
def test_a_random_scene_gets_no_wrong_verdict(lab, seed):
    rows = outcomes(replace(random_scene(seed), **SCREENED), lab)
    assert rows and not [each for each in rows if each.wrong]


def test_it_is_the_default_for_precompliance_and_the_report_says_so(lab):
    dut = lab.dut(bundled_toml("sim", "duts", "demo-uwb-spur.toml"), burst={"period": "96 ms"})
    bench = lab.bench(sim_bench())
    screened, method = (
        certify.run(dut, "spurious", bench=bench, purpose=x, band="10-21GHz")
        for x in ("precompliance", "unit")
    )
    assert verdicts(screened) == verdicts(method) and screened.verdict == "FAIL"
    assert screened.record.bench_time_s < 0.2 * method.record.bench_time_s
    assert "screened search" in rulings(screened) and "screened" not in rulings(method)
    assert certify.verify(screened.folder).ok
    assert verdicts(certify.evaluate_run(screened.folder)) == verdicts(screened)
    # Its traces do not meet the method, and the method's need no screen.
    by_method = certify.evaluate_run(screened.folder, purpose="unit")
    assert row(by_method, "mean", 20e9).verdict == "INCONCLUSIVE"
    again = certify.evaluate_run(method.folder, purpose="precompliance")
    assert verdicts(again) == verdicts(method)


@pytest.mark.parametrize(
    ("choice", "options", "screens"),
    [
        ({}, {}, False),
        (SCREENED, {}, True),
        (SCREENED, {"sweeps": 2}, False),
        ({"search": "method"}, {"purpose": "precompliance"}, False),
    ],
)
def test_the_lab_chooses(lab, choice, options, screens):
    planned = plan("demo-uwb", "spurious", bench=lab.bench(sim_bench(lab=choice)), **options)
    assert (planned.expected_s < 20) == screens


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-29.3, "FAIL"), (-31.5, "PASS")])
def test_a_line_that_is_keyed_with_a_sensors_rare_ramps(lab, level_dbm, verdict):
    truth = {"spurs": [spur(95e9, level_dbm)]}
    dut = lab.dut(CONFIGURATIONS["low-power-presence"].dut(ports=["ANT1"], simulate=truth))
    bench = lab.bench(sim_bench("keysight-x-series-50", lab=SCREENED))
    run = certify.run(dut, "spurious", bench=bench)
    mean = row(run, "mean", 95e9)
    assert (run.verdict, mean.value) == (verdict, pytest.approx(level_dbm, abs=0.5))
    assert run.record.bench_time_s == pytest.approx(
        plan(dut, "spurious", bench=bench).expected_s, rel=0.2
    )


def test_an_overload_at_less_attenuation_does_not_cost_later_chapters_their_sensitivity(lab):
    dut = lab.dut(bundled_toml("sim", "duts", "demo-uwb.toml"))
    alone, after = (
        row(lab.run(dut, names, sim_bench()), "peak", 9e9, procedure="spurious")
        for names in ("spurious", "obw,spurious")
    )
    assert after.value == pytest.approx(alone.value, abs=3)
