"""Finds the files that a command line names, folders included."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from certify.errors import InputError

MAX_FILES = 2000


@dataclass(frozen=True)
class Found:
    """`names` leads from what was typed down to the file; `typed` if that is the file itself."""

    path: Path
    names: tuple[str, ...]
    typed: bool


def gather(places: Iterable[str | Path]) -> dict[Path, Found]:
    """Each file once, under its resolved path, in the order typed and then by name."""
    found: dict[Path, Found] = {}
    for place in map(Path, places):
        if not place.is_dir():
            found[place.resolve()] = Found(place, (place.name,), True)
            continue
        for path in _files_in(place):
            names = (place.name, *path.relative_to(place).parts)
            found.setdefault(path.resolve(), Found(path, names, False))
            if len(found) > MAX_FILES:
                raise InputError(f"{place}: over {MAX_FILES} files. Give the traces' own folder.")
    return found


def _files_in(folder: Path) -> Iterator[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check the path.") from None
    for path in entries:
        # An earlier run's folder holds copies, which would count twice.
        if path.name.startswith((".", "~$")) or (path / "journal.jsonl").is_file():
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and not path.is_symlink():
            yield from _files_in(path)
