"""A few spectral lines that may exceed the mask (radar conditions, 2-1(4), remark 1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from certify.analysis.levels import without_amplitude_db
from certify.analysis.peaks import local_maxima, neighbourhood_max
from certify.bench.bench import Bench
from certify.measurements.emissions.level import PEAK, Level, confirm
from certify.measurements.emissions.mask import ToleratedLines
from certify.measurements.emissions.probe import Probe
from certify.measurements.line_test import LINE_DROP_DB, narrow_look
from certify.measurements.procedure import Finding
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result, Verdict

QUANTITY = "line"
_ORDINARY = "ordinary_limit"
_IN_RANGE = "emissions_in_range"
# Sightings this near are of one line.
_SAME_LINE_HZ = 0.5e6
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
        count = self._emissions_in(bench, ranges[0], limit_dbm)
        result = result.detailing(_IN_RANGE, note("Emissions over it in this range"), count, "")
        return result.doubted(*found.doubts, *found.level.doubts)

    def _emissions_in(self, bench: Bench, band: Band, limit_dbm: float) -> int:
        """A survey follows only the highest few of a cluster, so all of them are counted here."""
        row, facts = self.peak_row, bench.memory.facts
        key = ("census", row.procedure, row.conditions, band, bench.path.name, bench.setup.pose)
        if key not in facts:
            sweep = self.probe.pacing.search(band.overlap(bench.path.usable or band) or band, 4)
            real = bench.without_images()
            on, off = (each.sweep(sweep) for each in (real, real.with_dut_off()))
            reach = on.points_in(sweep.rbw_hz)
            off_dbm = neighbourhood_max(off.levels_dbm, reach)
            tops = local_maxima(on.levels_dbm, reach, on.levels_dbm > limit_dbm)
            own_dbm = (without_amplitude_db(on.levels_dbm[top], off_dbm[top]) for top in tops)
            facts[key] = sum(each > limit_dbm for each in own_dbm)
        return int(facts[key])


def counted(findings: Sequence[Finding], spec: ToleratedLines) -> list[Finding]:
    """The strongest lines get the higher limit. One in doubt takes a place only if one is left."""
    lines: dict[Conditions, list[Result]] = {}
    others: list[Finding] = []
    for finding in findings:
        if isinstance(finding, Result) and finding.quantity == QUANTITY:
            lines.setdefault(finding.conditions, []).append(finding)
        else:
            others.append(finding)
    return others + [row for found in lines.values() for row in _limited(found, spec.count)]


def _limited(sightings: list[Result], count: int) -> list[Result]:
    lines: list[Result] = []
    sightings.sort(key=lambda line: (line.verdict == Verdict.INCONCLUSIVE, line.margin))
    for line in sightings:
        at_hz = line.frequency_hz or 0.0
        if all(abs(at_hz - (other.frequency_hz or 0.0)) > _SAME_LINE_HZ for other in lines):
            lines.append(line)
    in_ranges = {line.band_hz: 0.0 for line in lines}
    for line in lines:
        in_ranges[line.band_hz] = max(in_ranges[line.band_hz], _detail(line, _IN_RANGE))
    # With more emissions than rows, the weakest row stands for those that have none.
    allowed = min(count, len(lines) - 1) if sum(in_ranges.values()) > count else count
    extra = note("Only {count} lines may exceed the ordinary limit.", count=count)
    return [*lines[:allowed], *(_at_ordinary_limit(each).noting(extra) for each in lines[allowed:])]


def _at_ordinary_limit(line: Result) -> Result:
    ordinary = line.but(upper_limit=_detail(line, _ORDINARY))
    if line.verdict == Verdict.INCONCLUSIVE or line.value is None:
        return ordinary
    return ordinary.judged(line.value, line.frequency_hz)


def _detail(line: Result, name: str) -> float:
    return next(each.value for each in line.details if each.name == name)
