"""Which files a Delta Lake table has now. Its folder also holds those of earlier versions."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from qlof_core.base.wording import all_quoted
from qlof_core.model.files import Files
from qlof_core.sources.refusal import Refusal, damaged, refusals_of
from qlof_core.store.location import open_files

LOG = "_delta_log"
_COMMIT = re.compile(r"(\d{20})\.json")
_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet")
_ACTIONS = ("protocol", "metaData", "add", "sidecar")
# Features that change nothing about reading, unless their use shows in the log, where it is refused.
_HARMLESS = {"timestampNtz", "typeWidening", "vacuumProtocolCheck", "v2Checkpoint"}
_HARMLESS |= {"deletionVectors", "columnMapping"}


@dataclass
class Snapshot:
    """The newest version of a table."""

    # The partition values of each file, by its path within the table's folder.
    files: dict[str, dict[str, str | None]] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)


def read_snapshot(folder: str) -> Snapshot:
    """Replay the log of the table in a folder or under an S3 prefix."""
    with refusals_of(folder):
        try:
            return _replay(_actions(open_files(f"{folder}/{LOG}")))
        except (ValueError, KeyError, TypeError, AttributeError, OSError) as error:
            raise damaged("a Delta table with a log", error) from error


def _actions(log: Files) -> Iterator[dict[str, Any]]:
    """Those of the last whole checkpoint, and of each commit after it."""
    commits, checkpoints = {}, defaultdict(list)
    for info in log.list():
        if match := _COMMIT.fullmatch(info.name):
            commits[int(match[1])] = info.name
        elif match := _CHECKPOINT.fullmatch(info.name):
            checkpoints[int(match[1]), int(match[2] or 1)].append(info.name)
    whole = {version: names for (version, parts), names in checkpoints.items() if len(names) == parts}
    start = max(whole, default=-1)
    for name in whole.get(start, ()):
        import pyarrow as pa
        import pyarrow.parquet as pq

        file = pq.ParquetFile(pa.BufferReader(log.read(name) or b""))
        yield from file.read([key for key in _ACTIONS if key in file.schema_arrow.names]).to_pylist()
    for version in range(start + 1, max(commits, default=0) + 1):
        if version not in commits:
            raise _unreadable(f"whose log lacks version {version}")
        lines = (log.read(commits[version]) or b"").splitlines()
        # A commit may remove a file and add it again, in either order.
        yield from sorted(map(json.loads, filter(bytes.strip, lines)), key=lambda action: "add" in action)


def _replay(actions: Iterator[dict[str, Any]]) -> Snapshot:
    files: dict[str, Any] = {}
    latest: dict[str, Any] = {}
    for action in actions:
        if added := action.get("add"):
            files[added["path"]] = added
        elif removed := action.get("remove"):
            files.pop(removed["path"], None)
        latest |= {key: value for key, value in action.items() if value}
    protocol, about = latest["protocol"], latest["metaData"]
    if protocol["minReaderVersion"] > 3 or "sidecar" in latest:
        raise _unreadable("with a newer kind of log")
    if unknown := sorted(set(protocol.get("readerFeatures") or ()) - _HARMLESS):
        raise _unreadable(f"that uses {all_quoted(unknown)}")
    if dict(about.get("configuration") or {}).get("delta.columnMapping.mode", "none") != "none":
        raise _unreadable("with column mapping")
    if any(added.get("deletionVector") for added in files.values()):
        raise _unreadable("with deletion vectors")
    if any(re.match(r"/|\w+:/|(?:.*/)?\.\./", unquote(path)) for path in files):
        raise _unreadable("with files outside its folder")
    return Snapshot(
        {unquote(path): dict(added.get("partitionValues") or {}) for path, added in files.items()},
        [column["name"] for column in json.loads(about["schemaString"])["fields"]],
    )


def _unreadable(which: str) -> Refusal:
    return Refusal(f"is a Delta table {which}, which qlof cannot read. Export its rows as Parquet files.")
