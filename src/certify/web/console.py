"""What the pages and the API can do: start, watch, stop and resume runs, and look them up."""

from collections.abc import Iterable
from contextlib import suppress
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
from certify.web.history import History, Summary
from certify.web.job import Job
from certify.web.messages import Filters, ResumeRequest, RunList, RunRequest, RunStatus, State
from certify.web.queueing import Queues
from certify.web.refusal import Refusal
from certify.web.workspace import Workspace

_UNDATED = datetime.min.replace(tzinfo=UTC)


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
        job = Job(summary, campaign, request.language, request.unattended, request.rehearse)

        def work() -> None:
            _check_unchanged(campaign, self.workspace.campaign(request))
            run(
                dut,
                request.procedures,
                bench=bench,
                out=folder,
                purpose=request.purpose,
                temperature_c=request.temperature_c,
                humidity_percent=request.humidity_percent,
                operator_name=request.operator,
                language=request.language,
                seed=request.seed,
                sweeps=request.sweeps,
                on_prompt=None if request.unattended else job.ask,
                on_event=job.hear,
            )

        try:
            self.queues.add(job, work, tidy=lambda: _remove_if_unused(folder))
        except Refusal:
            _remove_if_unused(folder)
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

        self.queues.add(job, work, tidy=lambda: None)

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
        self, summaries: Iterable[Summary], filters: Filters, language: Language
    ) -> RunList:
        matching = [summary for summary in summaries if summary.matches(filters)]
        runs = []
        for summary in matching[filters.offset : filters.offset + filters.limit]:
            # A folder may be deleted while the list is drawn up.
            with suppress(Refusal):
                runs.append(self.status(summary.id, language))
        return RunList(total=len(matching), runs=runs)

    def _state(self, summary: Summary) -> State:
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
        """An empty folder, so that a run has its id from the moment that it is queued."""
        folder = RunFolder.create(None, dut_name, self.workspace.runs).path
        for part in folder.iterdir():
            part.rmdir()
        return folder


def _remove_if_unused(folder: Path) -> None:
    for path in (folder / "inputs", folder):
        with suppress(OSError):
            path.rmdir()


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
        subject.dut.serial,
        subject.standard.name,
        campaign.bench.name,
        subject.options.procedures,
        campaign.bench.simulation is not None,
    )


def _status(summary: Summary, state: State, job: Job | None, language: Language) -> RunStatus:
    at_rest = state in ("finished", "interrupted")
    return RunStatus(
        id=summary.id,
        state=state,
        verdict=summary.verdict if at_rest else None,
        dut=summary.dut,
        serial=summary.serial,
        standard=summary.standard,
        bench=summary.bench,
        procedures=list(summary.procedures),
        simulated=summary.simulated,
        started=summary.started,
        error=(job and job.error) or (summary.error if at_rest else None),
        notices=[say(notice.message, language) for notice in job.notices] if job else [],
    )
