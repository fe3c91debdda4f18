"""The main job: `certify --dut X --procedure spurious`."""

from typing import Annotated

import typer

from certify.cli.options import RunOptions, with_run_options
from certify.errors import InputError


@with_run_options
def with_no_command(
    context: typer.Context,
    given: RunOptions,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Tests a radio by Japan's official method, and writes a test report.

    \b
    Try:  certify --dut demo-uwb --procedure spurious
    Exit status: 0 PASS, 1 FAIL, 2 bad input, 3 INCONCLUSIVE, 4 ERROR, 130 interrupted.
    """
    if version:
        from importlib import metadata

        typer.echo(f"certify {metadata.version('rf-certify')}")
        raise typer.Exit
    if context.invoked_subcommand:
        return
    if given.dut is None and given.procedures is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(InputError.exit_status)
    _carry_out(given)


@with_run_options
def run(given: RunOptions) -> None:
    """Test a device. This is the same as certify with no command."""
    _carry_out(given)


def _carry_out(given: RunOptions) -> None:
    dut, procedures = given.subject

    import certify
    from certify.cli.progress import Terminal
    from certify.cli.summary import print_run

    with Terminal(given.language_code) as terminal:
        on_prompt = None if given.unattended else terminal.ask
        finished = certify.run(
            dut, procedures, **given.for_run, on_prompt=on_prompt, on_event=terminal.show
        )
    print_run(finished)
    raise typer.Exit(finished.verdict.exit_status)
