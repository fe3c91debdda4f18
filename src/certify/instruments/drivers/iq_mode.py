"""What analyzers' I/Q modes have in common. A vendor's module fills in its dialect."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from certify.instruments.drivers.neutral_settings import Neutral, NeutralSettings, changed
from certify.instruments.drivers.probing import ask_if_known
from certify.instruments.roles import AnalyzerAbilities
from certify.model.iq import IqCapture, IqRecord
from certify.model.sweeps import FrontEnd

if TYPE_CHECKING:
    from certify.instruments.drivers.swept_analyzer import SweptAnalyzer

RATE_PER_BANDWIDTH = 1.25
MODE_SWITCH_S = 30.0
_STANDARD_BANDWIDTH_HZ = 10e6
_PROCESSING_S_PER_SAMPLE = 1e-6
_DELAY_TOLERANCE_S = 1e-6
# Replies are rounded to about this share of their value.
_ROUNDING = 1e-6
# 50 dBm, which no input survives.
_IMPOSSIBLE_MW = 1e5


class IqMode(ABC):
    """The analyzer's driver switches to it and back, and sets the attenuator."""

    # The power at 50 ohms of a sample of 1 V.
    mw_per_square_volt: float
    option_bandwidths_hz: Mapping[str, float]
    # Read again after each capture.
    neutral: Neutral = {}

    def __init__(self, analyzer: "SweptAnalyzer") -> None:
        self.analyzer, self.link = analyzer, analyzer.link
        self.set_number = analyzer.set_number
        reply = ask_if_known(self.link, "*OPT?") or ""
        self.options = set(re.findall(r"[A-Z0-9]+", reply.upper()))
        self._max_samples = AnalyzerAbilities(**analyzer.profile.abilities).max_iq_samples
        self._previous_block = b""
        self._neutral: NeutralSettings | None = None

    @abstractmethod
    def is_fitted(self) -> bool:
        """Asked in the spectrum mode."""

    @abstractmethod
    def enter(self) -> None:
        """Single captures, a flat passband, no offset, little-endian 32-bit pairs."""

    @abstractmethod
    def leave(self) -> None:
        """Back to the spectrum mode, even if `enter` broke off."""

    @abstractmethod
    def set_reference(self, reference_dbm: float) -> float: ...

    @abstractmethod
    def set_record(self, capture: IqCapture) -> float:
        """Sets the bandwidth and the length, and returns the bandwidth as read back."""

    @abstractmethod
    def set_trigger(self, level_dbm: float, delay_s: float) -> tuple[float, float]:
        """Returns both as read back."""

    @abstractmethod
    def set_free_run(self) -> None: ...

    @abstractmethod
    def fetch(self) -> tuple[float, bytes]:
        """The sample rate and the samples of the last capture."""

    @property
    def bandwidth_hz(self) -> float:
        fitted = (hz for name, hz in self.option_bandwidths_hz.items() if name in self.options)
        return max(fitted, default=_STANDARD_BANDWIDTH_HZ)

    def check(self, capture: IqCapture, front_end: FrontEnd) -> None:
        """Before anything is switched."""
        if front_end.mixer_band is not None:
            raise self.link.refusal("I/Q is not captured through an external mixer")
        if not 0 < capture.bandwidth_hz <= self.bandwidth_hz:
            raise self.link.refusal(
                f"it captures up to {self.bandwidth_hz / 1e6:g} MHz of I/Q, "
                f"not {capture.bandwidth_hz / 1e6:g} MHz"
            )
        if not 0 < (count := round(_samples(capture))) <= self._max_samples:
            raise self.link.refusal(f"it captures 1 to {self._max_samples} samples, not {count}")

    def capture(self, asked: IqCapture, front_end: FrontEnd) -> IqRecord:
        analyzer, actual = self.analyzer, self._configure(asked)
        self._neutral = self._neutral or NeutralSettings.known_to(self.link, self.neutral)
        analyzer.read_warnings()
        analyzer.conditions.clear()
        analyzer.ends_within_s = asked.time_s if asked.trigger_dbm is None else math.inf
        processing_s = _samples(asked) * _PROCESSING_S_PER_SAMPLE
        analyzer.run_sweeps(asked.time_s + abs(actual.delay_s) + processing_s)
        rate_hz, block = self.fetch()
        samples = self._scaled(block)
        if rate_hz < actual.bandwidth_hz or len(samples) < asked.time_s * rate_hz * (1 - _ROUNDING):
            raise self.link.fault(f"{len(samples)} samples at {rate_hz:g} Hz do not hold {asked}")
        overloaded, _ = analyzer.read_warnings()
        errors = self.link.errors()
        overloaded |= analyzer.queued_overload()
        if analyzer.conditions and not overloaded:
            raise self.link.fault(f"during the capture, it reported {analyzer.conditions[0]}")
        self._neutral.check()
        if (center_hz := analyzer.query_number("FREQ:CENT?")) != actual.center_hz:
            raise changed(self.link, "center_hz", center_hz, actual.center_hz)
        if errors and not overloaded:
            raise self.link.refusal(f"during the capture, the instrument reported {errors[0]}")
        actual = replace(actual, time_s=len(samples) / rate_hz)
        return IqRecord(actual, rate_hz, front_end, samples, overloaded)

    def set_word(self, header: str, choice: str, *aliases: str) -> None:
        self.analyzer.command(f"{header} {choice}")
        found = self.link.query(f"{header}?").strip('"+ ').upper()
        if not found.startswith((choice, *aliases)):
            raise self.link.fault(f"{header} was set to {choice}, but reads back {found[:60]!r}")

    def _configure(self, asked: IqCapture) -> IqCapture:
        center_hz = self.set_number("FREQ:CENT", asked.center_hz)
        actual = IqCapture(center_hz, self.set_record(asked), asked.time_s)
        if asked.trigger_dbm is None:
            self.set_free_run()
        else:
            level_dbm, delay_s = self.set_trigger(asked.trigger_dbm, asked.delay_s)
            actual = replace(actual, trigger_dbm=level_dbm, delay_s=delay_s)
        # Any of these would let a peak pass unseen.
        if (
            abs(center_hz - asked.center_hz) > asked.bandwidth_hz / 1000
            or actual.bandwidth_hz < asked.bandwidth_hz * (1 - _ROUNDING)
            or (
                asked.trigger_dbm is not None
                and abs(actual.delay_s - asked.delay_s) > _DELAY_TOLERANCE_S
            )
        ):
            raise self.link.fault(
                f"it was set to {asked}, but reads back as {actual}",
                "Check that this model has the range and the option needed.",
            )
        return actual

    def _scaled(self, block: bytes) -> NDArray[np.complex64]:
        # Some firmware reports completion at once. Noise never repeats itself to the bit.
        if block == self._previous_block:
            raise self.link.fault("the capture was reported done, but holds no new samples")
        self._previous_block = block
        with np.errstate(invalid="ignore", over="ignore"):
            samples = np.frombuffer(block, "<c8") * np.float32(self.mw_per_square_volt**0.5)
            highest = float(np.abs(samples).max())
        if not 0 < highest < _IMPOSSIBLE_MW**0.5:
            raise self.link.fault("the capture holds numbers that are no voltages at an input")
        return np.asarray(samples, dtype=np.complex64)


def _samples(capture: IqCapture) -> float:
    return capture.time_s * capture.bandwidth_hz * RATE_PER_BANDWIDTH
