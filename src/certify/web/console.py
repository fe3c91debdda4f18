"""What the pages and the API can do: start, watch, stop and resume runs, and look them up."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import UTC, datetime
from http import HTTPStatus
from pathlib import Path

from certify.errors import CertifyError
from certify.executive.campaign import Campaign
from certify.executive.resuming import resume, run_state
from certify.executive.running import campaign_of, run
from certify.model.notes import note
from certify.model.record import Language
from certify.reports.wording import say
from certify.store.folder import RunFolder
from certify.store.journal import Journal, now
from certify.web import tickets
from certify.web.history import History, Summary
from certify.web.job import Job
from certify.web.messages import Filters, ResumeRequest, RunList, RunRequest, RunStatus, State
from certify.web.queueing import Queues
from certify.web.refusal import Refusal
from certify.web.workspace import Workspace, scope_of

_UNDATED = datetime.min.replace(tzinfo=UTC)
_DROPPED = note(
    "The server stopped before this run began, so the run was cancelled. Start it again."
)
_MAY_TRANSMIT = note(
    "The run did not finish, and the DUT may still be transmitting. Check that it is off."
)


class Console:
    def __init__(self, root: Path) -> None:
        self.workspace = Workspace(root)
        self.history = History(self.workspace.runs)
        self.queues = Queues()

    def start(self, request: RunRequest) -> str:
        """Whatever can be refused is refused now, before the run joins the queue."""
        dut, bench = self.workspace.files_for(request)
        campaign = self.workspace.campaign(request)
        campaign.check_runnable(has_operator=not request.unattended)
        if request.rehearse and (request.unattended or not campaign.bench.simulation):
            reason = note("A rehearsal needs a simulated bench and an operator.")
            raise Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, reason)
        folder = self._reserve(request.dut)
        summary = _summary_of(folder.name, campaign, now())
        serial = request.serial.strip()
        summary = replace(summary, serial=serial or summary.serial, label=request.label)
        job = Job(summary, campaign, request.language, request.unattended, request.rehearse)

        def work() -> None:
            _check_unchanged(campaign, self.workspace.campaign(request))
            tickets.hand_in(folder)
            run(
                dut,
                request.procedures,
                bench=bench,
                out=folder,
                temperature_c=request.temperature_c,
                humidity_percent=request.humidity_percent,
                operator_name=request.operator,
                language=request.language,
                seed=request.seed,
                serial=serial,
                label=request.label,
                on_prompt=None if request.unattended else job.ask,
                on_event=job.hear,
                **scope_of(request),
            )

        try:
            self.history.write_ticket(summary)
            self.queues.add(job, work, tickets.in_queue(folder, keep=lambda: job.dropped))
        except (Refusal, OSError):
            tickets.discard(folder)
            raise
        return job.id

    def resume(self, run_id: str, request: ResumeRequest) -> None:
        status = self.status(run_id, "en")
        if status.state == "finished" and not request.repeat_inconclusive:
            raise Refusal(HTTPStatus.CONFLICT, note("The run is finished: nothing is left to do."))
        folder = self.folder_at_rest(run_id)
        campaign = campaign_of(Journal.read(folder))
        campaign.check_runnable(has_operator=not request.unattended)
        summary = _summary_of(run_id, campaign, status.started)
        job = Job(summary, campaign, campaign.subject.options.language, request.unattended)

        def work() -> None:
            resume(
                folder.path,
                repeat_inconclusive=request.repeat_inconclusive,
                on_prompt=None if request.unattended else job.ask,
                on_event=job.hear,
            )

        self.queues.add(job, work, nullcontext())

    def active_job(self, run_id: str) -> Job:
        job = self.queues.job(run_id)
        if job and not job.ended:
            return job
        self.status(run_id, "en")
        raise Refusal(HTTPStatus.CONFLICT, note("This server is not carrying out that run."))

    def folder_at_rest(self, run_id: str) -> RunFolder:
        """While a run is under way, what its folder says of it is out of date."""
        state = self.status(run_id, "en").state
        if state == "cancelled":
            raise Refusal(HTTPStatus.CONFLICT, note("The run never started. Start a new one."))
        if state not in ("finished", "interrupted", "damaged"):
            raise Refusal(HTTPStatus.CONFLICT, note("The run is still under way."))
        return self.history.folder(run_id)

    def status(self, run_id: str, language: Language) -> RunStatus:
        job = self.queues.job(run_id)
        if job and not job.ended:
            return self.status_of_job(job, language)
        if summary := self.history.find(run_id):
            return _status(summary, self._state(summary), job, language)
        if job and job.step is None:
            return _status(job.summary, "cancelled", job, language)
        raise Refusal(HTTPStatus.NOT_FOUND, note("There is no run '{name}'.", name=run_id))

    def status_of_job(self, job: Job, language: Language) -> RunStatus:
        asked = job.asked
        status = _status(job.summary, "waiting" if asked else job.state, job, language)
        status.progress = job.progress(language)
        status.prompt = asked.described(language) if asked else None
        return status

    def summaries(self) -> list[Summary]:
        """The newest first."""
        found = {summary.id: summary for summary in self.history.all()}
        found |= {job.id: job.summary for job in self.queues.active()}
        return sorted(found.values(), key=lambda s: (s.started or _UNDATED, s.id), reverse=True)

    def listing(
        self, summaries: Sequence[Summary], filters: Filters, language: Language
    ) -> RunList:
        dut_ids = {*self.workspace.dut_files(), *(each.dut_id for each in summaries)} - {""}
        matching = [summary for summary in summaries if summary.matches(filters, dut_ids)]
        page = slice(filters.offset, filters.offset + filters.limit)
        if filters.state is None:
            return RunList(total=len(matching), runs=self._statuses(matching[page], language))
        runs = [each for each in self._statuses(matching, language) if each.state == filters.state]
        return RunList(total=len(runs), runs=runs[page])

    def _statuses(self, summaries: Sequence[Summary], language: Language) -> list[RunStatus]:
        runs = []
        for summary in summaries:
            # A folder may be deleted while the list is drawn up.
            with suppress(Refusal):
                runs.append(self.status(summary.id, language))
        return runs

    def _state(self, summary: Summary) -> State:
        if not summary.begun:
            queued = tickets.is_queued(self.history.folder(summary.id).path)
            return "queued" if queued else "cancelled"
        # Nearly every run is this, and asking the executive would read its whole record.
        if summary.complete and not summary.error and self.history.is_sealed(summary.id):
            return "finished"
        try:
            state = run_state(self.history.folder(summary.id).path)
        except CertifyError:
            return "damaged"
        if state == "live":
            return "running"
        return "damaged" if summary.damaged else state

    def _reserve(self, dut_name: str) -> Path:
        """A folder, so that a run has its id from the moment that it is queued."""
        folder = RunFolder.create(None, dut_name, self.workspace.runs).path
        for part in folder.iterdir():
            part.rmdir()
        return folder


def _check_unchanged(queued: Campaign, current: Campaign) -> None:
    """An edited serial or resource would make it another run, or another bench's."""
    for key, file in current.files.files.items():
        if key not in queued.files.files or queued.files.files[key].data != file.data:
            reason = note(
                "{file} changed while the run was queued. Start it again.", file=file.path
            )
            raise Refusal(HTTPStatus.CONFLICT, reason)


