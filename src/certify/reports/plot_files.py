"""Figures as a file of their own: SVG, or the same drawing as PNG or PDF."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from certify.errors import InputError
from certify.model.figures import Figure
from certify.model.record import Language
from certify.reports.plots import render_sheet

_FORMATS: dict[str, Literal["png", "svg", "pdf"]] = {".png": "png", ".svg": "svg", ".pdf": "pdf"}
_PAGE = b"""#set page(width: auto, height: auto, margin: 12pt)
#image("plot.svg", width: 680pt)"""


def check_plot_name(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: not a kind of plot. End it in {', '.join(_FORMATS)}.")


def write_plots(figures: Sequence[Figure], path: Path, language: Language = "en") -> None:
    """One above the other, each under its title. The file's suffix gives its format."""
    check_plot_name(path)
    kind, drawing = _FORMATS[path.suffix.lower()], render_sheet(figures, language)
    data = drawing.encode()
    if kind != "svg":
        from certify.reports.fonts import drawable
        from certify.reports.typesetting import typeset

        data = typeset(_PAGE, {"plot.svg": drawable(drawing).encode()}, format=kind)
    try:
        path.write_bytes(data)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be written ({cause}). Check the folder.") from None
