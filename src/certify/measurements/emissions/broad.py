"""Regions where a search cannot single out emissions: a wide skirt, or noise near the limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.levels import to_power
from certify.analysis.peaks import local_maxima
from certify.bench.bench import Bench
from certify.bench.reading import SPAN_ACCURACY, Reading
from certify.measurements.emissions.level import Level
from certify.measurements.emissions.probe import FINE_BURSTS_PER_RBW, Located, Probe
from certify.measurements.emissions.triage import Sighting
from certify.measurements.pacing import RMS_OFF_TUNE_DB
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.notes import note

# The maximum and five more, after note 4 of chapter 4.
ALWAYS_MEASURED = 6
_AT_MOST_MEASURED = 40
_PEAKS_MEASURED = 3


@dataclass(frozen=True)
class _Forecast:
    """What zero span may read at each point of an RMS sweep, in linear power."""

    own: Floats
    background: Floats
    scatter: Floats

    @property
    def at_most(self) -> Floats:
        return self.own * 10 ** (RMS_OFF_TUNE_DB / 10) + self.background + 3 * self.scatter


def _forecast(bench: Bench, probe: Probe, region: Band, limit: float) -> tuple[Reading, _Forecast]:
    """An RMS point holds a burst diluted by its duty, and the noise undiluted."""
    duty = probe.pacing.burst.duty if probe.pacing.burst else 1.0
    sweep = probe.pacing.rms(region)
    on = bench.sweep(sweep)
    on = on.only(on.inside(region))
    power = to_power(on.levels_dbm)
    nothing = np.zeros_like(power)
    forecast = _Forecast(power / duty, nothing, nothing)
    if forecast.at_most.max() <= limit:
        return on, forecast
    off = bench.with_dut_off().sweep(sweep)
    off = off.only(off.inside(region))
    background = np.interp(on.frequencies_hz, off.frequencies_hz, to_power(off.levels_dbm))
    scatter = background * math.sqrt(2 / (on.sweep.step_s * on.sweep.rbw_hz)) / duty
    return on, _Forecast((power - background) / duty, background, scatter)


def _with_edges(probe: Probe, region: Band) -> Iterator[Band]:
    """A wide sweep may show beyond its ends what lies just within the band's edges."""
    yield region
    misplaced_hz = SPAN_ACCURACY * region.width_hz
    if misplaced_hz > probe.pacing.rbw_hz / 4:
        width_hz = round(2 * misplaced_hz + probe.zoom_spans_hz[-1], -4)
        ends = (region.overlap(Band.around(edge_hz, width_hz)) for edge_hz in probe.band.edges_hz)
        yield from filter(None, ends)


def broad_means(bench: Bench, probe: Probe, region: Band, limit_dbm: float) -> Iterator[Level]:
    """Once a level is over the limit it stops early: further maxima only serve to earn a PASS."""
    over = False
    for part in _with_edges(probe, region):
        least = ALWAYS_MEASURED if part is region else 0
        for count, level in enumerate(_means(bench, probe, part, limit_dbm, least), start=1):
            yield level
            over |= level.dbm > limit_dbm
            if over and count >= least:
                return


def _means(
    bench: Bench, probe: Probe, region: Band, limit_dbm: float, least: int
) -> Iterator[Level]:
    """Sweeps with the RMS detector, under which no line can hide, then measures the maxima."""
    limit = 10 ** (limit_dbm / 10)
    on, forecast = _forecast(bench, probe, region, limit)
    reach = on.points_in(probe.pacing.rbw_hz)
    tops = local_maxima(forecast.own, reach)
    # What is there with the DUT off is the highest reading without being the DUT's.
    first = dict.fromkeys([int(on.levels_dbm.argmax()), *tops])
    at_most = forecast.at_most
    in_doubt = [top for top in local_maxima(at_most, reach) if at_most[top] > limit]
    queue = list(dict.fromkeys([*list(first)[:least], *in_doubt]))
    for count, index in enumerate(queue, start=1):
        frequency_hz = float(on.frequencies_hz[index])
        located = probe.locate(bench, on, frequency_hz, math.inf, "rms")
        level = probe.mean(bench, located.frequency_hz)
        at_floor = bool(
            forecast.own[index] < forecast.background[index] + 4 * forecast.scatter[index]
        )
        level = replace(level, readings=(*level.readings, on), at_noise_floor=at_floor)
        level = located.doubting(level, limit_dbm)
        if count == _AT_MOST_MEASURED < len(queue):
            unmeasured = note(
                "In {band}, {count} more points are too near the limit to be cleared without "
                "measuring each. Use a path with less noise.",
                band=region,
                count=len(queue) - count,
            )
            yield replace(level, own_doubts=(*level.own_doubts, unmeasured))
            return
        yield level


def broad_peaks(bench: Bench, probe: Probe, region: Band) -> Iterator[tuple[Sighting, Located]]:
    """The highest points, as first seen and as found again."""
    for part in _with_edges(probe, region):
        # Slowly enough that no line under the skirt is caught off tune.
        trace = bench.sweep(probe.pacing.search(part, FINE_BURSTS_PER_RBW // 2))
        trace = trace.only(trace.inside(part))
        tops = local_maxima(trace.levels_dbm, trace.points_in(probe.pacing.rbw_hz))
        for top in tops[: _PEAKS_MEASURED if part is region else 1]:
            frequency_hz = float(trace.frequencies_hz[top])
            located = probe.locate(bench, trace, frequency_hz, math.inf, "peak")
            # Over the limit in the neighbouring band, it need not be found in this one.
            own = probe.band.covers(Band.around(frequency_hz, 2 * trace.misplaced_hz))
            level_dbm = float(trace.levels_dbm[top]) if own else -math.inf
            yield Sighting(level_dbm, located.frequency_hz, 0.0), located
