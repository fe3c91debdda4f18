"""Numbers as text, and plots."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify import Result, Verdict
from certify.model.figures import Figure, series
from certify.model.notes import note
from certify.model.results import Conditions
from certify.reports import display
from certify.reports.plot_files import write_plots
from certify.reports.plots import extremes, render_svg

LABEL = note("{text}", text="<a & b>")


def shown(value, unit, quantity="mean", **limits):
    row = Result(procedure="p", quantity=quantity, unit=unit, **limits).judged(value)
    return row, display.figures(row)


def number(text):
    return float(text.replace("−", "-"))


@given(st.integers(-9000, 2000), st.floats(-0.2, 0.2).filter(lambda excess: abs(excess) > 1e-9))
def test_a_rounded_value_stays_on_its_side_of_the_limit(hundredths, excess):
    limit = hundredths / 100
    row, text = shown(limit + excess, "dBm", upper_limit=limit)
    assert (number(text.value) > limit) == (row.verdict == Verdict.FAIL)


@pytest.mark.parametrize(
    ("value", "unit", "quantity", "expected"),
    [
        (7_650_040_000, "Hz", "lower_edge", "7.6500 GHz"),
        (598_460_000, "Hz", "bandwidth", "598.5 MHz"),
        (12.34, "%", "mean_deviation", "+12.3 %"),
        (0.001683, "m", "distance", "1.68 mm"),
        (0.000312, "mW/cm²", "density", "0.000312 mW/cm²"),
        (5, "", "count", "5 "),
    ],
)
def test_each_unit_keeps_enough_digits(value, unit, quantity, expected):
    _, text = shown(value, unit, quantity)
    assert f"{text.value} {text.unit}" == expected


@pytest.mark.parametrize(
    ("value", "text"), [(1.51, "1.6"), (1.5, "1.5"), (0.0301, "0.031"), (121, "130")]
)
def test_an_uncertainty_is_rounded_up(value, text):
    assert display.rounded_up(value) == text


def figure(*lines, x_unit="Hz", log_x=False):
    fixed = {"procedure": "p", "title": LABEL, "conditions": Conditions(), "y_unit": "dBm"}
    return Figure(x_unit=x_unit, series=lines, log_x=log_x, **fixed)


@given(st.integers(0, 100_000))
def test_a_lone_peak_survives_thinning(at):
    levels = np.random.default_rng(1).normal(-90, 1, 100_001)
    levels[at] = -40
    thinned = series(LABEL, "trace", np.arange(100_001), levels)
    assert len(thinned.x) <= 1002
    assert (at, -40) in zip(thinned.x, thinned.y, strict=True)
    kept = extremes(np.array(thinned.x) / 1000, np.array(thinned.y))
    assert at in [thinned.x[each] for each in kept]


def test_troughs_are_kept_on_request():
    levels = np.zeros(10_000)
    levels[[4321, 4322]] = 3, -30
    thinned = series(LABEL, "trace", np.arange(10_000), levels, troughs=True)
    assert {3, -30} < set(thinned.y)
    assert len(thinned.y) <= 1002


def test_a_peak_is_drawn_where_its_limit_is():
    levels = np.full(50_001, -90.0)
    levels[12_345] = -70
    trace = series(LABEL, "trace", np.linspace(1e9, 2e9, 50_001), levels)
    root = ElementTree.fromstring(
        render_svg(figure(trace, series(LABEL, "limit", [1e9, 2e9], [-70, -70])), "en")
    )
    drawn, limit = ([*map(float, re.findall(r"[\d.]+", each.get("d")))] for each in root[-2:])
    assert min(drawn[1::2]) == limit[1] < max(drawn[1::2])


@pytest.mark.parametrize("log_x", [False, True])
@pytest.mark.parametrize(
    ("x", "y"), [([1.0], [0.0]), ([0, 1], [np.nan] * 2), ([1, 1e4], [-300, -np.inf]), ([], [])]
)
def test_an_odd_figure_is_still_a_drawing(x, y, log_x):
    lines = [series(LABEL, style, x, y) for style in ("trace", "failure", "marker")]
    drawing = render_svg(figure(*lines, x_unit="m", log_x=log_x), "ja")
    assert ElementTree.fromstring(drawing).tag.endswith("svg")
    assert "nan" not in drawing


@pytest.mark.parametrize(
    ("suffix", "begins"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<svg")]
)
def test_a_plot_file_has_the_format_of_its_suffix(tmp_path, suffix, begins):
    line = series(note("{name}", name="<波形> & 한 $x$"), "trace", [1e9, 2e9], [-70, -60])
    write_plots([figure(line), figure(line, x_unit="s")], path := tmp_path / f"plot.{suffix}")
    assert path.read_bytes().startswith(begins)
