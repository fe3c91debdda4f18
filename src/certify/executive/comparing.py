"""Compares two runs, from their folders alone."""

from collections.abc import Iterator
from pathlib import Path

from certify.errors import InputError
from certify.executive.output_files import write_output
from certify.model.bands import Band
from certify.model.changes import paired
from certify.model.comparison import Comparison
from certify.model.figures import Figure
from certify.model.notes import Note, note
from certify.model.overlays import cropped, overlaid
from certify.model.record import Language, Record
from certify.model.results import Result
from certify.store.folder import RunFolder


def compare(
    first: str | Path,
    second: str | Path,
    *,
    plot: str | Path | None = None,
    language: Language = "en",
) -> Comparison:
    """Does what `certify compare` does. `first` is A, and each change is B less A.

    `plot` names an SVG, PNG or PDF file for the overlaid traces, worded in `language`.
    """
    folders = RunFolder(Path(first)), RunFolder(Path(second))
    a, b = map(_record_in, folders)
    searched = [*_confined(a), *_confined(b)]
    # A close-up holds uncorrected readings, which two benches need not share.
    figures = (
        [_zoomed(each, searched) for each in run.read_figures() if each.behind_hz is None]
        for run in folders
    )
    comparison = Comparison(
        (folders[0].path, folders[1].path),
        (a, b),
        tuple(pair for pair in paired(a, b) if _in_both(pair.row, searched)),
        tuple(each for each in overlaid(*figures) if any(line.y for _, line in each.series)),
        tuple(_remarks(a, b)),
    )
    if plot is not None:
        _save_plot(comparison, Path(plot), language)
    return comparison


def _record_in(folder: RunFolder) -> Record:
    if not (folder.result.is_file() or folder.journal.is_file()):
        raise InputError(f"{folder.path}: holds no run. Give a run's folder, such as one in runs/.")
    return folder.read_record()


def _confined(record: Record) -> Iterator[tuple[str, Band]]:
    """Each procedure that `--band` confined, with that range."""
    if record.options.band_hz:
        band = Band(*record.options.band_hz)
        for name in (each.name for each in record.procedures):
            rows = [row for row in record.results if row.procedure == name]
            bands = [Band(*row.band_hz) for row in rows if row.band_hz and row.basis != "waived"]
            if bands and all(map(band.covers, bands)):
                yield name, band


def _in_both(row: Result, searched: list[tuple[str, Band]]) -> bool:
    bands = (band for name, band in searched if name == row.procedure)
    return row.band_hz is None or all(band.covers(Band(*row.band_hz)) for band in bands)


def _zoomed(figure: Figure, searched: list[tuple[str, Band]]) -> Figure:
    for name, band in searched:
        if name == figure.procedure and figure.x_unit == "Hz":
            figure = cropped(figure, band)
    return figure


def _remarks(a: Record, b: Record) -> Iterator[Note]:
    if a.standard.name != b.standard.name:
        yield note(
            "These runs were judged by different standards, so their margins are to different "
            "limits."
        )
    tested = [{x.conditions for x in run.results if x.conditions.channel_hz} for run in (a, b)]
    if all(tested) and tested[0].isdisjoint(tested[1]):
        yield note("These runs differ in their channel, port or supply voltage.")
    for letter, record in zip("AB", (a, b), strict=True):
        if record.options.band_hz:
            yield note(
                "Run {name} searched only {band}, so emissions are compared only there.",
                name=letter,
                band=Band(*record.options.band_hz),
            )
        if not record.ran_to_the_end:
            yield note("Run {name} did not finish, so its results are provisional.", name=letter)


def _save_plot(comparison: Comparison, path: Path, language: Language) -> None:
    from certify.reports.comparison_plot import FORMATS, render_plot

    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        endings = ", ".join(f".{each}" for each in FORMATS)
        raise InputError(f"--plot {path}: unknown format. End the name in one of: {endings}.")
    if not comparison.overlays:
        raise InputError(f"--plot {path}: these runs hold no trace to draw. Leave out --plot.")
    evidence = [run.resolve() / part for run in comparison.folders for part in ("inputs", "traces")]
    if path.resolve().parent in evidence:
        raise InputError(f"--plot {path}: this folder holds a run's evidence. Give another place.")
    write_output(path, render_plot(comparison, kind, language), "--plot")
