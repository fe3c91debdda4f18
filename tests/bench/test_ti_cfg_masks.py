"""A .cfg file whose chirps are not all sent, or whose frames are advanced."""

import tomllib
from pathlib import Path

import pytest

import certify
from certify.bench.control.protocols import protocol_for
from certify.executive.simulator_server import serve_simulator
from certify.formats.config.loading import load_dut
from certify.formats.inputs import InputFiles
from certify.model.setup import Operation
from dut_peers import QUICK
from support import command, sim_bench

CFG = """dfeDataOutputMode {mode}
channelCfg 15 {enabled} 0
profileCfg 0 60.75 30 25 60 0 0 50 1 96 2950 2 1 36
chirpCfg 0 0 0 0 0 0 0 {masks[0]}
chirpCfg 1 1 0 0 0 0 0 {masks[1]}
chirpCfg 2 2 0 {shift} 0 0 0 {masks[2]}
frameCfg 0 2 16 0 55 1 0
"""
ADVANCED = "advFrameCfg 1 0 {} 0\nsubFrameCfg 0 0 0 1 64 50 0 1 1 50\n"


def cfg(mode=1, enabled=7, masks=(1, 2, 4), shift=0):
    text = CFG.format(mode=mode, enabled=enabled, masks=masks, shift=shift)
    return text if mode else text.partition("\n")[2]


def init(text, *options):
    Path("board.cfg").write_text(text)
    return command("init", "--cfg", "board.cfg", *options)


def written():
    return load_dut(InputFiles(), Path("duts/my-device.toml")).dut


@pytest.mark.parametrize(
    ("text", "ramps", "antennas"),
    [
        (cfg(masks=(1, 0, 0), shift=200), 16, ()),
        (cfg(masks=(0, 2, 4)), 32, ("TX2", "TX3")),
        (cfg(enabled=1), 16, ()),
        (cfg(enabled=5, masks=(7, 7, 7)), 48, ("TX1", "TX3")),
    ],
)
def test_only_chirps_with_a_transmitter_count(text, ramps, antennas):
    assert init(text).status == 0
    dut = written()
    chirp = dut.chirp
    assert (dut.burst.length_s - chirp.time_s) / chirp.period_s + 1 == pytest.approx(ramps)
    assert (chirp.time_s, chirp.bandwidth_hz) == pytest.approx((59e-6, 3e9))
    assert dut.receive_burst.length_s == pytest.approx((48 * 90 - 31) * 1e-6)
    assert dut.antennas == antennas
    assert ("not counted" in Path("duts/my-device.toml").read_text("utf-8")) == (ramps < 48)


@pytest.mark.parametrize(
    ("text", "words", "japanese"),
    [
        (cfg(enabled=1, masks=(2, 2, 0)), "none of its chirps", "TX マスクを修正"),
        (cfg(mode=None) + ADVANCED.format("0 1"), "no 'dfeDataOutputMode'", "その行を追加"),
    ],
)
def test_init_says_why_it_takes_nothing(text, words, japanese):
    done = init(text)
    assert (done.status, Path("duts").exists()) == (2, False)
    assert words in " ".join(done.err.split())
    assert japanese in init(text, "--lang", "ja").err


@pytest.mark.parametrize("mode", [3, None])
def test_advanced_frames_must_be_endless(mode):
    def script(frames_and_trigger):
        Path("duts/my-device.cfg").write_text(cfg(mode) + ADVANCED.format(frames_and_trigger))
        dut = written()
        return protocol_for(dut, dut.control).script(Operation("transmit", 62e9, "ALL", "obw"))

    init(cfg())
    assert script("0 1")[-1] == "sensorStart"
    for wrong in ("10 1", "0 2"):
        with pytest.raises(ValueError, match=r"my-device\.cfg: .*'advFrameCfg', set the third"):
            script(wrong)


@pytest.mark.parametrize("text", [cfg(enabled=1), cfg(masks=(0, 2, 0))])
def test_a_run_measures_the_on_time_that_init_wrote(lab, text):
    init(text)
    Path("my-device.cfg").write_text(text)
    data = tomllib.loads(Path("duts/my-device.toml").read_text(encoding="utf-8"))
    dut = lab.dut(data, control=QUICK, simulate={"peak_power": "8 dBm"})
    with serve_simulator(dut, lab.bench(sim_bench())) as served:
        run = certify.run(dut, "tx-time", bench=lab.bench(tomllib.loads(served.bench_toml)))
    (result,) = run.results
    assert (result.verdict, result.value) == ("PASS", pytest.approx(16 * 5.9 / 33, rel=0.03))
