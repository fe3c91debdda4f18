import errno
import os
import random
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

import certify
from certify.errors import CertifyError, InputError
from certify.executive.resuming import resume, run_state
from certify.executive.running import campaign_of, recomputed
from certify.executive.verifying import verify
from certify.model.events import StepStarted
from certify.model.setup import Operation
from certify.procedures.uwb.spurious import Spurious
from certify.sim.faults import Fault
from certify.store.folder import RunFolder
from certify.store.journal import Journal
from fixtures.small_lab import (
    EXPECTED,
    cut_off,
    dut_state,
    edit,
    entries,
    run_lab,
    served_lab,
    snapshot,
    steps_begun,
    verdicts,
    write_inputs,
)
from support import command, one_path_bench

pytestmark = pytest.mark.usefixtures("lab")


def at_step(number, action):
    def listen(event):
        if isinstance(event, StepStarted) and event.number == number:
            action()

    return listen


def cancel():
    raise KeyboardInterrupt


def interrupted(folder, step=3, **options):
    """The steps are: the opening check, the two bands, their confirmation, the closing check."""
    with pytest.raises(KeyboardInterrupt):
        run_lab(folder, on_event=at_step(step, cancel), **options)
    return folder / "run"


def since_resuming(run):
    journal = entries(run)
    start = max(at for at, entry in enumerate(journal) if entry["kind"] == "resume")
    return [key.split("|")[1] for key in steps_begun(journal[start:])]


OPENING, CLOSING = "Check that the DUT transmits", "Check that the DUT still transmits"
CONFIRM = "Confirm any excess on the path 'direct'"
LOW, HIGH = "Search 3.98–4 GHz", "Search 10.64–10.66 GHz"


@pytest.mark.parametrize("loud", [False, True])
def test_a_run_cut_off_anywhere_resumes_to_the_same_verdicts(tmp_path, loud):
    write_inputs(tmp_path, loud=loud)
    unbroken = run_lab(tmp_path)
    journal, chance = entries(unbroken.folder), random.Random(6)
    lines = (unbroken.folder / "journal.jsonl").read_bytes().splitlines()
    for kept in {1, len(journal) - 1, len(journal), *chance.sample(range(2, len(journal)), 4)}:
        torn = b"".join(lines[kept : kept + 1])[: chance.randrange(80)]
        folder = cut_off(unbroken.folder, tmp_path / f"cut-{kept}", kept, torn)
        assert run_state(folder) == "interrupted"
        assert verdicts(resume(folder)) == verdicts(unbroken) == EXPECTED[loud]
        after = entries(folder)
        finished = {entry["key"] for entry in journal[:kept] if entry["kind"] == "done"}
        assert after[:kept] == journal[:kept] and finished.isdisjoint(steps_begun(after[kept:]))
        assert run_state(folder) == "finished" and verify(folder).ok


@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_process_that_is_stopped_while_the_dut_transmits(tmp_path, how):
    if how == "terminate" and os.name == "nt":
        pytest.skip("Windows has no SIGTERM")
    script = (
        "import certify, certify.reports.html as html, time\n"
        "html.render_html = lambda *_: ''\n"
        "def wait(event):\n"
        "    if type(event).__name__ == 'Measured' and event.duration_s and next(count) == 4:\n"
        "        print(flush=True); time.sleep(60)\n"
        "count = iter(range(999))\n"
        "certify.run('dut.toml', 'spurious', out='run', purpose='precompliance', on_event=wait)"
    )
    with served_lab(tmp_path, timeout="10 s", settle="200 ms") as served:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
            child.stdout.readline()
            during = run_state("run"), dut_state(served)
            second = command("--dut", "dut.toml", "--procedure", "spurious", "--out", "second")
            getattr(child, how)()
        assert during == ("live", "transmit")
        assert second.status == 2 and not (tmp_path / "second").exists()
        assert f"process {child.pid}" in second.err or os.name == "nt"
        assert dut_state(served) == ("transmit" if how == "kill" else "off")
        assert verify("run").ok == (how == "terminate")
        asked = []
        run = resume("run", on_prompt=lambda task: asked.append((task.action, dut_state(served))))
        assert asked == [("cable", "off")]
        assert run.verdict == "PASS" and dut_state(served) == "off"


