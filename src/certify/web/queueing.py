"""Runs take turns at the instruments that they share, each in a thread of its own."""

import logging
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from http import HTTPStatus

from certify.bench.operator import Prompt
from certify.bench.station import cabling_prompt
from certify.errors import CertifyError
from certify.executive.campaign import Campaign, runs_in_process
from certify.model.bench import BY_OPERATOR
from certify.model.notes import note
from certify.store.locks import instrument_key
from certify.web.job import Job
from certify.web.refusal import Refusal

MOST_PER_BENCH = 20
_ENDED_JOBS_KEPT = 50

_log = logging.getLogger(__name__)


def _claims(campaign: Campaign) -> set[str]:
    """Two bench files that share an instrument are one bench."""
    if runs_in_process(campaign.bench):
        return {campaign.bench.name}
    resources = {entry.resource for entry in campaign.bench.instruments.values()}
    return {instrument_key(resource) for resource in resources - {BY_OPERATOR}}


def _handover(job: Job) -> Prompt:
    """The run before this one left its own DUT and cables on the bench."""
    campaign, unit, first = job.campaign, job.summary, job.campaign.cablings[0]
    cabling = cabling_prompt(first, campaign.bench.path(first.path))
    text = note("The bench is free. Set up {name}.", name=f"{unit.dut} {unit.serial}".strip())
    return Prompt(text, "handover", cabling.values | {"serial": unit.serial}, cabling.text)


class Queues:
    def __init__(self) -> None:
        self._jobs: dict[str, Job] = {}
        self._changed = threading.Condition()
        self._closed = False

    def job(self, run_id: str) -> Job | None:
        return self._jobs.get(run_id)

    def active(self) -> list[Job]:
        """In the order of their arrival."""
        with self._changed:
            return [job for job in self._jobs.values() if not job.ended]

    def ahead_of(self, job: Job) -> list[Job]:
        active, claims = self.active(), _claims(job.campaign)
        earlier = active[: active.index(job)] if job in active else active
        return [each for each in earlier if claims & _claims(each.campaign)]

    def add(
        self, job: Job, work: Callable[[], object], ticket: AbstractContextManager[None]
    ) -> None:
        """`ticket` is held until the job ends, even if its turn never comes."""
        with self._changed:
            if self._closed:
                raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, note("The server is shutting down."))
            if any(each.id == job.id for each in self.active()):
                raise Refusal(HTTPStatus.CONFLICT, note("The run is already under way."))
            ahead = len(self.ahead_of(job))
            if ahead >= MOST_PER_BENCH:
                reason = note(
                    "This bench already has {count} runs in its queue. Wait, or cancel one.",
                    count=ahead,
                )
                raise Refusal(HTTPStatus.TOO_MANY_REQUESTS, reason)
            ended = [each.id for each in self._jobs.values() if each.ended]
            for run_id in (job.id, *ended[:-_ENDED_JOBS_KEPT]):
                self._jobs.pop(run_id, None)
            self._jobs[job.id] = job
            job.started = not ahead
            threading.Thread(target=self._take_turn, args=(job, work, ticket), name=job.id).start()

    def stop(self, job: Job) -> None:
        with self._changed:
            job.stop()
            self._changed.notify_all()
            if not job.started:
                self._changed.wait_for(lambda: job.ended)

    def close(self) -> None:
        """Returns when every bench is safe."""
        with self._changed:
            self._closed = True
            for job in self.active():
                job.dropped |= not job.stopping
                job.stop()
            self._changed.notify_all()
            # In short waits, since Windows delivers no Ctrl-C during one.
            while self.active():
                self._changed.wait(0.2)

    def _wait_for_bench(self, job: Job) -> None:
        campaign, queued = job.campaign, not job.started
        with self._changed:
            self._changed.wait_for(lambda: job.stopping or not self.ahead_of(job))
            if job.stopping:
                raise KeyboardInterrupt
            job.started = True
        if queued and campaign.cablings and not (job.unattended or campaign.bench.simulation):
            job.ask(_handover(job))

    def _take_turn(
        self, job: Job, work: Callable[[], object], ticket: AbstractContextManager[None]
    ) -> None:
        try:
            with ticket:
                self._wait_for_bench(job)
                work()
        except KeyboardInterrupt:
            pass
        except (CertifyError, OSError) as error:
            job.error = str(error)
        except Exception as error:
            _log.exception("The run %s met a fault in certify.", job.id)
            job.error = f"This is a fault in certify: {error!r}"
        finally:
            with self._changed:
                job.ended = True
                self._changed.notify_all()
