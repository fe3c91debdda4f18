"""`[variables]` in control lines, and the reply that plain lines `expect`."""

import re
import shlex
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import certify
from certify.bench.control.lines import options_for, values_for, variables_used
from certify.bench.control.switching import ByLocalCommand
from certify.errors import InstrumentError
from certify.formats.config.loading import load_dut
from certify.formats.inputs import InputFiles
from certify.model.dut import Dut
from certify.model.variables import checked_variables, filled
from dut_peers import CHANNEL_9, IMPATIENT, OFF, QUICK, replaying, simulated
from support import TAG

LINES = QUICK | {"transmit": ["POWER {power}", "TX {frequency_mhz} {port}"], "off": "OFF"}


def plain(lab, power=19, **control):
    return lab.dut(variables={"power": power}, control=LINES | {"expect": "ok"} | control)


def test_each_line_waits_for_its_own_reply(lab):
    turns = [
        (b"POWER 19\n", b"uart:~$ POWER 19\r\nset\r\nOK\r\nuart:~$ "),
        (b"TX 7987.2 ANT1\n", b"ok\r"),
        (b"OFF\n", b"\nok\n"),
    ]
    with replaying(plain(lab), turns, 2) as (lines, _):
        lines.switch(CHANNEL_9)
        lines.switch(OFF)


@pytest.mark.parametrize(
    "reply", ["not ok\nokay\nok", "error: unknown command POWER 19\n", "出力エラー\n", ""]
)
def test_any_other_reply_stops_it_in_the_devices_words(lab, reply):
    turns = [(b"POWER 19\n", reply.encode("cp932")), (b"OFF\n", b"ok\n")]
    with replaying(plain(lab, **IMPATIENT), turns) as (lines, _):
        words = re.escape(reply.strip().replace("\n", " / ") or "It said nothing")
        with pytest.raises(InstrumentError, match=f"on 'POWER 19': no 'ok' .*{words}"):
            lines.switch(CHANNEL_9)
        lines.switch(OFF)


def test_every_off_line_is_sent_though_one_fails(lab):
    turns = [(b"STOP\n", b"busy\n"), (b"OFF\n", b"ok\n")]
    dut = plain(lab, off=["STOP", "OFF"], **IMPATIENT)
    with replaying(dut, turns) as (lines, _), pytest.raises(InstrumentError, match="busy"):
        lines.switch(OFF)


def test_a_variable_moves_the_simulated_power(lab):
    with simulated(lab, plain(lab, power=31)) as (lines, device):
        lines.switch(CHANNEL_9)
        (louder,) = device.world.device.emissions(device.world.operation, "ANT1")
        (usual,) = device.device.emissions(device.world.operation, "ANT1")
    assert louder.mean_mw / usual.mean_mw == pytest.approx(10**0.2)


def test_a_local_command_gets_one_argument_and_must_print_the_reply(tmp_path):
    def switch(mode):
        line = f'"{sys.executable}" -c "import sys; print(sys.argv[1])" {{mode}}'
        control = {"local": True, "transmit": line, "off": line, "expect": "long frame"}
        dut = Dut.model_validate(TAG | {"control": control, "variables": {"mode": mode}})
        ByLocalCommand(dut, dut.control, tmp_path, lambda *_: None).switch(CHANNEL_9)

    switch("long frame")
    with pytest.raises(certify.CertifyError, match="printed 'short', and not 'long frame'"):
        switch("short")


def test_a_plug_ins_options_keep_their_types_and_their_other_braces():
    options = {"level": "{power}", "line": "P={power:02X}", "template": '{"a": {b}}'}
    variables = {"power": 19, "spare": 1}
    dut = Dut.model_validate(
        TAG | {"control": {"plugin": "x:Y", "options": options}, "variables": variables}
    )
    assert options_for(dut, OFF) == {"level": 19, "line": "P=13", "template": '{"a": {b}}'}
    assert variables_used(dut) == {"power": 19}
    with pytest.raises(ValueError, match="goes into commands"):
        values_for(dut.model_copy(update={"variables": {"power": "1\nTX"}}), OFF)


@given(st.text(st.sampled_from(" ;&|$`()<>\\'\"{}#*\n\r\t\0\x85\u2028a1-.高") | st.characters()))
def test_no_value_adds_a_command(value):
    try:
        line = filled("POWER {x}", checked_variables({"x": value}))
    except ValueError:
        return
    assert line.splitlines() == [f"POWER {value}"]
    assert shlex.split(line) == line.split(" ") and not set(line) & set(";&|$`()<>")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"variables": {"power": "1;TX 8000"}}, "variables: 'power' cannot be '1;TX 8000'"),
        ({"variables": {"power": 1.5}}, "whole number or text"),
        ({"variables": {"power": True}}, "whole number or text"),
        ({"variables": {"power": 1, "port": "A"}}, "fills in {port} by itself"),
        ({"variables": {"power": 1, "a.b": 1}}, "'a.b' cannot be a name"),
        ({"variables": {"powr": 1}}, "control.transmit: unknown placeholder {power}. Did you mean"),
        ({"modes": {"obw": {"transmit": "{power.real}"}}}, "modes.obw.transmit: unknown"),
        ({"modes": {"obw": {"transmit": "{port:02X}"}}}, "takes no format '02X'"),
        ({"modes": {"obw": {"transmit": "TX {"}}}, "a brace alone"),
        ({"modes": {"obw": {"options": {"sfd": 1}}}}, "modes.obw.options: they need a 'protocol'"),
        ({"control": LINES | {"protocol": "uci", "expect": "ok"}}, "'expect' is for plain lines"),
        ({"control": {"protocol": "uci"}}, "needs a 'resource'"),
    ],
)
def test_a_wrong_file_is_refused(lab, changes, words):
    file = lab.dut(**{"variables": {"power": 1}, "control": LINES} | changes)
    with pytest.raises(certify.InputError, match=re.escape(words)):
        load_dut(InputFiles(), file)
