"""Emissions that come and go. One is the room's only if it also comes with the DUT off."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.measurements.emissions.confirmation import WATCH_S, comes_and_goes, is_watch
from certify.measurements.emissions.envelope import PAD_DB, RECURS_WITHIN_DB
from certify.measurements.emissions.final import LINE_TOP_RBWS, MISSED_DB, Final
from certify.measurements.emissions.looks import Look
from certify.measurements.emissions.pre_scan import as_swept
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.base import Mask
from certify.model.notes import note
from certify.model.quantities import format_hz

# Around a frequency at which an ambient signal was seen, others are taken to be the same signal.
_ZONE_RBWS = 50
_MATTERS_WITHIN_DB = 6.0
# In 1 MHz no frame of a radio peaks further over its mean.
_HIGHEST_CREST_DB = 20.0
_LEAST_SWEEPS = 8
_MOST_LOOKS = 30
_LEAST_LOOK_S = 0.2
_BURSTS_PER_RBW = 3


@dataclass(frozen=True)
class Zone:
    """Where an ambient signal comes and goes, and its highest level at the port."""

    band: Band
    level_dbm: float


def watched_zones(scope: Scope) -> list[Zone]:
    """Whichever excess led to a watch with the DUT off, what it saw holds for all of them."""
    zones = []
    for watch in filter(is_watch, scope.traces):
        band = Band.around(watch.sweep.start_hz, _ZONE_RBWS * scope.rbw_hz).overlap(scope.band)
        level_dbm = float(watch.reading.levels_dbm.max())
        matters = band and level_dbm > scope.port_limit_dbm(band.center_hz) - _MATTERS_WITHIN_DB
        if band and matters and comes_and_goes(watch):
            zones.append(Zone(band, level_dbm))
    return zones


def not_seen_again(
    scope: Scope, region: Band, finals: Sequence[Final], wide: bool
) -> Generator[Wanted, None, tuple[list[Level], list[Zone]]]:
    """A lower second look clears nothing. Returns what stays open, and zones of ambient signals."""
    sightings = []
    for look in (each for each in scope.looks if each.detector == "peak" and not each.doubts):
        # What may be the neighbouring band's need not be found in this one.
        margin_hz = look.misplaced_hz + 2 * scope.rbw_hz
        inner = Band(scope.band.low_hz + margin_hz, scope.band.high_hz - margin_hz).overlap(region)
        if inner and (there := look.within(inner) & ~_steady_lines(look, finals)).any():
            top = int(np.where(there, look.estimate_dbm, -np.inf).argmax())
            sightings.append((float(look.estimate_dbm[top]), float(look.frequencies_hz[top]), look))
    if not sightings or scope.is_carrier or any(look.trace.path.mixer for *_, look in sightings):
        return [], []
    level_dbm, at_hz, look = max(sightings, key=lambda each: each[0])
    limit_dbm = scope.port_limit_dbm(at_hz)
    if level_dbm <= limit_dbm or any(
        each.dbm > scope.port_limit_dbm(each.frequency_hz) for each in finals
    ):
        return [], []
    if scope.quantity.detector != "peak":
        samples = [t for each in finals for t in each.traces if t.sweep.detector == "sample"]
        sampled_dbm = max(
            (float(each.reading.levels_dbm.max()) for each in samples), default=math.inf
        )
        others_dbm = [
            dbm
            for dbm, _, each in sightings
            if each is not look and each.trace.covers(Band.around(at_hz, 2 * look.misplaced_hz))
        ]
        again_dbm = max(others_dbm, default=math.inf) + RECURS_WITHIN_DB
        if wide:
            # Its peaks are restless, so only its mean is compared.
            again_dbm = max((each.dbm for each in finals), default=math.inf) + _HIGHEST_CREST_DB
            recurs = level_dbm <= max(again_dbm, sampled_dbm + MISSED_DB)
        else:
            recurs = level_dbm <= min(again_dbm, sampled_dbm + MISSED_DB)
        # What falls with more attenuation was made in the analyzer.
        padded_db = look.trace.reading.attenuation_db + PAD_DB / 2
        padded = (x.trace for *_, x in sightings if x.trace.reading.attenuation_db > padded_db)
        if recurs or any(each.sweep.band.holds(at_hz) for each in padded):
            return [], []
    around = Band.around(
        round(at_hz, -3), round(2 * look.misplaced_hz + scope.zoom_spans_hz[-1], -3)
    )
    sweep = scope.quantity.pacing.search(around.overlap(scope.band) or around)
    count = max(math.ceil(WATCH_S / sweep.time_s), _LEAST_SWEEPS)
    wanted = scope.want(replace(sweep, count=count), state="off")
    for off in (each.reading for each in scope.traces.answering(wanted) if each.reading.has_levels):
        quiet_dbm = min(x.floor_dbm[x.within(around)].min(initial=np.inf) for *_, x in sightings)
        if off.highest()[0] > max(level_dbm, quiet_dbm + 3 * RECURS_WITHIN_DB) - RECURS_WITHIN_DB:
            return [], [Zone(region, off.highest()[0])]
    yield wanted
    lost = note(
        "The search was over the limit at {frequency}, but a closer look was not: it is "
        "noise, or an emission that comes and goes. Use a path with less noise, or check "
        "[burst].",
        frequency=format_hz(at_hz),
    )
    return [Level.read(level_dbm, at_hz, look.trace.reading.evidence).at_least(-math.inf, lost)], []


def _steady_lines(look: Look, finals: Sequence[Final]) -> Mask:
    """The points that show no more than a measured line with the noise on it."""
    explained = np.zeros(len(look.estimate_dbm), dtype=bool)
    for final in finals:
        width_hz = 2 * look.misplaced_hz + LINE_TOP_RBWS * look.pacing.rbw_hz
        around = Band.around(final.frequency_hz, width_hz)
        explained |= look.within(around) & (look.estimate_dbm <= final.steady_dbm(look.trace.sweep))
    return explained


def between_spells(scope: Scope, cells: Mask) -> Iterator[Level | Wanted]:
    """The DUT emits no more than the lowest look shows, so they are repeated until one is clear."""
    envelope = scope.envelope
    for stretch in envelope.bands(cells & (envelope.at_most_dbm > scope.limit_dbm), _ZONE_RBWS):
        looks = sum(bool(each.trace.sweep.band.overlap(stretch)) for each in scope.looks)
        band = Band(stretch.low_hz - 2 * scope.rbw_hz, stretch.high_hz + 2 * scope.rbw_hz)
        sweep = scope.quantity.sweep(band.overlap(scope.reach) or band, _BURSTS_PER_RBW)
        slower = math.ceil(_LEAST_LOOK_S / sweep.time_s)
        sweep = scope.quantity.sweep(sweep.band, _BURSTS_PER_RBW * min(slower, 20))
        if looks < _MOST_LOOKS:
            yield scope.want(sweep, look=looks)
    for level in as_swept(scope, cells):
        where = format_hz(level.frequency_hz or 0.0, 4)
        remark = note(
            "An ambient signal comes and goes near {frequency}, with the DUT off too. The level "
            "there is the lowest of several sweeps.",
            frequency=where,
        )
        always = note(
            "Every sweep near {frequency} shows an excess, which may be the DUT's or the ambient "
            "signal's. Shield the bench.",
            frequency=where,
        )
        yield replace(level, why_more=(always,), at_noise_floor=False).noting(remark)
