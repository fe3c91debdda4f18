"""Network analyzers, for S21 alone. They are preset, so only a ratio of two sweeps is exact."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np

from certify.errors import InstrumentError
from certify.instruments.scpi import ScpiDriver, number, word
from certify.model.base import Floats
from certify.model.quantities import format_hz

_RESET_S = 30.0
_SOURCE_DBM = -10.0
_IF_BANDWIDTH_HZ = 1e3
_FREQUENCY_SLACK_HZ = 1.0
# An unswept trace reads -200 dB.
_POSSIBLE_DB = (-199.0, 100.0)


class SweptNetworkAnalyzer(ScpiDriver, ABC):
    axis_query: str
    trace_query: str

    start_hz = number("SENS1:FREQ:STAR", "Start frequency.")
    stop_hz = number("SENS1:FREQ:STOP", "Stop frequency.")
    points = number("SENS1:SWE:POIN", "Trace points.")
    if_bandwidth_hz = number("SENS1:BAND", "IF bandwidth.")
    source_dbm = number("SOUR1:POW", "Level at port 1.")
    output = word("OUTP", "The source.")
    continuous = word("INIT1:CONT", "Whether it sweeps without end.")
    trace_format = word("CALC1:FORM", "What the trace shows.")
    byte_order = word("FORM:BORD", "NORM is big-endian.")

    @abstractmethod
    def preset_to_s21(self) -> None:
        """One channel, with S21 as its selected trace and the source off."""

    def prepare(self) -> dict[str, Any]:
        self.profile.refuse_other_channels()
        self.link.write("*CLS")
        self.preset_to_s21()
        self.switch("continuous", False)
        self.choose("trace_format", "MLOG")
        # 32 bits would round a frequency at 8 GHz to 512 Hz.
        self.command("FORM REAL,64")
        self.choose("byte_order", "SWAP")
        self.source_dbm = _SOURCE_DBM
        self.if_bandwidth_hz = _IF_BANDWIDTH_HZ
        return {}

    def release(self) -> None:
        self.link.write("*CLS")
        self.switch("output", False)

    def s21_db(self, start_hz: float, stop_hz: float, points: int) -> tuple[Floats, Floats]:
        points = self._set_sweep(start_hz, stop_hz, points)
        try:
            self.switch("output", True)
            # Retrace and band switching can double the stated time.
            self.command("INIT1:IMM", extra_s=2 * self.query_number("SENS1:SWE:TIME?") + 1)
            frequencies_hz = self._values(self.axis_query, points)
            levels_db = self._values(self.trace_query, points)
            self.link.check_errors()
        except BaseException:
            with suppress(InstrumentError):
                self.release()
            raise
        self.release()
        if not np.allclose(frequencies_hz[0], start_hz, rtol=0, atol=_FREQUENCY_SLACK_HZ):
            raise self.link.fault(f"the trace begins at {frequencies_hz[0]:g} Hz")
        possible = (levels_db > _POSSIBLE_DB[0]) & (levels_db < _POSSIBLE_DB[1])
        if not possible.all():
            raise self.link.fault(f"the trace holds {levels_db[~possible][0]:g}, which is no S21")
        return frequencies_hz, levels_db

    def _set_sweep(self, start_hz: float, stop_hz: float, points: int) -> int:
        # Whichever way it moves, one of the first two pushes the other edge along.
        self.stop_hz = stop_hz
        self.start_hz = start_hz
        self.stop_hz = stop_hz
        self.points = points
        for setting, asked_hz in (("start_hz", start_hz), ("stop_hz", stop_hz)):
            found_hz = self.read_number(setting)
            if not abs(found_hz - asked_hz) <= _FREQUENCY_SLACK_HZ:
                raise self.link.refusal(
                    f"it cannot tune to {format_hz(asked_hz)} and reads back {format_hz(found_hz)}"
                )
        return round(self.read_number("points"))

    def _values(self, query: str, points: int) -> Floats:
        block = self.link.query_block(query, expected_bytes=8 * points)
        return np.frombuffer(block, dtype="<f8").astype(np.float64)


class KeysightPna(SweptNetworkAnalyzer):
    axis_query = "CALC1:X?"
    trace_query = "CALC1:DATA? FDATA"

    continuous = word("INIT:CONT", "Of the whole instrument, so it takes no channel's number.")

    def preset_to_s21(self) -> None:
        self.command("SYST:FPR", extra_s=_RESET_S)
        self.command("DISP:WIND1:STAT ON", 'CALC1:PAR:DEF:EXT "m","S21"')
        self.switch("output", False)
        self.command('DISP:WIND1:TRAC1:FEED "m"', 'CALC1:PAR:SEL "m"')


class RohdeSchwarzZnb(SweptNetworkAnalyzer):
    axis_query = "CALC1:DATA:STIM?"
    trace_query = "CALC1:DATA? FDAT"

    def preset_to_s21(self) -> None:
        self.command("*RST", extra_s=_RESET_S)
        self.switch("output", False)
        self.command('CALC1:PAR:MEAS "Trc1","S21"')
