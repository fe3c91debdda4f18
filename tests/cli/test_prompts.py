"""A prompt is answered only by an Enter that was meant for it."""

import io
import os
import sys
import threading
import time
import tomllib
from pathlib import Path

import pytest

from certify.bench.operator import Prompt
from certify.cli.progress import Terminal
from certify.errors import CertifyError
from certify.executive.simulator_server import serve_simulator
from certify.model.notes import note
from support import command

TASK = Prompt(note("Connect the cable."), "cable")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminal of this kind.")
def test_keys_from_before_a_prompt_do_not_answer_it(monkeypatch):
    keys, line = os.openpty()
    shown, answered = io.StringIO(), []

    def ask_twice():
        terminal = Terminal("en")
        for _ in range(2):
            terminal.ask(TASK)
            answered.append(True)

    def wait_for_prompt(count):
        deadline = time.monotonic() + 5
        while shown.getvalue().count("Press Enter") < count and time.monotonic() < deadline:
            time.sleep(0.01)
        time.sleep(0.1)

    with os.fdopen(line) as stdin, os.fdopen(keys, "wb", buffering=0) as keyboard:
        monkeypatch.setattr("sys.stdin", stdin)
        monkeypatch.setattr("sys.stderr", shown)
        keyboard.write(b"\n\n")
        asking = threading.Thread(target=ask_twice, daemon=True)
        asking.start()
        wait_for_prompt(1)
        early = len(answered)
        keyboard.write(b"\n")
        time.sleep(0.3)
        keyboard.write(b"\n")
        wait_for_prompt(2)
        doubled = len(answered)
        keyboard.write(b"\n")
        asking.join(5)
    assert (early, doubled, len(answered)) == (0, 1, 2)


def test_a_script_may_give_its_answers_in_advance(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\n"))
    terminal = Terminal("en")
    terminal.ask(TASK)
    terminal.ask(TASK)
    with pytest.raises(CertifyError, match="Nobody is there"):
        terminal.ask(TASK)


def test_the_bench_file_of_init_against_sim_serve_points_to_the_right_one(lab, monkeypatch):
    command("init")
    assert "--bench sim-bench.toml" in Path("bench.toml").read_text(encoding="utf-8")
    bench = tomllib.loads(Path("bench.toml").read_text(encoding="utf-8"))
    monkeypatch.setattr("sys.stdin", io.StringIO("\n" * 20))
    with serve_simulator("my-device", "bench.toml") as served:
        bench["instruments"]["analyzer"]["resource"] = served.resources["analyzer"]
        file = lab.bench(bench)
        checked = command("bench", "check", "--bench", file)
        done = command("--dut", "my-device", "--procedure", "obw", "--bench", file)
    assert done.status == 3 and "No carrier" in done.out
    assert "sim-bench.toml" in done.out and "sim-bench.toml" in checked.out
    assert done.err.index("sim-bench.toml") < done.err.index("Press Enter")
