"""Beams and lobes that a single turn at one height does not show at their best."""

from dataclasses import replace

import pytest

from millimetre import bench, demo
from sensors import CONFIGURATIONS, GAIN_DBI, Fmcw, Pulsed
from support import row, says, spur

GESTURES = CONFIGURATIONS["gestures"]
FLAT_GAIN = {"30 MHz": f"{GAIN_DBI} dBi", "130 GHz": f"{GAIN_DBI} dBi"}
BEYOND_THE_MAST = "still rises at the end of the mast"


def lobe(azimuth_deg, elevation_deg=0, width_deg=15):
    angles = {"azimuth": azimuth_deg, "elevation": elevation_deg}
    angles |= {"beamwidth": width_deg, "elevation_beamwidth": width_deg}
    return {name: f"{value} deg" for name, value in angles.items()} | {"side_lobes": "25 dB"}


def leak(frequency_hz, port_dbm, **more):
    return spur(frequency_hz, port_dbm + GAIN_DBI, cabinet=True, **more)


def mean_of(lab, cabinet, spurs, band="30.94-31.01GHz", sensor=GESTURES, **keys):
    dut = sensor.dut(antenna_gain=FLAT_GAIN, simulate={"cabinet": cabinet, "spurs": spurs}, **keys)
    run = lab.run(lab.dut(dut), "spurious", bench(lab={"search": "screened"}), band=band)
    return [each for each in run.results if each.quantity == "mean"][-1]


def power_of(lab, dut, lab_bench=None, **options):
    run = lab.run(lab.dut(dut), "power", lab_bench or bench("oscilloscope"), **options)
    return row(run, "peak", reference="eirp")


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-29, "FAIL"), (-31, "PASS")])
def test_a_lobe_between_two_heights_is_found_beside_one_that_seems_stronger(
    lab, level_dbm, verdict
):
    mean = mean_of(lab, lobe(97, 17), [leak(31e9, level_dbm), spur(30.95e9, -37)])
    assert (mean.verdict, mean.value) == (verdict, pytest.approx(level_dbm, abs=0.3))


@pytest.mark.parametrize(
    "legal",
    [spur(31e9, -31), spur(31.003e9, -38, bursts=False), spur(30.99e9, -34, bandwidth="40 MHz")],
    ids=["a wider lobe", "a steady line", "noise"],
)
def test_a_narrow_lobe_is_found_behind_what_seems_stronger_at_its_frequency(lab, legal):
    mean = mean_of(lab, lobe(187.5), [leak(31e9, -28.5), legal])
    assert (mean.verdict, mean.value) == ("FAIL", pytest.approx(-28.5, abs=0.3))


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-28, "INCONCLUSIVE"), (-35, "PASS")])
def test_a_lobe_beyond_the_mast_passes_only_far_under_its_limit(lab, level_dbm, verdict):
    mean = mean_of(lab, lobe(90, 80, 70), [leak(31e9, level_dbm)])
    assert mean.verdict == verdict and says(mean, BEYOND_THE_MAST) == (verdict != "PASS")


def test_a_lobe_that_only_the_sum_over_antennas_puts_over_the_limit_is_found(lab):
    sensor, antennas = CONFIGURATIONS["low-power-presence"], ["TX1", "TX2", "TX3", "TX4"]
    lines = [leak(80e9, -34.5)]
    total = mean_of(lab, lobe(97.5), lines, "79.99-80.01GHz", sensor, antennas=antennas)
    assert (total.verdict, total.value) == ("FAIL", pytest.approx(-28.5, abs=0.4))


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-29, "FAIL"), (-31, "PASS")])
def test_the_lobe_of_one_transmitter_in_eight_is_found(lab, level_dbm, verdict):
    spurs = [leak(31e9, level_dbm, turn=2), spur(30.95e9, -33)]
    truth = {"cabinet": lobe(97), "spurs": spurs, "turns": ["0 dB"] * 8}
    dut = Fmcw(40, 60, 48, 30, 3000, 9).dut(antenna_gain=FLAT_GAIN, simulate=truth)
    run = lab.run(
        lab.dut(dut), "spurious", bench(lab={"search": "screened"}), band="30.94-31.01GHz"
    )
    mean = [each for each in run.results if each.quantity == "mean"][-1]
    assert (mean.verdict, mean.value) == (verdict, pytest.approx(level_dbm, abs=0.3))


