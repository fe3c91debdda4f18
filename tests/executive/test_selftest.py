import io
import json
import tomllib
from datetime import date
from pathlib import Path

import pytest

import certify
import lying_analyzers as lies
from certify.executive.simulator_server import serve_simulator
from certify.reports.particulars import Particulars
from certify.reports.wording import term
from certify.sim.simulator import models_for
from support import command, one_path_bench

X_SERIES, FSW, ANRITSU = "keysight-x-series", "rs-fsw", "anritsu-ms2830a"
ON_NOISE = {"RBW", "attenuation", "detector", "VBW", "sweep time", "max hold", "trigger"}
ON_SIGNAL = {"frequency", "level", "ranging", "filter width", "zero span"}


def bench_of(analyzer, **others):
    data = one_path_bench(analyzer)
    for role, model in ({"generator": "keysight-mxg"} | others).items():
        data["instruments"][role] = {"resource": f"SIM::{model}"}
    return data


def attended(lab, data):
    return certify.selftest(lab.bench(data), on_prompt=lambda prompt: None)


def named(test, outcome, role="analyzer"):
    return {c.name: c.finding for c in test.checks if (c.role, c.outcome) == (role, outcome)}


@pytest.mark.parametrize("model", models_for("analyzer"))
def test_every_simulated_analyzer_passes(lab, model):
    test = attended(lab, bench_of(model))
    assert [each for each in test.checks if each.outcome == "failed"] == []
    assert test.ok
    assert named(test, "ok").keys() >= ON_NOISE | ON_SIGNAL | {"overload flag", "microwave level"}
    assert "output" in named(test, "ok", "generator")
    names = {each.name for each in test.checks if each.role == "analyzer"} - {"RBW", "VBW"}
    assert [name for name in names if term(name, "ja") == name] == []


@pytest.mark.parametrize(
    ("model", "lie", "check", "words"),
    [
        (X_SERIES, lies.sweeping_with(detector="SAMP"), "detector", "RMS detector"),
        (FSW, lies.sweeping_with(detector="POS"), "detector", "sample detector"),
        (X_SERIES, lies.sweeping_with(average_type="LOG"), "detector", "is -2."),
        (ANRITSU, lies.sweeping_with(rbw_hz=1e6), "RBW", "The RBW that"),
        (FSW, lies.sweeping_with(attenuation_db=10.0), "attenuation", "The attenuation that"),
        (X_SERIES, lies.StuckAttenuator, "ranging", "The attenuation that"),
        (X_SERIES, lies.ReadsLow, "level", "calibrator at 50 MHz is -28.0 dBm"),
        (ANRITSU, lies.ReadsLow, "level", "generator at 1 GHz is -28.0 dBm"),
        (FSW, lies.sweeping_with(count=1.0), "max hold", "The max hold that"),
        (X_SERIES, lies.KeepsItsHold, "max hold", "not cleared"),
        (ANRITSU, lies.sweeping_with(trigger_source="IMM"), "trigger", "The trigger level"),
        (FSW, lies.sweeping_with(trigger_delay_s=0.0), "trigger", "or delay"),
        (FSW, lies.sweeping_with(vbw_hz=10e6), "VBW", "The VBW that"),
        (FSW, lies.sweeping_with(_manual_time_s=1.0), "sweep time", "The sweep time that"),
        (FSW, lies.sweeping_with(preamp=False), "preamplifier", "by 0.0 dB"),
        ("agilent-psa", lies.Unaligned, "RBW", "reports 'unaligned'"),
        (ANRITSU, lies.NeverOverloaded, "overload flag", "no overload flag"),
    ],
)
def test_a_setting_that_is_only_echoed_is_named(lab, monkeypatch, model, lie, check, words):
    lies.tell(monkeypatch, lie)
    needs_generator = model == ANRITSU and check in ("level", "overload flag")
    test = attended(lab, bench_of(model) if needs_generator else one_path_bench(model))
    assert not test.ok
    first, finding = next(iter(named(test, "failed").items()))
    assert (first, words in finding) == (check, True), finding


def test_a_generator_that_ignores_its_level_is_named(lab, monkeypatch):
    lies.tell(monkeypatch, lies.DropsTheLevel, "generator")
    assert "-61." in named(attended(lab, bench_of(X_SERIES)), "failed", "generator")["output"]


