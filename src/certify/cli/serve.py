"""`certify serve`."""

import os
import secrets
import socket
import time
from pathlib import Path
from typing import Annotated

import typer

from certify.cli import options
from certify.cli.language import said, spoken, told
from certify.errors import InputError

_SHORTEST_NETWORK_TOKEN = 16


def serve(
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 for any free one.")
    ] = 8000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="This PC's address, to let a tablet in.")
    ] = "127.0.0.1",
    language: options.LanguageOption = None,
) -> None:
    """Serve the operator's console and the HTTP API, until Ctrl-C.

    It offers duts/, bench.toml, benches/ and runs/ of the current folder. The access token is
    $CERTIFY_TOKEN, or else a new one, which is printed.
    """
    from certify.web.access import Access, is_loopback
    from certify.web.console import Console
    from certify.web.server import serving

    spoken(language)
    given = os.environ.get("CERTIFY_TOKEN", "").strip()
    if not (given.isascii() and given.isprintable()):
        raise InputError("$CERTIFY_TOKEN goes into an HTTP header. Use printable ASCII only.")
    if not is_loopback(host) and 0 < len(given) < _SHORTEST_NETWORK_TOKEN:
        raise InputError(
            f"$CERTIFY_TOKEN is too easy to guess for a network. Give it at least "
            f"{_SHORTEST_NETWORK_TOKEN} characters, or unset it to have one made."
        )
    token, console = given or secrets.token_hex(12), Console(Path())
    stopped = []
    try:
        with serving(console, Access(token, host), port) as opened:
            name = socket.gethostname() if host in ("", "0.0.0.0", "::") else host
            url = f"http://{f'[{name}]' if ':' in name else name}:{opened}"
            # A token of the user's own stays out of logs.
            typer.echo(
                said("Console: {text}", text=f"{url}/" if given else f"{url}/sign-in#{token}")
            )
            typer.echo(
                said("Token:   {text}", text=said("as in $CERTIFY_TOKEN") if given else token)
            )
            typer.echo(said("API:     {text}", text=f"{url}/docs"))
            if not is_loopback(host):
                typer.echo(
                    said("This is plain HTTP: use it only on a network that you trust."), err=True
                )
            try:
                while True:
                    time.sleep(0.2)
            finally:
                if stopped := console.queues.active():
                    typer.echo(said("The run stops after the current sweep."), err=True)
    finally:
        # The browser is cut off, so whatever is left to do by hand is said here.
        for job in stopped:
            outcome = (
                said("{name} can be resumed.", name=job.id)
                if job.step
                else said("{name} was cancelled before it began.", name=job.id)
            )
            lines = [outcome, *(told(str(each.message)) for each in job.notices)]
            typer.echo("\n  ".join(lines), err=True)
