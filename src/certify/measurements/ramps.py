"""Measures an FMCW sensor's ramps with the analyzer alone. Nothing is taken from `[chirp]`.

The peaks behind two filters give the slope and the true power. The swept band over the slope is
the time of one ramp, and the crossings of the filter say when the ramps come.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from certify.analysis.crossings import passed_share, slope_hz_per_s, strongest_share
from certify.analysis.levels import to_db
from certify.analysis.peaks import runs
from certify.bench.evidence import Unmeasurable
from certify.bench.reading import Reading
from certify.measurements import ramp_survey
from certify.measurements.ramp_records import NO_RAMPS, TOO_CLOSE, Peaks, Recorder
from certify.measurements.ramp_timing import Ramps
from certify.measurements.traces import Missing, Traces
from certify.model.bands import Band
from certify.model.notes import distinct, note

_NARROWER_HZ = (3e6, 1e6, 300e3, 100e3, 30e3, 10e3)
_WIDEST_HZ = 10e6
_OUTLINE_POINTS, _EDGE_POINTS = 1001, 101
# The narrower filter must lose this much more than the wider one for the slope to show.
_LEAST_DROP_DB = 3.0
# How far two real filters may differ from Gaussian ones, after their widths are allowed for.
_RATIO_DB = 0.1
# How far a filter may be from its nominal width, unless measured. The slope goes as its square.
_WIDTH_WITHIN = 0.03
# Transmitters differ alike behind both filters. Slopes differ more behind the narrower one.
_ONE_SLOPE_DB = 2.0
# A chirp's spectrum overshoots by up to 1.4 dB where it ends.
_RESTS_DB = 2.5
_WANTED_SCATTER, _MOST_RECORDS = 0.002, 16
# Ramps that last this many points always leave an empty one between their crossings.
_RESOLVED_POINTS = 2.5
# Allows for the filters' widths, and for a band that is only roughly known.
_SURELY = 0.85
# The carrier check, the outline, its edges and the records, for a plan.
USUAL_PERIODS = _OUTLINE_POINTS + 2 * _EDGE_POINTS + 20 + ramp_survey.PERIODS


@dataclass(frozen=True)
class RampMeter:
    """It raises `Missing` while it wants sweeps, and `Unmeasurable` if the ramps do not show."""

    traces: Traces
    # After which the ramps repeat.
    period_s: float
    span: Band

    def ramps(self) -> Ramps:
        recorder = Recorder(self.traces, self.period_s)
        widest_hz = min(self.traces.analyzer.max_rbw_hz, _WIDEST_HZ)
        outline = recorder.swept(self.span, widest_hz, _OUTLINE_POINTS)
        rough, apart = _widest_stretch(outline)
        rbws_hz = [widest_hz, *(each for each in _NARROWER_HZ if each < widest_hz / 2)]
        rbws_hz = [each for each in rbws_hz if each < rough.width_hz / 12]
        if len(rbws_hz) < 2:
            raise Unmeasurable(NO_RAMPS)
        inside_hz = max(0.04 * rough.width_hz, 3 * rbws_hz[0]) + 3 * outline.sweep.step_hz
        inside_hz = min(inside_hz, rough.width_hz / 2)
        ends_hz = [round(rough.low_hz + inside_hz, -3), round(rough.high_hz - inside_hz, -3)]
        wide, narrow = _two_filters(recorder, ends_hz, rbws_hz)
        # A first figure for a ramp's time tells which crossings are ramps, and how to record them.
        least_s = rough.width_hz / _slopes(wide, narrow)[-1]
        recorder = replace(
            recorder, triggered=not _has_points(wide, least_s), ramp_s=_SURELY * least_s
        )
        wide, narrow = _two_filters(recorder, ends_hz, rbws_hz)
        span_hz = 2 * outline.misplaced_hz + 4 * outline.sweep.rbw_hz
        edges = [
            recorder.swept(Band.around(edge_hz, span_hz), narrow.rbw_hz, _EDGE_POINTS)
            for edge_hz in rough.edges_hz
        ]
        band = Band(*(_edge_hz(each, low) for each, low in zip(edges, (True, False), strict=True)))
        readings = [outline, *edges, *wide.readings, *narrow.readings]
        found = self._from_peaks(band, wide, narrow)
        for edge, is_low in zip(edges, (True, False), strict=True):
            if (rest_hz := _resting_hz(edge, is_low)) is not None:
                rest = recorder.peaks(rest_hz, wide.rbw_hz)
                found = _with_rest(found, rest)
                readings += rest.readings
        doubts = [doubt for each in readings for doubt in each.doubts]
        doubts += [_SEVERAL_SLOPES] * (wide.over(narrow)[1] > _ONE_SLOPE_DB)
        fewest, most = self._surveyed(recorder, found, outline, rbws_hz[0])
        doubts += [NO_RAMPS if found.fades_out else _SEVERAL_CHIRPS] * (most > 1)
        return replace(
            found,
            evidence=tuple(number for each in readings for number in each.evidence),
            doubts=distinct(*found.doubts, *doubts, *[_SEVERAL_CHIRPS] * apart),
            whole_share=fewest,
        )

    def _surveyed(
        self, recorder: Recorder, ramps: Ramps, outline: Reading, rbw_hz: float
    ) -> tuple[float, float]:
        most_s, sweep = ramps.widest_times_s[1], ramps.record.sweep
        free_step_s = sweep.step_s * ramps.cycle_s / sweep.time_s
        survey = ramp_survey.Survey(
            recorder,
            ramps.band,
            sweep.start_hz,
            rbw_hz,
            most_s,
            1.02 * ramps.longest_spacing_s(2 * most_s + 4 * free_step_s),
            len(ramps.starts_s) / ramps.cycle_s,
        )
        try:
            return survey.shares(outline)
        except Missing:
            # An earlier revision took no survey, and nothing can be added to its run.
            if self.traces.judged_again:
                return 1.0, 1.0
            raise

    def _from_peaks(self, band: Band, wide: Peaks, narrow: Peaks) -> Ramps:
        # A record that begins on a crossing holds it twice.
        first = min(wide.crossings, key=lambda each: len(each.times_s))
        record, slopes = wide.readings[wide.crossings.index(first)], _slopes(wide, narrow)
        strongest_db = to_db(strongest_share(wide.crossings, wide.cycle_s))
        least_dbm, power_dbm, most_dbm = (
            to_db(wide.power / passed_share(each, wide.width_hz)) + strongest_db for each in slopes
        )
        most_s, time_s, least_s = (band.width_hz / each for each in slopes)
        timing = (first.times_s, self.period_s, wide.cycle_s, record)
        power = (power_dbm, (least_dbm, most_dbm), strongest_db)
        ramps = Ramps(band, time_s, (least_s, most_s), *timing, *power, (), ())
        if _may_have_merged(wide, least_s, wide.width_hz / slopes[1]):
            raise Unmeasurable(TOO_CLOSE)
        if _SURELY * least_s > ramps.spacing_s:
            ramps = replace(ramps, doubts=(_CROSSES_TWICE,))
        # No ramp outlasts the start of the next.
        least_s, time_s, most_s = (min(x, ramps.spacing_s) for x in (least_s, time_s, most_s))
        width = 1.0 if self.traces.measured_filter(narrow.rbw_hz) else 1 + _WIDTH_WITHIN
        ramps = replace(ramps, time_s=time_s, times_s=(least_s, most_s), by_filters=width**2)
        return replace(ramps, fades_out=first.fades_out, faint_share=first.faint_share)


def _two_filters(
    recorder: Recorder, ends_hz: list[float], rbws_hz: list[float]
) -> tuple[Peaks, Peaks]:
    # A mixer's image lies to one side, so at one end each ramp is seen only once.
    at_hz = min(ends_hz, key=lambda each: recorder.peaks(each, rbws_hz[0]).points)
    for pair_hz in pairwise(rbws_hz):
        wide, narrow = (recorder.peaks(at_hz, each) for each in pair_hz)
        if to_db(wide.over(narrow)[0]) >= _LEAST_DROP_DB:
            count = min(math.ceil((narrow.scatter / _WANTED_SCATTER) ** 2), _MOST_RECORDS)
            wide, narrow = (recorder.peaks(at_hz, each, max(count, 1)) for each in pair_hz)
            return wide, narrow
    raise Unmeasurable(NO_RAMPS)


def _slopes(wide: Peaks, narrow: Peaks) -> list[float]:
    """The least, the likeliest and the most."""
    unsure = 10 ** (_RATIO_DB / 10) + 3 * math.hypot(wide.scatter, narrow.scatter)
    ratio, _ = wide.over(narrow)
    ratios = (ratio * each for each in (1 / unsure, 1.0, unsure))
    slopes = [slope_hz_per_s(each, wide.width_hz, narrow.width_hz) for each in ratios]
    if math.isinf(slopes[-1]):
        raise Unmeasurable(_TOO_FAST)
    return slopes


def _has_points(peaks: Peaks, time_s: float) -> bool:
    return time_s >= _RESOLVED_POINTS * peaks.readings[0].sweep.step_s


def _may_have_merged(peaks: Peaks, time_s: float, crossing_s: float) -> bool:
    """Two ramps in one crossing make it a ramp wider, and their neighbours a single point apart."""
    seen, step_s = peaks.crossings[0], peaks.readings[0].sweep.step_s
    if np.percentile(seen.widths_s, 90) > 2.5 * step_s + 3 * crossing_s:
        return True
    gaps_s = np.diff(seen.times_s) - (seen.widths_s[1:] + seen.widths_s[:-1]) / 2
    crowded = seen.widths_s.mean() > step_s + time_s / 2 or (gaps_s < 1.5 * step_s).any()
    return bool(crowded) and not _has_points(peaks, time_s)


def _widest_stretch(outline: Reading) -> tuple[Band, bool]:
    """Where the chirp sweeps, and whether there is another beside it."""
    known = outline.only(np.isfinite(outline.levels_dbm))
    levels_dbm, x_hz = known.levels_dbm, known.frequencies_hz
    # A single line may stand over the chirp.
    top_dbm = float(np.sort(levels_dbm)[-3])
    over_noise = known.raw_dbm > np.percentile(known.raw_dbm, 10) + 5
    found = sorted(runs((levels_dbm > top_dbm - 10) & over_noise), key=lambda x: x.start - x.stop)
    if not found or found[0].stop - found[0].start < 2:
        raise Unmeasurable(NO_RAMPS)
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


def _with_rest(ramps: Ramps, rest: Peaks) -> Ramps:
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


_TOO_FAST = note("The ramps are too fast for this analyzer's widest RBW. Use one with a wider RBW.")
_CROSSES_TWICE = note(
    "The filter is crossed again before one ramp can have ended, so the ramps cannot be counted. "
    "Use one profile that sweeps in one direction, and a mixer with a preselector."
)
_SEVERAL_CHIRPS = note(
    "The DUT sweeps more than one band, and only the widest was timed. Measure one profile at a "
    "time."
)
_SEVERAL_SLOPES = note(
    "The DUT's ramps differ in slope, so their time is not known. Measure one profile at a time, "
    "and add up the on-times."
)
