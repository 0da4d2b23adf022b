"""The store: tables named by their content, and records that say which tables answer which key.

A table is written before the record that names it, and never changes. So a crash leaves at worst a table
that nothing names, and no lock is needed. Neither waits for the disk, which for many groups would take longer
than the scan: both carry checksums, so what a power cut damages is computed again.
"""

import hashlib
import json
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Literal

import pyarrow as pa
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.model.usage import Usage
from qlof_core.store import parquet
from qlof_core.store.files import UNFINISHED
from qlof_core.store.formats import FORMAT_VERSION, DamagedError, digest_of, json_object, refuse_newer
from qlof_core.store.location import open_files
from qlof_core.store.parquet import Kind, StageTable

_MARKER = "qlof-store.json"


class TableRef(BaseModel):
    """A stored table, as the checksums of its parts in order of rows."""

    model_config = ConfigDict(frozen=True)

    kind: Kind | Literal["chunk"]
    parts: tuple[str, ...]

    @property
    def digest(self) -> str:
        return self.parts[0] if len(self.parts) == 1 else digest_of(self.parts)

    @property
    def names(self) -> list[str]:
        return [table_name(self.kind, part) for part in self.parts]


class StageRecord(BaseModel):
    """One finished computation. `role` is a stage's name, `features`, `shard` or `chunk`."""

    role: str
    key: str
    # What the key is a digest of.
    recipe: dict[str, Any]
    # The name of the file that was being scanned. It is no part of the key.
    source: str
    table: TableRef | None = None
    rows: int = 0
    usage: Usage = Field(default_factory=Usage)
    seconds: float = 0.0
    # How many times the stage has been re-run on purpose.
    generation: int = 0
    # The name of the re-run that made it, if one did.
    rerun: str | None = None
    created: str = Field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))


def table_name(kind: str, digest: str) -> str:
    return f"tables/{kind}/{digest}.parquet"


def record_name(role: str, key: str, suffix: str = "json") -> str:
    return f"records/{role}/{key}.{suffix}"


class Store:
    def __init__(self, location: str) -> None:
        self.files = open_files(location)
        self.location = self.files.location

    def check_format(self) -> bool:
        """Refuse a newer store. True when the store has been set up."""
        version = json_object(self.files.read(_MARKER)).get("format_version")
        refuse_newer(version, f"The store {self.location}")
        return version is not None

    def prepare(self) -> None:
        """Set the store up, and refuse one that cannot be written."""
        try:
            if self.check_format():
                probe = UNFINISHED + uuid.uuid4().hex
                self.files.write(probe, b"probe")
                self.files.delete(probe)
            else:
                self.files.write(_MARKER, json.dumps({"format_version": FORMAT_VERSION}).encode())
        except InputError:
            raise
        except QlofError as error:
            raise InputError(
                f"The store is not usable. {error} " + advice("Or give another {store}.")
            ) from error

    def write_table(self, kind: Kind, table: StageTable, digest: str | None = None) -> TableRef:
        digest = digest or parquet.checksum(kind, table)
        self.files.write(table_name(kind, digest), parquet.encode(kind, table, digest), durable=False)
        return TableRef(kind=kind, parts=(digest,))

    def read_table(self, kind: Kind, digest: str) -> StageTable:
        name = table_name(kind, digest)
        if (content := self.files.read(name)) is None:
            raise DamagedError(f"{name} is missing")
        try:
            return parquet.decode(kind, content, digest)
        except DamagedError as error:
            raise DamagedError(f"{name} is damaged (it {error})") from error

    def write_chunk(self, table: pa.Table) -> TableRef:
        """Keep the scores of some rows of a long table. Its name is the SHA-256 of the file."""
        content = parquet.encode_chunk(table)
        digest = hashlib.sha256(content).hexdigest()
        self.files.write(table_name("chunk", digest), content, durable=False)
        return TableRef(kind="chunk", parts=(digest,))

    def read_chunk(self, ref: TableRef) -> pa.Table:
        (name,) = ref.names
        if (content := self.files.read(name)) is None:
            raise DamagedError(f"{name} is missing")
        if hashlib.sha256(content).hexdigest() != ref.digest:
            raise DamagedError(f"{name} is damaged (it does not match its checksum)")
        return parquet.decode_chunk(content)

    def write_record(self, record: StageRecord) -> None:
        body = json.loads(record.model_dump_json())
        content = {"format_version": FORMAT_VERSION, "checksum": digest_of(body), "record": body}
        self.files.write(
            record_name(record.role, record.key), json.dumps(content, indent=1).encode(), durable=False
        )

    def read_record(self, role: str, key: str) -> StageRecord | None:
        name = record_name(role, key)
        if (content := self.files.read(name)) is None:
            return None
        stored = json_object(content)
        refuse_newer(stored.get("format_version"), f"A {role} record in {self.location}")
        with suppress(ValidationError):
            record = StageRecord.model_validate(stored.get("record"))
            if record.key == key and stored.get("checksum") == digest_of(stored["record"]):
                return record
        raise DamagedError(f"{name} is damaged (it does not match its checksum)")

    def mark_used(self, record: StageRecord) -> None:
        """Note the time for `cache prune`, in a file apart, so that a hit cannot undo another's re-run."""
        self.files.write(record_name(record.role, record.key, "used"), b"", durable=False)
