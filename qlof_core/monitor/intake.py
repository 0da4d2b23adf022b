"""Read as little of a monitor's input as may hold new rows: changed files, or a database's recent rows."""

import posixpath
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

from qlof_core.base.errors import InputError
from qlof_core.features.load import expected_names
from qlof_core.monitor.records import State
from qlof_core.monitor.request import MonitorRequest
from qlof_core.sources.databases.reading import Since
from qlof_core.sources.databases.urls import is_database
from qlof_core.sources.datasets import Member, completed, list_members
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.inputs import bucket_and_key
from qlof_core.sources.joining import matched_names
from qlof_core.sources.listing import absolute, is_batch
from qlof_core.sources.names import tidy_name
from qlof_core.sources.reading import read_input
from qlof_core.sources.refusal import EmptyInputError
from qlof_core.store.location import is_url

# A file that is younger may change again with no change in its times.
SETTLING_SECONDS = 3


def read_pieces(request: MonitorRequest, state: State) -> Iterator[tuple[str, Contents]]:
    """Each file or table that may have changed, by name. Brings `stamps` and `unreadable` up to date."""
    if is_batch([request.input]):
        yield from _changed_files(request, state)
        return
    since = None
    if request.monitor.time and state.horizon is not None and is_database(request.input):
        since = Since(request.monitor.time, datetime.fromtimestamp(state.horizon, UTC))
    state.stamps, state.unreadable = {}, {}
    yield from _read(request, request.input, since)


def _changed_files(request: MonitorRequest, state: State) -> Iterator[tuple[str, Contents]]:
    try:
        members = list_members([request.input])[0]
    except EmptyInputError:
        members = []
    ours = f"{request.history().location}/"
    members = [each for each in members if not absolute(each.location).startswith(ours)]
    earlier, state.stamps, state.unreadable = state.stamps, {}, {}
    for member, stamp in zip(members, _stamps(members), strict=True):
        if stamp is None or stamp != earlier.get(member.name):
            try:
                for _, piece in _read(request, member.location):
                    own = piece.cells.column_names
                    keys = matched_names([tidy_name(key) for key in member.partition], own)
                    names = list(dict.fromkeys([*own, *keys]))
                    yield member.location, completed(piece, member.partition, names) if keys else piece
            except InputError as error:
                # One bad file must not hide the others. Without a stamp, each run tries it again.
                state.unreadable[member.name], stamp = str(error), None
        if stamp:
            state.stamps[member.name] = stamp


def _read(request: MonitorRequest, location: str, since: Since | None = None) -> list[tuple[str, Contents]]:
    expected = [*expected_names(request.settings), *filter(None, [request.monitor.time])]
    try:
        source, contents = read_input(location, request.settings, expected, since=since)
    except EmptyInputError:
        return []
    return [(source.name, contents)]


def _stamps(members: Sequence[Member]) -> list[str | None]:
    """For each file, a text that changes with its content; None if that cannot be relied on."""
    facts: list[tuple[int, float] | None] = []
    if members and is_url(members[0].location):
        keys = [member.location.split("/", 3)[3] for member in members]
        bucket, folder = bucket_and_key(members[0].location)[0], posixpath.commonprefix(keys)
        listed = {info.name: (info.size, info.modified) for info in bucket.list(folder.rpartition("/")[0])}
        facts = [listed.get(key) for key in keys]
    else:
        facts = [_size_and_time(Path(member.location).expanduser()) for member in members]
    settled = time.time() - SETTLING_SECONDS
    return [f"{each[0]} {each[1]}" if each and each[1] < settled else None for each in facts]


def _size_and_time(path: Path) -> tuple[int, float] | None:
    try:
        stat = path.stat()
    except OSError:
        return None
    # A copy may keep the original's time of modification, but never its time of change.
    return stat.st_size, max(stat.st_mtime, stat.st_ctime)
