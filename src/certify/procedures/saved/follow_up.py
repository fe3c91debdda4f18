"""The traces of one limit band, and what each says about an emission that another one found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.levels import moving_mean, to_db, to_power
from certify.analysis.peaks import neighbourhood_max
from certify.measurements.emissions.level import Level
from certify.measurements.pacing import Pacing
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.sweeps import Detector
from certify.procedures.saved.settings import as_search, checked, has_rbw, off_tune_db
from certify.procedures.saved.taken import Taken

# As in a live run: two looks at one emission differ by this much, and a capture may miss its top.
RECURS_WITHIN_DB = 4.0
_MISSED_DB = 10.0
_SAME_DB = 1.0


@dataclass(frozen=True)
class Sorted:
    """Each trace is held to the settings of the job that its detector and span fit."""

    pacing: Pacing
    searches: list[Taken]
    rms: list[Taken]
    captures: list[Taken]
    dut_off: list[Taken]

    @classmethod
    def of(cls, traces: Sequence[Taken], pacing: Pacing, *, held: bool) -> "Sorted":
        found = cls(pacing, [], [], [], [])
        # Samples would nearly all miss a chirp or a rare pulse.
        in_time: list[Detector] = ["rms"] if pacing.modulation_period_s else ["sample", "rms"]
        for each in traces:
            if each.labels.state == "off":
                found.dut_off.extend([each] if has_rbw(each, pacing.rbw_hz) else [])
            elif not each.swept:
                found.captures.append(checked(each, pacing, in_time, least_s=pacing.period_s))
            else:
                found.searches.append(as_search(each, pacing, held=held))
                if each.saved.detector == "rms":
                    found.rms.append(each)
        return found

    def background_dbm(self, taken: Taken) -> Floats:
        """The trace's own floor, or what was there with the DUT off if that is more."""
        floor_dbm, (lows, highs) = taken.floor_dbm, taken.buckets_hz
        for off in (each for each in self.dut_off if each.swept):
            reach = off.reading.points_in(taken.reading.sweep.step_hz)
            off_dbm = neighbourhood_max(off.reading.levels_dbm, min(reach, 200))
            x_hz = (lows + highs) / 2
            there = np.interp(x_hz, off.reading.frequencies_hz, off_dbm, np.nan, np.nan)
            floor_dbm = np.fmax(floor_dbm, there)
        return floor_dbm

    def noise_under(self, capture: Taken, level: Level) -> Level:
        """The most that the bench can have added to a mean: all of it, unless shown otherwise."""
        power, bounds_dbm = to_power(capture.reading.levels_dbm), [level.dbm]
        quiet_dbm = to_db(moving_mean(power, max(1, len(power) // 20)).min())
        if len(power) >= 400 and quiet_dbm < level.dbm - 6:
            # The quietest stretch of noise lies under its mean.
            bounds_dbm.append(quiet_dbm + 3)
        around = Band.around(level.frequency_hz, self.pacing.rbw_hz)
        for each in (each for each in self.searches if has_rbw(each, self.pacing.rbw_hz)):
            seen = each.touching(around) & each.emits
            if seen.any() and level.dbm <= each.reading.highest(seen)[0] + RECURS_WITHIN_DB:
                bounds_dbm.append(float(self.background_dbm(each)[seen].max()))
        ambient_dbm = [
            to_db(to_power(off.reading.levels_dbm).mean())
            for off in self.dut_off
            if not off.swept and around.holds(off.reading.sweep.start_hz)
        ]
        return replace(level, dbm=max([min(bounds_dbm), *ambient_dbm]))

    def seen_again(self, taken: Taken, region: Band, limit_dbm: float) -> bool:
        """Whether a better trace shows the same emission, and so takes over its judging."""
        level_dbm = taken.reading.highest(taken.touching(region))[0]
        least_dbm = level_dbm - RECURS_WITHIN_DB
        if level_dbm > limit_dbm:
            # A second look that is merely lower must not clear what the first saw over the limit.
            least_dbm = max(least_dbm, min(limit_dbm, level_dbm - _SAME_DB))
        for other in self.searches:
            finer = other.reading.sweep.step_hz < 0.9 * taken.reading.sweep.step_hz
            there = other.touching(region)
            better = not other.faults and (finer or taken.faults)
            if better and (other.reading.levels_dbm[there] >= least_dbm).any():
                return True
        return False

    def mistuning_db(self, capture: Taken, search: Taken, line: int) -> float:
        """How far under a line's mean a capture may read, for lying beside it."""
        (lows, highs), at_hz = search.buckets_hz, capture.reading.sweep.start_hz
        low_hz, high_hz, rbw_hz = float(lows[line]), float(highs[line]), self.pacing.rbw_hz
        short_db = float(search.reading.levels_dbm[line] - capture.reading.levels_dbm.max())
        missed = short_db > _MISSED_DB and capture.saved.detector == "sample"
        if missed or not low_hz - rbw_hz <= at_hz <= high_hz + rbw_hz:
            return np.inf
        furthest_hz = max(abs(at_hz - low_hz), abs(at_hz - high_hz))
        return min(max(short_db, 0.0), off_tune_db(furthest_hz, rbw_hz))

    def mean_bounds(self) -> Iterator[tuple[Taken, Floats]]:
        """From each sound RMS sweep, the most that the mean within a burst can be."""
        pacing, burst = self.pacing, self.pacing.burst
        for each in self.rms:
            sweep = each.reading.sweep
            each = checked(each, pacing, ["rms"], least_s=pacing.period_s * (sweep.points - 1))
            if each.faults or sweep.step_hz > pacing.rbw_hz or (burst and not sweep.time_s):
                continue
            # A line at the end of a point's bucket, in the point that holds the fewest bursts.
            beside = to_power([-off_tune_db(x, pacing.rbw_hz) for x in (0, sweep.step_hz)]).mean()
            bursts = max(1, int(sweep.step_s / burst.period_s + 0.01)) if burst else 0
            share = bursts * burst.length_s / sweep.step_s if burst else 1.0
            yield each, each.reading.levels_dbm - to_db(beside * min(share, 1.0))
