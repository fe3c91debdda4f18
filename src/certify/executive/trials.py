"""One run of `certify tune`, and which way it points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from certify.executive.running import Run
from certify.model.notes import Note, note
from certify.model.results import RecordModel, Result, Verdict

# Two runs at one setting differ by less than this.
_REPEATS_WITHIN_DB = 0.7


class Trial(RecordModel):
    """`margin` is the least of any level, in decibels."""

    value: str
    verdict: Verdict
    margin: float | None
    run: Path


@dataclass(frozen=True)
class Tried:
    # Its place among the values, which go from low power to high.
    place: int
    value: str
    run: Run
    wanted_margin_db: float

    @cached_property
    def _levels(self) -> list[Result]:
        """The bench's own noise does not follow the setting."""
        rows = (each for each in self.run.results if each.unit.startswith("dB"))
        return [x for x in rows if None not in (x.upper_limit, x.value) and not x.at_noise_floor]

    @property
    def margin_db(self) -> float | None:
        return min(map(_margin, self._levels), default=None)

    @property
    def passes(self) -> bool:
        margin_db = self.margin_db
        enough = margin_db is None or margin_db >= self.wanted_margin_db
        return self.run.verdict == Verdict.PASS and enough

    @property
    def is_too_weak(self) -> bool:
        """Nothing was seen, or the only failure is to lie too far under the rating."""
        if self.margin_db is not None and self.margin_db < self.wanted_margin_db:
            return False
        rows = [each for each in self.run.results if each.basis == "measured"]
        failed = [each for each in rows if each.verdict == Verdict.FAIL]
        unseen = all(each.value is None for each in rows)
        return unseen or (bool(failed) and all(map(_is_under_its_rating, failed)))

    @property
    def binding(self) -> Result | None:
        """A legal level before the tolerance of the rating, which the applicant can change."""
        nearest = min(self._levels, key=_margin, default=None)
        if nearest and (self.passes or _margin(nearest) < self.wanted_margin_db):
            return nearest
        others = (each for each in self.run.results if each.verdict == self.run.verdict)
        return next(others, None) if not self.passes else None

    @property
    def trial(self) -> Trial:
        verdict, folder = self.run.verdict, self.run.folder
        return Trial(value=self.value, verdict=verdict, margin=self.margin_db, run=folder)


def _margin(row: Result) -> float:
    return (row.upper_limit or 0.0) - (row.value or 0.0)


def _is_under_its_rating(row: Result) -> bool:
    return "deviation" in row.quantity and (row.value or 0.0) < 0


def irregularities(name: str, tried: Sequence[Tried]) -> Iterator[Note]:
    """Bisection never sees a PASS above a FAIL, so only the margins can show it."""
    margins = [(x.value, x.margin_db) for x in sorted(tried, key=lambda each: each.place)]
    known = [(value, margin_db) for value, margin_db in margins if margin_db is not None]
    for (lower, lower_db), (higher, higher_db) in pairwise(known):
        if lower != higher and higher_db > lower_db + _REPEATS_WITHIN_DB:
            yield note(
                "The results are not monotonic: {name} = {higher} has more margin than {lower}. "
                "A higher value may pass too. List the values from low power to high.",
                name=name,
                higher=higher,
                lower=lower,
            )
            return
    spread_db = max((db for _, db in known), default=0.0) - min(
        (db for _, db in known), default=0.0
    )
    if len({value for value, _ in known}) > 2 and spread_db < _REPEATS_WITHIN_DB:
        yield note(
            "The least margin hardly changes with {name}. Check that the DUT takes the value.",
            name=name,
        )
