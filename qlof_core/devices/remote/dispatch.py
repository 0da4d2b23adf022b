"""One round of circuits on a paid device: find its jobs in the journal, send the rest, and wait."""

import time
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Protocol

from qlof_core.base.advice import advice
from qlof_core.base.errors import QlofError
from qlof_core.devices.base import Counts, Quote, Tick
from qlof_core.devices.remote import budget
from qlof_core.devices.remote.service import PACE, Announce, GoneError, RefusedError, Service, pauses
from qlof_core.devices.remote.submission import Submission
from qlof_core.model.backend import StageRun
from qlof_core.settings import Settings
from qlof_core.store.formats import digest_of
from qlof_core.store.journal import Intent, Job, Journal, Outcome, Payload

ADD_RESUBMIT = advice("add {resubmit}.", resubmit=True)
_NAME_LENGTH = 16
# Braket's simulators refuse tasks beyond a quota, and no queue moves faster for being longer.
_JOBS_AT_ONCE = 30


class Circuits(Protocol):
    """The round's circuits, chosen by place."""

    def quote(self, places: list[int]) -> Quote:
        """The cost of one job."""

    def request(self, places: list[int]) -> Payload:
        """One job, validated and ready to send."""


@dataclass
class _Part:
    """The circuits that were packed into one job. If that job fails, another takes those still missing."""

    key: str
    places: list[int]
    jobs: list[Job] = field(default_factory=list)
    # When this run sent the last job. It then never sends another, so that it cannot loop.
    sent_at: float | None = None

    @property
    def counts(self) -> dict[int, Counts]:
        return {place: seen for job in self.jobs for place, seen in job.counts.items()}

    @property
    def missing(self) -> list[int]:
        counts = self.counts
        return [place for place in self.places if place not in counts]

    @property
    def under_way(self) -> bool:
        return bool(self.jobs) and self.jobs[-1].outcome is None

    @property
    def next_name(self) -> str:
        return digest_of([self.key, len(self.jobs)])[:_NAME_LENGTH]


