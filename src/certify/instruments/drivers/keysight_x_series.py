"""Keysight X-Series signal analyzers (N9000 to N9042), in Spectrum Analyzer mode."""

import math
import re
from dataclasses import replace
from typing import Any

from certify.instruments.drivers.analyzer_replies import CLEARED
from certify.instruments.drivers.calibrators import XSeriesCalibrator
from certify.instruments.drivers.iq_analyzer import SweptIqAnalyzer
from certify.instruments.drivers.keysight_analyzer import KeysightAnalyzer
from certify.instruments.drivers.keysight_iq import KeysightIqMode
from certify.instruments.drivers.probing import OFF, ON, ask_if_known, has_option, reads_as
from certify.instruments.drivers.screenshots import x_series_screen
from certify.instruments.link import QueuedError
from certify.instruments.roles import AnalyzerAbilities
from certify.instruments.scpi import UNDEFINED_HEADER, number, word
from certify.model.sweeps import FrontEnd, RawTrace, Sweep

# STAT:QUES:INT
_UNCALIBRATED = 1 << 3
_OVERLOADED = 1 << 4 | 1 << 5
# STAT:QUES:INT:UNC
_CAUSES_QUERY = "STAT:QUES:INT:UNC:COND?"
_SIGNAL_ID_ON = 1 << 1
# "Meas Uncal" begins and ends between two settings. What counts is the flag after the sweep.
_UNCAL_EVENTS = (301, 1301)
_ALIGNMENT_CONDITIONS = range(1, 100)
_LOW_BAND_HZ = 3.6e9
# The EXA's filters above 3 MHz are specified to 1 dB only. The CXA and MXA are treated alike.
_COARSE_WIDE_FILTERS = re.compile(r",\s*N90[0-2]\d", re.IGNORECASE)
# The reference level of a CXA or an EXA ends at +23 dBm.
_LOW_REFERENCE = re.compile(r",\s*N90[01]0", re.IGNORECASE)
# STAT:OPER
_SWEEPING_OR_ARMED = 1 << 3 | 1 << 5


