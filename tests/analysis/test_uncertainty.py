import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.analysis.uncertainty import as_share_of, combine, component, mismatch_db
from certify.model.uncertainty import Contribution


def line(**stated):
    return component("analyzer", "line", Contribution.model_validate(stated))


def test_a_worked_budget():
    # 0.6/2 = 0.3; 1/√3 = 0.57735; 0.3/√6 = 0.12247. Γ = 0.2 and 1/3, so the mismatch is
    # −20 log(14/15) = 0.59926 dB, and over √2 0.42374. The squares: 0.09 + 0.33333 + 0.015 +
    # 0.17956 = 0.61789, whose root is 0.78606.
    lines = [
        line(expanded="0.6 dB"),
        line(limit="±1 dB"),
        line(limit="0.3 dB", distribution="triangular"),
        line(vswr=[1.5, 2.0]),
    ]
    budget = combine(lines)
    standards = [each.standard for each in budget.components]
    assert standards == pytest.approx([0.3, 0.57735, 0.12247, 0.42374], abs=1e-5)
    assert (budget.combined, budget.expanded) == pytest.approx((0.78606, 1.57212), abs=2e-5)
    assert (budget.k, budget.unit) == (2, "dB")


def test_a_certificate_keeps_its_own_coverage_factor():
    assert combine([line(expanded="30 kHz", k=3)]).expanded == pytest.approx(20e3)


def test_a_matched_port_has_no_mismatch():
    assert mismatch_db(1.0, 5.0) == 0


def test_decibels_become_a_share_of_the_power():
    # 3.0103 dB up from 80 % of the rated power is 160 %.
    doubling = combine([line(expanded="3.0103 dB")])
    assert as_share_of(doubling, 80.0, "%").expanded == pytest.approx(80.0, abs=1e-3)


@given(st.lists(st.integers(0, 500), min_size=1, max_size=8))
def test_the_whole_lies_between_its_largest_part_and_their_sum(hundredths):
    parts_db = [each / 100 for each in hundredths]
    expanded = combine([line(expanded=f"{each} dB") for each in parts_db]).expanded
    assert max(parts_db) - 1e-9 <= expanded <= math.fsum(parts_db) + 1e-9


@pytest.mark.parametrize(
    ("stated", "complaint"),
    [
        ({}, "exactly one"),
        ({"limit": "1 dB", "expanded": "1 dB"}, "exactly one"),
        ({"limit": 0.5}, "needs its unit"),
        ({"limit": "-1 dB"}, "negative"),
        ({"limit": "1 dB", "k": 2}, "'k' goes with 'expanded'"),
        ({"vswr": [0.5, 2]}, "greater than or equal to 1"),
    ],
)
def test_an_unclear_contribution_is_refused(stated, complaint):
    with pytest.raises(ValueError, match=complaint):
        Contribution.model_validate(stated)
