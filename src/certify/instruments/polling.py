"""Bounded waiting for an instrument that has to be asked whether it is done."""

import time
from collections.abc import Callable

_FIRST_PAUSE_S = 1e-4
_LONGEST_PAUSE_S = 0.1


def wait_until(done: Callable[[], bool], timeout_s: float) -> bool:
    """False when time runs out. Pauses grow, so a quick answer costs next to nothing."""
    deadline = time.monotonic() + timeout_s
    pause_s = _FIRST_PAUSE_S
    while not done():
        if time.monotonic() > deadline:
            return False
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
    return True
