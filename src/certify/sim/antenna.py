"""A simulated antenna's pattern, and the air between it and the measuring antenna."""

import math
from typing import Literal

import numpy as np

from certify.model.base import FileModel, Floats
from certify.model.quantities import Decibels, Degrees
from certify.model.stimulus import Pose

_CROSS_POLAR = 0.01
_TABLE_HEIGHT_M = 1.5


class Pattern(FileModel):
    """One parabolic main lobe over flat side lobes. Widths are at half power."""

    azimuth: Degrees = 0.0
    elevation: Degrees = 0.0
    beamwidth: Degrees = 70.0
    elevation_beamwidth: Degrees = 70.0
    side_lobes: Decibels = 20.0
    polarization: Literal["V", "H", "circular"] | None = None

    def towards(self, pose: Pose, distance_m: float) -> float:
        """The share of the peak gain that the measuring antenna receives."""
        rise_deg = math.degrees(math.atan2(pose.height_m - _TABLE_HEIGHT_M, distance_m))
        polarization = pose.polarization
        azimuth_deg, elevation_deg = pose.azimuth_deg, rise_deg
        if pose.mount == "on its side":
            azimuth_deg, elevation_deg = rise_deg, pose.azimuth_deg
            polarization = "H" if polarization == "V" else "V"
        off_axis = (_wrapped(azimuth_deg - self.azimuth) / self.beamwidth) ** 2
        off_axis += (_wrapped(elevation_deg - self.elevation) / self.elevation_beamwidth) ** 2
        matched = 1.0 if polarization == (self.polarization or "V") else _CROSS_POLAR
        share = 0.5 if self.polarization == "circular" else matched
        return float(share * 10 ** (-min(12.04 * off_axis, self.side_lobes) / 10))


def _wrapped(angle_deg: float) -> float:
    return (angle_deg + 180) % 360 - 180


def through_air(frequencies_hz: Floats, distance_m: float) -> Floats:
    """Friis: the share of the EIRP that an isotropic antenna receives."""
    wavelengths_m = 299_792_458 / np.maximum(frequencies_hz, 1e6)
    return np.asarray((wavelengths_m / (4 * math.pi * distance_m)) ** 2)
