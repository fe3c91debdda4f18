"""Thermal power sensors: the mean over a real window, with noise and a zero that drifts."""

import math
from collections.abc import Mapping

import numpy as np

from certify.sim.scpi import ScpiError, SimulatedInstrument, parse_choice
from certify.sim.truth import milliwatts
from certify.sim.world import World

# Typical of the class, not of one model.
_NOISE_IN_ONE_SECOND_MW = 2e-5
_UNZEROED_MW = 5e-4
_OVERLOAD_DBM = 20.0
_ZEROING_S = 5.0


class SimulatedPowerMeter(SimulatedInstrument):
    max_hz: float
    max_count: int
    preset_unit: str

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        # The zero outlives a preset.
        self.zero_error_mw = _UNZEROED_MW
        super().__init__(world, dialogues)
        self.number("[:SENSe]:FREQuency", "frequency_hz", self.within(0, self.max_hz))
        self.number("[:SENSe]:AVERage:COUNt", "count", self._snap_count)
        self.switch("[:SENSe]:AVERage:COUNt:AUTO", "automatic_count")
        self.switch("[:SENSe]:AVERage[:STATe]", "averaging")
        self.switch("[:SENSe]:CORRection:DCYCle:STATe", "duty_correction")
        self.switch(":INITiate:CONTinuous", "continuous")
        self.choice(":TRIGger:SOURce", "trigger_source", "IMMediate|BUS|HOLD")
        self.choice(":UNIT:POWer", "unit", "DBM|W")
        self.on(":CALibration:ZERO:AUTO", self._zero)
        self.on(":INITiate[:IMMediate]", lambda _: self.measure())
        self.on(":FETCh", query=lambda _: self.fetch())

    def preset(self) -> None:
        self.frequency_hz, self.count, self.unit = 50e6, 4.0, self.preset_unit
        self.automatic_count = self.averaging = True
        self.continuous = self.duty_correction = self.offset_on = False
        self.trigger_source = "IMM"
        self.result_mw: float | None = None

    @property
    def reading_s(self) -> float:
        raise NotImplementedError

    def measure(self) -> None:
        count = 4 if self.automatic_count else self.count
        self.result_mw = self._sensed_mw(self.reading_s * (count if self.averaging else 1))
        if self.result_mw > milliwatts(_OVERLOAD_DBM):
            self.report(-231, "Data questionable;Input Overload")

    def fetch(self) -> str:
        if self.result_mw is None:
            raise ScpiError(-230, "Data corrupt or stale")
        # The preset duty is 1 %.
        shown_mw = self.result_mw * (100 if self.duty_correction else 1)
        if self.unit == "W":
            return f"{shown_mw / 1e3:.8E}"
        return f"{10 * math.log10(shown_mw):.8E}" if shown_mw > 0 else "9.91E37"

    def _snap_count(self, count: float) -> float:
        return float(2 ** round(math.log2(self.within(1, self.max_count)(count))))

    def _sensed_mw(self, window_s: float) -> float:
        arrivals, noise_density = self.world.at_input("power_meter")
        began_s = np.array([self.world.pass_time(window_s)])
        power_mw = self.zero_error_mw
        for each in arrivals:
            on_share = each.signal.gate.on_time_s(began_s, window_s)[0] / window_s
            power_mw += each.signal.mean_mw * each.mean_gain * on_share
        # A sensor has no filter, so it takes in all the noise of the path's amplifier.
        passband = self.world.bench.path(self.world.cabling.path).range
        power_mw += noise_density(np.linspace(*passband.edges_hz, 101)).mean() * passband.width_hz
        return float(self.world.random.normal(power_mw, _NOISE_IN_ONE_SECOND_MW / window_s**0.5))

    def _zero(self, argument: str) -> None:
        parse_choice(argument, "ONCE")
        # Whatever is at the input becomes the new zero.
        self.zero_error_mw -= self._sensed_mw(_ZEROING_S)


class KeysightPowerMeter(SimulatedPowerMeter):
    no_error = '+0,"No error"'
    max_hz = 120e9
    max_count = 1024
    preset_unit = "DBM"

    # A sensor of the 8480 series gives one letter, and holds no calibration factors.
    sensor_type = "U8489A"
    sensor_factor = 0.8
    # The table of factors in the meter outlives a preset.
    table, table_on, table_hz = "DEFAULT", False, (50e9, 75e9)

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.on(":SERVice:SENSor:TYPE", query=lambda _: self.sensor_type)
        self.switch("[:SENSe]:CORRection:CSET1:STATe", "table_on")
        self.on("[:SENSe]:CORRection:CSET1[:SELect]", query=lambda _: f'"{self.table}"')
        self.on(":MEMory:TABLe:SELect", lambda name: parse_choice(name, self.table))
        self.on(":MEMory:TABLe:FREQuency", query=lambda _: ",".join(map(str, self.table_hz)))
        self.switch("[:SENSe]:CORRection:GAIN2:STATe", "offset_on")
        self.switch("[:SENSe]:AVERage:SDETect", "step_detection")
        self.switch(":TRIGger:DELay:AUTO", "settling")
        self.choice("[:SENSe]:MRATe", "rate", "NORMal|DOUBle")
        self.on(":READ", query=self._read)

    def preset(self) -> None:
        super().preset()
        self.rate, self.step_detection, self.settling = "NORM", True, True

    @property
    def reading_s(self) -> float:
        return 0.05 if self.rate == "NORM" else 0.025

    def measure(self) -> None:
        super().measure()
        known = self.table_hz[0] <= self.frequency_hz <= self.table_hz[-1]
        corrected = self.table_on and self.table != "DEFAULT" and known
        if self.result_mw and len(self.sensor_type) == 1 and not corrected:
            self.result_mw *= self.sensor_factor

    def _read(self, _: str) -> str:
        if self.continuous:
            raise ScpiError(-213, "Init ignored")
        if self.trigger_source != "IMM":
            raise ScpiError(-214, "Trigger deadlock")
        self.measure()
        return self.fetch()


class RohdeSchwarzNrp(SimulatedPowerMeter):
    max_hz = 110e9
    max_count = 65_536
    preset_unit = "W"

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.on("[:SENSe]:FUNCtion", lambda name: parse_choice(name, "POWer:AVG"))
        self.switch("[:SENSe]:CORRection:OFFSet:STATe", "offset_on")
        self.switch("[:SENSe]:POWer:AVG:SMOothing:STATe", "smoothing")
        self.number("[:SENSe]:POWer:AVG:APERture", "aperture_s", self.within(5e-4, 0.3))
        self.choice("[:SENSe]:AVERage:TCONtrol", "termination", "MOVing|REPeat")
        # A summary of the event registers below it, which stay set after a measurement.
        self.on(":STATus:OPERation:CONDition", query=lambda _: "48")
        self.on(":STATus:OPERation:MEASuring|TRIGger:CONDition", query=lambda _: "0")

    def preset(self) -> None:
        super().preset()
        self.aperture_s, self.termination, self.smoothing = 5e-3, "REP", False

    @property
    def reading_s(self) -> float:
        return 2 * self.aperture_s
