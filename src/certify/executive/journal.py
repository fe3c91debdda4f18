"""The journal: one JSON line for each thing that happened, on disk before it is acted on.

Its entries are `run` (the options and inputs), `step` (an attempt begins), `answer` (from an
instrument, with its raw samples in `traces/`), `done` (the attempt is whole) and `notice`.
"""

import hashlib
import io
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from certify.bench.evidence import Answer, Json
from certify.errors import CertifyError, InputError
from certify.executive.folder import RunFolder, write_whole
from certify.formats.inputs import read_file


class Diverged(CertifyError):
    """A procedure asked something other than what its journalled attempt holds."""


def now() -> datetime:
    return datetime.now().astimezone()


@dataclass
class Journal:
    folder: RunFolder
    entries: list[Json] = field(default_factory=list)

    @classmethod
    def read(cls, folder: RunFolder) -> "Journal":
        """A last line without its line feed was torn by a crash, and is left out."""
        entries = []
        for number, line in enumerate(read_file(folder.journal).split(b"\n")[:-1], start=1):
            try:
                entries.append(json.loads(line))
            except (ValueError, RecursionError):
                raise InputError(
                    f"{folder.journal}: line {number} is damaged. Restore it from a copy."
                ) from None
        return cls(folder, entries)

    def append(self, kind: str, **fields: object) -> Json:
        stamp = now().isoformat(timespec="milliseconds")
        entry = {"n": len(self.entries) + 1, "kind": kind, "time": stamp, **fields}
        line = json.dumps(entry, ensure_ascii=False, allow_nan=False)
        with self.folder.journal.open("ab") as file:
            file.write(line.encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        self.entries.append(json.loads(line))
        return self.entries[-1]

    def store(self, request: Json, answer: Answer) -> Json:
        fields: Json = {"request": request, "values": answer.values}
        if answer.samples is not None:
            name = f"traces/{len(self.entries) + 1:06}.npy"
            data = io.BytesIO()
            np.save(data, answer.samples, allow_pickle=False)
            (self.folder.path / "traces").mkdir(exist_ok=True)
            write_whole(self.folder.path / name, data.getvalue())
            fields |= {"file": name, "sha256": hashlib.sha256(data.getvalue()).hexdigest()}
        return self.append("answer", duration_s=answer.duration_s, **fields)

    def load(self, entry: Json) -> Answer:
        samples = None
        if "file" in entry:
            path = self.folder.path / "traces" / Path(entry["file"]).name
            data = read_file(path)
            if hashlib.sha256(data).hexdigest() != entry["sha256"]:
                raise InputError(f"{path}: changed since it was measured. Restore it from a copy.")
            samples = np.load(io.BytesIO(data), allow_pickle=False)
        return Answer(entry["values"], samples, entry["duration_s"], entry["n"])

    def finished_attempts(self) -> dict[str, list[Json]]:
        """For each step, the answers of its latest whole attempt."""
        finished: dict[str, list[Json]] = {}
        answers: list[Json] = []
        for entry in self.entries:
            if entry["kind"] == "step":
                answers = []
            elif entry["kind"] == "answer":
                answers.append(entry)
            elif entry["kind"] == "done":
                finished[entry["key"]] = answers
        return finished

    @property
    def bench_time_s(self) -> float:
        return float(sum(entry.get("duration_s", 0.0) for entry in self.entries))


@dataclass
class Recording:
    """Evidence that is measured now."""

    journal: Journal
    on_answer: Callable[[Answer], None]
    answers: list[Json] = field(default_factory=list)

    def answer(self, request: Json, obtain: Callable[[], Answer]) -> Answer:
        fresh = obtain()
        self.answers.append(entry := self.journal.store(request, fresh))
        # The values as JSON gives them back, so that a replay sees exactly the same.
        stored = replace(fresh, values=entry["values"], number=entry["n"])
        self.on_answer(stored)
        return stored


@dataclass
class Replay:
    """Evidence from a finished attempt."""

    journal: Journal
    answers: list[Json]
    used: int = 0

    def answer(self, request: Json, obtain: Callable[[], Answer]) -> Answer:
        asked = json.loads(json.dumps(request))
        if self.used == len(self.answers) or not _alike(self.answers[self.used]["request"], asked):
            raise Diverged(f"The journal holds no answer to {asked}.")
        self.used += 1
        return self.journal.load(self.answers[self.used - 1])


def _alike(stored: object, asked: object) -> bool:
    """Equal but for the last bits of a float, which differ between maths libraries."""
    if isinstance(stored, dict) and isinstance(asked, dict):
        return stored.keys() == asked.keys() and all(_alike(stored[k], asked[k]) for k in stored)
    if isinstance(stored, float) and isinstance(asked, float):
        return abs(stored - asked) <= 1e-12 * max(abs(stored), abs(asked))
    return stored == asked


@contextmanager
def transcript(folder: RunFolder) -> Iterator[Callable[[str, str, str], None]]:
    """Every line to and from the instruments, with its time."""
    with folder.transcript.open("ab", buffering=0) as file:

        def write(name: str, direction: str, text: str) -> None:
            line = f"{now():%H:%M:%S.%f}"[:-3] + f" {name} {direction} {text}"
            # A full disk must not stop the command that switches a transmitter off.
            with suppress(OSError):
                file.write(line.encode(errors="backslashreplace") + b"\n")

        yield write