class KeysightXSeries(KeysightAnalyzer, SweptIqAnalyzer, XSeriesCalibrator):
    detector = word("DET:TRAC1", "Detector of trace 1.")
    trace_type = word("TRAC1:TYPE", "Clear/write or max hold.")
    hold_count = number("AVER:COUN", "Sweeps in one max-hold run.")

    watched = (*SweptIqAnalyzer.watched, "trace_type", "average_type", "sweep_type")
    count_setting = "hold_count"
    neutral = {
        "INST:SEL?": ("SA",),
        "DISP:WIND:TRAC:Y:RLEV:OFFS?": 0.0,
        "CORR:SA:GAIN?": 0.0,
        "CORR:CSET:ALL?": OFF,
        "CORR:NOIS:FLO?": OFF,
        "FREQ:OFFS?": 0.0,
        "BAND:SHAP?": ("GAUS",),
        "BAND:TYPE?": ("DB3",),
    }
    least_sweep_time_s = 0.02
    # Bands that the 11970 series lacks have presets under other names.
    band_names = {"E": "NE", "F": "NF", "D": "ND", "G": "NG"}

    _tells_causes = _low_band_preamp = False

    def take_condition(self, error: QueuedError) -> bool:
        return error.code in _UNCAL_EVENTS or super().take_condition(error)

    def is_condition(self, error: QueuedError) -> bool:
        cleared = CLEARED < error.code < 2 * CLEARED
        return cleared or error.code in _ALIGNMENT_CONDITIONS or super().is_condition(error)

    def make_iq_mode(self) -> KeysightIqMode:
        return KeysightIqMode(self)

    def reset(self) -> None:
        super().reset()
        # These outlive *RST, and come first since an antenna correction locks the level's unit.
        self.accepts("FEED RF")
        self._switch_off("CORR:CSET:ALL", "amplitude corrections")
        self._switch_off("FEED:AREF", "calibrator, which takes the input's place", ("REF", "COMB"))
        self._switch_off(
            "CORR:NOIS:FLO", "noise floor extension, which subtracts noise from the trace"
        )

    def _switch_off(self, header: str, what: str, on: tuple[str, ...] = ON) -> None:
        """A model that lacks it has nothing to switch off."""
        self.accepts(f"{header} OFF")
        if reads_as(self.link, header, on):
            raise self.link.refusal(f"it does not switch off its {what}")

    def set_dialect_defaults(self) -> None:
        self.command("CONF:SAN:NDEF", "FORM REAL,32")
        self.switch("continuous", False)
        self.choose("byte_order", "SWAP")
        self.choose("sweep_type", "SWE")
        # The preset averages decibels, which reads noise 2.5 dB low.
        self.choose("average_type", "RMS")
        # Input settings outlive *RST. A model that lacks one has nothing to switch off.
        for command in (
            "CORR:SA:GAIN 0",
            "DISP:WIND:TRAC:Y:RLEV:OFFS 0",
            "FREQ:OFFS 0",
            "BAND:SHAP GAUS",
            "BAND:TYPE DB3",
            "SWE:TIME:AUTO:RUL ACC",
            "DISP:WIND:TRAC:Y:PDIV 10",
        ):
            self.accepts(command)
        self._tells_causes = ask_if_known(self.link, _CAUSES_QUERY) is not None
        self.find_alignment_register()

    def find_preamp(self) -> bool:
        self.attenuation_db = 30
        found = has_option(self, "POW:GAIN:STAT")
        if found:
            self.accepts("POW:GAIN:BAND FULL")
            self._low_band_preamp = reads_as(self.link, "POW:GAIN:BAND", ("LOW",))
            self.switch("preamp", False)
        return found

    def find_options(self) -> dict[str, Any]:
        identity = self.link.query("*IDN?")
        found = {"max_rbw": "3 MHz" if _COARSE_WIDE_FILTERS.search(identity) else self.widest_rbw()}
        if _LOW_REFERENCE.search(identity):
            found["max_reference"] = "23 dBm"
        return found | self._find_coarse_attenuator()

    def _find_coarse_attenuator(self) -> dict[str, str]:
        """An EXA or CXA without the fine-step option would round 4 dB down to none."""
        for attenuation_db in (32, 34):
            self.attenuation_db = attenuation_db
            if self.read_number("attenuation_db") == attenuation_db:
                return {}
        return {"attenuation_step": "10 dB"}

    def clear_conversion_loss(self) -> None:
        self._switch_off("CORR:CSET:ALL", "amplitude corrections, conversion loss among them")
        self.link.write("CORR:SA:GAIN 0")
        self.link.check_errors(tolerated=(UNDEFINED_HEADER,))

    def restart_hold(self, count: int) -> None:
        self.hold_count = count
        if self.read_number("hold_count") != count:
            raise self.link.refusal(f"it does not take a hold count of {count}")
        # Only choosing the type again clears a held trace.
        self.choose("trace_type", "MAXH" if count > 1 else "WRIT")

    def set_video_trigger(self, level_dbm: float, pretrigger_s: float) -> bool:
        self.choose("trigger_source", "VID")
        self.trigger_level_dbm = level_dbm
        delay = f"TRIG:VID:DEL {-pretrigger_s:.12g}"
        return self.accepts(delay) and self.accepts("TRIG:VID:DEL:STAT ON")

    def acquire(self, sweep: Sweep, front_end: FrontEnd) -> RawTrace:
        if (
            sweep.detector == "rms"
            and not sweep.zero_span
            and sweep.time_s < self.least_sweep_time_s
        ):
            # An RMS point averages over its own dwell, so the longer sweep gets more points.
            steps = math.ceil(self.least_sweep_time_s / sweep.step_s)
            points = AnalyzerAbilities(**self.profile.abilities).points_for(steps + 1)
            sweep = replace(sweep, points=points, time_s=(points - 1) * sweep.step_s)
        trace = super().acquire(sweep, front_end)
        if self._low_band_preamp and trace.sweep.stop_hz > _LOW_BAND_HZ:
            return replace(trace, front_end=replace(trace.front_end, preamp=False))
        return trace

    def run_sweeps(self, expected_s: float) -> None:
        super().run_sweeps(expected_s)
        self.wait_for_sweeps(
            lambda: not int(self.query_number("STAT:OPER:COND?")) & _SWEEPING_OR_ARMED, expected_s
        )

    def screenshot(self) -> bytes:
        picture = x_series_screen(self)
        self.check_still_shown()
        return picture

    def read_warnings(self) -> tuple[bool, bool]:
        latched = int(self.query_number("STAT:QUES:INT:EVEN?"))
        present = int(self.query_number("STAT:QUES:INT:COND?"))
        uncalibrated = bool(present & _UNCALIBRATED)
        if uncalibrated and self._tells_causes:
            # Signal identification raises the summary bit too, and a passing state leaves it set.
            uncalibrated = bool(int(self.query_number(_CAUSES_QUERY)) & ~_SIGNAL_ID_ON)
        return bool((latched | present) & _OVERLOADED), uncalibrated
