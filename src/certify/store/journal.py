"""The journal: one JSON line for each thing that happened, on disk before it is acted on.

Its entries are `run` (the options and inputs), `step` (an attempt begins), `answer` (from an
instrument, with its raw samples in `traces/`), `screenshot` (of one answer), `done` (the attempt
is whole), `notice`, `end` (the run is written up) and `resume` (it goes on, and which attempts no
longer count).

Each line ends in a check over itself and the line before, so damage shows even in a run that was
killed before it had a manifest.
"""

import io
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certify.bench.evidence import Answer, Exchange, Json
from certify.errors import CertifyError, InputError
from certify.formats.inputs import InputFile, InputFiles, read_file
from certify.store.folder import RunFolder, sha256, write_whole
from certify.store.held_files import once_free

FORMAT = 1
# The last line before a crash is the one that explains it.
_TRANSCRIPT_BUFFER_BYTES = 0
_RANGING = ("reference_dbm", "attenuation_db", "preamp")
_CHECKED_LINE = re.compile(rb'(\{.*), "check": "([0-9a-f]{16})"\}\n', re.DOTALL)
_EVIDENCE_NAME = re.compile(r"(inputs|traces)/\w[\w.-]*")
_INPUTS = {"inputs": dict, "origins": dict, "hashes": dict, "revisions": dict, "version": str}
# What each kind of entry must hold. Other kinds and keys are passed over.
_FIELDS: dict[str, dict[str, type]] = {
    "run": {"options": dict, **_INPUTS},
    "resume": {"withdrawn": list, **_INPUTS},
    "step": {"key": str},
    "done": {"key": str},
    "answer": {"request": dict, "values": dict},
    "screenshot": {"of": int, "file": str, "sha256": str, "highest_dbm": float},
    "notice": {"message": dict},
    "end": {"finished": bool, "record_sha256": str},
}


class Diverged(CertifyError):
    """A procedure asked something other than what its journalled attempt holds."""


def now() -> datetime:
    return datetime.now().astimezone()


@dataclass(frozen=True)
class Attempt:
    """A step that was done in full, from the entry numbered `first` to `last`."""

    key: str
    first: int
    last: int
    answers: list[Json]


