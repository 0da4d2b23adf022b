"""A vendor's job service, and the kinds of fault that talking to one can meet."""

import random
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from qlof_core.base.errors import QlofError
from qlof_core.store.journal import Intent, Outcome, Payload

T = TypeVar("T")
Announce = Callable[[str], None]
_LONGEST_QUOTE = 300


@dataclass
class Pace:
    """Waiting times, in seconds."""

    first_retry: float = 1.0
    first_poll: float = 0.5
    longest_pause: float = 30.0
    # A submission counts as abandoned after this long without a sign of life, and a job that the vendor
    # has taken on is expected to show in its lists by then.
    lease: float = 30.0


PACE = Pace()
# A scan that has not begun fails fast. One with jobs under way sits out some minutes of trouble.
TRIES_TO_CONNECT = 4
TRIES = 12


class PassingError(Exception):
    """A network or server fault. The request may have been carried out."""


class ThrottledError(PassingError):
    """The service is busy or out of reach, and certainly did not carry out the request."""


class QuotaError(Exception):
    """The account has as many jobs as it may have. There will be room when one of them ends."""


class UnreachableError(QlofError):
    """Passing faults went on for too long."""


class RefusedError(QlofError):
    """The service turned the request down, and would do so again."""


class GoneError(RefusedError):
    """The service does not know the job or its results."""


class Service(ABC):
    """Each method makes one attempt, and raises only the errors above, with no secret in them."""

    vendor: str
    # Whether sending an intent's request a second time gives the first job back.
    idempotent = False

    @abstractmethod
    def send(self, intent: Intent, request: Payload) -> str:
        """Submit a job, marked with the intent's token, and return the vendor's id.

        Only a plain PassingError leaves it open whether the vendor has taken the job on.
        """

    @abstractmethod
    def find(self, intent: Intent, request: Payload) -> str | None:
        """The id of the job that carries the intent's token, if there is one."""

    @abstractmethod
    def poll(self, vendor_id: str, request: Payload) -> Outcome | str:
        """The job's outcome, or while it is under way a word on its state."""

    @abstractmethod
    def cancel(self, vendor_id: str) -> None:
        """Ask for the job to be cancelled. One that has ended is left as it is."""

    def with_retries(self, call: Callable[[], T], announce: Announce, tries: int = TRIES) -> T:
        """Repeat a call while it meets passing faults, with pauses that double."""
        for pause in islice(pauses(PACE.first_retry, 2), tries - 1):
            try:
                return call()
            except PassingError as fault:
                announce(f"{self.vendor} did not answer properly ({fault}). Trying again in {pause:.0f} s.")
                time.sleep(pause)
        try:
            return call()
        except PassingError as fault:
            raise UnreachableError(
                f"{self.vendor} cannot be reached: {fault}. Run the same command again later: "
                "jobs already sent go on meanwhile, and are not paid for twice."
            ) from None


def pauses(first: float, growth: float) -> Iterator[float]:
    while True:
        # Scans that were throttled together must not come back together.
        yield first * random.uniform(1, 1.25)
        first = min(first * growth, PACE.longest_pause)


def quote_safely(message: object, secrets: Iterable[str | None]) -> str:
    """A vendor's words on one short line, without the secrets that it may have echoed."""
    text = re.sub(r"\b(Bearer|apikey) \S+", r"\1 ***", str(message))
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    text = " ".join(text.split()).strip("'\". ")
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."
