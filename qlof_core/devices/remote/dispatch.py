"""One round of circuits on a paid device: find its jobs in the journal, send the rest, and wait."""

import time
import uuid
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Protocol

from qlof_core.base.advice import advice
from qlof_core.base.errors import QlofError
from qlof_core.devices.base import Counts, Quote, Tick
from qlof_core.devices.remote import budget
from qlof_core.devices.remote.service import (
    PACE,
    GoneError,
    QuotaError,
    RefusedError,
    Service,
    UnreachableError,
    pauses,
)
from qlof_core.devices.remote.submission import Submission, UnknownFateError
from qlof_core.devices.remote.tracking import NAME_LENGTH, cancel, collect, scan_of
from qlof_core.model.backend import StageRun
from qlof_core.settings import Settings
from qlof_core.store.formats import digest_of
from qlof_core.store.journal import Intent, Job, Journal, Outcome, Payload

ADD_RESUBMIT = advice("add {resubmit}.", resubmit=True)
# No queue moves faster for being longer.
_JOBS_AT_ONCE = 30
# About an hour of looks at a quota that only other scans' jobs fill.
_LOOKS_FOR_ROOM = 120
_NO_ROOM = "waiting for room in the account's quota"


class Round(Protocol):
    """The round's circuits, chosen by place, and the device that they go to."""

    def quote(self, places: list[int]) -> Quote:
        """The cost of one job."""

    def request(self, places: list[int]) -> Payload:
        """One job, validated and ready to send."""

    def account(self) -> dict[str, str]:
        """Who pays. Raises InputError unless the device and that account may take new jobs."""

    def seconds_left(self) -> float | None:
        """The account's allowance of device time, if it has one."""

    def scan_quote(self) -> Quote:
        """What the whole scan was quoted before its first job."""


@dataclass
class _Part:
    """The circuits of one job. If that job fails, another takes those that are still missing."""

    key: str
    places: list[int]
    jobs: list[Job] = field(default_factory=list)
    # When this run sent the last job. It then never sends another, so that it cannot loop.
    sent_at: float | None = None
    # The last job's fate is unknown, and the user has agreed to pay for another.
    given_up: bool = False

    @property
    def counts(self) -> dict[int, Counts]:
        return {place: seen for job in self.jobs for place, seen in job.counts.items()}

    @property
    def missing(self) -> list[int]:
        counts = self.counts
        return [place for place in self.places if place not in counts]

    @property
    def booked(self) -> bool:
        return bool(self.jobs) and self.jobs[-1].outcome is None and not self.given_up

    @property
    def under_way(self) -> bool:
        return self.booked and self.jobs[-1].vendor_id is not None

    @property
    def next_name(self) -> str:
        return digest_of([self.key, len(self.jobs)])[:NAME_LENGTH]


