"""The bounds against a Gaussian filter that is computed sample by sample."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from certify.analysis.noise_crest import gaussian_noise_power, highest_of_a_line, peak_under_noise

SAMPLES_IN_A_FILTER_TIME = 4
PERIOD, PERIODS = 100, 500
SIGMA = SAMPLES_IN_A_FILTER_TIME * math.sqrt(math.log(2)) / math.pi


def unit_noise(seed):
    white = np.random.default_rng(seed).normal(
        size=(2, SAMPLES_IN_A_FILTER_TIME * PERIOD * PERIODS)
    )
    real, imaginary = gaussian_filter1d(white, SIGMA)
    return (real + 1j * imaginary) / math.sqrt(np.mean(real**2 + imaginary**2))


NOISE = [unit_noise(seed) for seed in range(3)]


@settings(max_examples=30)
@given(st.floats(0, 8), st.floats(0, 8), st.integers(1, 200), st.floats(0, 6.3), st.integers(0, 2))
def test_no_peak_that_comes_in_each_period_is_over_the_bound(line, pulse, length, phase, seed):
    one = np.zeros(SAMPLES_IN_A_FILTER_TIME * PERIOD)
    one[50 : 50 + length] = 1
    one = gaussian_filter1d(one, SIGMA)
    signal = np.tile(line + pulse * np.exp(1j * phase) * one / one.max(), PERIODS)
    highest = np.max(np.abs(signal + NOISE[seed]) ** 2)
    assert peak_under_noise(highest, 1.0, PERIODS) >= np.max(np.abs(signal) ** 2)


@pytest.mark.parametrize("seed", range(3))
def test_for_a_line_it_takes_off_nearly_half_of_the_noise(seed):
    highest = np.max(np.abs(5 + NOISE[seed]) ** 2)
    assert math.sqrt(highest) > 7.9
    assert math.sqrt(peak_under_noise(highest, 1.0, PERIODS)) < 7.1
    assert highest < highest_of_a_line(26, 1.0, PERIOD * PERIODS) < 1.3 * highest


def test_hardly_any_short_record_of_a_line_reads_over_its_bound():
    records = np.abs(5 + np.concatenate(NOISE)).reshape(-1, SAMPLES_IN_A_FILTER_TIME * PERIOD) ** 2
    highest, bound = records.max(axis=1), highest_of_a_line(25, 1.0, PERIOD)
    assert np.mean(highest > bound) < 0.01 < np.mean(highest > 0.85 * bound)


def test_only_plain_noise_gives_a_noise_power():
    samples = NOISE[0][:: 4 * SAMPLES_IN_A_FILTER_TIME]
    assert 0.94 < gaussian_noise_power(np.abs(samples) ** 2) <= 1
    assert gaussian_noise_power(np.abs(samples + 1) ** 2) is None
    bursts = 2 * (np.arange(len(samples)) % 100 < 10)
    assert gaussian_noise_power(np.abs(samples + bursts) ** 2) is None
    assert gaussian_noise_power(np.abs(samples[:400]) ** 2) is None
