"""A level is a range. PASS needs its upper end within the limit, and FAIL its lower end beyond."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from certify.model.notes import Note, distinct, note
from certify.model.quantities import format_hz
from certify.model.results import Result, Verdict

# Names the lower bound that is shown beside a figure which is only an upper one.
AT_LEAST = "at_least"


@dataclass(frozen=True)
class Level:
    """`dbm` is what was read, or None where nothing was. Each end has its reasons."""

    dbm: float | None
    frequency_hz: float | None
    evidence: tuple[int, ...] = ()
    at_least_dbm: float = -math.inf
    at_most_dbm: float = math.inf
    why_less: tuple[Note, ...] = ()
    why_more: tuple[Note, ...] = ()
    remarks: tuple[Note, ...] = ()
    at_noise_floor: bool = False
    # Where it comes with the DUT's bursts: what is left between them.
    between_bursts_dbm: float | None = None
    # False where it was watched between the bursts, and stayed.
    keyed: bool | None = None
    # Figures to show beside it, in its own unit: a name, a label and a level.
    beside: tuple[tuple[str, Note, float], ...] = ()

    @classmethod
    def read(cls, dbm: float, frequency_hz: float, evidence: tuple[int, ...]) -> "Level":
        """A reading holds the bench's noise too, so by itself it is only an upper end."""
        return cls(dbm, frequency_hz, evidence, at_most_dbm=dbm)

    @classmethod
    def unknown(cls, *reasons: Note) -> "Level":
        return cls(None, None, why_more=reasons)

    def plus(self, added_db: float) -> "Level":
        return replace(
            self,
            dbm=None if self.dbm is None else self.dbm + added_db,
            at_least_dbm=self.at_least_dbm + added_db,
            at_most_dbm=self.at_most_dbm + added_db,
            beside=tuple((name, label, dbm + added_db) for name, label, dbm in self.beside),
        )

    def at_least(self, level_dbm: float, *reasons: Note) -> "Level":
        return replace(self, at_least_dbm=level_dbm, why_less=reasons)

    def up_to(self, level_dbm: float, *reasons: Note) -> "Level":
        """Raises the upper end, if `level_dbm` is higher."""
        if level_dbm <= self.at_most_dbm < math.inf:
            return self
        return replace(self, at_most_dbm=level_dbm, why_more=distinct(*self.why_more, *reasons))

    def doubted(self, *reasons: Note) -> "Level":
        """With a reason to think the reading wrong, it could be anything."""
        return self.at_least(-math.inf, *reasons).up_to(math.inf, *reasons) if reasons else self

    def noting(self, *remarks: Note) -> "Level":
        return replace(self, remarks=distinct(*self.remarks, *remarks))

    def resting_on(self, *evidence: int) -> "Level":
        return replace(self, evidence=tuple(sorted({*self.evidence, *evidence})))

    def showing(self, name: str, label: Note, level_dbm: float) -> "Level":
        return replace(self, beside=(*self.beside, (name, label, level_dbm)))

    def shown(self, name: str) -> float | None:
        return next((level_dbm for each, _, level_dbm in self.beside if each == name), None)

    def judged(self, row: Result, value_of: Callable[[float], float] | None = None) -> Result:
        """`value_of` turns a level into the row's unit, where that is no level."""
        convert = value_of or float
        if self.dbm is None:
            return row.inconclusive(*self.why_more)
        found = {
            "evidence": self.evidence,
            "at_noise_floor": self.at_noise_floor,
            "keyed": self.keyed,
        }
        result = row.judged(convert(self.dbm), self.frequency_hz, **found).noting(*self.remarks)
        for name, label, level_dbm in self.beside:
            if value_of is None or name == AT_LEAST:
                result = result.detailing(name, label, convert(level_dbm), row.unit)
        limit = row.upper_limit
        if limit is None:
            return result.noting(*self.why_more) if self.at_most_dbm == math.inf else result
        if convert(self.at_most_dbm) <= limit:
            return result.but(
                verdict=Verdict.PASS, at_most=convert(max(self.at_most_dbm, self.dbm))
            )
        if convert(self.at_least_dbm) > limit:
            return result.but(verdict=Verdict.FAIL)
        over = convert(self.dbm) > limit
        return result.inconclusive(*(self.why_less if over else ()), *self.why_more)


def background_doubt(frequency_hz: float, background_dbm: float) -> Note:
    return note(
        "At {frequency} the bench reads {background} dBm with the DUT off, so the excess may "
        "be noise or an ambient signal. Use a path with an LNA or less loss, or shield it.",
        frequency=format_hz(frequency_hz),
        background=f"{background_dbm:.1f}",
    )
