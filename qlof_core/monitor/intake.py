"""Read as little of a monitor's input as may hold new rows: changed files, a file's end, or recent rows."""

import posixpath
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from qlof_core.base.errors import InputError
from qlof_core.features.load import expected_names
from qlof_core.monitor.growth import GrowingFile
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


class Piece(NamedTuple):
    """The rows of a file or table from `first_row` on."""

    file: str
    contents: Contents
    first_row: int = 0


def read_pieces(
    request: MonitorRequest, state: State, stands_alone: Callable[[Piece], bool]
) -> Iterator[Piece]:
    """What may have changed. This also brings the state's notes on the input's files up to date.

    `stands_alone` says whether the end of a file can be judged without the rows before it.
    """
    if is_batch([request.input]):
        yield from _changed_files(request, state)
        return
    state.stamps, state.unreadable = {}, {}
    if is_database(request.input):
        time_column, since = request.monitor.time, None
        if time_column and state.horizon is not None:
            since = Since(time_column, datetime.fromtimestamp(state.horizon, UTC))
        if contents := _read(request, request.input, since):
            yield Piece(request.shown_input, contents)
        return
    file = GrowingFile(request.input, state.prefix)
    added = file.added_rows(partial(_read, request))
    if not added or not stands_alone(piece := Piece(request.input, added, file.rows_before or 0)):
        if not (contents := _read(request, request.input)):
            return
        piece = Piece(request.input, contents)
    state.prefix = file.prefix(piece.first_row + len(piece.contents.cells))
    yield piece


def _changed_files(request: MonitorRequest, state: State) -> Iterator[Piece]:
    try:
        members = list_members([request.input])[0]
    except EmptyInputError:
        members = []
    earlier, state.stamps, state.unreadable = state.stamps, {}, {}
    ours = f"{request.history().location}/"
    for member, stamp in zip(members, _stamps(members), strict=True):
        if (stamp is None or stamp != earlier.get(member.name)) and not absolute(member.location).startswith(
            ours
        ):
            try:
                if contents := _read(request, member.location):
                    yield Piece(member.location, _with_partition(contents, member))
            except InputError as error:
                # One bad file must not hide the others. Without a stamp, each run tries it again.
                state.unreadable[member.name], stamp = str(error), None
        if stamp:
            state.stamps[member.name] = stamp


def _read(request: MonitorRequest, location: str, since: Since | None = None) -> Contents | None:
    """None if there are no rows."""
    expected = [*expected_names(request.settings), *filter(None, [request.monitor.time])]
    with suppress(EmptyInputError):
        return read_input(location, request.settings, expected, since=since)[1]
    return None


def _with_partition(contents: Contents, member: Member) -> Contents:
    own = contents.cells.column_names
    keys = matched_names([tidy_name(key) for key in member.partition], own)
    return completed(contents, member.partition, list(dict.fromkeys([*own, *keys]))) if keys else contents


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
