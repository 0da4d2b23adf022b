"""A monitor's history, in a folder of the store.

A run writes its data files first, and then creates the next numbered entry of the log, which names them. That
one step records its rows, its findings and its message together. A kill before it leaves only files that
nothing names. Of two overlapping runs just one can create the entry, and the other starts again.
"""

import hashlib
import re
import time
from collections.abc import Callable
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.progress import log
from qlof_core.base.wording import quoted
from qlof_core.monitor.records import HISTORY_FORMAT, Entry, State
from qlof_core.monitor.rows import Rows, no_rows
from qlof_core.store.files import UNFINISHED
from qlof_core.store.formats import json_object
from qlof_core.store.location import is_url, open_files, store_location

Value = TypeVar("Value")

_NAME = re.compile(r"\w(?:[\w .-]{0,62}\w)?")
_DATA = re.compile(r"data/(\d+)-([0-9a-f]{32})\.\w+")
_HINT = "latest.json"
_ATTEMPTS = 20
_DRAFT_SECONDS = 3600


class OvertakenError(QlofError):
    """Another run or verdict was recorded since this history was read."""


class History:
    """The history as of its latest entry. `state` is the caller's to change, and then to `commit`."""

    def __init__(self, store: str | None, name: str) -> None:
        check_name(name)
        self.name, self.store = name, store_location(store)
        self.location = f"{self.store}/monitors/{name}"
        self.files = open_files(self.location)
        self.number, self.state = 0, State()

    def load(self) -> "History":
        self.number, entry = self._latest()
        self.state = State()
        if entry is not None:
            try:
                self.state = State.model_validate_json(self.read(entry.state))
            except ValidationError:
                raise self._damaged(entry.state) from None
        return self

    def require(self) -> "History":
        """Load the history of a monitor that must have run."""
        if not self.load().number:
            close = get_close_matches(self.name, self._neighbors(), n=1)
            raise InputError(
                f"There is no monitor {quoted(self.name)} in {self.store}. "
                + (f"Did you mean {quoted(close[0])}?" if close else advice("Check the name and {store}."))
            )
        return self

    def read(self, name: str) -> bytes:
        """A data file, checked against the digest in its name."""
        content, named = self.files.read(name), _DATA.fullmatch(name)
        if content is None and self.files.read(_entry_name(self.number + 1)) is not None:
            raise self._overtaken()
        if content is None or not named or _digest(content) != named[2]:
            raise self._damaged(name)
        return content

    def write(self, suffix: str, content: bytes | memoryview) -> str:
        """Store a data file for the next entry, and give its name."""
        name = f"data/{self.number + 1:08}-{_digest(content)}.{suffix}"
        self.files.write(name, content)
        return name

    def commit(self, entry: Entry) -> None:
        """Record the entry with the present `state`, or raise `OvertakenError`."""
        entry.state = self.write("json", self.state.model_dump_json().encode())
        name, content = _entry_name(self.number + 1), entry.model_dump_json(indent=1).encode()
        # S3 also says "exists" to a repeat of our own request, if the first reply was lost.
        if not self.files.create(name, content) and self.files.read(name) != content:
            raise self._overtaken()
        self.number += 1
        try:
            self.files.write(_HINT, b'{"number": %d}' % self.number)
            self._prune({entry.state, self.state.rows, *(part.name for part in self.state.seen)})
        except QlofError as error:
            log.warning("%s", f"The monitor's old files stay until its next run. {error}")

    def rows(self) -> Rows:
        return Rows.from_parquet(self.read(self.state.rows)) if self.state.rows else no_rows()

    def save_rows(self, rows: Rows) -> None:
        # The suffix keeps a store that lies in a watched folder from being read as input.
        self.state.rows = self.write("rows", rows.to_parquet()) if len(rows) else None

    def _latest(self) -> tuple[int, Entry | None]:
        """The hint saves listing a log that grows with every run. It may lag behind."""
        number = json_object(self.files.read(_HINT)).get("number")
        if not isinstance(number, int) or (entry := self._entry(number)) is None:
            listed = (re.fullmatch(r"log/(\d+)\.json", info.name) for info in self.files.list("log"))
            number = max((int(found[1]) for found in listed if found), default=0)
            entry = self._entry(number)
        while (following := self._entry(number + 1)) is not None:
            number, entry = number + 1, following
        return number, entry

    def _entry(self, number: int) -> Entry | None:
        if (content := self.files.read(_entry_name(number))) is None:
            return None
        version = json_object(content).get("format_version")
        if isinstance(version, int) and version > HISTORY_FORMAT:
            raise InputError(
                f"The history in {self.location} has format {version}, and this qlof reads up to format "
                f"{HISTORY_FORMAT}. Upgrade qlof."
            )
        with suppress(ValidationError):
            if version and (entry := Entry.model_validate_json(content)).state:
                return entry
        raise self._damaged(_entry_name(number))

    def _prune(self, needed: set[str | None]) -> None:
        """A file that was written for an entry which exists by now, and is not needed, never will be."""
        for info in self.files.list("data"):
            if named := _DATA.fullmatch(info.name):
                is_spent = int(named[1]) <= self.number and info.name not in needed
            else:
                is_spent = UNFINISHED in info.name and info.modified < time.time() - _DRAFT_SECONDS
            if is_spent:
                self.files.delete(info.name)

    def _neighbors(self) -> list[str]:
        """Listing S3 would fetch every file of every monitor."""
        folder = Path(self.store, "monitors")
        return [] if is_url(self.store) or not folder.is_dir() else [each.name for each in folder.iterdir()]

    def _overtaken(self) -> OvertakenError:
        return OvertakenError(f"Other runs keep changing the monitor {quoted(self.name)}. Try again later.")

    def _damaged(self, name: str) -> QlofError:
        return QlofError(
            f"The history of the monitor {quoted(self.name)} is damaged: {self.location}/{name} is missing "
            "or altered. Restore it from a backup, or move the monitor's folder away to start anew."
        )


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"A monitor cannot be called {quoted(name)}. "
            "Give up to 64 letters and digits, with spaces, dots, hyphens or underscores between them."
        )


def until_recorded(attempt: Callable[[], Value]) -> Value:
    """Repeat work that loads a history and commits to it, for as long as others get there first."""
    for _ in range(_ATTEMPTS - 1):
        try:
            return attempt()
        except OvertakenError:
            log.info("Another run of this monitor finished first. Starting again from its history.")
    return attempt()


def _entry_name(number: int) -> str:
    return f"log/{number:08}.json"


def _digest(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
