"""Signal generators. Ranges are typical of a family, not of one model."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from certify.model.stimulus import Tone
from certify.sim.scpi import ScpiError, SimulatedInstrument
from certify.sim.world import World

_PULSE_GAP_S = 20e-9


class SimulatedGenerator(SimulatedInstrument):
    frequency_range_hz = (9e3, 40e9)
    level_range_dbm = (-130.0, 20.0)
    pulse_step_s = 10e-9
    # None without the option.
    max_noise_bandwidth_hz: float | None = None

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        # As on a unit whose user preset holds it, this outlives *RST.
        self.level_offset_db = 0.0
        super().__init__(world, dialogues)
        frequency, power = "[:SOURce]:FREQuency", "[:SOURce]:POWer"
        tunable = self.stepped(*self.frequency_range_hz, 1e-3)
        self.number(f"{frequency}[:CW|FIXed]", "frequency_hz", tunable)
        self.number(f"{frequency}:OFFSet", "frequency_offset_hz", float)
        self.number(f"{frequency}:MULTiplier", "multiplier", float)
        self.number(f"{power}[:LEVel][:IMMediate][:AMPLitude]", "shown_level_dbm", float)
        self.number(f"{power}[:LEVel][:IMMediate]:OFFSet", "level_offset_db", float)
        self.switch("[:SOURce]:CORRection[:STATe]", "corrected")
        self.choice(":UNIT:POWer", "unit", "DBM")
        self.switch(":OUTPut[:STATe]", "output_on")
        self.switch("[:SOURce]:PULM:STATe", "pulse_on")
        self.choice("[:SOURce]:PULM:SOURce", "pulse_source", "INTernal|EXTernal")

    def preset(self) -> None:
        self.frequency_hz, self.level_dbm, self.unit = 1e9, -30.0, "DBM"
        self.frequency_offset_hz, self.multiplier, self.corrected = 0.0, 1.0, False
        self.output_on = self.pulse_on = self.noise_on = False
        self.pulse_source, self.pulse_width_s, self.pulse_period_s = "EXT", 2e-6, 10e-6
        self.noise_bandwidth_hz = 1e6

    def handle(self, message: str) -> bytes:
        with self.world.lock:
            reply = super().handle(message)
            self.world.tone = self._tone() if self.output_on else None
        return reply

    def stepped(self, lowest: float, highest: float, step: float) -> Callable[[float], float]:
        return lambda value: float(
            f"{round(self.within(lowest, highest)(value) / step) * step:.15g}"
        )

    @property
    def pulsing(self) -> bool:
        return self.pulse_on and self.pulse_source == "INT"

    @property
    def noisy(self) -> bool:
        return self.noise_on

    @property
    def shown_level_dbm(self) -> float:
        return self.level_dbm + self.level_offset_db

    @shown_level_dbm.setter
    def shown_level_dbm(self, level_dbm: float) -> None:
        self.level_dbm = self.snap_level(level_dbm - self.level_offset_db)

    def snap_level(self, level_dbm: float) -> float:
        return self.stepped(*self.level_range_dbm, 0.01)(level_dbm)

    def snap_width(self, width_s: float) -> float:
        longest_s = self.pulse_period_s - _PULSE_GAP_S
        return self.stepped(_PULSE_GAP_S, longest_s, self.pulse_step_s)(width_s)

    def snap_period(self, period_s: float) -> float:
        return self.stepped(self.pulse_width_s + _PULSE_GAP_S, 42.0, self.pulse_step_s)(period_s)

    def offer_noise(self, state_header: str, bandwidth_header: str) -> None:
        if self.max_noise_bandwidth_hz is not None:
            self.switch(state_header, "noise_on")
            widths = self.stepped(1e3, self.max_noise_bandwidth_hz, 1.0)
            self.number(bandwidth_header, "noise_bandwidth_hz", widths)

    def _tone(self) -> Tone:
        tone = Tone(
            (self.frequency_hz - self.frequency_offset_hz) / self.multiplier, self.level_dbm
        )
        if self.pulsing:
            return replace(
                tone,
                modulation="pulse",
                pulse_width_s=self.pulse_width_s,
                pulse_period_s=self.pulse_period_s,
            )
        if self.noisy:
            return replace(tone, modulation="noise", noise_bandwidth_hz=self.noise_bandwidth_hz)
        return tone


class KeysightPsg(SimulatedGenerator):
    no_error = '+0,"No error"'
    frequency_range_hz = (250e3, 67e9)

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.switch(":OUTPut:MODulation[:STATe]", "modulation_on")
        self.switch("[:SOURce]:POWer:ALC[:STATe]", "levelling")
        self.switch("[:SOURce]:POWer:REFerence:STATe", "relative")
        self.choice("[:SOURce]:PULM:SOURce:INTernal", "pulse_shape", "SQUare|FRUN|TRIGgered")
        self.number("[:SOURce]:PULM:INTernal:PWIDth", "pulse_width_s", self.snap_width)
        self.number("[:SOURce]:PULM:INTernal:PERiod", "pulse_period_s", self.snap_period)
        self.offer_noise("[:SOURce]:RADio:AWGN:RT[:STATe]", "[:SOURce]:RADio:AWGN:RT:BWIDth")

    def preset(self) -> None:
        super().preset()
        self.modulation_on, self.levelling, self.relative = True, True, False
        self.pulse_shape = "SQU"

    @property
    def pulsing(self) -> bool:
        return super().pulsing and self.modulation_on and self.pulse_shape == "FRUN"

    @property
    def noisy(self) -> bool:
        return self.noise_on and self.modulation_on


class KeysightMxg(KeysightPsg):
    frequency_range_hz = (9e3, 40e9)
    max_noise_bandwidth_hz = 160e6


class RohdeSchwarzSma(SimulatedGenerator):
    pulse_step_s = 5e-9

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.number("[:SOURce]:POWer:POWer", "level_dbm", self.snap_level)
        self.number("[:SOURce]:PULM:WIDTh", "pulse_width_s", self.snap_width)
        self.number("[:SOURce]:PULM:PERiod", "pulse_period_s", self.snap_period)

    def within(self, lowest: float, highest: float) -> Callable[[float], float]:
        """Where Keysight clips, R&S keeps the old value."""

        def check(value: float) -> float:
            if not lowest <= value <= highest:
                raise ScpiError(-222, "Data out of range")
            return value

        return check


class RohdeSchwarzSmw(RohdeSchwarzSma):
    frequency_range_hz = (100e3, 40e9)
    max_noise_bandwidth_hz = 2e9

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.offer_noise("[:SOURce]:AWGN:STATe", "[:SOURce]:AWGN:BWIDth")
        self.choice("[:SOURce]:AWGN:MODE", "noise_mode", "ONLY|ADD|CW")
        self.number("[:SOURce]:AWGN:BWIDth:RATio", "noise_ratio", self.within(1, 10))

    def preset(self) -> None:
        super().preset()
        self.noise_mode, self.noise_ratio = "ADD", 1.0

    @property
    def noisy(self) -> bool:
        return self.noise_on and self.noise_mode == "ONLY"
