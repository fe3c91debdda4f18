from dataclasses import replace

import numpy as np
import pytest

from certify.errors import LinkError
from certify.instruments.roles import AnalyzerAbilities
from certify.model.setup import Operation
from certify.model.sweeps import FrontEnd, Sweep
from support import RARE_BURSTS, spur
from twin_rig import every_driver, rigged

ANRITSU = "anritsu-ms2830a"
# A line of -30 dBm in 200 us bursts, and one that stays on, behind a cable of 1.5 dB.
BURSTS_HZ, STEADY_HZ, SHOWN_DBM = 2e9, 5e9, -31.5
SWEEP = Sweep(4.95e9, 5.05e9, 1e6, 3e6, "peak", 401, 0.02)
FRONT_END = FrontEnd(0.0, 10.0)
TRIGGERED = Sweep(BURSTS_HZ, BURSTS_HZ, 3e6, 3e6, "sample", 1001, 1e-3, 1, -50.0, 100e-6)


def on_air(lab, model, tcp=False, level_dbm=-30):
    spurs = [spur(BURSTS_HZ, -30), spur(STEADY_HZ, level_dbm, bursts=False)]
    dut = lab.dut(burst=RARE_BURSTS, simulate={"spurs": spurs, "peak_power": "-25 dBm/50MHz"})
    return rigged(lab, "analyzer", model, tcp, dut=dut)


def transmit(rig):
    rig.world.operation = Operation("transmit", 7987.2e6)


def peak_dbm(rig, sweep=SWEEP, front_end=FRONT_END):
    return rig.driver.acquire(sweep, front_end).levels_dbm.max()


@pytest.fixture(params=every_driver("analyzer"))
def rig(request, lab):
    with on_air(lab, *request.param) as rig:
        transmit(rig)
        yield rig


@pytest.fixture
def anritsu(lab):
    with on_air(lab, ANRITSU) as rig:
        transmit(rig)
        yield rig


def test_a_line_shows_at_its_frequency_and_level(rig):
    assert AnalyzerAbilities(**rig.abilities).preamp
    trace = rig.driver.acquire(SWEEP, FRONT_END)
    sweep = replace(SWEEP, points=625, time_s=0.0312) if rig.model == "rs-fsu" else SWEEP
    assert (trace.sweep, trace.front_end) == (sweep, FRONT_END)
    assert not (trace.overloaded or trace.uncalibrated)
    assert trace.levels_dbm.max() == pytest.approx(SHOWN_DBM, abs=0.3)
    assert sweep.frequencies_hz()[trace.levels_dbm.argmax()] == pytest.approx(STEADY_HZ, abs=3e5)


def test_it_retunes_up_down_and_through_zero_span(rig):
    edges = [
        (20e9, 21e9),
        (30e6, 1e9),
        (12e9, 12e9),
        (1e9, 2e9),
        (3e9, 3e9),
        (24_000_000_001, 26e9),
    ]
    for start_hz, stop_hz in edges:
        found = rig.driver.acquire(replace(SWEEP, start_hz=start_hz, stop_hz=stop_hz), FRONT_END)
        assert found.sweep.band.edges_hz == (start_hz, stop_hz)


def test_settings_come_back_as_snapped(rig):
    asked = replace(SWEEP, rbw_hz=1.04e6, vbw_hz=2.95e6, points=450)
    trace = rig.driver.acquire(asked, FrontEnd(-10.0, 10.4, preamp=True))
    points = 501 if rig.model.startswith("anritsu") else 625 if rig.model == "rs-fsu" else 450
    time_s = pytest.approx(0.02 * 624 / 449) if rig.model == "rs-fsu" else 0.02
    snapped = replace(SWEEP, points=points, time_s=time_s)
    assert (trace.sweep, len(trace.levels_dbm)) == (snapped, points)
    assert trace.front_end == FrontEnd(-10.0, 10.0, preamp=True)


def test_a_time_too_short_is_lengthened(rig):
    trace = rig.driver.acquire(replace(SWEEP, rbw_hz=30e3, vbw_hz=100e3, time_s=1e-3), FRONT_END)
    assert trace.sweep.time_s >= 100e6 / 30e3**2
    assert not trace.uncalibrated


def test_detectors_on_noise(rig):
    rig.world.operation = Operation()
    levels = {
        detector: rig.driver.acquire(
            replace(SWEEP, detector=detector, points=1001, time_s=0.2), FRONT_END
        ).levels_dbm
        for detector in ("peak", "rms", "sample")
    }
    # -150 dBm/Hz, 10 dB of attenuation, 1.06 MHz. Averaged decibels would read 2.5 dB lower.
    assert levels["rms"].mean() == pytest.approx(-79.7, abs=0.4)
    assert levels["sample"].mean() == pytest.approx(-79.7 - 2.5, abs=0.8)
    assert levels["sample"].std() > 4 * levels["rms"].std()
    assert levels["peak"].mean() > -79.7 + 5


def test_max_hold_holds_each_sweep_and_starts_cleared(rig):
    began_s = rig.world.time_s
    held = replace(SWEEP, count=5, time_s=10.0, points=5001)
    assert peak_dbm(rig, held) == pytest.approx(SHOWN_DBM, abs=0.3)
    assert rig.world.time_s - began_s == pytest.approx(50, abs=1)
    rig.world.operation = Operation()
    assert peak_dbm(rig, held) < -60
    began_s = rig.world.time_s
    peak_dbm(rig, replace(held, count=1))
    assert rig.world.time_s - began_s == pytest.approx(10, abs=1)