def test_a_second_ctrl_c_does_not_keep_the_transmitter_on(tmp_path, monkeypatch):
    from certify.bench.control.switching import ByVisa

    switch, stopping = ByVisa.switch, []

    def impatient(self, operation):
        if stopping:
            signal.raise_signal(signal.SIGINT)
        switch(self, operation)

    monkeypatch.setattr(ByVisa, "switch", impatient)
    with served_lab(tmp_path) as served, pytest.raises(KeyboardInterrupt):
        run_lab(tmp_path, on_event=at_step(3, lambda: stopping.append(1) or cancel()))
    assert dut_state(served) == "off"


def test_an_interrupted_run_cannot_be_taken_for_a_pass(tmp_path):
    write_inputs(tmp_path)
    partial = certify.open_run(interrupted(tmp_path))
    assert (partial.verdict, partial.record.complete) == ("ERROR", False)
    assert verdicts(partial) == ["INCONCLUSIVE", "INCONCLUSIVE", "ERROR", "ERROR"]
    assert verify(partial.folder).ok


def test_an_interrupted_resume_keeps_the_steps_that_it_had_not_reached(tmp_path):
    write_inputs(tmp_path, loud=True)
    folder = interrupted(tmp_path, step=5)
    with pytest.raises(KeyboardInterrupt):
        resume(folder, on_event=at_step(1, cancel))
    assert verdicts(certify.open_run(folder))[:2] == ["FAIL", "FAIL"] and verify(folder).ok


@pytest.mark.parametrize("reserve_helps", [True, False])
def test_a_full_disk_switches_off_and_leaves_a_run_to_resume(tmp_path, monkeypatch, reserve_helps):
    def full(_):
        if (tmp_path / "run" / "reserve.part").exists() or not reserve_helps:
            raise OSError(errno.ENOSPC, "No space left on device")

    fill = at_step(3, lambda: monkeypatch.setattr(os, "fsync", full))
    with served_lab(tmp_path) as served:
        if reserve_helps:
            record = run_lab(tmp_path, on_event=fill).record
            assert record.verdict == "ERROR" and "journal.jsonl" in record.error
            assert verify("run").ok
        else:
            with pytest.raises(CertifyError, match=r"No space left.*certify resume"):
                run_lab(tmp_path, on_event=fill)
        assert dut_state(served) == "off" and entries(tmp_path / "run")
        monkeypatch.setattr(os, "fsync", lambda _: None)
        assert resume("run").verdict == "PASS"
    assert since_resuming(tmp_path / "run") == [HIGH, CONFIRM, CLOSING]


def test_a_finished_run_is_left_as_it_is(tmp_path):
    write_inputs(tmp_path, loud=True)
    before = snapshot(run_lab(tmp_path).folder)
    for flags in ((), ("--repeat-inconclusive",)):
        done = command("resume", "run", *flags)
        assert done.status == 1 and "nothing to measure" in done.err
    assert snapshot(tmp_path / "run") == before
    result = tmp_path / "run" / "result.json"
    result.write_bytes(before[result].replace(b'"FAIL"', b'"PASS"'))
    assert command("resume", "run").status == 2


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("dut.toml", lambda data: data.update(antenna_gain="-9 dBi")),
        ("own.toml", lambda data: data.update(reference="port")),
        ("bench.toml", lambda data: data["paths"][0].update(loss="0 dB")),
        ("run/inputs/bench.toml", lambda data: data["paths"][0].update(loss="0 dB")),
    ],
)
def test_a_changed_input_is_refused(tmp_path, name, change):
    write_inputs(tmp_path)
    folder = interrupted(tmp_path)
    edit(tmp_path / name, change)
    before, refused = snapshot(folder), command("resume", folder)
    assert refused.status == 2 and f"{tmp_path / name}: changed" in refused.err
    assert snapshot(folder) == before


