"""What the plot of a spectrum against its mask shows."""

from collections.abc import Iterable, Iterator

import numpy as np

from certify.measurements.emissions.envelope import Envelope
from certify.measurements.emissions.scope import Scope
from certify.model.bands import Band
from certify.model.figures import Series, series
from certify.model.notes import note
from certify.model.results import Result, Verdict


def search_and_limits(scope: Scope, rows: Iterable[Result]) -> Iterator[Series]:
    band, looks = scope.band, [each for each in scope.looks if each.detector == "peak"]
    if looks := [each for each in looks if each.trace.has_rbw(scope.rbw_hz)]:
        envelope = Envelope.of(band, looks, scope.gain, "peak")
        shown = envelope.level_dbm > -np.inf
        if shown.any():
            trace = envelope.frequencies_hz[shown], envelope.level_dbm[shown]
            yield series(note("Search, peak detector"), "trace", *trace, most=500)
    for look in scope.screen.looks[:1] if scope.screen else ():
        inside, label = look.within(band), note("Screen, with a wider RBW")
        x_hz = look.frequencies_hz[inside]
        gain_db = scope.gain.over(np.clip(x_hz, *scope.gain.coverage.edges_hz))
        yield series(label, "reference", x_hz, look.estimate_dbm[inside] + gain_db, most=500)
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
