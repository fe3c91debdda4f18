"""Rohde & Schwarz FSW, FSV, FSVA and FSV3000 analyzers, in Spectrum mode."""

from typing import Any

from certify.instruments.drivers.swept_analyzer import SweptAnalyzer
from certify.instruments.scpi import number, word
from certify.model.sweeps import Detector

# STAT:QUES:POW: RF overload, IF overload, input cut off. Bit 1 is an old FSV's underload.
_OVERLOADED = 1 << 0 | 1 << 2 | 1 << 3
_INPUT_CUT_OFF = 1 << 3
# STAT:QUES
_SWEEP_TOO_FAST = 1 << 2
_DISPLAY_RANGE_DB = 100.0


class RohdeSchwarzFsw(SweptAnalyzer):
    start_command = "INIT"

    attenuation_db = number("INP:ATT", "Mechanical attenuation.")
    preamp = word("INP:GAIN:STAT", "Internal preamplifier.")
    detector = word("DET", "Detector of trace 1.")
    trace_mode = word("DISP:TRAC1:MODE", "Clear/write or max hold.")
    sweep_count = number("SWE:COUN", "Sweeps in one run.")
    sweep_type = word("SWE:TYPE", "Swept or FFT.")
    trigger_level_percent = number("TRIG:LEV:VID", "Video trigger, as a height in the diagram.")
    trigger_offset_s = number("TRIG:HOLD", "Negative to see before the trigger.")
    mixer = word("MIX:STAT", "Whether the external mixer is the input.")
    mixer_band = word("MIX:HARM:BAND", "Waveguide band of the external mixer.")
    mixer_loss_db = number("MIX:LOSS", "Average conversion loss, in place of a table.")
    signal_id = word("MIX:SIGN", "AUTO leaves the cleaned result in trace 1.")

    _cut_off = False

    def enter_spectrum_mode(self) -> None:
        """*RST closes every other channel and leaves one in Spectrum mode."""

    def set_dialect_defaults(self) -> None:
        # Blocks are little-endian, and there is no command to change that.
        self.command("FORM REAL,32", f"DISP:TRAC:Y {_DISPLAY_RANGE_DB:g}")
        # The preset takes FFT where it is faster, and an FFT does not dwell on bursts.
        self.choose("sweep_type", "SWE")
        # A model that lacks one of these has nothing to switch off.
        for command in (
            "MIX:STAT OFF",
            "CORR:TRAN OFF",
            "DISP:WIND:TRAC:Y:RLEV:OFFS 0",
            "FREQ:OFFS 0",
            "BWID:TYPE NORM",
            "BWID:VID:TYPE LIN",
        ):
            self.accepts(command)

    def find_preamp(self) -> bool:
        self.attenuation_db = 30
        found = self.accepts("INP:GAIN:STAT ON")
        if found:
            self.switch("preamp", False)
        return found

    def find_mixer(self) -> bool:
        found = self.accepts("MIX:STAT ON")
        if found:
            self.switch("mixer", False)
        return found

    def find_options(self) -> dict[str, Any]:
        return {"max_rbw": self.widest_rbw()}

    def select_input(self, mixer_band: str | None, suppress_images: bool) -> None:
        if mixer_band is None:
            self.choose("signal_id", "OFF", "0")
            self.switch("mixer", False)
            return
        self.switch("mixer", True)
        self.mixer_band = mixer_band
        # Each band keeps its own loss, through a preset too. Only some have a second range.
        self.mixer_loss_db = 0
        self.accepts("MIX:LOSS:HIGH 0")
        if loss_db := self.read_number("mixer_loss_db"):
            raise self.link.refusal(f"it keeps a conversion loss of {loss_db:g} dB")
        self.choose("signal_id", *(("AUTO",) if suppress_images else ("OFF", "0")))

    def read_input(self) -> tuple[str | None, bool]:
        if self.read_word("mixer") not in ("1", "ON"):
            return None, False
        return self.read_word("mixer_band"), self.read_word("signal_id") == "AUTO"

    def select_detector(self, detector: Detector) -> None:
        self.choose("detector", {"peak": "POS", "sample": "SAMP", "rms": "RMS"}[detector])

    def restart_hold(self, count: int) -> None:
        if self._cut_off:
            self.command("INP:ATT:PROT:RES")
        self.sweep_count = count
        if self.read_number("sweep_count") != count:
            raise self.link.refusal(f"it does not take a sweep count of {count}")
        # INIT itself clears a held trace.
        self.choose("trace_mode", "MAXH" if count > 1 else "WRIT")

    def set_video_trigger(self, level_dbm: float, pretrigger_s: float) -> None:
        self.choose("trigger_source", "VID")
        below_top_db = self.read_number("reference_dbm") - level_dbm
        self.trigger_level_percent = min(max(1 - below_top_db / _DISPLAY_RANGE_DB, 0), 1) * 100
        self.trigger_offset_s = -pretrigger_s

    def read_warnings(self) -> tuple[bool, bool]:
        latched = int(self.query_number("STAT:QUES:POW:EVEN?"))
        present = int(self.query_number("STAT:QUES:POW:COND?"))
        self._cut_off = bool(present & _INPUT_CUT_OFF)
        summary = int(self.query_number("STAT:QUES:COND?"))
        return bool((latched | present) & _OVERLOADED), bool(summary & _SWEEP_TOO_FAST)