def _summary_of(run_id: str, campaign: Campaign, started: datetime | None) -> Summary:
    subject = campaign.subject
    return Summary(
        run_id,
        started,
        subject.dut.name,
        subject.options.serial or subject.dut.serial,
        subject.standard.name,
        campaign.bench.name,
        subject.options.procedures,
        campaign.bench.simulation is not None,
        dut_id=campaign.loaded.path.stem,
        label=subject.options.label,
    )


def _status(summary: Summary, state: State, job: Job | None, language: Language) -> RunStatus:
    at_rest = state in ("finished", "interrupted")
    notices = [notice.message for notice in job.notices] if job else []
    error = (job and job.error) or (summary.error if at_rest else None)
    # Only the server that stopped a run knows how it left the bench.
    if state == "interrupted" and not (summary.simulated or (job and job.step)):
        notices.append(_MAY_TRANSMIT)
    if state == "cancelled" and not summary.begun:
        error = say(_DROPPED, language)
    return RunStatus(
        id=summary.id,
        state=state,
        verdict=summary.verdict if at_rest else None,
        dut=summary.dut,
        dut_id=summary.dut_id,
        serial=summary.serial,
        label=summary.label,
        standard=summary.standard,
        bench=summary.bench,
        procedures=list(summary.procedures),
        simulated=summary.simulated,
        started=summary.started,
        error=error,
        notices=[say(notice, language) for notice in notices],
    )
