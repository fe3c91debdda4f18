"""The supply and the generator end up off, however a run ends."""

import tomllib
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import pytest

import certify
from certify.executive.resuming import resume
from certify.executive.simulator_server import serve_simulator
from certify.measurements.emissions.scope import Scope
from certify.model.events import Measured
from certify.model.stimulus import Pose, Tone
from certify.procedures.uwb.spurious import Spurious
from certify.sim.faults import Fault
from fixtures.small_lab import cut_off, entries, write, write_inputs
from support import one_path_bench

pytestmark = pytest.mark.usefixtures("lab")


@contextmanager
def served_bench(folder):
    """The table is turned by hand, and the generator is on during each search."""
    bench = one_path_bench()
    for role, model in (("generator", "keysight-mxg"), ("supply", "rs-hmp4040")):
        bench["instruments"][role] = {"resource": f"SIM::{model}", "timeout": "1 s"}
    bench["instruments"]["analyzer"]["timeout"] = "1 s"
    steps, want = Spurious.steps, Scope.want

    def turned(*values, **named):
        return replace(want(*values, **named), pose=Pose(30.0), tone=Tone(1e9, -60.0))

    def with_sources(procedure):
        return (replace(step, roles=("analyzer", "generator")) for step in steps(procedure))

    with (
        patch.object(Spurious, "steps", with_sources),
        patch.object(Scope, "want", turned),
        serve_simulator(*write_inputs(folder, bench=bench)) as served,
    ):
        write(folder / "bench.toml", tomllib.loads(served.bench_toml))
        yield served


def run_until(world, ready, action):
    def listen(event):
        if isinstance(event, Measured) and ready(world):
            action()

    return certify.run("dut.toml", "spurious", out="run", on_event=listen)


def cancel():
    raise KeyboardInterrupt


def test_ctrl_c_silences_the_generator_through_a_broken_link(tmp_path):
    with served_bench(tmp_path) as served:
        world = served.simulator.world

        def stop():
            served.injectors["generator"].faults = [Fault("hang-up", times=2)]
            cancel()

        with pytest.raises(KeyboardInterrupt):
            run_until(world, lambda world: world.tone, stop)
        assert world.tone is None and len(served.injectors["generator"].struck) == 2


def test_a_source_that_cannot_be_reached_is_reported_and_the_other_goes_off(tmp_path):
    with served_bench(tmp_path) as served:
        world = served.simulator.world

        def fail():
            for role in ("analyzer", "generator"):
                served.injectors[role].faults = [Fault("hang-up", times=None)]

        record = run_until(world, lambda world: world.supply_v, fail).record
        assert record.verdict == "ERROR" and not world.supply_v
        assert any("not made safe. The generator" in each for each in record.notes)


def test_a_resume_first_undoes_what_a_killed_run_left(tmp_path):
    with served_bench(tmp_path) as served:
        world = served.simulator.world
        with pytest.raises(KeyboardInterrupt):
            run_until(world, lambda world: world.pose.azimuth_deg, cancel)
        killed = cut_off(tmp_path / "run", tmp_path / "killed", len(entries(tmp_path / "run")) - 1)
        served.simulator.twins["generator"].handle("OUTP ON")
        assert world.tone and world.pose.azimuth_deg
        with pytest.raises(KeyboardInterrupt):
            resume(killed, on_event=lambda event: cancel())
        assert world.tone is None and not world.supply_v and world.pose.azimuth_deg == 0
