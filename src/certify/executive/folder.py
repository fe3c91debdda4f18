"""A run's folder: where each file lives, and how it is written whole or not at all."""

import itertools
import json
import os
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from pydantic import TypeAdapter

from certify.errors import InputError
from certify.formats.config import validate
from certify.formats.inputs import InputFile, InputFiles, read_file
from certify.model.figures import Figure
from certify.model.record import Record


def _file_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "-", text).strip("-.")[-60:] or "file"


def write_whole(path: Path, data: bytes) -> None:
    """After a power cut the file is either the old one or the new one."""
    partial = path.with_name(path.name + ".part")
    with partial.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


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

    def keep_inputs(self, files: InputFiles) -> dict[str, str]:
        """Copies them in, and returns where each key's copy is."""
        index: dict[str, str] = {}
        for key, file in files.files.items():
            name = _file_name(file.path.name)
            candidates = (f"inputs/{f'{n}-' if n > 1 else ''}{name}" for n in itertools.count(1))
            taken = {each.lower() for each in index.values()}
            index[key] = next(each for each in candidates if each.lower() not in taken)
            write_whole(self.path / index[key], file.data)
        return index

    def kept_inputs(self, index: dict[str, str]) -> InputFiles:
        paths = {key: self.path / "inputs" / Path(name).name for key, name in index.items()}
        return InputFiles({key: InputFile(path, read_file(path)) for key, path in paths.items()})

    def write_record(self, record: Record, figures: list[Figure]) -> None:
        write_whole(self.result, record.model_dump_json(indent=1).encode())
        write_whole(self.figures, TypeAdapter(list[Figure]).dump_json(figures))
        write_whole(self.schema, json.dumps(result_schema(), indent=1).encode())

    def read_record(self) -> Record:
        return validate(Record, self._read_json(self.result), self.result)

    def read_figures(self) -> list[Figure]:
        parts = self._read_json(self.figures)
        return [validate(Figure, part, self.figures) for part in parts]

    def _read_json(self, path: Path) -> list[object]:
        try:
            return json.loads(read_file(path))  # type: ignore[no-any-return]
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: damaged ({error}). Restore it from a copy.") from None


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


def result_schema() -> dict[str, object]:
    schema = Record.model_json_schema(mode="serialization")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
