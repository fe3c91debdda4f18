"""Real-time oscilloscopes, in the Keysight Infiniium and Tektronix DPO70000 dialects."""

import math
from collections.abc import Mapping

import numpy as np

from certify.sim.scpi import ScpiError, parse_choice, parse_number, parse_switch
from certify.sim.twins.analyzer import nearest
from certify.sim.twins.oscilloscope import EDGE_CODE, SimulatedOscilloscope
from certify.sim.world import World

_MAX_POINTS = 10_000_000
_SLOW_RATES_HZ = [step * 10.0**power for power in range(1, 10) for step in (1, 2, 2.5, 4, 5)]


class RealTimeOscilloscope(SimulatedOscilloscope):
    bandwidth_hz = 70e9
    # Digital correction makes the response flat up to a wall.
    response_order = 20
    noise_v = 0.5e-3
    max_rate_hz: float

    def preset(self) -> None:
        super().preset()
        self.rate_hz, self.level_v = 1e9, 0.0

    def snap_rate(self, rate_hz: float) -> float:
        return nearest([*_SLOW_RATES_HZ, *(self.max_rate_hz / 2**n for n in range(6))], rate_hz)

    def snap_points(self, points: float) -> float:
        return 2 * math.ceil(self.within(16, _MAX_POINTS)(points) / 2)

    def run(self, peak_detect: bool, falling: bool | None, pretrigger_s: float) -> None:
        """With `falling` None, runs free."""
        probe, step_s = self.probe(), 1 / self.rate_hz
        start_s = self.world.pass_time(self.points * step_s)
        if falling is not None:
            outward = falling == (self.level_v < 0)
            trigger_s = probe.next_trigger_s(start_s, self.level_v) if outward else None
            if trigger_s is None:
                self.armed = True
                return
            self.world.time_s += trigger_s - start_s
            start_s = trigger_s - pretrigger_s
        offsets_s = step_s * np.arange(int(self.points), dtype=np.float64)
        if peak_detect:
            # The extremes of many samples of noise lie well outside its RMS.
            looks = max(2 * step_s * self.max_rate_hz, 2)
            lift_v = 0.85 * math.sqrt(2 * math.log(looks)) * self.total_noise_v
            lowest_v, highest_v = probe.extremes(start_s, offsets_s[::2], 2 * step_s)
            volts = np.column_stack([lowest_v - lift_v, highest_v + lift_v]).ravel()
        else:
            volts = probe.volts(start_s, offsets_s)
        self.record, self.armed = self.convert(volts), False


class KeysightInfiniium(RealTimeOscilloscope):
    bits = 10
    max_rate_hz = 256e9

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.on(":SYSTem:ERRor", query=self._error_reply)
        self.on(":WAVeform:CLIPped", query=self._clipping)
        self.number(":ACQuire:SRATe", "rate_hz", self.snap_rate)
        self.number(":ACQuire:POINts", "points", self.snap_points)
        self.choice(":ACQuire:MODE", "mode", "RTIMe|PDETect")
        self.on(":ACQuire:BANDwidth", query=lambda _: f"{self.bandwidth_hz:E}")
        for header in (":SYSTem:HEADer", ":ACQuire:AVERage", ":ACQuire:INTerpolate"):
            self.on(header, parse_switch)
        self.on(":WAVeform:STReaming", parse_switch)
        self.on(":CHANnel1:DISPlay", parse_switch)
        self.on(":CHANnel1:OFFSet", parse_number)
        self.number(":CHANnel1:RANGe", "range_v", self.within(8e-3, 8))
        self.number(":TIMebase:RANGe", "screen_s", self.within(1e-11, 200))
        self.number(":TIMebase:POSition", "position_s", float)
        self.choice(":TIMebase:REFerence", "reference", "LEFT|CENTer")
        self.choice(":TRIGger:SWEep", "sweep", "AUTO|TRIGgered")
        self.choice(":TRIGger:EDGE:SLOPe", "slope", "POSitive|NEGative")
        self.on(":TRIGger:LEVel", self._set_level)
        for header in (":TRIGger:EDGE:SOURce", ":WAVeform:SOURce"):
            self.on(header, lambda source: parse_choice(source, "CHANnel1"))
        self.on(":DIGitize", lambda _: self._acquire())
        self.on(":SINGle", lambda _: self._acquire())
        self.on(":STOP", lambda _: setattr(self, "armed", False))
        self.on(":ADER", query=self._read_done)
        self.on(":WAVeform:FORMat", lambda name: parse_choice(name, "WORD"))
        self.on(
            ":WAVeform:BYTeorder", self._set_order, lambda _: ("MSBF", "LSBF")[self.little_endian]
        )
        self.on(":WAVeform:POINts", query=lambda _: str(len(self.stored())))
        self.on(":WAVeform:XINCrement", query=lambda _: f"{1 / self.rate_hz:.11E}")
        self.on(":WAVeform:YINCrement", query=lambda _: f"{self.peak_v / EDGE_CODE:.11E}")
        self.on(":WAVeform:YORigin", query=lambda _: "0")
        self.on(":WAVeform:DATA", query=lambda _: self.keysight_block())

    def preset(self) -> None:
        super().preset()
        self.mode, self.sweep, self.slope, self.reference = "RTIM", "AUTO", "POS", "CENT"
        self.range_v, self.screen_s, self.position_s, self.done = 0.8, 1e-6, 0.0, False

    @property
    def peak_v(self) -> float:
        return self.range_v / 2

    def _acquire(self) -> None:
        # The record is centred on the screen.
        middle_s = self.position_s + (self.screen_s / 2 if self.reference == "LEFT" else 0)
        falling = None if self.sweep == "AUTO" else self.slope == "NEG"
        self.run(self.mode == "PDET", falling, self.points / self.rate_hz / 2 - middle_s)
        self.done |= not self.armed

    def _error_reply(self, argument: str) -> str:
        """The bare number, unless the text is asked for."""
        entry = self._next_error(argument)
        return entry if argument.upper() in ("STR", "STRING") else entry.partition(",")[0]

    def _clipping(self, _: str) -> str:
        record = self.stored()
        return ("NONE", "CHIG", "CLOW", "CBOT")[int((record > 1).any() + 2 * (record < -1).any())]

    def _read_done(self, _: str) -> str:
        done, self.done = self.done, False
        return f"+{done:d}"

    def _set_level(self, argument: str) -> None:
        source, _, level = argument.partition(",")
        parse_choice(source, "CHANnel1")
        self.level_v = parse_number(level)

    def _set_order(self, argument: str) -> None:
        self.little_endian = parse_choice(argument, "MSBFirst|LSBFirst") == "LSBF"


