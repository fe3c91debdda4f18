import time

import pytest

from certify.errors import InstrumentError
from certify.instruments.profiles import parse_identity
from certify.model.stimulus import Pose
from twin_rig import every_driver, rigged


@pytest.fixture(params=every_driver("turntable"))
def rig(request, lab):
    with rigged(lab, "turntable", *request.param) as rig:
        yield rig


def test_it_returns_at_rest_where_it_stands(rig):
    for asked, reached in [(0, 0), (90, 90), (90.5, 90.5), (123.44, 123.4), (360, 360), (0, 0)]:
        assert rig.driver.turn_to(asked) == reached
        assert rig.world.pose == Pose(azimuth_deg=reached)


@pytest.mark.parametrize("azimuth_deg", [-1, 361, float("nan")])
def test_an_angle_outside_one_turn_is_not_sent(rig, azimuth_deg):
    with pytest.raises(InstrumentError, match="not from 0° to 360°"):
        rig.driver.turn_to(azimuth_deg)
    assert rig.sent == []


def test_a_refused_angle_does_not_start_a_move_to_an_older_one(rig):
    rig.twin.turntable.limits, rig.twin.turntable.target = (0, 180), 45.0
    with pytest.raises(InstrumentError, match=r"turntable.*LD 270\.0 DG NP.*out of range"):
        rig.driver.turn_to(270)
    assert "GO" not in rig.sent
    assert rig.driver.turn_to(170) == 170


def test_a_move_that_never_ends_is_stopped(rig):
    rig.twin.busy_replies, rig.driver.longest_move_s = ("1",) * 10_000, 0.0
    with pytest.raises(InstrumentError, match="still moving"):
        rig.driver.turn_to(90)
    assert rig.twin.turntable.busy_replies == []


def test_stopping_short_is_an_error(rig):
    obey = rig.twin.obey
    rig.twin.obey = lambda command: obey(command.replace("90.0", "70.0"))
    with pytest.raises(InstrumentError, match="stopped at 70°, not 90°"):
        rig.driver.turn_to(90)


def test_release_stops_it(rig):
    rig.by_hand("LD 90 DG NP GO")
    assert rig.twin.turntable.busy_replies
    rig.twin.selected = rig.twin.mast
    rig.driver.release()
    assert rig.twin.turntable.busy_replies == []


def test_an_unknown_device_moves_nothing(rig):
    rig.driver.device = "9"
    with pytest.raises(InstrumentError, match=r"device 9.*'device' key"):
        rig.driver.turn_to(90)
    assert not any("NP" in command for command in rig.sent)


def test_transcript_on_a_co3000(lab):
    with rigged(lab, "turntable", "innco-turntable", device="DS2") as rig:
        rig.driver.turn_to(45)
    assert set(rig.sent[::2]) == {"LD DS2 DV"}
    assert rig.sent[1::2] == ["CP", "LD 45.0 DG NP", "GO", "BU", "BU", "BU", "CP"]


@pytest.mark.parametrize(
    ("reply", "fields"),
    [
        ("inncoCO3000/1234/1.02.62", ("innco", "CO3000", "1234", "1.02.62")),
        ("innco GmbH,CO3000,12/34,1.02", ("innco GmbH", "CO3000", "12/34", "1.02")),
        ("Rohde&Schwarz,FSW-26,1331/1,6.2", ("Rohde&Schwarz", "FSW-26", "1331/1", "6.2")),
    ],
)
def test_identities_with_slashes(reply, fields):
    found = parse_identity(reply)
    assert (found.maker, found.model, found.serial, found.firmware) == fields


def test_a_maturo_error_that_comes_at_once_is_not_lost(lab):
    with rigged(lab, "turntable", "maturo-turntable", tcp=True) as rig:
        write = rig.driver.link.write

        def write_and_let_it_answer(command):
            write(command)
            time.sleep(0.005)

        rig.driver.link.write, rig.driver.device = write_and_let_it_answer, "9"
        with pytest.raises(InstrumentError, match="cannot reach that device"):
            rig.driver.turn_to(90)
