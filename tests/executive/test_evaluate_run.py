"""`certify evaluate RUN` judges a run's own traces again, with no instrument."""

import pytest

import certify
from certify.errors import InputError
from certify.executive.resuming import resume
from certify.executive.verifying import verify
from certify.instruments.link import Link
from fixtures.small_lab import cut_off, edit, run_lab, snapshot, verdicts, write_inputs
from radios import radio
from support import BURSTS, command, one_path_bench, row, says, sim_bench, spur

pytestmark = pytest.mark.usefixtures("lab")


@pytest.fixture
def run(tmp_path):
    write_inputs(tmp_path)
    return run_lab(tmp_path)


def unplug(monkeypatch):
    monkeypatch.setattr(Link, "write", lambda *_: pytest.fail("An instrument was asked."))


@pytest.mark.parametrize(
    ("demo", "procedures"),
    [("demo-uwb-spur", "all"), ("demo-radar", "power,obw"), ("demo-fmcw", "power,obw,tx-time")],
)
@pytest.mark.usefixtures("no_screenshots")
def test_the_same_inputs_give_the_same_rows(monkeypatch, demo, procedures):
    first = certify.run(demo, procedures, out="first")
    unplug(monkeypatch)
    before = snapshot(first.folder)
    again = certify.evaluate_run("first", out="again")
    assert again.results == first.results and again.verdict == first.verdict
    assert snapshot(first.folder) == before
    assert verify("again").recomputed == len(first.results)
    assert any(first.record.digest in each for each in again.record.notes)


@pytest.mark.parametrize(("loss_db", "verdict"), [(7.5, "PASS"), (12.5, "not PASS")])
def test_a_corrected_loss_moves_every_level(lab, run, monkeypatch, loss_db, verdict):
    unplug(monkeypatch)
    bench = lab.bench(one_path_bench(loss=f"{loss_db} dB"))
    again = certify.evaluate_run(run.folder, bench=bench, out="again")
    assert again.results[1].value == pytest.approx(-68 + loss_db - 1.5, abs=1)
    assert (again.results[1].verdict == "PASS") == (verdict == "PASS") and verify("again").ok


def test_a_corrected_loss_fails_a_radio_that_passed(lab):
    bench = one_path_bench("rs-fsw")
    first = lab.run(lab.dut(radio("bprf", -44)), "power", bench)
    corrected = lab.bench(one_path_bench("rs-fsw", loss="5.5 dB"))
    again = certify.evaluate_run(first.folder, bench=corrected, out="again")
    for quantity in ("peak", "mean"):
        before, after = (row(each, quantity, 8e9) for each in (first, again))
        assert (before.verdict, after.verdict) == ("PASS", "FAIL")
        assert after.value == pytest.approx(before.value + 4, abs=0.3)


def test_a_lab_may_adopt_the_gated_mean_afterwards(lab):
    skirt = spur(9.4e9, -62.5, bandwidth="100 MHz")
    first = lab.run(lab.dut(burst=BURSTS, simulate={"spurs": [skirt]}), band="8.5-10.25GHz")
    gated = lab.bench(sim_bench(lab={"burst_mean": "gated"}))
    again = certify.evaluate_run(first.folder, bench=gated, out="again")
    assert (first.verdict, again.verdict) == ("INCONCLUSIVE", "PASS")
    assert row(again, "mean", 9.4e9).value == pytest.approx(-62.2, abs=0.6)


def test_another_standard_judges_what_was_swept_and_names_what_was_not(lab):
    first = lab.run(lab.dut(burst=BURSTS, simulate={"spurs": [spur(7.4e9, -50)]}))
    assert row(first, "mean", 7.4e9).verdict == "FAIL"
    done = command("evaluate", first.folder, "--standard", "jp-uwb-outdoor-wide", "--out", "wide")
    assert done.status == 0 and "7.25–7.587" not in done.out and verify("wide").ok
    back = lab.run(lab.dut(burst=BURSTS, standard="jp-uwb-outdoor-wide"))
    narrow = certify.evaluate_run(back.folder, standard="jp-uwb-outdoor", out="narrow")
    unswept = row(narrow, "mean", 7.4e9)
    assert unswept.verdict == "INCONCLUSIVE" and says(unswept, "Still needed: 7.25")
    assert row(narrow, "mean", 5e9).verdict == "PASS"


def test_a_lower_limit_is_not_passed_on_traces_that_cannot_show_it(tmp_path, run):
    low = {"mean": "-100 dBm/MHz", "peak": "-94 dBm/MHz"}
    edit(tmp_path / "own.toml", lambda d: d["procedures"]["spurious"]["bands"]["high"].update(low))
    again = certify.evaluate_run(run.folder, standard="own.toml", out="again")
    assert verdicts(again) == ["PASS", "PASS", "INCONCLUSIVE", "INCONCLUSIVE"]


def test_a_procedure_that_was_not_run_passes_nothing(lab):
    first = lab.run(lab.dut(), "obw")
    again = certify.evaluate_run(first.folder, procedures="obw,spurious,receiver", out="again")
    assert {each.verdict for each in again.results if each.procedure != "obw"} == {"INCONCLUSIVE"}
    assert {each.verdict for each in again.results if each.procedure == "obw"} == {"PASS"}


def test_an_evaluation_can_be_evaluated_but_not_resumed(run):
    certify.evaluate_run(run.folder, out="again")
    assert certify.evaluate_run("again", out="third").verdict == "PASS" and verify("third").ok
    with pytest.raises(InputError, match="judges another run's traces"):
        resume("again")


def test_what_cannot_be_judged_is_refused_and_leaves_no_folder(lab, tmp_path, run):
    renamed = lab.bench(one_path_bench(name="other"))
    cut_off(run.folder, tmp_path / "cut", 9)
    for arguments, cause in [
        ((run.folder, "--bench", renamed), "measured on the path 'direct'"),
        ((run.folder, "--rbw", "1MHz"), "Leave out --rbw"),
        (("cut",), "resume it"),
    ]:
        done = command("evaluate", *arguments, "--out", "again")
        assert done.status == 2 and cause in done.err and not (tmp_path / "again").exists()
    min(run.folder.glob("traces/*")).write_bytes(b"")
    assert "manifest.sha256. Only a run" in command("evaluate", run.folder).err
    assert "Only" not in command("evaluate", run.folder, "--lang", "ja").err


def test_a_loss_that_the_runs_own_level_check_contradicts_passes_nothing(lab):
    def with_loss(loss_db):
        bench = sim_bench("rs-fsw")
        return bench | {"paths": [bench["paths"][0] | {"loss": f"{loss_db} dB"}]}

    first = lab.run(lab.dut(radio("hprf", -40.6)), "power", with_loss(10))
    again = certify.evaluate_run(first.folder, bench=lab.bench(with_loss(5)), out="again")
    mean = row(again, "mean", 8e9)
    assert row(first, "mean", 8e9).verdict == "FAIL"
    assert mean.verdict == "INCONCLUSIVE" and says(mean, "the bench reads -5.00 dB")


def test_one_procedure_with_a_corrected_declaration_keeps_its_results(lab):
    first = lab.run(lab.dut(radio(burst={"length": "225 us"})), "obw,power")
    again = certify.evaluate_run(first.folder, procedures="power", dut=lab.dut(radio()), out="b")
    assert again.verdict == "PASS" and says(row(again, "peak"), "I/Q captures")
    assert row(again, "peak").value == pytest.approx(row(first, "peak").value, abs=0.1)
