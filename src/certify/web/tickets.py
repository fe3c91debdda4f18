"""`queued.json`: all that a run's folder holds until the run starts.

The queue itself is in memory, since no transmitter may be switched on by a restart alone. A ticket
that no server holds any longer says that its run was cancelled.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from certify.store.held_files import once_free
from certify.store.locks import folder_key, holding, is_held

TICKET = "queued.json"


@contextmanager
def in_queue(folder: Path, keep: Callable[[], bool]) -> Iterator[None]:
    """Afterwards nothing is left of a run that did not start, unless `keep` says so."""
    try:
        with holding({folder_key(folder / TICKET): f"The folder {folder}"}):
            yield
    finally:
        if not keep():
            discard(folder)


def is_queued(folder: Path) -> bool:
    """In any server on this PC."""
    return is_held(folder_key(folder / TICKET))


def hand_in(folder: Path) -> None:
    """A run starts only in an empty folder."""
    once_free(lambda: (folder / TICKET).unlink(missing_ok=True))


def discard(folder: Path) -> None:
    with suppress(OSError):
        hand_in(folder)
    for path in (folder / "inputs", folder):
        with suppress(OSError):
            path.rmdir()
