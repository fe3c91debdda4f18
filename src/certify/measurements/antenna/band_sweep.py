"""The most gain anywhere in a band: over frequency, direction and polarisation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from certify.measurements.antenna.scan import Link, near_noise
from certify.measurements.antenna.substitution import Sighting, Turned, still_rising
from certify.measurements.directions import Grid
from certify.model.bands import Band
from certify.model.stimulus import Pose

# The reference antenna's best height is sought at this many frequencies.
HEIGHT_SEARCHES = 3
# A generator is stepped, so it sends each frequency only this often in a turn, and its
# neighbours at the angles in between.
_EACH_FREQUENCY_EVERY_DEG = 60.0
# A lobe or a resonance that fell between the steps may have been read this much low.
_FOLLOWED_WITHIN_DB = 10.0
_MOST_FOLLOWED = 3
_HALVINGS = 4


@dataclass(frozen=True)
class BandSweep:
    band: Band
    # Of the frequency, as a resonance's width is.
    step_percent: float
    grid: Grid
    # By a generator and an analyzer. A network analyzer sweeps the whole band at every pose.
    stepped: bool

    @cached_property
    def frequencies_hz(self) -> list[float]:
        steps = math.log(self.band.high_hz / self.band.low_hz, 1 + self.step_percent / 100)
        return list(np.geomspace(*self.band.edges_hz, math.ceil(steps) + 1).round().tolist())

    def moves(self, circular: bool) -> int:
        """As planned: a beam shows in both cuts, so two lobes are followed."""
        return len(self._poses(circular)) + 2 * (self.grid.moves_to_refine + 3)

    def readings(self, circular: bool) -> int:
        swept = len(self.frequencies_hz) * (len(self._poses(circular)) // self._stride + 3)
        return self.moves(circular) + swept * self.stepped

    def turn_dut(self, link: Link) -> Turned:
        """6.4 1 to 5, for the whole band."""
        highest: dict[float, tuple[float, Pose]] = {}
        beyond: dict[Pose, bool] = {}
        for start, lobe_hz in self._lobes(link):
            link.notice_polarization(start, lobe_hz)
            level_db = partial(link.level_db, frequency_hz=lobe_hz)
            pose = self.grid.refined(self._uphill(start, level_db), level_db)
            beyond[pose] = still_rising(self.grid, pose, level_db)
            link.sweep(pose, self.frequencies_hz)
            for at_hz in (*self.frequencies_hz, *self._resonances_hz(link, pose)):
                read = link.level_db(pose, at_hz), pose
                highest[at_hz] = max(highest.get(at_hz, read), read, key=lambda each: each[0])
        asked = self.band.grid(HEIGHT_SEARCHES).tolist()
        sightings = []
        for pose in reversed(beyond):
            for at_hz, (top_db, at) in highest.items():
                if at == pose:
                    at_floor = near_noise(top_db, link.noise_db(pose, at_hz))
                    asked_hz = asked[np.abs(np.subtract(asked, at_hz)).argmin()]
                    missed = beyond[pose] and not at_floor
                    sightings.append(Sighting(asked_hz, at_hz, top_db, at_floor, missed, pose))
        sightings.sort(key=lambda each: each.frequency_hz)
        return Turned(sightings, {}, tuple(link.evidence), link.doubts)

    @property
    def _stride(self) -> int:
        return max(round(_EACH_FREQUENCY_EVERY_DEG / self.grid.step_deg), 1) if self.stepped else 1

    def _poses(self, circular: bool) -> list[Pose]:
        return [pose for turn in self.grid.turns(circular) for pose in turn]

    def _lobes(self, link: Link) -> list[tuple[Pose, float]]:
        """One turn in each stance, and the highest readings that lie in different directions."""
        poses, stride = self._poses(link.circular), self._stride
        shares = [self.frequencies_hz[count % stride :: stride] for count in range(len(poses))]
        for in_one_polarization in zip(*map(link.polarized, poses), strict=True):
            for pose, share in zip(in_one_polarization, shares, strict=True):
                link.sweep_component(pose, share)
        gains_dbi = {
            (pose, at_hz): link.rough_gain_dbi(pose, at_hz)
            for pose, share in zip(poses, shares, strict=True)
            for at_hz in share
        }
        lobes: list[tuple[Pose, float]] = []
        least_dbi = max(gains_dbi.values()) - _FOLLOWED_WITHIN_DB
        for pose, at_hz in sorted(gains_dbi, key=gains_dbi.__getitem__, reverse=True):
            if len(lobes) == _MOST_FOLLOWED or gains_dbi[pose, at_hz] < least_dbi:
                break
            if not any(_same_lobe(pose, each) for each, _ in lobes):
                lobes.append((pose, at_hz))
        # The DUT lies on its side by now, and standing it up takes the operator.
        return sorted(lobes, key=lambda each: each[0].mount == "upright")

    def _uphill(self, start: Pose, level_db: Callable[[Pose], float]) -> Pose:
        """Along the turn, since this frequency was not read at every angle."""
        best = start
        for step_deg in (self.grid.step_deg, -self.grid.step_deg):
            while True:
                beside = replace(best, azimuth_deg=(best.azimuth_deg + step_deg) % 360)
                if level_db(beside) <= level_db(best):
                    break
                best = beside
        return best

    def _resonances_hz(self, link: Link, pose: Pose) -> Iterator[float]:
        """The highest maxima over frequency, each found by halving the step."""
        gain_dbi = partial(link.rough_gain_dbi, pose)
        gains_dbi = [-math.inf, *map(gain_dbi, self.frequencies_hz), -math.inf]
        least_dbi = max(gains_dbi) - _FOLLOWED_WITHIN_DB
        maxima_hz = [
            at_hz
            for count, at_hz in enumerate(self.frequencies_hz)
            if gains_dbi[count + 1] >= max(*gains_dbi[count : count + 3], least_dbi)
        ]
        for best_hz in sorted(maxima_hz, key=gain_dbi, reverse=True)[:_MOST_FOLLOWED]:
            for halving in range(1, _HALVINGS + 1):
                step_hz = round(best_hz * self.step_percent / 100 / 2**halving)
                beside_hz = (self.band.nearest(best_hz + side * step_hz) for side in (-1, 1))
                best_hz = max([best_hz, *beside_hz], key=gain_dbi)
            yield best_hz


def _same_lobe(one: Pose, other: Pose) -> bool:
    apart_deg = abs((one.azimuth_deg - other.azimuth_deg + 180) % 360 - 180)
    same_turn = replace(one, azimuth_deg=other.azimuth_deg) == other
    return same_turn and apart_deg <= _EACH_FREQUENCY_EVERY_DEG
