"""I/Q capture through both vendors' drivers, against what was put on the air."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.fft import next_fast_len

from certify.errors import InstrumentError, LinkError
from certify.model.iq import IqCapture
from certify.model.sweeps import FrontEnd, Sweep
from certify.sim.frame_radio import FrameRadio
from certify.sim.gates import Gate
from certify.sim.scpi import ScpiError
from certify.sim.signals import Chirp, ImpulseRadio, Line, Noise, PulseTrain
from radios import CHANNEL_HZ, FRAMES, Waveform, db
from scenes import LINKS, scene

X_SERIES, FSW = "keysight-x-series", "rs-fsw-iq"
FRONT_END = FrontEnd(0.0, 10.0)
# Above both vendors' preselectors' lowest frequency, and far out on their skirts.
CAPTURE = IqCapture(9e9, 160e6, 100e-6)
TONE = Line(center_hz=9.07e9, power_mw=1e-3)
SWEEP = Sweep(9.02e9, 9.12e9, 1e6, 3e6, "rms", 1001, 0.02)


@pytest.fixture(params=[(m, link) for m in (X_SERIES, FSW) for link in LINKS], ids="-".join)
def bench(request, lab):
    with scene(lab, "analyzer", *request.param) as bench:
        yield bench


@pytest.fixture
def x_series(lab):
    with scene(lab, "analyzer", X_SERIES) as bench:
        yield bench


def undefined(_):
    raise ScpiError(-113, "Undefined header")


def power_mw(record):
    return np.abs(record.samples) ** 2


def filtered_mw(record, rbw_hz, offset_hz=0.0):
    """Behind a Gaussian filter, at four times the rate so that no peak falls between samples."""
    at_hz = np.fft.fftshift(np.fft.fftfreq(len(record.samples), 1 / record.rate_hz)) - offset_hz
    passed = np.fft.fftshift(np.fft.fft(record.samples)) * 0.5 ** (2 * (at_hz / rbw_hz) ** 2)
    size = next_fast_len(4 * len(passed))
    return np.abs(np.fft.ifft(passed, size) * size / len(passed)) ** 2


def on_times_s(record, level_dbm):
    return np.flatnonzero(power_mw(record) > 10 ** (level_dbm / 10)) / record.rate_hz


def frames(gate):
    frame = Waveform.of(FRAMES["bprf"]).frame
    return FrameRadio(
        center_hz=CHANNEL_HZ, density_mw_per_hz=1e-11, width_10db_hz=560e6, frame=frame, gate=gate
    )


def test_a_line_has_its_level_and_offset(bench):
    bench.show(TONE)
    record = bench.driver.capture_iq(CAPTURE, FrontEnd(-10.0, 10.4))
    assert bench.abilities["iq_bandwidth"] == "160000000 Hz"
    assert db(power_mw(record).mean()) == pytest.approx(-30, abs=0.05)
    at_hz = np.fft.fftfreq(len(record.samples), 1 / record.rate_hz)
    assert at_hz[np.abs(np.fft.fft(record.samples)).argmax()] == pytest.approx(70e6, abs=10e3)
    assert record.rate_hz == pytest.approx(200e6)
    assert record.capture == replace(CAPTURE, time_s=pytest.approx(100e-6, abs=30e-9))
    assert (record.front_end, record.overloaded) == (FrontEnd(-10.0, 10.0), False)
    assert record.samples.dtype == np.complex64


def test_a_frame_has_its_true_peak_over_its_density(bench):
    waveform = Waveform.of(FRAMES["bprf"])
    radio = frames(Gate(waveform.length_s, 1e-3))
    bench.show(radio)
    peak_mw = 0.0
    for center_hz in (CHANNEL_HZ + 30e6, CHANNEL_HZ + 100e6):
        capture = IqCapture(center_hz, 160e6, 220e-6, -35.0, -10e-6)
        record = bench.driver.capture_iq(capture, FrontEnd(0.0, 0.0))
        for offset_hz in np.arange(-30e6, 31e6, 15e6):
            peak_mw = max(peak_mw, filtered_mw(record, 50e6, offset_hz).max())
    assert db(peak_mw / radio.highest_density_mw_per_mhz()) == pytest.approx(
        waveform.peak_db(50e6, high_hz=130e6) - waveform.density_db(), abs=0.5
    )


def test_the_delay_reaches_the_second_frame_of_a_ranging_block(bench):
    length_s = Waveform.of(FRAMES["bprf"]).length_s
    # So rare that the analyzer is all but sure to be armed between two blocks.
    bench.show(frames(Gate(length_s, 10.0, (0.0, 2e-3))))
    for delay_s, begins_s in ((-30e-6, 30e-6), (1.95e-3, 50e-6)):
        capture = IqCapture(CHANNEL_HZ, 160e6, 300e-6, -35.0, delay_s)
        record = bench.driver.capture_iq(capture, FRONT_END)
        assert (record.capture.trigger_dbm, record.capture.delay_s) == (-35.0, delay_s)
        assert on_times_s(record, -35)[[0, -1]] == pytest.approx(
            [begins_s, begins_s + length_s], abs=1e-6
        )
    for delay_s in (1e-3, -1e-3):
        between = bench.driver.capture_iq(replace(capture, delay_s=delay_s), FRONT_END)
        assert not (on_times_s(between, -35) < 300e-6).any()


def test_a_trigger_outside_the_bandwidth_never_comes(bench):
    bench.show(replace(TONE, center_hz=9.2e9))
    driver = bench.driver
    driver.link.timeout_s = 0.2
    with pytest.raises(LinkError, match="no answer"):
        driver.capture_iq(replace(CAPTURE, trigger_dbm=-40.0), FRONT_END)
    driver.link.timeout_s = 2.0
    assert driver.acquire(SWEEP, FRONT_END).levels_dbm.max() < -60


def test_sweeps_are_the_same_after_captures_and_the_mode_is_switched_once(bench):
    bench.show(TONE)
    driver = bench.driver
    before = driver.acquire(SWEEP, FRONT_END)
    bench.sent.clear()
    for attenuation_db in (0.0, 30.0):
        driver.capture_iq(CAPTURE, FrontEnd(-20.0, attenuation_db, preamp=True))
    after = driver.acquire(SWEEP, FRONT_END)
    assert sum(line.startswith("INST:") for line in bench.sent) == 2
    assert (after.sweep, after.front_end) == (before.sweep, FRONT_END)
    assert [each.levels_dbm.max() for each in (before, after)] == pytest.approx([-30] * 2, abs=0.1)
    assert np.median(after.levels_dbm) == pytest.approx(np.median(before.levels_dbm), abs=0.3)
    assert db(power_mw(driver.capture_iq(CAPTURE, FRONT_END)).mean()) == pytest.approx(-30, abs=0.1)


def test_an_overload_is_flagged_and_then_forgotten(bench):
    bench.show(replace(TONE, power_mw=3.0))
    assert bench.driver.capture_iq(CAPTURE, FrontEnd(10.0, 0.0)).overloaded
    assert not bench.driver.capture_iq(CAPTURE, FrontEnd(10.0, 30.0)).overloaded


def test_an_fsw_clips_above_its_reference_level(lab):
    with scene(lab, "analyzer", FSW) as bench:
        bench.show(TONE)
        assert bench.driver.capture_iq(CAPTURE, FrontEnd(-40.0, 10.0)).overloaded


@pytest.mark.parametrize("prepared_again", [False, True])
def test_release_protects_both_modes(bench, prepared_again):
    bare, driver = FrontEnd(-30.0, 0.0, preamp=True), bench.driver
    driver.acquire(SWEEP, bare)
    driver.capture_iq(CAPTURE, bare)
    if prepared_again:
        driver.prepare()
    driver.release()
    twin = bench.twin
    assert twin.active_iq_mode is None
    for mode in (twin, twin.iq if hasattr(twin, "iq") else twin.iq_channels["certify IQ"]):
        assert (mode.attenuation_db, mode.preamp) == (20, False)


def test_release_finds_its_way_back_from_a_mode_that_somebody_else_chose(x_series):
    x_series.driver.acquire(SWEEP, FrontEnd(-30.0, 0.0, preamp=True))
    x_series.twin.handle("INST:SEL BASIC")
    x_series.driver.release()
    twin = x_series.twin
    assert (twin.mode, twin.attenuation_db, twin.preamp) == ("SA", 20, False)


def test_each_mode_refuses_the_commands_of_the_other(bench):
    driver = bench.driver
    assert not driver.accepts("WAV:SWE:TIME 1MS")
    assert not driver.accepts("TRAC:IQ:RLEN 1000")
    driver.capture_iq(CAPTURE, FRONT_END)
    assert not driver.accepts("FREQ:SPAN 1MHZ")


@pytest.mark.parametrize(
    ("model", "query", "reply", "widest_mhz"),
    [
        ("keysight-x-series-basic", "", "", 25),
        ("rs-fsw", "", "", 28),
        (X_SERIES, "*OPT?", '"526,B1X"', 25),
        (X_SERIES, "*OPT?", '"526,MPB"', 10),
        (FSW, "*OPT?", "B21,B2000", 10),
    ],
)
def test_it_captures_only_as_wide_as_its_options_allow(lab, model, query, reply, widest_mhz):
    with scene(lab, "analyzer", model) as bench:
        bench.twin.dialogues[query] = reply
        assert bench.abilities["iq_bandwidth"] == f"{widest_mhz}000000 Hz"
        with pytest.raises(InstrumentError, match=f"up to {widest_mhz} MHz"):
            bench.driver.capture_iq(CAPTURE, FRONT_END)
        bench.show(TONE)
        record = bench.driver.capture_iq(IqCapture(9.07e9, widest_mhz * 1e6, 1e-4), FRONT_END)
        assert db(power_mw(record).mean()) == pytest.approx(-30, abs=0.1)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("model", [X_SERIES, FSW])
def test_an_analyzer_without_the_mode_still_sweeps(lab, model, link):
    with scene(lab, "analyzer", model, link) as bench:
        del bench.twin.dialogues["*OPT?"]
        bench.twin.on(":INSTrument:CATalog|LIST", query=undefined)
        assert "iq_bandwidth" not in bench.abilities
        with pytest.raises(InstrumentError, match="no I/Q capture"):
            bench.driver.capture_iq(CAPTURE, FRONT_END)
        bench.show(TONE)
        assert bench.driver.acquire(SWEEP, FRONT_END).levels_dbm.max() > -31
        assert not [line for line in bench.sent if "no answer" in line]


def test_an_fsv_offers_no_capture(lab):
    with scene(lab, "analyzer", FSW) as bench:
        bench.twin.dialogues["*IDN?"] = "Rohde&Schwarz,FSVA3044,1330.5000K44/1,certify-sim"
        assert "iq_bandwidth" not in bench.abilities


def test_an_option_that_does_not_give_its_bandwidth_is_noticed(lab):
    with scene(lab, "analyzer", "rs-fsw") as bench:
        bench.twin.dialogues["*OPT?"] = "B80"
        with pytest.raises(LinkError, match="reads back"):
            bench.driver.capture_iq(replace(CAPTURE, bandwidth_hz=80e6), FRONT_END)


def test_a_record_that_is_not_new_is_no_reading(x_series):
    x_series.driver.capture_iq(CAPTURE, FRONT_END)
    x_series.twin.iq.run = lambda: None
    with pytest.raises(LinkError, match="no new samples"):
        x_series.driver.capture_iq(CAPTURE, FRONT_END)


def density_dbm_per_hz(record):
    return db(filtered_mw(record, 20e6).mean() / (1.0645 * 20e6))


def test_noise_has_its_density(x_series):
    # -150 dBm/Hz, behind 10 dB of attenuation.
    floor = x_series.driver.capture_iq(CAPTURE, FRONT_END)
    assert density_dbm_per_hz(floor) == pytest.approx(-140, abs=0.3)
    x_series.show(Noise(center_hz=9e9, density_mw_per_hz=1e-11, width_10db_hz=500e6))
    record = x_series.driver.capture_iq(CAPTURE, FRONT_END)
    assert density_dbm_per_hz(record) == pytest.approx(-110, abs=0.3)


def test_impulses_have_their_stated_peak_and_density(x_series):
    radio = ImpulseRadio(
        center_hz=9e9, density_mw_per_hz=1e-10, width_10db_hz=500e6, peak_in_50mhz_mw=0.1
    )
    x_series.show(radio)
    record = x_series.driver.capture_iq(replace(CAPTURE, trigger_dbm=-20.0), FRONT_END)
    assert db(filtered_mw(record, 50e6).max()) == pytest.approx(-10, abs=0.15)
    assert density_dbm_per_hz(record) == pytest.approx(-100, abs=0.15)
    # Too dense for impulses that stay apart.
    x_series.show(replace(radio, peak_in_50mhz_mw=0.015))
    record = x_series.driver.capture_iq(CAPTURE, FRONT_END)
    assert density_dbm_per_hz(record) == pytest.approx(-100, abs=0.3)


def test_pulses_and_ramps_are_in_the_passband_for_their_time(x_series):
    pulses = PulseTrain(
        center_hz=9.02e9, power_mw=1e-2, width_s=1e-6, period_s=10e-6, shape="rectangular"
    )
    # It is within 6 dB for 180 MHz of its 1800 MHz.
    ramps = Chirp(center_hz=9e9, power_mw=1e-2, sweep_hz=1800e6, time_s=50e-6)
    for signal in (pulses, ramps):
        x_series.show(signal)
        power = power_mw(x_series.driver.capture_iq(replace(CAPTURE, trigger_dbm=-26.0), FRONT_END))
        on = power > 1e-2 / 4
        assert on[:10].any()
        assert on.mean() == pytest.approx(0.1, abs=0.003)
        assert db(np.median(power[on])) == pytest.approx(-20, abs=0.1)
