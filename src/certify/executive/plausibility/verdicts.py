"""Goes over the finished rows of every chapter, and withdraws what a slip could have turned."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from certify.executive.conductor import Conductor
from certify.executive.plausibility import weak_carrier
from certify.executive.plausibility.slip import Effect, Slip
from certify.measurements.traces import Trace
from certify.model.bands import EVERY_FREQUENCY, Band
from certify.model.notes import Note
from certify.model.results import Result, Verdict

_RATIOS = ("dB", "dBc")
_LINEAR_POWERS = ("W", "mW", "µW", "nW", "mW/cm²")


@dataclass(frozen=True)
class _Use:
    """A reading on a path. A saved trace serves any procedure."""

    procedure: str | None
    path: str
    source: str
    band: Band


def without_slips(
    conductor: Conductor, rows: Sequence[Result], saved: Sequence[Trace]
) -> tuple[list[Result], list[Note]]:
    """The rows, and a remark for each slip that bears on one of them."""
    campaign = conductor.campaign
    slips = [slip for slip in campaign.slips if slip.effect is not Effect.ADVICE]
    assumed = list(weak_carrier.assumed_amplifiers(campaign.bench))
    uses = set(_uses(conductor, saved)) if slips or assumed else set()
    if assumed:
        weak = weak_carrier.weak_in_traces(campaign.subject, saved or _traces(conductor))
        procedures = weak_carrier.weak_in_rows(campaign.subject.dut, rows)
        weak |= {use.path for use in uses if use.procedure in procedures}
        slips += [slip for slip in assumed if slip.path in weak]
    guarded = campaign.bench.lab.decision_rule == "guard-band"
    kept: list[Result] = []
    remarks: list[Note] = []
    for row in rows:
        bearing = {slip: band for slip in slips if (band := _bears_on(slip, row, uses))}
        remarks += (slip.note for slip in bearing)
        kept.append(judged_either_way(row, bearing, guarded).but(at_most=None))
    return kept, remarks


def _uses(conductor: Conductor, saved: Sequence[Trace]) -> Iterator[_Use]:
    """Not a row's evidence alone: that names its highest finding, but a slip may hide a higher."""
    yield from (_Use(None, each.path.name, each.source, each.sweep.band) for each in saved)
    for step in conductor.campaign.steps:
        done = conductor.finished.get(step.key)
        for request in (answer["request"] for answer in (done.answers if done else ())):
            if request.get("path"):
                sweep = request.get("sweep", {})
                swept = request["role"] == "analyzer" and sweep
                band = Band(sweep["start_hz"], sweep["stop_hz"]) if swept else EVERY_FREQUENCY
                yield _Use(step.procedure, request["path"], request["source"], band)


def _traces(conductor: Conductor) -> Iterator[Trace]:
    for procedure in (
        conductor.campaign.procedures if conductor.memory.abilities.get("analyzer") else ()
    ):
        for conditions in procedure.subject.conditions:
            yield from procedure.traces(conductor.memory, conditions)


def _bears_on(slip: Slip, row: Result, uses: set[_Use]) -> Band | None:
    """The frequencies at which it does."""
    if row.basis in ("declared", "waived") or not slip.concerns(row):
        return None
    if slip.error_db and row.value is not None and _moved(row, 0.0, 1.0) is None:
        return None
    # A row with no value was stopped by the carrier check, wherever its own band lies.
    band = Band(*row.band_hz) if row.band_hz and row.value is not None else EVERY_FREQUENCY
    if not (slip.path or slip.source):
        return band
    # Exposure and the allowed gain rest on the measured power, and an EIRP on the measured gain.
    borrows = row.basis == "calculated" or row.unit == "dBi"
    borrows |= slip.source is not None and row.reference == "eirp"
    found = [
        use.band
        for use in uses
        if borrows or use.procedure in (None, row.procedure)
        if slip.path in (None, use.path) and slip.source in (None, use.source)
        if use.band.overlap(band) or band.covers(use.band)
    ]
    if not found:
        return None
    low_hz, high_hz = min(each.low_hz for each in found), max(each.high_hz for each in found)
    return Band(band.nearest(low_hz), band.nearest(high_hz))


def judged_either_way(row: Result, bearing: dict[Slip, Band], guarded: bool) -> Result:
    reasons = [slip.note for slip in bearing]
    # Even where the verdict stands, the figure may be wrong.
    row = row.noting(*reasons)
    if not bearing or row.verdict not in (Verdict.PASS, Verdict.FAIL):
        return row
    errors_db = {slip: slip.error_db(band) for slip, band in bearing.items() if slip.error_db}
    if len(errors_db) < len(bearing) or row.value is None:
        return row.inconclusive()
    passed = row.verdict == Verdict.PASS
    guard = row.uncertainty.expanded if guarded and row.uncertainty else 0.0
    highest = row.value if not passed or row.at_most is None else row.at_most
    for value, direction in ((highest, 1), (row.value, -1)):
        error_db = direction * _most_db(errors_db, direction)
        margin = row.but(value=_moved(row, value, error_db)).margin
        if error_db and margin is not None and (margin < guard if passed else margin >= 0):
            return row.inconclusive()
    return row


def _most_db(errors_db: dict[Slip, float], direction: int) -> float:
    """A level comes by one path, but through the slips off the paths as well."""
    by_path: dict[str | None, float] = {}
    for slip, error_db in errors_db.items():
        by_path[slip.path] = by_path.get(slip.path, 0.0) + max(direction * error_db, 0.0)
    return by_path.pop(None, 0.0) + max(by_path.values(), default=0.0)


def _moved(row: Result, value: float, error_db: float) -> float | None:
    """In the row's unit. None for a width, a time or a ratio, which no level moves."""
    factor = float(10 ** (min(error_db, 1000.0) / 10))
    if row.unit.startswith("dB") and row.unit not in _RATIOS:
        return value + error_db
    if row.quantity in ("peak_deviation", "mean_deviation"):
        return (100 + value) * factor - 100
    if row.unit in _LINEAR_POWERS or row.quantity == "exposure_ratio":
        return value * factor
    return None