@dataclass
class Journal:
    folder: RunFolder
    entries: list[Json] = field(default_factory=list)
    # The file's length after so many entries. Anything beyond it is a torn line.
    _lengths: dict[int, int] = field(default_factory=lambda: {0: 0})

    @classmethod
    def read(cls, folder: RunFolder) -> "Journal":
        """A last line that a crash tore is left out."""
        if not folder.journal.exists():
            raise InputError(
                f"{folder.journal}: missing. Give a run's folder, such as one in runs/."
            )
        journal = cls(folder)
        data = read_file(folder.journal)
        lines = io.BytesIO(data)
        for number, line in enumerate(lines, start=1):
            entry = journal._parsed(line)
            # After a power cut, what never reached the disk may read as zeros.
            torn = not line.endswith(b"\n") or b"\0" in line
            if entry is None and torn and lines.tell() == len(data):
                break
            if entry is None:
                raise InputError(
                    f"{folder.journal}: line {number} is damaged. Restore it from a copy."
                )
            journal.entries.append(entry)
            journal._lengths[number] = lines.tell()
        if not journal.entries:
            raise InputError(f"{folder.journal}: it holds nothing. Start the run again.")
        return journal

    def _parsed(self, line: bytes) -> Json | None:
        match = _CHECKED_LINE.fullmatch(line)
        if match is None or match[2].decode() != self._check(match[1]):
            return None
        try:
            entry: Json = json.loads(line)
            datetime.fromisoformat(entry["time"])
            if not self.entries and entry["format"] != FORMAT:
                raise InputError(
                    f"{self.folder.journal}: its format, {entry['format']}, is a later "
                    "version's. Upgrade certify."
                )
            fields = _FIELDS.get(entry["kind"], {})
            in_place = (entry["n"], entry["kind"] == "run") == (self._next, not self.entries)
            whole = all(isinstance(entry[name], kind) for name, kind in fields.items())
            named = all(map(_EVIDENCE_NAME.fullmatch, _files_of(entry)))
        except (ValueError, RecursionError, KeyError, TypeError):
            return None
        return entry if in_place and whole and named else None

    @property
    def _next(self) -> int:
        return len(self.entries) + 1

    def _check(self, body: bytes) -> str:
        before = self.entries[-1]["check"] if self.entries else ""
        return sha256(before.encode() + body)[:16]

    def append(self, kind: str, **fields: object) -> Json:
        stamp = now().isoformat(timespec="milliseconds")
        entry = {"n": self._next, "kind": kind, "time": stamp, **fields}
        # A file name that is not Unicode becomes JSON's own escape.
        text = json.dumps(entry, ensure_ascii=False, allow_nan=False)
        body = text.encode(errors="backslashreplace")[:-1]
        line = body + f', "check": "{self._check(body)}"}}\n'.encode()
        length = self._lengths[len(self.entries)]
        try:
            with once_free(lambda: self.folder.journal.open("ab")) as file:
                if file.tell() > length:
                    file.truncate(length)
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            with suppress(OSError):
                os.truncate(self.folder.journal, length)
            raise OSError(error.errno, error.strerror, str(self.folder.journal)) from None
        self._lengths[self._next] = length + len(line)
        self.entries.append(json.loads(line))
        return self.entries[-1]

    def store(self, request: Json, answer: Answer) -> Json:
        fields: Json = {"request": request, "values": answer.values}
        if answer.sources:
            fields["sources"] = answer.sources
        if answer.samples is not None:
            name = f"traces/{self._next:06}.npy"
            data = io.BytesIO()
            np.save(data, answer.samples, allow_pickle=False)
            (self.folder.path / "traces").mkdir(exist_ok=True)
            write_whole(self.folder.path / name, data.getvalue())
            fields |= {"file": name, "sha256": sha256(data.getvalue())}
        return self.append("answer", duration_s=answer.duration_s, **fields)

    def load(self, entry: Json) -> Answer:
        samples = None
        if "file" in entry:
            data = self.folder.read_evidence(entry["file"], entry["sha256"])
            try:
                samples = np.load(io.BytesIO(data), allow_pickle=False)
            except (ValueError, EOFError, MemoryError):
                raise InputError(
                    f"{self.folder.path / entry['file']}: not a trace. Restore it from a copy."
                ) from None
        fields = entry["values"], samples, entry["duration_s"], entry["n"], entry.get("sources", {})
        return Answer(*fields, self.reader_of(entry))

    def reader_of(self, entry: Json) -> Callable[[], NDArray[Any] | None] | None:
        """Of the entry's samples, if it has any."""

        def read() -> NDArray[Any] | None:
            # The file may be so new that a virus scanner still holds it.
            with suppress(OSError):
                once_free(lambda: (self.folder.path / entry["file"]).open("rb")).close()
            return self.load(entry).samples

        return read if "file" in entry else None

    def keep_inputs(self, files: InputFiles) -> Json:
        """Copies them into the folder, and returns what a `run` or `resume` entry says of them."""
        before = self.latest_start if self.entries else {"inputs": {}, "hashes": {}}
        hashes = {key: sha256(file.data) for key, file in files.files.items()}
        kept = {k: before["inputs"][k] for k in hashes if before["hashes"].get(k) == hashes[k]}
        new = InputFiles({key: file for key, file in files.files.items() if key not in kept})
        return {
            "inputs": kept | self.folder.keep_inputs(new, self.evidence()),
            "origins": {key: file.path.absolute().as_posix() for key, file in files.files.items()},
            "hashes": hashes,
        }

    def kept_inputs(self) -> InputFiles:
        """The copies' bytes under the originals' paths, from which names and commands derive."""
        start = self.latest_start
        return InputFiles(
            {
                key: InputFile(
                    Path(start["origins"].get(key, name)),
                    self.folder.read_evidence(name, start["hashes"][key]),
                )
                for key, name in start["inputs"].items()
            }
        )

    def evidence(self) -> dict[str, str]:
        """The hash of every input and trace that an entry names."""
        return {name: hashed for each in self.entries for name, hashed in _files_of(each).items()}

    @property
    def latest_start(self) -> Json:
        return next(each for each in reversed(self.entries) if each["kind"] in ("run", "resume"))

    def finished_attempts(self) -> dict[str, Attempt]:
        """For each step, its latest whole attempt, unless that was withdrawn."""
        finished: dict[str, Attempt] = {}
        first = 0
        answers: list[Json] = []
        for entry in self.entries:
            if entry["kind"] == "step":
                first, answers = entry["n"], []
            elif entry["kind"] == "answer":
                answers.append(entry)
            elif entry["kind"] == "done":
                finished[entry["key"]] = Attempt(entry["key"], first, entry["n"], answers)
            elif "withdrawn" in entry:
                finished = {k: each for k, each in finished.items() if k not in entry["withdrawn"]}
        return finished

    @property
    def bench_time_s(self) -> float:
        return float(sum(entry.get("duration_s", 0.0) for entry in self.entries))


