"""Draws a procedure's figure as SVG. Line styles and shapes carry the meaning, not colour alone."""

import io
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure as Canvas

from certify.model.figures import Figure
from certify.model.record import Language
from certify.reports.wording import say

_POINTS: dict[str, Any] = {"linestyle": "none", "zorder": 5}
_STYLES: dict[str, dict[str, Any]] = {
    "trace": {"color": "#1f5fa8", "linewidth": 0.7},
    "reference": {"color": "#8a93a0", "linewidth": 0.7},
    "limit": {"color": "#b3261e", "linewidth": 1.5},
    "second-limit": {"color": "#b3261e", "linewidth": 1.0, "linestyle": (0, (3, 2))},
    "marker": {**_POINTS, "marker": "o", "markersize": 4.5, "color": "#111", "mfc": "white"},
    "failure": {**_POINTS, "marker": "X", "markersize": 9, "color": "#b3261e", "mec": "black"},
}
_SETTINGS: Any = {
    "font.size": 8.5,
    "svg.hashsalt": "certify",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}
_AXES = {
    "Hz": ("Frequency ({unit})", ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))),
    "s": ("Time ({unit})", ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))),
    "deg": ("Angle ({unit})", ((1.0, "°"),)),
    "m": ("Distance ({unit})", ((1.0, "m"), (1e-3, "mm"))),
}


def render_svg(figure: Figure, language: Language) -> bytes:
    title, units = _AXES[figure.x_unit]
    largest = max((abs(x) for line in figure.series for x in line.x), default=1.0)
    scale, unit = next((each for each in units if largest >= each[0]), units[-1])
    with rc_context(_SETTINGS):
        canvas = Canvas(figsize=(8.2, 3.3))
        canvas.subplots_adjust(left=0.08, right=0.99, bottom=0.14, top=0.89)
        axes = canvas.add_subplot()
        for line in figure.series:
            x, label = np.array(line.x) / scale, say(line.label, language)
            if line.style == "span":
                for at in range(0, len(x) - 1, 2):
                    axes.axvspan(x[at], x[at + 1], color="#e6ebf1", label=None if at else label)
            else:
                axes.plot(x, np.array(line.y, dtype=float), label=label, **_STYLES[line.style])
        axes.set_xscale("log" if figure.log_x else "linear")
        axes.margins(x=0.005)
        axes.set_xlabel(say(title, language, unit=unit))
        axes.set_ylabel(figure.y_unit)
        axes.grid(color="#d8dde4", linewidth=0.5)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize=8)
        svg = io.BytesIO()
        canvas.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return svg.getvalue()
