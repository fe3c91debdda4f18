"""FiRa UCI. The packets are AOSP's test vectors, or are put together from its layouts."""

import time

import pytest
import pyvisa
from hypothesis import given
from hypothesis import strategies as st

import certify
from certify.bench.control.uci_packets import Assembler
from certify.errors import InstrumentError, LinkError
from certify.executive.running import load_campaign
from certify.executive.simulator_server import serve_simulator
from certify.instruments.transport import VisaTransport
from dut_peers import CHANNEL_9, IMPATIENT, OFF, RECEIVING, replaying, simulated, tag
from support import one_path_bench

RESET = ("20 00 00 01 00", "40 00 00 01 00  60 01 00 01 01")
INIT = ("21 00 00 05 00 00 00 00 D0", "41 00 00 05 00 hh  61 02 00 06 hh 00 00")
ENDLESS = ("2D 00 00 11 hh 02 00 04 FF FF FF FF 01 04 E8 03 00 00", "4D 00 00 02 00 00")
ADDRESSES = ("21 03 00 13 hh 04 05 01 01 06 02 8D 00 07 02 8C 00 0B 01 00", "41 03 00 02 00 00")
RADIO = (
    "21 03 00 11 hh 04 04 01 09 12 01 00 14 01 09 15 01 02",
    "41 03 00 02 00 00  61 02 00 06 hh 03 00",
)
TRANSMIT = ("2D 02 00 0A 00 01 02 03 04 05 06 07 08 09", "4D 02 00 01 00")
STOP = ("2D 07 00 00", "4D 07 00 01 00  6D 02 00 01 00")
DEINIT = ("21 01 00 04 hh", "41 01 00 01 00")
CONFIGURED = [RESET, INIT, ENDLESS, ADDRESSES, RADIO]
WHOLE = [*CONFIGURED, TRANSMIT, STOP, DEINIT]


def packets(turns, handle="01 00 00 0D"):
    return [tuple(bytes.fromhex(side.replace("hh", handle)) for side in turn) for turn in turns]


def uci_tag(lab, dut=None, **control):
    control["options"] = {"payload": 10} | control.get("options", {})
    return lab.dut(tag("uci", **control), **dut or {})


@pytest.mark.parametrize("piece", [1, 5, 4096])
def test_it_sends_the_documented_packets(lab, piece):
    with replaying(uci_tag(lab), packets(WHOLE), piece) as (uci, _):
        uci.switch(CHANNEL_9)
        uci.confirm()
        uci.switch(OFF)


def test_through_a_visa_librarys_own_reads(lab, monkeypatch):
    """As with a vendor's VISA, whose socket certify cannot read directly."""

    def through_visa(resource, *_, **__):
        return VisaTransport(pyvisa.ResourceManager("@py").open_resource(resource), "line feed")

    monkeypatch.setattr("certify.bench.control.protocols.open_transport", through_visa)
    with replaying(uci_tag(lab), packets(WHOLE), 7) as (uci, _):
        uci.switch(CHANNEL_9)
        uci.confirm()
        uci.switch(OFF)


def test_before_uci_2_the_session_id_is_the_handle(lab):
    old = [RESET, (INIT[0], "41 00 00 01 00  61 02 00 06 hh 00 00"), *WHOLE[2:]]
    with replaying(uci_tag(lab), packets(old, "00 00 00 00")) as (uci, _):
        uci.switch(CHANNEL_9)
        uci.switch(OFF)


def test_retries_glitches_parts_and_early_notifications(lab):
    turns = [
        (RESET[0], "40 00 00 01 00  00 FF  60 01 00 01 01"),
        *[(INIT[0], "60 07 00 01 0A")] * 3,
        (INIT[0], "51 00 00 02 00 01  6E 01 00 02 0A 0D  41 00 00 03 00 00 0D"),
        (ENDLESS[0], "4D 80 02 00 00 00"),
        ADDRESSES,
        (RADIO[0], "61 02 00 06 hh 03 00  41 03 00 02 00 00"),
        TRANSMIT,
    ]
    with replaying(uci_tag(lab), packets(turns), 3) as (uci, _):
        uci.switch(CHANNEL_9)
        uci.confirm()


