"""What swept analyzers have in common. A vendor's driver fills in its dialect."""

import re
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certify.instruments.link import Link
from certify.instruments.profiles import Profile
from certify.instruments.scpi import ScpiDriver, number, word
from certify.model.sweeps import Detector, FrontEnd, RawTrace, Sweep

# An unswept trace reads -999 or -1000 dBm, and would pass every upper limit.
_POSSIBLE_DBM = (-400.0, 100.0)
_NO_VALUES = (-999.0, -1000.0)
_NO_VALUE_WORD = re.compile(r"-?9\.91?0*E\+?0?37|-(999|1000)(\.0*)?")
_RESET_S = 20.0
_WIDEST_RBW_HZ = 80e6
SAFE_FRONT_END = FrontEnd(reference_dbm=0.0, attenuation_db=20.0)


def _shape(sweep: Sweep) -> tuple[object, ...]:
    """What need not be sent again when only the frequencies or the time change."""
    return sweep.zero_span, sweep.rbw_hz, sweep.vbw_hz, sweep.points


class SweptAnalyzer(ScpiDriver, ABC):
    trace_query = "TRAC? TRACE1"
    start_command = "INIT:IMM"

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
        self._has_preamp = self._has_mixer = False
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
    def select_detector(self, detector: Detector) -> None: ...

    @abstractmethod
    def restart_hold(self, count: int) -> None:
        """Makes the next run `count` sweeps in max hold, on a cleared trace."""

    @abstractmethod
    def set_video_trigger(self, level_dbm: float, pretrigger_s: float) -> bool:
        """Whether the sweep begins `pretrigger_s` before the trigger, and not at it."""

    @abstractmethod
    def read_warnings(self) -> tuple[bool, bool]:
        """Overload, and a sweep too fast, now or at any time since the last call."""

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
        self.link.write("*CLS")
        self.enter_spectrum_mode()
        self.reset()
        self.switch("continuous", False)
        self.choose("level_unit", "DBM")
        self.set_dialect_defaults()
        self._has_preamp = self.find_preamp()
        self._has_mixer = self.find_mixer()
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
            # Only now, so that a release that broke off is tried again.
            self._asked = None

    def _abort(self) -> None:
        self.link.write("ABOR")
        self.link.errors()

    def read_number(self, setting: str) -> float:
        return self._meant(super().read_number(setting))

    def query_number(self, query: str, extra_s: float = 0.0) -> float:
        return self._meant(super().query_number(query, extra_s))

    def read_word(self, setting: str) -> str:
        found = super().read_word(setting)
        # It would otherwise pass for "off", or for a refusal that is not tried again.
        if _NO_VALUE_WORD.match(found):
            raise self.link.fault(f"{found[:60]} stands for no value")
        return found

    def _meant(self, value: float) -> float:
        if value in _NO_VALUES:
            raise self.link.fault(f"{value:g} stands for no value")
        return value

    def acquire(self, sweep: Sweep, front_end: FrontEnd) -> RawTrace:
        actual, actual_front_end = self._configure(sweep, front_end)
        self.restart_hold(sweep.count)
        self.read_warnings()
        expected_s = actual.time_s * sweep.count
        if actual_front_end.suppress_images:
            # Identification sweeps once on each side of the oscillator.
            expected_s *= 2
        self.run_sweeps(expected_s)
        block = self.link.query_block(self.trace_query, expected_bytes=4 * actual.points)
        levels_dbm = self._levels(block)
        # Some firmware reports completion at once. Noise never repeats itself to the bit.
        if block == self._previous_block and np.ptp(levels_dbm) > 0:
            raise self.link.fault("the sweep was reported done, but the trace is the previous one")
        self._previous_block = block
        overloaded, uncalibrated = self.read_warnings()
        # Some models queue an overload as an error too; the caller ranges and repeats.
        errors = self.link.errors()
        overloaded |= any("overload" in error.text.lower() for error in errors)
        if errors and not (overloaded or uncalibrated):
            raise self.link.refusal(f"during the sweep, the instrument reported {errors[0]}")
        return RawTrace(actual, actual_front_end, levels_dbm, overloaded, uncalibrated)

    def run_sweeps(self, expected_s: float) -> None:
        # Retrace and band switching can double the stated time.
        reply = self.link.query(f"{self.start_command};*OPC?", extra_s=2 * expected_s)
        if reply.lstrip("+") != "1":
            raise self.link.fault(f"{reply[:60]!r} does not mean that the sweep is complete")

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
        if with_shape:
            self.rbw_hz = sweep.rbw_hz
            self.vbw_hz = sweep.vbw_hz
            self.points = sweep.points
        self.select_detector(sweep.detector)
        self._set_sweep_time(sweep)
        self._pretrigger_s = sweep.pretrigger_s
        if sweep.trigger_dbm is not None and not self.set_video_trigger(
            sweep.trigger_dbm, sweep.pretrigger_s
        ):
            self._pretrigger_s = 0.0

    def _set_sweep_time(self, sweep: Sweep) -> None:
        # A time that is too short is accepted and reads low, so ask for the shortest good one.
        if not sweep.zero_span:
            self.command("SWE:TIME:AUTO ON")
            if self.read_number("sweep_time_s") >= sweep.time_s:
                return
        self.sweep_time_s = sweep.time_s

    def _read_sweep(self, asked: Sweep) -> Sweep:
        if asked.zero_span:
            center_hz, span_hz = self.read_number("center_hz"), self.read_number("span_hz")
            start_hz, stop_hz = center_hz - span_hz / 2, center_hz + span_hz / 2
        else:
            start_hz, stop_hz = self.read_number("start_hz"), self.read_number("stop_hz")
        actual = replace(
            asked,
            start_hz=start_hz,
            stop_hz=stop_hz,
            rbw_hz=self.read_number("rbw_hz"),
            vbw_hz=self.read_number("vbw_hz"),
            points=round(self.read_number("points")),
            time_s=self.read_number("sweep_time_s"),
            pretrigger_s=self._pretrigger_s,
        )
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
            self._has_preamp and self.read_word("preamp") in ("1", "ON"),
        )

    def _levels(self, block: bytes) -> NDArray[np.float32]:
        levels = np.frombuffer(block, dtype="<f4")
        with np.errstate(invalid="ignore"):
            impossible = ~((levels > _POSSIBLE_DBM[0]) & (levels < _POSSIBLE_DBM[1]))
            # Watts, or round numbers in the wrong byte order, look like 0 dBm.
            near_zero = (levels != 0) & (np.abs(levels) < 1e-6)
        if impossible.any() or near_zero.mean() > 0.1:
            example = levels[impossible | near_zero][0]
            raise self.link.fault(f"the trace holds {example:g}, which is no level in dBm")
        return levels
