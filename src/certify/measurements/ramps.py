"""Measures an FMCW sensor's ramps with the analyzer alone. Nothing is taken from `[chirp]`.

The peaks behind two filters give the slope and the true power. The swept band over the slope is
the time of one ramp, and the crossings of the filter say when the ramps come.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from certify.analysis.crossings import (
    Crossings,
    most_on_s,
    passed_share,
    slope_hz_per_s,
    strongest_share,
)
from certify.analysis.levels import to_db
from certify.analysis.peaks import runs
from certify.bench.evidence import Unmeasurable
from certify.bench.reading import Reading
from certify.measurements.pacing import Pacing
from certify.measurements.timing import MeasuredBurst
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.dut import Burst, Chirp
from certify.model.notes import Note, distinct, note
from certify.model.quantities import format_hz, format_s
from certify.model.sweeps import Sweep

PURPOSE = "ramps "
_NARROWER_HZ = (3e6, 1e6, 300e3, 100e3, 30e3, 10e3)
_WIDEST_HZ = 10e6
_OUTLINE_POINTS, _EDGE_POINTS, _RECORD_POINTS = 1001, 101, 100_001
_LEAST_RECORD_S = 0.066
# The narrower filter must lose this much more than the wider one for the slope to show.
_LEAST_DROP_DB = 3.0
# How far two real filters may differ from Gaussian ones, after their widths are allowed for.
_RATIO_DB = 0.1
# How far a filter may be from its nominal width, unless measured. The slope goes as its square.
_WIDTH_WITHIN = 0.03
# A video filter of 3 RBW takes 0.2 dB from a brief crossing, and so 4 % from the time of a ramp.
_VIDEO_RBWS = 10
# Transmitters differ alike behind both filters. Slopes differ more behind the narrower one.
_ONE_SLOPE_DB = 2.0
# A chirp's spectrum overshoots by up to 1.4 dB where it ends.
_RESTS_DB = 2.5
_WANTED_SCATTER, _MOST_RECORDS = 0.002, 16
_AS_DECLARED = 0.05
_TEMPLATE_RAMPS = 100
# The carrier check, the outline, its edges and the records, for a plan.
USUAL_PERIODS = _OUTLINE_POINTS + 2 * _EDGE_POINTS + 20


class RampTrain(MeasuredBurst):
    """`ramp_starts_s` are those of one period, or of many where each holds a single ramp."""

    ramp_s: float = 0.0
    slope_hz_per_s: float = 0.0
    ramp_starts_s: tuple[float, ...] = ()
    # The share of the train in which the RF is on.
    on_share: float = 1.0


@dataclass(frozen=True, eq=False)
class Ramps:
    """`starts_s` are those in `record`, which holds whole periods. Ranges run upwards."""

    band: Band
    time_s: float
    times_s: tuple[float, float]
    starts_s: Floats
    period_s: float
    record: Reading
    # While the strongest transmitter is on, as the analyzer's path reads it.
    power_dbm: float
    powers_dbm: tuple[float, float]
    strongest_db: float
    evidence: tuple[int, ...]
    doubts: tuple[Note, ...]

    @property
    def _spacings_s(self) -> Floats:
        return np.diff(self.starts_s, append=self.starts_s[0] + self.record.sweep.time_s)

    @property
    def spacing_s(self) -> float:
        """From start to start, within a train."""
        spacings_s, step_s = self._spacings_s, self.record.sweep.step_s
        usual = spacings_s <= np.percentile(spacings_s, 25, method="lower") + 1.5 * step_s
        return float(spacings_s[usual].mean())

    def duty(self, time_s: float) -> float:
        return len(self.starts_s) * time_s / self.record.sweep.time_s

    def worst_window(
        self, window_s: float, time_s: float, off_s: float = 0.0
    ) -> tuple[float, float]:
        """The most on-time in it, and when it opens. A gap under `off_s` counts as on-time."""
        spacings_s = self._spacings_s
        within_s = np.where(spacings_s < 1.5 * self.spacing_s, self.spacing_s, spacings_s)
        lengths_s = np.where(within_s - time_s < off_s, within_s, time_s)
        # The starts are known only to a point, so they are set in step again.
        starts_s = self.starts_s[0] + np.cumsum(within_s) - within_s
        on_s = most_on_s(starts_s, lengths_s, float(within_s.sum()), window_s)
        return float(on_s.max()), float(self.starts_s[on_s.argmax()])

    @property
    def train(self) -> RampTrain | None:
        """None for ramps that follow each other with no pause at all."""
        count = max(round(len(self.starts_s) * self.period_s / self.record.sweep.time_s), 1)
        if self.duty(self.time_s) > 0.97:
            return None
        spacings_s = np.roll(self._spacings_s, -int(self._spacings_s.argmax()) - 1)[: count - 1]
        spacings_s = np.where(spacings_s < 1.5 * self.spacing_s, self.spacing_s, spacings_s)
        starts_s = np.r_[0.0, np.cumsum(spacings_s)]
        length_s = float(f"{starts_s[-1] + self.time_s:.4g}")
        if count == 1 and self.period_s < 1e-3:
            starts_s = self.period_s * np.arange(_TEMPLATE_RAMPS)
        return RampTrain.model_construct(
            length_s=length_s,
            period_s=self.period_s,
            starts_s=(0.0,),
            lengths_s=(length_s,),
            ramp_s=self.time_s,
            slope_hz_per_s=self.band.width_hz / self.time_s,
            ramp_starts_s=tuple(starts_s.tolist()),
            on_share=min(count * self.time_s / length_s, 1.0),
        )

    def mismatch(self, chirp: Chirp, burst: Burst | None) -> Note | None:
        train = self.train
        declared_duty = (burst.duty if burst else 1.0) * chirp.time_s / chirp.spacing_s
        if burst:
            count = (burst.length_s - chirp.time_s) / chirp.spacing_s + 1
            declared_duty = len(burst.starts_s) * count * chirp.time_s / burst.period_s
        pairs = [
            (self.band.width_hz, chirp.bandwidth_hz),
            (self.time_s, chirp.time_s),
            (self.duty(self.time_s), declared_duty),
            *([(train.period_s, burst.period_s)] if train and burst else []),
        ]
        if all(abs(found / declared - 1) <= _AS_DECLARED for found, declared in pairs):
            return None
        return note(
            "The DUT sweeps {width} in {time}, and its RF is on for {duty} % of the time, which "
            "is not what its file declares. The measured timing was used.",
            width=format_hz(self.band.width_hz, 3),
            time=format_s(float(f"{self.time_s:.3g}")),
            duty=f"{100 * self.duty(self.time_s):.3g}",
        )


@dataclass(frozen=True)
class RampMeter:
    """It raises `Missing` while it wants sweeps, and `Unmeasurable` if the ramps do not show."""

    traces: Traces
    # After which the ramps repeat.
    period_s: float
    span: Band

    def ramps(self) -> Ramps:
        widest_hz = min(self.traces.analyzer.max_rbw_hz, _WIDEST_HZ)
        outline = self._swept(self.span, widest_hz, _OUTLINE_POINTS)
        rough, apart = _widest_stretch(outline)
        rbws_hz = [widest_hz, *(each for each in _NARROWER_HZ if each < widest_hz / 2)]
        rbws_hz = [each for each in rbws_hz if each < rough.width_hz / 12]
        if len(rbws_hz) < 2:
            raise Unmeasurable(_NO_RAMPS)
        at_hz = self._clear_of_the_image(rough, rbws_hz[0], outline.sweep.step_hz)
        wide, narrow = self._two_filters(at_hz, rbws_hz)
        edges = [
            self._swept(Band.around(edge_hz, self._edge_span_hz(outline)), narrow.rbw_hz)
            for edge_hz in rough.edges_hz
        ]
        band = Band(*(_edge_hz(each, low) for each, low in zip(edges, (True, False), strict=True)))
        readings = [outline, *edges, *wide.readings, *narrow.readings]
        found = self._from_peaks(band, wide, narrow)
        for edge, is_low in zip(edges, (True, False), strict=True):
            if (rest_hz := _resting_hz(edge, is_low)) is not None:
                rest = self._records(rest_hz, wide.rbw_hz, 1)
                found = _with_rest(found, rest)
                readings += rest.readings
        doubts = [doubt for each in readings for doubt in each.doubts]
        doubts += [_SEVERAL_SLOPES] * (narrow.spread_db > wide.spread_db + _ONE_SLOPE_DB)
        return replace(
            found,
            evidence=tuple(number for each in readings for number in each.evidence),
            doubts=distinct(*found.doubts, *doubts, *([_SEVERAL_CHIRPS] if apart else [])),
        )

    def _swept(self, band: Band, rbw_hz: float, points: int = _EDGE_POINTS) -> Reading:
        """A chirp crosses every point that lasts a whole period, however wide that point is."""
        pacing = Pacing(rbw_hz, 3 * rbw_hz, None, self.period_s)
        band = Band(*(round(each, -3) for each in band.edges_hz))
        sweep = pacing.sweep(band, "peak", points, (points - 1) * pacing.dwell_s)
        return self.traces.taken(Wanted(sweep, suppress_images=True, purpose=PURPOSE))[0]

    @staticmethod
    def _edge_span_hz(outline: Reading) -> float:
        return 2 * outline.misplaced_hz + 4 * outline.sweep.rbw_hz

    def _records(self, at_hz: float, rbw_hz: float, count: int) -> "_Peaks":
        time_s = self.period_s * math.ceil(_LEAST_RECORD_S / self.period_s)
        vbw_hz = _VIDEO_RBWS * rbw_hz
        sweep = Sweep(at_hz, at_hz, rbw_hz, vbw_hz, "peak", _RECORD_POINTS, round(time_s, 7))
        readings = self.traces.taken(
            *(Wanted(sweep, look=n, purpose=PURPOSE) for n in range(count))
        )
        found = [Crossings.of(x.levels_dbm, x.sweep.step_s, rbw_hz) for x in readings]
        if not all(found):
            raise Unmeasurable(_NO_RAMPS)
        measured = self.traces.measured_filter(rbw_hz)
        width_hz = measured.width_hz if measured else rbw_hz
        return _Peaks(rbw_hz, width_hz, readings, list(filter(None, found)))

    def _clear_of_the_image(self, band: Band, rbw_hz: float, step_hz: float) -> float:
        """A mixer's image lies to one side, so at one end each ramp is seen only once."""
        inside_hz = min(max(0.04 * band.width_hz, 3 * rbw_hz) + 3 * step_hz, band.width_hz / 2)
        ends_hz = [round(band.low_hz + inside_hz, -3), round(band.high_hz - inside_hz, -3)]
        return min(ends_hz, key=lambda at_hz: self._records(at_hz, rbw_hz, 1).seen_s)

    def _two_filters(self, at_hz: float, rbws_hz: list[float]) -> tuple["_Peaks", "_Peaks"]:
        for pair_hz in pairwise(rbws_hz):
            wide, narrow = (self._records(at_hz, each, 1) for each in pair_hz)
            if to_db(wide.power / narrow.power) >= _LEAST_DROP_DB:
                count = min(math.ceil((narrow.scatter / _WANTED_SCATTER) ** 2), _MOST_RECORDS)
                wide, narrow = (self._records(at_hz, each, max(count, 1)) for each in pair_hz)
                return wide, narrow
        raise Unmeasurable(_NO_RAMPS)

    def _from_peaks(self, band: Band, wide: "_Peaks", narrow: "_Peaks") -> Ramps:
        # A record that begins on a crossing holds it twice.
        first = min(wide.crossings, key=lambda each: len(each.times_s))
        record = wide.readings[wide.crossings.index(first)]
        unsure = 10 ** (_RATIO_DB / 10) + 3 * math.hypot(wide.scatter, narrow.scatter)
        width = 1.0 if self.traces.measured_filter(narrow.rbw_hz) else 1 + _WIDTH_WITHIN
        slopes = [
            slope_hz_per_s(
                wide.power / narrow.power * unsure**side,
                wide.width_hz * width**side,
                narrow.width_hz * width**side,
            )
            for side in (-1, 0, 1)
        ]
        if math.isinf(slopes[-1]):
            raise Unmeasurable(_TOO_FAST)
        strongest_db = to_db(strongest_share(wide.crossings))
        least_dbm, power_dbm, most_dbm = (
            to_db(wide.power / passed_share(each, wide.width_hz)) + strongest_db for each in slopes
        )
        most_s, time_s, least_s = (band.width_hz / each for each in slopes)
        timing = (first.times_s, self.period_s, record)
        power = (power_dbm, (least_dbm, most_dbm), strongest_db)
        ramps = Ramps(band, time_s, (least_s, most_s), *timing, *power, (), ())
        crossing_s = wide.width_hz / slopes[1]
        if np.percentile(first.widths_s, 90) > 2.5 * record.sweep.step_s + 3 * crossing_s:
            raise Unmeasurable(_TOO_CLOSE)
        # No ramp outlasts the start of the next.
        least_s, time_s, most_s = (min(x, ramps.spacing_s) for x in (least_s, time_s, most_s))
        return replace(ramps, time_s=time_s, times_s=(least_s, most_s))


