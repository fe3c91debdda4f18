"""Anritsu MS2830A and MS2840A signal analyzers, in their Spectrum Analyzer application."""

from dataclasses import replace

from certify.instruments.drivers.probing import OFF, ON, ask_if_known, has_option, reads_as
from certify.instruments.drivers.swept_analyzer import SweptAnalyzer
from certify.instruments.roles import AnalyzerAbilities
from certify.instruments.scpi import UNDEFINED_HEADER, checked_number, number, word
from certify.model.sweeps import FrontEnd, RawTrace, Sweep

# Queries that may show "Level Over", and its bit. The first that is answered is used.
_LEVEL_OVER = (("STAT:ERR?", 1 << 1), ("STAT:QUES:MEAS:COND?", 1 << 5))
_VIDEO_FILTERS_HZ = (*(step * 10.0**power for power in range(7) for step in (1, 3)), 10e6)
_BRIEF_S = 1.0
_SWITCH_S = 30.0
# What is recorded for a video filter that is off. The X-Series uses the same figure.
_UNFILTERED_HZ = 50e6
_OTHER_TRACES = range(2, 7)


class AnritsuMs2830a(SweptAnalyzer):
    trace_query = "TRAC? TRAC1"

    rbw_hz = number("BAND", "Resolution bandwidth.", "HZ")
    sweep_time_s = number("SWE:TIME", "Time of one sweep.", "S")
    attenuation_db = number("POW:ATT", "Attenuation.", "DB")
    language = word("SYST:LANG", "SCPI, or Native, which has another syntax.")
    preamp = word("POW:GAIN", "Internal preamplifier.")
    detector = word("DET", "Detector.")
    video_filter = word("BAND:VID", "Video bandwidth, or OFF.")
    video_mode = word("BAND:VID:MODE", "Whether the video filter works on decibels or power.")
    scale = word("DISP:WIND:TRAC:Y:SPAC", "On the linear scale a trace is not in dBm.")
    sweep_rule = word("SWE:RUL", "When it may use an FFT.")
    byte_order = word("FORM:BORD", "NORM is big-endian.")
    trace_type = word("TRAC1:TYPE", "Whether sweeps write to the trace.")
    storage = word("TRAC1:STOR:MODE", "Max hold, or none.")
    storage_count = number("AVER:COUN", "Sweeps in one run with storage; 2 at least.")
    triggered = word("TRIG", "Off is free run.")
    trigger_level_dbm = number("TRIG:VID:LEV", "Video trigger level.")

    watched = (
        *SweptAnalyzer.watched,
        "triggered",
        "storage",
        "trace_type",
        "scale",
        "video_mode",
        "sweep_rule",
    )
    count_setting = "storage_count"
    neutral = {
        "INST?": ("SPECT",),
        "DISP:WIND:TRAC:Y:RLEV:OFFS:STAT?": OFF,
        "CORR?": OFF,
        "FREQ:OFFS:STAT?": OFF,
    }

    _level_over = _LEVEL_OVER[0]

    @property
    def vbw_hz(self) -> float:
        found = self.read_word("video_filter")
        return _UNFILTERED_HZ if found == "OFF" else checked_number(self.link, found)

    @vbw_hz.setter
    def vbw_hz(self, vbw_hz: float) -> None:
        # A step that it lacks may leave the last sweep's filter in place.
        steps = (f"{step:.0f}HZ" for step in _VIDEO_FILTERS_HZ if step >= 0.9 * vbw_hz)
        self.video_filter = next(steps, "OFF")

    def enter_spectrum_mode(self) -> None:
        self.choose("language", "SCPI")
        self.link.query("INST SPECT;*OPC?", _SWITCH_S)
        if self.link.errors():
            # An application that is not loaded cannot be selected.
            self.command("INST CONFIG", "SYST:APPL:LOAD SPECT", "INST SPECT", extra_s=_SWITCH_S)

    def reset(self) -> None:
        # *RST would also reset every other application, the built-in generator among them.
        self.command("SYST:PRES", extra_s=_SWITCH_S)

    def set_dialect_defaults(self) -> None:
        self.command("FORM REAL")
        self.link.write("DISP:WIND:TRAC:Y:RLEV:OFFS:STAT OFF")
        self.link.check_errors(tolerated=(UNDEFINED_HEADER,))
        self.choose("byte_order", "SWAP")
        self.choose("scale", "LOG")
        self.choose("sweep_rule", "OSW")
        self.choose("video_mode", "POW")
        self.choose("trace_type", "WRIT")
        # Storage in any trace would make a single sweep a whole run.
        for trace in _OTHER_TRACES:
            self.accepts(f"TRAC{trace}:STOR:MODE OFF")
        # A model that lacks one of these has nothing to switch off.
        for command in ("CORR OFF", "FREQ:OFFS:STAT OFF", "SWE:TIME:AUTO:MODE NORM"):
            self.accepts(command)
        if reads_as(self.link, "CORR", ON):
            raise self.link.refusal("it does not switch off its level correction")
        self._level_over = self._find_level_over()

    def _find_level_over(self) -> tuple[str, int]:
        for query, bit in _LEVEL_OVER:
            if ask_if_known(self.link, query) is not None:
                return query, bit
        raise self.link.refusal("it answers no query that would show an overload")

    def find_preamp(self) -> bool:
        self.attenuation_db = 30
        return has_option(self, "POW:GAIN")

    def acquire(self, sweep: Sweep, front_end: FrontEnd) -> RawTrace:
        # Only certain point counts exist.
        points = AnalyzerAbilities(**self.profile.abilities).points_for(sweep.points)
        trace = super().acquire(replace(sweep, points=points), front_end)
        if sweep.count > 1 and (done := self.query_number("TRAC:SWE:COUN?")) < sweep.count:
            raise self.link.fault(f"it held only {done:g} of {sweep.count} sweeps")
        return trace

    def restart_hold(self, count: int) -> None:
        # Passing through OFF clears a held trace, whether or not a new run does.
        self.choose("storage", "OFF")
        if count > 1:
            self.storage_count = count
            if self.read_number("storage_count") != count:
                raise self.link.refusal(f"it does not take a storage count of {count}")
            self.choose("storage", "MAXH")

    def set_free_run(self) -> None:
        self.switch("triggered", False)

    def set_video_trigger(self, level_dbm: float, pretrigger_s: float) -> bool:
        self.choose("trigger_source", "VID")
        self.switch("triggered", True)
        self.trigger_level_dbm = level_dbm
        return self.accepts(f"TRIG:VID:DEL {-pretrigger_s:.12g}S")

    def run_sweeps(self, expected_s: float) -> None:
        # Only a device clear frees it from *WAI, so that is kept for runs that soon end anyway.
        waits = self.ends_within_s <= _BRIEF_S
        start = f"INIT:MODE:SING;{'*WAI;' * waits}:INIT:SWP?"
        extra_s = self.link.alignment_s
        if self.query_number(start, extra_s + 2 * expected_s * waits):
            self.wait_for_sweeps(lambda: not self.query_number("INIT:SWP?", extra_s), expected_s)

    def read_warnings(self) -> tuple[bool, bool]:
        """It has no known flag for a sweep too fast, but is never set under its auto time."""
        query, bit = self._level_over
        return bool(int(self.query_number(query)) & bit), False
