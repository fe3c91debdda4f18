"""Sensors whose ramps or bursts are not all alike, or whose frame is long."""

from dataclasses import replace

import pytest

from certify.sim.gates import Gate
from certify.sim.signals import Chirp, PulseTrain
from certify.sim.truth import Device
from millimetre import bench, only
from sensors import Fmcw, Pulsed
from support import row, says, spur

CONDUCTED = {"ports": ["ANT1"]}
FSW = {"instruments": {"analyzer": {"resource": "SIM::rs-fsw-50"}}}


@pytest.fixture
def also_emits(monkeypatch):
    """Adds a changed copy of the wanted emission, which no DUT file can describe."""

    def add(starts_s=(), length_s=0.0, moved_hz=0.0, level_db=0.0, **changes):
        real = Device.emissions

        def changed(own):
            gate = Gate(length_s, own.gate.period_s, tuple(starts_s))
            timing = {"gate": gate} if starts_s else {}
            if starts_s and isinstance(own, Chirp):
                timing |= {"ramps": gate, "time_s": length_s}
            power_mw, center_hz = own.power_mw * 10 ** (level_db / 10), own.center_hz + moved_hz
            return replace(own, power_mw=power_mw, center_hz=center_hz, **timing, **changes)

        def emissions(*arguments):
            sent = real(*arguments)
            return sent + [changed(x) for x in sent if isinstance(x, Chirp | PulseTrain)]

        monkeypatch.setattr(Device, "emissions", emissions)

    return add


def on_time(lab, dut, lab_bench=None):
    return row(lab.run(lab.dut(dut), "tx-time", lab_bench or bench("oscilloscope")), "on_time")


def eirp(lab, dut):
    return row(lab.run(lab.dut(dut), "power", bench()), "peak", reference="eirp")


@pytest.mark.parametrize(("ramps", "verdict"), [(74, "PASS"), (92, "FAIL")])
def test_the_ramps_of_a_weak_transmitter_count(lab, ramps, verdict):
    sensor = Fmcw(40, 60, ramps, 50, 3000, 9)
    found = on_time(lab, sensor.dut(**CONDUCTED, simulate={"turns": ["0 dB", "-24 dB"]}))
    assert (found.verdict, found.value) == (verdict, pytest.approx(sensor.on_percent, abs=0.2))


@pytest.mark.parametrize(("ramps", "verdict"), [(74, "PASS"), (92, "INCONCLUSIVE")])
def test_declared_ramps_may_lie_under_the_noise(lab, ramps, verdict):
    dut = Fmcw(40, 60, ramps, 50, 3000, 9).dut(**CONDUCTED, simulate={"turns": ["0 dB", "-50 dB"]})
    found = on_time(lab, dut)
    assert found.verdict == verdict and says(found, "Fewer ramps show") == (verdict != "PASS")


def test_idle_time_that_is_not_declared_hides_no_ramp(lab):
    dut = Fmcw(40, 60, 74, 50, 3000, 9).dut(**CONDUCTED, chirp={"period": "40 us"})
    assert on_time(lab, dut).verdict == "PASS"


def test_a_sideband_of_the_chirp_is_no_ramp(lab, also_emits):
    also_emits(moved_hz=-1e9, level_db=-15)
    sensor = Fmcw(40, 120, 74, 50, 3000, 9)
    found = on_time(lab, sensor.dut(**CONDUCTED))
    assert (found.verdict, found.value) == ("PASS", pytest.approx(sensor.on_percent, abs=0.2))


def test_two_strong_crossings_in_each_ramp_shorten_no_ramp(lab, also_emits):
    also_emits([8e-6 + 120e-6 * n for n in range(92)], 40e-6)
    found = on_time(lab, Fmcw(40, 120, 92, 50, 3000, 9).dut(**CONDUCTED))
    assert found.verdict == "INCONCLUSIVE" and says(found, "crossed again")


def test_a_faint_sweep_between_the_ramps_is_no_sure_failure(lab, also_emits):
    also_emits([100e-6 + 200e-6 * n for n in range(60)], 40e-6, level_db=-24)
    found = on_time(lab, Fmcw(40, 200, 60, 50, 3000, 9).dut(**CONDUCTED))
    assert found.verdict == "INCONCLUSIVE" and says(found, "may be a leak")


@pytest.mark.parametrize("analyzer", [{}, FSW], ids=["keysight", "rs"])
@pytest.mark.parametrize(("ramps", "verdict"), [(120, "PASS"), (160, "FAIL")])
def test_close_ramps_in_a_long_frame(lab, analyzer, ramps, verdict):
    sensor = Fmcw(24, 31, ramps, 1800 if analyzer else 750, 3000, 9)
    found = on_time(lab, sensor.dut(**CONDUCTED), bench("oscilloscope", **analyzer))
    assert (found.verdict, found.value) == (verdict, pytest.approx(sensor.on_percent, abs=0.2))


@pytest.mark.parametrize(("eirp_dbm", "verdict"), [(12.5, "PASS"), (13.5, "FAIL")])
def test_the_power_of_one_frame_in_a_second(lab, eirp_dbm, verdict):
    found = eirp(lab, Fmcw(54.4, 69.45, 48, 1000, 460, eirp_dbm).dut(**CONDUCTED))
    assert (found.verdict, found.value) == (verdict, pytest.approx(eirp_dbm, abs=0.2))


