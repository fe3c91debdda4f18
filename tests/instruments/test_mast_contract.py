import pytest

from certify.errors import InstrumentError
from certify.instruments.profiles import named_profile
from certify.model.stimulus import Pose
from twin_rig import every_driver, rigged


@pytest.fixture(params=every_driver("mast"))
def rig(request, lab):
    with rigged(lab, "mast", *request.param) as rig:
        yield rig


def test_it_returns_at_rest_where_it_stands(rig):
    for asked_m, reached_m in [(1.5, 1.5), (1.1, 1.1), (4.0, 4.0), (2.3704, 2.37), (1.0, 1.0)]:
        assert rig.driver.move_to(asked_m) == reached_m
        assert rig.world.pose == Pose(height_m=reached_m)


def test_it_polarizes(rig):
    for polarization in "VHHV":
        rig.driver.polarize(polarization)
        assert rig.world.pose == Pose(polarization=polarization)


def test_an_antenna_that_does_not_turn_is_an_error(rig):
    obey = rig.twin.obey
    rig.twin.obey = lambda command: obey(command.replace("PH", "PV"))
    with pytest.raises(InstrumentError, match="did not turn to H"):
        rig.driver.polarize("H")


def test_a_height_beyond_its_limits_is_refused(rig):
    with pytest.raises(InstrumentError, match=r"mast.*out of range"):
        rig.driver.move_to(6.0)
    assert rig.world.pose == Pose()


def test_release_stops_it(rig):
    rig.by_hand("LD 300 CM NP GO")
    assert rig.twin.mast.busy_replies
    rig.twin.selected = rig.twin.turntable
    rig.driver.release()
    assert rig.twin.mast.busy_replies == []


def test_it_shares_a_link_with_the_turntable(rig):
    profile = named_profile("turntable", rig.model.replace("mast", "turntable"))
    turntable = profile.load_driver()(rig.driver.link, profile)
    turntable.prepare()
    for azimuth_deg, height_m, polarization in [(120, 2.0, "H"), (200, 1.2, "V")]:
        rig.driver.move_to(height_m)
        turntable.turn_to(azimuth_deg)
        rig.driver.polarize(polarization)
        assert rig.world.pose == Pose(azimuth_deg, height_m, polarization)
