"""`certify resume RUN`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from certify.cli import options
from certify.cli.language import Language, said, spoken


def resume(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
    repeat_inconclusive: Annotated[
        bool,
        typer.Option(
            "--repeat-inconclusive",
            help="Also measure the INCONCLUSIVE steps again, on the bench file as it is now.",
        ),
    ] = False,
    unattended: options.Unattended = False,
    language: Annotated[
        Language | None,
        typer.Option("--lang", help="The terminal's language. Default: the run's own."),
    ] = None,
) -> None:
    """Go on with a run that stopped. Finished steps are not measured again."""
    from certify.cli.progress import Terminal
    from certify.cli.summary import print_run
    from certify.executive import resuming
    from certify.formats.config.validation import validate
    from certify.model.record import Options
    from certify.store.folder import RunFolder
    from certify.store.journal import Journal

    place = RunFolder(folder)
    entries = Journal.read(place).entries
    began = validate(Options, entries[0]["options"], place.journal)
    # A script that started a run without a person has none to confirm the cabling either.
    unattended |= began.unattended and not (sys.stdin and sys.stdin.isatty())
    with Terminal(spoken(language, began.language)) as terminal:
        finished = resuming.resume(
            folder,
            repeat_inconclusive=repeat_inconclusive,
            on_prompt=None if unattended else terminal.ask,
            on_event=terminal.show,
        )
    if len(Journal.read(place).entries) == len(entries):
        typer.echo(said("The run is finished, and there is nothing to measure again."), err=True)
    print_run(finished)
    raise typer.Exit(finished.verdict.exit_status)
