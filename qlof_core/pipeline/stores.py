"""Where a run keeps its tables: in memory alone, or also in a store on disk or in S3."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from qlof_core.base.advice import advice
from qlof_core.base.errors import QlofError
from qlof_core.model.files import Files
from qlof_core.model.tables import Neighborhoods, Points
from qlof_core.stages.neighborhood import join_shards
from qlof_core.store.artifacts import StageRecord, Store, TableRef
from qlof_core.store.formats import DamagedError
from qlof_core.store.location import store_location
from qlof_core.store.parquet import Kind, StageTable, checksum


class TableLostError(QlofError):
    """A table was removed or damaged while the scan was using it."""


class MemoryStore:
    """Holds one run's tables behind references. Nothing outlives the run, so nothing is ever found in it."""

    # Where the job journal can go. Without a place, paid devices refuse to run.
    files: Files | None = None

    def __init__(self) -> None:
        self._tables: dict[TableRef, StageTable] = {}

    def save(self, kind: Kind, table: StageTable) -> TableRef:
        # A checksum would take longer than a small fit, and no other run will ask for this table.
        ref = TableRef(kind=kind, parts=(str(id(table)),))
        self._tables[ref] = table
        return ref

    def save_features(self, points: Points, source: str, always: bool = False) -> TableRef:
        return self.save("features", points)

    def load(self, ref: TableRef) -> Any:
        return self._tables[ref]

    def find(self, role: str, key: str) -> StageRecord | None:
        """The record of an earlier computation, if it and its table are whole."""
        return None

    def peek(self, role: str, key: str) -> StageRecord | None:
        """The record alone, without a look at its table."""
        return None

    def keep(self, record: StageRecord) -> None:
        """Make a finished computation known to later runs."""


class LastingStore(MemoryStore):
    """Also writes each table to disk or S3, and reads nothing from there twice."""

    def __init__(self, location: str, warn: Callable[[str], None]) -> None:
        super().__init__()
        self.store, self._warn = Store(location), warn
        self.files = self.store.files
        self._found: dict[tuple[str, str], StageRecord] = {}
        self._lock = threading.RLock()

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
            self.keep(
                StageRecord(
                    role="features", key=digest, recipe={}, source=source, table=ref, rows=len(points)
                )
            )
        self._tables[ref] = points
        return ref

    def load(self, ref: TableRef) -> Any:
        try:
            return self._load(ref)
        except DamagedError as error:
            # Whatever else was found may have been pruned with it.
            self._found.clear()
            raise TableLostError(
                f"The stored artifact {error}, although it was whole when the scan began. "
                + advice("Give a {store} that nothing else empties and that every worker can reach, ")
                + "such as one in S3."
            ) from error

    def find(self, role: str, key: str) -> StageRecord | None:
        if (role, key) not in self._found:
            try:
                if (record := self.store.read_record(role, key)) is None:
                    return None
                if record.table:
                    self._load(record.table)
            except DamagedError as error:
                self._warn(f"The stored artifact {error}, so it has to be computed again.")
                return None
            self.store.mark_used(record)
            self._found[role, key] = record
        return self._found[role, key]

    def peek(self, role: str, key: str) -> StageRecord | None:
        with suppress(DamagedError):
            return self.store.read_record(role, key)
        return None

    def keep(self, record: StageRecord) -> None:
        self.store.write_record(record)
        self._found[record.role, record.key] = record

    def _load(self, ref: TableRef) -> StageTable:
        with self._lock:
            if ref not in self._tables:
                if len(ref.parts) == 1:
                    self._tables[ref] = self.store.read_table(cast(Kind, ref.kind), ref.parts[0])
                else:
                    self._tables[ref] = join_shards(map(self._take_shard, ref.parts))
            return self._tables[ref]

    def _take_shard(self, digest: str) -> Neighborhoods:
        """Hand a shard over and forget it, so that its memory is freed as soon as it is joined."""
        held = self._tables.pop(TableRef(kind="neighborhood", parts=(digest,)), None)
        return cast(Neighborhoods, self.store.read_table("neighborhood", digest) if held is None else held)


def open_store(location: str | None, warn: Callable[[str], None]) -> MemoryStore:
    """The store at a path or URL, which is set up or refused at once; or with None, one in memory."""
    if location is None:
        return MemoryStore()
    lasting = LastingStore(store_location(location), warn)
    lasting.store.prepare()
    return lasting
