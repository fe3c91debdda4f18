import tracemalloc

import pytest

from certify.sim.faults import Fault
from fixtures.small_lab import run_lab, served_lab, write_inputs
from support import command

pytestmark = pytest.mark.usefixtures("lab")


def peak_bytes(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["dut.toml", "bench.toml", "own.toml", "run/journal.jsonl"])
def test_a_huge_file_is_refused_unread(tmp_path, name):
    write_inputs(tmp_path)
    run_lab(tmp_path)
    with (tmp_path / name).open("r+b") as file:
        file.truncate(300 * 2**20 if "journal" in name else 50 * 2**20)
    words = ("resume", "run") if "journal" in name else ("--dut", "dut.toml", "--procedure", "all")
    command("--version")
    refused, peak = peak_bytes(lambda: command(*words))
    (tmp_path / name).unlink()
    assert refused.status == 2 and "larger than" in refused.err and peak < 30 * 2**20


def test_a_block_that_announces_a_gigabyte_is_refused_unread(tmp_path):
    with served_lab(tmp_path, [Fault("huge-block", times=None)]):
        run_lab(tmp_path, "imports")
        run, peak = peak_bytes(lambda: run_lab(tmp_path))
    assert "impossible length" in run.record.error and peak < 30 * 2**20


def test_a_campaign_of_too_many_steps_is_refused_before_it_has_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("certify.executive.campaign.MAX_STEPS", 7)
    write_inputs(tmp_path, ports=["A", "B"])
    refused = command("--dut", "dut.toml", "--procedure", "all", "--out", "run")
    assert (
        refused.status == 2
        and "more than 7 steps" in refused.err
        and not (tmp_path / "run").exists()
    )
