"""Keeps what `rbw-check` found beside the bench file, where later runs look for it."""

from pathlib import Path

import tomli_w

from certify.executive.conductor import Conductor
from certify.formats.config.loading import rbw_check_path
from certify.model.bench import MeasuredFilter
from certify.model.events import Notice
from certify.model.notes import note
from certify.resources import data_path
from certify.store.folder import write_whole

IN_RUN_FOLDER = "rbw-check.toml"


def save_filter_check(conductor: Conductor) -> None:
    """A filter that failed is saved too, so that later runs refuse it."""
    filters: tuple[MeasuredFilter, ...] = conductor.memory.facts.get(("filters",), ())
    if not filters:
        return
    serial = conductor.instruments["analyzer"]["identity"]["serial"]
    text = "# Written by the procedure rbw-check. It holds for this analyzer only.\n"
    text += tomli_w.dumps({"serial": serial, "filters": [_table(each) for each in filters]})
    copy = conductor.journal.folder.path / IN_RUN_FOLDER
    write_whole(copy, text.encode())
    bench = Path(conductor.journal.latest_start["origins"]["bench"])
    if bench.resolve().is_relative_to(data_path("sim").resolve()):
        return
    saved = rbw_check_path(bench)
    try:
        write_whole(saved, text.encode())
        message = note("The filter check is saved for later runs as {file}.", file=saved)
    except OSError as error:
        message = note(
            "The filter check could not be saved ({error}). Copy {name} to {file} by hand.",
            error=error.strerror,
            name=copy,
            file=saved,
        )
    conductor.listener(Notice(message, for_the_record=False))


def _table(measured: MeasuredFilter) -> dict[str, object]:
    table: dict[str, object] = {
        "rbw": f"{measured.rbw_hz:.0f} Hz",
        "width": f"{measured.width_hz:.0f} Hz",
        "noise_bandwidth_factor": round(measured.noise_bandwidth_factor, 5),
    }
    if measured.shortfall_db is not None:
        table["shortfall"] = f"{measured.shortfall_db:.4f} dB"
    return table
