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
    gate = bursts.fullest_windows(np.where(on, 2.0, 1.0), 200, 1000)
    assert on[gate].all()
    assert gate.sum() >= 0.9 * 3 * 200


@given(st.integers(0, 10_000))
def test_plain_noise_has_no_burst(seed):
    power = np.random.default_rng(seed).exponential(size=3200)
    assert not bursts.stands_out_in(power, bursts.fullest_windows(power, 200, 1000), 200)
    assert bursts.gate_of_any_burst(power) is None


def test_the_3_db_rule_averages_what_is_within_half_the_highest():
    assert bursts.mean_within_3db(np.array([12.0, 8, 5.9, 1])) == pytest.approx(10)


@given(st.floats(0, 12), st.floats(0, 5), st.floats(0.5, 50))
def test_an_rms_sweep_tells_bursts_from_what_is_steady(start, steady, keyed):
    """Each point is the mean of a hundred finer ones."""
    on = (np.arange(12_000) / 100 - start) % 12 < 2.3
    found = bursts.burst_powers((steady + keyed * on).reshape(-1, 100).mean(axis=1), 12, 2.3, 2.3)
    assert found.keyed[3:-3] == pytest.approx(keyed, rel=0.02)
    assert found.steady[3:-3] == pytest.approx(steady, abs=0.01 * keyed)
