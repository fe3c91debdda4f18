"""The corrections against readings computed by brute force, in dB over the true peak."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.analysis.crossings import passed_share
from certify.analysis.desensitisation import pulse_mean_db, pulse_response_db
from sim.test_physics import CHIRPS, PULSE_TRAINS


@pytest.mark.parametrize("row", PULSE_TRAINS, ids=str)
def test_pulse_trains(row):
    shape, width_s, period_s, rbw_hz, peak_db, _, mean_db = row
    assert pulse_response_db(shape, width_s, period_s, rbw_hz) == pytest.approx(peak_db, abs=0.3)
    assert pulse_mean_db(shape, width_s, period_s) == pytest.approx(mean_db, abs=0.3)


@pytest.mark.parametrize("row", CHIRPS, ids=str)
def test_chirps(row):
    sweep_hz, time_s, rbw_hz, peak_db, _ = row
    assert 10 * math.log10(passed_share(sweep_hz / time_s, rbw_hz)) == pytest.approx(
        peak_db, abs=0.3
    )


@given(st.sampled_from(["gaussian", "rectangular"]), st.floats(0.001, 0.2), st.floats(1e6, 1e9))
def test_a_wider_filter_reads_more_but_never_over_the_peak(shape, duty, rbw_hz):
    narrow, wide = (pulse_response_db(shape, duty * 3e-8, 3e-8, n * rbw_hz) for n in (1, 2))
    assert narrow - 1e-6 <= wide <= 0.01
