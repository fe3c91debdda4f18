"""A sampling oscilloscope on the DUT's trigger output, in the FlexDCA dialect."""

from collections.abc import Mapping

import numpy as np

from certify.sim.scpi import ScpiError, parse_choice
from certify.sim.signals import PulseTrain
from certify.sim.twins.oscilloscope import (
    CLIPPED_HIGH,
    CLIPPED_LOW,
    EDGE_CODE,
    HOLE,
    SimulatedOscilloscope,
)
from certify.sim.world import World

_LEAST_DELAY_S = 16e-9
_SAMPLES_PER_S = 40e3
_HOLE_SHARE = 0.003
_BANDWIDTHS_HZ = {"BAND1": 60e9, "BAND2": 100e9}


class KeysightDca(SimulatedOscilloscope):
    response_order = 4
    bits = 14
    noise_v = 0.7e-3

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.choice(":SYSTem:MODE", "mode", "OSCilloscope|EYE")
        self.on(":SYSTem:BORDer", self._set_order, lambda _: ("BEND", "LEND")[self.little_endian])
        self.choice(":TRIGger:SOURce", "trigger_source", "FPANel|FRUN")
        self.switch(":TRIGger:SOURce:AUTodetect", "finds_source")
        self.switch(":TRIGger:PLOCk", "pattern_locked")
        self.choice(":ACQuire:RSPec", "record_rule", "RLENgth|SPBit")
        self.number(":TIMebase:SCALe", "division_s", self.within(1e-13, 1e-3))
        self.number(":ACQuire:RLENgth", "points", self._accept_length)
        self.choice(":ACQuire:RLENgth:MODE", "length_mode", "AUTomatic|MANual")
        self.choice(":ACQuire:SMOothing", "smoothing", "NONE|AVERage")
        self.on(":ACQuire:CDISplay", lambda _: setattr(self, "record", None))
        self.on(":ACQuire:STOP", lambda _: setattr(self, "armed", False))
        self.on(":ACQuire:SINGle", lambda _: self._acquire())
        self.on("*OPC", lambda _: setattr(self, "complete", not self.armed))
        self.on("*ESR", query=self._event_status)
        # The module has one channel.
        self.switch(":CHAN1A:DISPlay", "displayed")
        self.number(":CHAN1A:YSCale", "division_v", self.within(1e-3, 0.2))
        self.number(":CHAN1A:YOFFset", "offset_v", float)
        self.on(":CHAN1A:BANDwidth", self._set_bandwidth)
        self.on(":CHAN1A:BANDwidth:FREQuency", query=lambda _: f"{self.bandwidth_hz:E}")
        self.choice(":WAVeform:SOURce", "source", "CHANnel1A")
        self.on(":WAVeform:YFORmat:XINCrement", query=lambda _: f"{self.step_s:.11E}")
        self.on(":WAVeform:YFORmat:WORD:YDATa", query=lambda _: self.keysight_block())
        encoding = ":WAVeform:YFORmat:WORD:ENCoding"
        self.on(f"{encoding}:YINCrement", query=lambda _: f"{self.peak_v / EDGE_CODE:.11E}")
        self.on(f"{encoding}:YORigin", query=lambda _: "0")
        self.on(f"{encoding}:HOLE", query=lambda _: str(HOLE))
        self.on(f"{encoding}:CHIGh", query=lambda _: str(CLIPPED_HIGH))
        self.on(f"{encoding}:CLOW", query=lambda _: str(CLIPPED_LOW))

    def preset(self) -> None:
        super().preset()
        self.mode, self.trigger_source = "EYE", "FRUN"
        # No source gives these presets, so each is the less kind one.
        self.bandwidth_hz, self.record_rule = _BANDWIDTHS_HZ["BAND1"], "SPB"
        self.finds_source = self.pattern_locked = True
        self.length_mode, self.smoothing, self.source = "AUT", "NONE", "CHAN1A"
        self.division_s, self.division_v, self.offset_v = 1e-10, 0.05, 0.0
        self.displayed = self.complete = False

    @property
    def peak_v(self) -> float:
        return 4 * self.division_v

    @property
    def step_s(self) -> float:
        return 10 * self.division_s / self.points

    def _acquire(self) -> None:
        probe, random, points = self.probe(), self.world.random, int(self.points)
        self.world.pass_time(points / _SAMPLES_PER_S)
        self.armed = not probe.arrivals and self.trigger_source == "FPAN"
        self.armed |= self.pattern_locked or self.finds_source
        if self.armed:
            return
        offsets_s = _LEAST_DELAY_S + self.step_s * np.arange(points, dtype=np.float64)
        pulsed = any(isinstance(each.signal, PulseTrain) for each in probe.arrivals)
        if self.trigger_source == "FRUN" or not pulsed:
            # Each sample has its own trigger, and nothing ties these to the signal.
            gates = [each.signal.gate.length_s for each in probe.arrivals]
            offsets_s = random.random(points) * min(gates, default=1.0)
        self.record = self.convert(probe.volts(0.0, offsets_s))
        self.record[random.random(points) < _HOLE_SHARE] = np.nan

    def _accept_length(self, points: float) -> float:
        if self.record_rule != "RLEN":
            raise ScpiError(-221, "Settings conflict")
        return round(self.within(16, 131_072)(points))

    def _set_bandwidth(self, argument: str) -> None:
        self.bandwidth_hz = _BANDWIDTHS_HZ[parse_choice(argument, "|".join(_BANDWIDTHS_HZ))]

    def _set_order(self, argument: str) -> None:
        self.little_endian = parse_choice(argument, "LENDian|BENDian") == "LEND"

    def _event_status(self, _: str) -> str:
        complete, self.complete = self.complete, False
        return str(int(complete))
