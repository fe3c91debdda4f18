"""What oscilloscopes have in common. A vendor's driver fills in its dialect."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certify.errors import InstrumentError
from certify.instruments.polling import wait_until
from certify.instruments.scpi import ScpiDriver
from certify.model.quantities import format_s
from certify.model.waveforms import Capture, Waveform

# From this step on, a real-time oscilloscope keeps the extreme of each step, so that no pulse
# falls between samples. Its converter is a hundred times faster, or more.
PEAK_DETECT_FROM_S = 1e-9
DIVISIONS = 10
_RESET_S = 30.0
# Read-backs have fewer digits than the settings.
_ROUNDING = 1e-4
_RATE_TRIES = 8


@dataclass(frozen=True, eq=False)
class Record:
    """Samples as sent, and what they mean. Dialects with no such code leave it None."""

    codes: NDArray[np.int16]
    step_s: float
    volts_per_code: float
    origin_v: float
    hole: int | None = None
    clipped_high: int | None = None
    clipped_low: int | None = None
    # The instrument itself says that it clipped.
    flagged: bool = False

    def waveform(self, peak_v: float) -> Waveform:
        volts = self.codes * self.volts_per_code + self.origin_v
        # The code for "clipped low" can be a large positive number.
        meanings = (self.hole, np.nan), (self.clipped_high, peak_v), (self.clipped_low, -peak_v)
        for code, meaning_v in meanings:
            if code is not None:
                volts[self.codes == code] = meaning_v
        clipped = self.flagged or bool((np.abs(volts) >= peak_v * (1 - _ROUNDING)).any())
        return Waveform(volts.clip(-peak_v, peak_v).astype(np.float32), self.step_s, clipped)


class Oscilloscope(ScpiDriver, ABC):
    @abstractmethod
    def set_dialect_defaults(self) -> dict[str, Any]:
        """One channel at 50 ohms, little-endian 16-bit codes. Returns the abilities found."""

    @abstractmethod
    def set_screen(self, peak_v: float) -> float:
        """Returns the screen's edge as read back."""

    @abstractmethod
    def acquire(self, capture: Capture) -> None:
        """Sets the time base and the trigger, and takes one record."""

    @abstractmethod
    def read_record(self) -> Record: ...

    def prepare(self) -> dict[str, Any]:
        self.link.write("*CLS")
        self.command("*RST", extra_s=_RESET_S)
        return self.set_dialect_defaults()

    def release(self) -> None:
        """It has no output, and no setting protects its input."""

    def capture(self, capture: Capture) -> Waveform:
        peak_v = self.set_screen(capture.peak_v)
        self.acquire(capture)
        record = self.read_record()
        self.check_command_errors()
        if min(peak_v, record.step_s, record.volts_per_code) <= 0:
            raise self.link.fault("the waveform's scale reads back as zero or less")
        held_s = (len(record.codes) + 1) * record.step_s
        if max(record.step_s / capture.step_s, capture.time_s / held_s) > 1 + _ROUNDING:
            raise self.link.refusal(
                f"it records {format_s(held_s)} in steps of {format_s(record.step_s)}, where "
                f"{format_s(capture.time_s)} in steps of {format_s(capture.step_s)} are needed"
            )
        waveform = record.waveform(peak_v)
        if np.isnan(waveform.volts).all():
            raise self._no_trigger()
        return waveform

    def wait_for_record(self, done: Callable[[], bool], expected_s: float, stop: str) -> None:
        """Polls, since a blocked query would hang the instrument until a trigger came."""
        if not wait_until(done, 2 * expected_s + self.link.timeout_s):
            self.command(stop)
            raise self._no_trigger()

    def read_codes(self, query: str, points: float | None = None) -> NDArray[np.int16]:
        data = self.link.query_block(query, None if points is None else 2 * round(points))
        if not data or len(data) % 2:
            raise self.link.fault(f"a block of {len(data)} bytes is no waveform")
        return np.frombuffer(data, dtype="<i2")

    def _no_trigger(self) -> InstrumentError:
        return InstrumentError(
            f"The {self.link.name} at {self.link.resource} saw no trigger. Check that the DUT "
            "transmits, and that its signal, and its trigger output where one is used, are cabled."
        )


class RealTimeOscilloscope(Oscilloscope):
    rate_header: str
    points_header: str
    acquisition: Any
    # The words for plain sampling and for peak detection.
    acquisition_modes: tuple[str, str]

    @abstractmethod
    def take_record(self, capture: Capture, record_s: float) -> None:
        """Sets the trigger and its place in the record, and waits for one."""

    def find_min_step(self) -> str:
        return f"{1e9 / self.set_number(self.rate_header, 1e12):.9f} ns"

    def capture(self, capture: Capture) -> Waveform:
        if capture.step_s < PEAK_DETECT_FROM_S:
            self.choose("acquisition", self.acquisition_modes[0])
            return super().capture(capture)
        self.choose("acquisition", self.acquisition_modes[1])
        # The lowest and the highest of each step come as two samples.
        both = super().capture(replace(capture, step_s=capture.step_s / 2))
        first, second = both.volts[:-1:2], both.volts[1::2]
        extremes = np.where((np.abs(first) > np.abs(second)) | np.isnan(second), first, second)
        return Waveform(extremes, 2 * both.step_s, both.clipped)

    def acquire(self, capture: Capture) -> None:
        # A rate is moved to the nearest that exists, which may be too slow.
        for attempt in range(_RATE_TRIES):
            rate_hz = self.set_number(self.rate_header, 1.25**attempt / capture.step_s)
            if rate_hz * capture.step_s > 1 - _ROUNDING:
                break
        if rate_hz <= 0:
            raise self.link.fault("the sample rate reads back as zero or less")
        points = self.set_number(self.points_header, 2 * math.ceil(capture.time_s * rate_hz / 2))
        self.take_record(capture, points / rate_hz)
