"""Tells a spectral line from a wide emission, by narrowing the RBW (radar conditions, 3-3(2))."""

from dataclasses import replace

from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.model.bands import Band
from certify.procedures.sweeps import Pacing

NARROW_RBW_HZ = 100e3
# A line drops by no more than this.
LINE_DROP_DB = 6.0


def narrow_look(bench: Bench, pacing: Pacing, band: Band) -> Reading:
    narrow = replace(pacing, rbw_hz=NARROW_RBW_HZ, vbw_hz=3 * NARROW_RBW_HZ)
    sweep = narrow.search(band, bursts_per_rbw=4)
    trace = bench.sweep(sweep)
    return trace.only(trace.inside(band))
