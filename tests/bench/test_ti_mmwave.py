"""TI's mmWave command line, and the timing that `certify init` takes from a .cfg file."""

import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import certify
from certify.errors import InstrumentError, LinkError
from certify.executive.simulator_server import serve_simulator
from certify.formats.config.loading import load_dut
from certify.formats.inputs import InputFiles
from certify.formats.ti_cfg import frame_of
from certify.model.setup import Operation
from dut_peers import IMPATIENT, OFF, QUICK, replaying, simulated
from support import command, sim_bench

# The timing of TI's people counting on an IWR6843, and of its presence demo on an IWRL6432.
PEOPLE = [
    "dfeDataOutputMode 1",
    "channelCfg 15 7 0",
    "profileCfg 0 60.75 30.00 25.00 59.10 657930 0 54.71 1 96 2950.00 2 1 36",
    "chirpCfg 0 0 0 0 0 0 0 1",
    "chirpCfg 1 1 0 0 0 0 0 2",
    "chirpCfg 2 2 0 0 0 0 0 4",
    "frameCfg 0 2 96 0 55.00 1 0",
]
PRESENCE = [
    "channelCfg 7 3 0",
    "chirpComnCfg 16 0 0 128 4 28 0",
    "chirpTimingCfg 6 32 0 40 60.5",
    "frameCfg 2 0 200 64 100 0",
]


def sensor(lab, lines, edit=("", ""), dut=None, **control):
    """The DUT file of `certify init`, with its .cfg file edited afterwards."""
    text = "\r\n".join(["% 設定 {draft}", "sensorStop", "flushCfg", "", *lines, ""])
    Path("board.cfg").write_bytes(text.encode("cp932"))
    assert command("init", "--cfg", "board.cfg").status == 0
    Path("my-device.cfg").write_bytes(text.replace(*edit).encode("cp932"))
    data = tomllib.loads(Path("duts/my-device.toml").read_text(encoding="utf-8"))
    return lab.dut(data, control=QUICK | control, **dut or {})


def sending(port="ALL", state="transmit"):
    return Operation(state, 61e9, port, "power")


def sdk3(*turns):
    """A line alone is answered with Done."""
    pairs = [("", ""), *((x, "Done\n") if isinstance(x, str) else x for x in turns)]
    replies = ((line, reply.replace("\n", "\n\r")) for line, reply in pairs)
    return [(f"{x}\n".encode(), f"{x}\n{reply}mmwDemo:/>".encode()) for x, reply in replies]


@pytest.mark.parametrize(
    ("lines", "edges_ghz", "ramps", "on_ms", "train_ms", "period_ms", "antennas"),
    [
        (PEOPLE, (60.750, 63.983), 288, 16.73, 25.66, 55, 3),
        (PRESENCE, (60.50, 61.62), 128, 3.584, 12.67, 100, 2),
    ],
)
def test_init_takes_the_timing(lab, lines, edges_ghz, ramps, on_ms, train_ms, period_ms, antennas):
    sensor(lab, lines)
    dut = load_dut(InputFiles(), Path("duts/my-device.toml")).dut
    chirp, burst, (center_hz,) = dut.chirp, dut.burst, dut.channels_hz
    edges_hz = center_hz - chirp.bandwidth_hz / 2, center_hz + chirp.bandwidth_hz / 2
    assert edges_hz == pytest.approx([1e9 * each for each in edges_ghz], abs=1e6)
    count = len(burst.starts_s) * ((burst.length_s - chirp.time_s) / chirp.period_s + 1)
    assert (count, 1e3 * count * chirp.time_s) == pytest.approx((ramps, on_ms), rel=1e-3)
    # The quoted trains include the first ramp's idle time.
    assert 1e3 * (burst.starts_s[-1] + burst.length_s) == pytest.approx(train_ms, abs=0.04)
    assert (1e3 * burst.period_s, len(dut.antennas)) == (pytest.approx(period_ms), antennas)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("frameCfg", "%"), "no 'frameCfg' line"),
        (("54.71", "fast"), "must have 14 numbers"),
        (("chirpCfg 1 1", "chirpCfg 0 0"), "chirp 1 has no 'chirpCfg'"),
        (("55.00", "20"), "its frame is impossible"),
        (("60.75", "77"), "from 57 to 64 GHz"),
        (("Mode 1", "Mode 3"), "advanced frames"),
    ],
)
def test_init_says_what_is_wrong_and_writes_nothing(edit, words):
    Path("board.cfg").write_text("\n".join(PEOPLE).replace(*edit))
    done = command("init", "--cfg", "board.cfg")
    assert (done.status, Path("duts").exists()) == (2, False)
    assert "board.cfg: " in done.err and words in " ".join(done.err.split())


def test_init_keeps_a_file_that_is_there():
    Path("board.cfg").write_text("\n".join(PEOPLE))
    assert (command("init").status, command("init", "--cfg", "board.cfg").status) == (0, 2)
    assert "jp-uwb" in Path("duts/my-device.toml").read_text(encoding="utf-8")


@given(
    st.sampled_from([PEOPLE, PRESENCE]),
    st.integers(0, 60),
    st.sampled_from(["", "-1", "0", "0.5", "1e9", "1e400", "nan", "x", "1 1", "９"]),
)
def test_a_damaged_cfg_gives_a_frame_or_a_reason(lines, place, word):
    words = [line.split() for line in lines]
    places = [(n, m) for n, line in enumerate(words) for m in range(len(line))]
    line, at = places[place % len(places)]
    words[line][at] = word
    try:
        frame = frame_of([" ".join(each).strip() for each in words])
    except ValueError as error:
        assert str(error).endswith(".")
    else:
        assert frame is None or frame.edges_hz[0] <= frame.edges_hz[1]


