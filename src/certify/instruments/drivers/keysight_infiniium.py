"""Keysight Infiniium real-time oscilloscopes (UXR, Z, V, S and 90000 series)."""

from dataclasses import replace
from typing import Any

from certify.instruments.drivers.oscilloscope import RealTimeOscilloscope, Record
from certify.instruments.drivers.probing import ask_if_known
from certify.instruments.scpi import number, word
from certify.model.waveforms import Capture

_HOLE = 31232
_CLIPPED_HIGH = 32256
_CLIPPED_LOW = 31744


class KeysightInfiniium(RealTimeOscilloscope):
    rate_header = "ACQ:SRAT"
    points_header = "ACQ:POIN"
    acquisition_modes = ("RTIM", "PDET")

    acquisition = word("ACQ:MODE", "Real time, or peak detection.")
    byte_order = word("WAV:BYT", "Of the waveform's codes.")
    sweep = word("TRIG:SWE", "AUTO runs free when no trigger comes.")
    left_edge_s = number("TIM:POS", "The screen's left edge, from the trigger.")

    @property
    def _channel(self) -> str:
        return f"CHAN{self.profile.channel or 1}"

    def prepare(self) -> dict[str, Any]:
        self.link.bare_error_codes = True
        # Until this, a reply may begin with its header.
        self.link.write("SYST:HEAD OFF")
        return super().prepare()

    def set_dialect_defaults(self) -> dict[str, Any]:
        channel = self._channel
        self.command("SYST:HEAD OFF", "STOP", f"{channel}:DISP ON", f"{channel}:OFFS 0")
        # The fastest models have no other input.
        self.accepts(f"{channel}:INP DC50")
        self.command("ACQ:AVER OFF", "ACQ:INT OFF", "TIM:REF LEFT", f"TRIG:EDGE:SOUR {channel}")
        self.command(f"WAV:SOUR {channel}", "WAV:FORM WORD", "WAV:STR OFF")
        self.choose("byte_order", "LSBF")
        min_step = self.find_min_step()
        return {"min_step": min_step, "bandwidth": f"{self.query_number('ACQ:BAND?'):.0f} Hz"}

    def set_screen(self, peak_v: float) -> float:
        return self.set_number(f"{self._channel}:RANG", 2 * peak_v) / 2

    def take_record(self, capture: Capture, record_s: float) -> None:
        self.set_number("TIM:RANG", record_s)
        self.left_edge_s = -capture.pretrigger_s
        if capture.trigger_v is None:
            self.choose("sweep", "AUTO")
            self.command(f"DIG {self._channel}", extra_s=2 * record_s)
            return
        self.choose("sweep", "TRIG")
        self.command(
            f"TRIG:LEV {self._channel},{capture.trigger_v:.6g}",
            f"TRIG:EDGE:SLOP {'NEG' if capture.trigger_v < 0 else 'POS'}",
        )
        # Reading clears what an earlier acquisition left.
        self.query_number("ADER?")
        self.command("SING")
        self.wait_for_record(lambda: bool(self.query_number("ADER?")), record_s, "STOP")

    def read_record(self) -> Record:
        codes = self.read_codes("WAV:DATA?", self.query_number("WAV:POIN?"))
        scale = (self.query_number(f"WAV:{name}?") for name in ("XINC", "YINC", "YOR"))
        step_s, volts_per_code, origin_v = scale
        record = Record(codes, step_s, volts_per_code, origin_v, _HOLE)
        # Newer software says whether it clipped. If not, the two codes are ordinary samples.
        clipping = ask_if_known(self.link, "WAV:CLIP?")
        if clipping is not None and clipping.upper() == "NONE":
            return record
        return replace(
            record, clipped_high=_CLIPPED_HIGH, clipped_low=_CLIPPED_LOW, flagged=bool(clipping)
        )
