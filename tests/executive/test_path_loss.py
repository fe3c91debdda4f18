"""The truth is the loss that the simulated bench was given."""

import numpy as np
import pytest

import certify
from support import bundled_toml, command, one_path_bench, sim_bench

CABLE = {"30 MHz": "0.3 dB", "9 GHz": "2.5 dB", "18 GHz": "7 dB"}
AMPLIFIER = {"amplifier": {"compression": "-30 dBm"}, "loss": ["-35 dB", CABLE]}


def cable_db(frequencies_hz):
    return np.interp(frequencies_hz, [30e6, 9e9, 18e9], [0.3, 2.5, 7])


def bench(lab, **path):
    whole = sim_bench(generator_feeds={"to_path": "1.7 dB"})
    whole["instruments"]["network_analyzer"] = {"resource": "SIM::keysight-pna"}
    path = {"name": "cable", "range": ["30 MHz", "18 GHz"], "loss": CABLE} | path
    return lab.bench(whole | {"paths": [path]})


@pytest.mark.parametrize(
    ("source", "path", "gain_db"),
    [("generator", {}, 0), ("network-analyzer", {}, 0), (None, AMPLIFIER, 35)],
)
def test_the_table_is_within_a_tenth_of_a_decibel_and_reads_back(lab, source, path, gain_db):
    file = bench(lab, **path)
    found = certify.measure_loss("cable", "cable.csv", bench=file, source=source, points=41)
    assert (found.frequencies_hz[0], found.frequencies_hz[-1]) == (30e6, 18e9)
    assert found.loss_db == pytest.approx(cable_db(found.frequencies_hz) - gain_db, abs=0.1)
    again = certify.measure_loss(
        "cable", bench=bench(lab, **path | {"loss": "cable.csv"}), source=source, points=41
    )
    assert again.loss_db == pytest.approx(found.loss_db, abs=0.1)
    assert (lab.folder / "cable.csv.old").exists()


def test_the_bench_file_may_name_a_table_that_is_yet_to_be_measured(lab):
    file = bench(lab, loss="new.csv")
    assert command("bench", "check", "--bench", file).status == 2
    done = command("bench", "loss", "cable", "--bench", file, "--points", "3")
    assert done.status == 0 and "new.csv" in done.out
    assert command("bench", "check", "--bench", file).status != 2


def test_what_the_instruments_cannot_reach_is_left_out_and_said(lab):
    file = bench(lab, range=["1 GHz", "91 GHz"], loss="3 dB")
    found = certify.measure_loss("cable", "x.csv", bench=file, source="generator", points=19)
    assert 16e9 < found.frequencies_hz[-1] < 60e9 and "reach only" in str(found.remarks[0])
    assert found.loss_db == pytest.approx([3] * len(found.loss_db), abs=0.1)


def switched_bench(**more):
    file = bundled_toml("sim", "benches", "sim-switch.toml") | more
    file["instruments"]["generator"] = sim_bench()["instruments"]["generator"]
    return file


def test_a_switched_path_is_selected_first(lab):
    file = lab.bench(switched_bench())
    found = certify.measure_loss("low-pass 7.25 GHz", "x.csv", bench=file, points=2)
    assert found.loss_db == pytest.approx([0.6 - 38, 2.8 - 38], abs=0.1)


@pytest.mark.parametrize("inputs", [{}, {"ANT1": "SP6TC:STATE:1", "generator": "SP6TC:STATE:2"}])
def test_an_unattended_run_checks_the_level_where_the_switch_reaches_the_generator(lab, inputs):
    file = switched_bench(switch_inputs=inputs)
    del file["simulation"]
    for entry in file["instruments"].values():
        entry["resource"] = "TCPIP::127.0.0.1::9::SOCKET"
    planned = certify.plan("demo-uci", "power", bench=lab.bench(file), unattended=True)
    titles = " ".join(str(step.title) for leg in planned.legs for step in leg.steps)
    assert ("analyzer's level" in titles, planned.manual_tasks) == (bool(inputs), ())


def test_a_signal_in_the_noise_gives_no_table(lab):
    file = bench(lab, loss="88 dB")
    done = command(
        "bench", "loss", "cable", "--bench", file, "--source=generator", "--output=x.csv"
    )
    assert done.status == 3 and "noise" in done.err and not (lab.folder / "x.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["drect", "--output=x.csv"], "Did you mean 'direct'"),
        (["V mixer", "--output=x.csv"], "no through connection"),
        (["direct"], "--output"),
        (["direct", "--output=bench.toml"], ".csv"),
        (["low-pass 7.25 GHz", "--output=x.csv", "--source=network-analyzer"], "no amplifier"),
    ],
)
def test_bad_input(lab, arguments, words):
    done = command("bench", "loss", *arguments, "--bench", "sim")
    assert done.status == 2 and words in done.err


def test_a_bench_with_no_source(lab):
    file = one_path_bench()
    file["instruments"] = {"analyzer": file["instruments"]["analyzer"]}
    with pytest.raises(certify.InputError, match="needs a generator"):
        certify.measure_loss(file["paths"][0]["name"], "x.csv", bench=lab.bench(file))
