"""`certify init` and `certify list`."""

from pathlib import Path
from typing import Annotated

import typer

from certify.cli import options
from certify.cli.language import said, spoken, told
from certify.errors import CertifyError, InputError
from certify.resources import bundled


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
    cfg: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TI mmWave sensor's .cfg file, to take its timing."),
    ] = None,
    language: options.LanguageOption = None,
) -> None:
    """Write a commented DUT file and bench file to start from."""
    from certify.executive.examples import example

    dut, copy = folder / "duts/my-device.toml", folder / "duts/my-device.cfg"
    examples = {dut: "dut.toml", folder / "bench.toml": "bench.toml"}
    code = spoken(language)
    files = {to: example(name, code).encode() for to, name in examples.items()}
    if cfg:
        from certify.executive.ti_dut_file import ti_dut_file
        from certify.formats.inputs import read_file

        files |= {dut: ti_dut_file(cfg, copy.name, code).encode(), copy: read_file(cfg)}
        # One old file beside a new one would declare a timing that the sensor is not given.
        for path in (dut, copy):
            if path.exists() and read_file(path) != files[path]:
                raise InputError(f"{path}: it is already there. Move it, or name another folder.")
    for path, data in files.items():
        if path.exists():
            typer.echo(said("Kept   {path}: it is already there.", path=path))
            continue
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written ({error.strerror}). Choose another folder."
            ) from None
        typer.echo(said("Wrote  {path}", path=path))
    typer.echo("\n" + said("Edit both, then:"))
    typer.echo("  certify bench check\n  certify --dut my-device --procedure spurious")
    typer.echo(said("To try the DUT file without instruments, add --bench sim."))


def list_all(language: options.LanguageOption = None) -> None:
    """List the standards, their procedures, the DUTs and the drivers."""
    from rich.table import Table

    from certify.cli.summary import plain_console
    from certify.formats.config.loading import known_duts, load_dut, load_standard
    from certify.formats.inputs import InputFiles
    from certify.instruments.profiles import profiles
    from certify.reports.wording import term

    code = spoken(language)

    def describe(path: Path) -> str:
        try:
            dut = load_dut(InputFiles(), path).dut
        except CertifyError as error:
            return told(str(error))
        return f"{dut.name} ({dut.standard})"

    standards = {name: load_standard(InputFiles(), name) for name in bundled("procedures")}
    sections = {
        said("Standards, and their procedures"): {
            name: ((code == "ja" and each.title_ja) or each.title)
            + f" [{told(each.status)}]" * (each.status != "in force")
            + "\n"
            + " ".join(each.procedures)
            for name, each in standards.items()
        },
        said("DUTs"): {name: describe(path) for name, path in known_duts().items()},
        said("Drivers"): {
            name: f"{term(each.role, code)}: {told(each.title)}"
            for name, each in profiles().items()
        },
    }
    console = plain_console()
    for title, rows in sections.items():
        table = Table(box=None, show_header=False)
        table.add_column(style="cyan", no_wrap=True)
        for row in rows.items():
            table.add_row(*row)
        console.print(f"\n{title}", style="bold")
        console.print(table)
