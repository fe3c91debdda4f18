"""The simulator's closed forms against figures computed by brute force.

Those come from sampled complex baseband through a Gaussian filter tuned to the carrier. Pulses and
chirps are in dB over the envelope's peak power, and noise in dB over density times RBW.
"""

import numpy as np
import pytest

from certify.sim.detection import Arrival, Pass, detect
from certify.sim.signals import Chirp, PulseTrain

TOLERANCE_DB = 0.3
CENTER_HZ = 60.5e9
# Shape, width, period, RBW; peak reading, RMS reading, mean of the train.
PULSE_TRAINS = [
    ("rectangular", 1.596e-09, 2.66e-08, 1e6, -24.44, -24.44, -12.22),
    ("rectangular", 1.596e-09, 2.66e-08, 3e6, -24.44, -24.44, -12.22),
    ("rectangular", 1.596e-09, 2.66e-08, 8e6, -24.44, -24.44, -12.22),
    ("rectangular", 1.596e-09, 2.66e-08, 28e6, -23.12, -24.38, -12.22),
    ("rectangular", 1.596e-09, 2.66e-08, 40e6, -20.36, -23.75, -12.22),
    ("rectangular", 1.596e-09, 2.66e-08, 80e6, -14.41, -20.93, -12.22),
    ("gaussian", 1.596e-09, 2.66e-08, 1e6, -20.88, -20.88, -11.95),
    ("gaussian", 1.596e-09, 2.66e-08, 8e6, -20.88, -20.88, -11.95),
    ("gaussian", 1.596e-09, 2.66e-08, 40e6, -16.88, -20.22, -11.95),
    ("gaussian", 1.596e-09, 2.66e-08, 80e6, -11.12, -17.51, -11.95),
    ("gaussian", 1e-09, 1e-06, 0.1e6, -56.45, -56.45, -29.73),
    ("gaussian", 1e-09, 1e-06, 1e6, -52.88, -55.94, -29.73),
    ("gaussian", 1e-09, 1e-06, 3e6, -43.35, -51.4, -29.73),
    ("gaussian", 1e-09, 1e-06, 50e6, -18.97, -39.21, -29.73),
    ("rectangular", 1e-06, 0.001, 0.03e6, -26.88, -44.93, -29.99),
    ("rectangular", 1e-06, 0.001, 0.3e6, -7.33, -35.15, -29.99),
    ("rectangular", 1e-06, 0.001, 3e6, 0.0, -30.44, -29.99),
]
# Sweep, time, RBW; peak reading, RMS reading.
CHIRPS = [
    (5.35e9, 0.000133, 1e6, -12.5, -37.01),
    (5.35e9, 0.000133, 3e6, -3.45, -32.24),
    (5.35e9, 0.000133, 8e6, -0.16, -27.98),
    (1e9, 0.001, 1e6, -0.39, -29.73),
    (4e9, 2e-05, 1e6, -19.46, -35.75),
]


def assert_reads(power, expected_db):
    assert 10 * np.log10(power) == pytest.approx(expected_db, abs=TOLERANCE_DB)


def shown(detection, signal, rbw_hz, span_hz):
    sweep = Pass(CENTER_HZ - span_hz / 2, CENTER_HZ + span_hz / 2, 101, 0.0, 1.0, rbw_hz, rbw_hz)
    arrivals = [Arrival(signal, np.ones_like)]
    quiet = np.full(sweep.points, 1e-22)
    return detect(detection, sweep, arrivals, lambda _: quiet, np.random.default_rng(1))[50]


def noise(detection, points, dwell_s, rbw_hz=1e6):
    sweep = Pass(CENTER_HZ, CENTER_HZ, points, 0.0, dwell_s * (points - 1), rbw_hz, rbw_hz)
    return detect(detection, sweep, [], np.ones_like, np.random.default_rng(1)) / rbw_hz