@dataclass(frozen=True, eq=False)
class _Peaks:
    """The crossings of one filter, in one record or several."""

    rbw_hz: float
    width_hz: float
    readings: list[Reading]
    crossings: list[Crossings]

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
        lags = range(1, min(len(powers), 5))
        spread = min(float(np.sqrt(np.mean((powers[n:] - powers[:-n]) ** 2) / 2)) for n in lags)
        return spread / math.sqrt(len(powers))

    @property
    def spread_db(self) -> float:
        low, high = np.percentile(self._powers, [1, 99])
        return to_db(high / low)

    @property
    def seen_s(self) -> float:
        return float(self.crossings[0].widths_s.sum())


def _widest_stretch(outline: Reading) -> tuple[Band, bool]:
    """Where the chirp sweeps, and whether there is another beside it."""
    known = outline.only(np.isfinite(outline.levels_dbm))
    levels_dbm, x_hz = known.levels_dbm, known.frequencies_hz
    # A single line may stand over the chirp.
    top_dbm = float(np.sort(levels_dbm)[-3])
    over_noise = known.raw_dbm > np.percentile(known.raw_dbm, 10) + 5
    found = sorted(runs((levels_dbm > top_dbm - 10) & over_noise), key=lambda x: x.start - x.stop)
    if not found or found[0].stop - found[0].start < 2:
        raise Unmeasurable(_NO_RAMPS)
    widest, half_hz = found[0], outline.sweep.step_hz / 2
    band = Band(float(x_hz[widest.start]) - half_hz, float(x_hz[widest.stop - 1]) + half_hz)
    return band, any(each.stop - each.start > 5 for each in found[1:2])


