"""Two-port network analyzers. S21 is the scene's; every other parameter reads as a fair match."""

from collections.abc import Mapping

import numpy as np

from certify.model.base import Floats
from certify.sim.scpi import ScpiError, SimulatedInstrument, block, parse_choice
from certify.sim.world import World

_UNSWEPT_DB = -200.0
_FLOOR_DB = -150.0
_MATCH_DB = -15.0


def _strings(argument: str) -> list[str]:
    return [each.strip("\"' ") for each in argument.split(",")]


class SimulatedNetworkAnalyzer(SimulatedInstrument):
    range_hz: tuple[float, float]

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.number(":SENSe:FREQuency:STARt", "start_hz", self._accept_start)
        self.number(":SENSe:FREQuency:STOP", "stop_hz", self._accept_stop)
        self.number(":SENSe:SWEep:POINts", "points", self._accept_points)
        self.number(":SENSe:BANDwidth|BWIDth", "if_bandwidth_hz", self.within(1, 1e6))
        self.on(":SENSe:SWEep:TIME", query=lambda _: f"{self.sweep_time_s:g}")
        self.number(":SOURce:POWer", "source_dbm", self.within(-30, 10))
        self.switch(":OUTPut[:STATe]", "output_on")
        self.switch(":INITiate:CONTinuous", "continuous")
        self.on(":INITiate[:IMMediate]", lambda _: self._sweep())
        self.choice(":CALCulate:FORMat", "trace_format", "MLOGarithmic")
        self.choice(":FORMat[:DATA]", "data_format", "ASCii|REAL,32|REAL,64")
        self.choice(":FORMat:BORDer", "byte_order", "NORMal|SWAPped")
        self.on(":CALCulate:DATA", query=self._trace)

    def preset(self) -> None:
        self.start_hz, self.stop_hz = self.range_hz
        self.points, self.if_bandwidth_hz, self.source_dbm = 201, 10e3, 0.0
        self.output_on = self.continuous = True
        self.trace_format, self.data_format, self.byte_order = "MLOG", "ASC", "NORM"
        self.parameter: str | None = "S11"
        self.trace_db: Floats | None = None

    @property
    def sweep_time_s(self) -> float:
        return self.points / self.if_bandwidth_hz

    def axis(self, _: str) -> str | bytes:
        return self._formatted(self._frequencies_hz())

    def _frequencies_hz(self) -> Floats:
        return np.linspace(self.start_hz, self.stop_hz, self.points)

    def _accept_start(self, start_hz: float) -> float:
        start_hz = self.within(*self.range_hz)(start_hz)
        self.stop_hz, self.trace_db = max(self.stop_hz, start_hz), None
        return start_hz

    def _accept_stop(self, stop_hz: float) -> float:
        stop_hz = self.within(*self.range_hz)(stop_hz)
        self.start_hz, self.trace_db = min(self.start_hz, stop_hz), None
        return stop_hz

    def _accept_points(self, points: float) -> int:
        self.trace_db = None
        return round(self.within(1, 100_001)(points))

    def _sweep(self) -> None:
        if self.continuous:
            raise ScpiError(-213, "Init ignored")
        self.world.pass_time(self.sweep_time_s)
        if self.parameter == "S21" and self.output_on:
            self.trace_db = np.maximum(
                self.world.transmission_db(self._frequencies_hz()), _FLOOR_DB
            )
        else:
            self.trace_db = np.full(self.points, _MATCH_DB if self.output_on else _FLOOR_DB)

    def _trace(self, argument: str) -> str | bytes:
        parse_choice(argument, "FDATa")
        if self.parameter is None:
            raise ScpiError(103, "CALC measurement selection set to none")
        unswept = np.full(self.points, _UNSWEPT_DB)
        return self._formatted(unswept if self.trace_db is None else self.trace_db)

    def _formatted(self, values: Floats) -> str | bytes:
        if self.data_format == "ASC":
            return ",".join(f"{value:+.11E}" for value in values)
        order = "<" if self.byte_order == "SWAP" else ">"
        return block(values.astype(f"{order}f{int(self.data_format[5:]) // 8}").tobytes())


class KeysightPna(SimulatedNetworkAnalyzer):
    no_error = '+0,"No error"'
    range_hz = (10e6, 43.5e9)

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.on(":SYSTem:FPReset", lambda _: self._clear())
        self.switch(":DISPlay:WINDow[:STATe]", "window_on")
        self.on(":DISPlay:WINDow:TRACe:FEED", self._measurement)
        self.on(":CALCulate:PARameter[:DEFine]:EXTended", self._define)
        self.on(
            ":CALCulate:PARameter:SELect",
            lambda name: setattr(self, "parameter", self._measurement(name)),
        )
        self.on(":CALCulate:X", query=self.axis)

    def preset(self) -> None:
        super().preset()
        self.window_on, self.measurements = True, {"CH1_S11_1": "S11"}

    def _execute(self, header: str, argument: str) -> object:
        # Continuous sweeping is a setting of the whole instrument, not of a channel.
        if header.startswith(":INIT1:CONT"):
            raise ScpiError(-114, "Header suffix out of range")
        return super()._execute(header, argument)

    def _clear(self) -> None:
        self.preset()
        self.window_on, self.measurements, self.parameter = False, {}, None

    def _define(self, argument: str) -> None:
        name, *parameter = _strings(argument)
        if name in self.measurements or not parameter:
            raise ScpiError(-224, "Illegal parameter value")
        self.measurements[name] = parameter[0].upper()

    def _measurement(self, argument: str) -> str:
        if (name := _strings(argument)[0]) not in self.measurements:
            raise ScpiError(-224, "Illegal parameter value")
        return self.measurements[name]


class RohdeSchwarzZnb(SimulatedNetworkAnalyzer):
    range_hz = (10e6, 40e9)

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.on(":CALCulate:PARameter:MEASure", self._assign)
        self.on(":CALCulate:DATA:STIMulus", query=self.axis)

    def _assign(self, argument: str) -> None:
        name, *parameter = _strings(argument.upper())
        if name != "TRC1" or not parameter:
            raise ScpiError(-224, "Illegal parameter value")
        self.parameter = parameter[0]
