"""Get a journaled job to the vendor exactly once, whatever crashed before and whoever else is trying."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from qlof_core.base.errors import QlofError
from qlof_core.devices.remote.service import (
    PACE,
    Announce,
    PassingError,
    RefusedError,
    Service,
    ThrottledError,
)
from qlof_core.store.journal import Job, Journal, Outcome

# Signs of life, and looks for a lost job, in each lease.
_BEATS = 6


class Submission:
    def __init__(self, job: Job, journal: Journal, service: Service, announce: Announce) -> None:
        self.job, self.journal, self.service, self.announce = job, journal, service, announce
        self.request = journal.request(job)
        self._reply_lost = False

    def complete(self, check_online: Callable[[], None]) -> None:
        """Afterwards the job has the vendor's id, or the outcome that it was refused."""
        while (number := self._next_claim()) is not None:
            if number:
                check_online()
            if self.journal.claim(self.job, number):
                with self._holding(number):
                    self._send()
                return

    def _next_claim(self) -> int | None:
        """Wait until nobody else is sending the job. None when it turns out to have been sent."""
        claim, since = self.journal.last_claim(self.job), time.monotonic()
        if claim is None:
            return 0
        self.announce(
            f"Another run began to send job {self.job.name}. Looking for it at {self.service.vendor}."
        )
        while claim is not None:
            # Only this machine's clock is read, since a worker's may differ.
            abandoned = time.monotonic() - since >= PACE.lease
            self.journal.refresh(self.job)
            if self.job.vendor_id or self.job.outcome:
                return None
            if found := self.service.with_retries(self._find, self.announce):
                self.journal.note_sent(self.job, found)
                return None
            if (latest := self.journal.last_claim(self.job)) != claim:
                claim, since = latest, time.monotonic()
            elif abandoned:
                self.announce(f"Job {self.job.name} never reached {self.service.vendor}, so it is sent now.")
                return claim.number + 1
            time.sleep(PACE.lease / _BEATS)
        return 0

    def _send(self) -> None:
        vendor_id = self.service.with_retries(self._try_to_send, self.announce)
        if vendor_id is None:
            return
        self.journal.note_sent(self.job, vendor_id)
        if self.job.vendor_id != vendor_id:
            # This process stood still for longer than the lease, and another has taken over.
            self.announce(f"Another run has sent job {self.job.name} too. Cancelling the copy, {vendor_id}.")
            self.service.with_retries(lambda: self.service.cancel(vendor_id), self.announce)

    def _try_to_send(self) -> str | None:
        if self._reply_lost and not self.service.idempotent and (found := self._await_lost_job()):
            return found
        try:
            return self.service.send(self.job.intent, self.request)
        except PassingError as fault:
            self._reply_lost |= not isinstance(fault, ThrottledError)
            raise
        except RefusedError as refusal:
            # A client can also fail after the service has taken the job on.
            if found := self._find():
                return found
            self.journal.note_outcome(self.job, Outcome(state="refused", reason=str(refusal)))
            return None

    def _await_lost_job(self) -> str | None:
        for _ in range(_BEATS):
            if found := self._find():
                return found
            time.sleep(PACE.lease / _BEATS)
        return self._find()

    def _find(self) -> str | None:
        return self.service.find(self.job.intent, self.request)

    @contextmanager
    def _holding(self, number: int) -> Iterator[None]:
        finished = threading.Event()

        def show_life() -> None:
            while not finished.wait(PACE.lease / _BEATS):
                with suppress(QlofError):
                    self.journal.renew(self.job, number)

        beats = threading.Thread(target=show_life, daemon=True)
        beats.start()
        try:
            yield
        finally:
            finished.set()
            beats.join()
