"""Rohde & Schwarz FSW, FSV, FSVA and FSV3000 analyzers, in Spectrum mode."""

from typing import Any

from certify.instruments.drivers.iq_analyzer import SweptIqAnalyzer
from certify.instruments.drivers.probing import OFF, ON, ask_if_known, has_option, reads_as
from certify.instruments.drivers.rs_iq import RohdeSchwarzIqMode
from certify.instruments.drivers.rs_transducers import switch_off_transducers
from certify.instruments.drivers.screenshots import rohde_schwarz_screen
from certify.instruments.scpi import number, word
from certify.model.sweeps import UNALIGNED, UNLOCKED

# STAT:QUES:POW: RF overload, IF overload, input cut off. Bit 1 is an old FSV's underload.
_OVERLOADED = 1 << 0 | 1 << 2 | 1 << 3
_INPUT_CUT_OFF = 1 << 3
# A query and its bit for a sweep too fast. The summary can stay set after a passing state.
_TOO_FAST_NOW = "STAT:QUES:TIME:COND?", 1 << 1
_TOO_FAST_SUMMARY = "STAT:QUES:COND?", 1 << 2
# STAT:QUES, whose summary of the frequency register is lost with *CLS.
_UNCAL, _FREQUENCY_SUMMARY = 1 << 8, 1 << 5
_FREQUENCY_QUERY = "STAT:QUES:FREQ:COND?"
_VIDEO_FILTERS_HZ = (
    *(step * 10.0**power for power in range(7) for step in (1, 2, 3, 5)),
    *(10e6, 20e6, 28e6, 40e6, 50e6, 80e6),
)
# No source gives the YIG preselector's width, so the filters of option B8 are used without it.
_PRESELECTED_HZ = 28e6
# The widest filter, by model and option.
_WIDEST_FILTERS_HZ = (80e6, 40e6, 28e6, 20e6, 10e6)
_DISPLAY_RANGE_DB = 100.0
# The channel's type, or its preset name.
_SPECTRUM = ("SAN", "SPECTRUM")


