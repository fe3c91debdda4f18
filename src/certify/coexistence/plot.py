"""Interference against distance, as a figure."""

from collections.abc import Callable, Sequence

import numpy as np

from certify.coexistence.assess import Assessment, Outcome
from certify.coexistence.solve import levels_dbm, span_m
from certify.model.figures import Figure, Series, series
from certify.model.notes import note
from certify.model.results import Conditions

_DEPTH_DB = 50


def _title(assessment: Assessment) -> str:
    title, run = assessment.study.title, assessment.run
    if run is None:
        return title
    kind = "SIMULATED" if run.simulated else "measured"
    return f"{title}\nInterferer: {run.dut.name or 'the device'}, {kind}"


def _view_m(outcomes: Sequence[Outcome]) -> tuple[float, float]:
    """A decade to either side of every distance that the study names."""
    solutions = [outcome.solution for outcome in outcomes]
    marks_m = [m for each in solutions for m in (each.distance_m, each.separation_m) if m]
    return min(marks_m) / 10, max(marks_m) * 10


def figure_of(assessment: Assessment, tell: Callable[[str], str] = str) -> Figure:
    """`tell` puts a text into the reader's language."""
    outcomes, (low_m, high_m) = assessment.outcomes, _view_m(assessment.outcomes)
    # Absorption takes a curve down without end, which would flatten all that matters.
    solutions = [outcome.solution for outcome in outcomes]
    lowest_dbm = min(min(x.interference_dbm, x.allowed_dbm) for x in solutions) - _DEPTH_DB
    curves, separations_m, separations_dbm = [], [], []
    thresholds: list[Series] = []
    for outcome in outcomes:
        scenario, name = outcome.scenario, note("{name}", name=outcome.name)
        nearest_m, farthest_m = span_m(scenario)
        distance_m = np.geomspace(max(low_m, nearest_m), min(high_m, farthest_m), 400)
        interference_dbm, allowed_dbm = levels_dbm(scenario, distance_m)
        shown_dbm = np.where(interference_dbm >= lowest_dbm, interference_dbm, np.nan)
        curves.append(series(name, "trace", distance_m, shown_dbm))
        # One entry in the legend stands for them all.
        label = note("{name}", name="") if thresholds else note("Allowed, in each case's colour")
        thresholds.append(series(label, "threshold", distance_m, allowed_dbm))
        if separation_m := outcome.solution.separation_m:
            separations_m.append(separation_m)
            separations_dbm.append(levels_dbm(scenario, np.array([separation_m]))[1][0])
    ring = any(outcome.scenario.radius_m for outcome in outcomes)
    separations = series(note("Separation"), "marker", separations_m, separations_dbm)
    return Figure(
        procedure="",
        title=note("{text}", text=tell(_title(assessment))),
        conditions=Conditions(),
        x_unit="m",
        x_label=note("Radius kept free of interferers") if ring else None,
        y_unit=tell("Interference in the victim's bandwidth (dBm)"),
        series=(*curves, *thresholds, separations),
        log_x=True,
    )
