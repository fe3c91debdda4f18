"""The overlaid traces of two runs as one picture, one plot under another."""

import re
import tempfile
from pathlib import Path

from certify.model.comparison import Comparison
from certify.model.notes import note
from certify.model.overlays import Overlay
from certify.model.record import Language
from certify.reports import display, svg
from certify.reports.comparison_text import run_text
from certify.reports.fonts import drawable, page_fonts
from certify.reports.plots import render_svg
from certify.reports.wording import say

FORMATS = ("svg", "png", "pdf")
_FONT, _LINE, _LEFT = 10.0, 14.0, 8.0
_PAGE = '#set page(width: auto, height: auto, margin: 0pt)\n#image("plot.svg", width: 680pt)'


def render_plot(comparison: Comparison, kind: str, language: Language) -> bytes:
    parts, top = [], 4.0

    def write(words: str, **attributes: object) -> None:
        nonlocal top
        for line in svg.wrapped(words, svg.WIDTH - 2 * _LEFT, _FONT):
            top += _LINE
            parts.append(svg.text(_LEFT, top, line, "start", **attributes))

    for letter, record in zip("AB", comparison.records, strict=True):
        simulated = f" ({say('SIMULATED', language)})" * record.simulated
        write(f"{letter}: {run_text(record)}{simulated}")
    for overlay in comparison.overlays:
        figure, top = overlay.figure, top + _LINE / 2
        where = display.conditions_text(figure.conditions)
        write(f"{figure.procedure}: {say(figure.title, language)} {where}", font_weight="bold")
        plot = _drawn(overlay, language)
        height = float(re.findall(r'viewBox="0 0 \d+ (\d+)"', plot)[0])
        parts.append(svg.element("svg", plot, y=top + 4, width=svg.WIDTH, height=height))
        top += height + 4
    paper = svg.element("rect", width="100%", height="100%", fill="white")
    picture = svg.drawing([paper, *parts], top + 4, _FONT)
    return picture.encode() if kind == "svg" else _typeset(picture, kind)


def _drawn(overlay: Overlay, language: Language) -> str:
    series = []
    for letter, line in overlay.series:
        label = note("{text}", text=f"{letter} {say(line.label, language)}".strip())
        series.append(line.model_copy(update={"label": label}))
    return render_svg(overlay.figure.model_copy(update={"series": tuple(series)}), language)


def _typeset(picture: str, kind: str) -> bytes:
    import typst

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        root = Path(name)
        (root / "plot.svg").write_bytes(drawable(picture).encode())
        (root / "plot.typ").write_bytes(_PAGE.encode())
        for font in page_fonts():
            (root / font.name).write_bytes(font.read_bytes())
        compiler = typst.Compiler(root / "plot.typ", root, [root], ignore_system_fonts=True)
        data = compiler.compile(format="png" if kind == "png" else "pdf")
    assert isinstance(data, bytes)
    return data
