"""Whether a radiated path is long enough for what it measures."""

from certify.model.dut import Dut
from certify.model.notes import Note, note
from certify.model.paths import LIGHT_M_PER_S, SignalPath
from certify.model.quantities import format_hz

# The methods take this distance as far enough, and allow less only in the far field.
STANDARD_DISTANCE_M = 3.0


def near_field_doubts(path: SignalPath, dut: Dut | None, frequency_hz: float) -> list[Note]:
    if path.radiated is None or dut is None or path.radiated.distance_m >= STANDARD_DISTANCE_M:
        return []
    if path.radiated.aperture_m is None or dut.antenna_size_m is None:
        return [
            note(
                "The path '{path}' is shorter than 3 m, and its far field cannot be checked. "
                "Give antenna_size in the DUT file and radiated.aperture in the bench file.",
                path=path.name,
            )
        ]
    size_m = max(path.radiated.aperture_m, dut.antenna_size_m)
    far_m = 2 * size_m**2 * min(frequency_hz, path.range.high_hz) / LIGHT_M_PER_S
    if path.radiated.distance_m >= far_m:
        return []
    return [
        note(
            "At {frequency} the far field begins at {distance} m, beyond the antenna of the path "
            "'{path}'. Move it back.",
            frequency=format_hz(frequency_hz, 4),
            distance=f"{far_m:.2f}",
            path=path.name,
        )
    ]
