"""What swept analyzers have in common. A vendor's driver fills in its dialect."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from certify.instruments.drivers.analyzer_replies import AnalyzerReplies
from certify.instruments.drivers.neutral_settings import Neutral, NeutralSettings, changed
from certify.instruments.drivers.probing import ON, ask_if_known
from certify.instruments.link import LONGEST_WAIT_S, Link
from certify.instruments.polling import wait_until
from certify.instruments.profiles import Profile
from certify.instruments.scpi import checked_number, number, word
from certify.model.quantities import format_s
from certify.model.sweeps import Detector, FrontEnd, RawTrace, Sweep

_NO_TRIGGER = "It waits for a trigger: check that the DUT transmits."
_SLOW = "If it is only slow, raise its 'timeout' in the bench file."
_SWEEP_TRIES = 3
_LEAST_SPAN_HZ = 300.0
_RESET_S = 20.0
_WIDEST_RBW_HZ = 80e6
SAFE_FRONT_END = FrontEnd(reference_dbm=0.0, attenuation_db=20.0)


def _shape(sweep: Sweep) -> tuple[object, ...]:
    """What need not be sent again when only the frequencies or the time change."""
    return sweep.zero_span, sweep.rbw_hz, sweep.vbw_hz, sweep.points


class SweptAnalyzer(AnalyzerReplies, ABC):
    trace_query = "TRAC? TRACE1"
    start_command = "INIT:IMM"
    detectors: dict[Detector, str] = {"peak": "POS", "sample": "SAMP", "rms": "RMS"}
    # Read again after each sweep: those of these words that the dialect chooses, the setting
    # that counts a hold's sweeps, and whichever of the neutral settings the model has.
    watched: tuple[str, ...] = ("level_unit", "continuous", "trigger_source", "detector")
    count_setting = ""
    neutral: Neutral = {}
    # Under this, a swept level is outside the model's specification.
    least_sweep_time_s = 0.0

    start_hz = number("FREQ:STAR", "Start frequency.")
    stop_hz = number("FREQ:STOP", "Stop frequency.")
    center_hz = number("FREQ:CENT", "Centre frequency.")
    span_hz = number("FREQ:SPAN", "Span; 0 shows level against time.")
    rbw_hz = number("BAND", "Resolution bandwidth.")
    vbw_hz = number("BAND:VID", "Video bandwidth.")
    points = number("SWE:POIN", "Trace points.")
    sweep_time_s = number("SWE:TIME", "Time of one sweep.")
    reference_dbm = number("DISP:WIND:TRAC:Y:RLEV", "Reference level.")
    continuous = word("INIT:CONT", "Whether it sweeps without end.")
    level_unit = word("UNIT:POW", "Unit of the trace.")
    trigger_source = word("TRIG:SOUR", "What starts a sweep.")
    attenuation_db: Any
    preamp: Any

    def __init__(self, link: Link, profile: Profile) -> None:
        super().__init__(link, profile)
        profile.refuse_other_channels()
        self._has_preamp = self._has_mixer = self._auto_time = False
        self._chosen: dict[str, tuple[str, ...]] = {}
        self._neutral = NeutralSettings(link, {})
        # Of the run that is about to start. Infinite where it waits for a trigger.
        self.ends_within_s = math.inf
        self._asked: tuple[Sweep, FrontEnd] | None = None
        self._in_effect: tuple[Sweep, FrontEnd] | None = None
        self._previous_block = b""
        self._pretrigger_s = 0.0

    @abstractmethod
    def enter_spectrum_mode(self) -> None: ...

    @abstractmethod
    def set_dialect_defaults(self) -> None:
        """Swept, Gaussian filter, no offset or transducer, little-endian 32-bit traces."""

    @abstractmethod
    def restart_hold(self, count: int) -> None:
        """Makes the next run `count` sweeps in max hold, on a cleared trace."""

    @abstractmethod
    def set_video_trigger(self, level_dbm: float, pretrigger_s: float) -> bool:
        """Whether the sweep begins `pretrigger_s` before the trigger, and not at it."""

    @abstractmethod
    def read_warnings(self) -> tuple[bool, bool]:
        """Overload, and a sweep too fast, now or at any time since the last call."""

    def read_alerts(self) -> tuple[str, ...]:
        """What it says against its levels just now, such as that it needs aligning."""
        return ()

    def select_preselector(self, rbw_hz: float) -> None:
        """For a model whose preselector is narrower than its widest filter."""

    def set_free_run(self) -> None:
        self.choose("trigger_source", "IMM")

    def reconnect_input(self) -> None:
        """For a model that cuts its input off after an overload."""

    def find_mixer(self) -> bool:
        """A dialect that finds one also overrides `select_input` and `read_input`."""
        return False

    def select_input(self, mixer_band: str | None, suppress_images: bool) -> None:
        """The RF input, or a mixer with no conversion loss of the instrument's own."""

    def read_input(self) -> tuple[str | None, bool]:
        """The mixer's band, and whether signal identification is on."""
        return None, False

    def find_options(self) -> dict[str, Any]:
        """Further abilities that depend on what is fitted."""
        return {}

    def widest_rbw(self) -> str:
        """A bandwidth that it lacks is moved to the nearest that it has."""
        self.rbw_hz = _WIDEST_RBW_HZ
        return f"{self.read_number('rbw_hz'):.0f} Hz"

    def prepare(self) -> dict[str, Any]:
        self._asked = self._in_effect = None
        self._chosen.clear()
        self.link.write("*CLS")
        self.enter_spectrum_mode()
        self.reset()
        self.switch("continuous", False)
        self.choose("level_unit", "DBM")
        self.set_dialect_defaults()
        self._has_preamp = self.find_preamp()
        self._has_mixer = self.find_mixer()
        self._neutral = NeutralSettings.known_to(self.link, self.neutral)
        found = {"preamp": self._has_preamp, "external_mixer": self._has_mixer}
        return found | self.find_options()

    def reset(self) -> None:
        self.command("*RST", extra_s=_RESET_S)

    def find_preamp(self) -> bool:
        return False

    def release(self) -> None:
        """The next person's signal must not meet a bare mixer."""
        if self._asked is not None:
            self._in_effect = None
            self._abort()
            self._set_front_end(SAFE_FRONT_END)
            self.select_preselector(0.0)
            # Only now, so that a release that broke off is tried again.
            self._asked = None

    def _abort(self) -> None:
        self.link.write("ABOR")
        self.link.errors()

    def choose(self, setting: str, choice: str, *aliases: str) -> None:
        super().choose(setting, choice, *aliases)
        if setting in self.watched:
            self._chosen[setting] = (choice, *aliases)

    def acquire(self, sweep: Sweep, front_end: FrontEnd) -> RawTrace:
        for _ in range(_SWEEP_TRIES):
            trace, passed = self._sweep_once(sweep, front_end)
            if not passed or trace.overloaded or trace.alerts:
                return trace
        return replace(trace, alerts=passed)

    def _sweep_once(self, sweep: Sweep, front_end: FrontEnd) -> tuple[RawTrace, tuple[str, ...]]:
        """The trace, and the conditions that arose or cleared while it was taken."""
        actual, actual_front_end = self._configure(sweep, front_end)
        self.restart_hold(sweep.count)
        self.read_warnings()
        alerts_before = self.read_alerts()
        self.conditions.clear()
        # Identification sweeps once on each side of the oscillator.
        expected_s = actual.time_s * sweep.count * (2 if actual_front_end.suppress_images else 1)
        self.ends_within_s = expected_s if sweep.trigger_dbm is None else math.inf
        self.run_sweeps(expected_s)
        block = self.link.query_block(self.trace_query, expected_bytes=4 * actual.points)
        levels_dbm = self._levels(block)
        # Some firmware reports completion at once. Noise never repeats itself to the bit.
        if block == self._previous_block and np.ptp(levels_dbm) > 0:
            raise self.link.fault("the sweep was reported done, but the trace is the previous one")
        self._previous_block = block
        overloaded, uncalibrated = self.read_warnings()
        alerts, errors = self.read_alerts(), self.link.errors()
        # Some models queue an overload as an error too; the caller ranges and repeats.
        overloaded |= self.queued_overload()
        passed = (*alerts_before, *map(str, self.conditions[:1]))
        actual = self._read_back(sweep, actual, actual_front_end)
        if errors and not (overloaded or uncalibrated):
            raise self.link.refusal(f"during the sweep, the instrument reported {errors[0]}")
        return RawTrace(
            actual, actual_front_end, levels_dbm, overloaded, uncalibrated, alerts
        ), passed

    def check_still_shown(self) -> None:
        """Raises unless the last sweep's trace and settings are still those on the screen."""
        if self._asked is None or self._in_effect is None:
            raise self.link.refusal("it shows no sweep")
        if self.link.query_block(self.trace_query) != self._previous_block:
            raise self.link.fault("the trace has changed since the sweep", "Leave the panel alone.")
        self._read_back(self._asked[0], *self._in_effect)

    def run_sweeps(self, expected_s: float) -> None:
        """Polls, since only a device clear frees a waiting query, and a raw socket has none."""
        link = self.link
        # Reading clears what an earlier run left.
        self.query_number("*ESR?")
        link.write(f"{self.start_command};*OPC")
        self.wait_for_sweeps(
            lambda: bool(int(self.query_number("*ESR?", link.alignment_s)) & 1), expected_s
        )

    def wait_for_sweeps(self, done: Callable[[], bool], expected_s: float) -> None:
        # Retrace and band switching can double the stated time.
        allowed_s = min(2 * expected_s, LONGEST_WAIT_S) + self.link.timeout_s
        triggered = math.isinf(self.ends_within_s)
        allowed_s += 0.0 if triggered else self.link.alignment_s
        if not wait_until(done, allowed_s):
            cause = f"the sweep does not end: no answer in {format_s(allowed_s)} said that it had"
            raise self.link.fault(cause, _NO_TRIGGER if triggered else _SLOW)

    def _read_back(self, asked: Sweep, actual: Sweep, front_end: FrontEnd) -> Sweep:
        """After the trace is read: it counts only if nothing that it depends on has changed."""
        self._in_effect = None
        self._neutral.check()
        for setting, words in self._chosen.items():
            if not (found := self.read_word(setting)).startswith(words):
                raise changed(self.link, setting, found[:60], words[0])
        held = self.count_setting and asked.count > 1
        if held and (count := self.read_number(self.count_setting)) != asked.count:
            raise changed(self.link, self.count_setting, f"{count:g}", asked.count)
        latest = self._read_settings(asked)
        if not asked.zero_span and latest.time_s >= asked.time_s and self._auto_time:
            # An automatic time may be an estimate until the sweep has run.
            actual = replace(actual, time_s=latest.time_s)
        for before, after in ((actual, latest), (front_end, self._read_front_end())):
            for setting, value in vars(after).items():
                if value != getattr(before, setting):
                    raise changed(self.link, setting, value, getattr(before, setting))
        self._in_effect = actual, front_end
        return actual

    def _configure(self, sweep: Sweep, front_end: FrontEnd) -> tuple[Sweep, FrontEnd]:
        if self._asked != (sweep, front_end) or self._in_effect is None:
            # After a set-up that failed half-way, nothing is known to be in place.
            previous, before = (self._asked, self._in_effect) if self._in_effect else (None, None)
            self._asked, self._in_effect = (sweep, front_end), None
            same_input = previous is not None and previous[1] == front_end
            if not same_input:
                self._set_front_end(front_end)
            kept = same_input and previous is not None and _shape(previous[0]) == _shape(sweep)
            self._set_sweep(sweep, with_shape=not kept)
            # Settings are coupled, so they are read only once all are made.
            actual = self._read_sweep(sweep)
            if kept and before is not None and _shape(actual) != _shape(before[0]):
                self._set_sweep(sweep, with_shape=True)
                actual = self._read_sweep(sweep)
            found = self._read_front_end()
            if front_end.mixer_band is None and found.attenuation_db != front_end.attenuation_db:
                # Refused once, it would stay wrong for every later sweep.
                self._set_front_end(front_end)
                found = self._read_front_end()
            self._in_effect = actual, found
        return self._in_effect

    def _set_front_end(self, front_end: FrontEnd) -> None:
        self._set_input(front_end)
        # A mixer's IF enters behind the attenuator and the preamplifier.
        if front_end.mixer_band is None:
            self._set_rf_gain(front_end)
        self.reference_dbm = front_end.reference_dbm

    def _set_input(self, front_end: FrontEnd) -> None:
        band = front_end.mixer_band
        if band is not None and not self._has_mixer:
            raise self.link.refusal(f"it has no input for the external {band}-band mixer")
        # The RF input has no images to suppress.
        wanted = band, band is not None and front_end.suppress_images
        if self._has_mixer and self.read_input() != wanted:
            self.select_input(*wanted)
            if (found := self.read_input()) != wanted:
                raise self.link.refusal(
                    f"the mixer band and signal identification were set to {wanted}, "
                    f"but read back as {found}"
                )

    def _set_rf_gain(self, front_end: FrontEnd) -> None:
        if self._has_preamp and not front_end.preamp:
            self.switch("preamp", False)
        # Attenuation first: the highest reference level depends on it.
        self.attenuation_db = front_end.attenuation_db
        if self._has_preamp and front_end.preamp:
            self.switch("preamp", True)

    def _set_sweep(self, sweep: Sweep, with_shape: bool) -> None:
        # A video trigger exists in zero span only.
        self.set_free_run()
        if sweep.zero_span:
            self.span_hz = 0
            self.center_hz = sweep.start_hz
        else:
            # Whichever way it moves, one of the first two pushes the other edge along.
            self.stop_hz = sweep.stop_hz
            self.start_hz = sweep.start_hz
            self.stop_hz = sweep.stop_hz
            self._reach_for(sweep)
        if with_shape:
            self.select_preselector(sweep.rbw_hz)
            self.rbw_hz = sweep.rbw_hz
            self.vbw_hz = sweep.vbw_hz
            self.points = sweep.points
        self.choose("detector", self.detectors[sweep.detector])
        self._set_sweep_time(sweep)
        self._pretrigger_s = sweep.pretrigger_s
        if sweep.trigger_dbm is not None and not self.set_video_trigger(
            sweep.trigger_dbm, sweep.pretrigger_s
        ):
            self._pretrigger_s = 0.0

    def _reach_for(self, sweep: Sweep) -> None:
        """A stop frequency beyond the model's range may be refused, and not clipped."""
        if self.read_number("stop_hz") >= sweep.stop_hz - 1:
            return
        if (reply := ask_if_known(self.link, "FREQ:STOP? MAX")) is not None:
            self.stop_hz = highest_hz = min(checked_number(self.link, reply), sweep.stop_hz)
            self.start_hz = min(sweep.start_hz, highest_hz - _LEAST_SPAN_HZ)

    def _set_sweep_time(self, sweep: Sweep) -> None:
        # A time that is too short is accepted and reads low, so ask for the shortest good one.
        time_s = sweep.time_s
        if not sweep.zero_span:
            time_s = max(time_s, self.least_sweep_time_s)
            self.command("SWE:TIME:AUTO ON")
        self._auto_time = not sweep.zero_span and self.read_number("sweep_time_s") >= time_s
        if not self._auto_time:
            self.sweep_time_s = time_s

    def _read_settings(self, asked: Sweep) -> Sweep:
        if asked.zero_span:
            center_hz, span_hz = self.read_number("center_hz"), self.read_number("span_hz")
            start_hz, stop_hz = center_hz - span_hz / 2, center_hz + span_hz / 2
        else:
            start_hz, stop_hz = self.read_number("start_hz"), self.read_number("stop_hz")
        return replace(
            asked,
            start_hz=start_hz,
            stop_hz=stop_hz,
            rbw_hz=self.read_number("rbw_hz"),
            vbw_hz=self.read_number("vbw_hz"),
            points=round(self.read_number("points")),
            time_s=self.read_number("sweep_time_s"),
            pretrigger_s=self._pretrigger_s,
        )

    def _read_sweep(self, asked: Sweep) -> Sweep:
        actual = self._read_settings(asked)
        start_hz, stop_hz = actual.start_hz, actual.stop_hz
        if min(actual.rbw_hz, actual.time_s, actual.points - 1) <= 0 or stop_hz < start_hz:
            raise self.link.fault(f"the settings read back as impossible: {actual}")
        # A sweep that is wider than asked dwells less on each emission, and reads a mean low.
        slack_hz = 0.0 if asked.zero_span else (asked.band.width_hz + asked.rbw_hz) / 100
        if stop_hz - start_hz > asked.band.width_hz + slack_hz:
            raise self.link.fault(
                f"the span was set to {asked.band.width_hz:g} Hz, but reads back as "
                f"{stop_hz - start_hz:g} Hz",
                "Check that the bench file names the right driver.",
            )
        return actual

    def _read_front_end(self) -> FrontEnd:
        band, suppressed = self.read_input() if self._has_mixer else (None, False)
        if band is not None:
            return FrontEnd(self.read_number("reference_dbm"), 0.0, False, band, suppressed)
        return FrontEnd(self.read_number("reference_dbm"), *self._read_rf_gain())

    def _read_rf_gain(self) -> tuple[float, bool]:
        return (
            self.read_number("attenuation_db"),
            self._has_preamp and self.read_word("preamp") in ON,
        )
