"""A spectrum against its mask, cut into a plot for each limit band."""

from collections.abc import Iterator, Sequence

import numpy as np

from certify.model.bands import Band
from certify.model.figures import Figure, Series
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.record import SweepRecord
from certify.model.results import Result, Verdict

_MASK = note("Spectrum against the mask")


def band_plots(
    figure: Figure, rows: Sequence[Result], sweeps: Sequence[SweepRecord]
) -> Iterator[Figure]:
    """`rows` and `sweeps` are of the figure's own run, test and conditions."""
    if figure.title.template != _MASK.template:
        return
    ranged = [row for row in rows if row.quantity in ("peak", "mean")]
    for edges_hz in dict.fromkeys(row.band_hz for row in ranged if row.band_hz):
        band, own = Band(*edges_hz), [row for row in ranged if row.band_hz == edges_hz]
        kept = (x for x in figure.series if x.style in ("trace", "reference"))
        traces = [each for each in (_cut(line, band) for line in kept) if any(each.y)]
        if traces:
            lines = (*traces, *_limits(own, band), *_results(own))
            parts = {"title": note("{band}", band=band), "settings": _settings(sweeps, band)}
            yield figure.model_copy(update={**parts, "series": lines, "log_x": False})


def _cut(line: Series, band: Band) -> Series:
    """A point on the edge may be the neighbour's."""
    x_hz = np.array(line.x)
    inside = np.flatnonzero((x_hz > band.low_hz) & (x_hz < band.high_hz)).tolist()
    points = {"x": tuple(line.x[at] for at in inside), "y": tuple(line.y[at] for at in inside)}
    return line.model_copy(update=points)


def _limits(rows: Sequence[Result], band: Band) -> Iterator[Series]:
    for row in rows:
        if row.upper_limit is not None:
            line = {"x": band.edges_hz, "y": (row.upper_limit,) * 2}
            if row.quantity == "mean":
                yield Series(label=note("Mean limit"), style="limit", **line)
            else:
                yield Series(label=note("Peak limit"), style="second-limit", **line)


def _results(rows: Sequence[Result]) -> Iterator[Series]:
    for row in rows:
        if row.frequency_hz is None or row.value is None:
            continue
        point = {"x": (row.frequency_hz,), "y": (row.value,)}
        if row.verdict == Verdict.FAIL:
            yield Series(label=note("Over the limit"), style="failure", **point)
        elif row.quantity == "mean" and not row.at_noise_floor:
            yield Series(label=note("Mean result"), style="marker", **point)


def _settings(sweeps: Sequence[SweepRecord], band: Band) -> Note | None:
    """Of the narrowest filter that swept most of the band: a wider one screens it, or aims."""
    searches = [
        each
        for each in sweeps
        if each.detector == "peak" and each.dut_state != "off"
        if (shared := band.overlap(Band(each.start_hz, each.stop_hz)))
        if shared.width_hz > min(0.05 * band.width_hz, 200e6)
    ]
    if not searches:
        return None
    rbw_hz = min(each.rbw_hz for each in searches)
    own = [each for each in searches if each.rbw_hz == rbw_hz]
    return note(
        "RBW {rbw}, VBW {vbw}, pos. peak, {path}",
        rbw=format_hz(rbw_hz),
        vbw=format_hz(min(each.vbw_hz for each in own)),
        path=", ".join(dict.fromkeys(each.path for each in own)),
    )
