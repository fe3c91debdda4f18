"""What an analyzer is asked to do, and what it gives back."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from certify.model.bands import Band
from certify.model.base import Floats

Detector = Literal["peak", "sample", "rms"]
UNALIGNED, UNLOCKED = "unaligned", "unlocked"
# A judge asks for the band of each sweep many times.
_band = lru_cache(maxsize=4096, typed=True)(Band)


@dataclass(frozen=True)
class Sweep:
    """`time_s` is a minimum: the analyzer takes longer where it must. Zero span has no width."""

    start_hz: float
    stop_hz: float
    rbw_hz: float
    vbw_hz: float
    detector: Detector
    points: int
    time_s: float
    count: int = 1
    # Zero span only: start this long before the level first rises through `trigger_dbm`.
    trigger_dbm: float | None = None
    pretrigger_s: float = 0.0

    @property
    def band(self) -> Band:
        return _band(self.start_hz, self.stop_hz)

    @property
    def zero_span(self) -> bool:
        return self.start_hz == self.stop_hz

    @property
    def step_hz(self) -> float:
        return self.band.width_hz / (self.points - 1)

    @property
    def step_s(self) -> float:
        return self.time_s / (self.points - 1)

    def frequencies_hz(self) -> Floats:
        return np.linspace(self.start_hz, self.stop_hz, self.points)

    def over(self, band: Band) -> "Sweep":
        return replace(self, start_hz=band.low_hz, stop_hz=band.high_hz)


@dataclass(frozen=True)
class FrontEnd:
    reference_dbm: float
    attenuation_db: float
    preamp: bool = False
    # The waveguide band of an external harmonic mixer, such as "V"; None for the RF input.
    mixer_band: str | None = None
    # Signal identification: it removes a mixer's images, but spoils levels and wide signals.
    suppress_images: bool = False


@dataclass(frozen=True, eq=False)
class RawTrace:
    """Uncorrected levels, with the settings as they were read back."""

    sweep: Sweep
    front_end: FrontEnd
    levels_dbm: NDArray[np.float32]
    overloaded: bool
    # The analyzer's own warning that the sweep was too fast for its filters.
    uncalibrated: bool = False
    # What else it says against its levels: UNALIGNED, UNLOCKED, or its own words.
    alerts: tuple[str, ...] = ()