def _resting_hz(edge: Reading, is_low: bool) -> float | None:
    """RF that is on while the frequency rests passes the filter whole, and so stands out."""
    levels_dbm = edge.levels_dbm
    chirp_dbm = np.nanmedian(levels_dbm[-5:] if is_low else levels_dbm[:5])
    top = int(np.nanargmax(levels_dbm))
    rests = levels_dbm[top] > chirp_dbm + _RESTS_DB
    return round(float(edge.frequencies_hz[top]), -3) if rests else None


def _with_rest(ramps: Ramps, rest: _Peaks) -> Ramps:
    """That time is on-time too. It is known to a point, and to the ramp's time in the filter."""
    # A mixer's image adds brief crossings.
    widths_s = np.sort(rest.crossings[0].widths_s)[-len(ramps.starts_s) :]
    step_s = rest.readings[0].sweep.step_s
    passing_s = rest.width_hz * ramps.time_s / ramps.band.width_hz
    rest_s = float(widths_s.sum()) / len(ramps.starts_s) - step_s - passing_s
    within_s = step_s / 2 + passing_s
    least_s, time_s, most_s = (
        min(own_s + max(rest_s + side * within_s, 0.0), ramps.spacing_s)
        for side, own_s in ((-1, ramps.times_s[0]), (0, ramps.time_s), (1, ramps.times_s[1]))
    )
    return replace(ramps, time_s=time_s, times_s=(least_s, most_s))


def _edge_hz(reading: Reading, is_low: bool) -> float:
    """A chirp's spectrum has fallen by 6 dB where it ends."""
    side = slice(None) if is_low else slice(None, None, -1)
    x_hz, levels_dbm = reading.frequencies_hz[side], reading.levels_dbm[side]
    return float(x_hz[(levels_dbm > np.nanmedian(levels_dbm[-5:]) - 6).argmax()])


_NO_RAMPS = note(
    "The ramps do not rise clear of the noise, or the DUT does not sweep. Use a path with less "
    "loss, and check the DUT's mode."
)
_TOO_FAST = note("The ramps are too fast for this analyzer's widest RBW. Use one with a wider RBW.")
_TOO_CLOSE = note(
    "The ramps follow each other too closely for the analyzer's points. Use a test mode with a "
    "shorter frame, or an analyzer with more points."
)
_SEVERAL_CHIRPS = note(
    "The DUT sweeps more than one band, and only the widest was timed. Measure one profile at a "
    "time."
)
_SEVERAL_SLOPES = note(
    "The DUT's ramps differ in slope, so their time is not known. Measure one profile at a time, "
    "and add up the on-times."
)
