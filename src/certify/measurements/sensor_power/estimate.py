"""A sensor's power, with the least and the most that the readings leave possible."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from certify.measurements.power.judging import summed
from certify.model.notes import Note, note
from certify.model.results import Result, Verdict

_BOUNDS = {"at_least": note("At least"), "at_most": note("At most")}
# Nearer than this to the figure, a bound is not worth a line on the certificate.
_WORTH_SHOWING_DB = 0.05


@dataclass(frozen=True)
class Estimate:
    """The bounds come from noise and from routes that differ, not from calibration."""

    dbm: float
    evidence: tuple[int, ...]
    doubts: tuple[Note, ...] = ()
    below_db: float = 0.0
    above_db: float = 0.0

    @property
    def least_dbm(self) -> float:
        return self.dbm - self.below_db

    def plus(self, added_db: float) -> "Estimate":
        return replace(self, dbm=self.dbm + added_db)

    def between(self, least_dbm: float, most_dbm: float) -> "Estimate":
        below_db, above_db = max(self.dbm - least_dbm, 0.0), max(most_dbm - self.dbm, 0.0)
        return replace(self, below_db=below_db, above_db=above_db)

    def judged(
        self, row: Result, value_of: Callable[[float], float], frequency_hz: float
    ) -> Result:
        """A verdict stands only if both bounds would get it too."""
        result = row.judged(value_of(self.dbm), frequency_hz, evidence=self.evidence)
        offsets_db = dict(zip(_BOUNDS, (-self.below_db, self.above_db), strict=True))
        for name, offset_db in offsets_db.items():
            if abs(offset_db) >= _WORTH_SHOWING_DB:
                bound = value_of(self.dbm + offset_db)
                result = result.detailing(name, _BOUNDS[name], bound, row.unit)
        least, most = (value_of(self.dbm + each) for each in offsets_db.values())
        return _if_bounds_agree(result.but(at_most=most), least, most).doubted(*self.doubts)


def with_summed_bounds(total: Result, ports: Sequence[Result]) -> Result:
    """The sum of the ports' bounds must get the verdict of the sum of their figures."""

    def at(port: Result, name: str) -> Result:
        bounds = (each.value for each in port.details if each.name == name)
        return port.but(value=next(bounds, port.value))

    least, most = (summed([at(port, name) for port in ports]).value for name in _BOUNDS)
    if least is None or most is None or total.verdict not in (Verdict.PASS, Verdict.FAIL):
        return total
    return _if_bounds_agree(total, least, most)


def _if_bounds_agree(result: Result, least: float, most: float) -> Result:
    if result.judged(least).verdict == result.verdict == result.judged(most).verdict:
        return result
    return result.inconclusive(
        note(
            "The readings allow anything from {least} to {most} {unit}, on both sides of the "
            "limit. Use a path with less noise, or for a pulse's peak an oscilloscope.",
            least=f"{least:.2f}",
            most=f"{most:.2f}",
            unit=result.unit,
        )
    )