@pytest.mark.parametrize("span_in_rbws", [0, 5])
@pytest.mark.parametrize("row", PULSE_TRAINS, ids=str)
def test_pulse_trains(row, span_in_rbws):
    shape, width_s, period_s, rbw_hz, peak_db, rms_db, mean_db = row
    train = PulseTrain(
        center_hz=CENTER_HZ, power_mw=1.0, width_s=width_s, period_s=period_s, shape=shape
    )
    assert_reads(shown("peak", train, rbw_hz, span_in_rbws * rbw_hz), peak_db)
    assert_reads(shown("rms", train, rbw_hz, span_in_rbws * rbw_hz), rms_db)
    assert_reads(train.mean_mw, mean_db)


@pytest.mark.parametrize("span_hz", [0, 8e9])
@pytest.mark.parametrize("row", CHIRPS, ids=str)
def test_chirps(row, span_hz):
    sweep_hz, time_s, rbw_hz, peak_db, rms_db = row
    chirp = Chirp(center_hz=CENTER_HZ, power_mw=1.0, sweep_hz=sweep_hz, time_s=time_s)
    assert_reads(shown("peak", chirp, rbw_hz, span_hz), peak_db)
    assert_reads(shown("rms", chirp, rbw_hz, span_hz), rms_db)


def test_the_mean_of_noise():
    assert_reads(noise("rms", 2001, 1e-4).mean(), 0.27)
    assert_reads(noise("sample", 50_001, 1e-5).mean(), 0.27)


def test_the_mean_of_noise_in_decibels():
    assert_reads(np.exp(np.log(noise("sample", 50_001, 1e-5)).mean()), -2.24)
    assert_reads(noise("log-average", 2001, 1e-4).mean(), -2.24)


@pytest.mark.parametrize(
    ("dwell_times_rbw", "median_db"),
    [(1, 2.42), (10, 6.07), (100, 8.25), (1000, 9.68), (10_000, 10.82)],
)
def test_the_peak_of_noise(dwell_times_rbw, median_db):
    assert_reads(np.median(noise("peak", 20_001, dwell_times_rbw / 1e6)), median_db)


@pytest.mark.parametrize(("samples_per_ms", "bias_db"), [(100, 0.9), (1000, 0.31), (4000, 0.24)])
def test_the_highest_millisecond_of_ten_reads_noise_high(samples_per_ms, bias_db):
    power = noise("sample", 40 * 10 * samples_per_ms, 1e-3 / samples_per_ms)
    totals = np.cumsum(power.reshape(40, -1), axis=1)
    means = (totals[:, samples_per_ms:] - totals[:, :-samples_per_ms]) / samples_per_ms
    assert_reads(means.max(axis=1).mean() / power.mean(), bias_db)


@pytest.mark.parametrize(
    ("shape", "occupied_hz", "down_10_hz", "down_23_hz"),
    [("gaussian", 966e6, 804e6, 1218e6), ("rectangular", 20_572e6, 1476e6, 8992e6)],
)
def test_the_bandwidths_of_a_nanosecond_pulse(shape, occupied_hz, down_10_hz, down_23_hz):
    train = PulseTrain(center_hz=CENTER_HZ, power_mw=1.0, width_s=1e-9, period_s=1e-6, shape=shape)
    sweep = Pass(CENTER_HZ - 15e9, CENTER_HZ + 15e9, 3001, 0.0, 30.0, 3e6, 3e6)
    arrivals = [Arrival(train, np.ones_like)]
    power = detect("rms", sweep, arrivals, lambda hz: hz * 1e-36, np.random.default_rng(1))
    for down_db, width_hz in ((10, down_10_hz), (23, down_23_hz)):
        above_hz = sweep.frequencies_hz[power > power.max() / 10 ** (down_db / 10)]
        assert np.ptp(above_hz) == pytest.approx(width_hz, abs=25e6)
    inside = np.abs(sweep.frequencies_hz - CENTER_HZ) <= occupied_hz / 2
    inside_mw = power[inside].sum() * sweep.bucket_hz / (1.0645 * sweep.rbw_hz)
    assert inside_mw / train.mean_mw == pytest.approx(0.99, abs=0.001)
