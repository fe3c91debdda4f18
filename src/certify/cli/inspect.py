"""`certify inspect`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from certify.cli import options
from certify.cli.language import said, spoken

if TYPE_CHECKING:
    from certify.model.inspection import Inspection
    from certify.model.notes import Note


def inspect(
    dut: options.Dut = None,
    bench: options.Bench = None,
    standard: options.Standard = None,
    channel: Annotated[
        str | None, typer.Option(metavar="FREQUENCY", help="In place of the DUT file's first.")
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write or complete this DUT file.")
    ] = None,
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Where the plot goes.")] = Path(
        "inspection.svg"
    ),
    unattended: options.Unattended = False,
    language: options.LanguageOption = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Find a board's centre, bandwidth, timing and power, and write its DUT file.

    \b
    Try:  certify inspect --standard jp-uwb-outdoor --channel 7987.2MHz --write tag.toml
    """
    import certify
    from certify.cli.progress import Terminal
    from certify.cli.summary import plain_console
    from certify.reports.plot_files import check_plot_name, write_plots
    from certify.reports.wording import say

    code = spoken(language)
    check_plot_name(plot)
    with Terminal(code, names_failures=False) as terminal:
        found = certify.inspect(
            dut,
            standard=standard,
            channel=channel,
            bench=bench,
            write=write,
            seed=seed,
            language=code,
            on_prompt=None if unattended else terminal.ask,
            on_event=terminal.show,
        )
    if as_json:
        typer.echo(json.dumps(found.model_dump(mode="json"), indent=1))
    else:
        for line in (*_lines(found), *found.remarks):
            plain_console().print(say(line, code), soft_wrap=True)
    write_plots(found.figures, plot, code)
    typer.echo(said("Plot: {file}", file=plot), err=as_json)


def _lines(found: "Inspection") -> Iterator["Note"]:
    from certify.model.notes import note
    from certify.model.quantities import format_hz, format_s

    def time(time_s: float) -> str:
        return format_s(float(f"{time_s:.4g}"))

    if found.simulated:
        yield note("SIMULATED")
    yield note("Centre: {frequency}", frequency=format_hz(found.center_hz, 5))
    yield note("Occupied bandwidth: {width}", width=format_hz(found.bandwidth_hz, 3))
    if (burst := found.burst) is None:
        yield note("The DUT transmits without a pause.")
    else:
        length, period = time(burst.length_s), time(burst.period_s)
        yield note("Burst: {length} every {period}", length=length, period=period)
        if len(burst.starts_s) > 1:
            starts = ", ".join(["0", *map(time, burst.starts_s[1:])])
            yield note("Bursts in each period start at: {starts}", starts=starts)
    if chirp := found.chirp:
        yield note(
            "Ramp: {width} in {time}, every {period}",
            width=format_hz(chirp.bandwidth_hz, 4),
            time=time(chirp.time_s),
            period=time(chirp.period_s),
        )
    if pulse := found.pulse:
        width, period = time(pulse.width_s), time(pulse.period_s)
        yield note("Pulse: {width} every {period}", width=width, period=period)
    if mean := found.mean_power:
        yield note("Mean power at the port: {level}", level=f"{mean.dbm:.1f} {mean.unit}")
    if peak := found.peak_power:
        yield note("Peak power at the port: {level}", level=f"{peak.dbm:.1f} {peak.unit}")
    if found.written:
        yield note("DUT file: {file}", file=found.written)
