"""Each way to switch a DUT, and that it is off on every way out."""

import sys
import tomllib
from contextlib import contextmanager

import pytest

import certify
from certify.bench.control.switching import ByLocalCommand
from certify.executive.simulator_server import serve_simulator
from certify.model.dut import Dut
from certify.model.events import Measured
from certify.model.setup import Operation
from support import TAG, one_path_bench, row, spur, verdicts

COMMANDS = {"transmit": "TX {frequency_mhz} {port}", "off": "OFF", "settle": "20 ms"}
TRUTH = {"spurs": [spur(10.65e9, -80)]}


@contextmanager
def real_bench(lab):
    """Simulated instruments behind an ordinary bench file, with no simulated operator."""
    quiet = one_path_bench(noise="-185 dBm/Hz")
    with serve_simulator(lab.dut(simulate=TRUTH), lab.bench(quiet)) as served:
        bench = tomllib.loads(served.bench_toml)
        del bench["simulation"]
        yield served, lab.bench(bench)


def run(dut, bench, **options):
    return certify.run(dut, "spurious", bench=bench, purpose="precompliance", **options)


def sent_to_dut(folder):
    lines = (folder / "transcript.log").read_text(encoding="utf-8").splitlines()
    return [line.split(" DUT > ")[1] for line in lines if " DUT > " in line]


def test_visa_commands_switch_it_with_no_hands(lab):
    with real_bench(lab) as (served, bench):
        done = run(lab.dut(control={"resource": served.resources["dut"], **COMMANDS}), bench)
        assert served.simulator.world.operation.state == "off"
    assert row(done, "mean", 10.65e9).verdict == "FAIL"
    assert set(sent_to_dut(done.folder)) == {"OFF", "TX 7987.2 ANT1"}
    assert done.record.simulated


@pytest.mark.parametrize("stop", [KeyboardInterrupt, ZeroDivisionError])
def test_it_is_off_however_the_run_ends(lab, stop):
    with real_bench(lab) as (served, bench):
        world = served.simulator.world

        def stop_while_transmitting(event):
            if isinstance(event, Measured) and world.operation.state == "transmit":
                raise stop

        dut = lab.dut(control={"resource": served.resources["dut"], **COMMANDS})
        with pytest.raises(stop):
            run(dut, bench, out="stopped", on_event=stop_while_transmitting)
        assert world.operation.state == "off"
    partial = certify.open_run("stopped")
    assert partial.verdict == "ERROR"
    assert "PASS" not in verdicts(partial)


def test_the_operator_is_asked_in_the_chapters_words(lab):
    asked = []
    with real_bench(lab) as (served, bench):

        def operator(prompt):
            asked.append(str(prompt))
            served.simulator.twins["hands"].do(prompt.action, **prompt.values)

        done = run(lab.dut(), bench, on_prompt=operator)
    assert done.verdict == "FAIL"
    assert any("7.9872 GHz (ANT1)" in text and "longest burst" in text for text in asked)
    assert not any("Connect" in text for text in asked)


def test_a_plug_in_gets_its_options(lab, monkeypatch, tmp_path):
    (tmp_path / "tag_plugin.py").write_text(
        "import socket\n"
        "class Tag:\n"
        "    def __init__(self, port):\n"
        "        self.line = socket.create_connection(('127.0.0.1', port))\n"
        "    def transmit(self, *, frequency_hz, port, procedure):\n"
        "        self.say(f'TX {frequency_hz / 1e6} {port}')\n"
        "    def off(self):\n"
        "        self.say('OFF')\n"
        "    def say(self, command):\n"
        "        self.line.sendall(f'{command};*OPC?\\n'.encode())\n"
        "        self.line.recv(9)\n",
        encoding="utf-8",
    )
    monkeypatch.syspath_prepend(tmp_path)
    with real_bench(lab) as (served, bench):
        options = {"port": int(served.resources["dut"].split("::")[2])}
        control = {"plugin": "tag_plugin:Tag", "options": options, "settle": "0 ms"}
        assert run(lab.dut(control=control), bench).verdict == "FAIL"
        assert served.simulator.world.operation.state == "off"


def local_switch(tmp_path, transmit):
    control = {"local": True, "transmit": transmit, "off": "unused", "settle": "0 ms"}
    dut = Dut.model_validate(TAG | {"control": control})
    return ByLocalCommand(dut, dut.control, tmp_path, lambda *_: None)


@pytest.mark.parametrize(("channel_hz", "text"), [(7987.2e6, "7987.2"), (8e9, "8000")])
def test_a_local_command_gets_a_ports_name_as_one_plain_argument(tmp_path, channel_hz, text):
    (tmp_path / "tx.py").write_text("import sys; open('seen', 'w').write('|'.join(sys.argv[1:]))")
    switch = local_switch(tmp_path, f'"{sys.executable}" tx.py {{frequency_mhz}} {{port}}')
    switch.switch(Operation("transmit", channel_hz, "A $(B) & C"))
    assert (tmp_path / "seen").read_text() == f"{text}|A $(B) & C"


def test_a_failing_local_command_is_quoted(tmp_path):
    switch = local_switch(tmp_path, f'"{sys.executable}" -c "exit(\'no board found\')"')
    with pytest.raises(certify.CertifyError, match="no board found"):
        switch.switch(Operation("transmit", 8e9, "ANT1"))


def test_a_simulated_run_never_touches_the_real_dut(lab, tmp_path):
    touch = f"\"{sys.executable}\" -c \"open('touched', 'w')\""
    dut = lab.dut(control={"local": True, "transmit": touch, "off": touch})
    assert lab.run(dut).verdict == "PASS"
    assert not (tmp_path / "touched").exists()
