"""Enter as the answer to one prompt, and never to the one that follows it."""

import io
import sys
import time

# A double press ends within this time. The next prompt is held back until it has passed.
_DOUBLE_PRESS_S = 0.7
# Longer than the pause between the repeats of a key that is held down.
_RELEASED_S = 0.15


class Keyboard:
    """A pipe or a file is a script's answers, given in advance, and none of them is dropped."""

    def __init__(self) -> None:
        self._ready_at = 0.0

    def forget_keys(self) -> None:
        if _terminal():
            time.sleep(max(self._ready_at - time.monotonic(), 0.0))
            while _discard_keys():
                time.sleep(_RELEASED_S)

    def wait_for_enter(self) -> bool:
        """False if standard input has ended."""
        # One read takes all that came with the Enter. `readline` would keep a part for later.
        terminal = _terminal()
        answered = bool(terminal.read1() if terminal else sys.stdin and sys.stdin.readline())
        self._ready_at = time.monotonic() + _DOUBLE_PRESS_S
        return answered


def _terminal() -> io.BufferedReader | None:
    keys = getattr(sys.stdin, "buffer", None)
    return keys if isinstance(keys, io.BufferedReader) and keys.isatty() else None


if sys.platform == "win32":
    import msvcrt

    def _discard_keys() -> bool:
        pressed = False
        while msvcrt.kbhit():
            pressed = True
            if msvcrt.getwch() == "\x03":
                raise KeyboardInterrupt
        return pressed

else:
    import select
    import termios

    def _discard_keys() -> bool:
        pressed = bool(select.select([sys.stdin], [], [], 0)[0])
        try:
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
        except termios.error:
            # The terminal has been closed, which reading it will report.
            return False
        return pressed
