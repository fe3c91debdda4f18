"""Propagation, antenna patterns and noise, in decibels."""

import math

import numpy as np

from certify.coexistence.scenario import Antenna, Victim
from certify.coexistence.units import db
from certify.model.base import Floats
from certify.model.paths import LIGHT_M_PER_S
from certify.model.quantities import Power

BOLTZMANN_MW_PER_HZ_K = 1.380649e-20
_STANDARD_TEMPERATURE_K = 290.0
_REFERENCE_HZ = {"dBm/MHz": 1e6, "dBm/50MHz": 50e6}
POWER_UNITS = ("dBm", *_REFERENCE_HZ)


def free_space_loss_db(distance_m: Floats, frequency_hz: float) -> Floats:
    """Never negative: the far-field formula would turn into a gain within λ/4π."""
    wavelengths = distance_m * frequency_hz / LIGHT_M_PER_S
    return np.asarray(np.maximum(20 * np.log10(4 * math.pi * wavelengths), 0.0))


def reflection_gain_db(cross_section_m2: float, frequency_hz: float) -> float:
    """4πσ/λ², which with the free-space loss out and back makes the radar equation."""
    return db(4 * math.pi * cross_section_m2) + 2 * db(frequency_hz / LIGHT_M_PER_S)


def side_lobe_dbi(antenna: Antenna) -> float:
    """As given, or else the level that IEEE 802.15.3c derives from the beamwidth."""
    if antenna.side_lobe_dbi is not None:
        return antenna.side_lobe_dbi
    if antenna.beamwidth_deg is None:
        return antenna.gain_dbi
    return min(-0.4111 * math.log(antenna.beamwidth_deg) - 10.597, antenna.gain_dbi)


def gain_dbi(antenna: Antenna, elevation_deg: Floats) -> Floats:
    """The gain `off_axis` to the side of the beam and `elevation_deg` above or below it."""
    if antenna.beamwidth_deg is None:
        return np.full_like(elevation_deg, antenna.gain_dbi)
    cosine = math.cos(math.radians(antenna.off_axis_deg)) * np.cos(np.radians(elevation_deg))
    beamwidths = np.degrees(np.arccos(cosine)) / antenna.beamwidth_deg
    # IEEE 802.15.3c: a Gaussian main lobe 2.6 beamwidths wide, and a flat side lobe.
    main_lobe_dbi = antenna.gain_dbi - 3.01 * (2 * beamwidths) ** 2
    return np.where(beamwidths <= 1.3, main_lobe_dbi, side_lobe_dbi(antenna))


def bandwidth_ratio_db(power: Power, emission_hz: float | None, receiver_hz: float) -> float:
    """From a level to the part of it in a receiver, for a flat spectrum that overlaps it."""
    shared_hz = min(receiver_hz, emission_hz or receiver_hz)
    return db(shared_hz) - db(_REFERENCE_HZ.get(power.unit) or emission_hz or receiver_hz)


def noise_dbm(victim: Victim) -> float | None:
    if not victim.noise_is_derived:
        return victim.noise_dbm
    temperature_k = victim.temperature_k or _STANDARD_TEMPERATURE_K
    thermal_dbm = db(BOLTZMANN_MW_PER_HZ_K) + db(temperature_k) + db(victim.bandwidth_hz)
    return thermal_dbm + (victim.noise_figure_db or 0.0)


def power_sum_db(levels_db: Floats) -> Floats:
    """Sums along the first axis, relative to the highest so that nothing underflows."""
    highest_db = levels_db.max(axis=0)
    shares = 10 ** ((levels_db - highest_db) / 10)
    return np.asarray(highest_db + 10 * np.log10(shares.sum(axis=0)))
