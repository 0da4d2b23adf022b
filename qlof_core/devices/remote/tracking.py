"""Follow a job that was booked: collect its results, or cancel it."""

from qlof_core.devices.remote.service import TRIES, TRIES_TO_CONNECT, Announce, Service
from qlof_core.model.backend import StageRun
from qlof_core.store.formats import digest_of
from qlof_core.store.journal import Job, Journal, Outcome

NAME_LENGTH = 16


def scan_of(run: StageRun) -> str:
    """The name that a run's jobs are booked on."""
    return digest_of(run.scan or run.attempt)[:NAME_LENGTH]


def look_up(job: Job, journal: Journal, service: Service, announce: Announce) -> bool:
    """Search the vendor's list once for a job whose id never came. Returns whether it has one now."""
    request = journal.request(job)
    if found := service.with_retries(lambda: service.find(job.intent, request), announce, TRIES_TO_CONNECT):
        journal.note_sent(job, found)
    return bool(found)


def collect(
    job: Job, journal: Journal, service: Service, announce: Announce, tries: int = TRIES
) -> str | None:
    """Ask after a job that was sent. Returns its state, or None when it has ended and that is recorded."""
    request = journal.request(job)
    answer = service.with_retries(lambda: service.poll(str(job.vendor_id), request), announce, tries)
    if isinstance(answer, str):
        return answer
    if answer.counts and len(answer.counts) != len(job.intent.places):
        # Counts that cannot be matched to their circuits are worth nothing.
        reason = answer.reason or f"it returned results for {len(answer.counts):,} circuits"
        answer = Outcome(state="failed", reason=reason, seconds=answer.seconds)
    journal.note_outcome(job, answer)
    announce(f"Job {job.name} on {job.intent.backend}: {answer.state}.")
    return None


def cancel(job: Job, journal: Journal, service: Service, spare_running: bool = False) -> str:
    """Cancel a job that has not ended. Returns a sentence on what became of it."""

    def quietly(message: str) -> None:
        pass

    if job.vendor_id is None and journal.claim(job):
        journal.note_outcome(job, Outcome(state="refused", reason="It was cancelled before it was sent."))
        return f"Job {job.name} had not been sent, and is withdrawn."
    if job.vendor_id is None and not look_up(job, journal, service, quietly):
        return f"Job {job.name} is not listed at {service.vendor}. It may still show, so try again later."
    if spare_running and collect(job, journal, service, quietly, TRIES_TO_CONNECT) == "running":
        return f"Job {job.name} is running and being paid for, so it is left to finish."
    if job.outcome is None:
        service.with_retries(lambda: service.cancel(str(job.vendor_id)), quietly, TRIES_TO_CONNECT)
        collect(job, journal, service, quietly, TRIES_TO_CONNECT)
    if job.outcome is None:
        return f"Job {job.name} is being cancelled by {service.vendor}."
    if job.outcome.state == "cancelled":
        return f"Job {job.name} is cancelled."
    return f"Job {job.name} had already ended: {job.outcome.state}."
