import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from certify.analysis.peaks import has_settled, local_maxima, runs, standing_out


@given(st.lists(st.booleans(), max_size=40))
def test_runs_cover_exactly_what_holds(flags):
    covered = np.zeros(len(flags), dtype=bool)
    for run in runs(np.array(flags, dtype=bool)):
        covered[run] = True
    assert covered.tolist() == flags


def test_runs_bridge_short_gaps_only():
    assert runs(np.array([1, 0, 1, 0, 0, 1], dtype=bool), bridge=1) == [slice(0, 3), slice(5, 6)]


def test_maxima_come_highest_first_and_once_for_a_flat_top():
    assert local_maxima(np.array([0.0, 2, 2, 0, 0, 5, 0]), reach=1) == [5, 1]


@given(st.integers(200, 900))
def test_a_step_in_the_noise_is_no_emission(at):
    levels_db = np.where(np.arange(1000) < at, -90.0, -82.0)
    levels_db[20] = -80
    assert np.flatnonzero(standing_out(levels_db)).tolist() == [20]


def spectrum(where=slice(0), level_db=0.0):
    levels_db = np.full(1000, -100.0)
    levels_db[where] = level_db
    return levels_db


def test_a_new_line_or_a_risen_skirt_is_not_settled():
    assert not has_settled(spectrum(), spectrum(500, -80), 1)
    assert not has_settled(spectrum(slice(300, 700), -80), spectrum(slice(300, 700), -78), 1)


def test_a_line_that_is_caught_in_the_next_point_is_settled():
    assert has_settled(spectrum(500, -70), spectrum(slice(500, 502), -70), 1)
