"""What the sweeps of one turn of the table show: each side's emissions, and what noise may hide."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from certify.analysis.levels import to_db, to_power
from certify.analysis.peaks import neighbourhood_max
from certify.measurements.directions import BETWEEN_ANGLES_DB
from certify.measurements.emissions.looks import off_tune_db, peak_look, setting_faults
from certify.measurements.pacing import MIN_POINTS, Pacing
from certify.measurements.ramp_timing import RampTrain
from certify.measurements.traces import Trace
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.notes import Note
from certify.model.sweeps import Sweep

_SLOWER = (4, 16)
# Among millions of points, noise goes no further than so many deviations.
_DEVIATIONS = 6.0
# The highest noise peak of a whole turn, over the mean noise.
_NOISE_CREST_DB = 14.0
_FLANK_POINTS = 3


@dataclass(frozen=True)
class Scan:
    """How each pose is swept. A mean limit alone allows the RMS detector, which sees deeper."""

    pacing: Pacing
    averages: bool
    periods: int = 1
    points_per_rbw: int = 2

    @classmethod
    def fastest_first(
        cls, pacing: Pacing, max_rbw_hz: float, *, averages: bool
    ) -> Iterator["Scan"]:
        wider = [*pacing.wider(max_rbw_hz)]
        yield from (cls(each, averages, points_per_rbw=1) for each in wider[:averages])
        yield from (cls(each, averages) for each in wider)
        yield from (cls(pacing, averages, each) for each in (1, *_SLOWER * averages))

    def sweep(self, band: Band, *, closely: bool = False) -> Sweep:
        pacing = self.pacing
        if not self.averages:
            return pacing.search(band, 4 if closely else 1)
        steps = math.ceil((4 if closely else self.points_per_rbw) * band.width_hz / pacing.rbw_hz)
        return pacing.sweep(band, "rms", steps + 1, steps * self.periods * pacing.dwell_s)

    @property
    def duty(self) -> float:
        burst = self.pacing.burst
        share = burst.on_share if isinstance(burst, RampTrain) else 1.0
        return burst.duty * share if burst else 1.0

    @property
    def one_transmitter_db(self) -> float:
        """An RMS point averages over transmitters in turn, of which only one may emit."""
        burst = self.pacing.burst
        return to_db(burst.most_transmitters) if isinstance(burst, RampTrain) else 0.0

    @property
    def scatter(self) -> float:
        """Of the noise in one RMS point."""
        return 1 / math.sqrt(self.pacing.rbw_hz * self.periods * self.pacing.dwell_s)

    @property
    def off_tune_db(self) -> float:
        bursts = self.points_per_rbw if self.averages else 1 if self.pacing.period_s else math.inf
        return off_tune_db(1 / (2 * bursts), 1.0)

    def hides_dbm(self, noise_dbm: float) -> float:
        """About the strongest lobe that could be missed, given the mean noise in its filter."""
        by_mean_db = to_db(_DEVIATIONS * self.scatter / self.duty)
        deep_db = by_mean_db if self.averages else _NOISE_CREST_DB
        return noise_dbm + deep_db + self.off_tune_db + BETWEEN_ANGLES_DB

    def noise_dbm(self, trace: Trace) -> float:
        levels_dbm = trace.reading.levels_dbm
        blocks = np.array_split(levels_dbm, min(8, len(levels_dbm) // MIN_POINTS + 1))
        usual_dbm = max(float(np.nanpercentile(each, 25)) for each in blocks)
        cells = self.pacing.rbw_hz * trace.sweep.step_s
        return usual_dbm if self.averages else usual_dbm - to_db(math.log(2 + 4 * cells))


@dataclass(frozen=True, eq=False)
class Turn:
    """Levels are at the port. Two-dimensional ones have a row for each pose."""

    frequencies_hz: Floats
    # The most that each emission can be. Minus infinity where none shows.
    own_dbm: Floats
    # The strongest lobe that the noise could hide.
    hidden_dbm: Floats
    # What a sweep reads with no emission, and the least that stands out of that.
    floor: Floats
    least: Floats
    misplaced_hz: float
    faults: tuple[Note, ...]

    @classmethod
    def of(cls, scan: Scan, traces: Sequence[Trace], band: Band) -> "Turn":
        first, pacing = traces[0].reading, scan.pacing
        misplaced_hz = first.misplaced_hz / (len(traces[0].seams_hz) + 1) + first.sweep.step_hz
        near = first.inside(Band(band.low_hz - misplaced_hz, band.high_hz + misplaced_hz))
        x_hz, detector = first.frequencies_hz[near], "rms" if scan.averages else "peak"
        faults = tuple(
            why
            for each in traces
            for why in (*each.reading.doubts, *setting_faults(each, pacing, detector))
        )
        if scan.averages:
            rows = [np.interp(x_hz, x.reading.frequencies_hz, x.reading.levels_dbm) for x in traces]
            return cls(x_hz, *_by_means(scan, to_power(np.array(rows))), misplaced_hz, faults)
        looks = [peak_look(each, pacing, held=False) for each in traces]
        read_dbm = np.array([np.interp(x_hz, x.frequencies_hz, x.estimate_dbm) for x in looks])
        emits = np.array([np.interp(x_hz, x.frequencies_hz, x.emits * 1.0) > 0 for x in looks])
        own_dbm = np.where(emits, read_dbm + scan.off_tune_db, -np.inf)
        usual_dbm = np.median(read_dbm, axis=0)
        mean_dbm = usual_dbm - to_db(math.log(2 + 4 * pacing.rbw_hz * first.sweep.step_s))
        # Noise rides on a hidden emission too, by its RMS amplitude at least.
        under = np.maximum(10 ** (read_dbm.max(axis=0) / 20) - 10 ** (mean_dbm / 20), 1e-15)
        hidden_dbm = np.where(_beside(emits), -np.inf, 20 * np.log10(under))
        hidden_dbm += scan.off_tune_db + BETWEEN_ANGLES_DB
        least = 2 * to_power(usual_dbm)
        return cls(x_hz, own_dbm, hidden_dbm, np.zeros(len(x_hz)), least, misplaced_hz, faults)


def _by_means(scan: Scan, powers: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """What is the same from the quietest sides is noise, or shows from the front as well."""
    floor = np.percentile(powers, 25, axis=0) * (1 + 0.67 * scan.scatter)
    # An analyzer's gain drifts a little between sweeps.
    drift = np.minimum(np.percentile(powers / floor, 25, axis=1, keepdims=True), 1.02)
    added = powers / (drift * (1 + 0.67 * scan.scatter)) - floor
    least = _DEVIATIONS * scan.scatter * floor
    to_burst_db = scan.off_tune_db - to_db(scan.duty)
    own_dbm = 10 * np.log10(np.maximum(added, least)) + to_burst_db + scan.one_transmitter_db
    hidden_dbm = 10 * np.log10(least) + to_burst_db + BETWEEN_ANGLES_DB
    return np.where(added > least, own_dbm, -np.inf), hidden_dbm, floor, least


def _beside(emits: Mask) -> Mask:
    return neighbourhood_max(np.asarray(emits.any(axis=0), dtype=np.float64), _FLANK_POINTS) > 0
