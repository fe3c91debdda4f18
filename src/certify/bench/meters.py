"""The power meter, the oscilloscope and the counter, as a procedure sees them."""

import math
from dataclasses import asdict, replace

import numpy as np

from certify.analysis import pulses
from certify.analysis.levels import to_db
from certify.bench.bench import Bench
from certify.bench.evidence import Answer, Unmeasurable
from certify.bench.ranging import Carrier
from certify.instruments.roles import Counter, Oscilloscope, OscilloscopeAbilities, PowerMeter
from certify.model.notes import note
from certify.model.waveforms import Capture, Waveform

ZEROING_S = 8.0
_CAPTURE_S = 0.5
_RANGINGS = 6
_LOOK_S = 0.2
# From this step upwards a real-time oscilloscope holds each step's peak.
_HELD_FROM_S = 1e-9


def zero_meter(bench: Bench) -> None:
    def zero(meter: PowerMeter) -> Answer:
        meter.zero()
        return Answer({}, duration_s=ZEROING_S)

    bench.with_dut_off().with_tone(None).ask("power_meter", {"zero": True}, zero)


def meter_mw(bench: Bench, frequency_hz: float, time_s: float) -> tuple[float, int]:
    """The mean power with the path's correction, and its place in the journal."""

    def read(meter: PowerMeter) -> Answer:
        power_mw, taken_s = meter.mean_mw(frequency_hz, time_s)
        return Answer({"power_mw": power_mw, "time_s": taken_s}, duration_s=taken_s)

    answer = bench.ask("power_meter", {"frequency_hz": frequency_hz, "time_s": time_s}, read)
    return answer.values["power_mw"] * _gain(bench, frequency_hz), answer.number


def scope_abilities(bench: Bench) -> OscilloscopeAbilities:
    return OscilloscopeAbilities.model_validate(bench.memory.abilities["oscilloscope"])


def envelope(
    bench: Bench, carrier: Carrier, time_s: float, step_s: float, on_a_pulse: bool = False
) -> tuple[pulses.Envelope, int]:
    """Power against time with the path's correction. The carrier's level sets the first range."""
    frequency_hz = carrier.frequency_hz
    peak_dbm = carrier.peak_dbm + (carrier.gain_dbi if bench.path.radiated else 0.0)
    detector, gain = bench.path.detector, _gain(bench, frequency_hz)
    if detector is None and frequency_hz > scope_abilities(bench).bandwidth_hz:
        raise Unmeasurable(
            note("The carrier is beyond the oscilloscope's bandwidth. Put a detector ahead of it.")
        )
    at_input_mw = 10 ** (peak_dbm / 10) / gain
    # A carrier's amplitude is the root of 2 P R.
    volts = at_input_mw * abs(detector.volts_per_mw) if detector else (0.1 * at_input_mw) ** 0.5
    capture = Capture(time_s, step_s, float(f"{1.5 * volts:.2g}"))
    if on_a_pulse and not scope_abilities(bench).sampling:
        capture = _triggered(bench, capture)
    for _ in range(_RANGINGS):
        waveform, number = _captured(bench, capture)
        if not waveform.clipped:
            break
        capture = replace(capture, peak_v=2 * capture.peak_v)
    if waveform.clipped or np.isnan(waveform.volts).all():
        raise Unmeasurable(note("The oscilloscope's record is clipped or empty. Add a pad."))
    if detector:
        found = pulses.detector_envelope(waveform, detector.volts_per_mw)
    elif waveform.step_s >= _HELD_FROM_S:
        found = pulses.held_carrier_envelope(waveform)
    else:
        found = pulses.carrier_envelope(waveform)
    return replace(found, power_mw=found.power_mw * gain), number


def beyond_square_law(bench: Bench, frequency_hz: float, peak_mw: float) -> bool:
    detector = bench.path.detector
    at_input_dbm = to_db(peak_mw / _gain(bench, frequency_hz))
    return detector is not None and at_input_dbm > detector.square_law_to_dbm


def counted_hz(bench: Bench, expected_hz: float, gate_s: float) -> tuple[float | None, int]:
    oscillator_hz = bench.path.local_oscillator_hz or 0.0

    def count(counter: Counter) -> Answer:
        found_hz = counter.frequency_hz(abs(expected_hz - oscillator_hz), gate_s)
        return Answer({"frequency_hz": found_hz}, duration_s=gate_s)

    answer = bench.ask("counter", {"expected_hz": expected_hz, "gate_s": gate_s}, count)
    found_hz: float | None = answer.values["frequency_hz"]
    if found_hz is not None:
        found_hz = oscillator_hz + (found_hz if expected_hz > oscillator_hz else -found_hz)
    return found_hz, answer.number


def _triggered(bench: Bench, capture: Capture) -> Capture:
    """Looks first, free-running over many bursts: a trigger that never comes would end the run."""
    burst = bench.setup.dut.burst_in(bench.setup.operation.procedure) if bench.setup.dut else None
    time_s = max(3 * burst.period_s if burst else 0.0, _LOOK_S)
    look = Capture(time_s, float(f"{time_s / 1e4:.1g}"), 4 * capture.peak_v)
    # Most detector diodes give a negative voltage.
    sign = math.copysign(1.0, bench.path.detector.volts_per_mw) if bench.path.detector else 1.0
    on_v, off_v = (
        np.nanmax(sign * _captured(each, look)[0].volts) for each in (bench, bench.with_dut_off())
    )
    if not on_v > 2 * off_v:
        raise Unmeasurable(
            note("The oscilloscope shows no clear pulse. Use a path with less loss.")
        )
    return replace(
        capture,
        peak_v=float(f"{1.3 * on_v:.2g}"),
        trigger_v=float(f"{0.6 * sign * on_v:.2g}"),
        pretrigger_s=capture.time_s / 20,
    )


def _gain(bench: Bench, frequency_hz: float) -> float:
    return float(10 ** ((bench.path.correction + bench.added).at(frequency_hz) / 10))


def _captured(bench: Bench, capture: Capture) -> tuple[Waveform, int]:
    def take(scope: Oscilloscope) -> Answer:
        waveform = scope.capture(capture)
        values = {"step_s": waveform.step_s, "clipped": waveform.clipped}
        return Answer(values, waveform.volts, capture.time_s + _CAPTURE_S)

    answer = bench.ask("oscilloscope", {"capture": asdict(capture)}, take)
    assert answer.samples is not None
    return Waveform(answer.samples, **answer.values), answer.number
