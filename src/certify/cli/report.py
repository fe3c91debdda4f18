"""`certify report`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from certify.cli.language import Language, asked


class Format(StrEnum):
    html = "html"
    pdf = "pdf"
    junit = "junit"
    csv = "csv"
    xlsx = "xlsx"


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="The folders of one device's runs.")
    ],
    format: Annotated[
        Format | None,
        typer.Option("--format", help="Default: by the suffix of --output, else pdf."),
    ] = None,
    language: Annotated[
        Language | None, typer.Option("--lang", help="Default: $CERTIFY_LANG, then the run's own.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", metavar="FILE", help="Default: RUN/report-LANG.SUFFIX."),
    ] = None,
    templates: Annotated[
        Path | None,
        typer.Option("--templates", metavar="DIR", help="Use its templates, not the run's."),
    ] = None,
    particulars: Annotated[
        Path | None,
        typer.Option("--particulars", metavar="FILE", help="Paperwork that came after the test."),
    ] = None,
    sign: Annotated[
        Path | None,
        typer.Option(
            "--sign", metavar="FILE.p12", help="Sign the PDF. Password: $CERTIFY_SIGN_PASSWORD."
        ),
    ] = None,
) -> None:
    """Write one report of a run or of several, in any format and language.

    It prints the file's path, and exits 0 whatever the verdict. No evidence is changed.
    """
    from certify.executive import reporting

    by_suffix = {suffix: Format(name) for name, suffix in reporting.SUFFIXES.items()}
    format = format or by_suffix.get(output.suffix.lower() if output else "", Format.pdf)
    # Programs read JUnit, so a person's preference does not reach it.
    default = None if format is Format.junit else asked()
    path = reporting.report(
        folders,
        format.value,
        language=language.value if language else default,
        output=output,
        templates=templates,
        particulars=particulars,
        sign=sign,
    )
    typer.echo(path)