@pytest.mark.parametrize("chosen", every_driver("analyzer"))
def test_an_overload_is_flagged_and_then_forgotten(lab, chosen):
    with on_air(lab, *chosen, level_dbm=5) as rig:
        transmit(rig)
        assert rig.driver.acquire(SWEEP, FrontEnd(10.0, 0.0)).overloaded
        assert not rig.driver.acquire(SWEEP, FrontEnd(10.0, 30.0)).overloaded


def test_the_video_trigger_puts_the_burst_after_the_pretrigger(rig):
    trace = rig.driver.acquire(TRIGGERED, FRONT_END)
    on_s = np.flatnonzero(trace.levels_dbm > -40) * trace.sweep.step_s
    assert (on_s[0], on_s[-1]) == pytest.approx((100e-6, 300e-6), abs=3e-6)
    # Free run again: with nothing to trigger on, it still sweeps.
    rig.world.operation = Operation()
    assert peak_dbm(rig, replace(TRIGGERED, trigger_dbm=None)) < -55


def test_a_trigger_that_never_comes_gives_no_trace(rig):
    rig.driver.acquire(TRIGGERED, FRONT_END)
    rig.world.operation = Operation()
    rig.driver.link.timeout_s = 0.2
    with pytest.raises(LinkError, match="no answer"):
        rig.driver.acquire(TRIGGERED, FRONT_END)


def test_leftovers_do_not_reach_the_levels(rig):
    offset = "DISP:WIND:TRAC:Y:RLEV:OFFS"
    dialect = {
        "keysight-x-series": ["CORR:SA:GAIN 7", "FORM:BORD NORM"],
        ANRITSU: [f"{offset}:STAT ON", "TRAC1:TYPE VIEW", "INST SIGANA", "SYST:LANG NAT"],
    }
    rig.by_hand(f"{offset} -20", "UNIT:POW DBUV", "FORM ASC", *dialect.get(rig.model, []))
    # As with a user-defined preset, which keeps them all.
    for reset in ("*RST", ":SYSTem:PRESet"):
        rig.twin.on(reset, lambda _: None)
    rig.driver.prepare()
    assert peak_dbm(rig) == pytest.approx(SHOWN_DBM, abs=0.3)


def test_an_unswept_trace_is_no_reading(rig):
    rig.twin.run = lambda: None
    with pytest.raises(LinkError, match=r"holds -(999|1000), which is no level"):
        rig.driver.acquire(SWEEP, FRONT_END)


def test_release_protects_the_input(rig):
    rig.driver.acquire(SWEEP, FrontEnd(-30.0, 0.0, preamp=True))
    rig.driver.release()
    assert rig.twin.attenuation_db >= 20
    assert not rig.twin.preamp


def test_anritsu_switches_its_video_filter_off_above_10_mhz(anritsu):
    trace = anritsu.driver.acquire(replace(SWEEP, rbw_hz=10e6, vbw_hz=30e6), FRONT_END)
    assert "BAND:VID OFF" in anritsu.sent
    assert trace.sweep.vbw_hz >= 30e6


def test_anritsu_storage_in_another_trace_is_switched_off(anritsu):
    def run_s():
        began_s = anritsu.world.time_s
        peak_dbm(anritsu, replace(SWEEP, time_s=10.0))
        return round(anritsu.world.time_s - began_s)

    anritsu.by_hand("TRAC3:STOR:MODE MAXH", "AVER:COUN 4")
    assert run_s() == 40
    anritsu.twin.on(":SYSTem:PRESet", lambda _: None)
    anritsu.driver.prepare()
    assert run_s() == 10


def test_anritsu_hold_that_ends_early_is_no_reading(anritsu):
    anritsu.twin.on(":TRACe:SWEep:COUNt", query=lambda _: "1")
    with pytest.raises(LinkError, match="only 1 of 3 sweeps"):
        peak_dbm(anritsu, replace(SWEEP, count=3))


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("SWE:POIN 1000", -224),
        ("AVER:COUN 1", -222),
        ("POW:ATT 70DB", -222),
        ("TRAC? TRACE1", -224),
        ("FREQ:STOP 1GHZ;STAR 2GHZ", -222),
        ("SYST:LANG NAT;:TRAC1:TYPE WRIT", -113),
        ("*OPT?", -113),
    ],
)
def test_anritsu_twin_refuses_what_the_instrument_does(anritsu, message, code):
    anritsu.twin.handle(message)
    assert [int(error.split(",")[0]) for error in anritsu.twin.errors] == [code]


def test_transcript_of_a_held_run_on_an_anritsu(anritsu):
    held = replace(SWEEP, count=3)
    anritsu.driver.acquire(held, FRONT_END)
    assert {"POW:ATT 10DB", "BAND 1000000HZ", "BAND:VID 3000000HZ", "SWE:TIME 0.02S"} < {
        *anritsu.sent
    }
    anritsu.sent.clear()
    anritsu.driver.acquire(held, FRONT_END)
    assert " | ".join(anritsu.settings).startswith(
        "TRAC1:STOR:MODE OFF | TRAC1:STOR:MODE? | AVER:COUN 3 | AVER:COUN? | "
        "TRAC1:STOR:MODE MAXH | TRAC1:STOR:MODE? | STAT:ERR? | INIT:MODE:SING;*WAI;:INIT:SWP? | "
        "TRAC? TRAC1 | STAT:ERR? | *OPC?;:INST?"
    )
    read_back = anritsu.settings[anritsu.settings.index("TRAC? TRAC1") :]
    assert {"FREQ:STAR?", "BAND?", "DET?", "POW:ATT?", "TRAC:SWE:COUN?"} < set(read_back)
