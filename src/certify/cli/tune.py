"""`certify tune`."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from certify.cli import options
from certify.errors import InputError

if TYPE_CHECKING:
    from certify.executive.trials import Trial
    from certify.executive.tuning import Tuning
    from certify.model.notes import Note


@options.with_run_options
def tune(
    given: options.RunOptions,
    vary: Annotated[
        str | None,
        typer.Option(metavar="NAME=VALUES", help="From low power to high: power=0..31 or a,b,c."),
    ] = None,
    margin: Annotated[str, typer.Option(metavar="DB", help="To keep under every limit.")] = "0dB",
    as_json: options.Json = False,
) -> None:
    """Find the highest value of a variable that passes, and the limit that binds.

    \b
    Try:  certify tune --dut demo-uwb-tunable --procedure power --vary power=0..31 --margin 1dB
    Each trial is a run. --out names the folder that holds them.
    """
    dut, procedures = given.subject
    if vary is None:
        raise InputError("Nothing to vary. Add --vary, such as --vary power=0..31.")

    import certify
    from certify.cli.progress import Terminal
    from certify.cli.summary import plain_console
    from certify.model.events import Notice
    from certify.reports.wording import say

    name, language = vary.partition("=")[0].strip(), given.language_code
    with Terminal(language, names_failures=False) as terminal:
        tuned = certify.tune(
            dut,
            procedures,
            vary,
            margin=margin,
            **given.for_run,
            on_prompt=None if given.unattended else terminal.ask,
            on_event=terminal.show,
            on_trial=lambda trial: terminal.show(Notice(_trial_line(name, trial))),
        )
    if as_json:
        typer.echo(json.dumps(tuned.model_dump(mode="json"), indent=1))
    else:
        for line in _lines(tuned):
            plain_console().print(say(line, language), soft_wrap=True)
    raise typer.Exit(tuned.verdict.exit_status)


def _trial_line(name: str, trial: "Trial") -> "Note":
    from certify.model.notes import note

    return note(
        "{name} = {value}: {verdict}, margin {margin} ({run})",
        name=name,
        value=trial.value,
        verdict=trial.verdict.value,
        margin="–" if trial.margin is None else f"{trial.margin:+.1f} dB",
        run=trial.run,
    )


def _lines(tuned: "Tuning") -> Iterator["Note"]:
    from certify.model.notes import note
    from certify.reports import display

    yield from (_trial_line(tuned.name, each) for each in tuned.trials)
    if tuned.best is not None:
        yield note(
            "The highest that passes is {name} = {value}.", name=tuned.name, value=tuned.best
        )
    else:
        yield note("No value was shown to pass.")
    if row := tuned.binding:
        shown = display.figures(row)
        where = (display.band_text(row), f"{shown.limit} {shown.unit}")
        yield note(
            "The limit that binds: {procedure}, {quantity}, {where}.",
            procedure=row.procedure,
            quantity=display.quantity_label(row),
            where=", ".join(filter(None, where)),
        )
    yield from tuned.remarks
