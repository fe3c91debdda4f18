import json
from collections import Counter

import pytest

import certify
from certify.executive.planning import plan
from certify.model.events import Measured, StepStarted
from support import BURSTS, bundled_toml, command, one_path_bench, sim_bench
from uwb_scenes import HIGH, LOW, OUTDOOR, bench_without, watch_hands

CHAPTERS = {"obw", "spurious", "power", "receiver", "spread", "declarations"}
DEMOS = {
    "demo-uwb": CHAPTERS | {"exposure"},
    "demo-uwb-wide": CHAPTERS | {"exposure"},
    "demo-uwb-indoor-high": CHAPTERS | {"antenna-gain"},
    "demo-uwb-indoor-low": CHAPTERS | {"antenna-gain", "mitigation"},
}


def real(bench):
    """The same bench with instruments on a loopback port, which a plan never opens."""
    del bench["simulation"]
    for entry in bench["instruments"].values():
        entry["resource"] = "TCPIP::127.0.0.1::9::SOCKET"
    return bench


@pytest.mark.parametrize("demo", DEMOS)
@pytest.mark.usefixtures("no_screenshots")
def test_each_demo_passes_in_about_its_planned_time(lab, demo):
    planned, spent_s, started = plan(demo, "all", bench="sim"), Counter(), []

    def listen(event):
        if isinstance(event, StepStarted):
            started.append(event.procedure)
        elif isinstance(event, Measured) and started:
            spent_s[started[-1]] += event.duration_s

    run = certify.run(demo, "all", bench="sim", out="out", on_event=listen)
    steps = [step for leg in planned.legs for step in leg.steps]
    assert run.verdict == "PASS" and {each.procedure for each in run.results} == DEMOS[demo]
    assert started == [step.procedure for step in steps] and not planned.warnings
    assert planned.expected_s == pytest.approx(run.record.bench_time_s, rel=0.2)
    # A real radio's side lobes are followed up, and its max hold settles later. No plan knows that.
    share = 0.5 if demo == "demo-uwb" else 0.2
    for name in DEMOS[demo]:
        expected_s = sum(step.expected_s for step in steps if step.procedure == name)
        assert expected_s == pytest.approx(spent_s[name], rel=share, abs=0.5), name


@pytest.mark.parametrize("route", ["zero-span", "burst-duty", "rms"])
def test_the_power_is_planned_for_each_route_and_slow_bursts(lab, route):
    dut = lab.dut(OUTDOOR.dut(burst={"length": "200 us", "period": "20 ms"}))
    bench = sim_bench(lab={"mean_power_route": route})
    spent_s = lab.run(dut, "power", bench).record.bench_time_s
    assert plan(dut, "power", bench=lab.bench(bench)).expected_s == pytest.approx(spent_s, rel=0.2)


def test_the_planned_cablings_are_those_that_the_operator_is_asked_for(lab, monkeypatch):
    prompts, dut = watch_hands(monkeypatch), lab.dut(burst=BURSTS, ports=["A", "B"])
    planned = plan(dut, "obw,receiver", bench="sim")
    certify.run(dut, "obw,receiver", bench="sim", out="out")
    asked = [each.text for each in prompts if each.action == "cable"]
    assert asked == [leg.cabling for leg in planned.legs]
    assert planned.recablings == len(asked) - 1 > 2


@pytest.mark.parametrize(
    ("uwb", "procedure", "bench", "words"),
    [
        (
            OUTDOOR,
            "spurious",
            one_path_bench(range=["30 MHz", "18 GHz"]),
            "18–26 GHz was not swept",
        ),
        (OUTDOOR, "spurious", one_path_bench(), "too near the limit"),
        (OUTDOOR, "power", one_path_bench(range=["30 MHz", "6 GHz"]), "No path to the analyzer"),
        (OUTDOOR, "obw", one_path_bench(range=["30 MHz", "8.2 GHz"]), "does not cover"),
        (LOW, "mitigation", bench_without("generator"), "needs a noise generator"),
        (HIGH, "antenna-gain", bench_without("generator"), "to a network analyzer"),
        (OUTDOOR, "declarations", one_path_bench(), "Not declared"),
        (OUTDOOR, "obw", real(one_path_bench()), "no calibration date"),
    ],
)
def test_it_says_what_the_bench_cannot_do(lab, uwb, procedure, bench, words):
    warnings = plan(lab.dut(uwb.dut()), procedure, bench=lab.bench(bench)).warnings
    assert any(words in str(each) for each in warnings), warnings


def test_it_names_what_needs_hands(lab):
    bench = lab.bench(real(bench_without("supply", "turntable")))
    tasks = plan(lab.dut(HIGH.dut()), "all", bench=bench, purpose="design").manual_tasks
    assert [task.split()[0] for task in tasks] == ["re-cable", "switch", "set", "move"]
    assert tasks[-1] == "move the DUT and the turntable"


@pytest.mark.parametrize("procedure", ["obw", "frequency", "tx-time", "spurious"])
def test_a_second_polarisation_needs_a_mast_or_hands(lab, procedure):
    dut = lab.dut(bundled_toml("sim", "duts", "demo-fmcw-air.toml"), polarization="dual")
    for missing, moved in (((), False), (("mast",), True)):
        tasks = plan(dut, procedure, bench=lab.bench(real(bench_without(*missing)))).manual_tasks
        assert ("move the mast" in tasks) == moved


def test_the_command_touches_no_instrument_and_writes_nothing(lab, monkeypatch):
    monkeypatch.setattr("pyvisa.ResourceManager", None)
    arguments = ["plan", "--dut", lab.dut(), "--procedure", "all"]
    arguments += ["--bench", lab.bench(real(sim_bench()))]
    before = sorted(lab.folder.iterdir())
    text, data = command(*arguments), json.loads(command(*arguments, "--json").out)
    assert text.status == 0 and sorted(lab.folder.iterdir()) == before
    assert f"({data['expected_s']:.0f} s). Re-cablings: {data['recablings']}." in text.out
    assert "Connect ANT1 to the analyzer through the path 'direct'." in text.out
    assert command(*arguments, "--unattended").status == 2


def test_an_unattended_plan_leaves_out_the_level_check_as_the_run_does(lab):
    control = {"resource": "TCPIP::127.0.0.1::9::SOCKET", "transmit": "TX", "off": "OFF"}
    arguments = ["plan", "--dut", lab.dut(control=control), "--procedure", "power"]
    arguments += ["--bench", lab.bench(real(sim_bench()))]
    unattended = command(*arguments, "--unattended")
    assert unattended.status == 0 and "analyzer's level" not in unattended.out
    assert "analyzer's level" in command(*arguments).out
