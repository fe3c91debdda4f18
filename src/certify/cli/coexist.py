"""`certify coexist`: what a transmitter does to a neighbouring receiver."""

import json
from pathlib import Path
from typing import Annotated

import typer

from certify.cli import options
from certify.cli.language import said, spoken, told
from certify.errors import InputError


def coexist(
    study: Annotated[
        str | None,
        typer.Argument(metavar="STUDY", help="A bundled study or a TOML file. None: list them."),
    ] = None,
    run: Annotated[
        Path | None,
        typer.Option("--run", metavar="RUN", help="Take the interferer's power from this run."),
    ] = None,
    case: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this case of the study.")
    ] = None,
    population_density: Annotated[
        float | None,
        typer.Option(metavar="N", help="People per square kilometre, in place of the study's."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Plot interference against distance: PNG, SVG or PDF."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
    language: options.LanguageOption = None,
) -> None:
    """Work out a coexistence study: link budget, margin and separation distance."""
    from rich.console import Console

    from certify.coexistence.assess import assess
    from certify.coexistence.plot import figure_of
    from certify.coexistence.run import load_run
    from certify.coexistence.study import bundled_studies, load_study
    from certify.coexistence.text import catalogue, describe

    code = spoken(language)
    if study is None:
        if any(option is not None for option in (run, case, population_density, plot)):
            raise InputError("No study is named. 'certify coexist' alone lists them.")
        studies = [load_study(name) for name in bundled_studies()]
        if as_json:
            print(json.dumps({"studies": {each.name: each.title for each in studies}}, indent=2))
        else:
            Console().print(catalogue(studies, told))
        return

    assessment = assess(
        load_study(study),
        case=case,
        run=load_run(run) if run else None,
        density_per_km2=population_density,
    )
    if plot:
        from certify.reports.plot_files import write_plots

        write_plots([figure_of(assessment, told)], plot, code)
        typer.echo(said("Wrote {file}", file=plot), err=True)
    if as_json:
        print(json.dumps(assessment.as_json(), indent=2, allow_nan=False))
    else:
        Console().print(describe(assessment, told))
