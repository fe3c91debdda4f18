"""A run's folder: where each file lives, and how it is written whole or not at all."""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from certify.errors import InputError
from certify.formats.config.validation import parse_json, validate
from certify.formats.inputs import InputFile, InputFiles, read_file
from certify.model.figures import Figure
from certify.model.record import Record
from certify.store.held_files import once_free

# Enough for the record and the certificate of a long campaign.
_RESERVE_BYTES = 4 * 2**20


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def record_bytes(record: Record) -> bytes:
    return record.model_dump_json(indent=1).encode()


def _file_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "-", text).rstrip("-.")[-60:].lstrip("-.") or "file"


def write_whole(path: Path, data: bytes) -> None:
    """After a power cut the file is either the old one or the new one."""
    partial = path.with_name(path.name + ".part")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        once_free(lambda: partial.replace(path))
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None
    # The new name must reach the disk too. Windows cannot open a folder, and need not.
    with suppress(OSError):
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @classmethod
    def create(cls, out: Path | None, dut_name: str, parent: Path = Path("runs")) -> "RunFolder":
        """Never one that holds anything."""
        try:
            if out is None:
                stem = f"{datetime.now():%Y%m%d-%H%M%S}-{_file_name(dut_name)}"
                return cls(_first_free(parent, stem))
            if out.exists() and (not out.is_dir() or any(out.iterdir())):
                raise InputError(
                    f"{out} is not an empty folder, and a run never overwrites another. "
                    "Give --out a new one."
                )
            out.mkdir(parents=True, exist_ok=True)
            # Of two runs that start together, one gets the folder.
            (out / "inputs").mkdir()
        except OSError as error:
            raise InputError(
                f"{out or parent}: the run's folder cannot be made ({error.strerror}). "
                "Give --out a place that you can write to."
            ) from None
        return cls(out)

    @property
    def journal(self) -> Path:
        return self.path / "journal.jsonl"

    @property
    def transcript(self) -> Path:
        return self.path / "transcript.log"

    @property
    def result(self) -> Path:
        return self.path / "result.json"

    @property
    def schema(self) -> Path:
        return self.path / "result.schema.json"

    @property
    def figures(self) -> Path:
        return self.path / "figures.json"

    @property
    def certificate(self) -> Path:
        return self.path / "certificate.html"

    @property
    def manifest(self) -> Path:
        return self.path / "manifest.sha256"

    def keep_inputs(self, files: InputFiles, in_use: Iterable[str] = ()) -> dict[str, str]:
        """Copies them in, under names not `in_use`, and returns where each key's copy is."""
        index: dict[str, str] = {}
        taken = {each.lower() for each in in_use}
        for key, file in files.files.items():
            name = _file_name(file.path.name)
            candidates = (f"inputs/{f'{n}-' if n > 1 else ''}{name}" for n in itertools.count(1))
            index[key] = next(each for each in candidates if each.lower() not in taken)
            taken.add(index[key].lower())
            write_whole(self.path / index[key], file.data)
        return index

    def read_evidence(self, name: str, expected_sha256: str) -> bytes:
        """A trace or an input's copy, if it is still what the journal says."""
        data = read_file(self.path / name)
        if sha256(data) != expected_sha256:
            raise InputError(
                f"{self.path / name}: changed since the run stored it. Restore it from a copy."
            )
        return data

    @contextmanager
    def reserving_space(self) -> Iterator[None]:
        """What is freed at the end lets a run that fills the disk still be written up."""
        reserve = self.path / "reserve.part"
        try:
            with suppress(OSError):
                # Random, since a file system may compress.
                reserve.write_bytes(np.random.PCG64().random_raw(_RESERVE_BYTES // 8).tobytes())
            yield
        finally:
            with suppress(OSError):
                reserve.unlink()

    def write_record(self, record: Record, figures: list[Figure]) -> None:
        write_whole(self.result, record_bytes(record))
        write_whole(self.figures, _figures_adapter().dump_json(figures))
        write_whole(self.schema, _schema_bytes())

    def read_record(self) -> Record:
        if self.journal.exists() and not self.result.exists():
            raise InputError(
                f"{self.result}: not written yet. If the run was cut off, finish it with: "
                f"certify resume {self.path}"
            )
        return validate(Record, self._read_json(self.result), self.result)

    def read_figures(self) -> list[Figure]:
        parts = self._read_json(self.figures)
        if not isinstance(parts, list):
            raise InputError(f"{self.figures}: damaged (not a list). Restore it from a copy.")
        return [validate(Figure, part, self.figures) for part in parts]

    def _read_json(self, path: Path) -> object:
        return parse_json(InputFile.read(path), "Restore it from a copy.")


def _first_free(parent: Path, stem: str) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        path = parent / (stem if number == 1 else f"{stem}-{number}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        (path / "inputs").mkdir()
        return path
    raise AssertionError("unreachable")


@cache
def _figures_adapter() -> TypeAdapter[list[Figure]]:
    return TypeAdapter(list[Figure])


@cache
def _schema_bytes() -> bytes:
    return json.dumps(result_schema(), indent=1).encode()


@cache
def result_schema() -> dict[str, object]:
    schema = Record.model_json_schema(mode="serialization")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
