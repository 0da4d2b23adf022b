"""What one scan keeps in a process's memory, so that its tasks can pass references and read nothing twice."""

import threading
import uuid
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from qlof_core.backends.registry import make_backend
from qlof_core.base.errors import QlofError
from qlof_core.base.progress import Progress, log
from qlof_core.model.backend import Backend, StageRun
from qlof_core.model.tables import Neighborhoods, Points
from qlof_core.settings import Settings, Stage
from qlof_core.stages.neighborhood import join_shards
from qlof_core.store.artifacts import Record, Store, TableRef
from qlof_core.store.formats import DamagedError
from qlof_core.store.location import store_location
from qlof_core.store.parquet import Kind, StageTable, checksum

T = TypeVar("T")

_open: dict[str, "Workspace"] = {}
_visiting: dict[str, "Workspace"] = {}
_registry_lock = threading.Lock()


class TableLostError(QlofError):
    """A table was removed or damaged while the scan was using it."""


class Workspace:
    def __init__(self, settings: Settings, location: str | None = None) -> None:
        self.id = uuid.uuid4().hex
        self.settings = settings
        self.store = Store(location or store_location(settings.store))
        self.credentials: Mapping[str, str] | None = None
        self.scan_name = ""
        self.warnings: list[str] = []
        self._closed = False
        self._backends: dict[str, Backend] = {}
        self._tables: dict[TableRef, StageTable] = {}
        self._shared: dict[str, Any] = {}
        self._lock = threading.RLock()

    def open(self) -> None:
        self.store.prepare()
        _open[self.id] = self

    def close(self) -> None:
        self._closed = True
        _open.pop(self.id, None)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            log.warning("%s", message)

    def backend(self, stage: Stage) -> Backend:
        name = self.settings.backend_of(stage)
        with self._lock:
            if name not in self._backends:
                self._backends[name] = make_backend(name, self.settings)
            return self._backends[name]

    def shared(self, name: str, make: Callable[[], T]) -> T:
        """A value that the first shard makes and the others reuse."""
        with self._lock:
            if name not in self._shared:
                self._shared[name] = make()
            return self._shared[name]

    def new_run(self, attempt: str = "", progress: Progress | None = None, part: int = 0) -> StageRun:
        def report(share: float) -> None:
            # Threads cannot be interrupted, so they look here for a scan that has been given up.
            if self._closed:
                raise QlofError("The scan was stopped.")
            if progress:
                progress.report(share, part)

        return StageRun(
            progress=report,
            announce=lambda message: log.info("%s", message),
            files=self.store.files,
            attempt=attempt,
            scan=self.scan_name,
            credentials=self.credentials,
        )

    def save(self, kind: Kind, table: StageTable) -> TableRef:
        ref = self.store.write_table(kind, table)
        self._tables[ref] = table
        return ref

    def save_features(self, points: Points, source: str, always: bool = False) -> TableRef:
        """Store the feature matrix for other processes, unless a whole copy is there."""
        digest = checksum("features", points)
        ref = TableRef(kind="features", parts=(digest,))
        if always or self.find("features", digest) is None:
            self.store.write_table("features", points, digest)
            self.store.write_record(
                Record(role="features", key=digest, recipe={}, source=source, table=ref, rows=len(points))
            )
        self._tables[ref] = points
        return ref

    def load(self, ref: TableRef) -> Any:
        try:
            return self._load(ref)
        except DamagedError as error:
            raise TableLostError(
                f"The stored artifact {error}, although it was whole when the scan began. "
                "Give a --store that nothing else empties and that every worker can reach, such as one in S3."
            ) from error

    def find(self, role: str, key: str) -> Record | None:
        """The record of a computation, if it and its table are whole."""
        try:
            record = self.store.read_record(role, key)
            if record and record.table:
                self._load(record.table)
        except DamagedError as error:
            self.warn(f"The stored artifact {error}, so it has to be computed again.")
            return None
        if record:
            self.store.mark_used(record)
        return record

    def _load(self, ref: TableRef) -> StageTable:
        with self._lock:
            if ref not in self._tables:
                if len(ref.parts) == 1:
                    self._tables[ref] = self.store.read_table(ref.kind, ref.parts[0])
                else:
                    self._tables[ref] = join_shards(map(self._take_shard, ref.parts))
            return self._tables[ref]

    def _take_shard(self, digest: str) -> Neighborhoods:
        """Nothing else may hold a shard, so that each is freed as it is joined."""
        held = self._tables.pop(TableRef(kind="neighborhood", parts=(digest,)), None)
        return cast(Neighborhoods, self.store.read_table("neighborhood", digest) if held is None else held)


def workspace_of(scan_id: str, settings: Settings, location: str) -> Workspace:
    """The scan's own workspace, or on another process one that lasts until the next scan's task comes."""
    with _registry_lock:
        if scan_id in _open:
            return _open[scan_id]
        if scan_id not in _visiting:
            _visiting.clear()
            _visiting[scan_id] = Workspace(settings, location)
        return _visiting[scan_id]


def is_local(scan_id: str) -> bool:
    return scan_id in _open
