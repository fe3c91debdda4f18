import pytest

from certify.errors import InputError
from millimetre import demo
from support import row, verdicts
from uwb_scenes import CLASSES, HIGH, LOW, OUTDOOR, WIDE, by_name, requests, said

COMMON = {"sealed_housing": True, "communication": "simplex", "interference_prevention": True}
OWED = {
    LOW: COMMON | {"indoor_label": True, "at_least_50_mbps": True},
    HIGH: COMMON | {"indoor_label": True},
    OUTDOOR: COMMON,
    WIDE: COMMON | {"stops_transmission": True},
}


def declared(lab, uwb, answers):
    return lab.run(lab.dut(uwb.dut(declarations=answers)), "declarations")


@pytest.mark.parametrize("uwb", CLASSES, ids=by_name)
def test_each_condition_passes_or_fails(lab, uwb):
    run = declared(lab, uwb, OWED[uwb])
    assert {each.quantity: each.verdict for each in run.results} == dict.fromkeys(OWED[uwb], "PASS")
    assert {each.basis for each in run.results} == {"declared"} and not requests(run)
    denied = dict.fromkeys(OWED[uwb], False) | {"communication": "broadcast"}
    assert verdicts(declared(lab, uwb, denied)) == {"FAIL"}


def test_silence_is_no_answer(lab):
    run = declared(lab, OUTDOOR, {"sealed_housing": True, "communication": "Duplex"})
    assert run.verdict == "INCONCLUSIVE" and row(run, "communication").verdict == "PASS"
    assert said(row(run, "interference_prevention"), "interference_prevention = true | false")


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ({"sealed_housng": True}, "sealed_housing"),
        ({"sealed_housing": "no"}, "true | false"),
        ({"communication": True}, '"half-duplex"'),
    ],
)
def test_a_wrong_answer_is_refused_with_the_right_ones(lab, answers, words):
    with pytest.raises(InputError) as refusal:
        declared(lab, OUTDOOR, answers)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "channel", "bandwidth", "verdict"),
    [
        ("demo-radar", "26.5 GHz", None, "PASS"),
        ("demo-radar-22ghz", "24.8 GHz", "1.5 GHz", "PASS"),
        ("demo-radar-22ghz", "24.7 GHz", "1.5 GHz", "FAIL"),
        ("demo-radar-22ghz", "23.05 GHz", "1 GHz", "PASS"),
        ("demo-radar-22ghz", "22.95 GHz", "1 GHz", "FAIL"),
        ("demo-radar-22ghz", "23.8 GHz", None, "FAIL"),
        ("demo-radar-22ghz", "24.8 GHz", None, "INCONCLUSIVE"),
    ],
)
def test_only_a_radar_in_the_observatories_bands_must_stop(lab, name, channel, bandwidth, verdict):
    answers = {"stops_near_observatories": False}
    dut = lab.dut(demo(name), channels=[channel], bandwidth=bandwidth, declarations=answers)
    assert lab.run(dut, "declarations").verdict == verdict


def test_a_radar_must_not_deny_that_it_knows_its_own_echo(lab):
    radar = demo("demo-radar")
    denied = lab.dut(radar, declarations={"recognises_own_echo": False})
    assert lab.run(denied, "declarations").verdict == "FAIL"
    del radar["declarations"]["recognises_own_echo"]
    run = lab.run(lab.dut(radar), "declarations")
    assert run.verdict == "PASS" and said(row(run, "recognises_own_echo"), "Not declared")
    assert not said(row(run, "stops_near_observatories"), "Not declared")
