import math
import re
import tomllib

import pytest

import certify
from certify.executive.resuming import resume
from certify.executive.verifying import verify
from certify.resources import data_path
from certify.sim import detection
from support import row, sim_bench
from uwb_scenes import WIDE, details, misconnect, requests, said

GAUSSIAN_K = math.sqrt(math.pi / math.log(16))


@pytest.fixture
def run_on(lab):
    """Runs on one bench file, beside which the check is saved."""
    numbers = iter(range(100))

    def run(bench_file, procedures, **changes):
        dut, out = lab.dut(WIDE.dut(**changes)), lab.folder / f"out-{next(numbers)}"
        return certify.run(dut, procedures, bench=bench_file, out=out)

    return run


def saved_beside(bench_file):
    return bench_file.with_suffix(".rbw-check.toml")


def widen_filters(monkeypatch, factor, from_hz=0.0):
    """The simulated analyzer's filters are not what they are set to."""
    init = detection.Pass.__init__

    def wider(sweep, *values, **named):
        init(sweep, *values, **named)
        if sweep.rbw_hz >= from_hz:
            object.__setattr__(sweep, "rbw_hz", sweep.rbw_hz * factor)

    monkeypatch.setattr(detection.Pass, "__init__", wider)


def test_it_measures_a_gaussian_filter_and_saves_it(lab, run_on):
    bench_file = lab.bench(sim_bench())
    run = run_on(bench_file, "rbw-check")
    assert run.verdict == "PASS"
    for result in run.results:
        expected = {"rbw": details(result)["setting"], "noise_bandwidth_factor": GAUSSIAN_K}
        assert result.value == pytest.approx(expected.get(result.quantity, 0), rel=0.005, abs=0.005)
    text = saved_beside(bench_file).read_text(encoding="utf-8")
    assert tomllib.loads(text)["serial"] == "SIM00001"
    assert (run.folder / "rbw-check.toml").read_text(encoding="utf-8") == text
    saved_beside(bench_file).unlink()
    assert verify(run.folder).ok and not saved_beside(bench_file).exists()


def test_a_resume_that_only_writes_up_saves_it_too(lab, run_on):
    bench_file, events = lab.bench(sim_bench()), []
    run, saved = run_on(bench_file, "rbw-check"), saved_beside(bench_file)
    text, copy = saved.read_bytes(), run.folder / "rbw-check.toml"
    for unwritten in (saved, copy, run.folder / "manifest.sha256"):
        unwritten.unlink()
    assert resume(run.folder, on_event=events.append).verdict == "PASS"
    assert saved.read_bytes() == copy.read_bytes() == text
    assert ["saved for later runs" in str(each.message) for each in events] == [True]


def test_the_installed_package_is_never_written_to(lab):
    before = sorted(data_path("sim").iterdir())
    run = certify.run("demo-uwb", "rbw-check", bench="sim", out=lab.folder / "out")
    assert sorted(data_path("sim").iterdir()) == before
    assert (run.folder / "rbw-check.toml").is_file()


def test_a_place_that_cannot_be_written_is_reported(lab):
    bench_file, events = lab.bench(sim_bench()), []
    saved_beside(bench_file).mkdir()
    run = certify.run(lab.dut(), "rbw-check", bench=bench_file, out="out", on_event=events.append)
    assert run.verdict == "PASS" and "could not be saved" in str(events[-1].message)


def test_later_runs_convert_with_the_measured_filters(lab, run_on, monkeypatch):
    widen_filters(monkeypatch, 1.08)
    bench_file = lab.bench(sim_bench(lab={"peak_rbw": "3 MHz"}))
    nominal = run_on(bench_file, "power", mean_dbm=-50)
    assert row(nominal, "peak").value == pytest.approx(-5 + 20 * math.log10(1.08), abs=0.15)
    assert said(row(nominal, "peak"), "nominal width")
    assert run_on(bench_file, "rbw-check").verdict == "PASS"
    checked = run_on(bench_file, "power", channels=["8 GHz", "8.5 GHz"])
    peaks = [each for each in checked.results if each.quantity == "peak"]
    assert [each.value for each in peaks] == pytest.approx([-5, -5], abs=0.15)
    assert not any(each.notes for each in peaks)
    assert sum("serial" in each for each in requests(checked)) <= 2
    assert verify(checked.folder).ok


@pytest.mark.parametrize("factor", [0.88, 1.12])
def test_a_filter_more_than_10_percent_off_is_refused_from_then_on(
    lab, run_on, monkeypatch, factor
):
    widen_filters(monkeypatch, factor)
    bench_file = lab.bench(sim_bench())
    assert run_on(bench_file, "rbw-check").verdict == "FAIL"
    peak = row(run_on(bench_file, "power"), "peak")
    assert peak.verdict == "INCONCLUSIVE" and said(peak, "10 % off")


@pytest.mark.parametrize(
    ("analyzer", "lab_choice"), [("keysight-x-series", {"peak_rbw": "8 MHz"}), ("rs-fsw", {})]
)
def test_a_wide_rbw_is_a_departure_until_this_very_analyzer_is_checked(
    lab, run_on, analyzer, lab_choice
):
    bench_file = lab.bench(sim_bench(analyzer, lab=lab_choice))
    assert said(row(run_on(bench_file, "power"), "peak"), "was not verified")
    shortfall = row(run_on(bench_file, "rbw-check"), "shortfall")
    assert (shortfall.verdict, shortfall.lower_limit, shortfall.upper_limit) == ("PASS", -0.5, 0.5)
    peak = row(run_on(bench_file, "power"), "peak")
    assert peak.verdict == "PASS" and not said(peak, "was not verified")
    assert peak.value == pytest.approx(-5 + max(shortfall.value, 0), abs=0.15)
    saved = saved_beside(bench_file)
    saved.write_text(re.sub('serial = ".*"', 'serial = "other"', saved.read_text("utf-8")), "utf-8")
    assert said(row(run_on(bench_file, "power"), "peak"), "was not verified")


def test_a_wide_filter_that_is_too_narrow_is_refused_from_then_on(lab, run_on, monkeypatch):
    widen_filters(monkeypatch, 0.75, from_hz=10e6)
    bench_file = lab.bench(sim_bench("rs-fsw"))
    assert row(run_on(bench_file, "rbw-check"), "shortfall").verdict == "FAIL"
    peak = row(run_on(bench_file, "power"), "peak")
    assert said(peak, "An upper bound, converted from 3 MHz") and not said(peak, "RBW of 50 MHz")


def test_the_iq_route_is_tied_to_the_measured_filter(lab, run_on, monkeypatch):
    widen_filters(monkeypatch, 1.08)
    bench_file = lab.bench(sim_bench())
    before = row(run_on(bench_file, "power"), "peak")
    run_on(bench_file, "rbw-check")
    after = row(run_on(bench_file, "power"), "peak")
    assert before.value - after.value == pytest.approx(10 * math.log10(1.08), abs=0.15)


def test_a_silent_generator_saves_nothing(lab, run_on, monkeypatch):
    misconnect(monkeypatch, "generator", -100)
    bench_file = lab.bench(sim_bench())
    assert run_on(bench_file, "rbw-check").verdict == "INCONCLUSIVE"
    assert not saved_beside(bench_file).exists()
