"""Reads input files once, and remembers their bytes for the run folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from certify.errors import InputError

MAX_FILE_BYTES = 256 * 2**20


@dataclass(frozen=True)
class InputFile:
    path: Path
    data: bytes

    @classmethod
    def read(cls, path: Path, max_bytes: int = MAX_FILE_BYTES) -> "InputFile":
        return cls(path, read_file(path, max_bytes))


def read_file(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a file. Give the path of a file.")
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path}: larger than {max_bytes >> 20} MB. Is it the right file?")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "no file can have this name"
        raise InputError(f"{path}: cannot be read ({cause}). Check the path.") from None


class InputFiles:
    """The files behind a run, each under a key that says what it is for.

    Made from a run folder's copies, it serves those and never looks at the originals.
    """

    def __init__(self, copies: Mapping[str, InputFile] | None = None) -> None:
        self.files = dict(copies or {})
        self.archived = copies is not None

    def named_by(self, key: str) -> dict[str, InputFile]:
        """The files that the input `key` names, under its own spelling of their paths."""
        prefix = f"{key}/"
        return {k.removeprefix(prefix): x for k, x in self.files.items() if k.startswith(prefix)}

    def has(self, key: str, path: Path) -> bool:
        """For a file that need not exist."""
        return key in self.files or (not self.archived and path.is_file())

    def read(
        self, key: str, locate: Callable[[], Path], max_bytes: int = MAX_FILE_BYTES
    ) -> InputFile:
        if key not in self.files:
            if self.archived:
                raise InputError(f"The run folder holds no copy of its input '{key}'.")
            path = locate()
            self.files[key] = InputFile.read(path, max_bytes)
        return self.files[key]
