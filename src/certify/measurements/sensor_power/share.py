"""How much of a pulse train's power lies in one part of the band."""

import math

import numpy as np

from certify.analysis.levels import to_db, to_power
from certify.bench.bench import Bench
from certify.measurements.pacing import Pacing
from certify.measurements.sensor_power.estimate import Estimate
from certify.model.bands import Band
from certify.model.base import Mask
from certify.model.dut import Burst, Dut
from certify.model.sweeps import Sweep
from certify.model.tables import Correction

_WIDEST_RBW_HZ, _USUAL_RBW_HZ = 10e6, 8e6
_POINTS_PER_RBW = 2
# Signal identification spoils levels by up to this much; without it, only the flatness does.
_SUPPRESSED_DB, _FLATNESS_DB = 3.0, 0.5
# An analyzer's gain may drift by this share between the two sweeps.
_DRIFT = 0.01


def _sweep(dut: Dut, burst: Burst | None, band: Band, rbw_hz: float) -> Sweep:
    """Whole periods in each point, so that the bursts weigh the same everywhere."""
    pacing = Pacing(rbw_hz, rbw_hz, burst, dut.modulation_period_s)
    steps = math.ceil(_POINTS_PER_RBW * band.width_hz / rbw_hz)
    return pacing.sweep(band, "rms", steps + 1, steps * pacing.rms(band).step_s)


def share_time_s(dut: Dut, burst: Burst | None, band: Band) -> float:
    return 2 * _sweep(dut, burst, band, _USUAL_RBW_HZ).time_s


def share_in(
    bench: Bench, dut: Dut, burst: Burst | None, band: Band, part: Band, gain: Correction
) -> Estimate | None:
    """In decibels, from what the DUT adds to an RMS sweep. None where noise leaves it open."""
    sweep = _sweep(dut, burst, band, min(bench.analyzer.max_rbw_hz, _WIDEST_RBW_HZ))
    bench = bench.without_images()
    on, off = bench.sweep(sweep), bench.with_dut_off().sweep(sweep)
    if on.gaps or on.doubts or off.gaps:
        return None
    gain_db = gain.over(np.clip(on.frequencies_hz, *gain.coverage.edges_hz))
    noise = to_power(off.levels_dbm + gain_db)
    own = to_power(on.levels_dbm + gain_db) - noise

    def summed(where: Mask) -> tuple[float, float]:
        """With three deviations of the noise in that sum, and the drift."""
        chance = 3 * math.sqrt(float(np.sum(np.diff(noise[where]) ** 2)))
        return float(own[where].sum()), chance + _DRIFT * float(noise[where].sum())

    (inside, unsure), (rest, rest_unsure) = summed(on.inside(part)), summed(~on.inside(part))
    if inside + rest <= unsure + rest_unsure:
        return None
    spoiled = 10 ** ((_SUPPRESSED_DB if bench.path.mixer else _FLATNESS_DB) / 10)
    least_db, share_db, most_db = (
        _share_db((inside + side * unsure) * spoiled**side, rest - side * rest_unsure)
        for side in (-1, 0, 1)
    )
    return Estimate(share_db, (*on.evidence, *off.evidence)).between(least_db, most_db)


def _share_db(inside: float, rest: float) -> float:
    """No lower than a certificate can print."""
    inside, rest = max(inside, 0.0), max(rest, 0.0)
    return to_db(max(inside / (inside + rest) if inside else 0.0, 1e-6))