def test_a_moved_run_resumes_from_its_copies(tmp_path):
    write_inputs(tmp_path / "lab")
    moved = interrupted(tmp_path / "lab").rename(tmp_path / "moved")
    (tmp_path / "lab").rename(tmp_path / "gone")
    assert resume(moved).record.standard.name == "own" and verify(moved).verdict == "PASS"


def test_another_analyzer_is_refused_before_it_is_touched_but_another_address_is_not(tmp_path):
    with served_lab(tmp_path) as served:
        before = snapshot(interrupted(tmp_path))
        analyzer, port = served.simulator.twins["analyzer"], served.injectors["analyzer"]
        own, heard = analyzer.dialogues["*IDN?"], port.messages
        analyzer.dialogues["*IDN?"] = own.replace("SIM0", "MY99")
        served.simulator.world.operation = Operation("transmit", 7987.2e6, "ANT1")
        with pytest.raises(InputError, match=r"serial MY99.*began with.*serial SIM0"):
            resume("run")
        # It was only asked who it is, which is done twice.
        assert port.messages == heard + 2 and dut_state(served) == "off"
        assert snapshot(tmp_path / "run") == before
        analyzer.dialogues["*IDN?"] = own
        spelt = served.resources["analyzer"].replace("TCPIP", "TCPIP0")
        bench = tmp_path / "bench.toml"
        edit(bench, lambda data: data["instruments"]["analyzer"].update(resource=spelt))
        record = resume("run").record
    assert record.instruments[0].resource == spelt and "nobody confirmed" in " ".join(record.notes)
    assert since_resuming(tmp_path / "run") == [HIGH, CONFIRM, CLOSING]


def test_local_commands_run_beside_the_original_dut_file(tmp_path, monkeypatch):
    home = tmp_path / "lab"
    with served_lab(home):
        (home / "set.py").write_text("import sys; open('log', 'a').write(sys.argv[1] + ' ')")
        run = f'"{sys.executable}" -S set.py'
        control = {"local": True, "transmit": f"{run} on", "off": f"{run} off", "settle": "0 s"}
        edit(home / "dut.toml", lambda data: data.update(control=control))
        monkeypatch.chdir(home)
        with pytest.raises(KeyboardInterrupt):
            certify.run("dut.toml", "spurious", out="run", on_event=at_step(1, cancel))
        monkeypatch.chdir(tmp_path)
        resume(home / "run")
    assert (home / "log").read_text().split() == ["off", "off", "on", "off"]


def test_a_run_goes_on_under_revised_rules_with_the_traces_that_it_has(tmp_path, monkeypatch):
    write_inputs(tmp_path)
    folder = interrupted(tmp_path)
    monkeypatch.setattr(Spurious, "revision", Spurious.revision + 1)
    assert resume(folder).verdict == "PASS" and verify(folder).recomputed == 4
    assert since_resuming(folder) == [HIGH, CONFIRM, CLOSING]


def test_a_mended_bench_file_repeats_only_what_it_changes(tmp_path):
    _, bench = write_inputs(tmp_path, bench=one_path_bench(range=["30 MHz", "9 GHz"]))
    first = run_lab(tmp_path)
    assert verdicts(first) == ["PASS", "PASS", "INCONCLUSIVE", "INCONCLUSIVE"]
    added = {"name": "upper", "range": ["10 GHz", "18 GHz"], "loss": "2 dB"}
    edit(bench, lambda data: data["paths"].append(added))
    assert command("resume", "run", "--repeat-inconclusive").status == 0
    assert since_resuming(first.folder) == [HIGH, CLOSING] and verify("run").recomputed == 4
    assert {"bench.toml", "2-bench.toml"} <= {path.name for path in first.folder.glob("inputs/*")}


