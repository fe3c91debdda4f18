"""The commands, gathered."""

import contextlib
from importlib import import_module

import typer

from certify.cli import bench, catalogue, coexist, run, sim, trace

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    # Plain help loads in a fraction of the time.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.callback(invoke_without_command=True)(run.run)
app.command()(catalogue.init)
app.command("list")(catalogue.list_all)
app.command()(trace.trace)
app.command()(coexist.coexist)
app.add_typer(bench.app, name="bench")
app.add_typer(sim.app, name="sim")
for _name in ("plan", "resume", "verify", "report", "evaluate", "serve"):
    with contextlib.suppress(ModuleNotFoundError):
        app.command()(getattr(import_module(f"certify.cli.{_name}"), _name))
