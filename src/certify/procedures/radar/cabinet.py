"""What the cabinet radiates with the antenna terminated (radar conditions, 2-1(6), 3-6)."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from certify.bench.ranging import Carrier
from certify.bench.routing import Router
from certify.measurements.antenna.scan import Grid
from certify.measurements.emissions.chapter import SubRange
from certify.measurements.emissions.pre_scan import SUSPECT_DB, as_swept
from certify.measurements.emissions.scope import Scope
from certify.measurements.emissions.search import searched
from certify.measurements.loop import Judged
from certify.measurements.pacing import Pacing
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.results import Conditions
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
_PRE_SCAN = "pre-scan "


class Cabinet(Spurious):
    """Searches from eight sides in both polarisations, then finds the top of each emission."""

    title = note("Radiation from the cabinet")
    source = "cabinet"
    in_max_hold = False
    reads_saved_traces = False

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

    def judge_sub_range(self, part: SubRange, pacing: Pacing, traces: Traces) -> Judged:
        (row, *_), limit_dbm = part.rows, part.limit.lowest_dbm
        whole = self.scope(part, row, pacing, traces)
        # A pre-scan from each side. With no limit, it follows nothing up.
        scans = traces.where(lambda each: each.label.startswith(_PRE_SCAN) or not each.label)
        scan = replace(whole, limit_dbm=math.inf, traces=scans, purpose=_PRE_SCAN)
        sides = [_posed(scan, pose) for pose in _POSES]
        found = [each for side in sides for each in searched(side)]
        yield from (each for each in found if isinstance(each, Wanted))
        if not all(side.looks for side in sides):
            return
        yield from (
            each.judged(row)
            for each in found
            if not isinstance(each, Wanted) and each.at_most_dbm == math.inf
        )
        levels_dbm = np.array([side.envelope.sighted_dbm for side in sides])
        emits = np.any([side.envelope.emits for side in sides], axis=0)
        envelope = sides[0].envelope
        # Noise is the same from every side; an emission may be stronger from one not tried.
        at_most_dbm = levels_dbm.max(axis=0) + emits * (SUSPECT_DB + _BETWEEN_POSES_DB)
        left = at_most_dbm > -np.inf
        yield self.spectrum(part, sides[int(levels_dbm.max(axis=1).argmax())])
        # Each emission near the limit is measured from where it is strongest.
        for _ in range(_AT_MOST_FOLLOWED):
            top = int(np.where(left, at_most_dbm, -np.inf).argmax())
            if not left.any() or at_most_dbm[top] <= limit_dbm:
                break
            start = sides[int(levels_dbm[:, top].argmax())]
            # The first cell of a top is as far below the emission as the pre-scan may misplace it.
            misplaced_hz = max(each.misplaced_hz for each in start.looks)
            low_hz = round(float(envelope.frequencies_hz[top]), -3) - _NEIGHBOURHOOD_HZ / 2
            near = Band(low_hz, low_hz + _NEIGHBOURHOOD_HZ + round(2 * misplaced_hz, -6))
            near = part.band.overlap(near) or part.band
            pose = _GRID.refined(start.pose or Pose(), partial(_highest_dbm, whole, near))
            for each in part.rows:
                scope = _posed(self.scope(replace(part, band=near), each, pacing, traces), pose)
                yield from self.results(part, each, scope)
            left[envelope.cells(near)] = False
        unfollowed = note("More levels are near the limit than could be examined.")
        for level in (level for side in sides for level in as_swept(side, left)):
            level = replace(level, at_most_dbm=-math.inf, why_more=())
            yield from (
                level.up_to(at_most_dbm[left].max(), unfollowed).judged(r) for r in part.rows
            )


def _posed(scope: Scope, pose: Pose) -> Scope:
    return replace(scope, pose=pose, traces=scope.traces.where(lambda each: each.pose == pose))


def _highest_dbm(scope: Scope, band: Band, pose: Pose) -> float:
    sweep = scope.quantity.pacing.search(band, bursts_per_rbw=4)
    return scope.traces.taken(scope.want(sweep, pose=pose))[0].highest()[0]
