"""`certify init` and `certify list`."""

from pathlib import Path
from typing import Annotated

import typer

from certify.errors import CertifyError, InputError
from certify.resources import bundled, data_path


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
    cfg: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TI mmWave sensor's .cfg file, to take its timing."),
    ] = None,
) -> None:
    """Write a commented DUT file and bench file to start from."""
    dut, copy = folder / "duts/my-device.toml", folder / "duts/my-device.cfg"
    examples = {dut: "dut.toml", folder / "bench.toml": "bench.toml"}
    files = {to: data_path("instruments", "examples", x).read_bytes() for to, x in examples.items()}
    if cfg:
        from certify.executive.ti_dut_file import ti_dut_file
        from certify.formats.inputs import read_file

        files |= {dut: ti_dut_file(cfg, copy.name).encode(), copy: read_file(cfg)}
        # One old file beside a new one would declare a timing that the sensor is not given.
        for path in (dut, copy):
            if path.exists() and read_file(path) != files[path]:
                raise InputError(f"{path}: it is already there. Move it, or name another folder.")
    for path, data in files.items():
        if path.exists():
            typer.echo(f"Kept   {path}: it is already there.")
            continue
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written ({error.strerror}). Choose another folder."
            ) from None
        typer.echo(f"Wrote  {path}")
    typer.echo(
        "\nEdit both, then:\n"
        "  certify bench check\n"
        "  certify --dut my-device --procedure spurious\n"
        "To try the DUT file without instruments, add --bench sim."
    )


def list_all() -> None:
    """List the standards, their procedures, the DUTs and the drivers."""
    from rich.table import Table

    from certify.cli.summary import plain_console
    from certify.formats.config.loading import known_duts, load_dut, load_standard
    from certify.formats.inputs import InputFiles
    from certify.instruments.profiles import profiles

    def describe(path: Path) -> str:
        try:
            dut = load_dut(InputFiles(), path).dut
        except CertifyError as error:
            return str(error)
        return f"{dut.name} ({dut.standard})"

    standards = {name: load_standard(InputFiles(), name) for name in bundled("procedures")}
    sections = {
        "Standards, and their procedures": {
            name: f"{each.title}{'' if each.status == 'in force' else f' [{each.status}]'}\n"
            + " ".join(each.procedures)
            for name, each in standards.items()
        },
        "DUTs": {name: describe(path) for name, path in known_duts().items()},
        "Drivers": {name: f"{each.role}: {each.title}" for name, each in profiles().items()},
    }
    console = plain_console()
    for title, rows in sections.items():
        table = Table(box=None, show_header=False)
        table.add_column(style="cyan", no_wrap=True)
        for row in rows.items():
            table.add_row(*row)
        console.print(f"\n{title}", style="bold")
        console.print(table)
