import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.analysis.on_time import Activity, longest_spacing_s

STEP_S = 2e-6
TIMES_S = STEP_S * np.arange(75_000)


def held(length_s, period_s, delay_s=1e-3):
    """As a peak detector shows it: a sample is on if any part of its step was."""
    return (TIMES_S - delay_s + STEP_S) % period_s < length_s + STEP_S


@pytest.mark.parametrize(
    ("length_s", "period_s", "duty", "worst"),
    [(4.256e-3, 27.6e-3, 0.154, 0.258), (2e-3, 25e-3, 0.08, 0.121), (2.7e-3, 33e-3, 0.082, 0.082)],
)
def test_duty_and_worst_window(length_s, period_s, duty, worst):
    activity = Activity.of(held(length_s, period_s), STEP_S)
    assert activity.duty == pytest.approx(duty, abs=5e-4)
    assert activity.worst_window(33e-3)[0] == pytest.approx(worst, abs=5e-4)


@given(st.floats(1e-4, 4e-3), st.floats(5e-3, 40e-3), st.floats(0, 5e-3))
def test_the_worst_window_is_found_wherever_it_starts(length_s, period_s, delay_s):
    whole, rest_s = divmod(33e-3, period_s)
    share, _, bursts = Activity.of(held(length_s, period_s, delay_s), STEP_S).worst_window(33e-3)
    expected_s = whole * length_s + min(rest_s, length_s)
    assert share * 33e-3 == pytest.approx(expected_s, abs=(bursts + 1) * STEP_S)


@pytest.mark.parametrize("seen_for_s", [1e-7, 20e-6])
@pytest.mark.parametrize("second_after_s", [0, 30e-6])
def test_a_chirp_is_on_between_its_sightings(seen_for_s, second_after_s):
    into_s = (TIMES_S - 1e-3) % 27.6e-3
    crossings = [(into_s - 41e-6 - at) % 133e-6 < seen_for_s + STEP_S for at in (0, second_after_s)]
    seen = (into_s < 4.256e-3) & np.any(crossings, axis=0)
    activity = Activity.of(seen, STEP_S, longest_spacing_s(seen, STEP_S))
    assert activity.worst_window(33e-3)[0] == pytest.approx(0.258, abs=0.003)


def test_one_burst_has_no_duty_and_a_steady_signal_is_always_on():
    assert Activity.of(held(2e-3, 1.0), STEP_S).duty is None
    assert Activity.of(TIMES_S >= 0, STEP_S).duty == 1
