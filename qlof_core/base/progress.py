"""Notes and progress go to the `qlof` logger. The command line and the flows each attach a handler."""

import logging
import time
from collections.abc import Callable

log = logging.getLogger("qlof")
log.setLevel(logging.INFO)
log.propagate = False
log.addHandler(logging.NullHandler())

_QUIET_SECONDS = 1.0
_EVERY_SECONDS = 0.25


class Warnings:
    """Call it with a warning. Each is logged once, and kept for the run record."""

    def __init__(self, quiet: bool = False) -> None:
        self.given: dict[str, None] = {}
        self._quiet = quiet

    def __call__(self, message: str) -> None:
        if message not in self.given:
            self.given[message] = None
            if not self._quiet:
                log.warning("%s", message)


class Progress:
    """Logs the share of some work that is done. Short work says nothing."""

    def __init__(self, label: str) -> None:
        self.label = label
        self._next = time.monotonic() + _QUIET_SECONDS

    def report(self, share: float) -> None:
        if (now := time.monotonic()) >= self._next:
            self._next = now + _EVERY_SECONDS
            log.info("%s: %.0f%%", self.label, 100 * share, extra={"progress": True})

    def slice(self, number: int, count: int) -> Callable[[float], None]:
        """Where one of `count` parts, which are done in order, reports its own share."""
        return lambda share: self.report((number + share) / count)


class Throttle(logging.Filter):
    """Lets every note through, and a progress line once in a while: for logs that are kept."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._seconds = seconds
        self._next = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if not hasattr(record, "progress"):
            return True
        if record.created < self._next:
            return False
        self._next = record.created + self._seconds
        return True