def _files_of(entry: Json) -> dict[str, str]:
    if entry["kind"] in ("run", "resume"):
        return {entry["inputs"][key]: entry["hashes"][key] for key in entry["inputs"]}
    if entry["kind"] in ("answer", "screenshot") and "file" in entry:
        return {entry["file"]: entry["sha256"]}
    return {}


@dataclass
class Recording:
    """Evidence that is measured now."""

    journal: Journal
    on_answer: Callable[[Answer], None]
    answers: list[Json] = field(default_factory=list)
    fresh = True

    def recall(self) -> list[Exchange]:
        return []

    def answer(self, request: Json, obtain: Callable[[], Answer]) -> Answer:
        fresh = obtain()
        self.answers.append(entry := self.journal.store(request, fresh))
        # The values as JSON gives them back, so that a replay sees exactly the same.
        stored = replace(
            fresh,
            values=entry["values"],
            number=entry["n"],
            read_again=self.journal.reader_of(entry),
        )
        self.on_answer(stored)
        return stored


@dataclass
class Replay:
    """Evidence from a finished attempt."""

    journal: Journal
    answers: list[Json]
    used: int = 0
    fresh = False

    def recall(self) -> list[Exchange]:
        rest, self.used = self.answers[self.used :], len(self.answers)
        return [(entry["request"], self.journal.load(entry)) for entry in rest]

    def answer(self, request: Json, obtain: Callable[[], Answer]) -> Answer:
        asked = json.loads(json.dumps(request))
        stored = self.answers[self.used]["request"] if self.used < len(self.answers) else None
        if stored and "front_end" in stored and "front_end" in asked:
            # How the input is ranged follows from the losses, which may have been corrected since.
            ranged = {key: stored["front_end"][key] for key in _RANGING}
            asked["front_end"] |= ranged
        if not _alike(stored, asked):
            raise Diverged(f"The journal holds no answer to {asked}.")
        self.used += 1
        return self.journal.load(self.answers[self.used - 1])


def _alike(stored: object, asked: object) -> bool:
    """Equal but for the last bits of a float, which differ between maths libraries."""
    if isinstance(stored, dict) and isinstance(asked, dict):
        # A later version may know more settings. Left unset, they ask nothing new.
        unset = not any(asked[key] for key in asked.keys() - stored.keys())
        return unset and all(key in asked and _alike(stored[key], asked[key]) for key in stored)
    if isinstance(stored, list) and isinstance(asked, list):
        return len(stored) == len(asked) and all(map(_alike, stored, asked))
    if isinstance(stored, float) and isinstance(asked, float):
        return abs(stored - asked) <= 1e-12 * max(abs(stored), abs(asked))
    return stored == asked


def transcript_line(name: str, direction: str, text: str) -> str:
    return f"{datetime.now().time().isoformat('milliseconds')} {name} {direction} {text}"


@contextmanager
def transcript(folder: RunFolder) -> Iterator[Callable[[str, str, str], None]]:
    """Every line to and from the instruments, with its time."""
    with once_free(lambda: folder.transcript.open("ab", _TRANSCRIPT_BUFFER_BYTES)) as file:

        def write(name: str, direction: str, text: str) -> None:
            line = transcript_line(name, direction, text)
            # A full disk must not stop the command that switches a transmitter off.
            with suppress(OSError):
                file.write(line.encode(errors="backslashreplace") + b"\n")

        yield write
