"""Tells a spectral line from a wide emission, by narrowing the RBW (radar conditions, 3-3(2))."""

from dataclasses import replace

from certify.analysis.peaks import standing_out
from certify.bench.reading import Reading
from certify.measurements.pacing import Pacing
from certify.model.bands import Band
from certify.model.sweeps import Sweep

NARROW_RBW_HZ = 100e3
# A line drops by no more than this.
LINE_DROP_DB = 6.0


def narrow_sweep(pacing: Pacing, band: Band) -> Sweep:
    narrow = replace(pacing, rbw_hz=NARROW_RBW_HZ, vbw_hz=3 * NARROW_RBW_HZ)
    return narrow.search(band, bursts_per_rbw=4)


def sweep_around(pacing: Pacing, frequency_hz: float) -> Sweep:
    return narrow_sweep(pacing, Band.around(round(frequency_hz, -3), 10 * pacing.rbw_hz))


def holds_line(narrow: Reading, frequency_hz: float, rbw_hz: float) -> bool:
    """Whether a line stands out of whatever else a filter of `rbw_hz` passes at this frequency."""
    return bool(
        (narrow.inside(Band.around(frequency_hz, rbw_hz)) & standing_out(narrow.raw_dbm)).any()
    )
