"""Tells a spectral line from a wide emission, by narrowing the RBW (radar conditions, 3-3(2))."""

from dataclasses import replace

from certify.analysis.peaks import standing_out
from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.measurements.pacing import Pacing
from certify.model.bands import Band

NARROW_RBW_HZ = 100e3
# A line drops by no more than this.
LINE_DROP_DB = 6.0


def narrow_look(bench: Bench, pacing: Pacing, band: Band) -> Reading:
    narrow = replace(pacing, rbw_hz=NARROW_RBW_HZ, vbw_hz=3 * NARROW_RBW_HZ)
    sweep = narrow.search(band, bursts_per_rbw=4)
    trace = bench.sweep(sweep)
    return trace.only(trace.inside(band))


def holds_line(bench: Bench, pacing: Pacing, frequency_hz: float) -> bool:
    """Whether a line stands out of whatever else the filter passes at this frequency."""
    look = narrow_look(bench, pacing, Band.around(round(frequency_hz, -3), 10 * pacing.rbw_hz))
    in_filter = look.inside(Band.around(frequency_hz, pacing.rbw_hz))
    return bool((in_filter & standing_out(look.raw_dbm)).any())
