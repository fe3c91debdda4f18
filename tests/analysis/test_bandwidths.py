import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.analysis.bandwidths import (
    half_power_band,
    occupied_band,
    outermost_band,
    outermost_band_without_leak,
    surely_own,
    without_background,
)

AXIS = np.linspace(-1000, 1000, 2001)
SPECTRA = st.lists(st.floats(-100, 0), min_size=3, max_size=60).map(np.array)


def gaussian_db(center, sigma):
    return -10 / np.log(10) * ((AXIS - center) / sigma) ** 2 / 2


@given(st.floats(-200, 200), st.floats(30, 150))
def test_a_gaussian_has_its_textbook_widths(center, sigma):
    levels = gaussian_db(center, sigma)
    for band, sigmas, within in (
        (occupied_band(AXIS, levels), 2.5758, 1),
        (outermost_band(AXIS, levels, 10), 2.1460, 1.01),
        (half_power_band(AXIS, levels), 1.1774, 0.02),
    ):
        edges = (center - sigmas * sigma, center + sigmas * sigma)
        assert band.edges_hz == pytest.approx(edges, abs=within)


@given(SPECTRA)
def test_at_most_half_a_percent_lies_beyond_each_edge(levels):
    points, power = np.arange(len(levels), dtype=float), 10 ** (levels / 10)
    band, tail = occupied_band(points, levels), 0.005 * power.sum()
    assert power[points < band.low_hz].sum() <= tail * 1.000001
    assert power[points > band.high_hz].sum() <= tail * 1.000001
    assert power[points <= band.low_hz].sum() >= tail * 0.999999


def test_the_outermost_points_count_whatever_lies_between():
    two_lobes = np.maximum(gaussian_db(-300, 50), gaussian_db(300, 50))
    assert outermost_band(AXIS, two_lobes, 10).edges_hz == (-407, 407)


def test_a_carrier_leak_is_not_the_top():
    levels = np.where(AXIS == 100, 15.0, gaussian_db(0, 100))
    assert outermost_band(AXIS, levels, 10).width_hz == 0
    assert outermost_band_without_leak(AXIS, levels, 10, 1).edges_hz == (-214, 214)


@pytest.mark.parametrize("leak_db", [-np.inf, 15.0])
def test_a_smooth_spectrum_is_no_carrier_leak(leak_db):
    levels = np.maximum(gaussian_db(0, 100), -40 + np.sin(AXIS))
    levels = np.maximum(levels, np.where(AXIS == 0, leak_db, -np.inf))
    assert outermost_band_without_leak(AXIS, levels, 10, 1).edges_hz == (-214, 214)


def test_a_background_is_taken_away_in_amplitude():
    left = without_background(np.full(100, -54.0), np.full(100, -60.0206))
    assert left == pytest.approx(-60.02, abs=0.01)


def test_neither_noise_peaks_nor_an_ambient_line_are_surely_the_duts():
    random = np.random.default_rng(1)
    on, off = (random.uniform(-81, -77, len(AXIS)) for _ in range(2))
    on[200] = off[200] = -40
    on[900:1100] = -50
    assert np.flatnonzero(surely_own(on, off) > -200).tolist() == list(range(900, 1100))
