"""Two runs side by side: like rows paired, like traces on one plot."""

from collections.abc import Sequence
from dataclasses import dataclass

from certify.model.figures import Figure, Series
from certify.model.results import Result

_NOTABLE_DB = 1.0


@dataclass(frozen=True)
class Pair:
    """One of the two is None where only the other run has the row."""

    row: Result
    first: Result | None
    second: Result | None

    @property
    def gain(self) -> float | None:
        """How much more margin the second run has."""
        first, second = self.first, self.second
        if first is None or second is None or first.unit != second.unit:
            return None
        if first.margin is None or second.margin is None:
            return None
        return second.margin - first.margin

    @property
    def trend(self) -> str:
        """Marks a change of level that is more than two like runs usually differ by."""
        if self.gain is None or not self.row.unit.startswith("dB") or abs(self.gain) < _NOTABLE_DB:
            return ""
        return "better" if self.gain > 0 else "worse"


@dataclass(frozen=True)
class Overlay:
    """Each series comes with its run's letter, or with none if it is the same in both."""

    figure: Figure
    series: list[tuple[str, Series]]


def paired(first: Sequence[Result], second: Sequence[Result]) -> list[Pair]:
    firsts, seconds = ({row.identity: row for row in rows} for rows in (first, second))
    return [Pair(row, firsts.get(key), seconds.get(key)) for key, row in (firsts | seconds).items()]


def overlaid(first: Sequence[Figure], second: Sequence[Figure]) -> list[Overlay]:
    firsts, seconds = ({identity(each): each for each in figures} for figures in (first, second))
    overlays = []
    for key, figure in (firsts | seconds).items():
        a, b = (each[key].series if key in each else () for each in (firsts, seconds))
        series = [("" if line in b else "A", line) for line in a]
        series += [("B", line) for line in b if line not in a]
        overlays.append(Overlay(figure, series))
    return overlays


def identity(figure: Figure) -> tuple[object, ...]:
    return figure.procedure, str(figure.title), figure.conditions
