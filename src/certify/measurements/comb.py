"""A pulse train's period, from the spacing of the lines in its spectrum."""

import numpy as np

from certify.analysis.peaks import neighbourhood_max, runs
from certify.bench.bench import Bench
from certify.measurements.pacing import Pacing
from certify.model.bands import Band
from certify.model.dut import Burst

# Each is tried in turn: the first suits periods of 20 to 300 ns.
_SPANS_HZ = (160e6, 16e6, 1600e6)
_RBWS_IN_A_SPAN = 500
_LINE_OVER_FLOOR_DB = 8.0
_LEAST_LINES = 3
# The carrier's own line may hold a leak.
_BESIDE_THE_CARRIER = 0.01


def pulse_period_s(bench: Bench, center_hz: float, burst: Burst | None) -> float | None:
    """None where no evenly spaced lines show."""
    for span_hz in _SPANS_HZ:
        rbw_hz = float(f"{span_hz / _RBWS_IN_A_SPAN:.1g}")
        low_hz = round(center_hz + _BESIDE_THE_CARRIER * span_hz, -3)
        sweep = Pacing(rbw_hz, rbw_hz, burst).search(Band(low_hz, low_hz + span_hz), 2)
        reading = bench.without_images().sweep(sweep)
        held_dbm = neighbourhood_max(reading.raw_dbm, 1)
        lines = runs(held_dbm > np.percentile(held_dbm, 25) + _LINE_OVER_FLOOR_DB)
        lines_hz = np.array([reading.frequencies_hz[each].mean() for each in lines])
        if len(lines_hz) < _LEAST_LINES:
            continue
        spacings_hz = np.diff(lines_hz)
        even = np.abs(spacings_hz - np.median(spacings_hz)) <= 2 * rbw_hz
        if even.mean() > 0.7:
            return float(1 / spacings_hz[even].mean())
    return None
