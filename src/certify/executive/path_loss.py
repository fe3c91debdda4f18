"""`certify bench loss`: a path's loss, as the difference from a through connection."""

import shutil
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
import tomli_w

from certify.bench.operator import Operator
from certify.bench.rack import Rack
from certify.bench.transmission import Transmission
from certify.errors import InputError, suggestion
from certify.executive.bench_check import bench_without_dut
from certify.executive.live import hands_at, stopping_in_order, uninterrupted, wired
from certify.formats.config.loading import find_bench
from certify.formats.config.validation import MAX_CONFIG_BYTES, parse_toml
from certify.formats.inputs import InputFile, InputFiles
from certify.model.bands import Band
from certify.model.bench import BenchFile
from certify.model.events import Listener, Notice
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.store.folder import write_whole

Source = Literal["generator", "network-analyzer"]
_MOST_POINTS = 10_001


@dataclass(frozen=True)
class PathLoss:
    """A gain is a negative loss. `file` holds the same as a table."""

    path: str
    frequencies_hz: tuple[float, ...]
    loss_db: tuple[float, ...]
    file: Path
    remarks: tuple[Note, ...] = ()


def measure_loss(
    path: str,
    output: str | Path | None = None,
    *,
    bench: str | Path | None = None,
    source: Source | None = None,
    points: int = 201,
    on_prompt: Operator | None = None,
    on_event: Listener | None = None,
) -> PathLoss:
    """Does what `certify bench loss` does. A real bench needs `on_prompt`, for its two cablings.

    Without `output`, it writes the table that the bench file names as this path's loss.
    """
    place, listener = find_bench(bench), on_event or (lambda event: None)
    files, named = _with_tables_to_come(place)
    file, simulator = bench_without_dut(place, files)
    measured = _measurable(file, path, place)
    target = _target(output, named.get(path), place)
    role = _source_for(file, measured, source, place)
    if not 2 <= points <= _MOST_POINTS:
        raise InputError(f"--points: give a number from 2 to {_MOST_POINTS}.")
    if on_prompt is None and not file.simulation:
        raise InputError("A person must make the through connection. Leave out --unattended.")
    with (
        stopping_in_order(),
        wired(file, simulator) as wiring,
        closing(Rack(file, wiring, listener=listener)) as rack,
    ):
        hands = hands_at(rack, on_prompt, listener)
        try:
            frequencies_hz, loss_db = Transmission(rack, hands, measured, role).loss_db(points)
        finally:
            with uninterrupted():
                for error in rack.release():
                    unsafe = note("An instrument was not made safe. {error}", error=error)
                    listener(Notice(unsafe))
    remarks = [*_shortfall(measured, Band(frequencies_hz[0], frequencies_hz[-1]))]
    if target.exists():
        earlier = shutil.copy2(target, target.with_name(f"{target.name}.old"))
        remarks.append(note("The earlier table is kept as {file}.", file=earlier))
    if named.get(path) is None or named[path].resolve() != target.resolve():
        remarks.append(note("To use the table, give its name as the path's loss."))
    write_whole(target, _table(frequencies_hz, loss_db, simulated=bool(file.simulation)).encode())
    return PathLoss(path, (*frequencies_hz,), (*loss_db,), target, (*remarks,))


def _with_tables_to_come(place: Path) -> tuple[InputFiles, dict[str, Path]]:
    """A path may name a table that is yet to be measured. Returns each path's one table too."""
    files = InputFiles()
    data = parse_toml(files.read("bench", lambda: place, MAX_CONFIG_BYTES))
    paths: list[Any] = data["paths"] if isinstance(data.get("paths"), list) else []
    named = {}
    for entry in (each for each in paths if isinstance(each, dict)):
        loss = entry.get("loss")
        if isinstance(loss, str) and loss.lower().endswith((".csv", ".txt")):
            named[str(entry.get("name"))] = table = place.parent / loss.replace("\\", "/")
            if not table.exists():
                entry["loss"] = "0 dB"
                files.files["bench"] = InputFile(place, tomli_w.dumps(data).encode())
    return files, named


def _measurable(file: BenchFile, name: str, place: Path) -> SignalPath:
    paths = {each.name: each for each in file.paths}
    if name not in paths:
        raise InputError(f"{place}: no path '{name}'. {suggestion(name, paths)}")
    path = paths[name]
    if path.radiated or path.mixer or path.detector or path.local_oscillator_hz:
        raise InputError(
            f"{place}: the path '{name}' holds an antenna, a mixer or a detector, so no through "
            "connection compares with it. Take its loss from their calibration."
        )
    return path


def _target(output: str | Path | None, named: Path | None, place: Path) -> Path:
    if (target := Path(output) if output else named) is None:
        raise InputError(f"{place}: the path's loss is no CSV file. Give one with --output.")
    if target.suffix.lower() not in (".csv", ".txt") or not target.parent.is_dir():
        raise InputError(f"{target}: give --output a .csv file in a folder that exists.")
    return target


def _source_for(file: BenchFile, path: SignalPath, asked: Source | None, place: Path) -> str:
    """A network analyzer's source is too strong for an amplifier, and its level is fixed."""
    able: dict[Source, bool] = {
        "network-analyzer": file.has("network_analyzer") and not path.amplified,
        "generator": file.has("generator") and file.has("analyzer"),
    }
    chosen = next((each for each in able if able[each] and asked in (None, each)), None)
    if chosen is None:
        raise InputError(
            f"{place}: the loss of '{path.name}' needs a generator and an analyzer, or for a path "
            "with no amplifier a network analyzer. Add them to the bench file."
        )
    return chosen.replace("-", "_")


def _shortfall(path: SignalPath, covered: Band) -> list[Note]:
    if covered.covers(path.range):
        return []
    partly = note(
        "The instruments reach only {covered} of the path's range. A table is never extrapolated, "
        "so results beyond it will be inconclusive.",
        covered=covered,
    )
    return [partly]


def _table(frequencies_hz: list[float], loss_db: list[float], *, simulated: bool) -> str:
    """An amplifier's table is titled as a gain, so that its sign is beyond doubt."""
    title, sign = ("Gain", -1) if np.median(loss_db) < 0 else ("Loss", 1)
    made = "Simulated" if simulated else "Measured"
    rows = (
        f"{hz:.0f},{sign * db + 0:.3f}\n" for hz, db in zip(frequencies_hz, loss_db, strict=True)
    )
    head = f"# {made} by certify bench loss on {date.today()}.\nFrequency (Hz),{title} (dB)\n"
    return head + "".join(rows)