def test_many_steady_lines_are_not_taken_for_bursts_near_the_limit(lab, monkeypatch):
    monkeypatch.setattr("certify.measurements.emissions.all_round._MOST_FOLLOWED", 2)
    lines = [leak(30.02e9 + n * 160e6, -54, bursts=False) for n in range(3)]
    mean = mean_of(lab, lobe(100, 0, 30), lines, "30-30.4GHz", CONFIGURATIONS["2d"])
    assert (mean.verdict, mean.value) == ("PASS", pytest.approx(-54, abs=3))


@pytest.mark.parametrize(("eirp_dbm", "verdict"), [(17.6, "FAIL"), (16.4, "PASS")])
def test_a_nearer_horn_is_put_at_the_same_elevation(lab, eirp_dbm, verdict):
    sensor, beam = Pulsed(1.5, 26.6, 2.7, 33, eirp_dbm), {"antenna": lobe(40, 22, 30)}
    peak = power_of(lab, sensor.dut(simulate=beam), bench())
    assert (peak.verdict, peak.value) == (verdict, pytest.approx(eirp_dbm, abs=0.3))


def test_a_main_beam_beyond_the_mast_does_not_pass(lab):
    dut = replace(GESTURES, eirp_dbm=14.5).dut(simulate={"antenna": lobe(0, 80, 70)})
    peak = power_of(lab, dut)
    assert peak.verdict == "INCONCLUSIVE" and says(peak, BEYOND_THE_MAST)


@pytest.mark.parametrize("seed", range(2))
def test_a_wrongly_declared_frame_does_not_mislead_the_aiming(lab, seed):
    dut = Fmcw(30, 36, 8, 250, 2700, 12).dut(simulate={"antenna": lobe(130, 0, 60)})
    peak = power_of(lab, dut | {"burst": dut["burst"] | {"period": "1 ms"}}, seed=seed)
    assert (peak.verdict, peak.value) == ("PASS", pytest.approx(12, abs=0.3))


def test_without_motors_the_operator_turns_the_dut_to_its_main_beam(lab):
    dut = replace(GESTURES, eirp_dbm=14).dut(simulate={"antenna": lobe(50, 8, 60)})
    peak = power_of(lab, dut, bench("turntable", "mast", "oscilloscope"))
    assert (peak.verdict, peak.value) == ("FAIL", pytest.approx(14, abs=0.3))


def skywards(lab, antenna, spurs=(), **keys):
    """The demo's -45 dBm/MHz go into -1 dBi, less the side lobes' depth."""
    dut = demo("demo-radar-22ghz", antenna=antenna, spurs=list(spurs)) | keys
    return row(lab.run(lab.dut(dut), "elevation", bench()), "mean", 24.5e9)


@pytest.mark.parametrize(("side_lobes", "verdict"), [("18.9 dB", "FAIL"), ("23 dB", "PASS")])
def test_skywards_both_polarisations_count_whatever_is_declared(lab, side_lobes, verdict):
    assert skywards(lab, {"side_lobes": side_lobes, "polarization": "circular"}).verdict == verdict


def test_skywards_a_steady_line_does_not_hide_bursts(lab):
    line, bursts = spur(25.5e9, -49.5, bursts=False), {"length": "1 ms", "period": "10 ms"}
    assert skywards(lab, {"side_lobes": "18.3 dB"}, [line], burst=bursts).verdict == "FAIL"
