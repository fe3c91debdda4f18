"""A value that a file states, but that its writer is unlikely to have meant."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.notes import Note
from certify.model.results import Result
from certify.model.setup import Source
from certify.model.tables import Correction


class Effect(Enum):
    # It cannot be right. A run that already holds it keeps no verdict that rests on it.
    REFUSED = auto()
    # It may be right, so the run goes ahead. A verdict stands only if it holds either way.
    DOUBTED = auto()
    # It turns no verdict.
    ADVICE = auto()


def any_row(row: Result) -> bool:
    return True


def rows_of(*names: str) -> Callable[[Result], bool]:
    """By procedure or by quantity."""
    return lambda row: row.procedure in names or row.quantity in names


@dataclass(frozen=True, eq=False)
class Slip:
    effect: Effect
    # Names the key, the likely slip and the remedy.
    note: Note
    concerns: Callable[[Result], bool] = any_row
    # Where given, it bears only on what was read on this path, or from this source.
    path: str | None = None
    source: Source | None = None
    # What must be added to a level in a band, if it is a slip. None where nobody can tell.
    error_db: Callable[[Band], float] | None = None


def corners_hz(correction: Correction, band: Band) -> Floats:
    """The frequencies at which a correction can have its extremes in the band."""
    coverage = correction.coverage
    low_hz, high_hz = map(coverage.nearest, band.edges_hz)
    points_hz = np.concatenate([[low_hz, high_hz], *(t.frequencies_hz for t in correction.tables)])
    return points_hz[(points_hz >= low_hz) & (points_hz <= high_hz)]


def highest_db(correction: Correction, band: Band) -> float:
    levels_db = correction.over(corners_hz(correction, band))
    return float(np.fmax.reduce(levels_db, initial=-np.inf))
