"""The journal of device jobs: what was about to be sent, what was sent, and what came back.

    jobs/NAME/request.json     exactly what goes to the vendor
    jobs/NAME/intent.json      written before the submission
    jobs/NAME/claim-0.json     which process may submit; rewritten while that process lives
    jobs/NAME/sent.json        the vendor's id
    jobs/NAME/outcome.json     the counts, or why there are none
    jobs/scans/SCAN/NAME.json  the jobs that count against one scan's budget
    jobs/choices/KEY.json      choices that a resumed run must repeat
    jobs/runs/RUN/SCAN.json    the scans whose jobs are cancelled with a Prefect run

Of several processes that write a request, an intent, a claim, an id or a choice, the first one wins.
"""

import json
import re
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel

from qlof_core.base.errors import QlofError
from qlof_core.model.files import Files
from qlof_core.store.formats import FORMAT_VERSION, digest_of, json_object, refuse_newer

# A job's circuits and angles as JSON values, in the form that its vendor's service sends.
Payload = dict[str, Any]
# Two conditional writes that race in S3 can both fail.
_TRIES_TO_CREATE = 5
_INTENT = re.compile(r"jobs/([0-9a-f]+)/intent\.json")


class DamagedJournalError(QlofError):
    """A journal file is cut short or altered."""


class Intent(BaseModel):
    """A job as it is booked, before it is sent."""

    name: str
    backend: str
    scan: str
    # Goes to the vendor with the job, so that the job can be found when the reply is lost.
    token: str
    created: str
    # The places of this job's circuits among those that were asked for together.
    places: list[int]
    shots_per_circuit: int
    dollars: float | None
    # The estimated device time, and the time after which the vendor is told to stop the job.
    seconds: float | None = None
    max_seconds: int | None = None
    # Who pays, where a vendor's account has several choices: IBM's instance, with its name and plan.
    account: dict[str, str] = {}

    @property
    def shots(self) -> int:
        return len(self.places) * self.shots_per_circuit


class Outcome(BaseModel):
    """How a job ended."""

    # A refused job was never taken on, and cost nothing.
    state: Literal["done", "failed", "cancelled", "refused"]
    reason: str = ""
    # In the order of the intent's places. A circuit that did not run has no counts.
    counts: list[dict[int, int]] = []
    # The device time that was charged, if the vendor has said.
    seconds: float | None = None
    # Whether the vendor stopped the job at its `max_seconds`.
    out_of_time: bool = False


@dataclass
class Job:
    """All that the journal knows of one device job."""

    intent: Intent
    vendor_id: str | None = None
    outcome: Outcome | None = None

    @property
    def name(self) -> str:
        return self.intent.name

    @property
    def counts(self) -> dict[int, dict[int, int]]:
        """The counts that have come back, by place."""
        returned = self.outcome.counts if self.outcome else []
        return {place: seen for place, seen in zip(self.intent.places, returned, strict=False) if seen}

    @property
    def unconfirmed(self) -> bool:
        """Booked, with no word from the vendor."""
        return self.vendor_id is None and self.outcome is None

    @property
    def billed(self) -> bool:
        """Vendors may charge for failed and cancelled jobs, so those count too."""
        return self.outcome is None or self.outcome.state != "refused"


