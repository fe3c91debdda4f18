import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.analysis.iq import filtered_powers

RATE_HZ, RBW_HZ = 200e6, 50e6
TIMES_S = np.arange(4000) / RATE_HZ


def highest_db(samples, offset_hz=0.0):
    (power,) = filtered_powers(samples.astype(np.complex64), RATE_HZ, [(RBW_HZ, offset_hz)])
    return 10 * math.log10(power.max())


@given(st.integers(-30, 30), st.sampled_from([(0, 0), (25e6, -3.01), (-50e6, -12.04)]))
def test_a_carrier_draws_a_gaussian_filter(tuned_mhz, point):
    beside_hz, expected_db = point
    carrier = np.exp(2j * math.pi * (tuned_mhz * 1e6 + beside_hz) * TIMES_S)
    assert highest_db(carrier, tuned_mhz * 1e6) == pytest.approx(expected_db, abs=0.02)


@given(st.floats(0, 1))
def test_an_impulse_peaks_by_the_impulse_bandwidth_wherever_it_falls(between_samples):
    """That of a Gaussian filter is 1.505 times its RBW."""
    impulse = np.sinc(np.arange(4000) - 2000 - between_samples)
    assert highest_db(impulse) == pytest.approx(20 * math.log10(1.505 * RBW_HZ / RATE_HZ), abs=0.1)


@pytest.mark.parametrize("count", [1000, 1125, 1215, 1331])
@pytest.mark.parametrize("rbw_hz", [3e6, 12.5e6, 50e6])
def test_every_step_is_that_of_one_long_transform(count, rbw_hz):
    noise = np.random.default_rng(0).normal(size=(count, 2)) @ [1, 1j]
    spectrum, bins = np.fft.fft(noise) / count, np.arange(-(count // 3), count // 3)
    samples = np.exp(2j * np.pi * np.outer(np.arange(count), bins) / count) @ spectrum[bins]
    (power,) = filtered_powers(samples.astype(np.complex64), RATE_HZ, [(rbw_hz, 0.0)])
    padded = np.zeros(len(power), complex)
    np.add.at(
        padded,
        bins % len(power),
        spectrum[bins] * 0.5 ** (2 * (bins * RATE_HZ / count / rbw_hz) ** 2),
    )
    expected = np.abs(np.fft.ifft(padded, norm="forward")) ** 2
    assert np.abs(power - expected).max() < 1e-4 * expected.max()
