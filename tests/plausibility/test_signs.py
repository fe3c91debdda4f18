"""A loss typed with the wrong sign. The simulator has the true loss, and the run the typed one."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import certify
from certify.executive.evaluating import evaluate
from certify.executive.simulator_server import serve_simulator
from certify.model.results import Verdict
from support import TAG, bundled_toml, command, one_path_bench, row, says, sim_bench

PASS, FAIL, INCONCLUSIVE = Verdict.PASS, Verdict.FAIL, Verdict.INCONCLUSIVE
# Here the limit on the mean is −70 dBm/MHz, and that on the peak −64.
SPUR_HZ = 15e9


def run_typed(lab, dut, procedures, true_bench, path, loss):
    with serve_simulator(dut, lab.bench(true_bench)) as served:
        typed = tomllib.loads(served.bench_toml)
        next(each for each in typed["paths"] if each["name"] == path)["loss"] = loss
        return certify.run(dut, procedures, bench=lab.bench(typed), purpose="precompliance")


def test_a_cable_typed_as_a_network_analyzer_shows_it_passes_no_device_over_its_limit(lab):
    dut = lab.dut(rated_mean_power="-42 dBm/MHz", simulate={"mean_power": "-39.9 dBm/MHz"})
    run = run_typed(lab, dut, "power", one_path_bench(), "direct", "-1.5 dB")
    mean = row(run, "mean", 7987.2e6)
    assert mean.value == pytest.approx(-39.9 - 3, abs=0.7)
    assert mean.verdict == INCONCLUSIVE
    assert says(mean, "paths[1].loss: the path 'direct' has a gain of 1.5 dB")
    assert certify.verify(run.folder).ok


def test_a_pad_typed_as_an_lna_is_named_beside_the_weak_carrier(lab):
    true_bench = one_path_bench(noise="-170 dBm/Hz", loss="20 dB")
    run = run_typed(lab, lab.dut(), "obw,power", true_bench, "direct", "-20 dB")
    levels = [each for each in run.results if each.procedure == "power"]
    assert {each.verdict for each in levels} == {INCONCLUSIVE}
    assert all(says(each, "gain of 20 dB. Check its sign") for each in levels)


def test_an_lna_with_no_amplifier_table_passes(lab):
    run = lab.run(lab.dut(), "power", one_path_bench(loss="-20 dB"))
    assert run.verdict == PASS
    assert not says(run.record, "sign")


@pytest.mark.parametrize(("loss", "verdict"), [("-0.2 dB", PASS), ("-1.5 dB", INCONCLUSIVE)])
def test_a_power_meters_path_bears_on_the_power_and_on_the_exposure(lab, loss, verdict):
    # The peak is 8.5 dBm against 10. The mean is 0.24 mW against 2.
    sensor = bundled_toml("sim", "duts", "demo-fmcw.toml")
    bench = sim_bench()
    next(each for each in bench["paths"] if each["name"] == "power meter")["loss"] = loss
    run = lab.run(lab.dut(sensor), "power,exposure", bench)
    assert row(run, "peak", reference="port").verdict == verdict
    assert row(run, "six_minute_mean").verdict == PASS


def test_a_sensor_is_not_failed_as_too_weak_for_a_pad_typed_as_a_gain(lab):
    dut, bench = lab.dut(bundled_toml("sim", "duts", "demo-fmcw.toml")), sim_bench()
    next(each for each in bench["paths"] if each["name"] == "power meter")["loss"] = "20 dB"
    run = run_typed(lab, dut, "power,exposure", bench, "power meter", "-20 dB")
    assert row(run, "peak_deviation").verdict == INCONCLUSIVE
    assert all(says(each, "Check its sign") for each in run.results)


@pytest.fixture
def saved(lab):
    """Judges a drawn trace, in which a line reads `level_dbm` once the typed loss is added."""

    def judged(level_dbm, loss, loss_db, *, carrier_dbm=-30.0, dut=None, labels=None, **path):
        x_hz = np.linspace(30e6, 26e9, 2598)
        y_dbm = np.where(abs(x_hz - 7987.2e6) < 250e6, carrier_dbm, -130.0)
        y_dbm[np.argmin(abs(x_hz - SPUR_HZ))] = level_dbm
        rows = (f"{x:.0f},{y - loss_db:.3f}" for x, y in zip(x_hz, y_dbm, strict=True))
        Path("trace.csv").write_text("Frequency (Hz),Level (dBm)\n" + "\n".join(rows))
        return evaluate(
            lab.dut(**dut or {}),
            "spurious",
            ["trace.csv"],
            bench=lab.bench(one_path_bench(loss=loss, **path)),
            labels={"rbw": "1 MHz", "detector": "peak", **(labels or {})},
            purpose="precompliance",
        )

    return judged


@pytest.mark.parametrize(
    ("loss", "loss_db", "path", "needed_db"),
    [
        ("-1.5 dB", -1.5, {}, 3),
        (["10 dB", "-2 dB"], 8, {}, 4),
        (["-2 dB", "-38 dB"], -40, {"amplifier": {}}, 4),
        ({"30 MHz": "1 dB", "12 GHz": "-2.5 dB", "26.5 GHz": "-2.5 dB"}, -2.5, {}, 5),
        ("-19.9 dB", -19.9, {}, 39.8),
    ],
)
def test_a_pass_holds_for_either_sign(saved, loss, loss_db, path, needed_db):
    for spare_db, verdict in ((0.05, PASS), (-0.05, INCONCLUSIVE)):
        mean = row(saved(-70 - needed_db - spare_db, loss, loss_db, **path), "mean", SPUR_HZ)
        assert mean.verdict == verdict and says(mean, "either sign")


@pytest.mark.parametrize(
    ("loss", "loss_db", "more"),
    [
        ("-1.5 dB", -1.5, {"amplifier": {}}),
        ("-20 dB", -20, {}),
        ("-0.05 dB", -0.05, {}),
        ("-1.5 dB", 0, {"labels": {"loss": "included"}}),
    ],
)
def test_an_explained_gain_costs_no_margin(saved, loss, loss_db, more):
    assert row(saved(-70.05, loss, loss_db, **more), "mean", SPUR_HZ).verdict == PASS


def test_a_failure_that_holds_for_either_sign_stands(saved):
    assert row(saved(-63.9, "-1.5 dB", -1.5), "peak", SPUR_HZ).verdict == FAIL


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-61.9, FAIL), (-62.1, INCONCLUSIVE)])
def test_a_negative_feeder_loss_fails_no_device(saved, level_dbm, verdict):
    # The feeder takes 2 dB off; as typed, it adds them.
    run = saved(level_dbm, "1 dB", 1, dut={"feeder_loss": "-2 dB"})
    assert row(run, "peak", SPUR_HZ).verdict == verdict


@pytest.mark.parametrize(("carrier_dbm", "verdict"), [(-55, PASS), (-56, INCONCLUSIVE)])
def test_a_saved_carrier_far_under_its_rating_names_the_sign(saved, carrier_dbm, verdict):
    # The rated peak of −1.5 dBm in 50 MHz is at least −35.5 dBm in 1 MHz.
    mean = row(saved(-100, "-20 dB", -20, carrier_dbm=carrier_dbm), "mean", SPUR_HZ)
    assert (mean.verdict, says(mean, "Check its sign")) == (verdict, verdict != PASS)


def test_a_table_of_zeros_gives_no_pass(saved):
    mean = row(saved(-100, {"30 MHz": "0 dB", "26.5 GHz": "0 dB"}, 0), "mean", SPUR_HZ)
    assert mean.verdict == INCONCLUSIVE and says(mean, "only zeros")


def test_plan_and_bench_check_and_a_run_say_the_same(lab):
    dut, bench = lab.dut(TAG), lab.bench(one_path_bench(loss="-1.5 dB"))
    options = ("--dut", dut, "--procedure", "obw", "--bench", bench)
    done = [command("plan", *options), command("bench", "check", *options[4:]), command(*options)]
    words = "paths[1].loss: the path 'direct' has a gain of 1.5 dB but names no amplifier"
    assert all(words in each.out + each.err for each in done)
    # No level moves a bandwidth.
    assert [each.status for each in done] == [0, 3, 0]
