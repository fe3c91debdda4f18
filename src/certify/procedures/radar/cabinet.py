"""What the cabinet radiates with the antenna terminated (radar conditions, 2-1(6), 3-6)."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from certify.analysis.peaks import standing_out
from certify.bench.bench import Bench
from certify.bench.ranging import Carrier
from certify.bench.reading import Reading
from certify.bench.routing import Router
from certify.measurements.antenna.scan import Grid
from certify.measurements.emissions.triage import SUSPECT_DB
from certify.measurements.pacing import Pacing
from certify.measurements.procedure import Finding
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.results import Conditions, Result
from certify.model.standard import Reference
from certify.model.stimulus import Pose
from certify.model.tables import Correction
from certify.procedures.uwb.spurious import Spurious

_GRID = Grid(step_deg=45.0, height_step_m=0.25)
_POSES = [Pose(at, polarization=each) for each in ("V", "H") for at in _GRID.angles_deg]
# What a lobe between two of the angles, or at another height, may add.
_BETWEEN_POSES_DB = 6.0
_NEIGHBOURHOOD_HZ = 100e6
_AT_MOST_FOLLOWED = 12


class Cabinet(Spurious):
    """Searches from eight sides in both polarisations, then finds the top of each emission."""

    title = note("Radiation from the cabinet")
    source = "cabinet"

    @property
    def reference(self) -> Reference:
        return "eirp"

    @property
    def gain(self) -> Correction:
        return Correction()

    @property
    def router(self) -> Router:
        return self.subject.air_router

    def load(self, carrier: Carrier) -> None:
        """The carrier goes into a termination."""

    def usual_sweeps(self) -> float:
        return len(_POSES)

    def moves(self, conditions: Conditions) -> tuple[str, ...]:
        return "turntable", "mast"

    def examine(
        self, bench: Bench, pacing: Pacing, band: Band, rows: tuple[Result, ...]
    ) -> Iterator[Finding]:
        envelope = None
        for number, pose in enumerate(_POSES):
            trace = _searched_to_its_ends(bench.posed(pose), pacing, band)
            if envelope is None:
                envelope, seen_from = trace, np.zeros(len(trace.levels_dbm), dtype=int)
            seen_from[trace.levels_dbm > envelope.levels_dbm] = number
            envelope = envelope.held_with(trace) if number else trace
        assert envelope is not None
        yield self.spectrum(envelope, rows, band)

        limit_dbm = min(row.upper_limit for row in rows if row.upper_limit is not None)
        stands = standing_out(envelope.raw_dbm)
        # Noise is the same from every side; an emission may be stronger from one not tried.
        at_most_dbm = envelope.levels_dbm + stands * (SUSPECT_DB + _BETWEEN_POSES_DB)
        left = np.ones(len(stands), dtype=bool)
        for _ in range(_AT_MOST_FOLLOWED):
            top = int(np.where(left, at_most_dbm, -np.inf).argmax())
            if not left.any() or at_most_dbm[top] <= limit_dbm:
                break
            frequency_hz = round(float(envelope.frequencies_hz[top]), -3)
            width_hz = round(_NEIGHBOURHOOD_HZ + 2 * envelope.misplaced_hz, -6)
            near = band.overlap(Band.around(frequency_hz, width_hz)) or band
            facing = self._facing(bench, pacing, near, _POSES[seen_from[top]])
            search = self.searched(facing, pacing, near, rows)
            yield from self.judge(facing, pacing, search, near, rows)
            # Only what was surely within that sweep is settled.
            left &= ~envelope.inside(Band.around(frequency_hz, _NEIGHBOURHOOD_HZ))
        if left.any():
            level_dbm, frequency_hz = envelope.highest(left)
            at_floor = not stands[envelope.frequencies_hz == frequency_hz].any()
            unfollowed = note("More levels are near the limit than could be examined.")
            for row in rows:
                result = row.judged(
                    level_dbm, frequency_hz, evidence=envelope.evidence, at_noise_floor=at_floor
                )
                if at_most_dbm[left].max() > limit_dbm:
                    result = result.inconclusive(unfollowed)
                yield result.doubted(*envelope.doubts).unproven(*envelope.gaps)

    def _facing(self, bench: Bench, pacing: Pacing, band: Band, start: Pose) -> Bench:
        @cache
        def level_dbm(pose: Pose) -> float:
            return bench.posed(pose).sweep(pacing.search(band, bursts_per_rbw=4)).highest()[0]

        return bench.posed(_GRID.refined(start, level_dbm))


def _searched_to_its_ends(bench: Bench, pacing: Pacing, band: Band) -> Reading:
    """A wide sweep can misplace a line that lies just inside the band to beyond its end."""
    trace = bench.sweep(pacing.search(band))
    trace = trace.only(trace.inside(band))
    width_hz = round(2 * trace.misplaced_hz + 10 * pacing.rbw_hz, -3)
    for edge_hz in trace.frequencies_hz[[0, -1]].tolist():
        end = band.overlap(Band.around(edge_hz, width_hz)) or band
        trace = trace.held_with_zoom(bench.sweep(pacing.search(end, bursts_per_rbw=4)))
    return trace
