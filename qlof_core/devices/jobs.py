"""List a store's device jobs, and cancel them."""

from collections.abc import Mapping, Sequence
from typing import Any

from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.registry import make_service
from qlof_core.devices.remote import budget
from qlof_core.devices.remote.service import Service
from qlof_core.devices.remote.tracking import cancel, scan_of
from qlof_core.model.backend import StageRun
from qlof_core.model.files import Files
from qlof_core.store.journal import Job, Journal


def list_jobs(files: Files) -> list[dict[str, Any]]:
    """The jobs as the journal last saw them, oldest first. No vendor is asked."""
    return [
        {
            "job": job.name,
            "created": job.intent.created,
            "state": _state(job),
            "circuits": len(job.intent.places),
            "shots": job.intent.shots,
            "dollars": job.intent.dollars and round(job.intent.dollars, 2) if job.billed else None,
            "device_seconds": budget.seconds_of(job) if job.billed else None,
            "backend": job.intent.backend,
            "instance": job.intent.account.get("name"),
            "plan": job.intent.account.get("plan"),
            "vendor_id": job.vendor_id,
        }
        for job in Journal(files).jobs()
    ]


def cancel_jobs(files: Files, ids: Sequence[str] | None) -> list[str]:
    """Cancel these jobs, or all that are under way. Returns a sentence on each."""
    journal = Journal(files)
    jobs = journal.jobs()
    chosen = [job for job in jobs if not job.outcome] if ids is None else [_pick(jobs, id_) for id_ in ids]
    sentences, failed = _cancel_each(chosen, journal, None, spare_running=False)
    if failed:
        raise QlofError(" ".join(sentences))
    return sentences


def note_run(files: Files, run_id: str, scan: str) -> None:
    """Record that a Prefect run works on the scan that `StageRun.scan` names, for `cancel_run`."""
    Journal(files).note_run(run_id, scan_of(StageRun(scan=scan)))


def cancel_run(files: Files, run_id: str, credentials: Mapping[str, str] | None) -> list[str]:
    """Cancel the queued jobs of a run's scans. Returns a sentence on each, and one on what was spent."""
    journal = Journal(files)
    jobs = [job for scan in journal.scans_of(run_id) for job in journal.jobs_of(scan)]
    if not jobs:
        return []
    sentences, _ = _cancel_each(
        [job for job in jobs if not job.outcome], journal, credentials, spare_running=True
    )
    cancelled = [job for job in jobs if job.outcome and job.outcome.state == "cancelled"]
    spent = budget.spent_on(job for job in jobs if job not in cancelled)
    sentences.append(
        f"The run has spent up to {budget.in_words(spent)}, and their results are kept."
        if spent.jobs
        else "None of the run's jobs has run."
    )
    if cancelled:
        sentences.append(f"The cancelled jobs held {budget.in_words(budget.spent_on(cancelled))}.")
    return sentences


def _cancel_each(
    jobs: list[Job], journal: Journal, credentials: Mapping[str, str] | None, spare_running: bool
) -> tuple[list[str], bool]:
    """A sentence on each job, and whether any of them could not be cancelled."""
    services: dict[str, Service] = {}
    sentences, failed = [], False
    for job in jobs:
        if job.outcome:
            sentences.append(f"Job {job.name} had already ended: {job.outcome.state}.")
            continue
        backend = job.intent.backend
        try:
            services[backend] = services.get(backend) or make_service(backend, credentials)
            sentences.append(cancel(job, journal, services[backend], spare_running))
        except QlofError as error:
            # One job's trouble must not leave the others running.
            sentences.append(f"Job {job.name} was not cancelled. {error}")
            failed = True
    return sentences, failed


def _pick(jobs: list[Job], wanted: str) -> Job:
    matches = [job for job in jobs if job.vendor_id == wanted or (wanted and job.name.startswith(wanted))]
    if len(matches) != 1:
        found = f"{len(matches)} jobs match" if matches else "No job matches"
        raise InputError(f"{found} '{wanted}', so nothing was cancelled. Give a job that `qlof jobs` lists.")
    return matches[0]


def _state(job: Job) -> str:
    if job.outcome is None:
        return "under way" if job.vendor_id else "unconfirmed"
    incomplete = job.outcome.state == "done" and len(job.counts) < len(job.intent.places)
    return "incomplete" if incomplete else job.outcome.state
