"""What the run folders say of themselves. Nothing is kept but a cache in memory."""

import os
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, TypeAdapter

from certify.errors import CertifyError
from certify.formats.config.validation import parse_toml
from certify.formats.inputs import InputFile, read_file
from certify.model.results import Verdict
from certify.store.folder import RunFolder, write_whole
from certify.web.messages import Filters
from certify.web.tickets import TICKET

_MANIFEST = RunFolder(Path()).manifest.name
_HEAD_BYTES = 8192
# In result.json as certify writes it, all that a list needs comes before this key.
_END_OF_HEAD = b',\n "instruments":'
_END_OF_FILE = b"\n}"
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, RecursionError, CertifyError)


@dataclass(frozen=True)
class Summary:
    """`verdict` is None where the folder holds no record that can be read."""

    id: str
    started: datetime | None = None
    dut: str = ""
    serial: str = ""
    standard: str = ""
    bench: str = ""
    procedures: tuple[str, ...] = ()
    simulated: bool = False
    verdict: Verdict | None = None
    error: str | None = None
    complete: bool = False
    damaged: bool = False
    dut_id: str = ""
    label: str = ""
    # False while its folder holds only a ticket.
    begun: bool = True

    def matches(self, filters: Filters, dut_ids: Container[str]) -> bool:
        """In all but the state, which its folder alone does not tell."""
        day, dut = self.started and self.started.date(), filters.dut.strip()
        words = f"{self.dut} {self.serial} {self.label} {self.id}".casefold()
        return (
            (dut == self.dut_id if dut in dut_ids else dut.casefold() in words)
            and filters.serial in ("", self.serial)
            and filters.standard in ("", self.standard)
            and filters.verdict in (None, self.verdict)
            and (not filters.since or (day is not None and day >= filters.since))
            and (not filters.until or (day is not None and day <= filters.until))
        )


_TICKET = TypeAdapter(Summary)


class _Named(BaseModel):
    name: str
    serial: str = ""


class _Asked(BaseModel):
    procedures: tuple[str, ...]
    serial: str = ""
    label: str = ""


class _Head(BaseModel):
    verdict: Verdict
    simulated: bool
    complete: bool
    error: str | None = None
    started: AwareDatetime
    options: _Asked
    dut: _Named
    standard: _Named
    bench: str


class _Opening(BaseModel):
    """The journal's first line."""

    time: AwareDatetime
    options: _Asked
    inputs: dict[str, str]
    origins: dict[str, str] = {}

    @property
    def dut_id(self) -> str:
        return self.origins.get("dut", "").rpartition("/")[2].removesuffix(".toml")


class History:
    def __init__(self, runs: Path) -> None:
        self._runs = runs
        self._cache: dict[str, tuple[object, Summary]] = {}

    def folder(self, run_id: str) -> RunFolder:
        return RunFolder(self._runs / run_id)

    def all(self) -> list[Summary]:
        try:
            names = os.listdir(self._runs)  # noqa: PTH208
        except OSError:
            names = []
        for gone in self._cache.copy().keys() - set(names):
            self._cache.pop(gone, None)
        return [summary for name in names if (summary := self.find(name))]

    def find(self, run_id: str) -> Summary | None:
        """None for anything but the name of a run's folder."""
        if not run_id.isprintable() or run_id[:1] in "." or any(c in run_id for c in "/\\:"):
            return None
        # Plain strings: with Path objects a long list takes twice the time.
        folder = f"{self._runs}{os.sep}{run_id}{os.sep}"
        stamp = _stamp(folder + "result.json") or _stamp(folder + "journal.jsonl")
        stamp = stamp or _stamp(folder + TICKET)
        if stamp is None:
            return None
        cached = self._cache.get(run_id)
        if cached is None or cached[0] != stamp or cached[1].damaged:
            cached = self._cache[run_id] = stamp, self._read(run_id, folder)
        return cached[1]

    def is_sealed(self, run_id: str) -> bool:
        """The manifest is written last, and taken away when a run is resumed."""
        return _stamp(f"{self._runs}{os.sep}{run_id}{os.sep}{_MANIFEST}") is not None

    def write_ticket(self, summary: Summary) -> None:
        write_whole(self._runs / summary.id / TICKET, _TICKET.dump_json(summary))

    def _read(self, run_id: str, folder: str) -> Summary:
        try:
            if _stamp(folder + TICKET):
                ticket = _TICKET.validate_json(read_file(Path(folder, TICKET)))
                return replace(ticket, id=run_id, begun=False)
            return _from_record(run_id, folder)
        except _UNREADABLE as error:
            damaged = not isinstance(error, FileNotFoundError)
        try:
            return replace(_from_journal(self.folder(run_id)), damaged=damaged)
        except _UNREADABLE:
            return Summary(run_id, damaged=True)


def _stamp(path: str) -> tuple[str, int, int] | None:
    try:
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError):
        return None
    return path, status.st_mtime_ns, status.st_size


def _opening(folder: str) -> _Opening:
    with open(folder + "journal.jsonl", "rb") as file:  # noqa: PTH123
        return _Opening.model_validate_json(file.readline())


def _dut_id(folder: str) -> str:
    """The record does not name the DUT's file."""
    with suppress(*_UNREADABLE):
        return _opening(folder).dut_id
    return ""


def _from_record(run_id: str, folder: str) -> Summary:
    """Reads the two ends of the file: its end shows that it was not cut short."""
    with open(folder + "result.json", "rb", buffering=0) as file:  # noqa: PTH123
        start, found, _ = file.read(_HEAD_BYTES).partition(_END_OF_HEAD)
        file.seek(-len(_END_OF_FILE), os.SEEK_END)
        if found and file.read() == _END_OF_FILE:
            head = _Head.model_validate_json(start + b"}")
        else:
            file.seek(0)
            head = _Head.model_validate_json(file.read())
    return Summary(
        run_id,
        head.started,
        head.dut.name,
        head.dut.serial,
        head.standard.name,
        head.bench,
        head.options.procedures,
        head.simulated,
        head.verdict,
        head.error,
        head.complete,
        dut_id=_dut_id(folder),
        label=head.options.label,
    )


def _from_journal(folder: RunFolder) -> Summary:
    """For a run that is under way, or whose process died."""
    opening = _opening(f"{folder.path}{os.sep}")
    copies = {key: folder.path / "inputs" / Path(name).name for key, name in opening.inputs.items()}
    dut, standard, bench = (
        parse_toml(InputFile.read(copies[key])) for key in ("dut", "standard", "bench")
    )
    return Summary(
        folder.path.name,
        opening.time,
        str(dut["name"]),
        opening.options.serial or str(dut.get("serial", "")),
        str(standard.get("name", copies["standard"].stem)),
        str(bench["name"]),
        opening.options.procedures,
        "simulation" in bench,
        dut_id=opening.dut_id,
        label=opening.options.label,
    )
