"""What the test modes of IEEE 802.15.4z radios share: channel numbers, and one repeated frame."""

from collections.abc import Iterable

from certify.model.dut import Dut
from certify.model.quantities import format_hz
from certify.model.setup import Operation

CHANNELS_HZ = {
    5: 6489.6e6,
    6: 6988.8e6,
    8: 7488.0e6,
    9: 7987.2e6,
    10: 8486.4e6,
    12: 8985.6e6,
    13: 9484.8e6,
    14: 9984.0e6,
}
_ROUNDED_HZ = 1e6
_USUAL_PERIOD_S = 1e-3


def channel_number(operation: Operation, offered: Iterable[int] = CHANNELS_HZ) -> int:
    frequency_hz, numbers = operation.channel_hz or 0.0, list(offered)
    for number in numbers:
        if abs(CHANNELS_HZ[number] - frequency_hz) <= _ROUNDED_HZ:
            return number
    known = ", ".join(f"{format_hz(CHANNELS_HZ[number])} ({number})" for number in numbers)
    raise ValueError(
        f"the protocol has no channel at {format_hz(frequency_hz)}. Correct 'channels' to one "
        f"of: {known}."
    )


def frame_period_s(dut: Dut, operation: Operation) -> float:
    burst = dut.burst_in(operation.procedure)
    if burst and len(burst.starts_s) > 1:
        # One frame in their place would be less on-time than was declared.
        raise ValueError(
            "the test mode repeats one frame, and cannot send a burst with several 'starts'. "
            "Declare one burst, with the shortest time from one frame to the next as its period."
        )
    return burst.period_s if burst else _USUAL_PERIOD_S
