"""The bundled studies against their reports. The figures here are typed from the reports."""

from functools import cache
from pathlib import Path

import pytest

from certify.coexistence.assess import Assessment, assess
from certify.coexistence.study import bundled_studies, load_study


@cache
def assessed(name: str) -> Assessment:
    return assess(load_study(name))


def column(assessment: Assessment, figure: str) -> list[float]:
    return [getattr(outcome.solution, figure) for outcome in assessment.outcomes]


def edited(tmp_path: Path, name: str, *changes: tuple[str, str]) -> Assessment:
    text = bundled_studies()[name].read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "edited.toml").write_text(text, encoding="utf-8")
    return assess(load_study(tmp_path / "edited.toml"))


@pytest.mark.parametrize(
    ("study", "figure", "printed", "tolerance"),
    [
        ("fpu-800mhz", "i_over_n_db", [-18.5], 0.05),
        ("fpu-800mhz", "noise_dbm", [-100.3], 0.05),
        ("terrestrial-tv", "i_over_n_db", [-22.9, -23.5], 0.06),
        ("terrestrial-tv", "interference_dbm_per_mhz", [-136.9, -137.4], 0.05),
        ("satellite-tv", "i_over_n_db", [-20.7], 0.05),
        ("wigig-carrier-sense", "separation_m", [0.18, 0.40, 0.56], 0.007),
        ("wigig-outdoor", "interference_dbm", [-74.75, -74.75, -74.75, -72.53], 0.04),
        ("wigig-outdoor", "allowed_dbm", [-56.50, -66.05, -70.48, -70.48], 0.07),
        ("wigig-outdoor", "margin_db", [18.24, 8.70, 4.26, 2.04], 0.07),
        ("wigig-outdoor-carrier-sense", "interference_dbm", [-74.8, -67.8, -64.8, -62.5], 0.07),
        ("apartment-tv", "allowed_dbm", [-82.2], 0.05),
        ("apartment-tv", "separation_m", [0.44], 0.005),
        ("level-crossing-radar", "separation_m", [3.8], 0.06),
        ("car-radar", "separation_m", [0, 0, 0, 3.5], 0.05),
        ("earth-exploration", "interference_dbm_per_mhz", [-209.1, -269.6], 0.05),
    ],
)
def test_printed_figures_recompute(
    study: str, figure: str, printed: list[float], tolerance: float
) -> None:
    assert column(assessed(study), figure) == pytest.approx(printed, abs=tolerance)


def test_fixed_link_has_a_margin_at_every_distance() -> None:
    assert column(assessed("fixed-link"), "interference_dbm") == pytest.approx([-107.0], abs=0.05)
    assert column(assessed("fixed-link"), "separation_m") == [0]


def test_car_radar_margins_behind_its_own_target() -> None:
    assert column(assessed("car-radar"), "margin_db")[:2] == pytest.approx([81.4, 39.8], abs=0.05)


DIFFERING = {
    "wigig-indoor": 4,
    "fpu-55ghz": 8,
    "radio-astronomy": 5,
    "car-radar": 1,
    "fixed-link": 1,
}


@pytest.mark.parametrize("study", bundled_studies())
def test_a_figure_that_does_not_follow_is_marked_and_explained(study: str) -> None:
    assessment = assessed(study)
    comparisons = [each for outcome in assessment.outcomes for each in outcome.printed]
    assert comparisons
    assert sum(not each.follows for each in comparisons) == DIFFERING.get(study, 0)
    assert assessment.notes or study not in DIFFERING


@pytest.mark.parametrize("study", bundled_studies())
def test_the_lines_add_up(study: str) -> None:
    for outcome in assessed(study).outcomes:
        solution = outcome.solution
        arriving_dbm = sum(line.value for line in solution.interference)
        allowed_dbm = sum(line.value for line in solution.allowance)
        assert allowed_dbm - arriving_dbm == pytest.approx(solution.margin_db)


def test_studies_that_differ_are_not_bent_towards_the_report() -> None:
    indoor_m = column(assessed("wigig-indoor"), "separation_m")
    assert indoor_m == pytest.approx([0.46, 0.93, 0.93, 1.85], abs=0.005)
    fpu_m = column(assessed("fpu-55ghz"), "separation_m")
    assert (fpu_m[0], fpu_m[-1]) == pytest.approx((966, 8.3), rel=0.003)


def test_the_note_on_the_55_ghz_fpu_is_true(tmp_path: Path) -> None:
    weaker = edited(tmp_path, "fpu-55ghz", ('"-30 dBm/MHz"', '"-42 dBm/MHz"'))
    printed_m = [347, 312, 224, 126, 54, 2.1, 2.1, 2.1]
    assert column(weaker, "separation_m") == pytest.approx(printed_m, rel=0.01)


def test_the_note_on_wigig_indoors_is_true(tmp_path: Path) -> None:
    reread = edited(tmp_path, "wigig-indoor", ('"23 dBm"', '"5.86 dBm"'), ('"0 dBm"', '"-12 dBm"'))
    assert column(reread, "separation_m") == pytest.approx([0.84, 1.68, 1.67, 3.35], abs=0.006)


def test_the_note_on_the_car_radar_is_true(tmp_path: Path) -> None:
    nearer = edited(tmp_path, "car-radar", ('nearest = "1.5 m"', 'nearest = "1 m"'))
    assert column(nearer, "margin_db")[2] == pytest.approx(1.3, abs=0.05)


def test_the_note_on_the_fixed_link_is_true(tmp_path: Path) -> None:
    at_275_m = edited(tmp_path, "fixed-link", ("[path]", '[path]\ndistance = "275 m"'))
    worst_db = column(assessed("fixed-link"), "margin_db")
    assert column(at_275_m, "margin_db") == pytest.approx(worst_db, abs=0.02)


def test_radio_astronomy_follows_the_population_density() -> None:
    study = load_study("radio-astronomy")
    sparse, dense = (
        assess(study, case="76ghz", density_per_km2=density).outcomes[0].solution
        for density in (1, 10)
    )
    assert dense.interference_dbm - sparse.interference_dbm == pytest.approx(10)
    # By hand: the ring beyond d gives 2π ln(30 km / d) times -195.3 dBm, absorbed as at 28 km.
    assert sparse.separation_m == pytest.approx(26_600, rel=0.005)
