"""List a store's device jobs, and cancel them."""

from collections.abc import Sequence
from typing import Any

from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.registry import make_service
from qlof_core.devices.remote.dispatch import collect
from qlof_core.devices.remote.service import TRIES_TO_CONNECT, Service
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
            "dollars": round(job.intent.dollars, 2)
            if job.intent.dollars is not None and job.billed
            else None,
            "backend": job.intent.backend,
            "vendor_id": job.vendor_id,
        }
        for job in Journal(files).jobs()
    ]


def cancel_jobs(files: Files, ids: Sequence[str] | None) -> list[str]:
    """Cancel these jobs, or all that are under way. Returns a sentence on each."""
    journal = Journal(files)
    jobs = journal.jobs()
    chosen = [job for job in jobs if not job.outcome] if ids is None else [_pick(jobs, id_) for id_ in ids]
    services: dict[str, Service] = {}
    lines, faults = [], []
    for job in chosen:
        if job.outcome:
            lines.append(f"Job {job.name} had already ended: {job.outcome.state}.")
            continue
        backend = job.intent.backend
        try:
            services[backend] = services.get(backend) or make_service(backend)
            lines.append(f"Job {job.name} {_cancel(job, journal, services[backend])}.")
        except QlofError as error:
            # One job's trouble must not leave the others running.
            faults.append(f"Job {job.name} was not cancelled. {error}")
    if faults:
        raise QlofError(" ".join([*lines, *faults]))
    return lines


def _cancel(job: Job, journal: Journal, service: Service) -> str:
    def quietly(message: str) -> None:
        pass

    if job.vendor_id is None:
        request = journal.request(job)
        found = service.with_retries(lambda: service.find(job.intent, request), quietly, TRIES_TO_CONNECT)
        if found is None:
            return f"has not reached {service.vendor}, so there is nothing to cancel"
        journal.note_sent(job, found)
    service.with_retries(lambda: service.cancel(str(job.vendor_id)), quietly, TRIES_TO_CONNECT)
    collect(job, journal, service, quietly)
    if job.outcome is None:
        return f"is being cancelled by {service.vendor}"
    return "is cancelled" if job.outcome.state == "cancelled" else f"had already ended: {job.outcome.state}"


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
