import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.analysis import bursts


def bursts_on(start, length=200, period=1000, samples=3200):
    return (np.arange(samples) - start) % period < length


@given(st.integers(0, 999))
def test_a_known_burst_is_gated_wherever_it_starts(start):
    on = bursts_on(start)
    gate = bursts.gate_of_known_burst(np.where(on, 2.0, 1.0), 200, 1000)
    assert on[gate].all()
    assert gate.sum() >= 0.9 * 3 * 200


@given(st.integers(0, 10_000))
def test_plain_noise_has_no_burst(seed):
    power = np.random.default_rng(seed).exponential(size=3200)
    assert bursts.gate_of_known_burst(power, 200, 1000) is None
    assert bursts.gate_of_any_burst(power) is None


def test_the_3_db_rule_averages_what_is_within_half_the_highest():
    assert bursts.mean_within_3db(np.array([12.0, 8, 5.9, 1])) == pytest.approx(10)


@given(st.integers(0, 999))
def test_timing_is_read_from_whole_bursts(start):
    seen = bursts.timing(bursts_on(start, samples=4000), step_s=1e-6)
    assert (seen.length_s, seen.period_s) == pytest.approx((200e-6, 1e-3), abs=1.5e-6)
