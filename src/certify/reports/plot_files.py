"""Figures as a file of their own: SVG, or the same drawing as PNG or PDF."""

from collections.abc import Sequence
from pathlib import Path

from certify.errors import InputError
from certify.model.figures import Figure
from certify.model.record import Language
from certify.reports.plots import render_sheet

_SUFFIXES = (".png", ".svg", ".pdf")
_PAGE = b"""#set page(width: auto, height: auto, margin: 12pt)
#image("plot.svg", width: 680pt)"""


def check_plot_name(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: not a kind of plot. End it in {', '.join(_SUFFIXES)}.")


def in_format(drawing: str, kind: str) -> bytes:
    """`kind` is "svg", "png" or "pdf"."""
    if kind == "svg":
        return drawing.encode()
    from certify.reports.fonts import drawable
    from certify.reports.typesetting import typeset

    return typeset(_PAGE, {"plot.svg": drawable(drawing).encode()}, format=kind)


def write_plots(figures: Sequence[Figure], path: Path, language: Language = "en") -> None:
    """One above the other, each under its title. The file's suffix gives its format."""
    check_plot_name(path)
    data = in_format(render_sheet(figures, language), path.suffix.lower()[1:])
    try:
        path.write_bytes(data)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be written ({cause}). Check the folder.") from None
