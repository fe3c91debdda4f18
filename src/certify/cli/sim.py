"""`certify sim serve`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from certify.cli import options
from certify.cli.language import said, spoken
from certify.cli.usage import Command, Group
from certify.errors import InputError

app = typer.Typer(
    cls=Group, help="Run simulated instruments.", no_args_is_help=True, rich_markup_mode=None
)

_HEADER = "# Written by `certify sim serve`, and valid while that runs.\n"
_ROLE_WIDTHS = {"en": 17, "ja": 24}


@app.command(cls=Command)
def serve(
    dut: options.Dut = "demo-uwb",
    bench: Annotated[
        str,
        typer.Option(metavar="FILE|sim|sim-switch", help="The bench whose paths are simulated."),
    ] = "sim",
    analyzer: Annotated[
        str | None, typer.Option(metavar="MODEL", help="A simulated model, such as rs-fsw.")
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The first port; 0 for any free.")
    ] = 5025,
    write_bench: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write a bench file that reaches them.")
    ] = Path("sim-bench.toml"),
    seed: options.Seed = 0,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[ROLE:]KIND[@MESSAGE][/TIMES]",
            help="A fault to inject, such as hang-up@200 or silence@50/always. May be repeated.",
        ),
    ] = None,
    language: options.LanguageOption = None,
) -> None:
    """Offer simulated instruments on loopback TCP ports, until Ctrl-C."""
    from certify.cli.summary import padded
    from certify.executive.simulator_server import serve_simulator
    from certify.reports.wording import term
    from certify.sim.faults import Fault
    from certify.store.folder import write_whole

    code = spoken(language)
    if write_bench.is_file() and not write_bench.read_bytes().startswith(_HEADER.encode()):
        raise InputError(f"{write_bench} is a file of yours. Give --write-bench another name.")
    models = {"analyzer": analyzer} if analyzer else None
    faults = [Fault.parse(text) for text in fault or ()]
    with serve_simulator(
        str(dut), bench, models=models, first_port=port, seed=seed, faults=faults
    ) as served:
        write_whole(write_bench, (_HEADER + served.bench_toml).encode())
        for role, resource in served.resources.items():
            typer.echo(padded(term(role, code), _ROLE_WIDTHS[code]) + resource)
        typer.echo("\n" + said("Simulating until Ctrl-C. In another terminal:"))
        typer.echo(f"  certify --dut {dut} --procedure spurious --bench {write_bench}")
        while True:
            time.sleep(0.5)
