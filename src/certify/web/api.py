"""The HTTP API. The pages' buttons use it too."""

import asyncio
import json
from collections.abc import AsyncIterator
from http import HTTPStatus
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.security import HTTPBearer

from certify.executive.planning import plan_of
from certify.executive.reporting import MEDIA_TYPES, SUFFIXES, Format, report_bytes
from certify.model.figures import Figure
from certify.model.notes import note
from certify.model.record import Language, Record
from certify.reports.warning_text import first_case, other_cases
from certify.reports.wording import say
from certify.store.folder import RunFolder
from certify.web import messages
from certify.web.console import Console
from certify.web.messages import RunStatus
from certify.web.refusal import Refusal
from certify.web.rendering import language_of

# A certificate has its styles and plots inside it, and needs no script.
_CERTIFICATE_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; "
    "frame-ancestors 'none'"
)
_POLL_S = 0.1
_POLLS_PER_KEEP_ALIVE = 20


def _console(request: Request) -> Console:
    console: Console = request.app.state.console
    return console


Served = Annotated[Console, Depends(_console)]
Spoken = Annotated[Language, Depends(language_of)]

router = APIRouter(
    prefix="/api",
    # This only describes the token; the gate has already checked it.
    dependencies=[Depends(HTTPBearer(auto_error=False))],
    responses={"4XX": {"model": messages.Problem, "description": "Refused, with the reason."}},
    generate_unique_id_function=lambda route: route.name,
)


@router.get("/duts")
def list_duts(console: Served) -> list[messages.DutEntry]:
    """The DUTs that a request may name, each with its procedures."""
    return console.workspace.duts()


@router.get("/benches")
def list_benches(console: Served) -> list[messages.BenchEntry]:
    """The benches that a request may name."""
    return console.workspace.benches()


@router.post("/plan")
def plan(request: messages.PlanRequest, console: Served, language: Spoken) -> messages.Plan:
    """What a run would do. It touches no instrument."""
    planned = plan_of(console.workspace.campaign(request))
    return messages.Plan(
        steps=[
            messages.PlannedStep(
                procedure=step.procedure,
                title=say(step.title, language),
                cabling=say(leg.cabling, language) if leg.cabling else None,
                conditions=step.conditions,
                expected_s=step.expected_s,
            )
            for leg in planned.legs
            for step in leg.steps
        ],
        recablings=planned.recablings,
        expected_s=planned.expected_s,
        warnings=[say(warning, language) for warning in planned.warnings],
        warning_groups=[
            messages.WarningGroup(text=first_case(x, language), others=other_cases(x, language))
            for x in planned.warning_groups
        ],
        manual_tasks=list(planned.manual_tasks),
    )


@router.post("/runs", status_code=HTTPStatus.ACCEPTED)
def start_run(
    request: messages.RunRequest, console: Served, language: Spoken, response: Response
) -> RunStatus:
    """Starts a run, or queues it if its bench is busy."""
    run_id = console.start(request)
    response.headers["Location"] = f"/api/runs/{quote(run_id)}"
    return console.status(run_id, language)


@router.get("/runs")
def list_runs(
    filters: Annotated[messages.Filters, Query()], console: Served, language: Spoken
) -> messages.RunList:
    """The runs in the server's folder, the newest first."""
    return console.listing(console.summaries(), filters, language)


@router.get("/runs/{run_id}")
def get_run(run_id: str, console: Served, language: Spoken) -> RunStatus:
    """A run's state, its progress, and the prompt that it waits on."""
    return console.status(run_id, language)


@router.get(
    "/runs/{run_id}/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
def follow_events(
    run_id: str, console: Served, last_event_id: Annotated[int, Header(ge=0)] = 0
) -> StreamingResponse:
    """Server-sent events, from the run's start or latest resumption. The last is `ended`."""
    console.status(run_id, "en")
    return StreamingResponse(
        _events(console, run_id, last_event_id), 200, None, "text/event-stream"
    )


async def _events(console: Console, run_id: str, sent: int) -> AsyncIterator[str]:
    def frame(name: str, data: dict[str, Any]) -> str:
        return f"event: {name}\ndata: {json.dumps({'event': name, **data})}\n\n"

    job, polls = console.queues.job(run_id), 0
    while True:
        try:
            status = await asyncio.to_thread(console.status, run_id, job.language if job else "en")
        except Refusal:
            return
        for name, data in job.events[sent:] if job else ():
            sent += 1
            yield f"id: {sent}\n{frame(name, data)}"
        if status.state in messages.ENDED:
            yield frame("ended", status.model_dump(mode="json"))
            return
        # Less than the five seconds after which common clients give up.
        if (polls := polls + 1) % _POLLS_PER_KEEP_ALIVE == 0:
            yield ": waiting\n\n"
        await asyncio.sleep(_POLL_S)


@router.post("/runs/{run_id}/answer")
def answer_prompt(
    run_id: str, answer: messages.Answer, console: Served, language: Spoken
) -> RunStatus:
    """Says that a prompt's task is done."""
    console.active_job(run_id).answer(answer.prompt)
    return console.status(run_id, language)


@router.post("/runs/{run_id}/cancel", status_code=HTTPStatus.ACCEPTED)
def cancel_run(run_id: str, console: Served, language: Spoken) -> RunStatus:
    """Takes a run out of its queue, or stops it after the current sweep and leaves it resumable."""
    console.queues.stop(console.active_job(run_id))
    return console.status(run_id, language)


@router.post("/runs/{run_id}/resume", status_code=HTTPStatus.ACCEPTED)
def resume_run(
    run_id: str, console: Served, language: Spoken, request: messages.ResumeRequest | None = None
) -> RunStatus:
    """Measures what an interrupted run still lacks."""
    console.resume(run_id, request or messages.ResumeRequest())
    return console.status(run_id, language)


def written_up(console: Console, run_id: str) -> RunFolder:
    folder = console.folder_at_rest(run_id)
    if not folder.result.exists():
        raise Refusal(HTTPStatus.CONFLICT, note("The run has no result yet. Resume it."))
    return folder


@router.get("/runs/{run_id}/result")
def get_result(run_id: str, console: Served) -> Record:
    """The run's result.json."""
    return written_up(console, run_id).read_record()


@router.get("/runs/{run_id}/figures")
def get_figures(run_id: str, console: Served) -> list[Figure]:
    """The certificate's plots, as numbers."""
    return written_up(console, run_id).read_figures()


@router.get(
    "/runs/{run_id}/report",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
)
def get_report(
    run_id: str,
    console: Served,
    report_format: Annotated[Format, Query(alias="format")] = "html",
    lang: Annotated[Language | None, Query(description="The default is the run's own.")] = None,
) -> Response:
    """The certificate, or the results as a table."""
    data = report_bytes(written_up(console, run_id).path, report_format, language=lang)
    name = quote(f"{run_id}{f'-{lang}' if lang else ''}{SUFFIXES[report_format]}")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    if report_format == "html":
        headers = {"Content-Security-Policy": _CERTIFICATE_POLICY}
    return Response(data, headers=headers, media_type=MEDIA_TYPES[report_format])
