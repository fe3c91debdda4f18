"""Which path serves which stretch of a mask, and what is known of it before any sweep."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from certify.analysis.levels import to_db
from certify.bench.auxiliaries import MOVE_S
from certify.bench.bench import SWEEP_OVERHEAD_S
from certify.bench.far_field import near_field_doubts
from certify.bench.ranging import Carrier, compression_doubts, front_end
from certify.bench.reading import SPAN_ACCURACY
from certify.bench.routing import Need, Router
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.emissions import all_round
from certify.measurements.emissions.mask import LimitBand
from certify.measurements.emissions.pre_scan import END_BURSTS_PER_RBW, SUSPECT_DB
from certify.measurements.emissions.screen import fitting_sweep, shared
from certify.measurements.emissions.turn import Scan
from certify.measurements.pacing import Pacing
from certify.model.bands import Band
from certify.model.dut import Dut
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.results import Result
from certify.model.stimulus import Pose
from certify.model.tables import Correction

_DB_PER_MHZ = 60.0
# How far the highest noise peak of a long search lies over the mean noise.
_NOISE_CREST_DB = 13.0
_USUAL_WIDEST_RBW_HZ = 8e6
_PREAMP_QUIETER_DB = 10.0
NEEDS_PREAMP = note(
    "The lowest limits need the analyzer's preamplifier. A run turns it on if it is fitted. "
    "Without one, add a path with an LNA and a filter."
)


@dataclass(frozen=True)
class SubRange:
    """A stretch of one limit band that one path serves. Where none does, `obstacle` says why."""

    limit: LimitBand
    band: Band
    rows: tuple[Result, ...]
    path: SignalPath | None
    obstacle: Note | None = None
    # Over the air: the DUT's front, from which the method's own search is made.
    pose: Pose | None = None

    def paced(self, usual: Pacing) -> Pacing:
        return usual.with_rbw(self.limit.rbw_hz) if self.limit.rbw_hz else usual

    @property
    def is_mean_only(self) -> bool:
        return not any(row.limited for row in self.rows if row.quantity == "peak")


@dataclass(frozen=True)
class Coverage:
    """The bench's paths against a mask, with `load` on them and `gain` after the port."""

    router: Router
    load: Carrier | None
    gain: Correction
    reserve_db: float

    def routed(self, wholes: Iterable[SubRange]) -> Iterator[SubRange]:
        """Each of `wholes`, cut where the path changes."""
        coverage = self.gain.coverage
        wanted: list[tuple[SubRange, Need]] = []
        for whole in wholes:
            for gap in whole.band.without(coverage):
                obstacle = note(
                    "{band} was not swept: the antenna gain is known only for {coverage}, and "
                    "is never extrapolated. Extend its table.",
                    band=gap,
                    coverage=coverage,
                )
                yield SubRange(whole.limit, gap, whole.rows, None, obstacle)
            if known := whole.band.overlap(coverage):
                limit_dbm = self._port_limit_dbm(whole.limit, known)
                quiet_dbm = limit_dbm - self.reserve_db - SUSPECT_DB - _NOISE_CREST_DB
                wanted.append((whole, Need(known, quiet_dbm - _rbw_db(whole.limit), limit_dbm)))
        chosen = self.router.routes([need for _, need in wanted], self.load)
        for (whole, _), routes in zip(wanted, chosen, strict=True):
            for each in routes:
                yield SubRange(whole.limit, each.band, whole.rows, each.path, each.obstacle)

    def warnings(self, part: SubRange, path: SignalPath, dut: Dut) -> Iterator[Note]:
        yield from compression_doubts(path, self.load)
        yield from near_field_doubts(path, dut, part.band.high_hz)
        noise_dbm = self._noise_dbm(path, part.band)
        limit_dbm = self._limit_in_1_mhz_dbm(part)
        if self._too_noisy_by_db(part, path) > 0 and not self.needs_preamp(part, path):
            yield note(
                "In {band} the noise on the path '{path}' is expected at {noise} dBm/MHz, too "
                "near the limit of {limit} dBm/MHz for a PASS. Add a path with an LNA and a "
                "filter.",
                band=part.band,
                path=path.name,
                noise=f"{noise_dbm:.0f}",
                limit=f"{limit_dbm:.0f}",
            )

    def needs_preamp(self, part: SubRange, path: SignalPath) -> bool:
        """Whether the path is quiet enough only with the preamplifier that a run would turn on."""
        usual = AnalyzerAbilities(preamp=True)
        is_used = not path.mixer and front_end(path, self.load, usual).preamp
        return is_used and 0 < self._too_noisy_by_db(part, path) <= _PREAMP_QUIETER_DB

    def _too_noisy_by_db(self, part: SubRange, path: SignalPath) -> float:
        return self._noise_dbm(path, part.band) - self._limit_in_1_mhz_dbm(part) + 6

    def _limit_in_1_mhz_dbm(self, part: SubRange) -> float:
        return self._port_limit_dbm(part.limit, part.band) + _DB_PER_MHZ - _rbw_db(part.limit)

    def search_s(
        self, part: SubRange, path: SignalPath, pacing: Pacing, sweeps: float, zoom_hz: float
    ) -> float:
        """What an emission adds by being followed up cannot be known beforehand."""
        band = part.band
        end_hz = max(SPAN_ACCURACY * band.width_hz + 6 * pacing.rbw_hz, zoom_hz)
        further = [pacing.search(Band(0.0, end_hz), END_BURSTS_PER_RBW)] * 2
        noise_dbm = self._noise_dbm(path, band) - _DB_PER_MHZ + _rbw_db(part.limit)
        noise_dbm += _NOISE_CREST_DB
        if part.limit.states("mean") and noise_dbm > self._port_limit_dbm(part.limit, band):
            further.append(pacing.averaging(band))
        searching_s = sweeps * (pacing.search(band).time_s + SWEEP_OVERHEAD_S)
        return searching_s + sum(each.time_s + SWEEP_OVERHEAD_S for each in further)

    def screened_s(
        self,
        part: SubRange,
        path: SignalPath,
        pacing: Pacing,
        zoom_hz: float,
        averaged: Sequence[str],
    ) -> float:
        """`averaged` names the quantities that an RMS sweep may clear."""
        band, limit = part.band, part.limit
        room_db = self._port_limit_dbm(limit, band) - self.reserve_db - limit.lowest_dbm
        room_db -= self._noise_dbm(path, band) - _DB_PER_MHZ
        fitting = partial(fitting_sweep, pacing, band, _USUAL_WIDEST_RBW_HZ)
        screens = [
            fitting(
                room_db + limit.searched_dbm(row.quantity), may_average=row.quantity in averaged
            )
            for row in part.rows
            if row.upper_limit is not None
        ] or [fitting(math.inf, may_average=False)]
        # The noise, and the highest place at the method's RBW.
        further = [Pacing(_USUAL_WIDEST_RBW_HZ, _USUAL_WIDEST_RBW_HZ, None).search(band).time_s]
        further += [pacing.search(Band(0.0, 2 * SPAN_ACCURACY * band.width_hz + zoom_hz)).time_s]
        further += [each.time_s for each in shared(screens)]
        screening_s = sum(each + SWEEP_OVERHEAD_S for each in further)
        return screening_s + (None in screens) * self.search_s(part, path, pacing, 1, zoom_hz)

    def pose_s(self, parts: Sequence[SubRange], path: SignalPath, pacing: Pacing) -> float:
        """What each pose of the direction search takes."""
        pose_s = MOVE_S
        for part in (each for each in parts if any(row.limited for row in each.rows)):
            scans = Scan.fastest_first(
                part.paced(pacing), _USUAL_WIDEST_RBW_HZ, averages=part.is_mean_only
            )
            noise_dbm_per_hz = self._noise_dbm(path, part.band) - _DB_PER_MHZ
            limit_dbm = self._port_limit_dbm(part.limit, part.band) - self.reserve_db
            scan = all_round.fitting(list(scans), noise_dbm_per_hz, limit_dbm)
            pose_s += scan.sweep(part.band).time_s + SWEEP_OVERHEAD_S
        return pose_s

    def _noise_dbm(self, path: SignalPath, band: Band) -> float:
        return self.router.noise_dbm_per_hz(path, band, self.load) + _DB_PER_MHZ

    def _port_limit_dbm(self, limit: LimitBand, band: Band) -> float:
        gains_db = self.gain.over([*band.edges_hz, band.center_hz])
        return limit.lowest_dbm - float(gains_db.max())


def _rbw_db(limit: LimitBand) -> float:
    return to_db(limit.rbw_hz) if limit.rbw_hz else _DB_PER_MHZ
