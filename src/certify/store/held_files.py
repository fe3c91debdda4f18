"""On Windows, a virus scanner or an indexer holds each new file for a moment."""

import time
from collections.abc import Callable
from typing import TypeVar

Outcome = TypeVar("Outcome")
_PAUSES_S = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)


def once_free(action: Callable[[], Outcome]) -> Outcome:
    """Tries again for five seconds, since a held file is denied just as a forbidden one is."""
    for pause_s in _PAUSES_S:
        try:
            return action()
        except PermissionError:
            time.sleep(pause_s)
    return action()


def write_remedy(error: OSError) -> str:
    if isinstance(error, PermissionError):
        return "Close the program that holds it, or get the right to write it"
    return "Make room"