@pytest.mark.parametrize(
    ("turns", "rounds", "eirp_dbm", "verdict"), [(5, 6, 12.6, "PASS"), (12, 1, 13.4, "FAIL")]
)
def test_the_strongest_of_many_transmitters(lab, turns, rounds, eirp_dbm, verdict):
    truth = {"turns": ["-2.5 dB"] * (turns - 1) + ["0 dB"]}
    sensor = Fmcw(40, 60, turns * rounds, 20, 3000, eirp_dbm)
    found = eirp(lab, sensor.dut(**CONDUCTED, simulate=truth))
    assert (found.verdict, found.value) == (verdict, pytest.approx(eirp_dbm, abs=0.2))


@pytest.mark.parametrize(
    ("first_s", "spacing_s", "sweep_hz", "moved_hz", "analyzer"),
    [(8e-3, 60e-6, 1e9, 0, {}), (8e-3, 60e-6, 1e8, 33e7, {}), (60e-6, 120e-6, 1e9, 11e8, FSW)],
    ids=["subframe", "narrow", "between the ramps, like an image"],
)
def test_a_second_profile_inside_the_band_gets_no_pass(
    lab, also_emits, first_s, spacing_s, sweep_hz, moved_hz, analyzer
):
    also_emits([first_s + spacing_s * n for n in range(48)], 50e-6, moved_hz, sweep_hz=sweep_hz)
    dut = Fmcw(50, 120, 48, 50, 3600, 9).dut(**CONDUCTED)
    found = on_time(lab, dut, bench("oscilloscope", **analyzer))
    assert found.verdict == "INCONCLUSIVE" and says(found, "one profile at a time")


def test_the_oscilloscope_shows_what_the_analyzer_did_not_count(lab, also_emits):
    also_emits([8e-3], 3e-3, sweep_hz=1e9)
    found = on_time(lab, Fmcw(50, 60, 32, 50, 3600, 9).dut(**CONDUCTED), bench())
    assert found.verdict == "INCONCLUSIVE" and says(found, "The oscilloscope shows more")


@pytest.mark.parametrize(
    ("second", "without"),
    [({"width_s": 0.27e-9}, ["oscilloscope"]), ({"level_db": -15}, [])],
    ids=["shorter pulses", "weaker, with an oscilloscope"],
)
@pytest.mark.parametrize(("length_ms", "verdict"), [(1.1, "PASS"), (1.5, "FAIL")])
def test_a_second_kind_of_pulse_counts(lab, also_emits, second, without, length_ms, verdict):
    also_emits([2.2e-3], length_ms / 1e3, **second)
    found = on_time(lab, Pulsed(2.13, 76.92, 2, 100, 11).dut(**CONDUCTED), bench(*without))
    true_percent = 100 * (2 + length_ms) / 33
    assert (found.verdict, found.value) == (verdict, pytest.approx(true_percent, abs=0.1))


@pytest.mark.parametrize(("eirp_dbm", "verdict"), [(12.6, "PASS"), (13.4, "FAIL")])
def test_a_gain_that_rises_across_the_chirp(lab, eirp_dbm, verdict):
    gain = {"57 GHz": "2 dBi", "58.5 GHz": "2 dBi", "62.5 GHz": "5 dBi", "64 GHz": "5 dBi"}
    found = eirp(lab, Fmcw(40, 60, 48, 50, 4000, eirp_dbm).dut(antenna_gain=gain))
    assert (found.verdict, found.value) == (verdict, pytest.approx(eirp_dbm, abs=0.2))


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-31, "PASS"), (-29, "FAIL")])
def test_the_spur_of_one_transmitter_beside_a_line_of_all(lab, level_dbm, verdict):
    """The screen's RMS sweep shows the other line higher."""
    spurs = [spur(70.25e9, level_dbm, turn=2), spur(71.25e9, -32)]
    truth, near = {"turns": ["0 dB"] * 6, "spurs": spurs}, only("spurious", (69.75, 71.75))
    dut = Fmcw(40, 60, 48, 30, 3000, 9).dut(**CONDUCTED, simulate=truth, waivers=near)
    mean = row(lab.run(lab.dut(dut), "spurious", bench(lab={"search": "screened"})), "mean", 70e9)
    assert (mean.verdict, mean.value) == (verdict, pytest.approx(level_dbm, abs=0.3))


@pytest.mark.parametrize(("period", "differs"), [("60 us", False), ("120 us", True)])
def test_an_antenna_alone_is_compared_with_its_share_of_the_declared_ramps(lab, period, differs):
    true = Fmcw(40, 60, 48, 30, 3000, 6).dut(antennas=["TX1", "TX2", "TX3"])
    dut = true | {"chirp": true["chirp"] | {"period": period}, "simulate": {"chirp": true["chirp"]}}
    run = lab.run(lab.dut(dut), "power", bench())
    assert any(says(each, "not what its file declares") for each in run.results) == differs
