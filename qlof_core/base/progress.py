"""Notes and progress go to the `qlof` logger. The command line and the flows each attach a handler."""

import logging
import threading
import time

log = logging.getLogger("qlof")
log.setLevel(logging.INFO)
log.propagate = False
log.addHandler(logging.NullHandler())

_QUIET_SECONDS = 1.0
_EVERY_SECONDS = 0.25


class Progress:
    """The share done of work in equal parts. Short work says nothing."""

    def __init__(self, label: str, parts: int = 1) -> None:
        self.label = label
        self._shares = [0.0] * parts
        self._next = time.monotonic() + _QUIET_SECONDS
        self._lock = threading.Lock()

    def report(self, share: float, part: int = 0) -> None:
        with self._lock:
            self._shares[part] = share
            if (now := time.monotonic()) < self._next:
                return
            self._next = now + _EVERY_SECONDS
            done = sum(self._shares) / len(self._shares)
        log.info("%s: %.0f%%", self.label, 100 * done, extra={"progress": True})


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
