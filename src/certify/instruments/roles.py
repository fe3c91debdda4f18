"""What the bench may ask of each kind of instrument, whoever made it."""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

from pydantic import Field

from certify.model.base import FileModel, Floats
from certify.model.iq import IqCapture, IqRecord
from certify.model.quantities import Dbm, Decibels, Hertz, Seconds
from certify.model.stimulus import Polarization, Tone
from certify.model.sweeps import FrontEnd, RawTrace, Sweep
from certify.model.waveforms import Capture, Waveform


class Driver(Protocol):
    """Made from a `Link` and a `Profile`."""

    def prepare(self) -> dict[str, Any]:
        """Brings it to a known state, and returns the abilities found beyond its profile's."""

    def release(self) -> None:
        """Leaves it safe: outputs off, inputs protected."""


class AnalyzerAbilities(FileModel):
    min_points: int = 101
    max_points: int = 10_001
    # Where not empty, only these point counts exist.
    point_counts: tuple[int, ...] = ()
    max_sweep_time_s: Seconds = Field(1000.0, alias="max_sweep_time")
    attenuation_step_db: Decibels = Field(10.0, alias="attenuation_step")
    max_attenuation_db: Decibels = Field(60.0, alias="max_attenuation")
    max_reference_dbm: Dbm = Field(30.0, alias="max_reference")
    # The filter's noise bandwidth over its -3 dB width.
    noise_bandwidth_factor: float = 1.064
    max_rbw_hz: Hertz = Field(8e6, alias="max_rbw")
    # The widest I/Q capture; None where the driver or the instrument has none.
    iq_bandwidth_hz: Hertz | None = Field(None, alias="iq_bandwidth")
    max_iq_samples: int = 2_000_000
    external_mixer: bool = False
    # Whether its driver has a `screenshot` that this model knows the commands of.
    screenshots: bool = False
    preamp: bool = False
    preamp_gain_db: Decibels = Field(30.0, alias="preamp_gain")

    def points_for(self, wanted: int) -> int:
        """The fewest available that are no fewer, or else the most there are."""
        points = min(max(wanted, self.min_points), self.max_points)
        return min((count for count in self.point_counts if count >= points), default=points)


class Analyzer(Driver, Protocol):
    def acquire(self, sweep: Sweep, front_end: FrontEnd) -> RawTrace:
        """One run of `sweep.count` sweeps in max hold, from a cleared trace."""


class IqAnalyzer(Analyzer, Protocol):
    """One whose abilities state an `iq_bandwidth`."""

    def capture_iq(self, capture: IqCapture, front_end: FrontEnd) -> IqRecord:
        """One record, at the RF input. The next `acquire` finds the analyzer as it needs it."""


class AnalyzerWithCalibrator(Analyzer, Protocol):
    """Optional. The self-test uses it in place of a generator."""

    def select_calibrator(self, on: bool) -> Tone:
        """Switches the internal reference to the input, or back, and returns what it sends."""


class TakesScreenshots(Protocol):
    """An analyzer whose abilities state `screenshots`."""

    def screenshot(self) -> bytes:
        """A PNG of the screen. It raises unless that shows the trace of the last `acquire`."""


class GeneratorAbilities(FileModel):
    pulse: bool = False
    noise: bool = False


class Generator(Driver, Protocol):
    def emit(self, tone: Tone) -> Tone:
        """Switches the output on, and returns the settings as read back.

        If it had to move the frequency or raise the level, the output stays off and it raises.
        """

    def silence(self) -> None: ...


@runtime_checkable
class ReadsTone(Protocol):
    """A generator that has this is asked after each reading."""

    def read_tone(self, asked: Tone) -> Tone | None:
        """What it sends now. None with its output off, or in a state that hides the level."""


@runtime_checkable
class ReadsVolts(Protocol):
    """A supply that has this is asked after each reading with the DUT on."""

    def read_volts(self) -> float:
        """As measured now. It changes nothing."""


class Supply(Driver, Protocol):
    def power(self, volts: float, current_limit_a: float) -> float:
        """Reads the settings back before the output goes on, and returns the voltage measured."""


class Turntable(Driver, Protocol):
    def turn_to(self, azimuth_deg: float) -> float:
        """From 0 to 360. Returns where it came to rest."""


class Mast(Driver, Protocol):
    def move_to(self, height_m: float) -> float:
        """Returns where it came to rest."""

    def polarize(self, polarization: Polarization) -> None: ...


class Switch(Driver, Protocol):
    """Neither `prepare` nor `release` may move a relay, since the DUT may be on."""

    def select(self, lines: Sequence[str]) -> None:
        """Sends a path's lines, and returns when it has accepted them."""

    def differences(self, lines: Sequence[str]) -> list[str] | None:
        """How its state differs from what the lines set. None where it cannot tell."""


class NetworkAnalyzer(Driver, Protocol):
    def s21_db(self, start_hz: float, stop_hz: float, points: int) -> tuple[Floats, Floats]:
        """The frequencies as read back, and the transmission at each. The source ends off."""


class PowerMeter(Driver, Protocol):
    def zero(self) -> None:
        """With nothing at its input."""

    def mean_mw(self, frequency_hz: float, time_s: float) -> tuple[float, float]:
        """The power, averaged for `time_s` or longer, and how long that was.

        Near the noise floor the power can be negative.
        """


class OscilloscopeAbilities(FileModel):
    # An equivalent-time sampler sees a repeating pulse, but not a slow burst's timing.
    sampling: bool = False
    bandwidth_hz: Hertz = Field(alias="bandwidth")
    min_step_s: Seconds = Field(alias="min_step")
    max_points: int


class Oscilloscope(Driver, Protocol):
    def capture(self, capture: Capture) -> Waveform: ...


class Counter(Driver, Protocol):
    def frequency_hz(self, expected_hz: float, gate_s: float) -> float | None:
        """None where it finds no signal to count."""
