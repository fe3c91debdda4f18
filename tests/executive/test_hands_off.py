"""Whole runs over sockets, with a controlled DUT and a switch, and nobody at the bench."""

import re
import tomllib
from contextlib import contextmanager
from datetime import datetime

import pytest

import certify
from certify.executive.simulator_server import serve_simulator
from certify.model.events import Measured
from certify.sim.faults import Fault
from support import BURSTS, TAG, bundled_toml, command, row, says, spur, verdicts

SCPI = [
    [f"ROUT:OPEN (@{others})", f"ROUT:CLOS (@{own})"]
    for own, others in ((101, "102,103"), (102, "101,103"), (103, "101:102"))
]
UCI = {"protocol": "uci", "resource": "ASRL3::INSTR", "settle": "0 ms"}
# Over the limit, where only the high-pass path can see it.
FAILING = {"spurs": [spur(11.9e9, -78, state="receive")]}


def switched_bench(lines=None, **changes):
    bench = bundled_toml("sim", "benches", "sim-switch.toml") | changes
    bench["instruments"]["switch"]["settle"] = "0 ms"
    for path, own in zip(bench["paths"], lines or (), strict=False):
        path["switch"] = own
    if lines and "ROUT" in lines[0][0]:
        bench["instruments"]["switch"]["resource"] = "SIM::scpi-switch"
    return bench


class Unattended:
    """An ordinary bench file, so that no simulated operator can help."""

    def __init__(self, lab, served, dut):
        self.served, self.world = served, served.simulator.world
        self.switch, self.device = served.simulator.twins["switch"], served.simulator.twins["dut"]
        bench = tomllib.loads(served.bench_toml)
        del bench["simulation"]
        self.bench = lab.bench(bench)
        if "control" in dut:
            dut = dut | {"control": dut["control"] | {"resource": served.resources["dut"]}}
        self.dut = lab.dut(dut)

    def run(self, procedures="receiver", **options):
        options.setdefault("purpose", "precompliance")
        run = certify.run(self.dut, procedures, bench=self.bench, **options)
        assert self.switch.hot_moves == 0
        return run

    def once(self, state, path, action):
        """A listener that acts after the first such reading."""
        actions = [action]

        def listener(event):
            now = self.world.operation.state, self.world.cabling.path
            if isinstance(event, Measured) and now[0] == state and path in now[1] and actions:
                actions.pop()()

        return listener


@contextmanager
def unattended(lab, bench=None, faults=(), **changes):
    dut = TAG | {"burst": BURSTS, "control": UCI} | changes
    dut = {key: value for key, value in dut.items() if value is not None}
    bench_file = lab.bench(bench or switched_bench())
    with serve_simulator(lab.dut(dut), bench_file, faults=faults) as served:
        yield Unattended(lab, served, dut)


def test_the_demo_runs_all_with_no_prompt(lab):
    with unattended(lab, **bundled_toml("sim", "duts", "demo-uci.toml")) as bench:
        # A killed run has left it transmitting.
        bench.device.start("transmit", 7987.2e6)
        options = ("--purpose", "precompliance", "--unattended", "--out", "run")
        done = command("--dut", bench.dut, "--bench", bench.bench, "--procedure", "all", *options)
        assert (done.status, bench.served.injectors["hands"].messages) == (0, 0), done.err
        assert (bench.switch.moves, bench.switch.hot_moves) == (8, 0)
        assert bench.world.operation.state == "off"
    run = certify.open_run("run")
    assert row(run, "mean", 3993.6e6, procedure="spurious").value == pytest.approx(-81, abs=1)
    assert any("power = 27" in str(each) for each in run.record.remarks)
    assert [each.model for each in run.record.instruments] == ["N9030B", "RC-2SP6T-A12"]
    planned = certify.plan(bench.dut, "all", bench=bench.bench, unattended=True)
    assert (planned.recablings, planned.manual_tasks) == (0, ())
    assert not any("switch" in str(each) for each in planned.warnings)


def test_a_served_bench_speaks_to_the_simulated_dut_and_never_the_real_one(lab):
    control = {"protocol": "qorvo-cli", "resource": "ASRLno-such-port::INSTR", "settle": "0 ms"}
    dut = lab.dut(burst=BURSTS, control=control, simulate=FAILING)
    run = lab.run(dut, "receiver", switched_bench(SCPI), tcp=True)
    assert row(run, "mean", 11.9e9).verdict == "FAIL"
    assert "DUT > TCFM" in (run.folder / "transcript.log").read_text(encoding="utf-8")
    assert lab.run(dut, "receiver", switched_bench(SCPI)).verdict == "FAIL"


