"""`certify trace`: what a saved file holds."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from certify.cli import options
from certify.cli.language import said, spoken, told

if TYPE_CHECKING:
    from certify.formats.traces import SavedTrace


def trace(
    file: Annotated[Path, typer.Argument(help="A trace or table, as the instrument saved it.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")
    ] = None,
    x_unit: Annotated[
        str | None, typer.Option(help="If the file does not say: Hz, kHz, MHz, GHz, s, ms, us.")
    ] = None,
    y_unit: Annotated[
        str | None, typer.Option(help="If the file does not say: dBm, dBuV, dBuV/m, W...")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(help='The decimal mark, "." or ",", if it is in doubt.')
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="Which sheet of a workbook to read.")] = None,
    language: options.LanguageOption = None,
) -> None:
    """Say what a saved trace holds, and plot it."""
    from certify.formats.inputs import InputFile, read_file
    from certify.formats.traces import read_traces
    from certify.reports.plot_files import check_plot_name

    spoken(language)
    if plot is not None:
        check_plot_name(plot)
    saved = InputFile(file, read_file(file))
    traces = read_traces(saved, x_unit=x_unit, y_unit=y_unit, decimal=decimal, sheet=sheet)
    if plot is not None:
        _plot(traces, file.name, plot)
    if as_json:
        typer.echo(json.dumps({"traces": [_summary(each) for each in traces]}, indent=2))
    else:
        _show(traces, file)


def _summary(saved: "SavedTrace") -> dict[str, object]:
    peak = int(saved.y.argmax())
    return {
        "points": len(saved.x),
        "x_unit": saved.x_unit,
        "y_unit": saved.y_unit,
        "first_x": float(saved.x[0]),
        "last_x": float(saved.x[-1]),
        "max_y": float(saved.y[peak]),
        "x_at_max": float(saved.x[peak]),
        "rbw_hz": saved.rbw_hz,
        "detector": saved.stated_detector,
        "detector_kind": saved.detector,
        "name": saved.name,
        "mode": saved.mode,
        "notes": list(saved.notes),
    }


def _facts(saved: "SavedTrace") -> dict[str, str | None]:
    from certify.model.quantities import format_hz, format_s

    def x(index: int) -> str:
        return format_hz(saved.x[index], 10) if saved.x_unit == "Hz" else format_s(saved.x[index])

    peak = int(saved.y.argmax())
    level = f"{saved.y[peak]:.2f}" if saved.y_unit.startswith("dB") else f"{saved.y[peak]:.4g}"
    width = f" ({said('at -6 dB')})" if saved.rbw_is_6db else ""
    detector = saved.stated_detector
    if detector and detector.lower() != saved.detector:
        detector = f"{saved.detector} ({detector})".replace("_", " ")
    zero_span_hz = saved.center_hz if saved.x_unit == "s" else None
    unstated = None if saved.from_oscilloscope else said("not stated")
    return {
        said("Points"): said(
            "{count}, from {first} to {last}", count=len(saved.x), first=x(0), last=x(-1)
        ),
        said("Zero span at"): format_hz(zero_span_hz, 10) if zero_span_hz else None,
        said("Highest"): said(
            "{level} {unit} at {where}", level=level, unit=saved.y_unit, where=x(peak)
        ),
        "RBW": format_hz(saved.rbw_hz) + width if saved.rbw_hz else unstated,
        "VBW": format_hz(saved.vbw_hz) if saved.vbw_hz else None,
        said("Detector"): told(detector) if detector else unstated,
        said("Trace mode"): saved.mode and told(saved.mode.replace("_", " ")),
        said("Sweep time"): format_s(saved.sweep_time_s) if saved.sweep_time_s else None,
        said("Sweep count"): str(saved.sweep_count) if saved.sweep_count else None,
        said("Attenuation"): None
        if saved.attenuation_db is None
        else f"{saved.attenuation_db:g} dB",
        said("Level offset"): f"{saved.level_offset_db:g} dB" if saved.level_offset_db else None,
        said("Transducer"): saved.transducer,
        said("Note"): told(" ".join(saved.notes)),
    }


def _show(traces: list["SavedTrace"], file: Path) -> None:
    from rich.console import Console
    from rich.text import Text

    from certify.cli.summary import padded
    from certify.reports.display import text_width

    def plain(text: str, style: str = "") -> Text:
        # Names come from the file: they are neither markup nor terminal codes.
        return Text("".join(c if c.isprintable() else " " for c in text), style)

    console, first = Console(soft_wrap=True), traces[0]
    source = ", ".join(filter(None, (told(first.format), first.model, first.serial)))
    console.print(plain(f"{file}: {source}"))
    for number, saved in enumerate(traces, 1):
        console.print()
        console.print(plain(saved.name or said("Trace {number}", number=number), "bold"))
        facts = _facts(saved)
        width = max(map(text_width, facts)) + 2
        for label, value in facts.items():
            if value:
                console.print(plain(f"  {padded(label, width)}{value}"))


def _plot(traces: list["SavedTrace"], title: str, path: Path) -> None:
    from certify.model.figures import Figure, series
    from certify.model.notes import note
    from certify.model.results import Conditions
    from certify.reports.plot_files import write_plots

    figures = []
    for units in dict.fromkeys((saved.x_unit, saved.y_unit) for saved in traces):
        shown = [saved for saved in traces if (saved.x_unit, saved.y_unit) == units]
        lines = (
            series(note("{name}", name=x.name or ""), "trace", x.x, x.y, 4000, troughs=True)
            for x in shown
        )
        figures.append(
            Figure(
                procedure="",
                title=note("{file}", file=title),
                conditions=Conditions(),
                x_unit="Hz" if units[0] == "Hz" else "s",
                y_unit=units[1],
                series=tuple(lines),
            )
        )
    write_plots(figures, path, spoken())
