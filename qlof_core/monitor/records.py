"""What a monitor keeps as JSON. docs/monitors.md describes the format.

A later release may add fields, with defaults, so that the histories of earlier ones still validate.
"""

from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from qlof_core.analysis.record import Number, Reason, RunRecord
from qlof_core.settings.reading import DateOrder
from qlof_core.store.formats import FORMAT_VERSION

HISTORY_FORMAT = 1
CheckName = Literal[
    "nothing_new",
    "row_count",
    "column_vanished",
    "column_empty",
    "column_type",
    "shift",
    "unreadable",
    "run_failed",
]
Status = Literal["open", "confirmed", "dismissed", "corrected"]


class _Stored(BaseModel):
    model_config = ConfigDict(defer_build=True)

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class Finding(_Stored):
    """A flagged row. Its id is the cell of the id column, or else a digest of its content."""

    id: str
    score: Number
    reasons: list[Reason]
    status: Status = "open"
    run: int
    found: str
    # Where the row stood when it was read. Rows count from 0.
    file: str
    row: int
    time: str | None = None
    group: str | None = None
    has_own_id: bool = True
    # Its first cells, as text.
    cells: dict[str, str | None] = {}


class Check(_Stored):
    """A check of a whole delivery that failed."""

    check: CheckName
    message: str
    columns: list[str] = []
    # False while a fault lasts that brings no rows, and has been told.
    is_new: bool = True


class Run(_Stored):
    number: int
    finished: float
    # Rows that it had not seen, or that had changed, and how many files they were in.
    rows: int = 0
    files: int = 0
    scored_rows: int = 0
    # Rows of a broken delivery, which were not taken as normal.
    held_rows: int = 0
    # Rows, of this run or earlier ones, that have too few others to be compared with yet.
    waiting_rows: int = 0
    findings: int = 0
    checks: list[Check] = []
    # False if its rows say nothing about the size of a delivery: the input's whole past, or only late rows.
    is_delivery: bool = True

    @property
    def id(self) -> str:
        return f"run-{self.number}"

    @property
    def when(self) -> str:
        return moment(self.finished)

    @property
    def new_checks(self) -> list[Check]:
        return [check for check in self.checks if check.is_new]


class Alert(_Stored):
    """One message, exactly as a webhook gets it on every attempt."""

    monitor: str
    key: str
    text: str
    findings: list[dict[str, Any]]
    checks: list[dict[str, str]]


class Identity(_Stored):
    """How rows are told apart: by an id and a version of these columns, or by these columns alone."""

    id: str | None
    columns: list[str]


class SeenFile(_Stored):
    """A file of sorted 64-bit marks."""

    name: str
    count: int
    # Where the window ended when it was written.
    latest: float


class Prefix(_Stored):
    """A growing file as it was last read: its bytes, their SHA-256, and its rows."""

    size: int
    digest: str
    rows: int


class State(_Stored):
    """All that the next run needs to know."""

    rows: str | None = None
    seen: list[SeenFile] = []
    # Of the file or table that was read last.
    identity: Identity | None = None
    # The size and times of each file when it was last read, and why those that were refused were.
    stamps: dict[str, str] = {}
    unreadable: dict[str, str] = {}
    prefix: Prefix | None = None
    date_order: DateOrder | None = None
    group_by: list[str] = []
    # Where the window ends.
    newest: float | None = None
    # A database is not asked for rows before this time. None unless the rows have times of their own.
    horizon: float | None = None
    # When rows last came, or else when the monitor began.
    last_arrival: float | None = None
    findings: list[Finding] = []
    # The latest ones. The log has them all.
    runs: list[Run] = []
    has_receivers: bool = False
    outbox: list[Alert] = []


class Entry(_Stored):
    """One line of the log: a run or some verdicts, and the file with the state after it."""

    format_version: int = HISTORY_FORMAT
    state: str = ""
    run: Run | None = None
    verdicts: dict[str, list[str]] = {}


class MonitorRecord(_Stored):
    """What one run did. It is the run.json of the monitor's result folder."""

    format_version: int = FORMAT_VERSION
    command: str = "monitor"
    monitor: str
    input: str
    report: str
    run: Run
    # The new ones, worst first.
    findings: list[Finding]
    warnings: list[str]
    # The record of each scan that the run needed: of new rows against the window, or among themselves.
    scans: list[RunRecord]
    files: dict[str, str] = {}
    # Why messages still wait. It is known only after run.json is written.
    undelivered: str | None = None


def moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
