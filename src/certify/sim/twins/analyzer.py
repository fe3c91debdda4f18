"""A swept analyzer's physics and the commands that all vendors share."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from certify.model.bands import Band
from certify.model.base import Floats
from certify.sim import mixers
from certify.sim.detection import Arrival, Detection, Pass, Spectrum, detect
from certify.sim.gates import ALWAYS
from certify.sim.scpi import NoReply, ScpiError, SimulatedInstrument, block, parse_choice
from certify.sim.scpi import parse_number as parse
from certify.sim.truth import milliwatts
from certify.sim.twins import own_signals
from certify.sim.twins.iq_mode import SimulatedIqMode
from certify.sim.world import World, distorted

_SWEEP_TIME_FACTOR = 2.0
_COMPRESSION_DBM = 3.0
_OVERLOAD_DBM = -3.0
_PREAMP_GAIN_DB = 20.0
_PREAMP_QUIETER_DB = 12.0
# The stated noise holds in the middle: quieter in the first band, noisier above.
_BAND_EDGES_HZ = np.array([3.6e9, 13.6e9, 20e9])
_NOISE_BY_BAND_DB = np.array([-3.0, 0.0, 3.0, 6.0])


def nearest(steps: Sequence[float], value: float) -> float:
    return min(steps, key=lambda step: abs(math.log(step / max(value, 1e-9))))


class SimulatedAnalyzer(SimulatedInstrument):
    """Data-sheet figures here are typical of the class, not of one model."""

    max_hz = 26.5e9
    mixer_if_hz = 322.5e6
    rbw_steps_hz: Sequence[float]
    point_range = (101, 100_001)
    attenuation_step_db = 1.0
    unswept_dbm = -1000.0

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        # These belong to the input, and outlive a preset.
        self.input_offset_db = 0.0
        self.overload_latched = False
        # A summary bit follows the event register below it, which holds until it is cleared.
        self.too_fast_latched = False
        self.needs_alignment = self._awaits_completion = False
        super().__init__(world, dialogues)
        self.on("*CLS", self._clear_status)
        self.on("*OPC", lambda _: setattr(self, "_awaits_completion", True))
        self.on("*ESR", query=self._event_status)
        for header, name in (("STARt", "start"), ("STOP", "stop"), ("CENTer", "center")):
            self.number(f"[:SENSe]:FREQuency:{header}", f"{name}_hz", self._tunable)
        self.on("[:SENSe]:FREQuency:STOP", query=self._stop_reply)
        self.number("[:SENSe]:FREQuency:SPAN", "span_hz", self._spannable)
        self.number("[:SENSe]:FREQuency:OFFSet", "frequency_offset_hz", float)
        bandwidth = "[:SENSe]:BANDwidth|BWIDth"
        self.number(f"{bandwidth}[:RESolution]", "rbw_hz", self._snap_bandwidth)
        self.number(f"{bandwidth}:VIDeo", "vbw_hz", self.snap_vbw)
        self.number("[:SENSe]:SWEep:POINts", "points", self.snap_points)
        self.number("[:SENSe]:SWEep:TIME", "sweep_time_s", self.within(1e-6, 4000))
        self.switch("[:SENSe]:SWEep:TIME:AUTO", "auto_time")
        scale = ":DISPlay[:WINDow]:TRACe:Y[:SCALe]"
        self.number(f"{scale}:RLEVel", "reference_dbm", self.within(-130, 30))
        self.number(f"{scale}:RLEVel:OFFSet", "reference_offset_db", float)
        self.switch(":INITiate:CONTinuous", "continuous")
        self.choice(":UNIT:POWer", "unit", "DBM|DBUV|W")
        self.choice(":TRIGger[:SEQuence]:SOURce", "trigger_source", "IMMediate|VIDeo")
        self.on(":FORMat[:TRACe][:DATA]", self._set_format, lambda _: self.data_format)
        self.on(":INITiate[:IMMediate]", lambda _: self.run())
        self.on(":ABORt", lambda _: setattr(self, "armed", False))
        self.on(":TRACe[:DATA]", query=self._trace_reply)

    def preset(self) -> None:
        self.full_span()
        self.rbw_hz = self.vbw_hz = 3e6
        self.points = 1001.0
        self.auto_time, self._manual_time_s = True, 1e-3
        self.reference_dbm = self.reference_offset_db = self.frequency_offset_hz = 0.0
        self.attenuation_db, self.preamp = 10.0, False
        self.continuous, self.armed, self.overloaded = True, False, False
        self.unit, self.data_format, self.little_endian = "DBM", "ASC,0", False
        self.trigger_source, self.trigger_delay_s = "IMM", 0.0
        self.trace_mode, self.count = "WRIT", 1.0
        self.trace_mw: Floats | None = None

    # What a dialect decides.

    @property
    def detection(self) -> Detection:
        raise NotImplementedError

    @property
    def trigger_dbm(self) -> float:
        raise NotImplementedError

    @property
    def mixer_band(self) -> str | None:
        """None at the RF input."""
        return None

    @property
    def active_iq_mode(self) -> SimulatedIqMode | None:
        """None in the spectrum mode."""
        return None

    @property
    def suppresses_images(self) -> bool:
        return False

    @property
    def own_correction_db(self) -> float:
        """What it adds to the trace for a conversion loss that it has stored."""
        return 0.0

    @property
    def calibrator_line(self) -> tuple[float, float] | None:
        """Its frequency and level, while it is switched to the input."""
        return None

    @property
    def passband_hz(self) -> float:
        """The width of the RBW filter together with whatever lies ahead of it."""
        return self.rbw_hz

    def announce(self, code: int, text: str) -> None:
        """A condition begins or ends. Only some models put that into the error queue."""

    def exceeds_adc(self, trace_mw: Floats) -> bool:
        return False

    def snap_vbw(self, vbw_hz: float) -> float:
        return self._snap_bandwidth(vbw_hz)

    def snap_points(self, points: float) -> float:
        return round(self.within(*self.point_range)(points))

    def snap_attenuation(self, attenuation_db: float) -> float:
        step_db = self.attenuation_step_db
        return step_db * round(self.within(0, 70)(attenuation_db) / step_db)

    # Coupled settings.

    @property
    def tuning(self) -> Band:
        return mixers.BANDS[self.mixer_band].tuning if self.mixer_band else Band(0, self.max_hz)

    def full_span(self) -> None:
        """After a preset, and a change of input or band."""
        self._start_hz, self._stop_hz = max(self.tuning.low_hz, 10e6), self.tuning.high_hz

    @property
    def start_hz(self) -> float:
        return self._start_hz

    @start_hz.setter
    def start_hz(self, start_hz: float) -> None:
        self._start_hz = min(start_hz, self.tuning.high_hz - 10)
        self._stop_hz = max(self._stop_hz, self._start_hz + 10)

    @property
    def stop_hz(self) -> float:
        return self._stop_hz

    @stop_hz.setter
    def stop_hz(self, stop_hz: float) -> None:
        self._stop_hz = max(stop_hz, self.tuning.low_hz + 10)
        self._start_hz = min(self._start_hz, self._stop_hz - 10)

    @property
    def center_hz(self) -> float:
        return (self._start_hz + self._stop_hz) / 2

    @center_hz.setter
    def center_hz(self, center_hz: float) -> None:
        low_hz, high_hz = self.tuning.edges_hz
        half_hz = min(self.span_hz / 2, center_hz - low_hz, high_hz - center_hz)
        self._start_hz, self._stop_hz = center_hz - half_hz, center_hz + half_hz

    @property
    def span_hz(self) -> float:
        return self._stop_hz - self._start_hz

    @span_hz.setter
    def span_hz(self, span_hz: float) -> None:
        low_hz, high_hz = self.tuning.edges_hz
        center_hz = min(max(self.center_hz, low_hz + span_hz / 2), high_hz - span_hz / 2)
        self._start_hz, self._stop_hz = center_hz - span_hz / 2, center_hz + span_hz / 2

    @property
    def shortest_time_s(self) -> float:
        slowest_hz = min(self.rbw_hz, self.vbw_hz)
        return max(1e-3, _SWEEP_TIME_FACTOR * self.span_hz / (self.rbw_hz * slowest_hz))

    @property
    def sweep_time_s(self) -> float:
        return self.shortest_time_s if self.auto_time and self.span_hz else self._manual_time_s

    @sweep_time_s.setter
    def sweep_time_s(self, time_s: float) -> None:
        self.auto_time, self._manual_time_s = False, time_s

    @property
    def too_fast(self) -> bool:
        return self.span_hz > 0 and self.sweep_time_s < self.shortest_time_s

    def _execute(self, header: str, argument: str) -> object:
        if (mode := self.active_iq_mode) and mode.serves(header):
            return mode._execute(header, argument)
        reply = super()._execute(header, argument)
        if argument and not self.auto_time:
            self.too_fast_latched |= self.too_fast
        return reply

    def _clear_status(self, _: str) -> None:
        self.errors.clear()
        self.overload_latched = self.too_fast_latched = self._awaits_completion = False

    def _event_status(self, _: str) -> str:
        complete = self._awaits_completion and not self.armed
        self._awaits_completion &= not complete
        return str(int(complete))

    def _stop_reply(self, argument: str) -> str:
        return f"{self.tuning.high_hz if argument.upper() == 'MAX' else self.stop_hz:.12g}"

    def _tunable(self, frequency_hz: float) -> float:
        return self.within(*self.tuning.edges_hz)(frequency_hz)

    def _spannable(self, span_hz: float) -> float:
        return self.within(0, self.tuning.width_hz)(span_hz)

    def _snap_bandwidth(self, bandwidth_hz: float) -> float:
        return nearest(self.rbw_steps_hz, bandwidth_hz)

    # Sweeping.

    def run(self) -> None:
        arrivals, noise_density = self.at_filter(self.attenuation_db, self.preamp)
        self.armed = False
        if self.trace_mode != "MAXH" or self.trace_mw is None or len(self.trace_mw) != self.points:
            self.trace_mw = np.zeros(int(self.points))
        for _ in range(max(1, int(self.count)) if self.trace_mode == "MAXH" else 1):
            start_s = self._start_time_s(arrivals)
            if start_s is None:
                self.armed = not self._noise_triggers(noise_density)
                return
            sweep = Pass(
                self._start_hz,
                self._stop_hz,
                int(self.points),
                start_s,
                self.sweep_time_s,
                self.passband_hz,
                self.vbw_hz,
            )
            shown = detect(self.detection, sweep, arrivals, noise_density, self.world.random)
            self.trace_mw = np.maximum(self.trace_mw, shown)
        self.overloaded |= self.exceeds_adc(self.trace_mw)
        self.overload_latched |= self.overloaded

    def _noise_triggers(self, noise_density: Spectrum) -> bool:
        if self.span_hz or self.detection != "sample" or self.trace_mode == "MAXH":
            return False
        at_hz, points = self.center_hz, int(self.points)
        sweep = Pass(at_hz, at_hz, points, 0.0, self.sweep_time_s, self.rbw_hz, self.vbw_hz)
        shown = own_signals.triggered_by_noise(
            sweep, noise_density, self.trigger_dbm, self.trigger_delay_s, self.world.random
        )
        self.trace_mw = self.trace_mw if shown is None else shown
        return shown is not None

    def wait(self) -> None:
        if self.armed:
            raise NoReply

    def read_overload_event(self) -> bool:
        latched, self.overload_latched = self.overload_latched, False
        return latched

    def at_filter(self, attenuation_db: float, preamp: bool) -> tuple[list[Arrival], Spectrum]:
        """Signals and noise, referred to the input connector as the display refers them."""
        arrivals, outside_noise = self.world.at_input("analyzer")
        cabled = self.world.bench.path(self.world.cabling.path).mixer
        if (cabled.band if cabled else None) != self.mixer_band:
            arrivals, outside_noise = [], np.zeros_like
        if self.calibrator_line:
            arrivals, outside_noise = own_signals.calibrator(*self.calibrator_line)
        stated_dbm = self.world.bench.instruments["analyzer"].noise_dbm_per_hz
        if self.mixer_band:
            mixed = self._mixed(arrivals, self.mixer_band)
            return mixed, lambda tuned_hz: milliwatts(stated_dbm) + outside_noise(tuned_hz)
        simulation = self.world.bench.simulation
        intercept_dbm = simulation.second_harmonic_intercept_dbm if simulation else 45.0
        to_mixer = milliwatts(_PREAMP_GAIN_DB * preamp - attenuation_db)
        arrivals, drive_mw = distorted(arrivals, to_mixer, _COMPRESSION_DBM, intercept_dbm)
        self.overloaded = drive_mw > milliwatts(_OVERLOAD_DBM)
        floor_dbm = stated_dbm + attenuation_db - _PREAMP_QUIETER_DB * preamp
        by_band = 10 ** ((floor_dbm + _NOISE_BY_BAND_DB) / 10)

        def noise_density(frequencies_hz: Floats) -> Floats:
            own = by_band[_BAND_EDGES_HZ.searchsorted(frequencies_hz)]
            return np.asarray(own + outside_noise(frequencies_hz))

        return arrivals, noise_density

    def _mixed(self, arrivals: list[Arrival], band: str) -> list[Arrival]:
        # Harmonics made in the mixer lie beyond its waveguide band.
        arrivals, drive_mw = distorted(arrivals, 1.0, mixers.COMPRESSION_DBM, math.inf)
        self.overloaded = drive_mw > milliwatts(mixers.OVERLOAD_DBM)
        if self.suppresses_images:
            return arrivals
        images = (mixers.false_responses(each, band, self.mixer_if_hz) for each in arrivals)
        return list(itertools.chain(arrivals, *images))

    def _start_time_s(self, arrivals: list[Arrival]) -> float | None:
        """None where a trigger never comes."""
        now_s = self.world.pass_time(self.sweep_time_s)
        if self.trigger_source == "IMM":
            return now_s
        tuned_hz = np.array([self.center_hz])
        for each in arrivals:
            level_mw = each.signal.filtered(tuned_hz, self.rbw_hz)[0] * each.gain(tuned_hz)
            if level_mw[0] >= milliwatts(self.trigger_dbm):
                if each.signal.gate == ALWAYS:
                    return now_s
                wait_s = each.signal.gate.next_start_s(now_s) - now_s
                self.world.time_s += wait_s
                return now_s + wait_s + self.trigger_delay_s
        return None

    # Reading out.

    def _set_format(self, argument: str) -> None:
        kind, _, bits = argument.partition(",")
        kind = parse_choice(kind, "ASCii|REAL")
        width = round(parse(bits)) if bits else 32
        if kind == "REAL" and width not in (32, 64):
            raise ScpiError(-224, "Illegal parameter value")
        self.data_format = "ASC,0" if kind == "ASC" else f"REAL,{width}"

    def _trace_reply(self, argument: str) -> str | bytes:
        parse_choice(argument, "TRACE1|TRAC1")
        if self.continuous:
            self.run()
        if self.trace_mw is None or len(self.trace_mw) != self.points or not self.trace_mw.all():
            levels = np.full(int(self.points), self.unswept_dbm)
        else:
            levels = np.log(self.trace_mw)
            levels *= 10 / math.log(10)
            levels += self.reference_offset_db + self.input_offset_db + self.own_correction_db
            if self.unit != "DBM":
                levels = levels + 106.99 if self.unit == "DBUV" else 10 ** (levels / 10 - 3)
        return self.formatted(levels)

    def formatted(self, values: NDArray[np.floating], digits: int = 6) -> str | bytes:
        if self.data_format == "ASC,0":
            return ",".join(f"{value:.{digits}g}" for value in values)
        order = "<" if self.little_endian else ">"
        return block(values.astype(f"{order}f{int(self.data_format[5:]) // 8}").tobytes())
