"""Writes a file to the place that the user named."""

from pathlib import Path

from certify.errors import InputError
from certify.store.folder import write_whole


def write_output(path: Path, data: bytes, option: str) -> None:
    """`option` is the one that chooses the place, for the remedy."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, data)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close it if it is open in another "
            f"program, or give {option} another place."
        ) from None
