import pytest

from support import command


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_report_adds_one_file_and_changes_none(copy):
    before = contents(copy)
    done = command("report", copy, "--format", "html", "--lang", "ja")
    assert (done.status, done.out.strip()) == (0, str(copy / "report-ja.html"))
    after = contents(copy)
    assert "試験成績書".encode() in after.pop(copy / "report-ja.html")
    assert after == before


def test_the_format_follows_the_suffix(papered, tmp_path):
    assert command("report", papered.folder, "--output", "new/results.xml").status == 0
    assert (tmp_path / "new" / "results.xml").read_bytes().startswith(b"<?xml")


@pytest.mark.parametrize("name", ["certificate.html", "result.json", "inputs/../journal.jsonl"])
def test_evidence_is_never_the_output(copy, name):
    done = command("report", copy, "--format", "csv", "--output", copy / name)
    assert (done.status, "never replaces" in done.err) == (2, True)


@pytest.mark.parametrize("name", ["result.json", "figures.json", "inputs/logo.png"])
def test_a_changed_file_gets_no_report(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes() + b" ")
    done = command("report", copy, "--format", "html")
    assert done.status == 2
    assert name.removeprefix("inputs/") in done.err
    assert "changed" in done.err


def test_a_folder_that_is_no_run(tmp_path):
    done = command("report", tmp_path)
    assert (done.status, "no finished run" in done.err) == (2, True)