def test_the_other_roles(lab):
    others = {
        "power_meter": "rs-nrp",
        "oscilloscope": "tektronix-dpo70000",
        "counter": "keysight-53230a",
        "network_analyzer": "rs-znb",
        "supply": "keysight-e36312a",
        "turntable": "maturo-turntable",
        "mast": "innco-mast",
    }
    data = bench_of(X_SERIES, **others)
    for role in ("power_meter", "oscilloscope", "counter"):
        data["paths"].append(data["paths"][0] | {"name": role, "instrument": role})
    test = attended(lab, data)
    assert [each for each in test.checks if each.outcome != "ok" and each.role in others] == []
    assert {role: len(named(test, "ok", role)) for role in others} == dict.fromkeys(others, 2) | {
        "power_meter": 3,
        "oscilloscope": 3,
    }


def sent_to(test, role):
    lines = json.loads(Path(test["file"]).read_text(encoding="utf-8"))["transcript"]
    return [line.split(" ", 3)[3] for line in lines if line.split(" ")[1:3] == [role, ">"]]


def test_unattended_it_skips_what_needs_a_person_and_switches_nothing_on(lab):
    done = command("bench", "selftest", "--bench", "sim", "--unattended", "--json")
    test = json.loads(done.out)
    assert (done.status, test["ok"]) == (0, True)
    skipped = {(c["role"], c["name"]) for c in test["checks"] if "needs a person" in c["finding"]}
    assert skipped >= {("generator", "output"), ("supply", "output"), ("turntable", "movement")}
    assert len(done.err.splitlines()) == len(test["checks"])
    assert "OUTP OFF" in sent_to(test, "generator")
    assert "OUTP ON" not in sent_to(test, "generator")
    assert not [each for each in sent_to(test, "supply") if each.startswith("VOLT ")]
    assert "GO" not in sent_to(test, "turntable") + sent_to(test, "mast")
    assert [each for each in sent_to(test, "analyzer") if "AREF " in each][-1] == "FEED:AREF OFF"


def test_a_real_bench_is_asked_first_and_a_stop_leaves_no_pass(lab, monkeypatch):
    with serve_simulator(lab.dut(), lab.bench(bench_of(FSW)), seed=0) as served:
        data = tomllib.loads(served.bench_toml)
        del data["simulation"]
        bench = lab.bench(data)
        monkeypatch.setattr("sys.stdin", io.StringIO(""))
        done = command("bench", "selftest", "--bench", bench)
    assert done.status == 4
    assert "Connect the generator" in done.err
    assert "up to +10 dBm" in done.err
    test = json.loads(bench.with_suffix(".selftest.json").read_text(encoding="utf-8"))
    assert (test["complete"], test["ok"]) == (False, False)
    assert "OUTP ON" not in sent_to(test, "generator")


def test_an_instrument_that_is_gone_fails_in_one_line(lab):
    with serve_simulator(lab.dut(), lab.bench(one_path_bench()), seed=0) as served:
        data = tomllib.loads(served.bench_toml)
    data["instruments"]["analyzer"]["timeout"] = "0.2 s"
    done = command("bench", "selftest", "--bench", lab.bench(data), "--unattended")
    assert done.status == 1
    assert done.out.startswith("failed  analyzer, connection: The analyzer at TCPIP")
    assert "FAILED: 0 ok, 1 failed, 0 skipped." in done.out


def reported(run, language="en"):
    return Particulars(run.record, language).instruments().rows[0].more


def test_a_report_says_whether_this_analyzer_passed_and_when(lab, monkeypatch):
    dut, bench, today = lab.dut(), lab.bench(one_path_bench(FSW)), date.today()

    def run():
        return certify.run(dut, "obw", bench=bench)

    assert "No self-test of it is on record." in reported(run())
    file = certify.selftest(bench).file
    passed = run()
    assert f"It passed the self-test on {today}. Not checked: " in reported(passed)
    assert "レベル" in reported(passed, "ja")

    file.write_text(file.read_text("utf-8").replace("SIM002", "SIM003"), "utf-8")
    assert "No self-test" in reported(run())
    file.write_bytes(b"\xff{")
    assert "No self-test" in reported(run())

    with monkeypatch.context() as patch:
        lies.tell(patch, lies.sweeping_with(rbw_hz=1e6))
        assert command("bench", "selftest", "--bench", bench).status == 1
    failed = run()
    assert f"It failed the self-test on {today}: RBW." in reported(failed)
    assert "failed its self-test" in failed.record.notes[0]
    # A run keeps what was known when it was measured.
    assert certify.verify(passed.folder).ok
    assert "It passed" in reported(certify.evaluate_run(passed.folder))


def test_an_earlier_versions_report_says_nothing_of_it():
    run = certify.open_run(Path(__file__).parents[1] / "fixtures" / "format-1")
    assert "Firmware" in reported(run)
    assert "self-test" not in reported(run)