@dataclass
class Dispatch:
    backend: str
    settings: Settings
    service: Service
    journal: Journal
    circuits: Circuits
    check_online: Callable[[], None]
    run: StageRun
    _within_budget: set[str] = field(default_factory=set)

    def results(self, key: str, packing: list[list[int]], tick: Tick) -> dict[int, Counts]:
        """Counts for every place in the packing. The same key always means the same jobs."""
        parts = [_Part(f"{key}/{number}", places) for number, places in enumerate(packing)]
        for part in parts:
            while job := self.journal.job(part.next_name):
                part.jobs.append(job)
            if part.under_way and (vendor_id := part.jobs[-1].vendor_id):
                self.run.announce(f"Job {part.jobs[-1].name} is already on {self.backend}, as {vendor_id}.")
        if reused := sum(not part.missing for part in parts):
            self.run.announce(f"The journal has the results of {reused} of {len(parts)} jobs already.")

        pending, last_report, pause = parts, "", pauses(PACE.first_poll, 1.5)
        while True:
            tick(sum(len(part.places) for part in pending if not part.missing))
            if not (pending := [part for part in pending if part.missing]):
                break
            self._send(pending)
            states = Counter(self._poll(part) for part in pending if part.under_way)
            if None in states:
                pause = pauses(PACE.first_poll, 1.5)
            elif states:
                report = ", ".join(f"{jobs} {state}" for state, jobs in sorted(states.items()))
                if report != last_report:
                    self.run.announce(f"Waiting for jobs on {self.backend}: {report}.")
                last_report = report
                time.sleep(next(pause))
        self._record([job for part in parts for job in part.jobs if job.billed])
        return {place: seen for part in parts for place, seen in part.counts.items()}

    def _send(self, pending: list[_Part]) -> None:
        unsent = [part for part in pending if not part.under_way]
        for part in unsent:
            self._stop_at_failure(part)
        for part in pending:
            if part.under_way and not part.jobs[-1].vendor_id:
                self._check_budget([])
                self._submit(part)
        if chosen := unsent[: max(_JOBS_AT_ONCE - len(pending) + len(unsent), 0)]:
            if not self._within_budget.issuperset(part.next_name for part in unsent):
                self._check_budget(unsent)
            self.check_online()
            requests = [self.circuits.request(part.missing) for part in chosen]
            for part, request in zip(chosen, requests, strict=True):
                part.jobs.append(self.journal.intend(self._intent(part), request))
                self._submit(part)

    def _submit(self, part: _Part) -> None:
        job = part.jobs[-1]
        if not job.vendor_id and not job.outcome:
            Submission(job, self.journal, self.service, self.run.announce).complete(self.check_online)
        part.sent_at = time.monotonic()
        if not job.billed:
            self._stop_at_failure(part)
        price = "" if job.intent.dollars is None else f", ${job.intent.dollars:,.2f}"
        self.run.announce(
            f"Job {job.name} is on {self.backend} as {job.vendor_id}: "
            f"{len(job.intent.places):,} circuits, {job.intent.shots:,} shots{price}."
        )

    def _intent(self, part: _Part) -> Intent:
        quote = self.circuits.quote(part.missing)
        return Intent(
            name=part.next_name,
            backend=self.backend,
            scan=scan_of(self.run),
            token=uuid.uuid4().hex,
            created=datetime.now(UTC).isoformat(timespec="milliseconds"),
            places=part.missing,
            shots_per_circuit=quote.shots // quote.circuits,
            dollars=quote.dollars,
        )

    def _check_budget(self, unsent: list[_Part]) -> None:
        jobs = self.journal.jobs_of(scan_of(self.run))
        # An overlapping run of this scan may have sent some of them by now.
        known = {job.name for job in jobs}
        quotes = (self.circuits.quote(part.missing) for part in unsent if part.next_name not in known)
        budget.check_jobs(self.backend, sum(quotes, Quote()), budget.spent_on(jobs), self.settings)
        self._within_budget.update(part.next_name for part in unsent)

    def _stop_at_failure(self, part: _Part) -> None:
        """A part whose last job has ended with circuits missing goes on only with the user's consent."""
        if not part.jobs or (outcome := part.jobs[-1].outcome) is None:
            return
        if part.sent_at and outcome.state == "refused":
            raise QlofError(f"{outcome.reason} That job cost nothing, and the same command sends it again.")
        paid = [job for job in part.jobs if job.billed]
        if paid and (part.sent_at or not self.settings.resubmit):
            raise QlofError(_failure(paid[-1], len(part.missing)))

    def _poll(self, part: _Part) -> str | None:
        """The state of the part's last job, or None once its outcome is in the journal."""
        job = part.jobs[-1]
        try:
            return collect(job, self.journal, self.service, self.run.announce)
        except GoneError as error:
            if part.sent_at and time.monotonic() - part.sent_at < PACE.lease:
                return "not listed yet"
            if part.sent_at or not self.settings.resubmit:
                raise QlofError(
                    f"{error} To send job {job.name} again, and pay for it, " + ADD_RESUBMIT
                ) from None
            self.journal.note_outcome(job, Outcome(state="failed", reason="it could not be found"))
            return None
        except RefusedError as error:
            raise QlofError(
                f"{error} Check the credentials and their permissions, then run the same command: "
                f"it takes up job {job.name} again."
            ) from None

    def _record(self, jobs: list[Job]) -> None:
        usage, spent = self.run.usage, budget.spent_on(jobs)
        usage.count("device_jobs", spent.jobs)
        usage.details["job_ids"] = [*usage.details.get("job_ids", ()), *(job.vendor_id for job in jobs)]
        if spent.dollars is not None:
            usage.details["dollars"] = round(usage.details.get("dollars", 0) + spent.dollars, 5)


def collect(job: Job, journal: Journal, service: Service, announce: Announce) -> str | None:
    """Ask after a job that was sent. Returns its state, or None when it has ended and that is recorded."""
    request = journal.request(job)
    answer = service.with_retries(lambda: service.poll(str(job.vendor_id), request), announce)
    if isinstance(answer, str):
        return answer
    if answer.counts and len(answer.counts) != len(job.intent.places):
        # Counts that cannot be matched to their circuits are worth nothing.
        reason = answer.reason or f"it returned results for {len(answer.counts):,} circuits"
        answer = Outcome(state="failed", reason=reason)
    journal.note_outcome(job, answer)
    announce(f"Job {job.name} on {job.intent.backend}: {answer.state}.")
    return None


def scan_of(run: StageRun) -> str:
    """The name that a run's jobs are booked on."""
    return digest_of(run.scan or run.attempt)[:_NAME_LENGTH]


def _failure(job: Job, missing: int) -> str:
    assert job.outcome is not None
    ended = {"failed": "failed", "cancelled": "was cancelled"}.get(job.outcome.state, "came back incomplete")
    reason = f": {job.outcome.reason}" if job.outcome.reason else ""
    return (
        f"Job {job.name} ({job.vendor_id}) on {job.intent.backend} {ended}{reason}. {missing:,} of its "
        f"{len(job.intent.places):,} circuits have no shots. All other results are kept. "
        "To send those circuits again, and pay for them, " + ADD_RESUBMIT
    )
