"""What a generator sends, and how antennas stand."""

from dataclasses import dataclass, replace
from typing import Literal

Polarization = Literal["V", "H"]


@dataclass(frozen=True)
class Tone:
    """`level_dbm` is the peak of a pulse, and the total of noise."""

    frequency_hz: float
    level_dbm: float
    modulation: Literal["cw", "pulse", "noise"] = "cw"
    pulse_width_s: float = 0.0
    pulse_period_s: float = 0.0
    noise_bandwidth_hz: float = 0.0


@dataclass(frozen=True)
class Pose:
    """The turntable and the measuring antenna. On its side, the DUT turns through elevation."""

    azimuth_deg: float = 0.0
    height_m: float = 1.5
    polarization: Polarization = "V"
    mount: Literal["upright", "on its side"] = "upright"

    @property
    def crossed(self) -> "Pose":
        """The same, in the other polarisation."""
        return replace(self, polarization="H" if self.polarization == "V" else "V")
