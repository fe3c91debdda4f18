"""The application put together, and served on a port."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import Scope

from certify.errors import CertifyError, InputError
from certify.executive.recording import version
from certify.formats.config.problems import described
from certify.model.notes import note
from certify.web import api, pages
from certify.web.access import Access, Gate
from certify.web.console import Console
from certify.web.refusal import Refusal
from certify.web.rendering import refused

_SEND_JSON = "Send a JSON object, with 'Content-Type: application/json'."


class _Files(StaticFiles):
    """Windows takes a file's type from its registry, which often calls a script plain text."""

    _TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Content-Type"] = f"{self._TYPES[Path(path).suffix]}; charset=utf-8"
        return response


def create_app(console: Console, access: Access) -> FastAPI:
    app = FastAPI(
        title="certify",
        version=version(),
        summary="Starts radio certification runs, follows them, and fetches their results.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.console, app.state.access = console, access
    app.include_router(api.router)
    app.include_router(pages.router)
    app.mount("/static", _Files(directory=Path(__file__).with_name("static")))
    app.add_middleware(Gate, access=access)
    for kind in (CertifyError, OSError, UnicodeError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _turn_down)
    return app


def _turn_down(request: Request, error: Exception) -> Response:
    status, text = HTTPStatus.INTERNAL_SERVER_ERROR, str(error)
    match error:
        case Refusal():
            return refused(request, error)
        case HTTPException(status_code=HTTPStatus.NOT_FOUND):
            reason = note("There is nothing at this address.")
            return refused(request, Refusal(HTTPStatus.NOT_FOUND, reason))
        case HTTPException(status_code=HTTPStatus.BAD_REQUEST):
            status, text = HTTPStatus.BAD_REQUEST, f"body: {_SEND_JSON}"
        case HTTPException():
            status, text = HTTPStatus(error.status_code), error.detail
        case UnicodeError():
            status, text = HTTPStatus.UNPROCESSABLE_ENTITY, "A text is not valid. Send it as UTF-8."
        case InputError():
            status = HTTPStatus.UNPROCESSABLE_ENTITY
        case RequestValidationError():
            status, text = HTTPStatus.UNPROCESSABLE_ENTITY, _problems(error)
    return refused(request, Refusal(status, note("{error}", error=text)))


def _problems(error: RequestValidationError) -> str:
    lines = []
    for problem in error.errors():
        part, *inside = problem["loc"]
        if problem["type"] == "json_invalid" or isinstance(problem.get("input"), bytes):
            lines.append(f"{part}: {_SEND_JSON}")
        elif part == "body" and inside:
            lines += described([{**problem, "loc": inside}], error.body)
        else:
            lines += described([{**problem, "loc": ()}], None, str(problem["loc"][-1]))
    return "\n".join(lines)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or "no host has this name").partition(" (")[0]
        raise InputError(
            f"Port {port} of {host} cannot be opened: {cause}. "
            "Check --host, or choose another --port; 0 takes any free one."
        ) from None
    # Inherited by each connection. Without it a kept-alive client waits 40 ms for each reply.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def serving(console: Console, access: Access, port: int = 0) -> Iterator[int]:
    """Yields the port. On the way out every run is stopped, and left resumable."""
    config = uvicorn.Config(
        create_app(console, access),
        lifespan="off",
        ws="none",
        log_level="warning",
        proxy_headers=False,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    with _listen(access.host, port) as listener:
        # Off the main thread uvicorn leaves the signals alone, and Ctrl-C arrives here.
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            _make_safe(console)
            server.should_exit = True
            thread.join()


def _make_safe(console: Console) -> None:
    """A second Ctrl-C must not stop the command that switches a transmitter off."""
    while True:
        with suppress(KeyboardInterrupt):
            return console.queues.close()
