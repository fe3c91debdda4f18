"""The one plotter for pages and files. Line styles and shapes carry the meaning, not colour alone.

It writes SVG itself, since a campaign has a hundred plots and each run ends by drawing them.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from certify.model.base import Floats
from certify.model.figures import Figure, Series
from certify.model.notes import note
from certify.model.record import Language
from certify.reports import svg
from certify.reports.wording import say, term

_FONT, _SMALL_FONT, _LINE = 9.5, 8.0, 14.0
_LEFT, _RIGHT, _BELOW = 54.0, 16.0, 32.0
_HEIGHT, _SMALL_HEIGHT, _SHEET_HEIGHT = 190.0, 100.0, 280.0
_RED = "#b3261e"
_COLORS = ("#1f5fa8", "#17663a", "#6b3fa0", "#b35c00", "#0b7f86", "#a3246d", "#5c5c14", "#16202c")
_DASHES = ("none", "5 2", "1.5 1.5", "9 2", "6 2 1.5 2", "3 1.5", "12 2 3 2", "6 2 1 2 1 2")
# Colour, width and dashes; a second series of one style takes the next.
_PENS = {
    "trace": tuple(zip(_COLORS, (0.8, *[1.1] * 7), _DASHES, strict=True)),
    "threshold": tuple((color, 0.7, "2 4") for color in _COLORS),
    "reference": (("#8a93a0", 0.8, "none"), ("#8a93a0", 1.0, "5 2")),
    "limit": ((_RED, 2.0, "none"), (_RED, 2.0, "9 3 2 3")),
    "second-limit": ((_RED, 1.3, "4 3"), (_RED, 1.3, "1.5 2")),
}
_MARKERS = ("m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "m-3-3h6v6h-6z", "m0-4l4 7h-8z")
_SHADES = ("#e4e9f0", "#efe8d8")
_LAYERS = ("span", "reference", "threshold", "trace", "second-limit", "limit", "marker", "failure")
_AXES = {
    "Hz": (note("Frequency"), ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))),
    "s": (note("Time"), ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))),
    "deg": (note("Angle"), ((1.0, "°"),)),
    "m": (note("Distance"), ((1.0, "m"), (1e-3, "mm"))),
}
# A null in a trace must not flatten the rest.
_MAX_DEPTH_DB = 120.0


@dataclass(frozen=True)
class _Box:
    """The room for a plot with its legend and scales. `height` is that of its grid alone."""

    left: float
    right: float
    top: float
    height: float


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    start: float
    end: float
    log: bool = False

    def place(self, values: ArrayLike) -> Floats:
        inside = np.clip(np.asarray(values, dtype=float), self.low, self.high)
        if self.log:
            share = np.log(inside / self.low) / math.log(self.high / self.low)
        else:
            share = (inside - self.low) / (self.high - self.low)
        return np.asarray(self.start + share * (self.end - self.start), dtype=float)

    def ticks(self, most: int) -> list[float]:
        if self.log and self.high >= 10 * self.low:
            decades = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            steps = (1, 2, 5) if len(decades) <= 6 else (1,)
            marks = (step * 10.0**decade for decade in decades for step in steps)
            return [mark for mark in marks if self.low <= mark <= self.high]
        least = (self.high - self.low) / most
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(each * decade for each in (1, 2, 5, 10) if each * decade >= least * 0.999)
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        return [number * step for number in range(first, last + 1)]


def render_svg(figure: Figure, language: Language) -> str:
    return svg.drawing(*_panel(figure, language, _Box(0.0, svg.WIDTH, 0.0, _HEIGHT)), _FONT)


def render_pair(figures: Sequence[Figure], language: Language) -> str:
    """One or two side by side, each under its title and over its settings."""
    half = svg.WIDTH / 2
    boxes = [_Box(at * half, (at + 1) * half, _LINE, _SMALL_HEIGHT) for at in range(len(figures))]
    ends = (_legend(_drawn(x), language, box)[1] for x, box in zip(figures, boxes, strict=True))
    top, parts, height = max(ends), [], 0.0
    for figure, box in zip(figures, boxes, strict=True):
        panel, bottom = _panel(figure, language, box, top)
        parts += [_title(say(figure.title, language), box.left + _LEFT, 10.0), *panel]
        settings = say(figure.settings, language) if figure.settings else ""
        for line in svg.wrapped(settings, half - _LEFT - 8, _SMALL_FONT):
            bottom += _SMALL_FONT + 2
            style = {"font_size": _SMALL_FONT, "fill": svg.SOFT}
            parts.append(svg.text(box.left + _LEFT, bottom - 2, line, "start", **style))
        height = max(height, bottom + 2)
    return svg.drawing(parts, height, _FONT)


def render_sheet(figures: Sequence[Figure], language: Language) -> str:
    """One above the other on white, each under its title."""
    parts, top = [svg.element("rect", width="100%", height="100%", fill="white")], 0.0
    for figure in figures:
        for words in say(figure.title, language).splitlines():
            for line in svg.wrapped(words, svg.WIDTH - 2 * _LEFT, 1.1 * _FONT):
                top += _LINE
                parts.append(_title(line, _LEFT, top))
        panel, top = _panel(figure, language, _Box(0.0, svg.WIDTH, top + 6, _SHEET_HEIGHT))
        parts += panel
    return svg.drawing(parts, top + 4, _FONT)


def _title(words: str, x: float, y: float) -> str:
    return svg.text(x, y, words, "start", font_weight="bold")


def _drawn(figure: Figure) -> list[tuple[Series, int]]:
    """Each series, with its place among those of its style."""
    turns: Counter[str] = Counter()
    drawn = []
    for line in (each for each in figure.series if each.x):
        drawn.append((line, turns[line.style]))
        turns[line.style] += 1
    return drawn


def _panel(
    figure: Figure, language: Language, box: _Box, lowest_top: float = 0.0
) -> tuple[list[str], float]:
    """Its parts, and where it ends."""
    drawn = _drawn(figure)
    legend, top = _legend(drawn, language, box)
    lines, top = [line for line, _ in drawn], max(top, lowest_top)
    x, y = _x_axis(lines, figure.log_x, box), _y_axis(lines, figure.y_unit, top, box.height)
    drawn.sort(key=lambda each: _LAYERS.index(each[0].style))
    shapes = [_shape(line, turn, x, y) for line, turn in drawn]
    spans = sum(line.style == "span" for line in lines)
    parts = [*legend, *shapes[:spans], *_frame(figure, x, y, language), *shapes[spans:]]
    return parts, top + box.height + _BELOW


def _extent(values: Sequence[float]) -> tuple[float, float]:
    low, high = min(values, default=0.0), max(values, default=1.0)
    if high - low > 1e-12 * max(abs(low), abs(high)):
        return low, high
    room = abs(low) * 0.01 or 1.0
    return low - room, high + room


def _x_axis(lines: Sequence[Series], log: bool, box: _Box) -> Axis:
    low, high = _extent([end(line.x) for line in lines for end in (min, max)])
    return Axis(low, high, box.left + _LEFT, box.right - _RIGHT, log and low > 0)


def _y_axis(lines: Sequence[Series], unit: str, top: float, height: float) -> Axis:
    levels = [level for line in lines for level in line.y if level is not None]
    low, high = _extent(levels)
    if unit.startswith("dB"):
        fixed = (line for line in lines if line.style not in ("trace", "reference"))
        kept = [level for line in fixed for level in line.y if level is not None]
        low = min([max(low, high - _MAX_DEPTH_DB), *kept])
    room = (high - low) * 0.07
    return Axis(low - room, high + room, top + height, top)


def _frame(figure: Figure, x: Axis, y: Axis, language: Language) -> Iterator[str]:
    title, units = _AXES[figure.x_unit]
    title = figure.x_label or title
    largest = max(abs(x.low), abs(x.high))
    scale, unit = next((each for each in units if largest >= each[0]), units[-1])
    grid = ""
    for tick in x.ticks(10 if x.end - x.start > 400 else 5):
        at = float(x.place(tick))
        grid += f"M{at:.1f} {y.start:.1f}V{y.end:.1f}"
        yield svg.text(at, y.start + 12, _number(tick / scale))
    for tick in y.ticks(8 if y.start - y.end > _SMALL_HEIGHT else 5):
        at = float(y.place(tick))
        grid += f"M{x.start:.1f} {at:.1f}H{x.end:.1f}"
        yield svg.text(x.start - 5, at + 3.3, _number(tick), "end")
    yield svg.stroke(grid, svg.RULE, 0.6)
    yield svg.stroke(f"M{x.start} {y.start}V{y.end}H{x.end}V{y.start}z", svg.SOFT, 0.8)
    yield svg.text((x.start + x.end) / 2, y.start + 27, f"{say(title, language)} ({unit})")
    turn = f"translate({x.start - _LEFT + 11} {(y.start + y.end) / 2}) rotate(-90)"
    yield svg.text(
        0,
        0,
        figure.y_unit if figure.y_unit == "V" else term(figure.y_unit, language),
        transform=turn,
    )


def _number(value: float) -> str:
    return f"{value + 0.0:.10g}".replace("-", "−")


def _shape(line: Series, turn: int, x: Axis, y: Axis) -> str:
    xs = x.place(line.x)
    if line.style == "span":
        edges = zip(xs[::2], xs[1::2], strict=False)
        boxes = (f"M{a:.1f} {y.start}V{y.end}H{max(b, a + 0.7):.1f}V{y.start}z" for a, b in edges)
        return _painted(line.style, turn, "".join(boxes))
    ys = y.place(np.array(line.y, dtype=float))
    if line.style in _PENS:
        return _painted(line.style, turn, "".join(_strokes(xs, ys)))
    points = ((a, b) for a, b in zip(xs, ys, strict=False) if not math.isnan(b))
    return _painted(line.style, turn, "".join(_point(line.style, turn, *at) for at in points))


def _strokes(xs: Floats, ys: Floats) -> Iterator[str]:
    breaks = [-1, *np.flatnonzero(np.isnan(ys)), len(ys)]
    for before, after in pairwise(breaks):
        x, y = xs[before + 1 : after], ys[before + 1 : after]
        if len(y):
            kept = extremes(x, y)
            points = " ".join(map("{:.1f} {:.1f}".format, x[kept].tolist(), y[kept].tolist()))
            yield f"M{points}" + ("h1" if len(y) == 1 else "")


def extremes(x: Floats, y: Floats) -> list[int]:
    """The ends, and the highest and lowest point of each column of the plot, in their order."""
    column = np.concatenate(([0], np.cumsum(np.diff(np.floor(x)) != 0)))
    order = np.lexsort((y, column))
    first = np.flatnonzero(np.diff(column, prepend=-1))
    last = np.append(first[1:] - 1, len(x) - 1)
    return sorted({0, len(x) - 1, *order[first].tolist(), *order[last].tolist()})


def _point(style: str, turn: int, x: float, y: float) -> str:
    shape = "m-5-5l10 10m0-10l-10 10" if style == "failure" else _MARKERS[turn % len(_MARKERS)]
    return f"M{x:.1f} {y:.1f}{shape}"


def _painted(style: str, turn: int, d: str) -> str:
    if style == "span":
        return svg.element("path", d=d, fill=_SHADES[turn % len(_SHADES)])
    if style == "failure":
        return svg.stroke(d, "white", 5.0, stroke_linecap="round") + svg.stroke(d, "black", 2.6)
    if style == "marker":
        return svg.stroke(d, fill="white")
    color, width, dashes = _PENS[style][turn % len(_PENS[style])]
    return svg.stroke(d, color, width, stroke_dasharray=dashes, stroke_linejoin="round")


def _legend(
    drawn: Sequence[tuple[Series, int]], language: Language, box: _Box
) -> tuple[list[str], float]:
    """Its parts, and where it ends."""
    parts: list[str] = []
    left = box.left + _LEFT
    x, y = left, box.top + 8.0
    for line, turn in drawn:
        label = say(line.label, language)
        if not label:
            continue
        width = 36 + svg.length(label, _FONT)
        if x + width > box.right and x > left:
            x, y = left, y + _LINE
        if line.style in _PENS:
            sample = f"M{x:.1f} {y}h20"
        elif line.style == "span":
            sample = f"M{x:.1f} {y - 5}h20v10h-20z"
        else:
            sample = _point(line.style, turn, x + 12, y)
        parts += [_painted(line.style, turn, sample), svg.text(x + 24, y + 3.3, label, "start")]
        x += width
    return parts, y + 11
