"""What the plot of a spectrum against its mask shows."""

from collections.abc import Iterable, Iterator

from certify.bench.reading import Reading
from certify.model.bands import Band
from certify.model.figures import Series, series
from certify.model.notes import note
from certify.model.results import Result, Verdict


def search_and_limits(search: Reading, rows: Iterable[Result], band: Band) -> Iterator[Series]:
    label = note("Search, peak detector")
    yield series(label, "trace", search.frequencies_hz, search.levels_dbm, most=500)
    for row in rows:
        if row.upper_limit is None:
            continue
        line = band.edges_hz, [row.upper_limit] * 2
        if row.quantity == "mean":
            yield series(note("Mean limit"), "limit", *line)
        else:
            yield series(note("Peak limit"), "second-limit", *line)


def marks(rows: Iterable[Result], designated: Band) -> Iterator[Series]:
    yield series(note("Designated band"), "span", designated.edges_hz)
    for row in rows:
        if row.frequency_hz is None or row.value is None:
            continue
        point = [row.frequency_hz], [row.value]
        if row.verdict == Verdict.FAIL:
            yield series(note("Over the limit"), "failure", *point)
        elif row.quantity == "line":
            yield series(note("Tolerated line"), "marker", *point)
        elif row.quantity == "mean" and not row.at_noise_floor:
            yield series(note("Mean result"), "marker", *point)
