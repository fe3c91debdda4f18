"""A run believes what the bench reads back after each reading, not what it was set to."""

import re
from types import SimpleNamespace

import pytest

from certify.executive.verifying import verify
from certify.instruments.profiles import Profile
from certify.sim.faults import Fault
from certify.sim.twins.generators import SimulatedGenerator
from fixtures.small_lab import EXPECTED, entries, trial, verdicts
from fixtures.source_lab import MODELS, source_trial
from support import ANALYZERS, sim_bench

pytestmark = pytest.mark.usefixtures("lab")


@pytest.mark.parametrize("analyzer", ANALYZERS)
@pytest.mark.parametrize("kind", ["panel-offset", "panel-span"])
def test_a_hand_on_the_panel_does_not_turn_a_fail_into_a_pass(tmp_path, analyzer, kind):
    done = trial(tmp_path, [Fault(kind, 450)], loud=True, analyzer=analyzer)
    assert done.struck and verdicts(done.run) == EXPECTED[True] and not done.wrong
    assert any("Leave its front panel alone" in each for each in done.run.record.notes)


@pytest.mark.parametrize("analyzer", ANALYZERS)
def test_an_analyzer_that_needs_aligning_gives_no_pass(tmp_path, analyzer):
    run = trial(tmp_path, [Fault("unaligned")], analyzer=analyzer).run
    assert set(verdicts(run)) == {"INCONCLUSIVE"} and verify(run.folder).ok
    assert all("needs aligning" in " ".join(each.notes) for each in run.results)


@pytest.mark.parametrize(("kind", "times"), [("condition", 40), ("aligning", 1)])
def test_an_analyzer_that_aligns_itself_does_not_end_the_run(tmp_path, kind, times):
    done = trial(tmp_path, [Fault(kind, 250, times)], timeout="0.4 s")
    assert done.struck and verdicts(done.run) == EXPECTED[False] and not done.wrong


@pytest.mark.parametrize("model", MODELS["supply"])
def test_a_supply_that_sags_while_the_dut_transmits_gives_no_pass(tmp_path, model):
    done = source_trial(tmp_path, "supply", [Fault("sag", role="supply")], model=model)
    assert "PASS" not in verdicts(done.run) and done.source_off
    assert re.match(r"The supply .* set to 1.8 V, but gives 1.55 V with", done.run.record.error)


def test_the_supply_as_measured_is_journalled_with_each_reading(tmp_path):
    run = source_trial(tmp_path, "supply", []).run
    on = [e for e in entries(run.folder) if e.get("request", {}).get("dut") == "transmit"]
    assert run.verdict == "PASS" and {each["sources"]["supply_v"] for each in on} == {1.8}


@pytest.mark.parametrize("model", MODELS["generator"])
def test_a_generator_at_its_limit_stops_the_run(tmp_path, model):
    fault = Fault("level-limit", role="generator")
    done = source_trial(tmp_path, "generator", [fault], model=model)
    assert done.run.verdict == "ERROR" and done.source_off
    assert re.match(r"The generator .* set to 0 dBm .* gives -(5|30) dBm", done.run.record.error)


def test_a_reading_after_which_the_generator_had_changed_is_taken_again(lab, monkeypatch):
    ask, asked = SimulatedGenerator._execute, []

    def turned_down_once(twin, header, argument):
        if twin.output_on and not asked and header == ":PULM:STAT?":
            asked.append(header)
            twin.level_dbm -= 20
        return ask(twin, header, argument)

    monkeypatch.setattr(SimulatedGenerator, "_execute", turned_down_once)
    run = lab.run(lab.dut(), "rbw-check")
    assert run.verdict == "PASS" and verify(run.folder).ok
    assert any("generator" in each and "no longer sent" in each for each in run.record.notes)


def test_a_pulse_that_the_generator_lengthens_stops_the_run(lab, monkeypatch):
    monkeypatch.setattr(SimulatedGenerator, "snap_width", lambda twin, width_s: 50e-9)
    bench = sim_bench("rs-fsw", lab={"peak_rbw": "50 MHz"})
    error = lab.run(lab.dut(), "rbw-check", bench).record.error
    assert "pulse width of 20 ns" in error and "gives 50 ns" in error


def test_drivers_with_only_the_released_protocols_still_run(lab, monkeypatch):
    load = Profile.load_driver

    def released_only(profile):
        names = {"generator": ("emit", "silence"), "supply": ("power",)}.get(profile.role)

        def make(link, profile):
            driver = load(profile)(link, profile)
            methods = {name: getattr(driver, name) for name in ("prepare", "release", *names)}
            return SimpleNamespace(**methods)

        return make if names else load(profile)

    monkeypatch.setattr(Profile, "load_driver", released_only)
    bench = sim_bench(instruments={"supply": {"resource": "SIM::keysight-e36312a"}})
    assert lab.run(lab.dut(), "rbw-check,obw", bench).verdict == "PASS"
