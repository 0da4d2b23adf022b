"""Get a journaled job to the vendor at most once, whatever crashed before and whoever else is trying.

A job is claimed before it is sent. The claim is given up only when the vendor certainly does not have the
job, so a claim without an id means that the job may be there, and it is never sent under that name again.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from qlof_core.base.errors import QlofError
from qlof_core.devices.remote.service import (
    PACE,
    Announce,
    QuotaError,
    RefusedError,
    Service,
    ThrottledError,
)
from qlof_core.store.journal import Job, Journal, Outcome

# Signs of life, and looks for a lost job, in each lease.
_BEATS = 6


class UnknownFateError(QlofError):
    """A job may have reached the vendor, whose lists do not show it."""


class Submission:
    """One attempt at a job that has no id from the vendor yet."""

    def __init__(self, job: Job, journal: Journal, service: Service, announce: Announce) -> None:
        self.job, self.journal, self.service, self.announce = job, journal, service, announce
        self.request = journal.request(job)
        # Whether a request of this attempt may have created the job.
        self.in_doubt = False

    def complete(self, check_ready: Callable[[], None]) -> None:
        """Afterwards the job has the vendor's id, or the outcome that it was refused.

        Raises QuotaError when it has to wait, and UnknownFateError. `check_ready` may forbid the sending.
        """
        self.journal.refresh(self.job)
        while self.job.unconfirmed:
            if self.journal.heartbeat(self.job) is not None:
                self.announce(
                    f"Job {self.job.name} may have been sent. Looking for it at {self.service.vendor}."
                )
                self._look_for_job()
                continue
            check_ready()
            if self.journal.claim(self.job):
                self._send()

    def _send(self) -> None:
        try:
            with self._showing_life():
                self.journal.note_sent(self.job, self.service.with_retries(self._try_to_send, self.announce))
        except _InDoubt:
            self._look_for_job()
        except RefusedError as refusal:
            self.journal.note_outcome(self.job, Outcome(state="refused", reason=str(refusal)))
        finally:
            if not self.in_doubt and self.job.unconfirmed:
                self.journal.release(self.job)

    def _try_to_send(self) -> str:
        if self.in_doubt and not self.service.idempotent:
            raise _InDoubt
        if self.in_doubt and (found := self._find()):
            return found
        # Set first, so that it holds when the process is interrupted in the middle of the request.
        earlier, self.in_doubt = self.in_doubt, True
        try:
            return self.service.send(self.job.intent, self.request)
        except ThrottledError:
            self.in_doubt = earlier
            raise
        except (QuotaError, QlofError):
            if earlier:
                raise _InDoubt from None
            self.in_doubt = False
            raise

    def _look_for_job(self) -> None:
        """Until the job shows, or its claim is given up, or its holder has been silent for a lease."""
        beat, since = self.journal.heartbeat(self.job), time.monotonic()
        while beat is not None:
            # Only this machine's clock is read, since a worker's may differ.
            silent = time.monotonic() - since >= PACE.lease
            self.journal.refresh(self.job)
            if not self.job.unconfirmed:
                return
            if found := self.service.with_retries(self._find, self.announce):
                self.journal.note_sent(self.job, found)
                return
            if (latest := self.journal.heartbeat(self.job)) != beat:
                beat, since = latest, time.monotonic()
            elif silent:
                raise UnknownFateError(
                    f"Job {self.job.name} may have reached {self.service.vendor}, but no reply came and the "
                    "job is not listed there. Run the same command later: it looks for the job again."
                )
            time.sleep(PACE.lease / _BEATS)

    def _find(self) -> str | None:
        return self.service.find(self.job.intent, self.request)

    @contextmanager
    def _showing_life(self) -> Iterator[None]:
        finished = threading.Event()

        def beat() -> None:
            while not finished.wait(PACE.lease / _BEATS):
                with suppress(QlofError):
                    self.journal.renew(self.job)

        beats = threading.Thread(target=beat, daemon=True)
        beats.start()
        try:
            yield
        finally:
            finished.set()
            beats.join()


class _InDoubt(Exception):
    """Sending again could create a second job."""
