"""What each instrument can say about a sensor's power. Levels are as its paths read them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis.levels import to_db, without_amplitude_db, without_power_db
from certify.analysis.pulses import Envelope, PulseShape, measure_pulse
from certify.bench import meters
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.far_field import near_field_doubts
from certify.bench.ranging import Carrier, compression_doubts
from certify.measurements.pacing import MIN_POINTS, Pacing
from certify.measurements.sensor_power.estimate import Estimate
from certify.measurements.weak_outline import burst_spectrum, gated_sweep
from certify.model.bands import Band
from certify.model.dut import Burst, Dut, Pulse
from certify.model.notes import Note, note

CARRIER_STEP_S = 4e-12
# A window that is not whole periods is wrong by at most one burst in this many.
_METER_PERIODS = 100
# Every meter can average for this long. A Keysight meter can do no more.
_LONGEST_WINDOW_S = 51.2
_CLEAR_OF_NOISE_DB = 15.0
_WEAK_DBM, _MORE_ZEROS = -25.0, 2
_MOST_NOISE_DB = 6.0
_PULSES_IN_A_RECORD = 6
# An oscilloscope's noise lifts a pulse's top by up to this many times its mean power.
_NOISE_LIFT = 5.0
# Wide enough for the top of a pulse's spectrum, and for several lines of its comb.
_SPAN_HZ = 400e6
_BURSTS_PER_RBW = 8
_USUAL_RBW_HZ = 8e6
# With the lines this many RBWs apart, the filter holds one of them and its level is steady.
_RESOLVED_RBWS = 3.0
_COMB_RBWS_HZ = (3e6, 1e6, 300e3, 100e3)
_POINTS_IN_A_BURST = 3
# What its two sweeps take.
_COMB_PERIODS = 880
_STEADY_POINT_S = 1e-3


@dataclass(frozen=True)
class SpectrumTop:
    reading: Estimate
    frequency_hz: float
    rbw_hz: float


@dataclass(frozen=True, eq=False)
class PulseSeen:
    reading: Estimate
    shape: PulseShape
    envelope: Envelope


def widest_pacing(bench: Bench, dut: Dut, burst: Burst | None) -> Pacing:
    rbw_hz = bench.analyzer.max_rbw_hz
    return Pacing(rbw_hz, rbw_hz, burst, dut.modulation_period_s)


def spectrum_time_s(dut: Dut, burst: Burst | None) -> float:
    pacing = Pacing(_USUAL_RBW_HZ, _USUAL_RBW_HZ, burst, dut.modulation_period_s)
    if dut.pulse and dut.pulse.period_s * _COMB_RBWS_HZ[0] * _RESOLVED_RBWS <= 1:
        return _COMB_PERIODS * pacing.dwell_s
    return 2.3 * pacing.search(Band(0.0, _SPAN_HZ), _BURSTS_PER_RBW).time_s


def spectrum_top(bench: Bench, dut: Dut, burst: Burst | None, channel_hz: float) -> SpectrumTop:
    """Route 1: the highest point at the widest RBW, and the same with the DUT off."""
    pacing = widest_pacing(bench, dut, burst)
    span = Band.around(channel_hz, max(_SPAN_HZ, 10 * pacing.rbw_hz))
    if dut.pulse and dut.pulse.period_s * _COMB_RBWS_HZ[0] * _RESOLVED_RBWS <= 1:
        return _strongest_line(bench, pacing, span)
    sweep = pacing.search(span, _BURSTS_PER_RBW)
    search = bench.max_hold(sweep)
    level_dbm, frequency_hz = search.highest()
    # With the same time in each point, a short sweep shows the noise as well as a long one.
    around = Band.around(round(frequency_hz, -3), pacing.rbw_hz)
    off = bench.with_dut_off().sweep(
        pacing.sweep(around, sweep.detector, MIN_POINTS, MIN_POINTS * sweep.step_s)
    )
    evidence = (*search.evidence, *off.evidence)
    # Noise adds anything from nothing to all of its own reading, so the middle is given.
    least_dbm = max(without_amplitude_db(level_dbm, off.highest()[0]), level_dbm - _MOST_NOISE_DB)
    reading = Estimate((least_dbm + level_dbm) / 2, evidence, (*search.doubts, *search.gaps))
    reading = reading.between(least_dbm, level_dbm)
    return SpectrumTop(reading, frequency_hz, search.sweep.rbw_hz)


def _strongest_line(bench: Bench, pacing: Pacing, span: Band) -> SpectrumTop:
    """With the RMS detector, whose noise can be taken away, in a filter that no image shares."""
    point_s = pacing.burst.length_s / _POINTS_IN_A_BURST if pacing.burst else _STEADY_POINT_S
    evidence: tuple[int, ...] = ()
    # The narrow filter must settle well within a point.
    narrow_hz = next((x for x in _COMB_RBWS_HZ[:0:-1] if x * point_s >= 10), _COMB_RBWS_HZ[1])
    for rbw_hz, bursts_per_rbw in ((_COMB_RBWS_HZ[0], 3), (narrow_hz, _BURSTS_PER_RBW)):
        narrower = replace(pacing, rbw_hz=rbw_hz, vbw_hz=rbw_hz)
        paced = narrower.search(span, bursts_per_rbw)
        points = max(math.ceil(paced.time_s / point_s), paced.points)
        trace = bench.sweep(narrower.sweep(span, "rms", points, points * point_s))
        (level_dbm, frequency_hz), evidence = trace.highest(), (*evidence, *trace.evidence)
        span = Band.around(round(frequency_hz, -3), 2 * _COMB_RBWS_HZ[0])
    own_dbm = without_power_db(level_dbm, float(np.nanmedian(trace.levels_dbm)))
    reading = Estimate(
        max(own_dbm, level_dbm - _MOST_NOISE_DB), evidence, (*trace.doubts, *trace.gaps)
    )
    return SpectrumTop(reading.between(own_dbm, level_dbm), frequency_hz, trace.sweep.rbw_hz)


def mean_in_spectrum(bench: Bench, dut: Dut, burst: Burst, span: Band) -> Estimate | None:
    """The mean within a burst, for a sensor that may be too weak for a power meter."""
    span = span.overlap(bench.path.usable or span) or span
    reading = bench.sweep(
        gated_sweep(widest_pacing(bench, dut, burst), span, bench.analyzer.max_rbw_hz)
    )
    x_hz, powers, is_deep = burst_spectrum(reading, burst)
    if not is_deep:
        return None
    noise_bandwidth_hz = reading.sweep.rbw_hz * bench.analyzer.noise_bandwidth_factor
    total_dbm = to_db(powers.sum() * np.median(np.diff(x_hz)) / noise_bandwidth_hz)
    # A mixer shows it twice, unless it has a preselector.
    own_dbm = total_dbm - to_db(2) * (bench.path.mixer is not None)
    found = Estimate(own_dbm, reading.evidence, (*reading.doubts, *reading.gaps))
    return found.between(own_dbm, total_dbm)


def meter_time_s(burst: Burst | None) -> float:
    return min(_meter_periods(burst) * burst.period_s, _LONGEST_WINDOW_S) if burst else 0.5


def _meter_periods(burst: Burst) -> int:
    return min(max(int(_LONGEST_WINDOW_S / burst.period_s), 1), _METER_PERIODS)


def long_term_mean(bench: Bench, burst: Burst | None, carrier: Carrier) -> Estimate:
    """Over many bursts, after zeroing with the DUT off."""
    frequency_hz, time_s = carrier.frequency_hz, meter_time_s(burst)
    meters.zero_meter(bench)
    off_mw, first = meters.meter_mw(bench.with_dut_off().with_tone(None), frequency_hz, time_s)
    on_mw, second = meters.meter_mw(bench, frequency_hz, time_s)
    if to_db(on_mw) - bench.path.nearest_loss_db(frequency_hz) < _WEAK_DBM:
        # One reading of the zero can be small by chance.
        quiet = bench.with_dut_off().with_tone(None)
        more_mw = [meters.meter_mw(quiet, frequency_hz, time_s)[0] for _ in range(_MORE_ZEROS)]
        off_mw = max(map(abs, (off_mw, *more_mw)))
    if to_db(on_mw) <= to_db(abs(off_mw)) + _CLEAR_OF_NOISE_DB:
        raise Unmeasurable(
            note("The power meter reads little more than its noise. Check its cable and the path.")
        )
    reading = Estimate(to_db(on_mw), (first, second), _path_doubts(bench, carrier))
    # What is left after zeroing can have either sign.
    least_mw, most_mw = on_mw - abs(off_mw), on_mw + abs(off_mw)
    if burst and (periods := _meter_periods(burst)) < _METER_PERIODS:
        # The meter may round its window up, and so hold a burst too many or too few.
        least_mw, most_mw = least_mw * periods / (periods + 1), most_mw * (periods + 1) / periods
    return reading.between(to_db(least_mw), to_db(most_mw))


def pulse_on_oscilloscope(bench: Bench, pulse: Pulse, carrier: Carrier) -> PulseSeen:
    """Route 2. A record may fall between bursts, so a real-time oscilloscope is triggered."""
    abilities, detector = meters.scope_abilities(bench), bench.path.detector
    step_s = max(pulse.width_s / 50 if detector else CARRIER_STEP_S, abilities.min_step_s)
    time_s = min(_PULSES_IN_A_RECORD * pulse.period_s, step_s * (abilities.max_points - 1))
    envelope, number = meters.envelope(bench, carrier, time_s, step_s, on_a_pulse=True)
    shape = measure_pulse(envelope)
    if shape is None or to_db(shape.peak_mw) < to_db(shape.floor_mw) + _CLEAR_OF_NOISE_DB:
        raise Unmeasurable(
            note("The oscilloscope shows no clear pulse. Use a path with less loss.")
        )
    if meters.beyond_square_law(bench, carrier.frequency_hz, shape.peak_mw):
        raise Unmeasurable(note("The detector is driven beyond its square law. Add a pad."))
    reading = Estimate(to_db(shape.peak_mw), (number,), _path_doubts(bench, carrier))
    least_dbm = to_db(shape.peak_mw - _NOISE_LIFT * shape.floor_mw)
    return PulseSeen(reading.between(least_dbm, reading.dbm), shape, envelope)


def _path_doubts(bench: Bench, carrier: Carrier) -> tuple[Note, ...]:
    near = near_field_doubts(bench.path, bench.setup.dut, carrier.frequency_hz)
    return (*compression_doubts(bench.path, carrier), *near)
