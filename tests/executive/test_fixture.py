"""A run folder of format 1, which every version must open, report and verify."""

import shutil
from pathlib import Path

import pytest

import certify
from certify.executive.resuming import resume, run_state
from certify.executive.verifying import verify
from certify.measurements.emissions.mask import LimitBand
from fixtures.small_lab import cut_off, entries
from support import command, one_path_bench

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"


def test_it_opens():
    run = certify.open_run(FIXTURE)
    assert (run.verdict, run.record.format, run_state(FIXTURE)) == ("PASS", 1, "finished")
    # The DUT's file puts a line of -68 dBm there.
    assert run.results[1].value == pytest.approx(-68, abs=1)


def test_todays_rules_judge_its_traces_alike():
    found = verify(FIXTURE)
    assert (found.problems, found.judged_otherwise) == ([], [])


def test_where_they_judge_otherwise_verify_names_the_row_and_exits_0(monkeypatch):
    monkeypatch.setattr(LimitBand, "limit_dbm", lambda band, quantity: -75.0)
    done = command("verify", FIXTURE)
    assert done.status == 0 and "spurious, mean in 3980 to 4000 MHz" in done.out


def test_its_traces_are_judged_again_with_a_corrected_loss(lab, tmp_path):
    run = certify.evaluate_run(FIXTURE, bench=lab.bench(one_path_bench(loss="3.5 dB")), out="new")
    before = certify.open_run(FIXTURE).results[1].value
    assert run.results[1].value == pytest.approx(before + 2, abs=0.5) and verify("new").ok


def test_killed_anywhere_it_resumes(lab, tmp_path):
    for kept in range(1, len(entries(FIXTURE)), 3):
        folder = cut_off(FIXTURE, tmp_path / f"cut-{kept}", kept)
        run = resume(folder)
        assert run.verdict == "PASS" and run.results[1].value == pytest.approx(-68, abs=1)
        assert verify(folder).ok


def test_it_reports_and_still_verifies(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    for format in ("html", "junit", "csv"):
        assert command("report", folder, "--format", format).status == 0
    assert "3993" in (folder / "report-en.html").read_text(encoding="utf-8")
    assert command("verify", folder).status == 0
