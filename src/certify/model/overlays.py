"""The like plots of two runs, on one pair of axes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from certify.model.bands import Band
from certify.model.changes import varied_in
from certify.model.figures import Figure, Series


@dataclass(frozen=True)
class Overlay:
    """Each series comes with its run's letter, or with none if it is the same in both."""

    figure: Figure
    series: list[tuple[str, Series]]


def identity(figure: Figure) -> tuple[object, ...]:
    return figure.procedure, str(figure.title), figure.conditions


def overlaid(first: Sequence[Figure], second: Sequence[Figure]) -> list[Overlay]:
    varied = varied_in(first) | varied_in(second)

    def key(figure: Figure) -> object:
        # A level at the port and an EIRP cannot share an axis.
        return identity(figure)[: 3 if figure.procedure in varied else 2], figure.y_unit

    firsts, seconds = ({key(each): each for each in figures} for figures in (first, second))
    overlays = []
    for name in firsts | seconds:
        a, b = (each[name].series if name in each else () for each in (firsts, seconds))
        series = [("" if line in b else "A", line) for line in a]
        series += [("B", line) for line in b if line not in a]
        overlays.append(Overlay(firsts.get(name) or seconds[name], series))
    return overlays


def cropped(figure: Figure, band: Band) -> Figure:
    lines = []
    for line in figure.series:
        if line.style == "span":
            parts = (band.overlap(each) for each in map(Band, line.x[::2], line.x[1::2]))
            x, y = tuple(edge for part in parts if part for edge in part.edges_hz), line.y
        else:
            points = list(_inside(line, band))[:-1]
            x, y = tuple(at for at, _ in points), tuple(level for _, level in points)
        if x:
            lines.append(line.model_copy(update={"x": x, "y": y}))
    return figure.model_copy(update={"series": tuple(lines)})


def _inside(line: Series, band: Band) -> Iterator[tuple[float, float | None]]:
    """Each stretch, and a break after it. A limit is cut where it crosses an edge."""
    end = (band.high_hz, None)
    points = [*zip(line.x, line.y, strict=False), end, end]
    drawn = False
    for (x, y), (next_x, next_y) in pairwise(points):
        if y is None:
            if drawn:
                yield band.nearest(x), None
            drawn = False
            continue
        if band.holds(x):
            drawn = True
            yield x, y
        if next_y is not None and line.style in ("limit", "second-limit"):
            for edge in (each for each in band.edges_hz if x < each < next_x):
                drawn = True
                yield edge, y + (next_y - y) * (edge - x) / (next_x - x)
