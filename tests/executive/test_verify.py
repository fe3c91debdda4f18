import hashlib
import random

import pytest

import certify
from certify.executive import running
from certify.executive.verifying import verify
from certify.model.results import Verdict
from certify.procedures.uwb.spurious import Spurious
from fixtures.small_lab import cut_off, run_lab, snapshot, write_inputs
from millimetre import bench, demo, only
from support import command


@pytest.fixture
def run(lab, tmp_path, monkeypatch):
    monkeypatch.setattr("certify.reports.html.render_html", lambda record, _: record.digest)
    write_inputs(tmp_path, loud=True)
    return run_lab(tmp_path)


def hashed(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def relist(folder):
    """What someone who knows sha256sum would do after an edit."""
    manifest = folder / "manifest.sha256"
    names = [line[66:] for line in manifest.read_text().splitlines()]
    manifest.write_bytes("".join(f"{hashed(folder / name)}  {name}\n" for name in names).encode())


def test_an_intact_run_verifies_without_its_originals_and_is_not_changed(run, tmp_path):
    for original in tmp_path.glob("*.toml"):
        original.unlink()
    (run.folder / "report-ja.pdf").write_bytes(b"written later")
    before, done = snapshot(run.folder), command("verify", run.folder)
    assert done.status == 0 and "4 results were recomputed" in done.out
    assert run.record.digest in done.out and "verdict is FAIL" in done.out
    assert snapshot(run.folder) == before


def test_the_digest_is_what_the_manual_says(run):
    files = [
        *run.folder.glob("inputs/*"),
        *run.folder.glob("*.jsonl"),
        *run.folder.glob("traces/*"),
    ]
    names = sorted(path.relative_to(run.folder).as_posix() for path in files)
    listing = "".join(f"{hashed(run.folder / name)}  {name}\n" for name in names)
    digest = hashlib.sha256(listing.encode()).hexdigest()
    assert certify.open_run(run.folder).record.digest == run.certificate.read_text() == digest


def test_any_changed_byte_and_any_missing_file_is_named(run):
    chance = random.Random(6)
    for path, data in snapshot(run.folder).items():
        if path.name == "manifest.sha256":
            continue
        for at in (0, chance.randrange(len(data)), -1):
            changed = bytearray(data)
            changed[at] ^= 1 << chance.randrange(8)
            path.write_bytes(changed)
            assert [problem.file for problem in verify(run.folder).problems] == [path]
        path.unlink()
        assert [problem.file for problem in verify(run.folder).problems] == [path]
        path.write_bytes(data)


def test_any_changed_byte_of_the_manifest_is_noticed(run):
    manifest, chance = run.folder / "manifest.sha256", random.Random(6)
    data = manifest.read_bytes()
    for at in (0, 64, 70, -1, *chance.sample(range(len(data)), 30)):
        changed = bytearray(data)
        changed[at] ^= 1 << chance.randrange(8)
        manifest.write_bytes(changed)
        assert not verify(run.folder).ok


@pytest.mark.parametrize(
    ("pattern", "old", "new"),
    [
        ("result.json", b'"FAIL"', b'"PASS"'),
        ("result.json", b'"Tag"', b'"Another"'),
        ("result.json", b'"digest": "', b'"digest": "0'),
        ("inputs/own.toml", b"-60 dBm", b"-30 dBm"),
        ("traces/*.npy", b"NUMPY", b"NUMPy"),
        ("journal.jsonl", b'"overloaded": false', b'"overloaded": true'),
    ],
)
def test_a_new_manifest_does_not_hide_a_change(run, pattern, old, new):
    path = min(run.folder.glob(pattern))
    path.write_bytes(path.read_bytes().replace(old, new))
    relist(run.folder)
    done = command("verify", run.folder)
    assert done.status == 1 and str(path) in done.out and "NOT VERIFIED" in done.out


def misreported(tmp_path, monkeypatch, change):
    """A run whose record was wrong before any hash was taken."""
    honest = running.draw_up

    def draw_up(conductor, error):
        record, figures = honest(conductor, error)
        return record.model_copy(update=change(record)), figures

    write_inputs(tmp_path, loud=True)
    with monkeypatch.context() as patch:
        patch.setattr(running, "draw_up", draw_up)
        return run_lab(tmp_path).folder


def first_row(**changes):
    return lambda record: {"results": (record.results[0].but(**changes), *record.results[1:])}


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (first_row(verdict=Verdict.PASS), "is PASS at"),
        (first_row(value=-43.0), "at -43 dBm/MHz, but the evidence gives FAIL"),
        (lambda record: {"results": record.results[2:]}, "is left out"),
        (lambda record: {"verdict": Verdict.PASS}, "verdict is PASS, but recomputes as FAIL"),
        (lambda record: {"simulated": False}, "simulated is False"),
    ],
)
def test_a_result_that_the_evidence_does_not_give_is_found(
    lab, tmp_path, monkeypatch, change, finding
):
    problem = verify(misreported(tmp_path, monkeypatch, change)).problems[0]
    assert problem.file.name == "result.json" and finding in problem.finding


def test_reworded_steps_and_remarks_still_verify(run, monkeypatch):
    from certify.model.notes import Note

    monkeypatch.setattr(
        Note, "__str__", lambda self: f"Now {self.template.format_map(self.values)}"
    )
    found = verify(run.folder)
    assert found.ok and found.recomputed == 4 and not found.not_recomputed


@pytest.mark.parametrize("measure", [lambda *_: [], lambda *_: 1 / 0])
def test_another_revision_is_checked_by_its_hashes_and_says_so(run, monkeypatch, measure):
    monkeypatch.setattr(Spurious, "revision", Spurious.revision + 1)
    monkeypatch.setattr(Spurious, "judge_sub_range", measure)
    done = command("verify", run.folder)
    assert done.status == 0 and "VERIFIED IN PART" in done.out and "0 results" in done.out
    assert f"this is revision {Spurious.revision}" in done.out
    min(run.folder.glob("traces/*")).write_bytes(b"")
    assert not verify(run.folder).ok


def test_a_sensors_search_is_judged_again_with_what_its_power_saw(lab, monkeypatch):
    dut = lab.dut(demo("demo-pulse"), waivers=only("spurious", (20, 20.1)))
    run = lab.run(dut, "power,spurious", bench("oscilloscope"))
    monkeypatch.setattr(Spurious, "revision", Spurious.revision + 1)
    found = verify(run.folder)
    assert found.recomputed == len(run.results) and not found.not_recomputed


def test_a_run_that_was_cut_off_or_is_none_does_not_verify(run, tmp_path):
    cut = command("verify", cut_off(run.folder, tmp_path / "cut", 9))
    assert cut.status == 1 and "resume" in cut.out
    assert command("verify", tmp_path / "nowhere").status == 1
