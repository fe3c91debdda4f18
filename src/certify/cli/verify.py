"""`certify verify RUN`."""

from pathlib import Path
from typing import Annotated

import typer


def verify(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
) -> None:
    """Check a run's files, and recompute its results. Exit status: 0 intact, 1 not."""
    from certify.executive import verifying

    found = verifying.verify(folder)
    if not found.ok:
        for problem in found.problems:
            typer.echo(problem)
        typer.echo(f"NOT VERIFIED: {folder}")
        raise typer.Exit(1)
    typer.echo(f"{found.files} files match their hashes.")
    typer.echo(f"{found.recomputed} results were recomputed from the raw evidence, and agree.")
    for gap in found.not_recomputed:
        typer.echo(gap)
    for row in found.judged_otherwise:
        typer.echo(f"By today's rules: {row}.")
    typer.echo(f"Digest: {found.digest}\nCompare it with the one on the issued certificate.")
    extent = "VERIFIED IN PART" if found.not_recomputed else "VERIFIED"
    typer.echo(f"{extent}: {folder}. The run's verdict is {found.verdict}.")
