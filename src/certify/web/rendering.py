"""Turns templates into pages in the visitor's language, and refusals into responses."""

import hashlib
import json
from functools import cache, partial
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from certify.model.quantities import format_duration
from certify.model.record import Language
from certify.reports import comparison_text, display, warning_text
from certify.reports.marks import marks
from certify.reports.wording import message, say
from certify.web import views
from certify.web.refusal import Refusal

LANGUAGE_COOKIE = "certify-language"
_YEAR_S = 365 * 86_400


def language_of(request: Request) -> Language:
    chosen = (
        request.query_params.get("lang")
        or request.cookies.get(LANGUAGE_COOKIE)
        or request.headers.get("accept-language", "")
    )
    return "ja" if chosen.startswith("ja") else "en"


def _link(request: Request, **changes: object) -> str:
    """This page, with some of its query changed."""
    kept = [each for each in request.query_params.multi_items() if each[0] not in changes]
    return "?" + urlencode([*kept, *changes.items()])


@cache
def _environment(language: Language) -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "_": lambda text, /, **values: say(text, language, **values),
        "message": partial(message, language=language),
        "language": language,
        "display": display,
        "compared": comparison_text,
        "views": views,
        "marks": marks,
        "warning_text": warning_text,
    }
    environment.filters |= {
        "duration": lambda time_s: format_duration(time_s) if time_s > 0.5 else "< 1 s",
        "digest": lambda value: hashlib.sha256(ascii(value).encode()).hexdigest()[:12],
        "segment": partial(quote, safe=""),
    }
    return environment


def page(request: Request, template: str, status: int = HTTPStatus.OK, **context: Any) -> Response:
    language = language_of(request)
    context |= {
        "path": request.scope["path"],
        "link": partial(_link, request),
        # The versions of the regions that the browser already shows.
        "seen": request.headers.get("x-seen", "").split(","),
    }
    text = _environment(language).get_template(f"{template}.html.j2").render(context)
    response = HTMLResponse(text.encode(errors="replace"), status)
    if "lang" in request.query_params:
        response.set_cookie(LANGUAGE_COOKIE, language, max_age=_YEAR_S, samesite="strict")
    return response


def refused(request: Request, refusal: Refusal) -> Response:
    """A page for a browser that is navigating, and JSON for everything else."""
    detail, path = say(refusal.reason, language_of(request)), request.scope["path"]
    unknown = refusal.status == HTTPStatus.UNAUTHORIZED
    if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
        if not unknown:
            return page(request, "problem", refusal.status, detail=detail)
        if not path.startswith("/api/"):
            query = request.scope["query_string"].decode("latin-1")
            target = quote(path) + (f"?{query}" if query else "")
            return RedirectResponse(f"/sign-in?{urlencode({'next': target})}", HTTPStatus.SEE_OTHER)
    headers = {"WWW-Authenticate": "Bearer"} if unknown else None
    return Response(json.dumps({"detail": detail}), refusal.status, headers, "application/json")
