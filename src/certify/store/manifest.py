"""`manifest.sha256`, in the format of `sha256sum`, and the run's digest."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from certify.errors import InputError
from certify.formats.inputs import read_file
from certify.store.folder import RunFolder, sha256, write_whole
from certify.store.held_files import once_free
from certify.store.journal import Journal

_LINE = re.compile(r"([0-9a-f]{64})  ((?:inputs/|traces/)?\w[\w.-]*)")


def file_sha256(path: Path) -> str:
    with once_free(lambda: path.open("rb")) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def evidence_hashes(journal: Journal) -> dict[str, str]:
    """Inputs and traces as they were when stored, and the journal itself."""
    path = journal.folder.journal
    return journal.evidence() | {path.name: file_sha256(path)}


def digest_of(evidence: Mapping[str, str]) -> str:
    return sha256(_listed(evidence))


def outputs(folder: RunFolder) -> list[Path]:
    return [folder.result, folder.figures, folder.schema, folder.certificate, folder.transcript]


def write_manifest(folder: RunFolder, evidence: Mapping[str, str]) -> None:
    """Last of all, so a folder that has one is whole."""
    once_free(folder.transcript.touch)
    hashes = {path.name: file_sha256(path) for path in outputs(folder)}
    write_whole(folder.manifest, _listed({**evidence, **hashes}))


def read_manifest(folder: RunFolder) -> dict[str, str]:
    data = read_file(folder.manifest, 32 * 2**20)
    hashes = {line[2]: line[1] for line in _LINE.finditer(data.decode(errors="replace"))}
    if not hashes or _listed(hashes) != data:
        raise InputError(f"{folder.manifest}: damaged. Restore it from a copy.")
    return hashes


def changes(folder: RunFolder, hashes: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Each file that is not as listed, and in what way."""
    for name, expected in hashes.items():
        path = folder.path / name
        try:
            if not path.is_file():
                yield name, "missing"
            elif file_sha256(path) != expected:
                yield name, f"changed: its hash is not the one in {folder.manifest.name}"
        except OSError as error:
            yield name, f"cannot be read ({error.strerror})"


def _listed(hashes: Mapping[str, str]) -> bytes:
    return "".join(f"{hashes[name]}  {name}\n" for name in sorted(hashes)).encode()