def test_an_operator_stops_the_dut_before_the_switch_moves(lab):
    asked = []
    with unattended(lab, control=None) as bench:
        bench.device.start("transmit", 7987.2e6)

        def operator(prompt):
            asked.append(prompt.action)
            bench.served.simulator.twins["hands"].do(prompt.action, **prompt.values)

        assert bench.run(on_prompt=operator).verdict == "PASS"
    assert set(asked) == {"switch"}


def test_the_supply_is_off_while_the_switch_first_moves_and_the_dut_has_time_to_boot(lab):
    file = switched_bench()
    file["instruments"]["supply"] = {"resource": "SIM::keysight-e36312a"}
    with unattended(lab, file, control=UCI | {"boot_time": "0.2 s"}) as bench:
        bench.served.simulator.twins["supply"].handle("VOLT 3.3;:OUTP ON")
        supplied, move = [], bench.switch.move
        bench.switch.move = lambda to: (supplied.append(bench.world.supply_v), move(to))
        run = bench.run("obw")
    assert (run.verdict, supplied) == ("PASS", [None, None])
    log = (run.folder / "transcript.log").read_text(encoding="utf-8")
    times = re.search(r"(\S+) supply < .*\n(\S+) DUT >", log).groups()
    powered, addressed = (datetime.strptime(each, "%H:%M:%S.%f") for each in times)
    assert (addressed - powered).total_seconds() % 86_400 > 0.18


def test_the_switch_chooses_the_port_too(lab):
    lines = {"transmit": "TX {frequency_mhz} {port}", "receive": "RX {frequency_mhz} {port}"}
    control = lines | {"resource": "ASRL3::INSTR", "off": "OFF", "expect": "ok", "settle": "0 ms"}
    truth = {"spurs": [spur(10.65e9, -80, state="receive", port="B")]}
    dut = {"ports": ["A", "B"], "control": control, "simulate": truth}
    with unattended(lab, **dut) as bench, pytest.raises(certify.InputError, match="re-cable 1 "):
        bench.run()
    file = switched_bench(switch_inputs={"A": "SETA=0", "C": "SETA=1"})
    with unattended(lab, file, **dut) as bench, pytest.raises(certify.InputError, match="'B' is"):
        bench.run()
    with unattended(
        lab, switched_bench(switch_inputs={"A": "SETA=0", "B": "SETA=1"}), **dut
    ) as bench:
        results = bench.run().results
    assert {each.conditions.port for each in results if each.verdict == "FAIL"} == {"B", None}


@pytest.mark.parametrize(
    ("lines", "stuck", "words"),
    [
        (None, "SP6TB", r"does not reach the path 'direct': 'SP6TB:STATE\?' gives 0, and not 1"),
        (SCPI, "102", r"does not reach the path 'low-pass.*\(@102\)' gives '0'"),
        ([each[1:] for each in SCPI], "", "for the path 'low-pass 7.25 GHz', and for 'direct' as"),
    ],
)
def test_a_switch_on_the_wrong_path_stops_the_run(lab, lines, stuck, words):
    with unattended(lab, switched_bench(lines)) as bench:
        bench.switch.stuck = {stuck}
        run = bench.run()
        assert bench.world.operation.state == "off"
    assert re.search(words, run.record.error) and "PASS" not in verdicts(run)


def test_a_switch_that_is_moved_during_a_reading_stops_the_run_which_resumes(lab):
    with unattended(lab, simulate=FAILING) as bench:
        moved = bench.once("receive", "high-pass", lambda: bench.switch.handle("SP6TA:STATE:0"))
        run = certify.run(
            bench.dut, "receiver", bench=bench.bench, purpose="precompliance", on_event=moved
        )
        assert "has left the path 'high-pass 10.25 GHz'" in run.record.error
        assert row(certify.resume(run.folder), "mean", 11.9e9).verdict == "FAIL"
    assert certify.verify(run.folder).ok


