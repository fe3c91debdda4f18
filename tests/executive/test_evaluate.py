"""Verdicts from saved traces, which are drawn here from known levels."""

import json
from pathlib import Path

import hypothesis
import numpy as np
import pytest
from hypothesis import HealthCheck, given
from hypothesis import strategies as st

from certify.errors import InputError
from certify.executive.evaluating import evaluate
from certify.executive.verifying import verify
from certify.model.results import Verdict
from support import BURSTS, command, row, says, verdicts

PASS, FAIL, INCONCLUSIVE = Verdict.PASS, Verdict.FAIL, Verdict.INCONCLUSIVE
CHANNEL_HZ, SPUR_HZ = 7987.2e6, 10.65e9
BENCH = {
    "name": "Bench",
    "instruments": {"analyzer": {"resource": "-", "calibrated": "2024-04-01"}},
    "paths": [{"name": "cable", "range": ["30 MHz", "26.5 GHz"], "loss": "10 dB"}],
}


def save(name, x, y, **changes):
    settings = {"RBW": 1e6, "VBW": 3e6, "SWT": 100, "Rf Att": 0, "x-Unit": "Hz", "y-Unit": "dBm"}
    settings |= {"Trace Mode": "MAXHOLD", "Detector": "MAXPEAK", **changes, "Values": len(x)}
    lines = [
        "Type;FSW;",
        "Version;1;",
        *(f"{k};{v};" for k, v in settings.items() if v is not None),
    ]
    path = Path("traces", f"{name}.dat")
    path.parent.mkdir(parents=True, exist_ok=True)
    lines += (f"{a:.12g};{b:.3f};" for a, b in zip(x, y, strict=True))
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def sweep(name, low_hz, high_hz, lines=(), *, floor=-105, carrier=-45, points=1001, **settings):
    """A peak detector's view of lines, and of a flat carrier 500 MHz wide."""
    x, step_hz = np.linspace(low_hz, high_hz, points, retstep=True)
    y = floor + np.random.default_rng(1).normal(0, 0.5, points)
    if carrier:
        y = np.maximum(y, np.where(abs(x - CHANNEL_HZ) <= 250e6, carrier, -200))
    for at_hz, level_dbm in lines:
        off_hz = np.maximum(abs(x - at_hz) - step_hz / 2, 0)
        y = np.maximum(y, level_dbm - 12 * (off_hz / 1e6) ** 2)
    return save(name, x, y, **settings)


def capture(name, at_hz, level_dbm, *, duty=1.0, **settings):
    times_s = np.linspace(0, 4e-3, 2001)
    y = np.where(times_s % 1e-3 < duty * 1e-3, level_dbm, -115)
    zero_span = {
        "x-Unit": "s",
        "Center Freq": at_hz,
        "Detector": "SAMPLE",
        "Trace Mode": "CLR/WRITE",
    }
    return save(name, times_s, y, **zero_span | settings)


def search(lines=(), name="search", **settings):
    return sweep(name, 30e6, 26e9, lines, **{"points": 2598} | settings)


@pytest.fixture
def judge(lab):
    def run(procedures="spurious", dut=None, bench=None, labels=None, **options):
        options.setdefault("purpose", "precompliance")
        file, bench = lab.dut(**dut or {}), bench and lab.bench(bench)
        return evaluate(file, procedures, ["traces"], bench=bench, labels=labels, **options)

    return run


def test_a_clean_search_passes_with_a_live_runs_rows(judge, lab):
    search()
    run, live = judge(), lab.run(lab.dut())
    assert run.verdict == PASS and run.record.from_saved_traces
    assert [(r.identity, r.upper_limit) for r in run.results] == [
        (r.identity, r.upper_limit) for r in live.results
    ]
    assert says(run.record, "assumed that the DUT")


def test_a_gap_names_the_sweep(judge):
    sweep("low", 30e6, 12e9)
    sweep("high", 12.1e9, 26e9)
    run = judge()
    assert says(row(run, "mean", 12e9, verdict=INCONCLUSIVE), "Still needed: 12–12.1 GHz")
    assert row(run, "mean", 20e9).verdict == PASS


