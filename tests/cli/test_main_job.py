"""The command line as a user meets it."""

import io
import json
import socket
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path

import jsonschema
import pytest

import certify
from certify.resources import bundled
from support import command, one_path_bench, sim_bench
from uwb_scenes import OUTDOOR


def only_run():
    (folder,) = Path("runs").iterdir()
    return folder


def test_the_passing_demo_leaves_a_whole_run_folder():
    done = command("--dut", "demo-uwb", "--procedure", "spurious", "--temperature", 40)
    folder = only_run()
    assert done.status == 0
    assert "PASS" in done.out
    assert str(folder / "certificate.html") in done.out
    assert "left" in done.err
    assert "SIMULATED" in (folder / "certificate.html").read_text(encoding="utf-8")
    assert (folder / "inputs" / "demo-uwb.toml").is_file()
    assert "*IDN?" in (folder / "transcript.log").read_text(encoding="utf-8")

    def no_nan(constant):
        raise AssertionError(constant)

    record = json.loads((folder / "result.json").read_bytes(), parse_constant=no_nan)
    jsonschema.validate(record, json.loads((folder / "result.schema.json").read_bytes()))
    assert (record["format"], record["verdict"], record["simulated"]) == (1, "PASS", True)
    assert any("outside the method's 5 to 35" in text for text in record["notes"])
    assert any("humidity was not recorded" in text for text in record["notes"])


def test_the_failing_demo_gives_the_contracts_row():
    assert command("--dut", "demo-uwb-spur", "--procedure", "spurious").status == 1
    record = json.loads((only_run() / "result.json").read_bytes())
    (failure,) = [row for row in record["results"] if row["verdict"] == "FAIL"]
    expected = {
        "procedure": "spurious",
        "quantity": "mean",
        "reference": "eirp",
        "band_hz": [10.6e9, 10.7e9],
        "frequency_hz": pytest.approx(10.65e9, abs=1e5),
        "value": pytest.approx(-80, abs=0.3),
        "unit": "dBm/MHz",
        "lower_limit": None,
        "upper_limit": -85,
        "margin": pytest.approx(-5, abs=0.3),
        "conditions": {"channel_hz": 7987.2e6, "port": "ANT1", "supply_v": 3.3},
    }
    assert {key: failure[key] for key in expected} == expected


def test_the_same_seed_gives_the_same_results(lab):
    first, again, other = (lab.run(lab.dut(), "spread", seed=seed) for seed in (1, 1, 2))
    traces = [sorted((run.folder / "traces").iterdir())[-1] for run in (first, again, other)]
    assert first.results == again.results
    assert traces[0].read_bytes() == traces[1].read_bytes() != traces[2].read_bytes()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"chanels": ["8 GHz"]}, ["unknown key 'chanels'", "'channels'"]),
        ({"channels": [7987.2]}, ["channels[1]", "needs its unit", "MHz"]),
        ({"supply": "3.3 A"}, ["supply", "needs V"]),
        ({"channels": ["6489.6 MHz"]}, ["6.4896 GHz is outside", "7.587–8.4 GHz"]),
        ({"standard": "jp-uwb-outdor"}, ["unknown standard", "'jp-uwb-outdoor'"]),
        ({"standard": "mine.toml"}, ["mine.toml", "cannot be read"]),
        ({"name": None}, ["'name' is missing"]),
        ({"antenna_gain": None}, ["'antenna_gain' is missing", "EIRP"]),
        ({"antenna_gain": "gain.csv"}, ["antenna_gain", "gain.csv", "cannot be read"]),
        ({"burst": {"length": "2 ms", "period": "1 ms"}}, ["burst", "must not exceed"]),
        ({"ports": ["A;*RST"]}, ["ports[1]", "cannot be a name"]),
        ({"control": {"resource": "ASRL3::INSTR"}}, ["control", "'transmit' and an 'off'"]),
        ({"modes": {"spurius": {}}}, ["modes", "'spurious'"]),
        ({"simulate": {"spur": []}}, ["simulate", "'spurs'"]),
    ],
)
def test_a_bad_dut_file_gets_one_message(lab, changes, words):
    dut = lab.dut(**changes)
    refused = command("--dut", dut, "--procedure", "spurious", "--bench", "sim")
    assert refused.status == 2
    assert [word for word in words if word not in refused.err] == []
    assert "Traceback" not in refused.err
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--dut", "demo-uwbb", "--procedure", "spurious"], "Did you mean 'demo-uwb'"),
        (["--dut", "demo-uwb", "--procedure", "tx-time"], "does not apply to jp-uwb-outdoor"),
        (["--dut", "demo-uwb"], "--procedure"),
        (["--dut", "demo-uwb", "--procedure", "obw", "--bench", "x.toml"], "x.toml: cannot be"),
        (["--dut", "demo-uwb", "--procedure", "obw", "--sweeps", "0"], "--sweeps"),
        (["--dut", "demo-uwb", "--procedure", "obw", "--out", "taken"], "never overwrites"),
        (["--dut", "broken.toml", "--procedure", "obw", "--bench", "sim"], "line 1"),
        (["--dut", "broken.toml", "--procedure", "obw"], "--bench sim"),
    ],
)
def test_bad_usage_exits_2(arguments, words):
    Path("taken").mkdir()
    Path("taken/old").touch()
    Path("broken.toml").write_text("supply = 3.3 V\n")
    refused = command(*arguments)
    assert (refused.status, words in refused.err) == (2, True), refused.err


