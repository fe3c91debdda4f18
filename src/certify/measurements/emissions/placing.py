"""Puts right what a wide search shows in the wrong place, or misses at its ends (3.4 2, 4)."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from certify.analysis.peaks import local_floor, runs
from certify.bench.bench import SWEEP_OVERHEAD_S, Bench
from certify.bench.reading import SPAN_ACCURACY, Reading
from certify.measurements.emissions.images import without_images
from certify.measurements.emissions.probe import Probe
from certify.measurements.emissions.triage import SUSPECT_DB, Triage, merged_bands
from certify.measurements.pacing import Pacing
from certify.model.bands import Band

# At the end of a sweep the nearest burst can be a whole RBW off tune, and not just half of one.
_END_BURSTS_PER_RBW = 4
_OVERLAP = 1.1


def placed(bench: Bench, probe: Probe, triage: Triage) -> Reading:
    """The search, with its lines and its ends as narrow sweeps show them."""
    search, pacing, span_hz = triage.search, probe.pacing, probe.zoom_spans_hz[0]
    reach_hz = search.misplaced_hz + 2 * pacing.rbw_hz
    looks = []
    if probe.band.width_hz > span_hz:
        lines_hz = map(triage.frequency_hz, triage.lines)
        zooms = _zooms(probe, lines_hz, reach_hz, least_hz=span_hz)
        looks += [bench.max_hold(pacing.search(zoom)) for zoom in zooms]
        floor_dbm = np.minimum(local_floor(search.raw_dbm), search.raw_dbm)
        search = search.showing(np.where(triage.on_lines, floor_dbm, search.raw_dbm))
    # A search that was split has the frequency of each seam twice.
    seams_hz = search.frequencies_hz[1:][np.diff(search.frequencies_hz) == 0].tolist()
    ends = _zooms(probe, [*probe.band.edges_hz, *seams_hz], reach_hz, probe.zoom_spans_hz[-1])
    looks += [bench.sweep(pacing.search(zoom, _END_BURSTS_PER_RBW)) for zoom in ends]
    for look in looks:
        search = search.held_with_zoom(without_images(bench, look, triage.lowest_limit_dbm))
    return search


def without_wide_images(bench: Bench, search: Reading, band: Band, limit_dbm: float) -> Reading:
    """Narrow emissions stay until a zoom tells them from images.

    The sweep for images may show a real one in another place, as if it had gone.
    """
    cleaned = without_images(bench, search, limit_dbm)
    if cleaned is search or search.misplaced_hz < search.sweep.rbw_hz:
        return cleaned
    narrow = Triage.of(search, band, limit_dbm).on_lines
    for run in runs(search.levels_dbm > limit_dbm - SUSPECT_DB):
        narrow[run] |= run.stop - run.start <= search.points_in(2 * search.misplaced_hz)
    return cleaned.showing(np.where(narrow, search.raw_dbm, cleaned.raw_dbm))


def ends_s(pacing: Pacing, band: Band) -> float:
    """About what the sweeps at the two ends of a search take."""
    end = Band(0.0, SPAN_ACCURACY * band.width_hz + 6 * pacing.rbw_hz)
    return 2 * (pacing.search(end, _END_BURSTS_PER_RBW).time_s + SWEEP_OVERHEAD_S)


def _zooms(
    probe: Probe, frequencies_hz: Iterable[float], reach_hz: float, least_hz: float
) -> Iterator[Band]:
    """Spans that cover all within reach of the frequencies, none wider than the first zoom."""
    zones = (probe.band.overlap(Band.around(each, 2 * reach_hz)) for each in frequencies_hz)
    for zone in merged_bands(filter(None, zones)):
        # They overlap, so that no line lies at the end of one.
        covered_hz = _OVERLAP * zone.width_hz
        count = math.ceil(covered_hz / probe.zoom_spans_hz[0])
        span_hz = max(round(covered_hz / count, -4), least_hz)
        for number in range(count):
            center_hz = round(zone.low_hz + (number + 0.5) * zone.width_hz / count, -3)
            yield probe.band.overlap(Band.around(center_hz, span_hz)) or zone
