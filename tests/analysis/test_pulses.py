import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.analysis.pulses import (
    carrier_envelope,
    detector_envelope,
    held_carrier_envelope,
    measure_pulse,
)
from certify.model.waveforms import Waveform

WIDTH_S, PERIOD_S, CARRIER_HZ = 1.6e-9, 26.6e-9, 60.5e9
# 10 mW is 1 V peak into 50 ohms.
PEAK_MW = 10.0
SHAPES = ("rectangular", "gaussian")


def power(shape, step_s, time_s=60e-9, first_s=5e-9):
    times_s = np.arange(0, time_s, step_s)
    away = np.abs((times_s - first_s + PERIOD_S / 2) % PERIOD_S - PERIOD_S / 2) / (WIDTH_S / 2)
    return times_s, (away < 1) * 1.0 if shape == "rectangular" else 0.5 ** (away**2)


def recorded(volts, step_s, noise_v=0.01, holes=0.01):
    random = np.random.default_rng(2)
    volts = random.normal(volts, noise_v)
    volts[random.random(len(volts)) < holes] = np.nan
    return Waveform(volts.astype(np.float32), step_s, False)


def carrier(shape, step_s, carrier_hz=CARRIER_HZ, **timing):
    times_s, share = power(shape, step_s, **timing)
    return recorded(np.sqrt(share) * np.cos(2 * np.pi * carrier_hz * times_s + 1), step_s)


def assert_true_to_the_pulse(pulse, period_s=PERIOD_S):
    assert 10 * np.log10(pulse.peak_mw / PEAK_MW) == pytest.approx(0, abs=0.2)
    assert pulse.width_s == pytest.approx(WIDTH_S, rel=0.03, abs=0)
    assert pulse.period_s == (period_s and pytest.approx(period_s, rel=0.003, abs=0))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("step_ps", [1, 3.90625, 5, 12, 21, 29])
def test_a_carrier_sampled_or_under_sampled_with_holes(shape, step_ps):
    assert_true_to_the_pulse(measure_pulse(carrier_envelope(carrier(shape, step_ps * 1e-12))))


@given(st.sampled_from(SHAPES), st.floats(2e-12, 40e-12), st.floats(57e9, 64e9))
def test_at_any_step_it_is_right_or_declines(shape, step_s, carrier_hz):
    pulse = measure_pulse(carrier_envelope(carrier(shape, step_s, carrier_hz)))
    if pulse is not None or step_s < 6e-12:
        assert_true_to_the_pulse(pulse)


@pytest.mark.parametrize("cycles_per_step", [0.5, 1.0, 1.001])
def test_a_step_in_time_with_the_carrier_shows_no_envelope(cycles_per_step):
    waveform = carrier("gaussian", cycles_per_step / CARRIER_HZ)
    assert measure_pulse(carrier_envelope(waveform)) is None


@pytest.mark.parametrize("shape", SHAPES)
def test_a_carrier_that_is_not_locked_to_the_trigger(shape):
    _, share = power(shape, 1e-13, time_s=10e-9)
    phases = np.random.default_rng(3).uniform(0, 2 * np.pi, len(share))
    waveform = recorded(np.sqrt(share) * np.cos(phases), 1e-13)
    assert_true_to_the_pulse(measure_pulse(carrier_envelope(waveform)), None)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("volts_per_mw", [0.1, -0.1])
def test_a_detector_of_either_polarity(shape, volts_per_mw):
    waveform = recorded(power(shape, 2e-11)[1] * PEAK_MW * volts_per_mw, 2e-11)
    assert_true_to_the_pulse(measure_pulse(detector_envelope(waveform, volts_per_mw)))


def test_a_held_carrier_is_its_amplitude():
    waveform = Waveform(np.array([1, -1, np.nan, -1, 0], np.float32), 1e-6, False)
    assert held_carrier_envelope(waveform).power_mw == pytest.approx([10, 10, 10, 10, 0])


def test_a_pulse_cut_by_the_records_edge_is_not_measured():
    assert_true_to_the_pulse(measure_pulse(carrier_envelope(carrier(SHAPES[0], 4e-12, first_s=0))))
    cut = carrier(SHAPES[0], 4e-12, first_s=0, time_s=10e-9)
    assert measure_pulse(carrier_envelope(cut)) is None


@pytest.mark.parametrize("amplitude_v", [0.0, 1.0])
def test_noise_and_a_steady_carrier_hold_no_pulse(amplitude_v):
    waveform = recorded(amplitude_v * np.cos(1.5 * np.arange(20_000)), 4e-12)
    assert measure_pulse(carrier_envelope(waveform)) is None
    assert measure_pulse(detector_envelope(waveform, 1.0)) is None


def test_noise_shows_as_the_floor_and_never_lowers_the_peak():
    times_s, share = power("gaussian", 4e-12)
    waveform = recorded(np.sqrt(share) * np.cos(2 * np.pi * CARRIER_HZ * times_s), 4e-12, 0.2)
    pulse = measure_pulse(carrier_envelope(waveform))
    assert pulse.floor_mw == pytest.approx(0.2**2 / 50 * 1e3, rel=0.1)
    assert pulse.peak_mw > PEAK_MW
