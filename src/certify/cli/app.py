"""The commands, gathered."""

import typer

from certify.cli import (
    bench,
    catalogue,
    coexist,
    compare,
    evaluate,
    inspect,
    plan,
    report,
    resume,
    run,
    serve,
    sim,
    trace,
    tune,
    verify,
)
from certify.cli.leading_options import MainGroup
from certify.cli.usage import Command

app = typer.Typer(
    cls=MainGroup,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Plain help loads in a fraction of the time.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.callback(invoke_without_command=True)(run.with_no_command)
app.command(cls=Command)(catalogue.init)
app.command("list", cls=Command)(catalogue.list_all)
for command in (
    run.run,
    plan.plan,
    inspect.inspect,
    tune.tune,
    resume.resume,
    verify.verify,
    report.report,
    evaluate.evaluate,
    trace.trace,
    compare.compare,
    coexist.coexist,
    serve.serve,
):
    app.command(cls=Command)(command)
app.add_typer(bench.app, name="bench")
app.add_typer(sim.app, name="sim")
