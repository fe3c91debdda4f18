"""Boards whose files declare no timing. The truth is that of the simulated device."""

import json
import tomllib

import pytest

import certify
from radios import FRAMES, Waveform
from sensors import CONFIGURATIONS, GAIN_DBI
from support import command, sim_bench

BOARD = {"standard": "jp-uwb-outdoor", "channels": ["7987.2 MHz"]}
TRUE_MEAN_DBM = -45.0

pytestmark = pytest.mark.usefixtures("no_screenshots")


def radio(lab, frame="bprf", period="1 ms", starts=("0 ms",), **more):
    burst = {"length": "100 us", "period": period, "starts": list(starts)}
    truth = {"mean_power": f"{TRUE_MEAN_DBM} dBm/MHz", "bandwidth": "560 MHz", "burst": burst}
    return lab.write("board", BOARD | {"simulate": truth | {"frame": FRAMES[frame], **more}})


def sensor(lab, name, **more):
    whole = CONFIGURATIONS[name].dut()
    bare = {key: whole[key] for key in ("standard", "channels", "simulate")}
    return lab.write("board", bare | more)


@pytest.mark.parametrize(
    ("frame", "period_s", "starts_s"),
    [("bprf", 1e-3, [0]), ("hprf", 0.096, [0, 2e-3, 2.6e-3]), ("bprf", 0.4, [0])],
)
def test_a_radio(lab, frame, period_s, starts_s):
    starts = [f"{each} s" for each in starts_s]
    board = radio(lab, frame, f"{period_s} s", starts, center="8001 MHz")
    found, waveform = certify.inspect(board, bench="sim"), Waveform.of(FRAMES[frame])
    assert found.burst.length_s == pytest.approx(waveform.length_s, rel=0.05)
    assert found.burst.period_s == pytest.approx(period_s, rel=0.01)
    assert found.burst.starts_s == pytest.approx(starts_s, abs=20e-6)
    assert found.center_hz == pytest.approx(8001e6, abs=5e6)
    assert 500e6 < found.bandwidth_hz < 650e6
    assert found.mean_power.dbm == pytest.approx(TRUE_MEAN_DBM, abs=0.5)
    if len(starts_s) == 1:
        assert found.peak_power.dbm == pytest.approx(TRUE_MEAN_DBM + waveform.crest_db(), abs=1)


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_a_sensor_and_the_file_that_is_written_for_it(lab, name):
    true, board = CONFIGURATIONS[name], sensor(lab, name)
    found = certify.inspect(board, bench="sim", write=board)
    assert found.burst.period_s == pytest.approx(true.frame_ms / 1e3, rel=0.01)
    assert found.bandwidth_hz == pytest.approx(true.bandwidth_hz, rel=0.05)
    assert found.peak_power.dbm == pytest.approx(true.eirp_dbm - GAIN_DBI, abs=1)
    if found.chirp:
        length_us = (true.ramps - 1) * true.spacing_us + true.ramp_us
        assert found.burst.length_s == pytest.approx(length_us / 1e6, rel=0.05)
        assert found.chirp.time_s == pytest.approx(true.ramp_us / 1e6, rel=0.05)
        assert found.chirp.period_s == pytest.approx(true.spacing_us / 1e6, rel=0.01)
    else:
        assert found.burst.length_s == pytest.approx(true.burst_ms / 1e3, rel=0.05)
        assert found.pulse.width_s == pytest.approx(true.width_ns / 1e9, rel=0.05)
        assert found.pulse.period_s == pytest.approx(true.spacing_ns / 1e9, rel=0.01)
    assert certify.plan(board, "all", bench="sim").expected_s > 0


@pytest.mark.parametrize("board", [radio, lambda lab: sensor(lab, "gestures")], ids=["uwb", "fmcw"])
def test_the_written_file_runs_all_with_nothing_to_correct(lab, board):
    certify.inspect(board(lab), bench="sim", write="new.toml")
    run = certify.run("new.toml", "all", bench="sim", purpose="precompliance")
    measured = [each for each in run.results if each.basis == "measured"]
    assert {each.verdict for each in measured} <= {"PASS", "INFO"}
    assert not any("declares" in text for each in measured for text in each.notes)
    # Only the applicant can answer the declarations.
    assert run.verdict == "INCONCLUSIVE"


def test_a_file_is_completed_and_keeps_its_comments_and_ratings(lab):
    board = radio(lab)
    head = '# 評価基板\nrated_mean_power = "-42 dBm/MHz"  # from the data sheet\n'
    stale = '\n[burst]\nlength = "1 ms"\nperiod = "7 ms"\n'
    board.write_bytes((head + board.read_text() + stale).replace("\n", "\r\n").encode("cp932"))
    done = command("inspect", "--dut", board, "--bench", "sim", "--write", board, "--json")
    found, text = json.loads(done.out), board.read_text(encoding="utf-8")
    assert done.status == 0 and found["burst"]["period_s"] == pytest.approx(1e-3, rel=0.01)
    assert text.startswith(head) and "NOT MEASURED" in text
    assert tomllib.loads(text)["burst"]["period"] == "1 ms"
    assert "<svg" in (lab.folder / "inspection.svg").read_text(encoding="utf-8")


def test_a_standard_and_a_channel_are_enough(lab):
    known = ("--standard", "jp-uwb-outdoor", "--channel", "7987.2MHz", "--bench", "sim")
    done = command("inspect", *known, "--write", "tag.toml")
    assert done.status == 0 and "without a pause" in done.out and "real gain" in done.out
    assert certify.plan("tag.toml", "all", bench="sim").dut == "tag"
    again = command("inspect", *known, "--write", "tag.toml")
    assert again.status == 2 and "it exists" in again.err


def test_a_dead_board_writes_nothing(lab):
    done = command("inspect", "--dut", radio(lab, dead=True), "--bench", "sim", "--write", "x.toml")
    assert done.status == 3 and "No carrier" in done.err
    assert not (lab.folder / "x.toml").exists()


def test_a_peak_that_is_only_a_bound_is_called_one(lab):
    found = certify.inspect(radio(lab), bench=lab.bench(sim_bench("keysight-x-series-basic")))
    assert any("upper bound" in str(each) for each in found.remarks)
