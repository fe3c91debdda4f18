import math
import tomllib

import pytest

import certify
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


def widen_filters(monkeypatch, factor):
    """The simulated analyzer's filters are not what they are set to."""
    init = detection.Pass.__init__

    def wider(sweep, *values, **named):
        init(sweep, *values, **named)
        object.__setattr__(sweep, "rbw_hz", sweep.rbw_hz * factor)

    monkeypatch.setattr(detection.Pass, "__init__", wider)


def test_it_measures_a_gaussian_filter_and_saves_it(lab, run_on):
    bench_file = lab.bench(sim_bench())
    run = run_on(bench_file, "rbw-check")
    assert run.verdict == "PASS"
    for result in run.results:
        expected = details(result)["setting"] if result.quantity == "rbw" else GAUSSIAN_K
        assert result.value == pytest.approx(expected, rel=0.005)
    text = saved_beside(bench_file).read_text(encoding="utf-8")
    assert tomllib.loads(text)["serial"] == "SIM00001"
    assert (run.folder / "rbw-check.toml").read_text(encoding="utf-8") == text
    saved_beside(bench_file).unlink()
    assert verify(run.folder).ok and not saved_beside(bench_file).exists()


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
    bench_file = lab.bench(sim_bench())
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


def test_a_wide_rbw_needs_the_check_of_this_very_analyzer(lab, run_on):
    bench_file = lab.bench(sim_bench(lab={"peak_rbw": "8 MHz"}))
    assert said(row(run_on(bench_file, "power"), "peak"), "Run the procedure rbw-check")
    shortfall = row(run_on(bench_file, "rbw-check"), "shortfall")
    assert (shortfall.verdict, shortfall.lower_limit, shortfall.upper_limit) == ("PASS", -0.5, 0.5)
    peak = row(run_on(bench_file, "power"), "peak")
    assert peak.verdict == "PASS"
    assert peak.value == pytest.approx(-5 + max(shortfall.value, 0), abs=0.15)
    saved = saved_beside(bench_file)
    saved.write_text(saved.read_text("utf-8").replace("SIM00001", "another"), "utf-8")
    assert row(run_on(bench_file, "power"), "peak").verdict == "INCONCLUSIVE"


def test_a_silent_generator_saves_nothing(lab, run_on, monkeypatch):
    misconnect(monkeypatch, "generator", -100)
    bench_file = lab.bench(sim_bench())
    assert run_on(bench_file, "rbw-check").verdict == "INCONCLUSIVE"
    assert not saved_beside(bench_file).exists()
