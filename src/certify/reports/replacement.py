"""Which results of several runs stand. A later one replaces only what it measured again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from certify.model.bands import EVERY_FREQUENCY, Band
from certify.model.notes import note
from certify.model.record import Record
from certify.model.results import RecordModel, Result, Verdict

# A tolerated spectral line has a row of its own only in a run that finds it.
_LINE = "line"


class Replaced(RecordModel):
    result: Result
    # The runs that measured it again, from 0, and where they did if that was not all of its band.
    by: tuple[int, ...]
    within: tuple[Band, ...] = ()


@dataclass(frozen=True)
class _Later:
    row: Result
    ranges: list[Band]


def standing_and_replaced(runs: Sequence[Record]) -> tuple[list[Result], list[Replaced]]:
    standing: list[Result] = []
    replaced: list[Replaced] = []
    measured = [_measured(run, number) for number, run in enumerate(runs)]
    for number, run in enumerate(runs):
        following = [x for x in range(number + 1, len(runs)) if _follows(runs[x], run)]
        for row in (each.but(run=number) for each in run.results):
            later = [each for x in following for each in measured[x].get(_key(row), ())]
            later = [each for each in later if _may_replace(each.row, row)]
            for each in _after(row, _ranges(row, run), later):
                if isinstance(each, Replaced):
                    replaced.append(each)
                else:
                    standing.append(_as_declared_last(each, run, runs[-1]))
    standing = _with_lines_counted_together(standing)
    places = {x: n for n, x in enumerate(dict.fromkeys(_table(row) for row in standing))}
    standing.sort(key=lambda x: (places[_table(x)], "deviation" in x.quantity, x.band_hz or (0, 0)))
    return standing, replaced


def _table(row: Result) -> object:
    return row.procedure, row.conditions


def _follows(later: Record, earlier: Record) -> bool:
    """Of runs that overlap, nobody knows which measured last. One judged again has its start."""
    return later.started >= earlier.finished or later.started == earlier.started


def _key(row: Result) -> tuple[object, ...]:
    if row.basis == "waived":
        return row.procedure, row.conditions
    quantity, label = ("peak", None) if row.quantity == _LINE else (row.quantity, row.label)
    return row.procedure, row.conditions, quantity, row.reference, str(label)


def _measured(run: Record, number: int) -> dict[tuple[object, ...], list[_Later]]:
    """A waiver is ended by a measurement of its range, or by a later waiver."""
    found: dict[tuple[object, ...], list[_Later]] = {}
    waivers = [row for row in run.results if row.basis == "waived"]
    for row in (each for each in run.results if each.quantity != _LINE):
        later = _Later(row.but(run=number), _ranges(row, run, waivers))
        for key in {_key(row), (row.procedure, row.conditions)}:
            found.setdefault(key, []).append(later)
    return found


def _ranges(row: Result, run: Record, waivers: Sequence[Result] | None = None) -> list[Band]:
    """A row names its whole limit band, even where a part of that was waived."""
    if row.quantity == _LINE and row.frequency_hz:
        return [Band.around(row.frequency_hz, 2.0)]
    whole = [Band(*row.band_hz) if row.band_hz else EVERY_FREQUENCY]
    if row.basis == "waived" or not row.band_hz:
        return whole
    waived = (x for x in (run.results if waivers is None else waivers) if x.basis == "waived")
    own = [x for x in waived if x.procedure == row.procedure]
    # A row for all ports has the waivers of each.
    own = [x for x in own if x.conditions.channel_hz == row.conditions.channel_hz]
    return _without(whole, [Band(*each.band_hz) for each in own if each.band_hz])


def _without(ranges: list[Band], others: Sequence[Band]) -> list[Band]:
    for other in others:
        ranges = [part for each in ranges for part in each.without(other)]
    return ranges


def _may_replace(later: Result, earlier: Result) -> bool:
    """A re-test that measured nothing does not undo a failure."""
    is_empty = later.value is None and later.verdict in (Verdict.INCONCLUSIVE, Verdict.ERROR)
    return not (is_empty and earlier.verdict == Verdict.FAIL)


def _after(row: Result, own: list[Band], later: Sequence[_Later]) -> Iterator[Result | Replaced]:
    """What is left of the row, and what was replaced of it."""
    shared = [(x.row.run, band.overlap(y)) for x in later for y in x.ranges for band in own]
    again = sorted({band for _, band in shared if band})
    by = tuple(sorted({number for number, band in shared if band}))
    if not again:
        yield row
        return
    if not _without(own, again):
        yield from [Replaced(result=row, by=by)] * (row.basis != "waived")
        return

    def was_measured_again(at_hz: float | None) -> bool:
        return at_hz is not None and any(each.holds(at_hz) for each in again)

    ranges = ", ".join(map(str, again))
    except_in = note("This result leaves out {ranges}, which was measured again.", ranges=ranges)
    if not was_measured_again(row.frequency_hz):
        kept = (x for x in row.readouts if not was_measured_again(x.frequency_hz))
        yield row.but(readouts=tuple(kept)).noting(except_in)
        return
    yield Replaced(result=row, by=by, within=tuple(again))
    elsewhere = tuple(x for x in row.readouts if not was_measured_again(x.frequency_hz))
    bare = row.but(details=(), remarks=(), screenshots=(), uncertainty=None, pose=None)
    bare = bare.but(at_noise_floor=False, keyed=None)
    if row.verdict in (Verdict.PASS, Verdict.INFO):
        bound = note("It was the highest in its band, so the rest of the band is no higher.")
        yield row.noting(except_in, bound)
    elif row.verdict == Verdict.FAIL and (failing := [x for x in elsewhere if x.fails]):
        top = max(failing, key=lambda each: each.value)
        rest = (each for each in elsewhere if each is not top)
        found = {"value": top.value, "frequency_hz": top.frequency_hz, "pose": top.pose}
        yield bare.but(**found, readouts=(top, *rest)).noting(except_in)
    else:
        # A row holds only its worst finding, which may have hidden a doubt about the rest.
        unknown = note(
            "Only {ranges} was measured again. The earlier result did not pass, so it does not "
            "show that the rest of the band passes. Measure the whole band again.",
            ranges=ranges,
        )
        yield bare.but(value=None, frequency_hz=None, readouts=()).inconclusive(unknown)


def _as_declared_last(row: Result, run: Record, last: Record) -> Result:
    """A PASS does not hold for another gain or rated power than it was judged with."""
    then, now = run.dut, last.dut
    gains = [(each.antenna_gain_dbi, each.feeder_loss_db) for each in (then, now)]
    # The record of an earlier version states neither.
    other_gain = gains[0] != gains[1] and None not in (then.feeder_loss_db, now.feeder_loss_db)
    other_rating = then.rated_powers != now.rated_powers
    derived = row.basis == "calculated" or "deviation" in row.quantity or row.unit == "dBi"
    if not (other_gain and (row.reference or derived)) and not (other_rating and derived):
        return row
    changed = note(
        "This result was judged with another antenna gain or rated power than the applicant now "
        "declares. Judge its run again with the present DUT file."
    )
    return row.unproven(changed) if row.limited else row


def _with_lines_counted_together(rows: list[Result]) -> list[Result]:
    lines = [row for row in rows if row.quantity == _LINE]
    apart = {_table(x) for x in lines for y in lines if _table(x) == _table(y) and x.run != y.run}
    uncounted = note(
        "The tolerated lines come from different runs, so they were not counted together. "
        "Measure all their ranges in one run."
    )
    return [x.unproven(uncounted) if x in lines and _table(x) in apart else x for x in rows]
