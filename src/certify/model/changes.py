"""The rows of two runs, paired, with the change from the first run to the second."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Literal

from pydantic import computed_field

from certify.model.bands import EVERY_FREQUENCY, Band
from certify.model.figures import Figure
from certify.model.record import Record
from certify.model.results import RecordModel, Result, Verdict

Bound = Literal["exact", "at_least", "at_most", "unknown"]
# Two like runs usually differ by less.
_NOTABLE_DB = 1.0


class Side(RecordModel):
    """What one run says of the range that both rows cover.

    `highest`: its row's level lies outside that range, so the level inside is this or less.
    `other_run`: likewise, but the other run's level is lower, and stands against this row's limit.
    """

    row: Result
    value: float | None
    basis: Literal["measured", "highest", "other_run"] = "measured"

    @computed_field  # type: ignore[prop-decorator]
    @property
    def margin(self) -> float | None:
        return self.row.but(value=self.value).margin

    @property
    def at_noise_floor(self) -> bool:
        return self.row.at_noise_floor and self.basis != "other_run"

    @property
    def is_upper_bound(self) -> bool:
        return self.at_noise_floor or self.basis == "highest"


class Change(RecordModel):
    """B less A. Where a level is only an upper bound, the change is a bound too."""

    value: float
    bound: Bound


class Pair(RecordModel):
    """`a` or `b` is None where only the other run has the row."""

    band_hz: tuple[float, float] | None
    a: Side | None
    b: Side | None

    @property
    def row(self) -> Result:
        """Names the pair. It has no reference where the two rows differ in theirs."""
        rows = [side.row for side in (self.a, self.b) if side]
        reference = rows[0].reference if rows[0].reference == rows[-1].reference else None
        return rows[0].but(band_hz=self.band_hz, reference=reference)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def level_change(self) -> Change | None:
        a, b = self.a, self.b
        if not (a and b and _same_scale(a.row, b.row)) or "other_run" in (a.basis, b.basis):
            return None
        return _change(a.value, b.value, a.is_upper_bound, b.is_upper_bound)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def margin_change(self) -> Change | None:
        a, b = self.a, self.b
        if not (a and b) or _margin_unit(a.row) != _margin_unit(b.row):
            return None
        # A level that may be lower leaves more margin to an upper limit.
        first, second = (a, b) if a.row.upper_limit is None else (b, a)
        return _change(a.margin, b.margin, first.is_upper_bound, second.is_upper_bound)

    @property
    def trend(self) -> Literal["better", "worse", ""]:
        """Only what is certain, whatever lies under an upper bound."""
        change = self.margin_change
        if not change or _margin_unit(self.row) != "dB" or abs(change.value) < _NOTABLE_DB:
            return ""
        if change.value > 0:
            return "better" if change.bound in ("exact", "at_least") else ""
        return "worse" if change.bound in ("exact", "at_most") else ""


def _change(a: float | None, b: float | None, may_rise: bool, may_fall: bool) -> Change | None:
    if a is None or b is None:
        return None
    bounds: tuple[Bound, ...] = ("exact", "at_least", "at_most", "unknown")
    return Change(value=b - a, bound=bounds[may_rise + 2 * may_fall])


def _same_scale(a: Result, b: Result) -> bool:
    return (a.unit, a.reference) == (b.unit, b.reference)


def _margin_unit(row: Result) -> str:
    return "dB" if row.unit.startswith("dB") else row.unit


def varied_in(findings: Iterable[Result | Figure]) -> set[str]:
    """The procedures that ran under more than one set of conditions."""
    counts = Counter(name for name, _ in {(each.procedure, each.conditions) for each in findings})
    return {name for name, count in counts.items() if count > 1}


def paired(a: Record, b: Record) -> list[Pair]:
    """A row of a limit band holds that band's highest level. Bands pair where they overlap."""
    first, second = a.results, b.results
    varied = varied_in(first) | varied_in(second)

    def kind(row: Result) -> object:
        # Two runs on one channel each are compared even if the channel was what changed.
        return row.procedure, row.quantity, row.conditions if row.procedure in varied else None

    def exact(row: Result) -> object:
        return kind(row), row.reference, str(row.label)

    pairs: list[Pair] = []
    rest = list(first), list(second)
    # Another standard may give the same quantity another label, or judge it at another place.
    for key in (exact,) if a.standard.name == b.standard.name else (exact, kind):
        pairs += _overlapping(*rest, key, (a, b))
        sides = [side for pair in pairs for side in (pair.a, pair.b) if side]
        shown = {id(side.row) for side in sides if side.basis == "measured"}
        rest = (
            [row for row in first if id(row) not in shown],
            [row for row in second if id(row) not in shown],
        )
    pairs += (Pair(band_hz=row.band_hz, a=_measured(row), b=None) for row in rest[0])
    pairs += (Pair(band_hz=row.band_hz, a=None, b=_measured(row)) for row in rest[1])
    return _in_order(pairs, [*first, *second])


def _overlapping(
    first: Sequence[Result],
    second: Sequence[Result],
    key: Callable[[Result], object],
    runs: tuple[Record, Record],
) -> Iterator[Pair]:
    groups: dict[object, tuple[list[Result], list[Result]]] = {}
    for index, rows in enumerate((first, second)):
        for row in rows:
            groups.setdefault(key(row), ([], []))[index].append(row)
    for a, b in (both for group in groups.values() for both in product(*group)):
        shared = _band(a).overlap(_band(b))
        if shared and (_lies_in(a, shared) or _lies_in(b, shared)):
            sides = _side(a, b, shared, *runs), _side(b, a, shared, *reversed(runs))
            if all(sides):
                band_hz = None if shared == EVERY_FREQUENCY else shared.edges_hz
                yield Pair(band_hz=band_hz, a=sides[0], b=sides[1])


def _band(row: Result) -> Band:
    return Band(*row.band_hz) if row.band_hz else EVERY_FREQUENCY


def _lies_in(row: Result, shared: Band) -> bool:
    return shared == _band(row) or row.frequency_hz is None or shared.holds(row.frequency_hz)


def _measured(row: Result) -> Side:
    return Side(row=row, value=row.value)


def _side(row: Result, other: Result, shared: Band, run: Record, other_run: Record) -> Side | None:
    """None where this run cannot say how high the other run's emission is."""
    if _lies_in(row, shared) or row.value is None:
        return _measured(row)
    waived = (x for x in run.results if x.basis == "waived" and x.procedure == row.procedure)
    unsearched = (Band(*run.standard.band_hz), *map(_band, waived))
    if row.verdict in (Verdict.INCONCLUSIVE, Verdict.ERROR) or any(
        band.holds(other.frequency_hz or shared.center_hz) for band in unsearched
    ):
        return None
    # Under one standard the device is what changed, so one run says nothing of the other.
    carries = run.standard.name != other_run.standard.name
    carries &= _same_scale(row, other) and not other.at_noise_floor
    if carries and other.value is not None and other.value < row.value:
        return Side(row=row, value=other.value, basis="other_run")
    return Side(row=row, value=row.value, basis="highest")


def _in_order(pairs: list[Pair], rows: Sequence[Result]) -> list[Pair]:
    """As a run lists its rows, with the bands of both runs in one rising order."""
    tables = list(dict.fromkeys((row.procedure, row.conditions) for row in rows))
    quantities = list(dict.fromkeys((row.procedure, row.quantity) for row in rows))

    def place(pair: Pair) -> tuple[object, ...]:
        row = pair.row
        table = tables.index((row.procedure, row.conditions))
        return table, _band(row), quantities.index((row.procedure, row.quantity))

    return sorted(pairs, key=place)
