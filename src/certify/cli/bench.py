"""`certify bench check`."""

import typer

from certify.cli import options

app = typer.Typer(help="Check a bench.", no_args_is_help=True, rich_markup_mode=None)

_WORDS = {"PASS": "ok", "INFO": "advice", "INCONCLUSIVE": "problem", "ERROR": "error"}


@app.command()
def check(bench: options.Bench = None) -> None:
    """Identify each instrument, and say what is wrong.

    Exits 4 if an instrument cannot be used, 3 if results would be inconclusive, else 0.
    """
    from rich.text import Text

    from certify.cli.summary import STYLES, plain_console
    from certify.executive.bench_check import check_bench
    from certify.model.results import worst

    checks, console = check_bench(bench), plain_console()
    for each in checks:
        word = (f"{_WORDS[each.verdict]:8}", STYLES[each.verdict])
        console.print(
            Text.assemble(word, (each.subject, "bold"), ": ", each.finding), soft_wrap=True
        )
    raise typer.Exit(worst(each.verdict for each in checks).exit_status)
