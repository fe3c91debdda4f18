"""`certify bench check`, `selftest` and `loss`."""

import json
from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from certify.cli import options
from certify.cli.language import said, spoken, told
from certify.cli.usage import Command, Group

app = typer.Typer(cls=Group, help="Check a bench.", no_args_is_help=True, rich_markup_mode=None)

_WORDS = {"PASS": "ok", "INFO": "advice", "INCONCLUSIVE": "problem", "ERROR": "error"}
_OUTCOME_STYLES = {"ok": "green", "failed": "bold red", "skipped": "yellow"}


@app.command(cls=Command)
def check(bench: options.Bench = None, language: options.LanguageOption = None) -> None:
    """Identify each instrument, and say what is wrong.

    Exits 4 if an instrument cannot be used, 3 if results would be inconclusive, else 0.
    """
    from rich.text import Text

    from certify.cli.summary import STYLES, padded, plain_console
    from certify.executive.bench_check import check_bench
    from certify.model.results import worst
    from certify.reports.wording import term

    code = spoken(language)
    checks, console = check_bench(bench), plain_console()
    for each in checks:
        word = (padded(told(_WORDS[each.verdict]), 8), STYLES[each.verdict])
        # Together, since the subject of a slip is the beginning of its sentence.
        subject, _, finding = told(f"{each.subject}: {each.finding}").partition(": ")
        subject = term(subject, code)
        console.print(Text.assemble(word, (subject, "bold"), ": ", finding), soft_wrap=True)
    raise typer.Exit(worst(each.verdict for each in checks).exit_status)


@app.command(cls=Command)
def selftest(
    bench: options.Bench = None,
    unattended: Annotated[
        bool, typer.Option("--unattended", help="Never prompt; skip what needs a person.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    language: options.LanguageOption = None,
) -> None:
    """Prove that each driver works on its instrument. Disconnect the DUT first.

    It resets the instruments, and asks before it switches a source on or moves anything.
    Exits 1 if a check failed, else 0.
    """
    from rich.console import Console
    from rich.text import Text

    import certify
    from certify.cli.progress import Terminal
    from certify.cli.summary import padded, plain_console
    from certify.model.selftest import Check

    console = Console(stderr=True, highlight=False) if as_json else plain_console()

    def show(check: Check) -> None:
        word = (padded(told(check.outcome), 8), _OUTCOME_STYLES[check.outcome])
        subject = said("{role}, {check}", role=check.role.replace("_", " "), check=told(check.name))
        console.print(
            Text.assemble(word, (subject, "bold"), ": ", told(check.finding)), soft_wrap=True
        )

    terminal = Terminal(spoken(language))
    test = certify.selftest(bench, on_prompt=None if unattended else terminal.ask, on_check=show)
    if as_json:
        typer.echo(json.dumps(test.model_dump(mode="json"), indent=1))
    else:
        counts = Counter[str](check.outcome for check in test.checks)
        tally = said(
            "{outcome}: {ok} ok, {failed} failed, {skipped} skipped.",
            outcome=said("Passed") if test.ok else said("FAILED"),
            **{outcome: counts[outcome] for outcome in _OUTCOME_STYLES},
        )
        console.print(f"\n{tally}", style="bold")
        console.print(said("Results and transcript: {file}", file=test.file), soft_wrap=True)
    raise typer.Exit(0 if test.ok else 1)


class LossSource(StrEnum):
    generator = "generator"
    network_analyzer = "network-analyzer"


@app.command(cls=Command)
def loss(
    path: Annotated[str, typer.Argument(metavar="PATH", help="Its name in the bench file.")],
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The CSV table. Default: the one that the path names."),
    ] = None,
    bench: options.Bench = None,
    source: Annotated[
        LossSource | None, typer.Option(help="Default: a network analyzer, if there is one.")
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="How many frequencies.")] = 201,
    language: options.LanguageOption = None,
) -> None:
    """Measure a path's loss against a through connection, and write its table."""
    import certify
    from certify.cli.progress import Terminal
    from certify.cli.summary import plain_console
    from certify.model.bands import Band
    from certify.model.notes import note
    from certify.reports.wording import say

    terminal = Terminal(spoken(language))
    found = certify.measure_loss(
        path,
        output,
        bench=bench,
        source=source.value if source else None,
        points=points,
        on_prompt=terminal.ask,
        on_event=terminal.show,
    )
    summary = note(
        "The path '{path}' loses {least} to {most} dB in {band}. Table: {file}",
        path=path,
        least=f"{min(found.loss_db):.2f}",
        most=f"{max(found.loss_db):.2f}",
        band=Band(found.frequencies_hz[0], found.frequencies_hz[-1]),
        file=found.file,
    )
    for line in (summary, *found.remarks):
        plain_console().print(say(line, spoken(language)), soft_wrap=True)
