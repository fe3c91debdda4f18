"""Qorvo's command line. The replies have the form that the firmware's source prints."""

import pytest

from certify.errors import InstrumentError
from dut_peers import CHANNEL_9, IMPATIENT, OFF, RECEIVING, replaying, simulated, tag

UWBCFG = "UWBCFG 9 64 8 9 9 3 6810 0 0 65 0 64 1"
PARAM = (
    'JS00BD{"UWB PARAM":{\r\n"CHAN":9,\r\n"PLEN":64,\r\n"PAC":8,\r\n"TXCODE":9,\r\n"RXCODE":9,\r\n'
    '"SFDTYPE":3,\r\n"DATARATE":6810,\r\n"PHRMODE":0,\r\n"PHRRATE":0,\r\n"SFDTO":65,\r\n'
    '"STSMODE":0,\r\n"STSLEN":64,\r\n"PDOAMODE":1}}\r\nok\r\n'
)
POWER = (
    'JS0050{"TX POWER":{\r\n"PWR":"0xFDFDFDFD",\r\n"PGDLY":"0x00000027",\r\n'
    '"PGCOUNT":"0x00000000"}}\r\nok\r\n'
)
STOP = ("STOP", "\r\nok\r\n")
BUSY = "error  incompatible mode\r\n"


def echoed(*turns):
    pairs = [("", ""), *turns]
    return [(f"{line}\n".encode(), f"{line}\n{reply}".encode()) for line, reply in pairs]


def test_it_sends_the_documented_lines_and_waits_until_the_radio_is_idle(lab):
    turns = [STOP, (UWBCFG, PARAM), ("TCFM", "ok\r\n"), STOP, ("UWBCFG", BUSY), ("UWBCFG", PARAM)]
    turns += [(UWBCFG, PARAM), ("LISTENER", "ok\r\n")]
    with replaying(lab.dut(tag("qorvo-cli")), echoed(*turns), 7) as (cli, _):
        cli.switch(CHANNEL_9)
        cli.switch(RECEIVING)


def test_the_power_is_varied_and_the_pulse_is_kept(lab):
    dut = lab.dut(
        tag("qorvo-cli", options={"power": "0x{gain:02X}FDFDFD", "payload": 127}),
        variables={"gain": 161},
        burst={"period": "5 ms"},
    )
    written = ("TXPOWER 0xA1FDFDFD 0x00000027 0x00000000", POWER.replace("0xFD", "0xA1"))
    turns = [STOP, (UWBCFG, PARAM), ("TXPOWER", POWER), written, ("TCFM 0 5 127", "ok\r\n")]
    with replaying(dut, echoed(*turns)) as (cli, _):
        cli.switch(CHANNEL_9)


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ("error  function\r\n", "'error  function'"),
        (PARAM.replace('"PLEN":64', '"PLEN":-1'), 'kept other values.*"PLEN":-1'),
        ("", "no 'ok' within 200 ms.*SDK 1.1.0"),
    ],
)
def test_a_refusal_or_silence_is_quoted(lab, reply, words):
    dut = lab.dut(tag("qorvo-cli", **IMPATIENT))
    with replaying(dut, echoed(STOP, (UWBCFG, reply), STOP)) as (cli, _):
        with pytest.raises(InstrumentError, match=f"on '{UWBCFG}': .*{words}"):
            cli.switch(CHANNEL_9)
        cli.switch(OFF)


def test_a_period_that_tcfm_lacks_is_refused(lab):
    dut = lab.dut(tag("qorvo-cli"), burst={"period": "1.5 ms"})
    with simulated(lab, dut) as (cli, _), pytest.raises(ValueError, match=r"not every 1\.5 ms"):
        cli.script(CHANNEL_9)


def test_the_simulated_device(lab):
    dut = lab.dut(tag("qorvo-cli", options={"power": "0xDDDDDDDD"}), burst={"period": "3 ms"})
    with simulated(lab, dut) as (cli, device):
        assert device.handle("nonsense") == b"nonsense\n"
        assert device.handle(UWBCFG.lower()).decode().endswith(PARAM[6:])
        assert device.handle("UWBCFG 9").endswith(b"error  function\r\n")
        cli.switch(CHANNEL_9)
        world = device.world
        assert (world.operation.state, world.operation.channel_hz) == ("transmit", 7987.2e6)
        assert (world.device.gate(world.operation).period_s, world.device.setting_db) == (3e-3, -2)
        assert device.handle("TCWM").decode().endswith(BUSY)
        cli.switch(OFF)
        assert (world.operation.state, device.app) == ("off", "")
