"""What Windows does to output and to files, brought about on any system."""

import contextlib
import io
import json
import time
from pathlib import Path

import numpy as np
import pytest

import certify
from certify.bench.evidence import Answer
from certify.cli import main
from certify.cli.encoding import spell_plainly
from certify.store.folder import RunFolder
from certify.store.journal import Journal
from support import one_path_bench

CODE_PAGES = ("cp932", "cp1252", "cp437", "ascii")


def redirected(code_page, *arguments):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=code_page)
    with contextlib.redirect_stdout(stream), pytest.raises(SystemExit):
        main([str(each) for each in arguments])
    stream.flush()
    return stream.buffer.getvalue()


@pytest.mark.parametrize("code_page", ["cp932", "cp1252"])
def test_a_redirected_result_keeps_its_signs(lab, code_page):
    bench = lab.bench(one_path_bench())
    printed = redirected(code_page, "--dut", lab.dut(), "--procedure", "power", "--bench", bench)
    # CP932 has a minus sign of its own.
    text = printed.decode(code_page).replace("－", "-")
    assert "<= -41.3" in text
    assert "?" not in text


@pytest.mark.parametrize("code_page", CODE_PAGES)
def test_no_character_is_lost(code_page):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=code_page)
    spell_plainly(stream)
    print("≈ 3 … 4 한", end="", file=stream, flush=True)
    expected = {"cp437": "≈ 3 ... 4", "ascii": "~ 3 ... 4"}.get(code_page, "~ 3 … 4")
    assert stream.buffer.getvalue().decode(code_page) == expected + " \\ud55c"


@pytest.mark.parametrize("code_page", ["cp932", "cp1252"])
def test_redirected_json_reads_the_same_in_every_code_page(lab, code_page):
    dut = lab.dut(name="タグ ≥ 2")
    options = ("--dut", dut, "--procedure", "obw", "--bench", "sim", "--json")
    assert json.loads(redirected(code_page, "plan", *options))["dut"] == "タグ ≥ 2"


def hold(monkeypatch, method, name, times):
    """Denies that many calls which touch the file, and returns the list of those denied."""
    original, denied = getattr(Path, method), []

    def held(path, *arguments, **keywords):
        touched = {path.name, *(each.name for each in arguments if isinstance(each, Path))}
        if name in touched and len(denied) < times:
            denied.append(path)
            raise PermissionError(13, "Access is denied", str(path))
        return original(path, *arguments, **keywords)

    monkeypatch.setattr(Path, method, held)
    return denied


@pytest.mark.parametrize(
    ("method", "name"),
    [("replace", "result.json"), ("open", "journal.jsonl"), ("open", "certificate.html")],
)
def test_a_file_held_for_a_moment_is_tried_again(lab, monkeypatch, method, name):
    denied = hold(monkeypatch, method, name, times=2)
    run = lab.run(lab.dut(), "obw", one_path_bench())
    assert len(denied) == 2
    assert (run.record.complete, run.record.error) == (True, None)
    assert certify.verify(run.folder).ok


def test_a_new_trace_that_is_held_for_a_moment_is_read_again(tmp_path, monkeypatch):
    journal = Journal(RunFolder(tmp_path))
    entry = journal.store({}, Answer({}, np.float32([-80])))
    denied = hold(monkeypatch, "open", Path(entry["file"]).name, times=2)
    assert (journal.reader_of(entry)().tolist(), len(denied)) == ([-80], 2)


def test_a_file_held_for_good_is_not_blamed_on_the_disk(lab, monkeypatch):
    with monkeypatch.context() as patch:
        hold(patch, "replace", "result.json", times=1000)
        patch.setattr(time, "sleep", lambda _: None)
        with pytest.raises(certify.CertifyError, match=r"result.json.*Close the program") as stop:
            lab.run(lab.dut(), "obw", one_path_bench(), out="held")
    assert "room" not in str(stop.value)
    assert certify.resume("held").record.complete
