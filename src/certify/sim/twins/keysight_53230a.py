"""A Keysight 53230A with the 15 GHz input: it counts the strongest signal that it can hear."""

from collections.abc import Mapping

import numpy as np

from certify.model.bands import Band
from certify.sim.scpi import NoReply, ScpiError, SimulatedInstrument, parse_number
from certify.sim.signals import Chirp, Line
from certify.sim.truth import milliwatts
from certify.sim.world import World

_INPUTS = {"(@1)": Band(0.1, 350e6), "(@2)": Band(0.1, 350e6), "(@3)": Band(300e6, 15e9)}
_SENSITIVITY_DBM = -26.0
_RESOLUTION_S = 20e-12


class Keysight53230A(SimulatedInstrument):
    no_error = '+0,"No error"'

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        # It outlives a preset, and leaves the factory switched off.
        self.time_out_s = 9.9e37
        super().__init__(world, dialogues)
        self.on(":CONFigure:FREQuency", self._configure)
        self.number("[:SENSe]:FREQuency:GATE:TIME", "gate_s", self.within(1e-6, 1000))
        self.number(":SYSTem:TIMeout", "time_out_s", self.within(0.01, 2000))
        for channel in (1, 2):
            self.number(f":INPut{channel}:IMPedance", "impedance_ohm", float)
        self.on(":READ", query=self._read)

    def preset(self) -> None:
        self.input, self.gate_s, self.impedance_ohm = _INPUTS["(@1)"], 0.1, 1e6

    def _configure(self, argument: str) -> None:
        expected, *_, channel = argument.split(",") if "," in argument else (argument, "(@1)")
        if channel not in _INPUTS:
            raise ScpiError(-224, "Illegal parameter value")
        if not _INPUTS[channel].holds(parse_number(expected)):
            raise ScpiError(-222, "Data out of range")
        self.input, self.gate_s = _INPUTS[channel], 0.1

    def _read(self, _: str) -> str:
        began_s = np.array([self.world.pass_time(self.gate_s)])
        heard = [
            (each.signal.peak_mw * each.center_gain, each.signal)
            for each in self.world.at_input("counter")[0]
            if isinstance(each.signal, Line | Chirp) and self.input.holds(each.signal.center_hz)
        ]
        level_mw, signal = max(heard, key=lambda pair: pair[0], default=(0.0, None))
        if signal and level_mw >= milliwatts(_SENSITIVITY_DBM) and self.gate_s < self.time_out_s:
            # The cycles missing between bursts are missing from the count.
            on_share = signal.gate.on_time_s(began_s, self.gate_s)[0] / self.gate_s
            error = self.world.random.normal(0, _RESOLUTION_S / self.gate_s)
            if on_share:
                return f"{signal.center_hz * on_share * (1 + error):+.14E}"
        if self.time_out_s > 2000:
            raise NoReply
        self.report(321, "Measurement timeout occurred")
        return "+9.91000000000000E+037"
