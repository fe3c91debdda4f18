"""Keysight 86100D and N1000A sampling oscilloscopes, through FlexDCA."""

import math
from typing import Any

from certify.instruments.drivers.oscilloscope import DIVISIONS, Oscilloscope, Record
from certify.instruments.scpi import word
from certify.model.waveforms import Capture

_VERTICAL_DIVISIONS = 8
# Modules name their bandwidths differently.
_BANDWIDTHS = ("BAND1", "BAND2", "BAND3", "BAND4", "HIGH")
# One sample to a trigger, and a sensor triggers only during its bursts.
_SLOWEST_SAMPLES_PER_S = 2000.0


class KeysightDca(Oscilloscope):
    """The record begins the instrument's least delay after the trigger: nothing lies before."""

    byte_order = word("SYST:BORD", "Of the waveform's codes.")
    trigger_source = word("TRIG:SOUR", "FPAN is the front panel's input.")

    @property
    def _channel(self) -> str:
        """The bench file's `channel` is a slot, and its `device` a full name such as 1B."""
        return f"CHAN{self.profile.device or f'{self.profile.channel or 1}A'}"

    def set_dialect_defaults(self) -> dict[str, Any]:
        channel = self._channel
        self.command("SYST:MODE OSC", extra_s=10.0)
        self.command("ACQ:STOP", f"{channel}:DISP ON", f"{channel}:YOFF 0", f"WAV:SOUR {channel}")
        # The reset may leave these otherwise. A model that lacks one has nothing to set.
        for command in ("TRIG:SOUR:AUT OFF", "TRIG:PLOC OFF", "ACQ:RSP RLEN"):
            self.accepts(command)
        # Averaging would cancel a carrier that is not locked to the trigger.
        self.command("ACQ:SMO NONE", "ACQ:RLEN:MODE MAN")
        self.choose("trigger_source", "FPAN")
        self.choose("byte_order", "LEND")
        self._bandwidth_hz(max(_BANDWIDTHS, key=self._bandwidth_hz))
        return {"bandwidth": f"{self.query_number(f'{channel}:BAND:FREQ?'):.0f} Hz"}

    def _bandwidth_hz(self, name: str) -> float:
        """Selects it. Zero where the module has none of that name."""
        known = self.accepts(f"{self._channel}:BAND {name}")
        return self.query_number(f"{self._channel}:BAND:FREQ?") if known else 0.0

    def set_screen(self, peak_v: float) -> float:
        half = _VERTICAL_DIVISIONS / 2
        return self.set_number(f"{self._channel}:YSC", peak_v / half) * half

    def acquire(self, capture: Capture) -> None:
        screen_s = self.set_number("TIM:SCAL", capture.time_s / DIVISIONS) * DIVISIONS
        points = self.set_number("ACQ:RLEN", math.ceil(screen_s / capture.step_s))
        self.command("ACQ:CDIS")
        # Reading clears what an earlier acquisition left.
        self.query_number("*ESR?")
        self.link.write("ACQ:SING;*OPC")
        self.wait_for_record(
            lambda: bool(int(self.query_number("*ESR?")) & 1),
            points / _SLOWEST_SAMPLES_PER_S,
            "ACQ:STOP",
        )

    def read_record(self) -> Record:
        def encoding(name: str) -> float:
            return self.query_number(f"WAV:YFOR:WORD:ENC:{name}?")

        return Record(
            self.read_codes("WAV:YFOR:WORD:YDAT?"),
            self.query_number("WAV:YFOR:XINC?"),
            encoding("YINC"),
            encoding("YOR"),
            hole=round(encoding("HOLE")),
            clipped_high=round(encoding("CHIG")),
            clipped_low=round(encoding("CLOW")),
        )