def test_rows_missing_from_a_table_are_a_gap(judge):
    x = np.r_[np.arange(9e9, 10.62e9, 1e6), np.arange(10.68e9, 11e9, 1e6)]
    save("holed", x, np.full(len(x), -100))
    assert says(row(judge(), "peak", SPUR_HZ, verdict=INCONCLUSIVE), "10.619–10.68 GHz")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"RBW": 1e5}, "RBW = 100 kHz"),
        ({"RBW": 3e6}, "RBW = 3 MHz"),
        ({"RBW": None}, "--rbw"),
        ({"Detector": None}, "--detector"),
        ({"Detector": "SAMPLE"}, "Detector"),
        ({"VBW": 1e4}, "VBW"),
        ({"Trace Mode": "AVERAGE"}, "Trace mode"),
        ({"SWT": 1}, "SWT = 1 s"),
        ({"points": 300}, "Points"),
        ({"carrier": None}, "no carrier"),
        ({"floor": -60, "carrier": -30}, "floor"),
    ],
)
def test_a_search_that_could_miss_a_failure_passes_nothing(judge, settings, cause):
    search(**settings)
    result = row(judge(dut={"burst": BURSTS}), "mean", SPUR_HZ)
    assert result.verdict == INCONCLUSIVE
    assert says(result, cause) and says(result, "Still needed")


def test_options_supply_only_what_is_unstated(judge):
    search(RBW=None, Detector=None)
    assert judge(labels={"rbw": "1MHz", "detector": "peak"}).verdict == PASS
    search(RBW=1e5)
    assert judge(labels={"rbw": "1MHz"}).verdict == INCONCLUSIVE


def test_a_unit_given_for_a_folder_yields_to_a_file_that_states_its_own(judge):
    search([(SPUR_HZ, -20)])
    assert row(judge(labels={"y_unit": "dBuV"}), "peak", SPUR_HZ).verdict == FAIL


def test_an_averaged_search_passes_nothing_whatever_the_options_say(lab):
    file = Path(__file__).parents[1] / "fixtures/saved-files/siglent_ssa_averaged_search.csv"
    labels = {"rbw": "1MHz", "y_unit": "dBm"}
    run = evaluate(lab.dut(), "spurious", [file], labels=labels, purpose="precompliance")
    result = row(run, "mean", 2e9, verdict=INCONCLUSIVE)
    assert says(result, "RBW = 10 kHz") and says(result, "Trace mode")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("s,CH1[V]\n0,1e-6\n1,1e-6\n", "from an oscilloscope"),
        (
            "Start Frequency,Stop Frequency,RBW\n1e9,3e9,1e4\n1e9,3e9,1e6\n"
            "Freq [Hz],Level [dBm]\n1e9,-99\n2e9,-99\n3e9,-99\n",
            "different settings",
        ),
    ],
)
def test_what_no_option_can_make_into_a_sweep_is_left_out(judge, content, cause):
    search().with_name("center=10.65GHz.csv").write_text(content, encoding="utf-8")
    assert says(judge(labels={"rbw": "1MHz", "detector": "peak"}).record, cause)


def test_a_peak_fails_from_the_search_but_its_mean_needs_zero_span(judge):
    search([(SPUR_HZ, -75)])
    run = judge()
    assert row(run, "peak", SPUR_HZ, verdict=FAIL).value == pytest.approx(-75)
    assert says(row(run, "mean", SPUR_HZ, verdict=INCONCLUSIVE), "zero span at 10.65 GHz")


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-84, FAIL), (-86, PASS)])
def test_zero_span_gives_the_mean_within_the_burst(judge, level_dbm, verdict):
    search([(SPUR_HZ, level_dbm)], SWT=26)
    capture("zero", SPUR_HZ, level_dbm, duty=0.2)
    result = row(judge(dut={"burst": BURSTS}), "mean", SPUR_HZ)
    assert (result.verdict, result.value) == (verdict, pytest.approx(level_dbm, abs=0.1))


@pytest.mark.parametrize(("at_hz", "level_dbm"), [(SPUR_HZ + 6e5, -87), (SPUR_HZ + 3e7, -110)])
def test_a_capture_beside_the_line_clears_nothing(judge, at_hz, level_dbm):
    search([(SPUR_HZ, -83)])
    capture("zero", at_hz, level_dbm)
    assert row(judge(), "mean", SPUR_HZ).verdict == INCONCLUSIVE


@hypothesis.settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.floats(10.6e9, 10.7e9), st.floats(-84.9, -60), st.integers(400, 3000), st.floats(-110, -80)
)
def test_no_line_over_the_limit_passes(judge, at_hz, level_dbm, points, floor):
    search([(at_hz, level_dbm)], points=points, floor=floor)
    assert row(judge(), "mean", SPUR_HZ).verdict == INCONCLUSIVE


