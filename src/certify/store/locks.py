"""Keeps two runs on one PC off the same instrument, and out of the same folder.

The locks are the operating system's, so they end with their process, however it ends.
"""

import getpass
import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from certify.errors import CertifyError, InputError

# Long enough to outwait someone who is only looking.
_PATIENCE_S = 0.3
_GLANCE_S = 0.03
# SCPI socket, VXI-11 and HiSLIP all lead to the instrument itself.
_MAIN_DOORS = ("", "5025", "inst0", "hislip0")
_LAN = re.compile(r"tcpip\d*::(\[.*?\]|[^:]+)(?:::(?!instr$)([^:]+))?(?:::(?:instr|socket))?")
_held: set[tuple[int, str]] = set()


class Busy(InputError):
    """Another run holds it."""


def instrument_key(resource: str) -> str:
    """The same for every spelling of one instrument's address."""
    from pyvisa import rname

    name = resource.strip().lower()
    if lan := _LAN.fullmatch(name):
        host = "127.0.0.1" if lan[1] == "localhost" else lan[1]
        # Behind a gateway or a serial server, each port or device is another instrument.
        return f"{host} {'' if (lan[2] or '') in _MAIN_DOORS else lan[2]}"
    with suppress(ValueError):
        name = str(rname.parse_resource_name(resource.strip().upper())).lower()
    return name.replace("asrlcom", "asrl")


def folder_key(folder: Path) -> str:
    return os.path.normcase(folder.resolve())


@contextmanager
def holding(things: Mapping[str, str], holder: str = "") -> Iterator[None]:
    """`things` maps each key to its name in a sentence. A thread may hold a key twice."""
    with ExitStack() as stack:
        for key in sorted(things):
            if (threading.get_ident(), key) not in _held:
                stack.enter_context(_hold(key, things[key]))
            elif not holder:
                continue
            with suppress(OSError):
                _sign(_file(key, "holder"), holder or "another run")
        yield


def is_held(key: str) -> bool:
    if any(key == each for _, each in _held.copy()):
        return True
    if not _file(key, "holder").exists():
        return False
    try:
        with _lock(key).acquire(_GLANCE_S, poll_interval=0.005):
            return False
    except Timeout:
        return True


@contextmanager
def _hold(key: str, name: str) -> Iterator[None]:
    lock, card, mine = _lock(key), _file(key, "holder"), (threading.get_ident(), key)
    try:
        card.parent.mkdir(parents=True, exist_ok=True)
        # Every account on the PC shares the instruments, and so the locks.
        with suppress(OSError):
            card.parent.chmod(0o777)
        lock.acquire(_PATIENCE_S)
    except Timeout:
        who = "another run"
        with suppress(OSError):
            who = card.read_text(encoding="utf-8", errors="replace")
        raise Busy(f"{name} is in use by {who}. Wait until that ends, or stop it.") from None
    except OSError as error:
        raise CertifyError(
            f"{card.parent}: no lock can be made here ({error.strerror}). "
            "Make the folder writable for everyone who uses the bench."
        ) from None
    try:
        _held.add(mine)
        yield
    finally:
        _held.discard(mine)
        with suppress(OSError):
            card.unlink()
        lock.release()


def _sign(card: Path, holder: str) -> None:
    user = "unknown"
    with suppress(KeyError, OSError):
        user = getpass.getuser()
    text = f"{holder} (user {user}, process {os.getpid()}, since {datetime.now():%Y-%m-%d %H:%M})"
    card.unlink(missing_ok=True)
    with card.open("x", encoding="utf-8", errors="replace") as file:
        file.write(text)


def _lock(key: str) -> FileLock:
    return FileLock(_file(key, "lock"), mode=0o666)


def _file(key: str, suffix: str) -> Path:
    # The usual temporary folder may differ from one account or shell to the next.
    shared = Path(os.environ.get("PROGRAMDATA", "") if os.name == "nt" else "/tmp")
    if not (shared.is_absolute() and shared.is_dir()):
        shared = Path(tempfile.gettempdir())
    name = hashlib.sha256(os.fsencode(key)).hexdigest()[:32]
    return shared / "certify-locks" / f"{name}.{suffix}"
