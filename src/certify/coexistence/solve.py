"""A scenario's budget at one distance, its margin and its separation distance."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from certify.coexistence import budget, physics
from certify.coexistence.scenario import Scenario
from certify.coexistence.units import db
from certify.model.base import Floats

_SEARCH_POINTS = 600
_REFINING_POINTS = 64
_REFINEMENTS = 3


@dataclass(frozen=True)
class Line:
    label: str
    value: float
    unit: str


@dataclass(frozen=True)
class Solution:
    """`separation_m` is 0 if every distance meets the criterion, None if the farthest fails it."""

    distance_m: float
    interference: tuple[Line, ...]
    allowance: tuple[Line, ...]
    interference_dbm: float
    interference_dbm_per_mhz: float
    allowed_dbm: float
    noise_dbm: float | None
    i_over_n_db: float | None
    margin_db: float
    separation_m: float | None


def span_m(scenario: Scenario) -> tuple[float, float]:
    """The distances that are searched. A ring of interferers must keep some width."""
    path, radius_m = scenario.path, scenario.radius_m
    return path.nearest_m, min(path.farthest_m, radius_m * (1 - 1e-9) if radius_m else np.inf)


def levels_dbm(scenario: Scenario, distance_m: Floats) -> tuple[Floats, Floats]:
    """The interference, and the allowed interference."""
    return (
        budget.total(budget.interference(scenario, distance_m), distance_m),
        budget.total(budget.allowance(scenario, distance_m), distance_m),
    )


def solve(scenario: Scenario) -> Solution:
    grid_m = np.geomspace(*span_m(scenario), _SEARCH_POINTS)
    worst_m = _worst_m(scenario, grid_m)
    distance_m = scenario.path.distance_m or worst_m
    at_m = np.array([distance_m])
    interference_dbm, allowed_dbm = (float(level[0]) for level in levels_dbm(scenario, at_m))
    noise_dbm = physics.noise_dbm(scenario.victim)
    return Solution(
        distance_m=distance_m,
        interference=_lines(budget.interference(scenario, at_m)),
        allowance=_lines(budget.allowance(scenario, at_m)),
        interference_dbm=interference_dbm,
        interference_dbm_per_mhz=interference_dbm - db(scenario.victim.bandwidth_hz / 1e6),
        allowed_dbm=allowed_dbm,
        noise_dbm=noise_dbm,
        i_over_n_db=None if noise_dbm is None else interference_dbm - noise_dbm,
        margin_db=allowed_dbm - interference_dbm,
        # With the worst distance among them, a peak that only just fails is not stepped over.
        separation_m=_separation_m(scenario, np.union1d(grid_m, [worst_m, distance_m])),
    )


def _lines(terms: Iterable[budget.Term]) -> tuple[Line, ...]:
    # Adding zero turns the -0.0 of a negated loss into 0.0.
    return tuple(Line(label, np.asarray(value).item() + 0.0, unit) for label, value, unit in terms)


def _margins_db(scenario: Scenario, distance_m: Floats) -> Floats:
    interference_dbm, allowed_dbm = levels_dbm(scenario, distance_m)
    return allowed_dbm - interference_dbm


def _worst_m(scenario: Scenario, grid_m: Floats) -> float:
    for _ in range(_REFINEMENTS):
        worst = int(_margins_db(scenario, grid_m).argmin())
        around_m = grid_m[max(worst - 1, 0) : worst + 2]
        grid_m = np.geomspace(around_m[0], around_m[-1], _REFINING_POINTS)
    return float(grid_m[_margins_db(scenario, grid_m).argmin()])


def _separation_m(scenario: Scenario, grid_m: Floats) -> float | None:
    """The last crossing: under a beam, the interference first rises with distance."""
    failing = np.flatnonzero(_margins_db(scenario, grid_m) < 0)
    if not failing.size:
        return 0.0
    if failing[-1] == len(grid_m) - 1:
        return None
    near_m, far_m = grid_m[failing[-1] : failing[-1] + 2]
    while far_m > near_m * (1 + 1e-9):
        middle_m = (near_m + far_m) / 2
        if _margins_db(scenario, np.array([middle_m]))[0] < 0:
            near_m = middle_m
        else:
            far_m = middle_m
    return float(far_m)
