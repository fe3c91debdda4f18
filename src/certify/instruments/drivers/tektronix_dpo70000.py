"""Tektronix DPO70000, DSA70000 and MSO70000 real-time oscilloscopes."""

from typing import Any

import numpy as np

from certify.instruments.drivers.oscilloscope import DIVISIONS, RealTimeOscilloscope, Record
from certify.instruments.scpi import word
from certify.model.waveforms import Capture

# *ESR?: query, device, execution and command errors.
_ERROR_BITS = 0b111100
_FULL_SCALE = 127 * 256


class TektronixDpo70000(RealTimeOscilloscope):
    rate_header = "HOR:MODE:SAMPLER"
    points_header = "HOR:MODE:RECO"
    acquisition_modes = ("SAM", "PEAK")

    acquisition = word("ACQ:MOD", "Plain sampling, or peak detection.")
    encoding = word("DAT:ENC", "SRI is signed and little-endian.")
    trigger_mode = word("TRIG:A:MOD", "AUTO runs free when no trigger comes.")

    @property
    def _channel(self) -> str:
        return f"CH{self.profile.channel or 1}"

    def check_set_errors(self) -> list[str]:
        """It has no SCPI error queue, and moves a value into range without complaint."""
        command = self.link.last_command
        if int(self.query_number("*ESR?")) & _ERROR_BITS:
            events = self.link.query("ALLEV?")
            self.link.last_command = command
            raise self.link.refusal(f"the instrument reports {events[:200]}")
        return []

    def check_command_errors(self) -> None:
        self.check_set_errors()

    def prepare(self) -> dict[str, Any]:
        # Until this, every reply begins with its header. It outlives *RST.
        self.link.write("HEAD OFF")
        return super().prepare()

    def set_dialect_defaults(self) -> dict[str, Any]:
        channel = self._channel
        self.command("ACQ:STATE 0", "ACQ:STOPA SEQ", "HOR:MODE MAN", "HOR:ROLL OFF")
        self.command(f"SEL:{channel} ON", f"{channel}:OFFS 0", f"{channel}:POS 0")
        self.command(f"{channel}:TER 50", f"TRIG:A:EDGE:SOU {channel}", f"DAT:SOU {channel}")
        # In delay mode the trigger is held in the middle of the record.
        self.command("HOR:DEL:MOD OFF")
        # Equivalent time would pass for a faster converter.
        self.command("ACQ:SAMP RT")
        self.choose("encoding", "SRI")
        self.command("WFMO:BYT_N 2", "DAT:STAR 1")
        min_step = self.find_min_step()
        return {"min_step": min_step, "bandwidth": f"{self.query_number(f'{channel}:BAN?'):.0f} Hz"}

    def set_screen(self, peak_v: float) -> float:
        return self.set_number(f"{self._channel}:SCA", 2 * peak_v / DIVISIONS) * DIVISIONS / 2

    def take_record(self, capture: Capture, record_s: float) -> None:
        percent = 100 * min(capture.pretrigger_s / record_s, 1)
        if abs((found := self.set_number("HOR:POS", percent)) - percent) > 1:
            raise self.link.refusal(f"it puts the trigger at {found:g} %, not {percent:.3g} %")
        self.choose("trigger_mode", "AUTO" if capture.trigger_v is None else "NORM")
        if capture.trigger_v is not None:
            self.set_number("TRIG:A:LEV", capture.trigger_v)
            self.command(f"TRIG:A:EDGE:SLO {'FALL' if capture.trigger_v < 0 else 'RIS'}")
        self.command("ACQ:STATE 1")

        def done() -> bool:
            if capture.trigger_v is None:
                # A single sequence waits for a trigger even in the automatic mode.
                self.command("TRIG FORC")
            return not self.query_number("ACQ:STATE?")

        self.wait_for_record(done, record_s, "ACQ:STATE 0")

    def read_record(self) -> Record:
        self.command(f"DAT:STOP {self.query_number(f'{self.points_header}?'):.0f}")
        codes = self.read_codes("CURV?", self.query_number("WFMO:NR_P?"))
        scale = (self.query_number(f"WFMO:{name}?") for name in ("XINCR", "YMULT", "YOFF", "YZERO"))
        step_s, volts_per_code, offset, zero_v = scale
        # No code marks clipping, so the converter's last ones count as that.
        codes = np.clip(codes, -_FULL_SCALE, _FULL_SCALE)
        origin_v = zero_v - offset * volts_per_code
        return Record(codes, step_s, volts_per_code, origin_v, None, _FULL_SCALE, -_FULL_SCALE)
