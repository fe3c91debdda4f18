from dataclasses import replace

import numpy as np
import pytest

from certify.analysis.pulses import (
    carrier_envelope,
    detector_envelope,
    held_carrier_envelope,
    measure_pulse,
)
from certify.errors import InstrumentError
from certify.instruments.profiles import profiles_for
from certify.instruments.roles import OscilloscopeAbilities
from certify.model.waveforms import Capture
from certify.sim.gates import Gate
from certify.sim.signals import Chirp, Line, PulseTrain
from scenes import LINKS, scene

MODELS = list(profiles_for("oscilloscope"))
REAL_TIME = [name for name in MODELS if name != "keysight-dca"]
BURSTS = Gate(2.7e-3, 33e-3)
# 0.1 mW is 100 mV peak into 50 ohms.
PULSES = PulseTrain(
    center_hz=60.5e9, power_mw=0.1, width_s=1.6e-9, period_s=26.6e-9, shape="gaussian", gate=BURSTS
)
CHIRPS = Chirp(center_hz=60.5e9, power_mw=0.1, sweep_hz=5e9, time_s=133e-6, gate=BURSTS)
CAPTURE = Capture(70e-9, 5e-12, 0.15, trigger_v=0.05, pretrigger_s=5e-9)
DETECTOR = {"detector": {"sensitivity": "1 V/mW", "square_law_to": "0 dBm"}}


def assert_true_to_the_pulse(pulse, within_db=0.2, width_s=1.6e-9):
    assert 10 * np.log10(pulse.peak_mw) == pytest.approx(-10, abs=within_db)
    assert pulse.width_s == pytest.approx(width_s, rel=0.03)
    assert pulse.period_s == pytest.approx(26.6e-9, rel=0.01)


@pytest.mark.parametrize("shape", ["gaussian", "rectangular"])
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("model", MODELS)
def test_the_carrier_of_a_pulse(lab, model, link, shape):
    with scene(lab, "oscilloscope", model, link) as bench:
        bench.show(replace(PULSES, shape=shape))
        waveform = bench.driver.capture(CAPTURE)
        abilities = OscilloscopeAbilities.model_validate(bench.abilities)
    assert abilities.bandwidth_hz >= 70e9 and abilities.min_step_s <= 5e-12
    assert np.isnan(waveform.volts).any() == abilities.sampling == (model not in REAL_TIME)
    assert not waveform.clipped
    assert waveform.step_s <= 5.0001e-12 and len(waveform.volts) * waveform.step_s > 69.99e-9
    assert np.nanmax(waveform.volts) == pytest.approx(0.1, rel=0.05)
    assert_true_to_the_pulse(measure_pulse(carrier_envelope(waveform)))


@pytest.mark.parametrize("model", MODELS)
def test_clipped_samples_lie_at_the_edge_on_their_own_side(lab, model):
    with scene(lab, "oscilloscope", model) as bench:
        bench.show(replace(PULSES, power_mw=1.0))
        waveform = bench.driver.capture(CAPTURE)
    assert waveform.clipped
    assert np.nanmax(np.abs(waveform.volts)) == pytest.approx(0.15)
    high, low = ((side * waveform.volts > 0.1499).sum() for side in (1, -1))
    assert high > 100 and low == pytest.approx(high, rel=0.1)


@pytest.mark.parametrize("model", MODELS)
def test_a_carrier_beyond_the_bandwidth_is_rolled_off(lab, model):
    with scene(lab, "oscilloscope", model) as bench:
        edge_hz = OscilloscopeAbilities.model_validate(bench.abilities).bandwidth_hz
        bench.show(Line(center_hz=edge_hz, power_mw=0.1))
        waveform = bench.driver.capture(replace(CAPTURE, trigger_v=None))
    assert np.nanmean(waveform.volts**2) / 50 == pytest.approx(0.05e-3, rel=0.03)


@pytest.mark.parametrize("model", MODELS)
def test_a_detector_shows_the_envelope_and_compresses(lab, model):
    with scene(lab, "oscilloscope", model, **DETECTOR) as bench:
        bench.show(PULSES)
        waveform = bench.driver.capture(replace(CAPTURE, step_s=2e-11))
        bench.show(replace(PULSES, power_mw=100.0))
        assert bench.driver.capture(CAPTURE).clipped
    # A Gaussian video response of 1 GHz is 0.31 ns wide, and widths add as squares.
    pulse = measure_pulse(detector_envelope(waveform, 1.0))
    assert_true_to_the_pulse(pulse, within_db=0.3, width_s=np.hypot(1.6e-9, 0.31e-9))
    weak = {"detector": {"sensitivity": "1 V/mW", "square_law_to": "-20 dBm"}}
    with scene(lab, "oscilloscope", model, **weak) as bench:
        bench.show(PULSES)
        assert np.nanmax(bench.driver.capture(replace(CAPTURE, trigger_v=0.02)).volts) < 0.06


@pytest.mark.parametrize("model", REAL_TIME)
def test_the_trigger_lies_after_the_pretrigger(lab, model):
    with scene(lab, "oscilloscope", model, **DETECTOR) as bench:
        for signal, capture in ((PULSES, CAPTURE), (CHIRPS, Capture(0.01, 1e-5, 0.15, 0.05, 2e-3))):
            bench.show(signal)
            waveform = bench.driver.capture(capture)
            rise_s = np.argmax(waveform.volts > 0.05) * waveform.step_s
            assert rise_s == pytest.approx(capture.pretrigger_s, rel=0.02)


@pytest.mark.parametrize("signal", [PULSES, CHIRPS], ids=["pulses", "chirps"])
@pytest.mark.parametrize("path", [{}, DETECTOR], ids=["carrier", "detector"])
@pytest.mark.parametrize("model", REAL_TIME)
def test_slow_steps_show_whole_bursts(lab, model, path, signal):
    with scene(lab, "oscilloscope", model, **path) as bench:
        bench.show(signal)
        waveform = bench.driver.capture(Capture(0.099, 7e-6, 0.15))
    assert waveform.step_s <= 7e-6
    envelope = detector_envelope(waveform, 1.0) if path else held_carrier_envelope(waveform)
    bursts = measure_pulse(envelope)
    assert (bursts.width_s, bursts.period_s) == pytest.approx((2.7e-3, 33e-3), rel=0.01)
    assert bursts.peak_mw == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("model", MODELS)
def test_no_trigger_is_an_error_and_never_the_old_record(lab, model):
    with scene(lab, "oscilloscope", model, timeout="50 ms") as bench:
        short = replace(CAPTURE, time_s=1e-10)
        bench.show(PULSES)
        bench.driver.capture(short)
        bench.show()
        with pytest.raises(InstrumentError, match="saw no trigger"):
            bench.driver.capture(short)
        bench.show(PULSES)
        assert len(bench.driver.capture(short).volts) >= 20


@pytest.mark.parametrize("model", MODELS)
def test_a_step_that_it_cannot_reach_is_refused(lab, model):
    with scene(lab, "oscilloscope", model) as bench:
        bench.show(PULSES)
        with pytest.raises(InstrumentError, match="are needed"):
            bench.driver.capture(replace(CAPTURE, step_s=1e-13))


@pytest.mark.parametrize("model", MODELS)
def test_a_channel_that_it_lacks_is_refused(lab, model):
    with scene(lab, "oscilloscope", model) as bench:
        driver = bench.rack.identify("oscilloscope").driver
        driver.profile = driver.profile.model_copy(update={"channel": 9})
        with pytest.raises(InstrumentError, match="Undefined header"):
            driver.prepare()
