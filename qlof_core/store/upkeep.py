"""Listing and pruning a store."""

import re
import time
from dataclasses import dataclass

from qlof_core.base.errors import InputError
from qlof_core.model.files import FileInfo
from qlof_core.store.artifacts import StageRecord, Store, record_name
from qlof_core.store.files import UNFINISHED
from qlof_core.store.formats import DamagedError

# A younger file that no record names may belong to a scan that is about to name it.
_GRACE_SECONDS = 3600
_RECORD = re.compile(r"records/(\w+)/([0-9a-f]{64})\.json")
_OURS = re.compile(
    r"(records|tables)/\w+/[0-9a-f]{64}\.(json|used|parquet)"
    rf"|((records|tables|jobs)/.*)?{re.escape(UNFINISHED)}[0-9a-f]{{32}}"
)


@dataclass(frozen=True)
class Item:
    role: str
    key: str
    # None when the record is damaged.
    record: StageRecord | None
    # Its own files and its tables, as far as they exist.
    files: list[FileInfo]
    whole: bool
    last_used: float

    @property
    def size(self) -> int:
        return sum(info.size for info in self.files)

    @property
    def parent(self) -> str | None:
        """For a shard, the key of its stage."""
        return self.record.recipe.get("stage_key") if self.record else None


def list_items(store: Store) -> list[Item]:
    """Every record, most recently used first."""
    return _survey(store)[0]


def find_item(store: Store, prefix: str) -> Item:
    matches = [item for item in list_items(store) if item.key.startswith(prefix)]
    if len(matches) != 1:
        found = f"{len(matches)} keys" if matches else "No key"
        raise InputError(
            f"{found} in {store.location} start{'s' * (not matches)} with '{prefix}'. "
            "Give one of the keys that `qlof cache list` shows."
        )
    return matches[0]


def damage_of(store: Store, item: Item) -> str | None:
    """Read the item's tables and say what is wrong with them, if anything."""
    if item.record is None:
        return "its record is damaged"
    if table := item.record.table:
        for part in table.parts:
            try:
                store.read_chunk(table) if table.kind == "chunk" else store.read_table(table.kind, part)
            except DamagedError as error:
                return str(error)
    return None


def prune(store: Store, unused_days: float, dry_run: bool = False) -> list[FileInfo]:
    """Remove what has gone unused, what is broken and what crashes left. The job journal stays.

    A scan that is running keeps its tables in memory, and computes again any that it finds gone.
    """
    now = time.time()
    items, files = _survey(store)
    cutoff = now - unused_days * 86400 if unused_days else float("inf")
    stages = {item.key: item for item in items}

    def is_kept(item: Item) -> bool:
        stage = stages.get(item.parent or "")
        if stage and stage.record and item.record and item.record.generation <= stage.record.generation:
            current = item.record.generation == stage.record.generation
            return current and item.whole and stage.last_used >= cutoff
        return item.whole and item.last_used >= cutoff

    kept = {info.name for item in items if is_kept(item) for info in item.files}
    named = {info.name for item in items for info in item.files}
    doomed = [
        info
        for info in files.values()
        if info.name not in kept and (info.name in named or info.modified < now - _GRACE_SECONDS)
    ]
    if not dry_run:
        # Names sort records before tables, so no record outlives its table.
        for info in doomed:
            store.files.delete(info.name)
    return doomed


def _survey(store: Store) -> tuple[list[Item], dict[str, FileInfo]]:
    if not store.check_format():
        return [], {}
    files = {info.name: info for info in store.files.list() if _OURS.fullmatch(info.name)}
    items = []
    for match in filter(None, map(_RECORD.fullmatch, files)):
        role, key = match.groups()
        try:
            if (record := store.read_record(role, key)) is None:
                continue
        except DamagedError:
            record = None
        own = [files[name] for name in (match.string, record_name(role, key, "used")) if name in files]
        tables = record.table.names if record and record.table else []
        present = [files[name] for name in dict.fromkeys(tables) if name in files]
        whole = record is not None and all(name in files for name in tables)
        items.append(Item(role, key, record, own + present, whole, max(info.modified for info in own)))
    return sorted(items, key=lambda item: -item.last_used), files
