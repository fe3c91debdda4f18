"""A few spectral lines that may exceed the mask (radar conditions, 2-1(4), remark 1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from certify.bench.bench import Bench
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result, Verdict
from certify.procedures.base import Finding
from certify.procedures.emissions.level import PEAK, Level, confirm
from certify.procedures.emissions.mask import ToleratedLines
from certify.procedures.emissions.probe import Probe
from certify.procedures.line_test import LINE_DROP_DB, narrow_look

QUANTITY = "line"
_ORDINARY = "ordinary_limit"
# How well a zoom places a line; the ranges include their ends.
_PLACED_WITHIN_HZ = 60e3


@dataclass(frozen=True)
class Tolerance:
    spec: ToleratedLines
    probe: Probe
    peak_row: Result

    def row_for(self, bench: Bench, level: Level) -> Result | None:
        """At the higher limit for now: only `counted` knows how many there are."""
        at_hz, limit_dbm = level.frequency_hz, self.peak_row.upper_limit
        ranges = [r for r in self.spec.ranges if abs(r.nearest(at_hz) - at_hz) <= _PLACED_WITHIN_HZ]
        if not ranges or limit_dbm is None:
            return None
        look = narrow_look(bench, self.probe.pacing, Band.around(round(at_hz, -3), 2e6))
        if look.highest()[0] < level.dbm - LINE_DROP_DB:
            return None
        again = partial(self.probe.peak, frequency_hz=at_hz)
        found = confirm(bench, again, level, limit_dbm, PEAK)
        if found.level.dbm <= limit_dbm:
            return None
        row = self.peak_row.but(
            quantity=QUANTITY,
            upper_limit=self.spec.limit_dbm,
            band_hz=ranges[0].edges_hz,
            label=note("Line at {frequency}", frequency=format_hz(at_hz, 6)),
        )
        evidence = (*found.level.evidence, *look.evidence, *found.evidence)
        result = row.judged(found.level.dbm, at_hz, evidence=evidence).noting(*found.remarks)
        result = result.detailing(_ORDINARY, note("Ordinary limit"), limit_dbm, row.unit)
        return result.doubted(*found.doubts, *found.level.doubts)


def counted(findings: Sequence[Finding], spec: ToleratedLines) -> list[Finding]:
    """The strongest lines get the higher limit. One in doubt takes a place only if one is left."""
    lines: dict[Conditions, list[Result]] = {}
    others: list[Finding] = []
    for finding in findings:
        if isinstance(finding, Result) and finding.quantity == QUANTITY:
            lines.setdefault(finding.conditions, []).append(finding)
        else:
            others.append(finding)
    extra = note("Only {count} lines may exceed the ordinary limit.", count=spec.count)
    for found in lines.values():
        found.sort(key=lambda line: (line.verdict == Verdict.INCONCLUSIVE, line.margin))
        others += found[: spec.count]
        for line in found[spec.count :]:
            limit_dbm = next(each.value for each in line.details if each.name == _ORDINARY)
            ordinary = line.but(upper_limit=limit_dbm).noting(extra)
            if line.verdict != Verdict.INCONCLUSIVE and line.value is not None:
                ordinary = ordinary.judged(line.value, line.frequency_hz)
            others.append(ordinary)
    return others
