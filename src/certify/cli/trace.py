"""`certify trace`: what a saved file holds."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from certify.errors import InputError

if TYPE_CHECKING:
    from certify.formats.traces import SavedTrace

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_PLOTTED_BUCKETS = 4000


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
) -> None:
    """Say what a saved trace holds, and plot it."""
    from certify.formats.inputs import InputFile, read_file
    from certify.formats.traces import read_traces

    if plot is not None and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"{plot}: a plot's name must end in {' or '.join(_PLOT_SUFFIXES)}.")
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
    width = " (at -6 dB)" if saved.rbw_is_6db else ""
    detector = saved.stated_detector
    if detector and detector.lower() != saved.detector:
        detector = f"{saved.detector} ({detector})".replace("_", " ")
    zero_span_hz = saved.center_hz if saved.x_unit == "s" else None
    unstated = None if saved.from_oscilloscope else "not stated"
    return {
        "Points": f"{len(saved.x)}, from {x(0)} to {x(-1)}",
        "Zero span at": format_hz(zero_span_hz, 10) if zero_span_hz else None,
        "Highest": f"{level} {saved.y_unit} at {x(peak)}",
        "RBW": format_hz(saved.rbw_hz) + width if saved.rbw_hz else unstated,
        "VBW": format_hz(saved.vbw_hz) if saved.vbw_hz else None,
        "Detector": detector or unstated,
        "Trace mode": saved.mode and saved.mode.replace("_", " "),
        "Sweep time": format_s(saved.sweep_time_s) if saved.sweep_time_s else None,
        "Sweep count": str(saved.sweep_count) if saved.sweep_count else None,
        "Attenuation": None if saved.attenuation_db is None else f"{saved.attenuation_db:g} dB",
        "Level offset": f"{saved.level_offset_db:g} dB" if saved.level_offset_db else None,
        "Transducer": saved.transducer,
        "Note": " ".join(saved.notes),
    }


def _show(traces: list["SavedTrace"], file: Path) -> None:
    from rich.console import Console
    from rich.text import Text

    def plain(text: str, style: str = "") -> Text:
        # Names come from the file: they are neither markup nor terminal codes.
        return Text("".join(c if c.isprintable() else " " for c in text), style)

    console, first = Console(soft_wrap=True), traces[0]
    source = ", ".join(filter(None, (first.format, first.model, first.serial)))
    console.print(plain(f"{file}: {source}"))
    for number, saved in enumerate(traces, 1):
        console.print()
        console.print(plain(saved.name or f"Trace {number}", "bold"))
        for label, value in _facts(saved).items():
            if value:
                console.print(plain(f"  {label:<14}{value}"))


def _plot(traces: list["SavedTrace"], title: str, path: Path) -> None:
    import warnings

    import numpy as np
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    units = list(dict.fromkeys((saved.x_unit, saved.y_unit) for saved in traces))
    # Names come from the file: a dollar sign in one is not mathematics.
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(10, 1 + 4 * len(units)), layout="constrained")
        figure.suptitle(title)
        for row, (x_unit, y_unit) in enumerate(units, 1):
            axes = figure.add_subplot(len(units), 1, row)
            shown = [saved for saved in traces if (saved.x_unit, saved.y_unit) == (x_unit, y_unit)]
            for saved in shown:
                x, y = saved.x, saved.y
                if len(x) > 4 * _PLOTTED_BUCKETS:
                    # Each bucket's extremes, so that no narrow line is lost.
                    starts = np.linspace(0, len(x), _PLOTTED_BUCKETS, endpoint=False, dtype=int)
                    extremes = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
                    x, y = np.repeat(x[starts], 2), np.column_stack(extremes).ravel()
                axes.plot(x, y, linewidth=0.8)
            if len(shown) > 1:
                axes.legend(axes.lines[:12], [saved.name or "" for saved in shown[:12]])
            if np.ptp(shown[0].x) > 0.01 * np.abs(shown[0].x).max():
                axes.xaxis.set_major_formatter(EngFormatter(x_unit))
            axes.set(xlabel="Frequency" if x_unit == "Hz" else "Time", ylabel=y_unit)
            axes.grid(alpha=0.3)
        try:
            figure.savefig(path, dpi=120)
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{path}: cannot be written ({cause}). Check the folder.") from None
