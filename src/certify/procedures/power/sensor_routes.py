"""What each instrument can say about a sensor's power. Levels are as its paths read them."""

from dataclasses import dataclass

import numpy as np

from certify.analysis.levels import power_mean_db, to_db
from certify.analysis.pulses import Envelope, PulseShape, measure_pulse
from certify.bench import meters
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.far_field import near_field_doubts
from certify.bench.ranging import Carrier, compression_doubts
from certify.model.bands import Band
from certify.model.dut import Burst, Dut, Pulse
from certify.model.notes import Note, note
from certify.model.stimulus import Pose, Tone
from certify.model.sweeps import Sweep
from certify.procedures.sweeps import Pacing

# A window that is not whole periods is wrong by at most one burst in this many.
METER_PERIODS = 100
_CLEAR_OF_NOISE_DB = 15.0
_PULSES_IN_A_RECORD = 6
_FINE_STEP_S = 4e-12
_SUBSTITUTE_DBM = 0.0


@dataclass(frozen=True)
class Reading:
    dbm: float
    evidence: tuple[int, ...]
    doubts: tuple[Note, ...] = ()


@dataclass(frozen=True)
class SpectrumTop:
    reading: Reading
    frequency_hz: float
    rbw_hz: float


@dataclass(frozen=True, eq=False)
class PulseSeen:
    reading: Reading
    shape: PulseShape
    envelope: Envelope


def spectrum_top(bench: Bench, dut: Dut, burst: Burst | None, channel_hz: float) -> SpectrumTop:
    """Route 1: the highest point at the widest RBW."""
    rbw_hz = bench.analyzer.max_rbw_hz
    pacing = Pacing(rbw_hz, rbw_hz, burst, dut.modulation_period_s)
    # Wide enough for the top of a pulse's spectrum, and for several lines of its comb.
    span = Band.around(channel_hz, max(400e6, 10 * rbw_hz))
    trace = bench.max_hold(pacing.search(span, bursts_per_rbw=8))
    level_dbm, frequency_hz = trace.highest()
    reading = Reading(level_dbm, trace.evidence, (*trace.doubts, *trace.gaps))
    return SpectrumTop(reading, frequency_hz, trace.sweep.rbw_hz)


def meter_time_s(burst: Burst | None) -> float:
    return METER_PERIODS * burst.period_s if burst else 0.5


def long_term_mean(bench: Bench, burst: Burst | None, carrier: Carrier) -> Reading:
    """Over many bursts, after zeroing with the DUT off."""
    frequency_hz, time_s = carrier.frequency_hz, meter_time_s(burst)
    meters.zero_meter(bench)
    off_mw, first = meters.meter_mw(bench.with_dut_off().with_tone(None), frequency_hz, time_s)
    on_mw, second = meters.meter_mw(bench, frequency_hz, time_s)
    if to_db(on_mw) < to_db(abs(off_mw)) + _CLEAR_OF_NOISE_DB:
        raise Unmeasurable(
            note("The power meter reads little more than its noise. Check its cable and the path.")
        )
    return Reading(to_db(on_mw), (first, second), _path_doubts(bench, carrier))


def pulse_on_oscilloscope(
    bench: Bench, pulse: Pulse, carrier: Carrier, peak_dbm: float
) -> PulseSeen:
    """Route 2. A record may fall between bursts, so a real-time oscilloscope is triggered."""
    abilities, detector = meters.scope_abilities(bench), bench.path.detector
    step_s = max(pulse.width_s / 50 if detector else _FINE_STEP_S, abilities.min_step_s)
    time_s = min(_PULSES_IN_A_RECORD * pulse.period_s, step_s * (abilities.max_points - 1))
    envelope, number = meters.envelope(bench, carrier.frequency_hz, peak_dbm, time_s, step_s, True)
    shape = measure_pulse(envelope)
    if shape is None or to_db(shape.peak_mw) < to_db(shape.floor_mw) + _CLEAR_OF_NOISE_DB:
        raise Unmeasurable(
            note("The oscilloscope shows no clear pulse. Use a path with less loss.")
        )
    if meters.beyond_square_law(bench, carrier.frequency_hz, shape.peak_mw):
        raise Unmeasurable(note("The detector is driven beyond its square law. Add a pad."))
    reading = Reading(to_db(shape.peak_mw), (number,), _path_doubts(bench, carrier))
    return PulseSeen(reading, shape, envelope)


def _path_doubts(bench: Bench, carrier: Carrier) -> tuple[Note, ...]:
    near = near_field_doubts(bench.path, bench.setup.dut, carrier.frequency_hz)
    return (*compression_doubts(bench.path, carrier), *near)


def path_error_db(bench: Bench, carrier: Carrier) -> float:
    """Substitution: what the path reads, less the EIRP that a reference antenna really sends."""
    frequency_hz, file = carrier.frequency_hz, bench.file
    assert file.reference_antenna is not None
    antenna = file.reference_antenna.gain + -file.generator_feeds.to_reference_antenna
    sent_dbm = _SUBSTITUTE_DBM + antenna.at(frequency_hz)
    fed = bench.posed(Pose()).with_tone(Tone(frequency_hz, _SUBSTITUTE_DBM)).ranged_for(carrier)
    if bench.path.instrument == "power_meter":
        read_dbm = long_term_mean(fed, None, carrier).dbm
    elif bench.path.instrument == "oscilloscope":
        envelope, _ = meters.envelope(fed, frequency_hz, sent_dbm, 20e-9, _FINE_STEP_S)
        read_dbm = to_db(np.median(envelope.power_mw))
    else:
        sweep = Sweep(frequency_hz, frequency_hz, 1e6, 1e6, "rms", 401, 0.01)
        read_dbm = power_mean_db(fed.sweep(sweep).levels_dbm)
    # Further off than any path's stated loss can be: the signal is not arriving.
    if not abs(read_dbm - sent_dbm) < 10:
        raise Unmeasurable(
            note("The reference antenna's signal does not arrive. Check its cable and aim.")
        )
    return read_dbm - sent_dbm
