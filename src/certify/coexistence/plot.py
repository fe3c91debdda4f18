"""Interference against distance, as a picture."""

import importlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from certify.coexistence.assess import Assessment, Outcome
from certify.coexistence.solve import levels_dbm, span_m
from certify.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")
_DEPTH_DB = 50


def save_plot(assessment: Assessment, path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: not a kind of plot. End it in {', '.join(_SUFFIXES)}.")
    import matplotlib

    # A dollar sign in a title is not mathematics.
    with matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none"}):
        names = (outcome.name for outcome in assessment.outcomes)
        if not "".join((_title(assessment), *names)).isascii():
            with suppress(ImportError):
                importlib.import_module("matplotlib_fontja").japanize()
        try:
            _draw(assessment).savefig(path, dpi=150)
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{path}: cannot be written ({cause}). Check the folder.") from None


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


def _draw(assessment: Assessment) -> "Figure":
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.add_subplot(xscale="log", ylabel="Interference in the victim's bandwidth (dBm)")
    low_m, high_m = _view_m(assessment.outcomes)
    handles, labels, marks_dbm = [], [], []
    for outcome in assessment.outcomes:
        scenario, solution = outcome.scenario, outcome.solution
        nearest_m, farthest_m = span_m(scenario)
        distance_m = np.geomspace(max(low_m, nearest_m), min(high_m, farthest_m), 400)
        interference_dbm, allowed_dbm = levels_dbm(scenario, distance_m)
        (curve,) = axes.plot(distance_m, interference_dbm)
        axes.plot(distance_m, allowed_dbm, "--", color=curve.get_color(), linewidth=1)
        if solution.separation_m:
            _, at_dbm = levels_dbm(scenario, np.array([solution.separation_m]))
            axes.plot(solution.separation_m, at_dbm[0], "o", color=curve.get_color())
        handles.append(curve)
        labels.append(outcome.name)
        marks_dbm += [solution.interference_dbm, solution.allowed_dbm]
    # Absorption takes a curve down without end, which would flatten all that matters.
    axes.set_ylim(bottom=max(axes.get_ylim()[0], min(marks_dbm) - _DEPTH_DB))
    ring = any(outcome.scenario.radius_m for outcome in assessment.outcomes)
    axes.set_xlabel("Radius kept free of interferers (m)" if ring else "Distance (m)")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_title(_title(assessment))
    axes.grid(which="both", alpha=0.25)
    handles.append(Line2D([], [], color="gray", linestyle="--", linewidth=1))
    handles.append(Line2D([], [], color="gray", linestyle="", marker="o"))
    figure.legend(handles, [*labels, "allowed", "separation"], loc="outside right center")
    return figure
