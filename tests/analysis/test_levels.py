import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.analysis import levels

decibels = st.floats(-100, -40)


@given(decibels, decibels)
def test_taking_a_power_away_undoes_adding_it(kept_db, part_db):
    total_db = levels.power_sum_db([kept_db, part_db])
    assert levels.without_power_db(total_db, part_db) == pytest.approx(kept_db, abs=1e-3)


def test_half_the_amplitude_is_6_db_and_half_the_power_3_db():
    assert levels.without_amplitude_db(0, -6.0206) == pytest.approx(-6.0206, abs=1e-3)
    assert levels.without_power_db(0, -3.0103) == pytest.approx(-3.0103, abs=1e-3)


def test_nothing_is_left_of_a_level_under_its_background():
    assert levels.without_power_db(-80, -79) == levels.without_amplitude_db(-80, -79) == -300


def test_a_moving_mean_has_one_value_for_each_whole_window():
    assert levels.moving_mean(np.array([1.0, 3, 5, 1]), 2).tolist() == [2, 4, 3]