def test_options_variables_and_nxps_bridge(lab):
    options = {"framing": "nxp-usb", "prf": "124.8 MHz", "payload": 300, "sfd": "{sfd}"}
    dut = {"variables": {"power": 19, "sfd": 3}}
    file = uci_tag(lab, dut, options=options, transmit="2E 21 00 05 hh {power}")
    psdu = bytes(range(256)) + bytes(range(44))
    turns = [
        *CONFIGURED[:4],
        ("21 03 00 14 hh 05 04 01 09 12 01 00 14 01 09 15 01 03 1F 01 01", RADIO[1]),
        ("2E 21 00 05 hh 13", "4E 21 00 01 00"),
        ("3D 02 00 FF" + psdu[:255].hex(), ""),
        ("2D 02 00 2D" + psdu[255:].hex(), TRANSMIT[1]),
    ]
    bridged = [(b"\1" + len(x).to_bytes(2, "big") + x, reply) for x, reply in packets(turns)]
    with replaying(file, bridged) as (uci, _):
        uci.switch(CHANNEL_9)


@pytest.mark.parametrize(
    ("test", "timing", "start"),
    [
        ("rx", "2D 00 00 0B hh 01 00 04 FF FF FF FF", ("2D 05 00 00", "4D 05 00 01 00")),
        (
            "per-rx",
            "2D 00 00 17 hh 03 00 04 FF FF FF FF 01 04 D0 07 00 00 03 04 EE 02 00 00",
            ("2D 03 00 0A 00 01 02 03 04 05 06 07 08 09", "4D 03 00 01 00"),
        ),
    ],
)
def test_both_receiver_tests(lab, test, timing, start):
    window = {"receive_burst": {"length": "750 us", "period": "2 ms"}}
    turns = [RESET, INIT, (timing, ENDLESS[1]), ADDRESSES, RADIO, start]
    turns += [(STOP[0], "4D 07 00 01 00"), DEINIT]
    file = uci_tag(lab, window, options={"receiver_test": test})
    with replaying(file, packets(turns)) as (uci, _):
        uci.switch(RECEIVING)
        uci.switch(OFF)


@pytest.mark.parametrize(
    ("turns", "words"),
    [
        ([*CONFIGURED, (TRANSMIT[0], "4D 02 00 01 15")], r"4D 02 00 01 15.*not configured"),
        ([*CONFIGURED[:4], (RADIO[0], "41 03 00 04 04 01 14 05")], "tag 14 has .*invalid range"),
        ([*CONFIGURED[:4], (RADIO[0], "41 03 00 04 00 01 14 04")], "tag 14 has"),
        ([RESET, INIT, (ENDLESS[0], "4D 00 00 01 07")], "unknown group"),
        ([RESET, *[(INIT[0], "60 07 00 01 0A")] * 4], "retry"),
        ([*CONFIGURED[:4], (RADIO[0], "41 03 00 02 00 00")], "no notice that its session is"),
        ([*CONFIGURED, (TRANSMIT[0], "")], "no response within 200 ms"),
        ([RESET, (INIT[0], "60 01 00 01 FF")], "60 01 00 01 FF.*error state"),
        ([(RESET[0], b"DWM3001CDK CLI".hex())], "DWM3001CDK CLI.*not UCI"),
    ],
)
def test_a_refusal_or_silence_is_quoted_and_a_reset_follows(lab, turns, words):
    with replaying(uci_tag(lab, **IMPATIENT), packets([*turns, RESET])) as (uci, _):
        with pytest.raises(InstrumentError, match=f"The DUT at TCPIP.*, on '2.*{words}"):
            uci.switch(CHANNEL_9)
        uci.switch(OFF)


def test_a_refused_stop_is_followed_by_a_reset(lab):
    turns = [*CONFIGURED, TRANSMIT, (STOP[0], "4D 07 00 01 01"), RESET]
    with replaying(uci_tag(lab), packets(turns)) as (uci, _):
        uci.switch(CHANNEL_9)
        uci.switch(OFF)


@pytest.mark.parametrize(
    "unasked",
    ["6D 02 00 01 00", "60 01 00 01 01", "61 02 00 06 01 00 00 0D 01 00", b"Booting...".hex()],
)
def test_a_test_that_ends_by_itself_is_noticed(lab, unasked):
    with replaying(uci_tag(lab), packets([*CONFIGURED, TRANSMIT, RESET])) as (uci, peer):
        uci.switch(CHANNEL_9)
        peer.line.sendall(bytes.fromhex(unasked))
        uci.port.wait(time.monotonic() + 5)
        with pytest.raises(LinkError):
            uci.confirm()
        uci.switch(OFF)


