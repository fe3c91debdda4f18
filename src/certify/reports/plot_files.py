"""Plots as a file of their own."""

from collections.abc import Sequence
from pathlib import Path

from certify.model.figures import Figure
from certify.model.record import Language
from certify.reports.plots import render_svg


def write_plots(figures: Sequence[Figure], path: Path, language: Language) -> None:
    path.write_text("".join(render_svg(each, language) for each in figures), encoding="utf-8")