def test_sdk_3_with_a_variable_and_one_antenna(lab):
    dut = sensor(lab, PEOPLE, ("657930", "{backoff}"), {"variables": {"backoff": 0x060606}})
    turns = sdk3(
        ("sensorStop", "Ignored: Sensor is already stopped\nDone\n"),
        "flushCfg",
        "dfeDataOutputMode 1",
        "channelCfg 15 7 0",
        "profileCfg 0 60.75 30.00 25.00 59.10 394758 0 54.71 1 96 2950.00 2 1 36",
        "chirpCfg 0 0 0 0 0 0 0 0",
        "chirpCfg 1 1 0 0 0 0 0 2",
        "chirpCfg 2 2 0 0 0 0 0 0",
        "frameCfg 0 2 96 0 55.00 1 0",
        ("sensorStart", "Debug: Init Calibration Status = 0x1ffe\nDone\n"),
        "sensorStop",
    )
    with replaying(dut, turns, 9) as (cli, _):
        cli.switch(sending("TX2"))
        cli.confirm()
        cli.switch(OFF)


def test_the_l_sdk_with_its_data_on_the_same_port(lab):
    dut = sensor(lab, [*PRESENCE, "baudRate 1250000"], dut={"burst": {"period": "13 ms"}})
    lines = ["sensorStop 0", "channelCfg 7 0 0", *PRESENCE[1:], "sensorStart 0 0 0 0"]
    turns = [(b"\n", b""), *((f"{x}\n".encode(), f"{x}\n\nDone\r\n\n".encode()) for x in lines)]
    turns += [(b"sensorStop 0\n", b"sensor\x02\x01\x04\x03\nStop 0\n\xfe\x00Done\r\n\n")]
    with replaying(dut, turns) as (cli, _):
        cli.switch(sending(state="receive"))
        cli.switch(OFF)


@pytest.mark.parametrize(
    "reply",
    [
        "Error: Invalid usage of the CLI command\nError -1\n",
        "'flushCfg' is not recognized as a CLI command\n",
        "Ignored: This command is not allowed after sensor has started\nDone\n",
        "Exception: ./mss/mss_main.c, line 1234.\n",
    ],
)
def test_a_refusal_or_silence_is_quoted(lab, reply):
    turns = sdk3("sensorStop", ("flushCfg", reply), "sensorStop")
    with replaying(sensor(lab, PEOPLE, **IMPATIENT), turns) as (cli, _):
        with pytest.raises(InstrumentError, match="on 'flushCfg'") as refusal:
            cli.switch(sending())
        cli.switch(OFF)
    assert reply.splitlines()[0] in str(refusal.value)


@pytest.mark.parametrize(
    ("edit", "dut", "words"),
    [
        (("96 0 55", "96 10 55"), {}, "number of frames to 0"),
        (("55.00 1", "55.00 2"), {}, "the trigger to 1"),
        (("60.75", "57.1"), {}, "not over the channel"),
        (("657930", "{backof}"), {"variables": {"backoff": 1}}, "Did you mean 'backoff'"),
        (("", ""), {"antennas": ["TX1", "TX2"]}, "transmits on TX1, TX2, TX3"),
        (("", ""), {"antennas": ["left", "right"]}, "the same for 'left' and 'right'"),
        (("", ""), {"channels": ["61 GHz", "63 GHz"]}, "the same for two channels"),
        (("", ""), {"receive_burst": None}, r"\[receive_burst\]"),
    ],
)
def test_a_wrong_file_is_refused_before_anything_is_sent(lab, edit, dut, words):
    bench = lab.bench(sim_bench(simulation={"dut": QUICK["resource"]}))
    with pytest.raises(certify.InputError, match=words):
        certify.run(sensor(lab, PEOPLE, edit, dut), "obw,receiver", bench=bench)


def test_the_simulated_sensor_is_strict_and_its_restart_is_noticed(lab):
    with simulated(lab, sensor(lab, PEOPLE)) as (cli, device):
        assert device.handle("% note") == b"% note\nSkipped\n\rmmwDemo:/>"
        assert b"'x' is not recognized as a CLI command\n\r" in device.handle("x")
        assert b"Error -1" in device.handle("sensorStart")
        for port, state in (("TX3", "transmit"), ("TX1", "transmit"), (None, "receive")):
            cli.switch(sending(port, state))
            assert (device.world.operation.port, device.world.operation.state) == (port, state)
        assert b"Ignored" in device.handle(PEOPLE[-1])
        cli.confirm()
        device.restart()
        with pytest.raises(LinkError, match="restarted"):
            while cli.port.wait(cli.port.deadline()):
                cli.confirm()


def test_from_the_cfg_to_a_verdict(lab):
    """Its 16.73 ms of RF lie within 33 ms, where 3.3 ms are allowed."""
    dut = sensor(lab, PEOPLE, dut={"simulate": {"peak_power": "8 dBm"}})
    with serve_simulator(dut, lab.bench(sim_bench())) as served:
        run = certify.run(dut, "tx-time", bench=lab.bench(tomllib.loads(served.bench_toml)))
        assert served.simulator.world.operation.state == "off"
    (result,) = run.results
    assert (result.verdict, result.value) == ("FAIL", pytest.approx(100 * 16.73 / 33, rel=0.02))
    assert certify.verify(run.folder).ok
    assert b"profileCfg" in next(run.folder.glob("inputs/**/*.cfg")).read_bytes()
