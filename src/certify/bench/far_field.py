"""Whether a radiated path is long enough for what it measures."""

import math

from certify.model.dut import Dut
from certify.model.notes import Note, note
from certify.model.paths import LIGHT_M_PER_S, SignalPath
from certify.model.quantities import format_hz

# The methods take this distance as far enough, and allow less only in the far field.
STANDARD_DISTANCE_M = 3.0
# Far poorer than any horn or array, so that the size which follows from a gain errs large.
_APERTURE_EFFICIENCY = 0.1


def _size_m(dut: Dut) -> float | None:
    """As declared; or, for a sensor's own antenna, the largest that its gain suggests."""
    if dut.antenna_size_m or dut.ports or dut.antenna_gain is None:
        return dut.antenna_size_m
    channel_hz = min(dut.channels_hz)
    gain = 10 ** (dut.antenna_gain.at(dut.antenna_gain.coverage.nearest(channel_hz)) / 10)
    return LIGHT_M_PER_S / channel_hz / math.pi * math.sqrt(gain / _APERTURE_EFFICIENCY)


def near_field_doubts(path: SignalPath, dut: Dut | None, frequency_hz: float) -> list[Note]:
    """`frequency_hz` is the highest that is measured."""
    if path.radiated is None or dut is None:
        return []
    distance_m, sizes_m = path.radiated.distance_m, [path.radiated.aperture_m, _size_m(dut)]
    if distance_m >= STANDARD_DISTANCE_M:
        # Even from there, the 60 GHz method asks for the far field of the DUT's own antenna.
        sizes_m = [0.0 if dut.ports else dut.antenna_size_m or 0.0]
    elif distance_m < LIGHT_M_PER_S / path.range.low_hz:
        reactive = note(
            "The antenna of the path '{path}' is less than a wavelength away at {frequency}. Move "
            "it back, or begin the path's range higher.",
            path=path.name,
            frequency=format_hz(path.range.low_hz, 4),
        )
        return [reactive]
    if None in sizes_m:
        unknown = note(
            "The path '{path}' is shorter than 3 m, and its far field cannot be checked. "
            "Give antenna_size in the DUT file and radiated.aperture in the bench file.",
            path=path.name,
        )
        return [unknown]
    size_m = max(each or 0.0 for each in sizes_m)
    far_m = 2 * size_m**2 * min(frequency_hz, path.range.high_hz) / LIGHT_M_PER_S
    if distance_m >= far_m:
        return []
    too_near = note(
        "At {frequency} the far field begins at {distance} m, beyond the antenna of the path "
        "'{path}'. Move it back.",
        frequency=format_hz(frequency_hz, 4),
        distance=f"{far_m:.2f}",
        path=path.name,
    )
    return [too_near]