@pytest.fixture
def silent_port():
    """Accepts a connection, and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server


def real_bench(port, base):
    analyzer = {"resource": f"TCPIP::127.0.0.1::{port}::SOCKET", "timeout": "50 ms"}
    return {"name": "Real", "instruments": {"analyzer": analyzer}, "paths": base["paths"][:6]}


@pytest.mark.parametrize("listening", [True, False])
def test_an_instrument_that_does_not_answer_exits_4(lab, silent_port, listening):
    bench = lab.bench(real_bench(silent_port.getsockname()[1], one_path_bench()))
    if not listening:
        silent_port.close()
    stopped = command("--dut", "demo-uwb", "--procedure", "spurious", "--bench", bench)
    assert stopped.status == 4
    assert stopped.err.count("The analyzer at TCPIP::127.0.0.1") == 1
    assert "Warning: The analyzer has no calibration date" in stopped.err
    assert certify.open_run(only_run()).verdict == "ERROR"
    checked = command("bench", "check", "--bench", bench)
    assert checked.status == 4
    assert "*IDN?" in checked.out


def test_unattended_refuses_a_plan_that_needs_hands(lab, silent_port):
    bench = lab.bench(real_bench(silent_port.getsockname()[1], sim_bench()))
    arguments = ("--dut", "demo-uwb", "--procedure", "spurious", "--unattended")
    refused = command(*arguments, "--bench", bench)
    assert refused.status == 2
    assert "re-cable" in refused.err
    assert "switch the DUT" in refused.err
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("age_days", "purpose", "verdict"),
    [(300, "unit", "PASS"), (400, "unit", "INCONCLUSIVE"), (400, "precompliance", "PASS")],
)
def test_a_lapsed_calibration_counts_except_in_precompliance(lab, age_days, purpose, verdict):
    calibrated = {"analyzer": {"calibrated": date.today() - timedelta(days=age_days)}}
    run = lab.run(lab.dut(), "spread", sim_bench(instruments=calibrated), purpose=purpose)
    assert run.verdict == verdict


def test_a_labs_own_standard_replaces_a_limit(lab):
    bands = {"from-12750": {"mean": "-80 dBm/MHz"}}
    own = {"extends": "jp-uwb-outdoor", "procedures": {"spurious": {"bands": bands}}}
    truth = {"spurs": [{"frequency": "16 GHz", "level": "-75 dBm"}]}
    standard = lab.write("house-rule", own)
    run = lab.run(lab.dut(standard=standard.name, simulate=truth))
    assert run.verdict == "FAIL"
    assert run.record.standard.name == standard.stem


def test_list_names_every_standard_demo_and_driver():
    listed = command("list").out
    names = [*bundled("procedures"), *bundled("sim", "duts"), *bundled("instruments")]
    assert [name for name in names if name not in listed] == []


def test_the_files_from_init_run_against_sim_serve(monkeypatch):
    assert command("init").status == 0
    Path("duts/my-device.toml").write_bytes(Path("duts/my-device.toml").read_bytes() + b"# mine\n")
    assert "Kept" in command("init").out
    assert Path("duts/my-device.toml").read_bytes().endswith(b"# mine\n")
    serve = [sys.executable, "-m", "certify", "sim", "serve", "--dut", "my-device", "--port", "0"]
    with subprocess.Popen([*serve, "--analyzer", "rs-fsw"], stdout=subprocess.DEVNULL) as server:
        try:
            while not Path("sim-bench.toml").exists():
                assert server.poll() is None
                time.sleep(0.05)
            monkeypatch.setenv("CERTIFY_BENCH", "sim-bench.toml")
            monkeypatch.setattr("sys.stdin", io.StringIO())
            assert "FSW-26" in command("bench", "check").out
            assert command("--dut", "my-device", "--procedure", "spurious").status == 0
        finally:
            server.terminate()
    assert certify.open_run(only_run()).record.simulated


def test_help_loads_no_heavy_library():
    script = "import sys, certify.cli.app; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_every_public_name_exists():
    assert [getattr(certify, name).__name__ for name in certify.__all__] == certify.__all__


def test_a_failure_under_a_lower_limit_is_announced_as_it_is_found(lab):
    dut = lab.dut(OUTDOOR.dut(simulate={"bandwidth": "400 MHz"}))
    done = command("--dut", dut, "--procedure", "spread", "--bench", "sim")
    assert done.status == 1
    assert "Beyond the limit: Spread bandwidth, 40" in done.err