@given(
    st.lists(st.tuples(st.sampled_from([2, 3]), st.integers(0, 15), st.binary(max_size=600))),
    st.integers(1, 255),
    st.integers(1, 40),
)
def test_messages_survive_any_splitting(messages, part, piece):
    stream = b""
    for kind, group, payload in messages:
        parts = [payload[at : at + part] for at in range(0, len(payload), part)] or [b""]
        for number, each in enumerate(parts, 1):
            stream += (
                bytes([32 * kind + 16 * (number < len(parts)) + group, 2, 0, len(each)]) + each
            )
    assembler, unread, found = Assembler(), bytearray(), []
    for at in range(0, len(stream), piece):
        unread += stream[at : at + piece]
        while message := assembler.take(unread):
            found.append((message.kind, message.opcode[0], message.payload))
    assert (found, unread, assembler.skipped) == (messages, b"", b"")


@pytest.mark.parametrize(
    ("dut", "control", "words"),
    [
        ({"channels": ["8 GHz"]}, {}, "no channel at 8 GHz"),
        ({"burst": {"starts": ["0 ms", "0.5 ms"]}}, {}, "several 'starts'"),
        ({"ports": ["A", "B"]}, {}, "the same for 'A' and 'B'"),
        ({"ports": ["01", "02"]}, {"transmit": "2E 01 00 01 {port}"}, "the 'receive' lines"),
        ({}, {"options": {"payload": 128}}, "127 octets"),
        ({}, {"options": {"preambel": 64}}, "Did you mean 'preamble'"),
        ({}, {"options": {"receiver_test": "per-rx"}}, r"\[receive_burst\]"),
        ({"modes": {"spurious": {"options": {"sfd": 9}}}}, {}, "modes.spurious: options.sfd"),
        ({}, {"transmit": "TX {frequency_mhz}"}, "not a UCI command"),
        ({"variables": {"x": "01 2D 07 00 00"}}, {"transmit": "2E 00 00 01 {x}"}, "fourth byte"),
        ({"variables": {"x": 256}}, {"transmit": "2E 00 00 01 {x}"}, "not a UCI command"),
    ],
)
def test_a_wrong_file_is_refused_before_anything_is_sent(lab, dut, control, words):
    bench = one_path_bench()
    bench["simulation"] = {"hands": "SIM::hands", "dut": "TCPIP::127.0.0.1::1::SOCKET"}
    campaign = load_campaign(uci_tag(lab, dut, **control), "spurious,receiver", lab.bench(bench))
    with pytest.raises(certify.InputError, match=rf"dut-\d+.toml: .*{words}"):
        campaign.check_runnable(has_operator=False)


def test_the_simulated_device_keeps_the_state_machine(lab):
    with serve_simulator(uci_tag(lab), lab.bench(one_path_bench())) as served:
        device, world = served.simulator.twins["dut"], served.simulator.world
    device.retry_every = 0

    def answer(command):
        return device.handle(command.replace("hh", "01 00 00 0D")).hex(" ").upper()

    assert answer(TRANSMIT[0]) == "4D 02 00 01 15"
    assert answer(ENDLESS[0]) == "4D 00 00 01 11"
    assert answer(RESET[0]) == "40 00 00 01 00 60 01 00 01 01"
    assert answer(INIT[0]).endswith("61 02 00 06 01 00 00 0D 00 00")
    assert answer(INIT[0]) == "41 00 00 01 12"
    assert answer("2D 00 00 08 01 00 00 0D 01 08 01 00") == "4D 00 00 02 00 00"
    assert answer(ENDLESS[0]) == "4D 00 00 02 00 00"
    assert answer(TRANSMIT[0]) == "4D 02 00 01 15"
    assert answer(RADIO[0]) == "41 03 00 02 00 00 61 02 00 06 01 00 00 0D 03 00"
    assert "4D 02 00 01 00" in answer(TRANSMIT[0])
    assert (world.operation.state, world.operation.channel_hz) == ("transmit", 7987.2e6)
    assert answer(RADIO[0]) == "41 03 00 02 13 00"
    assert answer(STOP[0]).startswith("4D 07 00 01 00 6D 02 00 01 00")
    assert world.operation.state == "off"
    assert answer("25 00 00 00") == "45 00 00 01 07"


def test_the_simulated_device_sends_what_the_commands_say(lab):
    dut = {
        "variables": {"power": 21},
        "modes": {"spurious": {"burst": {"length": "200 us", "period": "4 ms"}}},
    }
    with simulated(lab, uci_tag(lab, dut, transmit="2E 00 00 01 {power}")) as (uci, device):
        uci.switch(CHANNEL_9)
        world = device.world
        assert (world.device.gate(world.operation).period_s, world.device.setting_db) == (4e-3, -3)
        device.restart()
        uci.switch(RECEIVING)
        assert world.operation.state == "receive"
        uci.switch(OFF)
        assert world.operation.state == "off"
