"""The refinement, on patterns whose top is known."""

import math

from hypothesis import given
from hypothesis import strategies as st

from certify.measurements.directions import Grid, is_at_an_end
from certify.model.stimulus import Pose

GRID = Grid(15.0, 0.1)


def down_db(off_deg, width_deg):
    return min(12.04 * (((off_deg + 180) % 360 - 180) / width_deg) ** 2, 25)


@given(st.floats(90, 270), st.floats(15, 60), st.floats(1.5, 3))
def test_a_narrow_lobe_is_refined_though_a_wide_one_reads_higher(at_deg, width_deg, more_db):
    def level_db(pose):
        own_db = more_db - down_db(pose.azimuth_deg - at_deg, width_deg)
        return max(own_db, -down_db(pose.azimuth_deg, 70))

    turn = {pose: level_db(pose) for pose in GRID.whole_turn(["V"])}
    assert level_db(GRID.highest_top(turn, level_db)) > more_db - 0.1


@given(st.floats(-40, 40), st.floats(15, 120), st.sampled_from([0.3, 0.5]))
def test_the_top_in_height_is_found_on_a_short_path(elevation_deg, width_deg, distance_m):
    def level_db(pose):
        rise_deg = math.degrees(math.atan2(pose.height_m - 1.5, distance_m))
        return -down_db(rise_deg - elevation_deg, width_deg)

    best = GRID.top(GRID.best_height(Pose(), level_db), level_db)
    assert level_db(best) > -0.2 and not is_at_an_end(best)
