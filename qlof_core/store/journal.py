"""The journal of device jobs: what was about to be sent, what was sent, and what came back.

    jobs/NAME/request.json     exactly what goes to the vendor
    jobs/NAME/intent.json      written before the submission
    jobs/NAME/claim-N.json     which process may submit; rewritten while that process lives
    jobs/NAME/sent.json        the vendor's id
    jobs/NAME/outcome.json     the counts, or why there are none
    jobs/scans/SCAN/NAME.json  the jobs that count against one scan's budget
    jobs/choices/KEY.json      choices that a resumed run must repeat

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
_INTENT = re.compile(r"jobs/([0-9a-f]+)/intent\.json")
_CLAIM = re.compile(r".*/claim-(\d+)\.json")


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
    def billed(self) -> bool:
        """Vendors may charge for failed and cancelled jobs, so those count too."""
        return self.outcome is None or self.outcome.state != "refused"


@dataclass(frozen=True)
class Claim:
    number: int
    # Changes whenever the holder shows that it is alive.
    beat: bytes | None


class Journal:
    def __init__(self, files: Files) -> None:
        self.files = files

    def settle(self, key: str, choice: Any) -> Any:
        """The first choice ever made under this key."""
        return self._keep_first(f"jobs/choices/{key}.json", choice)

    def choice(self, key: str) -> Any:
        return self._read(f"jobs/choices/{key}.json")

    def intend(self, intent: Intent, request: Payload) -> Job:
        self._keep_first(f"jobs/{intent.name}/request.json", request)
        self.files.write(f"jobs/scans/{intent.scan}/{intent.name}.json", _encode(intent.name))
        return self._job(self._keep_first(f"jobs/{intent.name}/intent.json", intent.model_dump()))

    def request(self, job: Job) -> Payload:
        name = f"jobs/{job.name}/request.json"
        if (request := self._read(name)) is None:
            raise self._damaged(name)
        return request

    def last_claim(self, job: Job) -> Claim | None:
        matches = filter(None, (_CLAIM.fullmatch(info.name) for info in self.files.list(f"jobs/{job.name}")))
        number = max((int(match[1]) for match in matches), default=None)
        return None if number is None else Claim(number, self.files.read(_claim_name(job, number)))

    def claim(self, job: Job, number: int) -> bool:
        return self.files.create(_claim_name(job, number), _encode(uuid.uuid4().hex))

    def renew(self, job: Job, number: int) -> None:
        self.files.write(_claim_name(job, number), _encode(uuid.uuid4().hex))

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
        names = (
            info.name.rpartition("/")[2].removesuffix(".json")
            for info in self.files.list(f"jobs/scans/{scan}")
        )
        return [job for job in filter(None, map(self.job, names)) if job.intent.scan == scan]

    def _job(self, intent: dict[str, Any]) -> Job:
        job = Job(Intent.model_validate(intent))
        self.refresh(job)
        return job

    def _keep_first(self, name: str, value: Any) -> Any:
        if (earlier := self._read(name)) is not None:
            return earlier
        self.files.create(name, _encode(value))
        return self._read(name)

    def _read(self, name: str) -> Any:
        if (content := self.files.read(name)) is None:
            return None
        stored = json_object(content)
        refuse_newer(stored.get("format_version"), f"The job journal in {self.files.location}", "--store")
        if stored.get("checksum") != digest_of(stored.get("value")):
            raise self._damaged(name)
        return stored["value"]

    def _damaged(self, name: str) -> DamagedJournalError:
        return DamagedJournalError(
            f"The journal file {name} in {self.files.location} is damaged, so qlof cannot tell what was "
            "sent to the device. Restore it, or delete it at the risk of paying for that job again."
        )


def _claim_name(job: Job, number: int) -> str:
    return f"jobs/{job.name}/claim-{number}.json"


def _encode(value: Any) -> bytes:
    return json.dumps(
        {"format_version": FORMAT_VERSION, "checksum": digest_of(value), "value": value}
    ).encode()
