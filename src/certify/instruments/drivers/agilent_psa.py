"""Agilent PSA spectrum analyzers (E4440A to E4448A), in Spectrum Analysis mode."""

from dataclasses import replace
from typing import Any

import numpy as np

from certify.instruments.drivers.calibrators import AGILENT_REFERENCE
from certify.instruments.drivers.keysight_analyzer import KeysightAnalyzer
from certify.instruments.drivers.probing import OFF, ON, has_option, reads_as
from certify.instruments.scpi import word
from certify.model.stimulus import Tone
from certify.model.sweeps import FrontEnd, RawTrace, Sweep

# The first IF and the final IF report to different registers.
_OVERLOAD_BITS = {"STAT:QUES:POW": 1 << 6, "STAT:QUES:INT": 1 << 4}
# STAT:QUES:INT:UNC
_TOO_FAST = 1 << 0


class AgilentPsa(KeysightAnalyzer):
    detector = word("DET", "Detector of every trace.")
    averaging = word("AVER:STAT", "Trace averaging.")
    trace_mode = word("TRAC1:MODE", "Whether sweeps write to the trace.")
    scale = word("DISP:WIND:TRAC:Y:SPAC", "Logarithmic or linear.")

    watched = (*KeysightAnalyzer.watched, "trace_mode", "averaging", "average_type", "sweep_type")
    neutral = {
        "INST:SEL?": ("SA",),
        "DISP:WIND:TRAC:Y:RLEV:OFFS?": 0.0,
        "CORR:OFFS?": 0.0,
        "CORR:CSET:ALL?": OFF,
        "FREQ:OFFS?": 0.0,
    }

    def reset(self) -> None:
        super().reset()
        self.choose("feed", "RF")
        self._switch_off_corrections()

    def clear_conversion_loss(self) -> None:
        self._switch_off_corrections()

    def _switch_off_corrections(self) -> None:
        self.accepts("CORR:CSET:ALL OFF")
        if reads_as(self.link, "CORR:CSET:ALL", ON):
            raise self.link.refusal("it does not switch off its amplitude corrections")

    def set_dialect_defaults(self) -> None:
        self.command("FORM REAL,32", "DISP:WIND:TRAC:Y:RLEV:OFFS 0")
        self.choose("byte_order", "SWAP")
        self.choose("scale", "LOG")
        self.choose("sweep_type", "SWE")
        self.switch("averaging", False)
        # The preset averages decibels, which reads noise 2.5 dB low.
        self.choose("average_type", "RMS")
        self.choose("trace_mode", "WRIT")
        # Older firmware lacks some of these.
        for command in ("CORR:OFFS 0", "FREQ:OFFS 0", "SWE:TIME:AUTO:RUL ACC"):
            self.accepts(command)
        self.find_alignment_register()

    def find_preamp(self) -> bool:
        self.attenuation_db = 30
        return has_option(self, "POW:GAIN:STAT")

    def find_options(self) -> dict[str, Any]:
        return {"max_rbw": self.widest_rbw()}

    def select_calibrator(self, on: bool) -> Tone:
        self.choose("feed", "AREF" if on else "RF")
        return AGILENT_REFERENCE

    def acquire(self, sweep: Sweep, front_end: FrontEnd) -> RawTrace:
        """Its max hold counts no sweeps and survives a restart, so the maximum is taken here."""
        single = replace(sweep, count=1)
        held = super().acquire(single, front_end)
        for _ in range(sweep.count - 1):
            trace = super().acquire(single, front_end)
            held = replace(
                held,
                levels_dbm=np.maximum(held.levels_dbm, trace.levels_dbm),
                overloaded=held.overloaded or trace.overloaded,
                uncalibrated=held.uncalibrated or trace.uncalibrated,
                alerts=tuple(dict.fromkeys(held.alerts + trace.alerts)),
            )
        return replace(held, sweep=replace(held.sweep, count=sweep.count))

    def restart_hold(self, count: int) -> None:
        self.choose("trace_mode", "WRIT")

    def set_free_run(self) -> None:
        super().set_free_run()
        self.accepts("TRIG:OFFS:STAT OFF")

    def set_video_trigger(self, level_dbm: float, pretrigger_s: float) -> bool:
        self.choose("trigger_source", "VID")
        self.trigger_level_dbm = level_dbm
        return self.accepts(f"TRIG:OFFS {-pretrigger_s:.12g}") and self.accepts("TRIG:OFFS:STAT ON")

    def read_warnings(self) -> tuple[bool, bool]:
        # Every event register is read, since that is what clears it.
        overloads = [
            int(self.query_number(f"{register}:{part}?")) & bit
            for register, bit in _OVERLOAD_BITS.items()
            for part in ("EVEN", "COND")
        ]
        return any(overloads), bool(int(self.query_number("STAT:QUES:INT:UNC:COND?")) & _TOO_FAST)