@pytest.mark.parametrize(
    ("change", "repeated"),
    [
        (
            lambda data: data["paths"][0].update(loss="2.5 dB"),
            [OPENING, LOW, HIGH, CONFIRM, CLOSING],
        ),
        (lambda data: data.update(name="Renamed"), []),
    ],
)
def test_old_traces_are_never_read_through_a_new_loss(tmp_path, change, repeated):
    _, bench = write_inputs(tmp_path, loud=True)
    run_lab(tmp_path)
    edit(bench, change)
    run = resume("run", repeat_inconclusive=True)
    assert since_resuming(run.folder) == repeated
    assert run.results[1].value == pytest.approx(-44, abs=0.5)
    assert any("earlier attempt gave FAIL" in each for each in run.record.notes) == bool(repeated)


@pytest.mark.parametrize(("was", "steps"), [({}, 0), ({"calibrated": "2001-04-01"}, 4)])
def test_a_new_calibration_does_not_cover_what_was_measured_before_it(tmp_path, was, steps):
    def calibrate(dates):
        edit(tmp_path / "bench.toml", lambda data: data["instruments"]["analyzer"].update(dates))

    with served_lab(tmp_path):
        calibrate(was)
        first = run_lab(tmp_path, purpose="unit")
        calibrate({"calibrated": first.record.started.date()})
        run = resume("run", repeat_inconclusive=True)
    assert (first.verdict, run.verdict) == ("INCONCLUSIVE", "PASS")
    assert len(since_resuming(run.folder)) == steps


@pytest.mark.parametrize("loud", [False, True])
def test_a_failed_closing_check_repeats_all_that_it_vouches_for_but_no_failure(tmp_path, loud):
    with served_lab(tmp_path, loud=loud) as served:
        port, world = served.injectors["dut"], served.simulator.world

        def die():
            world.operation, port.twin.handle = Operation(), lambda message: b""

        first = run_lab(tmp_path, on_event=at_step(5 if loud else 3, die))
        del port.twin.handle
        assert verdicts(first)[2:] == ["INCONCLUSIVE"] * 2
        before = entries(first.folder)
        run = resume("run", repeat_inconclusive=True)
    if loud:
        assert run.record == first.record
        return
    assert run.verdict == "PASS" and since_resuming(run.folder) == [OPENING, LOW, HIGH, CLOSING]
    assert entries(run.folder)[: len(before)] == before and verify("run").ok
    assert any("earlier attempt gave INCONCLUSIVE" in each for each in run.record.notes)


def test_a_dut_that_is_dead_during_the_repeat_is_caught(tmp_path):
    with served_lab(tmp_path) as served:
        port = served.injectors["analyzer"]

        def spoil(event):
            if isinstance(event, StepStarted):
                port.faults = [Fault("refused-setting", times=None)] * (event.number == 3)

        assert verdicts(run_lab(tmp_path, on_event=spoil))[1:3] == ["PASS", "INCONCLUSIVE"]
        served.simulator.twins["dut"].on(":TX", lambda _: None)
        run = resume("run", repeat_inconclusive=True)
    assert since_resuming(run.folder) == [HIGH, CLOSING] and "PASS" not in verdicts(run)


def test_a_replay_that_diverges_leaves_the_memory_as_it_was(tmp_path):
    write_inputs(tmp_path)
    journal = Journal.read(RunFolder(run_lab(tmp_path).folder))
    campaign = campaign_of(journal)

    def other(bench):
        bench.memory.facts["half",] = "done"
        bench.memory.overloads["direct", None] = 3
        yield bench.ask("analyzer", {"another": "question"}, pytest.fail)

    campaign.steps[1] = replace(campaign.steps[1], measure=other)
    conductor = recomputed(campaign, journal)
    assert ("half",) not in conductor.memory.facts and not conductor.memory.overloads
    assert list(conductor.finished) == [campaign.steps[at].key for at in (0, 2, 3, 4)]


def test_runs_dir_holds_the_default_folder(tmp_path):
    dut, bench = write_inputs(tmp_path)
    run = certify.run(dut, "spurious", bench=bench, runs_dir=tmp_path / "elsewhere")
    assert run.folder.parent == tmp_path / "elsewhere"


def test_what_is_no_run_is_refused(tmp_path):
    refused = command("resume", tmp_path)
    assert refused.status == 2 and "journal.jsonl: missing" in refused.err
