"""An emission's mean while an FMCW sensor's RF is on: within the ramps, not between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from certify.analysis.levels import to_db, to_power
from certify.analysis.peaks import runs
from certify.analysis.turns import strongest_of_turns
from certify.measurements.emissions.looks import Look, rms_look
from certify.measurements.emissions.quantities import BurstMean
from certify.measurements.levels import Level
from certify.measurements.pacing import MIN_POINTS
from certify.measurements.ramp_timing import MOST_TURNS, RampTrain
from certify.measurements.traces import Trace
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.notes import note
from certify.model.sweeps import Sweep

_POINTS_IN_A_RAMP = 25
_ENOUGH_SAMPLES, _MOST_CAPTURES = 1000, 8
# A crossing stands this many times over the mean of its ramp, which a line never does.
_CROSSING_RATIO = 3.0
# With fewer, ramps read unequal by where their points fall.
_POINTS_FOR_TURNS = 4
# Noise stays within this many times its larger steps from point to point.
_SHOWS_STEPS = 3.0
# A chirp and its image may just fit into one of these by turns, but not into both.
_PARTS_OF_A_RAMP = (0.5, 0.8)
IMAGE_LEFT_OUT = note("The chirp's own image crosses the filter too, and was left out.")


@dataclass(frozen=True)
class _Reading:
    power: float
    between_trains: float | None
    imaged: bool


@dataclass(frozen=True)
class RampMean(BurstMean):
    @property
    def _train(self) -> RampTrain:
        assert isinstance(self.pacing.burst, RampTrain)
        return self.pacing.burst

    @property
    def _span_s(self) -> float:
        return self._train.ramp_starts_s[-1] + self._train.ramp_s

    def _look(self, trace: Trace) -> Look | None:
        if trace.sweep.detector != "rms":
            return super()._look(trace)
        look = rms_look(trace, self.pacing, 1 / self._train.on_share, 0.0)
        # It averages over transmitters in turn, of which only one may emit what it shows.
        others = self._train.most_transmitters - 1
        floor = to_power(look.floor_dbm)
        own = to_power(look.estimate_dbm) / floor - 1
        shows = own > _SHOWS_STEPS * np.percentile(np.abs(np.diff(own, append=own[0])), 90)
        at_most = to_power(look.at_most_dbm) + others * own * floor * (shows | look.emits)
        return replace(look, at_most_dbm=10 * np.log10(at_most))

    def captures(self, frequency_hz: float, max_points: int) -> list[Sweep]:
        train = self._train
        time_s = round(1.02 * train.period_s + self._span_s + train.ramp_s, 7)
        points = min(
            max(math.ceil(_POINTS_IN_A_RAMP * time_s / train.ramp_s), MIN_POINTS), max_points
        )
        samples = len(train.ramp_starts_s) * train.ramp_s * self.pacing.rbw_hz
        sweep = self.pacing.sweep(Band(frequency_hz, frequency_hz), "rms", points, time_s)
        return [sweep] * min(math.ceil(_ENOUGH_SAMPLES / samples), _MOST_CAPTURES)

    def _read(self, traces: Sequence[Trace]) -> Level:
        faults = [
            x for each in traces for x in self.cut_short(each, self._train.period_s + self._span_s)
        ]
        if faults:
            return super()._read(traces).up_to(math.inf, *faults)
        found = [self._in_ramps(each) for each in traces]
        evidence = tuple(number for each in traces for number in each.reading.evidence)
        level_dbm = to_db(float(np.mean([each.power for each in found])))
        level = Level.read(level_dbm, traces[0].sweep.start_hz, evidence)
        between = found[0].between_trains
        if between is not None:
            keyed = level_dbm > to_db(between) + self.clear_db
            level = replace(
                level, keyed=keyed, between_bursts_dbm=to_db(between) if keyed else None
            )
        level = level.noting(*[IMAGE_LEFT_OUT] * any(each.imaged for each in found))
        return level.doubted(*(doubt for each in traces for doubt in self.capture_doubts(each)))

    def _in_ramps(self, capture: Trace) -> _Reading:
        """The lower of two figures, each of which is exact for some emissions and high for others.

        The mean inside the ramps suits a line. The train's energy over the ramps' time suits a
        chirp, and a line that is keyed with the ramps. Of transmitters that take turns, the
        strongest counts.
        """
        train, step_s = self._train, capture.sweep.step_s
        power, ramp = to_power(capture.reading.levels_dbm), train.ramp_s / step_s
        starts = np.array(train.ramp_starts_s) / step_s
        whole = np.ones(min(math.ceil(starts[-1] + ramp + 0.1 * ramp) + 2, len(power)))
        first, total = _best_fit(power, whole)
        # The other trains of the capture are no part of what lies between.
        phases = (np.arange(len(power)) - first + ramp) % (train.period_s / step_s)
        outside = phases > len(whole) + 2 * ramp
        between = float(power[outside].mean()) if outside.sum() > max(ramp, 20) else None
        own = power[first : first + len(whole)] - (between or 0.0)
        on_points = len(starts) * ramp
        energy = total - len(whole) * (between or 0.0)
        image = _image_energy(own, len(starts), energy / on_points) if capture.path.mixer else 0.0
        figures = [(between or 0.0) + max(energy - image, 0.0) / on_points]
        inner = np.zeros(len(whole))
        for start in starts:
            inner[math.ceil(start + 0.05 * ramp) : max(math.floor(start + 0.95 * ramp) - 1, 0)] = 1
        if inner.any():
            figures.append(_best_fit(power, inner)[1] / inner.sum())
        share = 1.0
        if len(starts) > 1 and ramp >= _POINTS_FOR_TURNS:
            # The fit may be a turn of every transmitter out, where only one of them emits.
            margin = math.ceil(min(starts[-1], MOST_TURNS * starts[1]) + ramp)
            around = power[max(first - margin, 0) : first + len(whole) + margin]
            cells = step_s * self.pacing.rbw_hz
            share = min(
                strongest_of_turns(around, starts, part * ramp, cells, between or 0.0)
                for part in _PARTS_OF_A_RAMP
            )
        return _Reading(share * min(figures), between, image > 0)


def _best_fit(power: Floats, template: Floats) -> tuple[int, float]:
    """Where the template holds the most, and how much."""
    size = fft.next_fast_len(len(power) + len(template), real=True)
    sums = fft.irfft(fft.rfft(power, size) * fft.rfft(template, size).conj(), size)
    first = int(sums[: len(power) - len(template) + 1].argmax())
    return first, float(power[first : first + len(template)] @ template)


def _image_energy(power: Floats, ramps: int, mean: float) -> float:
    """Of the weaker crossings, where each ramp shows two."""
    if power.max() < _CROSSING_RATIO * mean:
        return 0.0
    found = runs(power > power.max() / 8)
    energies = np.sort([power[max(run.start - 1, 0) : run.stop + 1].sum() for run in found])
    twice = 1.8 * ramps <= len(found) <= 2 * ramps + 2
    return float(min(energies[: len(found) - ramps].sum(), energies.sum() / 2)) if twice else 0.0
