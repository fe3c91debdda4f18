import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.bench.evidence import Answer
from certify.errors import InputError
from certify.formats.inputs import InputFile, InputFiles
from certify.store.folder import RunFolder
from certify.store.journal import Diverged, Journal, Replay

START = {"inputs": {}, "origins": {}, "hashes": {}, "revisions": {}, "version": "0"}


def begun(path, **changes):
    journal = Journal(RunFolder(path))
    journal.append("run", **{"format": 1, "options": {}, **START, **changes})
    return journal


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    journal = begun(tmp_path_factory.mktemp("journal"))
    journal.append("step", key="探索|1")
    journal.store({"hz": 1.5}, Answer({"over": False}, np.float32([-80, -70])))
    journal.append("done", key="探索|1")
    return journal, journal.folder.journal.read_bytes()


def reread(journal, data):
    journal.folder.journal.write_bytes(data)
    return Journal.read(journal.folder)


@given(st.integers(0, 4), st.binary())
def test_any_bytes_give_the_entries_before_them_or_an_error(whole, kept, noise):
    journal, data = whole
    try:
        read = reread(journal, b"".join(data.splitlines(keepends=True)[:kept]) + noise)
    except InputError as error:
        assert "journal.jsonl" in str(error) and (b"\n" in noise or not kept)
    else:
        assert read.entries == journal.entries[:kept]


@given(st.data())
def test_a_changed_byte_is_never_read_as_an_entry(whole, draws):
    journal, data = whole
    changed = bytearray(data)
    at = draws.draw(st.integers(0, len(data) - 1))
    changed[at] ^= draws.draw(st.integers(1, 255))
    try:
        read = reread(journal, changed)
    except InputError as error:
        assert f"line {len(data[: at + 1].splitlines())} is damaged" in str(error)
    else:
        assert len(read.entries) < 4 and read.entries == journal.entries[: len(read.entries)]


@given(
    st.sampled_from(["run", "resume", "step", "answer", "done", "notice", "end", 3]),
    st.dictionaries(
        st.sampled_from(["key", "request", "values", "file", "sha256", "n", "time", *START]),
        st.none() | st.integers() | st.text() | st.dictionaries(st.text(), st.text(), max_size=2),
    ),
)
def test_an_entry_of_the_wrong_shape_is_an_error_even_with_a_good_check(whole, kind, fields):
    journal = reread(*whole)
    journal.append(kind, **fields)
    try:
        read = Journal.read(journal.folder)
    except InputError as error:
        assert "line 5" in str(error)
    else:
        assert "探索|1" in read.finished_attempts() and "traces/000003.npy" in read.evidence()


@pytest.mark.parametrize("tail", [b'{"n": 5, "ki', b"\0" * 99, b'\0\0\0"}\n', "探".encode()[:2]])
def test_a_torn_line_is_written_over(whole, tail):
    journal, data = whole
    reread(journal, data + tail).append("step", key="next")
    lines = journal.folder.journal.read_bytes().splitlines()
    assert [json.loads(line)["n"] for line in lines] == [1, 2, 3, 4, 5]


def test_a_line_taken_out_is_noticed(whole):
    journal, data = whole
    lines = data.splitlines(keepends=True)
    with pytest.raises(InputError, match="line 3 is damaged"):
        reread(journal, b"".join(lines[:2] + lines[3:]))


def test_an_entry_cannot_name_a_file_outside_the_folder(tmp_path):
    begun(tmp_path, inputs={"dut": "inputs/../../dut.toml"}, hashes={"dut": ""})
    with pytest.raises(InputError, match="line 1 is damaged"):
        Journal.read(RunFolder(tmp_path))


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(InputError, match="Upgrade"):
        Journal.read(begun(tmp_path, format=2).folder)


def test_a_replay_answers_only_the_question_that_was_asked(whole):
    journal, _ = whole

    def ask(request):
        return Replay(journal, [journal.entries[2]]).answer(request, pytest.fail).samples.tolist()

    assert ask({"hz": 1.5 + 1e-15}) == ask({"hz": 1.5, "added_later": None}) == [-80, -70]
    for other in ({"hz": 1.5001}, {}, {"hz": 1.5, "preamp": True}):
        with pytest.raises(Diverged):
            ask(other)


@pytest.mark.parametrize("sign", "-., ")
def test_an_input_with_a_long_name_leaves_the_journal_readable(tmp_path, sign):
    """The name is cut to its last 60 characters, which here begin with the sign."""
    file = InputFile(Path(f"start{sign}{'x' * 55}.csv"), b"data")
    journal = Journal(RunFolder.create(tmp_path / "run", "dut"))
    kept = journal.keep_inputs(InputFiles({"trace/1": file}))
    journal.append("run", **{"format": 1, "options": {}, **START, **kept})
    assert Journal.read(journal.folder).kept_inputs().files["trace/1"].data == b"data"
