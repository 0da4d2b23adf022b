"""Results on stdout; progress, warnings and errors on stderr."""

import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qlof_core.base.progress import Throttle, log
from qlof_core.base.text_table import text_table
from qlof_core.base.wording import printable

_ERASE_LINE = "\r\x1b[K"
_PREFIXES = {logging.WARNING: "warning: ", logging.ERROR: "error: "}


class _Messages(logging.Handler):
    """On a terminal, progress rewrites one line. In a log it gets a line now and then."""

    def __init__(self) -> None:
        super().__init__()
        if not sys.stderr.isatty():
            self.addFilter(Throttle(seconds=5))

    def emit(self, record: logging.LogRecord) -> None:
        passing = hasattr(record, "progress") and sys.stderr.isatty()
        _to_stderr(_PREFIXES.get(record.levelno, "") + record.getMessage(), end="" if passing else "\n")


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = _Messages()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


def complain(message: str, status: int, prefix: str = "error: ") -> int:
    _to_stderr(prefix + message)
    return status


def show(text: str) -> None:
    _to_stderr("", end="")
    try:
        print(text.rstrip("\n"), flush=True)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. That is no fault of the run.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show_table(lines: list[dict[str, Any]], when_empty: str = "") -> None:
    if not lines:
        show(when_empty)
        return
    rows = [list(lines[0]), *([_cell(line.get(name)) for name in lines[0]] for line in lines)]
    show("\n".join(text_table(rows)))


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else printable(value)


def _to_stderr(text: str, end: str = "\n") -> None:
    print(
        (_ERASE_LINE if sys.stderr.isatty() else "") + printable(text), end=end, file=sys.stderr, flush=True
    )
