"""`certify verify RUN`."""

from pathlib import Path
from typing import Annotated

import typer

from certify.cli import options
from certify.cli.language import said, spoken, told


def verify(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
    language: options.LanguageOption = None,
) -> None:
    """Check a run's files, and recompute its results. Exit status: 0 intact, 1 not."""
    from certify.executive import verifying

    spoken(language)
    found = verifying.verify(folder)
    if not found.ok:
        for problem in found.problems:
            typer.echo(told(str(problem)))
        typer.echo(said("NOT VERIFIED: {path}", path=folder))
        raise typer.Exit(1)
    typer.echo(said("{count} files match their hashes.", count=found.files))
    typer.echo(
        said(
            "{count} results were recomputed from the raw evidence, and agree.",
            count=found.recomputed,
        )
    )
    for gap in found.not_recomputed:
        typer.echo(told(gap))
    for row in found.judged_otherwise:
        typer.echo(said("By today's rules: {text}.", text=told(row)))
    typer.echo(said("Digest: {text}", text=found.digest))
    typer.echo(said("Compare it with the one on the issued test report."))
    extent = said("VERIFIED IN PART") if found.not_recomputed else said("VERIFIED")
    typer.echo(
        said(
            "{text}: {path}. The run's verdict is {verdict}.",
            text=extent,
            path=folder,
            verdict=str(found.verdict),
        )
    )
