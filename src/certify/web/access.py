"""Who may talk to the server. Every request passes here before it reaches a route."""

import hashlib
import hmac
import socket
from dataclasses import dataclass
from http import HTTPStatus
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from certify.model.notes import note
from certify.web.refusal import Refusal
from certify.web.rendering import refused

MAX_BODY_BYTES = 16_384
# The sign-in page and the API's description, with what they load.
PUBLIC = frozenset(
    {
        "/sign-in",
        "/docs",
        "/openapi.json",
        "/static/console.css",
        "/static/sign-in.js",
        "/static/icon.svg",
        "/japanese.ttf",
    }
)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


@dataclass(frozen=True)
class Access:
    token: str
    # The address that the server listens on.
    host: str = "127.0.0.1"

    @property
    def session(self) -> str:
        """The cookie's value. It outlives a restart with the same token, and does not reveal it."""
        return hmac.new(self.token.encode(), b"console", hashlib.sha256).hexdigest()

    def accepts_token(self, token: str) -> bool:
        return _same(token.strip(), self.token)

    def answers_to(self, host_header: str) -> bool:
        """Another site can point a name of its own at this machine, but not a bare address."""
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or is_loopback(self.host):
            return is_loopback(name)
        machine = socket.gethostname().lower()
        return bool(_address(name)) or name in (self.host.lower(), machine, f"{machine}.local")

    def signed_in(self, request: Request) -> bool:
        if "authorization" in request.headers:
            scheme, _, token = request.headers["authorization"].partition(" ")
            return scheme.lower() == "bearer" and self.accepts_token(token)
        return _same(request.cookies.get(cookie_name(request), ""), self.session)

    def check(self, request: Request) -> None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if not self.answers_to(host):
            reason = note("This server does not answer to that name. Use the address it printed.")
            raise Refusal(HTTPStatus.FORBIDDEN, reason)
        foreign = Refusal(HTTPStatus.FORBIDDEN, note("Requests from other sites are refused."))
        if origin not in (None, f"http://{host}", f"https://{host}"):
            raise foreign
        if request.scope["path"] in PUBLIC:
            return
        if not self.signed_in(request):
            reason = note("The token is missing or wrong. Send 'Authorization: Bearer TOKEN'.")
            raise Refusal(HTTPStatus.UNAUTHORIZED, reason)
        # A browser adds the cookie by itself, so the cookie alone must not change anything.
        if request.method != "GET" and origin is None and "authorization" not in request.headers:
            raise foreign


def cookie_name(request: Request) -> str:
    """A cookie is shared by all ports, and a PC may run two consoles."""
    return f"certify-{request.scope['server'][1]}"


@dataclass
class Gate:
    app: ASGIApp
    access: Access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        request = Request(scope, receive)
        try:
            self.access.check(request)
            unread: list[Message] = [{"type": "http.request", "body": await _body(request)}]
        except Refusal as refusal:
            await refused(request, refusal)(scope, receive, send_guarded)
        except ClientDisconnect:
            return
        else:
            await self.app(scope, receive_again, send_guarded)


async def _body(request: Request) -> bytes:
    """Counted as it arrives: a chunked request declares no length."""
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            reason = note("A request may hold at most {size} bytes.", size=MAX_BODY_BYTES)
            raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, reason)
    return body
