"""The engine against closed forms."""

import math
from typing import Any

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from certify.coexistence import physics
from certify.coexistence.scenario import Antenna, Scenario
from certify.coexistence.solve import levels_dbm, solve

quick = settings(max_examples=20, derandomize=True, deadline=None, database=None)
# Here the wavelength is 4π mm, so free space loses 60 dB in the first metre.
FREQUENCY = f"{299_792_458 / (4e-3 * math.pi):.0f} Hz"


def scenario(**changes: dict[str, Any]) -> Scenario:
    tables: dict[str, dict[str, Any]] = {
        "interferer": {"power": "0 dBm/MHz"},
        "path": {},
        "victim": {"frequency": FREQUENCY, "bandwidth": "1 MHz"},
        "criterion": {"threshold": "-80 dBm"},
    }
    names = tables.keys() | changes.keys()
    return Scenario.model_validate({n: tables.get(n, {}) | changes.get(n, {}) for n in names})


@quick
@given(power_dbm=st.integers(-50, 60), count=st.integers(1, 1000))
def test_separation_in_free_space(power_dbm: int, count: int) -> None:
    solution = solve(scenario(interferer={"power": f"{power_dbm} dBm/MHz", "count": count}))
    assert solution.separation_m == pytest.approx(10 * 10 ** (power_dbm / 20) * math.sqrt(count))


@quick
@given(height_m=st.integers(1, 50), beamwidth_deg=st.integers(1, 60), dbm=st.integers(-30, 30))
def test_the_criterion_is_met_everywhere_beyond_the_separation(
    height_m: int, beamwidth_deg: int, dbm: int
) -> None:
    case = scenario(
        interferer={"power": f"{dbm} dBm/MHz"},
        path={"height_difference": f"{height_m} m", "absorption": "15 dB/km"},
        victim={"antenna": {"gain": "30 dBi", "beamwidth": f"{beamwidth_deg} deg"}},
    )
    solution = solve(case)
    assert solution.separation_m is not None
    assert (solution.separation_m > 0) == (solution.margin_db < 0)
    arriving_dbm, _ = levels_dbm(case, np.geomspace(solution.separation_m or 1e-3, 1e6, 5000))
    assert arriving_dbm.max() <= -80


@quick
@given(inner_m=st.integers(1, 9000), density=st.integers(1, 20_000))
def test_a_ring_in_free_space(inner_m: int, density: int) -> None:
    people = {"density": f"{density} /km2", "radius": "10 km"}
    solution = solve(scenario(path={"distance": f"{inner_m} m"}, population=people))
    expected_mw = 1e-6 * 2 * math.pi * density / 1e6 * math.log(10_000 / inner_m)
    assert solution.interference_dbm == pytest.approx(10 * math.log10(expected_mw), abs=1e-6)


def test_other_interferers_add_in_power_and_move_with_the_first() -> None:
    path = {"distance": "1 m", "others": [{"distance": "2 m", "victim_gain": "0 dBi"}]}
    arriving_dbm, _ = levels_dbm(scenario(path=path), np.array([1.0, 3.0]))
    assert 10 ** (arriving_dbm / 10) == pytest.approx([1e-6 * 1.25, 1e-6 * (1 / 9 + 1 / 16)])


def test_no_separation_is_claimed_beyond_the_farthest_distance() -> None:
    assert solve(scenario(path={"farthest": "5 m"})).separation_m is None


def test_the_interferer_can_be_turned_away() -> None:
    antenna = {"gain": "5 dBi", "beamwidth": "130 deg", "off_axis": "65 deg"}
    solution = solve(scenario(interferer={"antenna": antenna}, path={"distance": "1 m"}))
    assert solution.interference_dbm == pytest.approx(5 - 3.01 - 60)


@pytest.mark.parametrize(("beamwidth", "printed_dbi"), [(130, -12.6), (18.6, -11.8), (6.71, -11.4)])
def test_side_lobes_are_those_of_the_reports_figures(beamwidth: float, printed_dbi: float) -> None:
    antenna = {"gain": "20 dBi", "beamwidth": f"{beamwidth} deg", "off_axis": "180 deg"}
    gain_dbi = physics.gain_dbi(Antenna.model_validate(antenna), np.zeros(1))
    assert gain_dbi == pytest.approx([printed_dbi], abs=0.05)


@pytest.mark.parametrize(
    ("interferer", "expected_dbm"),
    [
        ({"power": "0 dBm", "bandwidth": "1 GHz"}, -70),
        ({"power": "0 dBm", "bandwidth": "1 MHz"}, -60),
        ({"power": "0 dBm/MHz"}, -40),
        ({"power": "0 dBm/MHz", "bandwidth": "10 MHz"}, -50),
        ({"power": "0 dBm/50MHz"}, -56.99),
    ],
)
def test_only_the_shared_bandwidth_counts(interferer: dict[str, str], expected_dbm: float) -> None:
    case = scenario(
        interferer=interferer, path={"distance": "1 m"}, victim={"bandwidth": "100 MHz"}
    )
    assert solve(case).interference_dbm == pytest.approx(expected_dbm, abs=0.01)