class RohdeSchwarzFsw(SweptIqAnalyzer):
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

    video_filter_hz = number("BAND:VID", "Video bandwidth.")

    preselector = word("INP:FILT:YIG", "The YIG filter, which keeps images out.")

    watched = (*SweptIqAnalyzer.watched, "trace_mode", "sweep_type", "preselector")
    count_setting = "sweep_count"
    neutral = {
        "INST?": _SPECTRUM,
        "DISP:WIND:TRAC:Y:RLEV:OFFS?": 0.0,
        "CORR:TRAN:ACT?": ("",),
        "CORR:FRES:USER:STAT?": OFF,
        "INP:IMP?": 50.0,
        "FREQ:OFFS?": 0.0,
        "BWID:TYPE?": ("NORM",),
        "BWID:VID:TYPE?": ("LIN",),
    }

    _cut_off = _tells_frequency = _switches_preselector = False
    _too_fast = _TOO_FAST_SUMMARY
    _widest_hz = _WIDEST_FILTERS_HZ[0]

    @property
    def vbw_hz(self) -> float:
        return self.read_number("video_filter_hz")

    @vbw_hz.setter
    def vbw_hz(self, vbw_hz: float) -> None:
        # A step that it lacks, or one out of range, may leave the last sweep's filter in place.
        vbw_hz = next(
            (step for step in _VIDEO_FILTERS_HZ if step >= 0.9 * vbw_hz), _VIDEO_FILTERS_HZ[-1]
        )
        if vbw_hz > self._widest_hz:
            self.video_filter_hz = self._widest_hz
        self.video_filter_hz = vbw_hz

    def enter_spectrum_mode(self) -> None:
        """*RST closes every other channel, and `reset` sees to the one that it leaves."""

    def make_iq_mode(self) -> RohdeSchwarzIqMode:
        return RohdeSchwarzIqMode(self)

    def reset(self) -> None:
        super().reset()
        # The preset mode is itself a setting.
        mode = ask_if_known(self.link, "INST?")
        if mode and not mode.strip("'\"").upper().startswith(_SPECTRUM):
            self.command("INST:SEL SAN", extra_s=30.0)
        # At once, since an antenna factor locks the level's unit.
        switch_off_transducers(self)

    def set_dialect_defaults(self) -> None:
        # Blocks are little-endian, and there is no command to change that.
        self.command("FORM REAL,32", f"DISP:TRAC:Y {_DISPLAY_RANGE_DB:g}")
        # The preset takes FFT where it is faster, and an FFT does not dwell on bursts.
        self.choose("sweep_type", "SWE")
        # A model that lacks one of these has nothing to switch off.
        for command in (
            "MIX:STAT OFF",
            "CORR:FRES:USER:STAT OFF",
            "INP:IMP 50",
            "DISP:WIND:TRAC:Y:RLEV:OFFS 0",
            "FREQ:OFFS 0",
            "BWID:TYPE NORM",
            "BWID:VID:TYPE LIN",
        ):
            self.accepts(command)
        known = ask_if_known(self.link, _TOO_FAST_NOW[0]) is not None
        self._too_fast = _TOO_FAST_NOW if known else _TOO_FAST_SUMMARY
        self._tells_frequency = ask_if_known(self.link, _FREQUENCY_QUERY) is not None

    def find_preamp(self) -> bool:
        self.attenuation_db = 30
        return has_option(self, "INP:GAIN:STAT")

    def find_mixer(self) -> bool:
        return has_option(self, "MIX:STAT")

    def widest_rbw(self) -> str:
        """A bandwidth that is out of range may be ignored, and not moved to the nearest."""
        for rbw_hz in _WIDEST_FILTERS_HZ:
            self.rbw_hz = rbw_hz
            self._widest_hz = self.read_number("rbw_hz")
            if self._widest_hz >= rbw_hz:
                break
        return f"{self._widest_hz:.0f} Hz"

    def find_options(self) -> dict[str, Any]:
        widest = self.widest_rbw()
        self._switches_preselector = False
        if self._widest_hz > _PRESELECTED_HZ and reads_as(self.link, "INP:FILT:YIG", ON + OFF):
            self.accepts("INP:FILT:YIG OFF")
            self._switches_preselector = reads_as(self.link, "INP:FILT:YIG", OFF)
            self.accepts("INP:FILT:YIG ON")
            if not self._switches_preselector:
                widest = f"{_PRESELECTED_HZ:.0f} Hz"
        return {"max_rbw": widest}

    def select_preselector(self, rbw_hz: float) -> None:
        self._chosen.pop("preselector", None)
        # A mixer's IF enters behind it.
        if self._switches_preselector and not (self._has_mixer and self.read_input()[0]):
            self.switch("preselector", rbw_hz <= _PRESELECTED_HZ)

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
        if self.read_word("mixer") not in ON:
            return None, False
        return self.read_word("mixer_band"), self.read_word("signal_id") == "AUTO"

    def reconnect_input(self) -> None:
        if self._cut_off:
            self.command("INP:ATT:PROT:RES")

    def restart_hold(self, count: int) -> None:
        self.reconnect_input()
        self.sweep_count = count
        if self.read_number("sweep_count") != count:
            raise self.link.refusal(f"it does not take a sweep count of {count}")
        # INIT itself clears a held trace.
        self.choose("trace_mode", "MAXH" if count > 1 else "WRIT")

    def set_video_trigger(self, level_dbm: float, pretrigger_s: float) -> bool:
        self.choose("trigger_source", "VID")
        below_top_db = self.read_number("reference_dbm") - level_dbm
        self.trigger_level_percent = min(max(1 - below_top_db / _DISPLAY_RANGE_DB, 0), 1) * 100
        self.trigger_offset_s = -pretrigger_s
        return True

    def screenshot(self) -> bytes:
        picture = rohde_schwarz_screen(self)
        self.check_still_shown()
        return picture

    def read_alerts(self) -> tuple[str, ...]:
        status = int(self.query_number("STAT:QUES:COND?"))
        tells = self._tells_frequency
        unlocked = self.query_number(_FREQUENCY_QUERY) if tells else status & _FREQUENCY_SUMMARY
        return (UNALIGNED,) * bool(status & _UNCAL) + (UNLOCKED,) * bool(unlocked)

    def read_warnings(self) -> tuple[bool, bool]:
        latched = int(self.query_number("STAT:QUES:POW:EVEN?"))
        present = int(self.query_number("STAT:QUES:POW:COND?"))
        self._cut_off = bool(present & _INPUT_CUT_OFF)
        query, bit = self._too_fast
        return bool((latched | present) & _OVERLOADED), bool(int(self.query_number(query)) & bit)
