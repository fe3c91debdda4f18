"""Gains that no such antenna has, as when an antenna factor is typed as a gain."""

import math
from collections.abc import Iterator

import numpy as np

from certify.executive.plausibility.slip import Effect, Slip, corners_hz, highest_db
from certify.model.bands import EVERY_FREQUENCY, Band
from certify.model.base import Floats
from certify.model.dut import Dut
from certify.model.notes import note
from certify.model.paths import LIGHT_M_PER_S, SignalPath
from certify.model.setup import Source
from certify.model.tables import Correction

# A dish of 70 wavelengths; and less than a matched load leaks.
_MOST_DBI, _LEAST_DBI = 45.0, -50.0
# A board or a reflector behind an antenna adds to the size that is stated for it.
_BEYOND_ITS_SIZE_DB = 10.0


def _most_dbi(size_m: Floats | float, frequencies_hz: Floats) -> Floats:
    """Harrington's bound for an antenna that fits a sphere of this diameter."""
    ka = math.pi * size_m * frequencies_hz / LIGHT_M_PER_S
    return np.asarray(10 * np.log10(np.maximum(ka**2 + 2 * ka, 3.0)))


def _judged_at_hz(gain: Correction, band: Band) -> Floats:
    """A constant need hold only at the top of the band, where an antenna gains most."""
    return corners_hz(gain, band) if gain.tables else np.array([band.high_hz])


def impossible(
    key: str, gain: Correction, path: str | None = None, source: Source | None = None
) -> list[Slip]:
    if (gain_dbi := highest_db(gain, EVERY_FREQUENCY)) <= _MOST_DBI:
        return []
    text = note(
        "{name}: no antenna in these tests has {gain} dBi. Check the decimal mark, and that it is "
        "not an antenna factor or an amplifier's gain.",
        name=key,
        gain=f"{gain_dbi:.3g}",
    )
    return [Slip(Effect.REFUSED, text, path=path, source=source)]


def _too_small(
    key: str, gain: Correction, size_key: str, size_m: float, band: Band, path: str | None = None
) -> Iterator[Slip]:
    at_hz = _judged_at_hz(gain, band)
    if (gain.over(at_hz) > _most_dbi(size_m, at_hz) + _BEYOND_ITS_SIZE_DB).any():
        text = note(
            "{name}: an antenna of {size} mm cannot have {gain} dBi. Check the unit of {text}, "
            "and that the gain is not an antenna factor.",
            name=key,
            size=f"{size_m * 1e3:g}",
            gain=f"{highest_db(gain, band):.3g}",
            text=size_key,
        )
        yield Slip(Effect.DOUBTED, text, path=path)


def of_dut(dut: Dut) -> Iterator[Slip]:
    if (gain := dut.antenna_gain) is None:
        return
    channels = Band(min(dut.channels_hz), max(dut.channels_hz))
    if refused := impossible("antenna_gain", gain):
        yield from refused
    elif gain.coverage.covers(channels) and (gain_dbi := highest_db(gain, channels)) < _LEAST_DBI:
        text = note(
            "antenna_gain: an antenna of {gain} dBi on the DUT's channel would not radiate. "
            "Check the decimal mark.",
            gain=f"{gain_dbi:.3g}",
        )
        yield Slip(Effect.REFUSED, text)
    elif dut.antenna_size_m:
        yield from _too_small("antenna_gain", gain, "antenna_size", dut.antenna_size_m, channels)


def of_path(key: str, path: SignalPath) -> Iterator[Slip]:
    if (air := path.radiated) is None:
        return
    key, gain, band = f"{key}.radiated.antenna_gain", air.antenna_gain, path.range
    at_hz = _judged_at_hz(gain, band)
    # The size whose far field would begin at four times the distance.
    largest_m = np.sqrt(2 * air.distance_m * LIGHT_M_PER_S / at_hz)
    if refused := impossible(key, gain, path.name):
        yield from refused
    elif (gain.over(at_hz) > _most_dbi(largest_m, at_hz)).any():
        text = note(
            "{name}: no antenna reaches {gain} dBi at a distance of {distance} m. Check the "
            "distance, and that the gain is not an antenna factor.",
            name=key,
            gain=f"{highest_db(gain, band):.3g}",
            distance=f"{air.distance_m:g}",
        )
        yield Slip(Effect.DOUBTED, text, path=path.name)
    elif air.aperture_m:
        yield from _too_small(key, gain, "aperture", air.aperture_m, band, path.name)