class TektronixDpo70000(RealTimeOscilloscope):
    bits = 8
    max_rate_hz = 200e9
    # 25 levels to a division, in the high byte.
    edge_code = 125 * 256

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.on(":SYSTem:ERRor[:NEXT]", query=self._undefined)
        self.on("*ESR", query=lambda _: str(32 * bool(self.errors)))
        self.on(":ALLEv", query=self._all_events)
        for header in (":HEADer", ":SELect:CH1", ":HORizontal:ROLL"):
            self.on(header, parse_switch)
        for header in (":CH1:OFFSet", ":CH1:POSition", ":CH1:TERmination", ":DATa:STARt"):
            self.on(header, parse_number)
        for header in (":TRIGger:A:EDGE:SOUrce", ":DATa:SOUrce"):
            self.on(header, lambda source: parse_choice(source, "CH1"))
        self.number(":CH1:SCAle", "division_v", self.within(6.25e-3, 0.6))
        self.on(":CH1:BANdwidth", query=lambda _: f"{self.bandwidth_hz:E}")
        self.on(":HORizontal:MODE", lambda mode: parse_choice(mode, "AUTO|MANual"))
        self.number(":HORizontal:MODE:SAMPLERate", "rate_hz", self.snap_rate)
        self.number(":HORizontal:MODE:RECOrdlength", "points", self.snap_points)
        self.number(":HORizontal:POSition", "position_percent", self._accept_position)
        self.switch(":HORizontal:DELay:MODe", "delayed")
        self.choice(":ACQuire:MODe", "mode", "SAMple|PEAKdetect")
        self.on(":ACQuire:SAMPlingmode", lambda mode: parse_choice(mode, "RT|IT|ET"))
        self.on(":ACQuire:STOPAfter", lambda when: parse_choice(when, "SEQuence"))
        self.on(":ACQuire:STATE", self._set_state, lambda _: str(int(self.armed)))
        self.on(":TRIGger", self._force)
        self.choice(":TRIGger:A:MODe", "trigger_mode", "AUTO|NORMal")
        self.choice(":TRIGger:A:EDGE:SLOpe", "slope", "RISe|FALL")
        self.number(":TRIGger:A:LEVel", "level_v", float)
        self.on(":DATa:ENCdg", self._set_encoding, lambda _: ("RIB", "SRI")[self.little_endian])
        self.number(":DATa:STOP", "last_point", float)
        self.on(":WFMOutpre:BYT_N", lambda width: parse_choice(width, "2"))
        self.on(":WFMOutpre:NR_P", query=lambda _: str(min(len(self.stored()), self.last_point)))
        self.on(":WFMOutpre:XINCR", query=lambda _: f"{1 / self.rate_hz:.11E}")
        self.on(":WFMOutpre:YMULT", query=lambda _: f"{self.peak_v / self.edge_code:.11E}")
        self.on(":WFMOutpre:YOFF|YZERO", query=lambda _: "0.0000")
        self.on(":CURVe", query=self._curve)

    def preset(self) -> None:
        super().preset()
        self.mode, self.trigger_mode, self.slope = "SAM", "AUTO", "RIS"
        # The less kind of the two possible presets.
        self.delayed = True
        self.division_v, self.position_percent, self.last_point = 0.1, 50.0, 1000.0

    @property
    def peak_v(self) -> float:
        return 5 * self.division_v

    def report(self, code: int, text: str) -> None:
        # A value out of range is moved without a word.
        if code != -222:
            super().report(abs(code), text)

    def _acquire(self, falling: bool | None) -> None:
        pretrigger_s = self.position_percent / 100 * self.points / self.rate_hz
        self.run(self.mode == "PEAK", falling, pretrigger_s)

    def _accept_position(self, percent: float) -> float:
        return 50.0 if self.delayed else self.within(0, 100)(percent)

    def _set_state(self, argument: str) -> None:
        self.armed = parse_switch(argument)
        if self.armed and self.trigger_mode == "NORM":
            self._acquire(self.slope == "FALL")

    def _force(self, argument: str) -> None:
        parse_choice(argument, "FORCe")
        if self.armed:
            self._acquire(None)

    def _set_encoding(self, argument: str) -> None:
        self.little_endian = parse_choice(argument, "RIBinary|SRIbinary") == "SRI"

    def _curve(self, _: str) -> bytes:
        codes = self.stored()[: int(self.last_point)] * self.edge_code
        return self.as_block(codes.clip(-128 * 256, 127 * 256))

    def _all_events(self, _: str) -> str:
        events, self.errors = self.errors, []
        return ",".join(events)

    def _undefined(self, _: str) -> str:
        raise ScpiError(-113, "Undefined header")