def test_a_contact_that_fails_unseen_gives_no_pass(lab):
    with unattended(lab) as bench:
        move = bench.switch.move

        def open_behind_the_filters(wanted):
            move(wanted)
            bench.world.is_through &= bench.world.cabling.path == "direct"

        bench.switch.move = open_behind_the_filters
        run = bench.run("spurious")
    for at_hz in (1e9, 10.65e9):
        result = row(run, "mean", at_hz)
        assert result.verdict == "INCONCLUSIVE" and says(result, "its gain is missing")


def test_a_receiver_that_stops_by_itself_is_set_again(lab):
    with unattended(lab, simulate=FAILING) as bench:
        run = bench.run(on_event=bench.once("receive", "high-pass", bench.device.hear_a_frame))
    assert row(run, "mean", 11.9e9).verdict == "FAIL"
    assert any("its test ended by itself" in str(each) for each in run.record.remarks)


def test_a_refusal_stops_the_run_with_the_dut_off(lab):
    with unattended(lab, control=UCI | {"receive": "2E 00 00 01 20"}) as bench:
        run = bench.run()
        assert (bench.world.operation.state, bench.device.running) == ("off", None)
    assert "answers '4E 00 00 01 05': status 05 (invalid range)" in run.record.error
    assert not any("may still be" in str(each) for each in run.record.remarks)


def test_a_dropped_connection_is_made_again(lab):
    with unattended(lab, faults=map(Fault.parse, ["dut:hang-up@9", "switch:hang-up@5"])) as bench:
        run = bench.run("obw")
    assert run.verdict == "PASS"
    assert sum("Trying again" in str(each) for each in run.record.remarks) == 2


def test_a_dut_that_falls_silent_is_warned_of(lab):
    control = UCI | {"timeout": "0.2 s"}
    with unattended(lab, faults=[Fault.parse("dut:silence@8/always")], control=control) as bench:
        run = bench.run()
    assert "no response within 200 ms" in run.record.error
    assert any("may still be transmitting" in str(each) for each in run.record.remarks)


def test_the_self_test_selects_every_path(lab):
    file = switched_bench(SCPI)
    del file["instruments"]["analyzer"]
    file["instruments"]["counter"] = {"resource": "SIM::keysight-53230a"}
    file["paths"] = [path | {"instrument": "counter"} for path in file["paths"]]
    nested = [["ROUT:OPEN:ALL", f"ROUT:CLOS (@101:{last})"] for last in (101, 102, 103)]
    for lines, outcome in ((nested, "ok"), ([each[1:] for each in SCPI], "failed")):
        file["paths"] = [x | {"switch": own} for x, own in zip(file["paths"], lines, strict=True)]
        checks = certify.selftest(lab.bench(file), on_prompt=lambda prompt: None).checks
        assert [each.outcome for each in checks if each.name == "paths"] == [outcome]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([["SETA=1"], ["SETA=1"]], "'direct' and 'low-pass 7.25 GHz' have the same 'switch' lines"),
        ([["SETA=2"]], r"paths\[1\].switch: 'SETA=2' does not set a Mini-Circuits switch"),
        ([["ROUT:CLOS? (@101)"], *SCPI[1:]], "is a query"),
        ([["SETA=1\nSETB=1"]], "one in each pair of quotes"),
    ],
)
def test_a_wrong_bench_file_is_refused(lab, lines, words):
    with pytest.raises(certify.InputError, match=words):
        lab.run(lab.dut(), bench=switched_bench(lines))


def test_a_path_without_lines_or_at_another_antenna_needs_a_person(lab):
    file = switched_bench()
    del file["simulation"], file["paths"][2]["switch"]
    assert certify.plan(lab.dut(), "spurious", bench=lab.bench(file)).recablings == 2
    file = bundled_toml("sim", "bench.toml")
    by_hand = certify.plan("demo-fmcw-air", "spurious", bench=lab.bench(file)).recablings
    assert by_hand > 3
    file["instruments"]["switch"] = {"resource": "SIM::scpi-switch"}
    for number, path in enumerate(file["paths"]):
        path["switch"] = f"PATH {number}"
    assert certify.plan("demo-fmcw-air", "spurious", bench=lab.bench(file)).recablings == by_hand


def test_the_manuals_demo_is_served_by_name():
    with serve_simulator("demo-uci", "sim-switch") as served:
        written = tomllib.loads(served.bench_toml)
    assert written["simulation"]["dut"] == served.resources["dut"]
    assert written["instruments"]["switch"]["resource"] == served.resources["switch"]
