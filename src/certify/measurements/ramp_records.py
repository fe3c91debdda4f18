"""Records when an FMCW sensor's ramps cross a filter, in zero span."""

import math
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.crossings import Crossings, from_the_pause_s
from certify.analysis.levels import to_db
from certify.analysis.turns import variance_within_turns
from certify.bench.evidence import Unmeasurable
from certify.bench.reading import Reading
from certify.measurements.pacing import Pacing
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.notes import note
from certify.model.sweeps import Detector, Sweep

PURPOSE = "ramps "
_POINTS = 100_001
_LEAST_RECORD_S = 0.066
# A video filter of 3 RBW takes 0.2 dB from a brief crossing, and so 4 % from the time of a ramp.
_VIDEO_RBWS = 10
_TRIGGER_UNDER_TOP_DB = 3.0
_LONGEST_LAG = 16
NO_RAMPS = note(
    "The ramps do not rise clear of the noise, or the DUT does not sweep. Use a path with less "
    "loss, and check the DUT's mode."
)
TOO_CLOSE = note(
    "The ramps follow each other too closely for the analyzer's points. Use a test mode with a "
    "shorter frame, or an analyzer with more points."
)


@dataclass(frozen=True, eq=False)
class Peaks:
    """The crossings of one filter, in one record or several. They repeat after `cycle_s`."""

    rbw_hz: float
    width_hz: float
    readings: list[Reading]
    crossings: list[Crossings]
    cycle_s: float

    @property
    def _powers(self) -> Floats:
        return np.concatenate([each.powers for each in self.crossings])

    @property
    def power(self) -> float:
        return float(self._powers.mean())

    @property
    def scatter(self) -> float:
        """Of that mean, as a share of it. Transmitters that differ come in every record alike."""
        powers = self._powers / self.power
        if len(powers) < 2:
            return 0.1
        longest = min(len(powers) - 1, max(4, min(len(powers) // 2, _LONGEST_LAG)))
        return math.sqrt(variance_within_turns(powers, longest)) / math.sqrt(len(powers))

    @property
    def points(self) -> float:
        """That the crossings fill. One that falls between two points lights both."""
        widths = self.crossings[0].widths_s / self.readings[0].sweep.step_s
        return float(np.maximum(widths.round() - 1, 1).sum())

    def over(self, narrow: "Peaks") -> tuple[float, float]:
        """How many times higher they are here, and how many decibels less they spread.

        Only the strongest are compared, since a weak one may show behind only one filter.
        """
        count = sum(each.exact for each in narrow.crossings) / len(narrow.crossings)
        count = min(count, len(self._powers) / len(self.crossings))
        own, other = (
            np.sort(x._powers)[-round(count * len(x.crossings)) :] for x in (self, narrow)
        )
        return float(own.mean() / other.mean()), _spread_db(other) - _spread_db(own)


def _spread_db(powers: Floats) -> float:
    low, high = np.percentile(powers, [1, 99])
    return to_db(high / low)


@dataclass(frozen=True)
class Recorder:
    """It raises `Missing` while it wants sweeps, and `Unmeasurable` if the ramps do not show."""

    traces: Traces
    # After which the ramps repeat.
    period_s: float
    # It records a frame's ramps without the pause, where that gives them more points.
    triggered: bool = False
    # No two ramps cross the filter closer together than this, where it is known.
    ramp_s: float = 0.0

    def swept(self, band: Band, rbw_hz: float, points: int, detector: Detector = "peak") -> Reading:
        """A chirp crosses every point that lasts a whole period, however wide that point is."""
        pacing = Pacing(rbw_hz, 3 * rbw_hz, None, self.period_s)
        band = Band(*(round(each, -3) for each in band.edges_hz))
        point_s = pacing.rms(band).step_s if detector == "rms" else pacing.dwell_s
        sweep = pacing.sweep(band, detector, points, (points - 1) * point_s)
        return self.traces.taken(Wanted(sweep, suppress_images=True, purpose=PURPOSE))[0]

    def whole_periods(
        self, at_hz: float, rbw_hz: float, look: int = 0, step_s: float | None = None
    ) -> Wanted:
        time_s = round(self.period_s * math.ceil(_LEAST_RECORD_S / self.period_s), 7)
        points = min(1000 * math.ceil(time_s / step_s / 1000) + 1, _POINTS) if step_s else _POINTS
        sweep = Sweep(at_hz, at_hz, rbw_hz, _VIDEO_RBWS * rbw_hz, "peak", points, time_s)
        return Wanted(sweep, look=look, purpose=PURPOSE)

    def crossings(self, *wanted: Wanted) -> list[Crossings | None]:
        self.traces.taken(*wanted)
        traces = [self.traces.answering(each)[0] for each in wanted]
        key = ("crossings", self.ramp_s)
        for each in (each for each in traces if key not in each.cache):
            levels_dbm, sweep = each.reading.levels_dbm, each.sweep
            each.cache[key] = Crossings.of(levels_dbm, sweep.step_s, sweep.rbw_hz, self.ramp_s)
        return [each.cache[key] for each in traces]

    def peaks(self, at_hz: float, rbw_hz: float, count: int = 1) -> Peaks:
        free = self.whole_periods(at_hz, rbw_hz)
        alone = self._without_the_pause(free) if self.triggered else None
        wanted = [replace(alone or free, look=n) for n in range(count)]
        found, readings = self._shown(*wanted), self.traces.taken(*wanted)
        cycle_s = self.period_s if alone else readings[0].sweep.time_s
        if alone:
            self._check_whole(found, free)
        measured = self.traces.measured_filter(rbw_hz)
        return Peaks(rbw_hz, measured.width_hz if measured else rbw_hz, readings, found, cycle_s)

    def _shown(self, *wanted: Wanted) -> list[Crossings]:
        found = self.crossings(*wanted)
        if not all(found):
            raise Unmeasurable(NO_RAMPS)
        return list(filter(None, found))

    def _active_s(self, free: Wanted) -> tuple[float, float]:
        """From a frame's first crossing to its last, and how closely that is known."""
        (seen,), (reading,) = self._shown(free), self.traces.taken(free)
        lit_s = from_the_pause_s(seen.lit_s % self.period_s, self.period_s)
        return float(lit_s[-1]), 3 * reading.sweep.step_s

    def _without_the_pause(self, free: Wanted) -> Wanted | None:
        """Any ramp may be the trigger, so it holds the ramps' time both before and after it."""
        (reading,) = self.traces.taken(free)
        before_s = float(f"{1.1 * sum(self._active_s(free)) + 1e-4:.3g}")
        if 2 * before_s > self.period_s:
            return None
        assert isinstance(free.sweep, Sweep)
        trigger_dbm = math.floor(float(reading.raw_dbm.max()) - _TRIGGER_UNDER_TOP_DB)
        sweep = replace(
            free.sweep, time_s=2 * before_s, trigger_dbm=trigger_dbm, pretrigger_s=before_s
        )
        return replace(free, sweep=sweep)

    def _check_whole(self, found: list[Crossings], free: Wanted) -> None:
        """An analyzer that keeps nothing from before its trigger can lose the first ramps."""
        active_s, within_s = self._active_s(free)
        if any(np.ptp(each.lit_s) < active_s - within_s for each in found):
            raise Unmeasurable(TOO_CLOSE)
