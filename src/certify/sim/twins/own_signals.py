"""What an analyzer shows with nothing connected: its calibrator, and noise that triggers it."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from certify.model.base import Floats
from certify.sim.detection import Arrival, Pass, Spectrum, detect
from certify.sim.signals import NOISE_BANDWIDTH, Line
from certify.sim.truth import milliwatts

# Further above its mean, noise would keep a sweep waiting for seconds.
_NOISE_REACH_DB = 10.0
_TRIES = 1000


def calibrator(frequency_hz: float, level_dbm: float) -> tuple[list[Arrival], Spectrum]:
    """It takes the connector's place, so no noise comes with it."""
    line = Line(center_hz=frequency_hz, power_mw=milliwatts(level_dbm))
    return [Arrival(line, np.ones_like)], np.zeros_like


def triggered_by_noise(
    sweep: Pass, noise_density: Spectrum, level_dbm: float, delay_s: float, random: Generator
) -> Floats | None:
    """Samples around a moment at which noise rises through the level; None if it never does."""
    mean_mw = noise_density(sweep.frequencies_hz[:1])[0] * NOISE_BANDWIDTH * sweep.rbw_hz
    level_mw, before = milliwatts(level_dbm), round(-delay_s / sweep.dwell_s)
    if level_mw > mean_mw * milliwatts(_NOISE_REACH_DB) or not 0 <= before < sweep.points:
        return None
    points = sweep.points
    longer = replace(sweep, points=3 * points, time_s=(3 * points - 1) * sweep.dwell_s)
    for _ in range(_TRIES):
        power_mw = detect("sample", longer, [], noise_density, random)
        above = power_mw[points - 1 : 2 * points] >= level_mw
        if len(rises := np.flatnonzero(above[1:] & ~above[:-1])):
            first = points + rises[0] - before
            return power_mw[first : first + points]
    return None
