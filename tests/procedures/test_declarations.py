import pytest

from certify.errors import InputError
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
