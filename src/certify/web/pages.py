"""The operator's pages. They only show: whatever changes anything goes through the API."""

from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel

from certify.errors import CertifyError
from certify.executive.comparing import compare
from certify.executive.planning import plan_of
from certify.formats.config.validation import validate
from certify.model.notes import Note, note
from certify.model.record import Purpose
from certify.reports.fonts import japanese_font
from certify.web import api, views
from certify.web.access import Access, cookie_name
from certify.web.api import Served, Spoken
from certify.web.console import Console
from certify.web.messages import ENDED, Filters, PlanRequest
from certify.web.refusal import Refusal
from certify.web.rendering import language_of, page

router = APIRouter(include_in_schema=False)

_SESSION_S = 30 * 86_400


class SignIn(BaseModel):
    token: str


def _signed_in_page(request: Request, console: Console, template: str, **context: Any) -> Response:
    language = language_of(request)
    active = [console.status_of_job(job, language) for job in console.queues.active()]
    return page(request, template, active=active, **context)


def _reason(error: CertifyError) -> Note:
    return error.reason if isinstance(error, Refusal) else note("{error}", error=error)


@router.get("/sign-in")
def sign_in_page(request: Request) -> Response:
    return page(request, "sign-in")


@router.post("/sign-in")
def sign_in(request: Request, given: SignIn) -> Response:
    access: Access = request.app.state.access
    if not access.accepts_token(given.token):
        raise Refusal(HTTPStatus.UNAUTHORIZED, note("That is not this server's token."))
    response = Response(status_code=HTTPStatus.NO_CONTENT)
    response.set_cookie(
        cookie_name(request), access.session, _SESSION_S, httponly=True, samesite="strict"
    )
    return response


@router.post("/sign-out")
def sign_out(request: Request) -> Response:
    response = Response(status_code=HTTPStatus.NO_CONTENT)
    response.delete_cookie(cookie_name(request))
    return response


@router.get("/docs")
def api_description(request: Request) -> Response:
    """In place of FastAPI's own page, which loads its scripts from the internet."""
    return page(request, "docs", description=request.app.openapi())


@router.get("/japanese.ttf")
def font() -> Response:
    """The reports' own, for a PC or a tablet that has none. It is large, and never changes."""
    headers = {"Cache-Control": f"max-age={_SESSION_S}"}
    return FileResponse(japanese_font(), headers=headers, media_type="font/ttf")


@router.get("/activity")
def activity(request: Request, console: Served) -> Response:
    return _signed_in_page(request, console, "base")


@router.get("/")
def start_page(
    request: Request,
    console: Served,
    dut: str = "",
    bench: str = "",
    procedures: Annotated[list[str] | None, Query()] = None,
    purpose: Purpose = "unit",
    offered_for: str = "",
) -> Response:
    """`offered_for` is the DUT whose procedures the form showed: a new DUT gets its usual ones."""
    workspace = console.workspace
    duts, benches = workspace.duts(), workspace.benches()
    first = next((each for each in duts if not each.demo or each.id == "demo-uwb"), duts[0])
    chosen_dut = next((each for each in duts if each.id == dut), first)
    bench = bench or workspace.default_bench(chosen_dut.id) or ""
    chosen_bench = next((each for each in benches if each.id == bench), benches[0])
    asked = PlanRequest(dut=chosen_dut.id, bench=chosen_bench.id, procedures=["all"])
    ticked = [name for name in procedures or () if name in chosen_dut.procedures]
    usual = not ticked if offered_for == "" else offered_for != chosen_dut.id
    planned = problem = None
    if usual:
        ticked = []
    try:
        if usual or ticked:
            changes = {"procedures": ["all"] if usual else ticked, "purpose": purpose}
            campaign = workspace.campaign(asked.model_copy(update=changes))
            ticked = [each.name for each in campaign.procedures]
            campaign.check_runnable(has_operator=True)
            planned = plan_of(campaign)
    except CertifyError as error:
        problem, ticked = _reason(error), ticked or chosen_dut.procedures
    return _signed_in_page(
        request,
        console,
        "start",
        duts=duts,
        benches=benches,
        dut=chosen_dut,
        bench=chosen_bench,
        offered=workspace.titles(chosen_dut),
        ticked=ticked,
        purpose=purpose,
        plan=planned,
        problem=problem,
    )


@router.get("/runs")
def history_page(request: Request, console: Served, language: Spoken) -> Response:
    # A form sends its empty fields too.
    given = {k: v for k, v in request.query_params.items() if v and k in Filters.model_fields}
    filters, summaries = validate(Filters, given, "Filters"), console.summaries()
    return _signed_in_page(
        request,
        console,
        "history",
        filters=filters,
        listing=console.listing(summaries, filters, language),
        standards=sorted({summary.standard for summary in summaries} - {""}),
        any_runs=bool(summaries),
    )


@router.get("/runs/{run_id}")
def run_page(request: Request, run_id: str, console: Served, language: Spoken) -> Response:
    status, job = console.status(run_id, language), console.queues.job(run_id)
    context: dict[str, Any] = {"job": None, "record": None, "problem": None, "findings": None}
    if job and status.state not in ENDED and not job.ended:
        context |= {
            "job": job,
            "asked": job.asked,
            "ahead": len(console.queues.ahead_of(job)),
            "findings": views.findings_so_far(job),
            "titles": views.titles_of(job.campaign.procedures),
        }
    elif status.verdict or status.state == "damaged":
        try:
            folder = console.history.folder(run_id)
            record = context["record"] = folder.read_record()
            context["titles"] = views.titles_of(record.procedures)
            context["findings"] = views.Findings(list(record.results), [])
            context["findings"].figures.extend(folder.read_figures())
        except CertifyError as error:
            context["problem"] = _reason(error)
            if context["record"] is None:
                # The list reads only the ends of the file.
                status.state, status.verdict = "damaged", None
    return _signed_in_page(request, console, "run", run=status, **context)


@router.get("/compare")
def comparison_page(
    request: Request, console: Served, run: Annotated[list[str] | None, Query()] = None
) -> Response:
    if run is None or len(run) != 2:
        raise Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, note("Tick two runs to compare them."))
    folders = [api.written_up(console, run_id) for run_id in run]
    older, newer = sorted(folders, key=lambda folder: folder.read_record().started)
    return _signed_in_page(request, console, "compare", comparison=compare(older.path, newer.path))
