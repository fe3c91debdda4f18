"""The main job: `certify --dut X --procedure spurious`."""

from typing import Annotated

import typer

from certify.cli import options
from certify.errors import InputError


def run(
    context: typer.Context,
    dut: options.Dut = None,
    procedures: options.Procedures = None,
    bench: options.Bench = None,
    out: options.Out = None,
    purpose: options.PurposeOption = options.Purpose.unit,
    unattended: options.Unattended = False,
    temperature: options.Temperature = None,
    humidity: options.Humidity = None,
    operator: options.OperatorName = "",
    language: options.LanguageOption = options.Language.en,
    seed: options.Seed = 0,
    sweeps: options.Sweeps = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Tests a radio by Japan's official method, and writes a certificate.

    \b
    Try:  certify --dut demo-uwb --procedure spurious
    Exit status: 0 PASS, 1 FAIL, 2 bad input, 3 INCONCLUSIVE, 4 ERROR, 130 interrupted.
    """
    if version:
        from importlib import metadata

        typer.echo(f"certify {metadata.version('rf-certify')}")
        raise typer.Exit
    if command := context.invoked_subcommand:
        if dut or procedures or bench or out:
            raise InputError(f"Options go after the command: certify {command} --dut X ...")
        return
    if dut is None and procedures is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(InputError.exit_status)
    dut, procedures = options.required(dut, procedures)

    import certify
    from certify.cli.progress import Terminal
    from certify.cli.summary import print_run

    with Terminal(language.value) as terminal:
        finished = certify.run(
            dut,
            procedures,
            bench=bench,
            out=out,
            purpose=purpose.value,
            temperature_c=temperature,
            humidity_percent=humidity,
            operator_name=operator,
            language=language.value,
            seed=seed,
            sweeps=sweeps,
            on_prompt=None if unattended else terminal.ask,
            on_event=terminal.show,
        )
    print_run(finished)
    raise typer.Exit(finished.verdict.exit_status)
