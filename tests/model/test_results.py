import math

from hypothesis import given
from hypothesis import strategies as st

from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.figures import series
from certify.model.notes import note
from certify.model.results import Result, Verdict, combined, worst

ROW = Result(procedure="spurious", quantity="mean", unit="dBm/MHz", upper_limit=-85.0)
WHY = note("Why.")


def test_a_value_equal_to_its_limit_passes_and_the_next_one_fails():
    assert ROW.judged(-85.0).verdict == "PASS"
    assert ROW.judged(math.nextafter(-85.0, 0)).verdict == "FAIL"


def test_what_was_not_measured_cannot_pass():
    assert ROW.verdict == "ERROR"
    assert ROW.judged(math.nan).verdict != "PASS"
    assert worst([]) == "INCONCLUSIVE"


def test_a_gap_withdraws_only_a_pass_and_a_doubt_withdraws_both():
    passed, failed = ROW.judged(-90), ROW.judged(-80)
    assert (passed.unproven(WHY).verdict, failed.unproven(WHY).verdict) == ("INCONCLUSIVE", "FAIL")
    assert {passed.doubted(WHY).verdict, failed.doubted(WHY).verdict} == {"INCONCLUSIVE"}


@given(st.lists(st.tuples(st.floats(-120, -50), st.booleans()), min_size=1))
def test_findings_combine_to_the_worst(levels):
    findings = [ROW.judged(dbm).doubted(*[WHY] * doubt) for dbm, doubt in levels]
    failures = [dbm for dbm, doubt in levels if dbm > -85 and not doubt]
    result = combined(findings)
    if failures:
        assert (result.verdict, result.value) == (Verdict.FAIL, max(failures))
    else:
        assert (result.verdict == "PASS") == (not any(doubt for _, doubt in levels))


bands = st.lists(st.integers(0, 50), min_size=2, max_size=2, unique=True).map(
    lambda edges: Band(*sorted(edges))
)


@given(bands, bands)
def test_a_band_less_another_holds_exactly_the_rest(band, other):
    for frequency in (step + 0.5 for step in range(50)):
        held = any(part.holds(frequency) for part in band.without(other))
        assert held == (band.holds(frequency) and not other.holds(frequency))


@given(st.integers(1, 40), st.integers(0, 40), st.integers(1, 100))
def test_the_fullest_window_matches_a_count_of_every_window(length, pause, window):
    burst = Burst.model_construct(length_s=length, period_s=length + pause)
    on = [tick % (length + pause) < length for tick in range(200)]
    counted = max(sum(on[start : start + window]) for start in range(length + pause))
    assert math.isclose(burst.highest_share(window), counted / window)


@given(st.lists(st.integers(-120, 0), min_size=30, max_size=400))
def test_thinning_keeps_the_highest_point(levels):
    thinned = series(WHY, "trace", range(len(levels)), levels, most=10)
    assert len(thinned.y) <= 12
    assert max(thinned.y) == max(levels) == levels[int(thinned.x[thinned.y.index(max(levels))])]
