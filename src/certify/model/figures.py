"""Plots as data, so that any report format can draw any procedure's evidence."""

import math
from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from certify.model.base import Floats
from certify.model.notes import Note
from certify.model.results import Conditions, RecordModel

# A threshold belongs to the trace with the same place among the traces.
Style = Literal[
    "trace", "reference", "limit", "second-limit", "threshold", "marker", "failure", "span"
]


class Series(RecordModel):
    """A None in `y` breaks the line. A span shades from each even `x` to the next."""

    label: Note
    style: Style
    x: tuple[float, ...]
    y: tuple[float | None, ...]


class Figure(RecordModel):
    procedure: str
    title: Note
    conditions: Conditions
    x_unit: Literal["Hz", "s", "deg", "m"]
    y_unit: str
    series: tuple[Series, ...]
    log_x: bool = False
    # In place of the usual name of `x_unit`.
    x_label: Note | None = None
    # Of a single trace: the analyzer's settings, and the frequency of the result that it is behind.
    settings: Note | None = None
    behind_hz: float | None = None
    # In a report of several runs: which of them gave it, from 0.
    run: int = Field(0, exclude=True)


def series(
    label: Note,
    style: Style,
    x: ArrayLike,
    y: ArrayLike = (),
    most: int = 1000,
    *,
    troughs: bool = False,
) -> Series:
    """Thinned to about `most` points by keeping the highest of each group: no peak is lost.

    With `troughs` the lowest stay too, so that noise is not drawn above its own mean.
    """
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if len(ys) > most:
        size = -(-len(ys) * (1 + troughs) // most)
        padded = np.concatenate([ys, np.full(-len(ys) % size, ys[-1])])
        if not np.isfinite(padded).all():
            padded = np.nan_to_num(padded, nan=-np.inf)
        groups, starts = padded.reshape(-1, size), np.arange(0, len(ys), size)
        picks = [groups.argmax(axis=1), *([groups.argmin(axis=1)] if troughs else [])]
        chosen = np.minimum(np.array(picks) + starts, len(ys) - 1)
        keep = np.zeros(len(ys), dtype=bool)
        keep[chosen] = keep[[0, -1]] = True
        xs, ys = xs[keep], ys[keep]
    return Series(label=label, style=style, x=tuple(xs.tolist()), y=_to_six_digits(ys))


def _to_six_digits(values: Floats) -> tuple[float | None, ...]:
    """None for what is not finite."""
    sizes = np.abs(values)
    # Nearly every level in decibels is such, and these are rounded all at once.
    usual = (sizes >= 10) & (sizes < 1000)
    scales = np.where(sizes < 100, 1e4, 1e3)
    rounded: list[float | None] = (np.rint(np.where(usual, values, 0) * scales) / scales).tolist()
    for index, value in zip(np.flatnonzero(~usual).tolist(), values[~usual].tolist(), strict=True):
        rounded[index] = float(f"{value:.6g}") if math.isfinite(value) else None
    return tuple(rounded)


def merged_figures(figures: Iterable[Figure]) -> list[Figure]:
    """Parts with one title become one figure, and their like-named series one broken line."""
    wholes: dict[tuple[str, str, Conditions], Figure] = {}
    for part in figures:
        key = (part.procedure, str(part.title), part.conditions)
        lines = {str(line.label): line for line in wholes[key].series} if key in wholes else {}
        for line in part.series:
            if (earlier := lines.get(str(line.label))) and line.x:
                gap = (line.x[:1], (None,)) if line.y else ((), ())
                x, y = (*earlier.x, *gap[0], *line.x), (*earlier.y, *gap[1], *line.y)
                line = line.model_copy(update={"x": x, "y": y})
            lines[str(line.label)] = line
        wholes[key] = part.model_copy(update={"series": tuple(lines.values())})
    return list(wholes.values())
