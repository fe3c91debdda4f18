"""Runs the examples of docs/extending.md, as a package on the path."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

import certify
from certify.executive.simulator_server import serve_simulator
from certify.instruments.profiles import profiles
from certify.procedures import registry
from millimetre import bench, demo
from support import command, row, spur

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"```\w+\n# (.+?)\n(.*?)```", PAGE, re.DOTALL))


@pytest.fixture(autouse=True)
def _installed(tmp_path, monkeypatch):
    groups = tomllib.loads(FILES["pyproject.toml"])["project"]["entry-points"]
    entry_points = "".join(
        f"[{group}]\n" + "".join(f"{name} = {value}\n" for name, value in entries.items())
        for group, entries in groups.items()
    )
    metadata = {
        "our_lab-1.0.dist-info/entry_points.txt": entry_points,
        "our_lab-1.0.dist-info/METADATA": "Name: our-lab\nVersion: 1.0\n",
    }
    for name, text in (FILES | metadata).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    profiles.cache_clear()
    yield
    profiles.cache_clear()
    for name in [name for name in sys.modules if name.startswith("our_lab")]:
        del sys.modules[name]


def test_the_standard(lab):
    dut = lab.dut(demo("demo-radar", spurs=[spur(40e9, -45.5)]), standard="house-rules.toml")
    found = row(lab.run(dut, "spurious", bench()), "peak", 40e9)
    assert (found.upper_limit, found.source, found.verdict) == (-47, "house", "FAIL")


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-35, "PASS"), (-29, "FAIL")])
def test_the_procedure(lab, level_dbm, verdict):
    dut = lab.dut(demo("demo-radar", spurs=[spur(26.5e9, level_dbm)]), standard="with-centre.toml")
    run = lab.run(dut, "centre", bench())
    assert run.verdict == verdict
    assert command("verify", run.folder).status == 0


@pytest.mark.parametrize("source", ["import no_such_module", "CentreLevel = 1"])
def test_a_broken_procedure_is_named(lab, source):
    Path("our_lab/centre.py").write_text(source, encoding="utf-8")
    with pytest.raises(certify.InputError, match="centre-level"):
        lab.run(lab.dut(demo("demo-radar"), standard="with-centre.toml"), "centre", bench())


def test_the_driver(lab):
    path = {"name": "counter", "range": ["50 GHz", "75 GHz"], "loss": "10 dB"}
    path |= {"instrument": "counter", "local_oscillator": "55 GHz"}
    counter = {"resource": "SIM::keysight-53230a", "driver": "our-counter"}
    dut = lab.dut(demo("demo-fmcw", center="60.51 GHz"), can_stop_modulation=True)
    run = lab.run(dut, "frequency", bench(paths=[path], instruments={"counter": counter}))
    assert row(run, "frequency").value == pytest.approx(60.51e9, abs=1e4)
    assert "SYST:TIM 2" in (run.folder / "transcript.log").read_text(encoding="utf-8")


def test_the_dut_plug_in(lab):
    control = tomllib.loads(FILES["part of a DUT file"])["control"]
    true = demo("demo-radar")
    with serve_simulator(lab.dut(true), lab.bench(bench())) as served:
        control["options"]["port"] = int(served.resources["dut"].split("::")[2])
        dut, on = lab.dut(true, control=control), lab.bench(tomllib.loads(served.bench_toml))
        assert certify.run(dut, "spread", bench=on, out=lab.folder / "out").verdict == "PASS"


@pytest.mark.parametrize("script", sorted(registry._SCRIPTS))
def test_every_key_of_every_script_is_listed(script):
    (line,) = [line for line in PAGE.splitlines() if re.match(rf"\|[^|]*`{script}`.*\|", line)]
    fields = registry._scripts()[script].load().spec_model.model_fields
    keys = {field.alias or name for name, field in fields.items()}
    assert keys - set(re.findall(r"`(\w+)`", line)) <= {"script", "source", "clause", "on_request"}