@pytest.mark.parametrize("levels_dbm", [(-47, -38), (-38, -47)])
def test_a_quiet_file_does_not_undo_a_loud_one_in_the_band(judge, levels_dbm):
    for name, level_dbm in zip("ab", levels_dbm, strict=True):
        sweep(name, 7.5e9, 8.5e9, carrier=level_dbm, Detector="RMS", SWT=1.0)
    mean = row(judge("power"), "mean", 8e9)
    assert mean.verdict != "PASS" and mean.value == pytest.approx(-38.2, abs=0.3)


def test_two_saved_captures_are_not_averaged(judge):
    search([(4e9, -67.5)])
    capture("a", 4e9, -80)
    capture("b", 4e9, -67.5)
    assert row(judge(), "mean", 4e9, verdict=FAIL).value == pytest.approx(-67.5, abs=0.1)


def test_a_quiet_sweep_does_not_undo_an_emission_that_another_saw(judge):
    search([(SPUR_HZ, -83)])
    sweep("later", 10.6e9, 10.7e9)
    assert row(judge(), "mean", SPUR_HZ).verdict == INCONCLUSIVE


def test_a_quieter_or_an_rms_sweep_clears_a_high_floor(judge):
    search(floor=-84.5)
    assert row(judge(), "mean", SPUR_HZ).verdict == INCONCLUSIVE
    sweep("rms", 10.6e9, 10.7e9, floor=-94, Detector="RMS")
    assert row(judge(), "mean", SPUR_HZ).verdict == PASS


def test_a_line_by_an_edge_waits_for_a_zoom(judge):
    lines = [(10.598e9, -75)]
    search(lines)
    assert row(judge(), "peak", SPUR_HZ).verdict == INCONCLUSIVE
    sweep("zoom", 10.55e9, 10.65e9, lines)
    assert row(judge(), "peak", SPUR_HZ).verdict == PASS


def test_an_ambient_signal_fails_nothing(judge):
    search([(SPUR_HZ, -75)])
    search([(SPUR_HZ, -75)], name="dut-off", carrier=None)
    assert row(judge(), "peak", SPUR_HZ).verdict == INCONCLUSIVE


def test_a_trace_serves_one_state_only(judge):
    quiet = search(name="second", carrier=None)
    run = judge("spurious,receiver", receiver=[quiet])
    assert {(r.procedure, r.verdict) for r in run.results} == {
        ("spurious", INCONCLUSIVE),
        ("receiver", PASS),
    }
    assert judge("receiver").verdict == PASS
    quiet.rename("traces/rx.dat")
    search()
    assert judge("spurious,receiver").verdict == PASS


def test_loss_and_gain_are_added_once(judge):
    search([(SPUR_HZ, -87)], floor=-115)
    run = judge(dut={"antenna_gain": "2 dBi"}, bench=BENCH)
    assert row(run, "peak", SPUR_HZ, verdict=FAIL).value == pytest.approx(-75)
    search([(SPUR_HZ, -87)], floor=-115, **{"Level Offset": 10})
    assert says(row(judge(bench=BENCH), "peak", SPUR_HZ, verdict=INCONCLUSIVE), "--loss")
    assert judge(bench=BENCH, labels={"loss": "included"}).verdict == PASS


def test_one_of_several_paths_must_be_named(judge):
    bench = BENCH | {"paths": [*BENCH["paths"], BENCH["paths"][0] | {"name": "b", "loss": "1 dB"}]}
    search([(SPUR_HZ, -90)])
    with pytest.raises(InputError, match="--path"):
        judge(bench=bench)
    assert not Path("runs").exists()
    run = judge(bench=bench, labels={"path": "b"})
    assert row(run, "peak", SPUR_HZ).value == pytest.approx(-89)


def test_certification_needs_a_calibration_that_held(judge, lab):
    search(floor=-115)
    lab.bench(BENCH).rename("bench.toml")
    assert says(judge(purpose="unit").results[0], "no calibration date")
    assert verdicts(judge(bench=BENCH, purpose="unit", taken_on="2025-05-01")) == {INCONCLUSIVE}
    assert judge(bench=BENCH, purpose="unit", taken_on="2025-04-30").verdict == PASS


def test_each_port_needs_its_own_traces(judge):
    two = {"ports": ["A", "B"]}
    first = search()
    assert verdicts(judge(dut=two)) == {INCONCLUSIVE}
    first.rename("traces/port=A.dat")
    assert {r.conditions.port for r in judge(dut=two).results if r.verdict == PASS} == {"A"}
    search(name="port=B/search")
    assert judge(dut=two).verdict == PASS