@dataclass
class Dispatch:
    """Whatever stops the sending, the jobs that are already paid for are collected first."""

    backend: str
    settings: Settings
    service: Service
    journal: Journal
    round: Round
    run: StageRun
    # Whether this run has sent a job of the round.
    has_sent: bool = False
    # The jobs that the budget is known to cover, by name, with their time limits.
    _cleared: dict[str, int | None] = field(default_factory=dict)

    def results(self, key: str, split: list[list[int]], tick: Tick) -> dict[int, Counts]:
        """Counts for every place in `split`, a list for each job. A key always names the same jobs."""
        parts = [_Part(f"{key}/{number}", places) for number, places in enumerate(split)]
        for part in parts:
            while job := self.journal.job(part.next_name):
                part.jobs.append(job)
            if part.under_way:
                job = part.jobs[-1]
                self.run.announce(f"Job {job.name} is already on {self.backend}, as {job.vendor_id}.")
        if reused := sum(not part.missing for part in parts):
            self.run.announce(f"The journal has the results of {reused} of {len(parts)} jobs already.")
        self._finish(parts, tick)

        jobs = [job for part in parts for job in part.jobs if job.billed]
        for job in (job for job in jobs if job.outcome is None):
            # Another job has done this one's work. If it has shown up since, it need not run.
            with suppress(QlofError):
                self.run.announce(cancel(job, self.journal, self.service))
        self._record([job for job in jobs if job.billed])
        return {place: seen for part in parts for place, seen in part.counts.items()}

    def _finish(self, pending: list[_Part], tick: Tick) -> None:
        stop: QlofError | None = None
        last_report, pause, looks_for_room = "", pauses(PACE.first_poll, 1.5), 0
        while True:
            tick(sum(len(part.places) for part in pending if not part.missing))
            if not (pending := [part for part in pending if part.missing]):
                return
            self.run.checkpoint()
            states: Counter[str | None] = Counter()
            try:
                if stop is None:
                    self._send(pending)
            except QuotaError as full:
                states[_NO_ROOM] = sum(not part.under_way for part in pending)
                looks_for_room = 0 if states[_NO_ROOM] < len(pending) else looks_for_room + 1
                if looks_for_room > _LOOKS_FOR_ROOM:
                    raise QlofError(
                        f"{full} Run the same command when other jobs of the account have ended."
                    ) from None
            except UnreachableError:
                raise
            except QlofError as error:
                stop = error
                if any(part.under_way for part in pending):
                    self.run.announce(f"No more jobs are sent, and those under way are collected. {error}")
            if stop and not any(part.under_way for part in pending):
                raise stop

            states.update(self._poll(part) for part in pending if part.under_way)
            if None in states:
                pause = pauses(PACE.first_poll, 1.5)
                continue
            if set(states) == {"queued"} and self.round.seconds_left() == 0:
                raise QlofError(
                    f"The account has no device time left, so its jobs stay queued on {self.backend}. "
                    "Run the same command when it has more, or end them with `qlof jobs --cancel`."
                )
            report = ", ".join(f"{jobs} {state}" for state, jobs in sorted(states.items(), key=str))
            if report and report != last_report:
                self.run.announce(f"Waiting for jobs on {self.backend}: {report}.")
            last_report = report
            time.sleep(next(pause))

    def _send(self, pending: list[_Part]) -> None:
        for part in pending:
            if part.booked and not part.under_way:
                self._submit(part, checked=False)
        unsent = [part for part in pending if not part.booked and part.missing]
        for part in unsent:
            self._stop_at_failure(part)
        if chosen := unsent[: max(_JOBS_AT_ONCE - len(pending) + len(unsent), 0)]:
            if any(part.next_name not in self._cleared for part in unsent):
                self._clear(unsent)
            account = self.round.account()
            requests = [self.round.request(part.missing) for part in chosen]
            for part, request in zip(chosen, requests, strict=True):
                part.jobs.append(self.journal.intend(self._intent(part, account), request))
                part.given_up = False
                self._submit(part, checked=True)

    def _submit(self, part: _Part, checked: bool) -> None:
        def check_ready() -> None:
            if not checked:
                self._clear([], booked=part)
                self.round.account()

        job = part.jobs[-1]
        submission = Submission(job, self.journal, self.service, self.run.announce)
        try:
            submission.complete(check_ready)
        except UnknownFateError as error:
            if submission.in_doubt or not self.settings.resubmit:
                raise QlofError(
                    f"{error} To send it again, at the risk of paying twice, " + ADD_RESUBMIT
                ) from None
            part.given_up = True
            return
        if checked or submission.in_doubt or not job.billed:
            part.sent_at, self.has_sent = time.monotonic(), True
        if not job.billed:
            self._stop_at_failure(part)
        terms = [f"{len(job.intent.places):,} circuits", f"{job.intent.shots:,} shots"]
        terms += [] if job.intent.dollars is None else [f"${job.intent.dollars:,.2f}"]
        terms += [] if job.intent.max_seconds is None else [f"at most {job.intent.max_seconds:,} s"]
        self.run.announce(f"Job {job.name} is on {self.backend} as {job.vendor_id}: {', '.join(terms)}.")

    def _quote(self, part: _Part) -> Quote:
        quote = self.round.quote(part.missing)
        # A job that ran out of time has shown that the estimate is too low.
        outrun = [job.intent.max_seconds or 0 for job in part.jobs if job.outcome and job.outcome.out_of_time]
        return (
            replace(quote, device_seconds=max(quote.device_seconds or 0, 2 * max(outrun)))
            if outrun
            else quote
        )

    def _intent(self, part: _Part, account: dict[str, str]) -> Intent:
        quote = self._quote(part)
        return Intent(
            name=part.next_name,
            backend=self.backend,
            scan=scan_of(self.run),
            token=uuid.uuid4().hex,
            created=datetime.now(UTC).isoformat(timespec="milliseconds"),
            places=part.missing,
            shots_per_circuit=quote.shots // quote.circuits,
            dollars=quote.dollars,
            seconds=quote.device_seconds,
            max_seconds=self._cleared[part.next_name],
            account=account,
        )

    def _clear(self, unsent: list[_Part], booked: _Part | None = None) -> None:
        """Check these parts' next jobs, or a job that is booked but unsent, against every limit."""
        jobs = self.journal.jobs_of(scan_of(self.run))
        quotes = {part.next_name: self._quote(part) for part in unsent}
        planned = self._quote(booked) if booked else sum(quotes.values(), Quote())
        # An overlapping run of this scan may have booked some of them by now.
        limits = {job.name: job.intent.max_seconds for job in jobs if job.name in quotes}
        new = {name: quote for name, quote in quotes.items() if name not in limits}
        spent, seconds_left = budget.spent_on(jobs), self.round.seconds_left()
        budget.require_budget(self.backend, planned, self.settings)
        budget.check_jobs(self.backend, sum(new.values(), Quote()), spent, self.settings)
        budget.check_allowance(self.backend, planned, seconds_left)

        self._cleared |= dict.fromkeys(new) | limits
        if estimates := [quote.device_seconds for quote in new.values() if quote.device_seconds]:
            booked_seconds = sum(job.intent.seconds or 0 for job in jobs if job.billed)
            ahead = (self.round.scan_quote().device_seconds or 0) - booked_seconds
            allowed = budget.time_limits(estimates, ahead, spent, seconds_left, self.settings)
            self._cleared.update(zip(new, allowed, strict=True))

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
        details, spent = self.run.usage.details, budget.spent_on(jobs)
        self.run.usage.count("device_jobs", spent.jobs)
        details["job_ids"] = [*details.get("job_ids", ()), *(job.vendor_id for job in jobs if job.vendor_id)]
        for name, amount in (("dollars", spent.dollars), ("device_seconds", spent.device_seconds)):
            if amount is not None:
                details[name] = round(details.get(name, 0) + amount, 5)
        if jobs and jobs[-1].intent.account:
            details["account"] = jobs[-1].intent.account


def _failure(job: Job, missing: int) -> str:
    outcome = job.outcome or Outcome(state="failed", reason="its fate is unknown")
    ended = {"failed": "failed", "cancelled": "was cancelled"}.get(outcome.state, "came back incomplete")
    fix = "To send those circuits again, and pay for them, " + ADD_RESUBMIT
    if outcome.out_of_time:
        ended = "ran out of device time"
        fix = advice("They need more time. To pay for that, raise {max_device_seconds} and ") + ADD_RESUBMIT
    reason = f": {outcome.reason}" if outcome.reason else ""
    return (
        f"Job {job.name} ({job.vendor_id or 'no id'}) on {job.intent.backend} {ended}{reason}. "
        f"{missing:,} of its {len(job.intent.places):,} circuits have no shots. "
        "All other results are kept. " + fix
    )
