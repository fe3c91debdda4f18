"""The Anritsu MS2830A dialect. Where its behaviour is not known, this takes the less kind one."""

import re
from collections.abc import Callable, Mapping
from functools import partial

from certify.sim.detection import Detection
from certify.sim.scpi import ScpiError, parse_choice, parse_number, parse_switch
from certify.sim.twins.analyzer import SimulatedAnalyzer
from certify.sim.world import World

_ONE_THREE_HZ = [step * 10.0**power for power in range(7) for step in (1, 3)]
_POINT_COUNTS = (11, 21, 41, 51, 101, 201, 251, 401, 501, 1001, 2001, 5001, 10001)
_LEAST_SPAN_HZ = 300.0
_UNFILTERED_HZ = 1e9
_INDEXED_HEADER = re.compile(r"[A-Z]\d")


class AnritsuMs2830a(SimulatedAnalyzer):
    rbw_steps_hz = (*_ONE_THREE_HZ, 50e3, 5e6, 10e6, 20e6, 31.25e6)
    attenuation_step_db = 2.0
    unswept_dbm = -999.0

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        # These outlive a preset.
        self.language, self.application, self.corrections_on = "NAT", "SIGANA", False
        # Each loaded application, and whether it still has the lab's own set-up.
        self.loaded = {"SPECT": True, "SIGANA": True, "CONFIG": True}
        super().__init__(world, dialogues)
        self.on("*RST", self._reset_all)
        self.on(":SYSTem:PRESet", lambda _: self.preset())
        self.on(":SYSTem:APPLication:LOAD", self._load)
        self.choice(":SYSTem:LANGuage", "language", "SCPI|NATive")
        self.on(":INSTrument[:SELect]", self._select, lambda _: self.application)
        self.switch("[:SENSe]:CORRection[:STATe]", "corrections_on")
        self.switch("[:SENSe]:FREQuency:OFFSet:STATe", "frequency_offset_on")
        for header, name, accept in (
            ("FREQuency:STARt", "start_hz", self._below_stop),
            ("FREQuency:STOP", "stop_hz", self._above_start),
            ("FREQuency:CENTer", "center_hz", self._tunable),
            ("FREQuency:SPAN", "span_hz", self._tunable),
            ("SWEep:POINts", "points", self.snap_points),
        ):
            self.number(f"[:SENSe]:{header}", name, partial(self._emptying_trace, accept))
        self.number("[:SENSe]:SWEep:TIME", "sweep_time_s", self.within(1e-3, 1000))
        self.choice("[:SENSe]:SWEep:TIME:AUTO:MODE", "time_mode", "NORMal|FAST")
        self.choice("[:SENSe]:SWEep:RULes", "sweep_rule", "OSWeep|DRANge|SPEed|PSWeep|PFFT")
        video = "[:SENSe]:BANDwidth|BWIDth:VIDeo"
        self.on(video, self._set_vbw, self._vbw_reply)
        self.choice(f"{video}:MODE", "video_mode", "VIDeo|POWer")
        self.number("[:SENSe]:POWer[:RF]:ATTenuation", "attenuation_db", self.snap_attenuation)
        self.switch("[:SENSe]:POWer[:RF]:GAIN[:STATe]", "preamp")
        detectors = "NORMal|POSitive|NEGative|SAMPle|RMS"
        self.choice("[:SENSe]:DETector[:FUNCtion]", "detector", detectors)
        self.choice(":FORMat:BORDer", "byte_order", "NORMal|SWAPped")
        self._declare_display()
        self._declare_running()

    def _declare_display(self) -> None:
        scale = ":DISPlay:WINDow:TRACe:Y[:SCALe]"
        self.choice(f"{scale}:SPACing", "scale", "LOGarithmic|LINear")
        self.number(f"{scale}:RLEVel:OFFSet", "stored_offset_db", float)
        self.switch(f"{scale}:RLEVel:OFFSet:STATe", "offset_on")
        self.choice(":TRACe:TYPE", "trace_type", "WRITe|VIEW|BLANk")
        for trace in range(1, 7):
            self.on(
                f":TRACe{trace}:STORage:MODE",
                partial(self._set_storage, trace),
                partial(self._storage_reply, trace),
            )
        self.on(":TRACe[:DATA]", query=self._trace)

    def _declare_running(self) -> None:
        self.number("[:SENSe]:AVERage:COUNt", "count", self.within(2, 9999))
        self.on(":INITiate:MODE:SINGle", lambda _: self._single())
        self.on(":INITiate:SWP", query=lambda _: str(int(self.armed or self.continuous)))
        self.on(":TRACe:SWEep:COUNt", query=lambda _: str(self.sweeps_done))
        self.on(":STATus:ERRor", query=lambda _: str((self.trace_mw is None) + 2 * self.overloaded))
        trigger = ":TRIGger[:SEQuence]"
        self.on(f"{trigger}[:STATe]", self._set_triggered, lambda _: str(int(self.triggered)))
        self.choice(f"{trigger}:SOURce", "chosen_source", "VIDeo|WIF|EXTernal")
        self.number(f"{trigger}:VIDeo:LEVel", "video_level_dbm", self.within(-150, 50))
        self.number(f"{trigger}:VIDeo:DELay", "trigger_delay_s", self._accept_delay)

    def preset(self) -> None:
        super().preset()
        self.points, self.count, self.sweeps_done = 10_001.0, 10.0, 0
        self.detector, self.video_mode, self.scale = "NORM", "POW", "LOG"
        self.time_mode, self.sweep_rule, self.byte_order = "FAST", "DRAN", "NORM"
        self.stored_offset_db, self.offset_on, self.frequency_offset_on = 0.0, False, False
        self.trace_type, self.storage = "WRIT", dict.fromkeys(range(1, 7), "OFF")
        self.triggered, self.chosen_source, self.video_level_dbm = False, "EXT", -40.0

    @property
    def detection(self) -> Detection:
        if self.detector == "RMS":
            return "rms"
        return "sample" if self.detector == "SAMP" else "peak"

    @property
    def trigger_dbm(self) -> float:
        # Nothing is cabled to the other sources.
        return self.video_level_dbm if self.chosen_source == "VID" else 1000.0

    def snap_points(self, points: float) -> float:
        if points not in _POINT_COUNTS:
            raise ScpiError(-224, "Illegal parameter value")
        return points

    def snap_attenuation(self, attenuation_db: float) -> float:
        return super().snap_attenuation(self.within(0, 60)(attenuation_db))

    def run(self) -> None:
        if self.application != "SPECT" or self.trace_type != "WRIT":
            return
        super().run()
        stored = any(mode != "OFF" for mode in self.storage.values())
        self.sweeps_done = 0 if self.armed else int(self.count) if stored else 1
        if self.trace_mode != "MAXH":
            # Another trace's storage prolongs the run.
            self.world.time_s += max(self.sweeps_done - 1, 0) * self.sweep_time_s

    def _execute(self, header: str, argument: str) -> object:
        # Native takes a header's index as the first argument instead.
        if header == ":ABORT" or (self.language == "NAT" and _INDEXED_HEADER.search(header)):
            raise ScpiError(-113, "Undefined header")
        return super()._execute(header, argument)

    def _reset_all(self, _: str) -> None:
        self.loaded = dict.fromkeys(self.loaded, False)
        self.preset()

    def _load(self, argument: str) -> None:
        if self.application != "CONFIG":
            raise ScpiError(-113, "Undefined header")
        self.loaded.setdefault(parse_choice(argument, "SPECT|SIGANA"), False)

    def _select(self, argument: str) -> None:
        self.application = parse_choice(argument, "|".join(self.loaded))

    def _single(self) -> None:
        self.continuous = False
        self.run()

    def _emptying_trace(self, accept: Callable[[float], float], value: float) -> float:
        self.trace_mw = None
        return accept(value)

    def _below_stop(self, start_hz: float) -> float:
        return self.within(0, self.stop_hz - _LEAST_SPAN_HZ)(start_hz)

    def _above_start(self, stop_hz: float) -> float:
        return self.within(self.start_hz + _LEAST_SPAN_HZ, self.max_hz)(stop_hz)

    def _accept_delay(self, delay_s: float) -> float:
        return self.within(-self.sweep_time_s, 0.065)(delay_s)

    def _set_vbw(self, argument: str) -> None:
        if argument.upper() == "OFF":
            self.vbw_hz = _UNFILTERED_HZ
        elif (vbw_hz := parse_number(argument)) in (*_ONE_THREE_HZ, 10e6):
            self.vbw_hz = vbw_hz
        else:
            raise ScpiError(-222, "Data out of range")

    def _vbw_reply(self, _: str) -> str:
        return "OFF" if self.vbw_hz == _UNFILTERED_HZ else f"{self.vbw_hz:.0f}"

    def _set_triggered(self, argument: str) -> None:
        self.triggered = parse_switch(argument)
        self.trigger_source = "VID" if self.triggered else "IMM"

    def _set_storage(self, trace: int, argument: str) -> None:
        mode = parse_choice(argument, "OFF|MAXHold")
        if trace == 1 and mode != self.storage[1]:
            self.trace_mode, self.trace_mw = "MAXH" if mode == "MAXH" else "WRIT", None
        self.storage[trace] = mode

    def _storage_reply(self, trace: int, _: str) -> str:
        return self.storage[trace]

    def _trace(self, argument: str) -> str | bytes:
        parse_choice(argument, "TRAC1")
        self.little_endian = self.byte_order == "SWAP"
        self.reference_offset_db = self.stored_offset_db * self.offset_on
        return self._trace_reply(argument)