class Journal:
    def __init__(self, files: Files) -> None:
        self.files = files

    def settle(self, key: str, choice: Any) -> Any:
        """The first choice ever made under this key."""
        return self._keep_first(f"jobs/choices/{key}.json", choice)

    def choice(self, key: str) -> Any:
        return self._read(f"jobs/choices/{key}.json")

    def revise(self, key: str, choice: Any) -> None:
        """Replace a choice on which no job rests yet."""
        self.files.write(f"jobs/choices/{key}.json", _encode(choice))

    def note_run(self, run: str, scan: str) -> None:
        self.files.write(f"jobs/runs/{run}/{scan}.json", _encode(scan))

    def scans_of(self, run: str) -> list[str]:
        return self._names_in(f"jobs/runs/{run}")

    def intend(self, intent: Intent, request: Payload) -> Job:
        self._keep_first(f"jobs/{intent.name}/request.json", request)
        self.files.write(f"jobs/scans/{intent.scan}/{intent.name}.json", _encode(intent.name))
        return self._job(self._keep_first(f"jobs/{intent.name}/intent.json", intent.model_dump()))

    def request(self, job: Job) -> Payload:
        name = f"jobs/{job.name}/request.json"
        if (request := self._read(name)) is None:
            raise self._damaged(name)
        return request

    def heartbeat(self, job: Job) -> bytes | None:
        """None when nobody has claimed the job. Otherwise it changes as long as the claim's holder lives."""
        # Journals of qlof 0.1.0 can hold further claims, but none without the first.
        return self.files.read(_claim_name(job))

    def claim(self, job: Job) -> bool:
        """Take the right to submit a job. Of several racing callers, one gets True."""
        name, mark = _claim_name(job), _encode(uuid.uuid4().hex)
        # A write that was repeated after a lost reply finds its own file in the way.
        return self.files.create(name, mark) or self.files.read(name) == mark

    def release(self, job: Job) -> None:
        """Give a claim up, when it is certain that the vendor has not taken the job on."""
        self.files.delete(_claim_name(job))

    def renew(self, job: Job) -> None:
        self.files.write(_claim_name(job), _encode(uuid.uuid4().hex))

    def note_sent(self, job: Job, vendor_id: str) -> None:
        """Sets the job's id: this one, unless another process has recorded one."""
        name = f"jobs/{job.name}/sent.json"
        try:
            job.vendor_id = self._keep_first(name, vendor_id)
        except DamagedJournalError:
            self.files.write(name, _encode(vendor_id))
            job.vendor_id = vendor_id

    def note_outcome(self, job: Job, outcome: Outcome) -> None:
        self.files.write(f"jobs/{job.name}/outcome.json", _encode(outcome.model_dump(mode="json")))
        job.outcome = outcome

    def refresh(self, job: Job) -> None:
        """Take in what other processes have recorded. The vendor can say again what a damaged file said."""
        with suppress(DamagedJournalError):
            job.vendor_id = self._read(f"jobs/{job.name}/sent.json")
        with suppress(DamagedJournalError):
            outcome = self._read(f"jobs/{job.name}/outcome.json")
            job.outcome = Outcome.model_validate(outcome) if outcome else None

    def job(self, name: str) -> Job | None:
        intent = self._read(f"jobs/{name}/intent.json")
        return None if intent is None else self._job(intent)

    def jobs(self) -> list[Job]:
        """Every job, oldest first."""
        matches = filter(None, (_INTENT.fullmatch(info.name) for info in self.files.list("jobs")))
        found = filter(None, (self.job(match[1]) for match in matches))
        return sorted(found, key=lambda job: job.intent.created)

    def jobs_of(self, scan: str) -> list[Job]:
        found = map(self.job, self._names_in(f"jobs/scans/{scan}"))
        return [job for job in found if job and job.intent.scan == scan]

    def _job(self, intent: dict[str, Any]) -> Job:
        job = Job(Intent.model_validate(intent))
        self.refresh(job)
        return job

    def _keep_first(self, name: str, value: Any) -> Any:
        for _ in range(_TRIES_TO_CREATE):
            if (kept := self._read(name)) is not None:
                return kept
            self.files.create(name, _encode(value))
        raise QlofError(
            f"{self.files.location} does not keep the journal file {name}. Run the command again."
        )

    def _names_in(self, folder: str) -> list[str]:
        names = (info.name.rpartition("/")[2] for info in self.files.list(folder))
        return [name.removesuffix(".json") for name in names if name.endswith(".json")]

    def _read(self, name: str) -> Any:
        if (content := self.files.read(name)) is None:
            return None
        stored = json_object(content)
        refuse_newer(stored.get("format_version"), f"The job journal in {self.files.location}")
        if stored.get("checksum") != digest_of(stored.get("value")):
            raise self._damaged(name)
        return stored["value"]

    def _damaged(self, name: str) -> DamagedJournalError:
        return DamagedJournalError(
            f"The journal file {name} in {self.files.location} is damaged, so qlof cannot tell what was "
            "sent to the device. Restore it, or delete it at the risk of paying for that job again."
        )


def _claim_name(job: Job) -> str:
    return f"jobs/{job.name}/claim-0.json"


def _encode(value: Any) -> bytes:
    return json.dumps(
        {"format_version": FORMAT_VERSION, "checksum": digest_of(value), "value": value}
    ).encode()