@pytest.mark.parametrize(("floor", "verdict"), [(-105, PASS), (-62, INCONCLUSIVE)])
def test_bandwidths(judge, floor, verdict):
    sweep("outline", 7.1e9, 8.9e9, floor=floor)
    run = judge("obw,spread")
    spread = row(run, "bandwidth", procedure="spread", verdict=PASS)
    assert spread.value == pytest.approx(500e6, abs=4e6)
    occupied = row(run, "bandwidth", procedure="obw", verdict=verdict)
    assert says(occupied, "set by noise") == (verdict != PASS)


def test_a_sensors_bandwidth_and_frequency(lab):
    x = np.linspace(53e9, 68e9, 1001)
    save("outline", x, np.where(abs(x - 60.5e9) <= 2.5e9, -5, -60), RBW=8e6, VBW=1e7)
    run = evaluate("demo-fmcw", "obw,frequency", "traces", purpose="precompliance")
    assert run.verdict == PASS
    assert row(run, "bandwidth").value == pytest.approx(0.99 * 5e9, abs=30e6)
    assert row(run, "lower_edge").value == pytest.approx(58.025e9, abs=15e6)


def test_noise_alone_has_no_bandwidth_and_no_power(judge):
    sweep("outline", 7.1e9, 8.9e9, carrier=None)
    sweep("peak", 7.5e9, 8.5e9, carrier=None, RBW=3e6, VBW=1e7)
    assert verdicts(judge("obw,spread,power")) == {INCONCLUSIVE}


def test_power_from_3_mhz_and_rms(judge):
    sweep("peak", 7.5e9, 8.5e9, carrier=-26, RBW=3e6, VBW=1e7)
    assert row(judge("power"), "mean", CHANNEL_HZ).verdict == INCONCLUSIVE
    sweep("rms", 7.5e9, 8.5e9, carrier=-49, Detector="RMS", SWT=1)
    run = judge("power")
    assert run.verdict == PASS
    assert row(run, "peak").value == pytest.approx(-26 + 24.44, abs=0.01)
    assert row(run, "mean", CHANNEL_HZ).value == pytest.approx(-49.24, abs=0.05)


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-42, PASS), (-33, FAIL)])
def test_mean_power_from_zero_span(judge, level_dbm, verdict):
    sweep("search", 7.5e9, 8.5e9, [(CHANNEL_HZ, level_dbm)], carrier=-55)
    capture("zero", CHANNEL_HZ, level_dbm, duty=0.2)
    run = judge("power", dut={"burst": BURSTS})
    result = row(run, "mean", CHANNEL_HZ, verdict=verdict)
    assert result.value == pytest.approx(level_dbm - 6.99 - 0.24, abs=0.1)
    assert row(run, "mean", 7.6e9).verdict == PASS


def test_a_radars_tolerated_line_is_left_open(lab):
    sweep("high", 40e9, 50e9, [(48.3e9, -27)], carrier=None, SWT=None)
    run = evaluate("demo-radar", "spurious", ["traces"], purpose="precompliance")
    assert FAIL not in verdicts(run)
    assert any(says(each, "tolerated") for each in run.results)


@pytest.mark.parametrize(
    "dut", ["demo-uwb-indoor-low", "demo-radar", "demo-pulse", "demo-fmcw-air"]
)
def test_all_passes_only_what_needs_no_instrument(lab, dut):
    sweep("little", 1e9, 1.1e9)
    run = evaluate(dut, "all", ["traces"], purpose="precompliance")
    assert run.verdict == INCONCLUSIVE
    assert {r.procedure for r in run.results if r.verdict == PASS} <= {"declarations", "exposure"}
    assert {r.procedure for r in run.results} == {each.name for each in run.record.procedures}
    assert verify(run.folder).ok


def test_the_command_and_its_folder(lab):
    trace = search([(SPUR_HZ, -75)])
    Path("traces/screen.png").write_bytes(b"\x89PNG")
    Path("traces/cable.csv").write_text("Freq [MHz],Loss [dB]\n30,1\n26000,2\n", encoding="utf-8")
    asked = ("--dut", lab.dut(), "--procedure", "spurious", "--purpose", "precompliance")
    done = command("evaluate", *asked, "--out", "run", "traces")
    assert done.status == 1 and "cable.csv was not used" in done.out and "screen.png" in done.out
    assert json.loads(Path("run/result.json").read_bytes())["from_saved_traces"]
    assert command("evaluate", *asked, "traces/cable.csv").status == 2
    assert trace.read_bytes() == Path("run/inputs/search.dat").read_bytes()
    trace.unlink()
    checked = verify("run")
    assert checked.ok and checked.recomputed > 10 and not checked.not_recomputed
    assert command("report", "run", "--format", "csv", "--output", "run.csv").status == 0
    refused = command("resume", "run")
    assert refused.status == 2 and "saved traces" in refused.err
