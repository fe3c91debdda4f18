"""Regions where a search cannot single out emissions: a wide skirt, or noise near the limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.levels import to_power
from certify.analysis.peaks import local_maxima
from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.notes import note
from certify.procedures.emissions.level import Level
from certify.procedures.emissions.probe import FINE_BURSTS_PER_RBW, Probe
from certify.procedures.sweeps import RMS_OFF_TUNE_DB

# The maximum and five more, after note 4 of chapter 4.
ALWAYS_MEASURED = 6
_AT_MOST_MEASURED = 40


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


def broad_means(bench: Bench, probe: Probe, region: Band, limit_dbm: float) -> Iterator[Level]:
    """Sweeps with the RMS detector, under which no line can hide, then measures the maxima."""
    limit = 10 ** (limit_dbm / 10)
    on, forecast = _forecast(bench, probe, region, limit)
    reach = on.points_in(probe.pacing.rbw_hz)
    tops = local_maxima(forecast.own, reach)
    # What is there with the DUT off is the highest reading without being the DUT's.
    first = dict.fromkeys([int(on.levels_dbm.argmax()), *tops])
    at_most = forecast.at_most
    in_doubt = [top for top in local_maxima(at_most, reach) if at_most[top] > limit]
    queue = list(dict.fromkeys([*list(first)[:ALWAYS_MEASURED], *in_doubt]))
    for count, index in enumerate(queue, start=1):
        frequency_hz = float(on.frequencies_hz[index])
        located = probe.locate(bench, on, frequency_hz, probe.pacing.rbw_hz * 5, "rms")
        level = probe.mean(bench, located.frequency_hz)
        at_floor = bool(
            forecast.own[index] < forecast.background[index] + 4 * forecast.scatter[index]
        )
        level = replace(level, readings=(*level.readings, on), at_noise_floor=at_floor)
        if located.across_edge and level.dbm > limit_dbm:
            level = replace(level, own_doubts=(located.across_edge,))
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


def broad_peaks(
    bench: Bench, probe: Probe, region: Band, search: Reading
) -> Iterator[tuple[Reading, float]]:
    """The highest points, each with the trace that it was seen in."""
    if probe.pacing.burst:
        # Slowly enough that no line under the skirt is caught off tune.
        search = bench.sweep(probe.pacing.search(region, FINE_BURSTS_PER_RBW // 2))
    inside = search.inside(region)
    levels_dbm = np.where(inside, search.levels_dbm, -np.inf)
    for top in local_maxima(levels_dbm, search.points_in(probe.pacing.rbw_hz), inside)[:3]:
        yield search, float(search.frequencies_hz[top])
