"""`off` lines that name the port or the channel stop what is on."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest

from certify.bench.control.protocols import check_operations
from certify.bench.control.switching import ByLocalCommand, ByVisa
from certify.errors import InstrumentError
from certify.model.dut import Dut
from dut_peers import CHANNEL_9, IMPATIENT, OFF, QUICK, replaying
from support import TAG

PORTS = {"ports": ["ANT1", "ANT2"], "channels": ["6489.6 MHz", "7987.2 MHz"]}
SECOND = replace(CHANNEL_9, port="ANT2")


def sent(off, *operations, **changes):
    control = QUICK | {"transmit": "TX {port}", "off": off}
    dut, lines = Dut.model_validate(TAG | PORTS | {"control": control} | changes), []
    switch = ByVisa(dut, dut.control, SimpleNamespace(write=lines.append, check_open=lambda: None))
    for operation in operations:
        switch.switch(operation)
    return ", ".join(lines)


def test_an_off_with_no_names_is_sent_only_when_asked_and_once():
    said = sent(["A", "A", "B {{port}}"], CHANNEL_9, SECOND, OFF, OFF)
    assert said == "TX ANT1, TX ANT2, A, A, B {port}, A, A, B {port}"


@pytest.mark.parametrize(
    ("off", "changes", "lines"),
    [
        ("X {port}", {}, "X ANT1, X ANT2"),
        ("X {frequency_mhz}", {}, "X 6489.6, X 7987.2"),
        (
            ["{port}", "{frequency_hz}"],
            {"channels": ["8 GHz"]},
            "ANT1, 8000000000, ANT2, 8000000000",
        ),
        ("X {port}", {"ports": [], "antennas": ["TX1", "TX2"]}, "X TX1, X TX2, X ALL"),
        ("X {port}", {"ports": []}, "X"),
    ],
)
def test_an_unknown_state_is_stopped_in_every_way(off, changes, lines):
    assert sent(off, OFF, **changes) == lines
    assert sent(off, OFF, OFF, **changes) == f"{lines}, {lines}"


def test_what_was_on_is_stopped_before_another_starts():
    said = sent("X {port}", CHANNEL_9, replace(CHANNEL_9, channel_hz=6489.6e6), SECOND, OFF)
    assert said == "X ANT2, TX ANT1, TX ANT1, X ANT1, TX ANT2, X ANT2"


def test_ports_that_transmit_together_are_all_stopped():
    said = sent("X {port}", CHANNEL_9, SECOND, OFF, ports_transmit_together=True)
    assert said == "TX ANT1, TX ANT2, X ANT1, X ANT2"


def test_a_failure_leaves_no_port_on(lab):
    control = QUICK | IMPATIENT | {"transmit": "TX {port}", "off": "X {port}", "expect": "ok"}
    turns = [(b"X ANT1\n", b"busy\n"), (b"X ANT2\n", b"ok\n"), (b"X ANT1\n", b"ok\n")]
    turns += [(b"TX ANT2\n", b"busy\n"), (b"X ANT2\n", b"ok\n")]
    with replaying(lab.dut(control=control, **PORTS), turns) as (lines, _):
        for operation, line in ((OFF, "X ANT1"), (SECOND, "TX ANT2")):
            with pytest.raises(InstrumentError, match=line):
                lines.switch(operation)
        lines.switch(OFF)


def test_a_local_command_gets_the_channel(tmp_path):
    program, said = f'"{sys.executable}" -c pass', []
    control = {"local": True, "transmit": f"{program} on", "off": program + " {frequency_mhz}"}
    dut = Dut.model_validate(TAG | PORTS | {"control": control | {"settle": "0 ms"}})
    switch = ByLocalCommand(dut, dut.control, tmp_path, lambda *x: said.append(x[2].split()[-1]))
    switch.switch(CHANNEL_9)
    switch.switch(OFF)
    assert said == ["6489.6", "on", "7987.2"]


def test_a_protocols_off_is_checked_as_it_will_be_sent():
    control = QUICK | {"protocol": "uci", "off": "2E 01 00 01 {port}"}
    dut = Dut.model_validate(TAG | {"control": control, "ports": ["01", "02"]})
    check_operations(dut, dut.control, [OFF])
    with pytest.raises(ValueError, match="01 left' is not a UCI command"):
        check_operations(dut.model_copy(update={"ports": ("01", "left")}), dut.control, [])
