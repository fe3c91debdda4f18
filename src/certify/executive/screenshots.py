"""Keeps the analyzer's screen while it still shows a sweep behind a failing or near result.

No sweep is repeated for a picture, so a picture is of the evidence itself, and no reading changes.
"""

import io
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import cast

from certify.bench.evidence import Json
from certify.bench.reading import raw_trace
from certify.bench.station import Station
from certify.errors import CertifyError
from certify.instruments.roles import TakesScreenshots
from certify.measurements.traces import Wanted
from certify.model.attachments import Attachment
from certify.model.events import Listener, Notice
from certify.model.notes import note
from certify.model.record import Record
from certify.model.results import Result, is_failing_or_near
from certify.model.screenshots import Screenshot
from certify.model.sweeps import Sweep
from certify.store.folder import RunFolder, sha256, write_whole
from certify.store.journal import Journal

# Each failure can cost a time-out.
_MOST_FAILURES = 2


def _file_of(evidence: int) -> str:
    """Beside the samples of the same sweep."""
    return f"traces/{evidence:06}.png"


def _has_signal(request: Json) -> bool:
    return request["dut"] != "off" or bool(request.get("tone"))


def _shows(answer: Json, row: Result) -> bool:
    """A row also rests on sweeps with the DUT off, and on other parts of a long sweep."""
    sweep = answer["values"]["sweep"]
    low_hz, high_hz = sweep["start_hz"] - sweep["rbw_hz"], sweep["stop_hz"] + sweep["rbw_hz"]
    there = row.frequency_hz is None or low_hz <= row.frequency_hz <= high_hz
    return answer["n"] in row.evidence and _has_signal(answer["request"]) and there


def _is_only_a_search(answer: Json, row: Result, wanted: Iterable[Wanted]) -> bool:
    """Whether this peak sweep only stands in for a narrower one that is still to come."""
    sweep = Sweep(**answer["values"]["sweep"])
    closer = (
        each.sweep
        for each in wanted
        if isinstance(each.sweep, Sweep) and each.sweep.band.width_hz < sweep.band.width_hz / 2
    )
    return sweep.detector == "peak" and any(
        sweep.band.holds(each.band.center_hz)
        and (each.detector == "peak" or row.quantity != "peak")
        for each in closer
    )


@dataclass
class Screenshots:
    journal: Journal
    station: Station
    listener: Listener
    _failures: int = 0
    # The settings of each sweep that has a picture, by its journal entry.
    _pictured: dict[int, Json] = field(default_factory=dict)
    # A sweep up to this entry has had its turn, or was taken before a resumption.
    _seen_to: int = field(init=False)

    def __post_init__(self) -> None:
        self._seen_to = len(self.journal.entries)

    def consider(self, judged: Callable[[], Iterable[object]]) -> None:
        """`judged` gives rows and wanted sweeps. It is called only if a picture can be taken."""
        answer = self._on_screen()
        if answer is None or self._failures >= _MOST_FAILURES:
            return
        found: list[object] = []
        # Half-way through its sweeps a judge may fail, which must cost no more than a picture.
        with suppress(Exception):
            found += judged()
        wanted = [each for each in found if isinstance(each, Wanted)]
        rows = (each for each in found if isinstance(each, Result) and is_failing_or_near(each))
        for row in rows:
            # A mean of rare bursts repeats one capture many times.
            repeats = answer["values"]["sweep"] in map(self._pictured.get, row.evidence)
            if _shows(answer, row) and not (repeats or _is_only_a_search(answer, row, wanted)):
                self._take(answer)
                break

    def _on_screen(self) -> Json | None:
        analyzer = self.station.rack.connected.get("analyzer")
        if not (analyzer and analyzer.abilities.get("screenshots")):
            return None
        for entry in reversed(self.journal.entries[self._seen_to :]):
            if entry["kind"] == "answer" and entry["request"]["role"] == "analyzer":
                is_sweep = "sweep" in entry["values"]
                return entry if is_sweep and _has_signal(entry["request"]) else None
        return None

    def _take(self, answer: Json) -> None:
        analyzer, started = self.station.rack.connected["analyzer"], time.monotonic()
        self._seen_to = len(self.journal.entries)
        try:
            picture = _whole_png(cast(TakesScreenshots, analyzer.driver).screenshot())
            name = _file_of(answer["n"])
            write_whole(self.journal.folder.path / name, picture)
            self.journal.append(
                "screenshot",
                of=answer["n"],
                file=name,
                sha256=sha256(picture),
                highest_dbm=float(raw_trace(self.journal.load(answer)).levels_dbm.max()),
                duration_s=0.0 if analyzer.identity.simulated else time.monotonic() - started,
            )
            self._pictured[answer["n"]] = answer["values"]["sweep"]
        except Exception as error:
            # Its error queue and its settings are unknown now, so it is reset before it sweeps.
            analyzer.prepared = False
            self._failures += 1
            cause = str(error) if isinstance(error, CertifyError | OSError) else repr(error)
            message = note("A screenshot failed, which changes no result. {error}", error=cause)
            with suppress(OSError):
                self.listener(Notice(message))


def _whole_png(data: bytes) -> bytes:
    from PIL import Image

    with suppress(OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        with Image.open(io.BytesIO(data), formats=("PNG",)) as image:
            image.load()
        return data
    raise CertifyError("The analyzer's file is not a whole PNG picture. Check its free disk space.")


def with_screenshots(rows: Sequence[Result], journal: Journal) -> Iterator[Result]:
    pictures = [each for each in journal.entries if each["kind"] == "screenshot"]
    for row in rows:
        own = [each for each in pictures if _shows(journal.entries[each["of"] - 1], row)]
        if own and is_failing_or_near(row):
            row = row.but(screenshots=tuple(_screenshot(each, journal) for each in own))
        yield row


def _screenshot(entry: Json, journal: Journal) -> Screenshot:
    answer, data = journal.entries[entry["of"] - 1], b""
    # The record does not depend on the file, and `verify` says what is wrong with it.
    with suppress(CertifyError):
        data = journal.folder.read_evidence(entry["file"], entry["sha256"])
    return Screenshot(
        file=Attachment(name=entry["file"], sha256=entry["sha256"], data=data),
        evidence=entry["of"],
        time=answer["time"],
        highest_dbm=entry["highest_dbm"],
        **{k: v for k, v in answer["values"]["sweep"].items() if k in Screenshot.model_fields},
    )


def with_pictures(record: Record, folder: RunFolder) -> Record:
    """`result.json` holds only each picture's name and hash."""

    def filled(screenshot: Screenshot) -> Screenshot:
        data = folder.read_evidence(_file_of(screenshot.evidence), screenshot.file.sha256)
        return screenshot.model_copy(update={"file": Attachment.of(screenshot.file.name, data)})

    rows = (row.but(screenshots=tuple(map(filled, row.screenshots))) for row in record.results)
    return record.model_copy(update={"results": tuple(rows)})
