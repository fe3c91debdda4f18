"""A run folder of format 1, which every version must open, report and verify."""

import shutil
from pathlib import Path

import pytest

import certify
from certify.executive.resuming import run_state
from certify.executive.verifying import verify
from certify.procedures.uwb.spurious import Spurious
from certify.store.folder import RunFolder
from certify.store.journal import Journal
from support import command

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"


def test_it_opens():
    run = certify.open_run(FIXTURE)
    assert (run.verdict, run.record.format, run_state(FIXTURE)) == ("PASS", 1, "finished")
    # The DUT's file puts a line of -68 dBm there.
    assert run.results[1].value == pytest.approx(-68, abs=1)


def test_it_verifies_in_full_until_its_procedure_is_revised():
    found = verify(FIXTURE)
    assert found.problems == []
    if Journal.read(RunFolder(FIXTURE)).latest_start["revisions"]["spurious"] == Spurious.revision:
        assert (found.recomputed, found.not_recomputed) == (2, [])


def test_it_reports_and_still_verifies(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    for format in ("html", "junit", "csv"):
        assert command("report", folder, "--format", format).status == 0
    assert "3993" in (folder / "report-en.html").read_text(encoding="utf-8")
    assert command("verify", folder).status == 0
