"""A few spectral lines that may exceed the mask (radar conditions, 2-1(4), remark 1)."""

from collections.abc import Generator, Sequence

from certify.measurements.emissions.mask import ToleratedLines
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level
from certify.measurements.line_test import LINE_DROP_DB, narrow_sweep
from certify.measurements.procedure import Finding
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result, Verdict

QUANTITY = "line"
_ORDINARY = "ordinary_limit"
# Sightings this near are of one line.
_SAME_LINE_HZ = 0.5e6
# How well a zoom places a line; the ranges include their ends.
_PLACED_WITHIN_HZ = 60e3


def judged_as_a_line(
    spec: ToleratedLines, scope: Scope, level: Level, ordinary: Result
) -> Generator[Wanted, None, Result]:
    """A peak over the ordinary limit. A line gets the higher limit for now: see `counted`."""
    at_hz, limit_dbm = level.frequency_hz or 0.0, scope.limit_dbm
    within_hz = _PLACED_WITHIN_HZ if scope.can_take else 10 * scope.rbw_hz
    ranges = [each for each in spec.ranges if abs(each.nearest(at_hz) - at_hz) <= within_hz]
    if not ranges or level.dbm is None or level.dbm <= scope.port_limit_dbm(at_hz):
        return ordinary
    wanted = scope.want(narrow_sweep(scope.quantity.pacing, Band.around(round(at_hz, -3), 2e6)))
    if not (found := scope.traces.answering(wanted)):
        yield wanted
        untested = note(
            "The emission at {frequency} may be one of the tolerated lines. A live run "
            "tests and counts them.",
            frequency=format_hz(at_hz),
        )
        return (
            ordinary.inconclusive(untested)
            if (ordinary.value or 0.0) <= spec.limit_dbm
            else ordinary
        )
    if found[0].reading.highest()[0] < level.dbm - LINE_DROP_DB:
        return ordinary
    row = ordinary.but(
        quantity=QUANTITY,
        upper_limit=spec.limit_dbm,
        band_hz=ranges[0].edges_hz,
        label=note("Line at {frequency}", frequency=format_hz(at_hz, 6)),
        remarks=(),
    )
    result = level.resting_on(*found[0].reading.evidence).plus(scope.gain_db(at_hz)).judged(row)
    result = result.detailing(_ORDINARY, note("Ordinary limit"), limit_dbm, row.unit)
    # It takes one of the places only if it is surely the DUT's.
    return result if ordinary.verdict == Verdict.FAIL else result.inconclusive(*ordinary.remarks)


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
    extra = note("Only {count} lines may exceed the ordinary limit.", count=count)
    return [*lines[:count], *(_at_ordinary_limit(each).noting(extra) for each in lines[count:])]


def _at_ordinary_limit(line: Result) -> Result:
    ordinary = line.but(upper_limit=_detail(line, _ORDINARY))
    if line.verdict == Verdict.INCONCLUSIVE or line.value is None:
        return ordinary
    return ordinary.judged(line.value, line.frequency_hz)


def _detail(line: Result, name: str) -> float:
    return next(each.value for each in line.details if each.name == name)
