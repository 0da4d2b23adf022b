"""One table that lies in many files: a folder, a glob, a partitioned dataset or a Delta table."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from urllib.parse import unquote

import pyarrow as pa

from qlof_core.base.advice import Message, advice
from qlof_core.base.buffers import text_array
from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.wording import all_quoted, counted, printable
from qlof_core.settings.reading import TableOptions
from qlof_core.sources import limits
from qlof_core.sources.databases.urls import redacted
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.inputs import STANDARD_INPUT, Source
from qlof_core.sources.joining import conformed, joined, matched_names
from qlof_core.sources.listing import PART_NAME, Listing, absolute, is_batch, list_files
from qlof_core.sources.names import folded, tidy_name
from qlof_core.sources.refusal import EmptyInputError, Refusal, refusals_of
from qlof_core.sources.single import read_file
from qlof_core.store.formats import digest_of
from qlof_core.store.location import open_files
from qlof_core.store.result_folder import RECORD, RESULT_FILES

_MARKERS = ("_SUCCESS", "_metadata", "_common_metadata")
_NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "")
# Like Delta tables, these keep the files of earlier versions.
_OTHER_TABLES = {r"/metadata/[^/]*\.metadata\.json$": "an Iceberg table", r"/\.hoodie/": "a Hudi table"}
_MOST_WARNINGS = 10

Partition = Mapping[str, str | None]


@dataclass(frozen=True)
class Member:
    """One file of a dataset."""

    location: str
    # Its path within the dataset.
    name: str
    # The values that its folders, such as year=2024, give to all its rows.
    partition: Partition = field(default_factory=dict, hash=False)


def is_dataset(locations: Sequence[str]) -> bool:
    """Whether the inputs look like the parts of one table. Only names count, and a Delta table's log."""
    try:
        if not is_batch(locations):
            return False
        listing = list_files(locations, parts=True)
    except QlofError:
        # The scan meets the same fault, and reports it.
        return False
    names = [name for name in listing.files if not _is_bookkeeping(name)]
    # Several tables may lie side by side, each in a folder of its own.
    folders = {re.sub(r"(?:^|/)[^/]+=[^/]*", "", posixpath.dirname(name)) for name in names}
    if len(folders) != 1 and len(listing.snapshots) != 1:
        return False
    return (
        bool(listing.snapshots)
        or any(posixpath.basename(path) in _MARKERS for path in listing.seen)
        or all(_partition_of(name) for name in names)
        or all(PART_NAME.match(posixpath.basename(name)) for name in names)
        or (len(locations) == 1 and re.fullmatch(r"[^*?[]*\.(?:parquet|pq)/?", locations[0]) is not None)
    )


def dataset_warning(locations: Sequence[str]) -> Message | None:
    """What to tell of a batch whose files look like the parts of one table."""
    if not is_dataset(locations):
        return None
    return (
        f"{dataset_name(locations)} looks like one table in parts, but each file was scanned alone. "
        + advice("To compare each row with all the others, pass {one_table}.", one_table=True)
    )


def dataset_name(locations: Sequence[str]) -> str:
    """What messages and records call the dataset."""
    return redacted(locations[0]) + (f" and {len(locations) - 1:,} more" if len(locations) > 1 else "")


def list_members(locations: Sequence[str]) -> tuple[list[Member], list[str]]:
    """The files in the order of their rows, and the table's columns if a log declares them."""
    if STANDARD_INPUT in locations:
        raise InputError("Standard input cannot be part of a dataset. Scan it alone.")
    listing = list_files(locations, parts=True)
    with refusals_of(dataset_name(locations)):
        for pattern, kind in _OTHER_TABLES.items():
            if any(re.search(pattern, path) for path in listing.seen):
                raise Refusal(f"holds {kind}, which qlof cannot read. Export its rows as Parquet files.")
        _check_whole(listing, locations)
    logged = {
        f"{folder}/{path}": partition
        for folder, snapshot in listing.snapshots.items()
        for path, partition in snapshot.files.items()
    }
    members = [
        Member(location, name, logged.get(absolute(location), _partition_of(name)))
        for name, location in listing.files.items()
        if location in locations or not (_is_bookkeeping(name) or _is_result(location))
    ]
    # Numbers count by their value, so that part-2 comes before part-10.
    members.sort(key=lambda member: re.sub(r"\d+", lambda digits: digits[0].zfill(20), member.name))
    return members, [tidy_name(name) for snapshot in listing.snapshots.values() for name in snapshot.columns]


def read_dataset(
    locations: Sequence[str], options: TableOptions, expected: list[str]
) -> tuple[Source, Contents]:
    """All the files as one table. Columns are matched by name."""
    members, declared = list_members(locations)
    name = dataset_name(locations)
    pieces: dict[Member, Contents] = {}
    sources, size = [], 0
    with refusals_of(name):
        for member in members:
            try:
                source, piece = read_file(member.location, options, expected)
            except EmptyInputError:
                # Writers leave a file for each task, even one that had no rows.
                continue
            sources.append((member, source))
            pieces[member] = piece
            limits.check_size(size := size + piece.cells.nbytes)
        names, warnings = common_columns(
            {member: piece.cells.column_names for member, piece in pieces.items()}, declared
        )
        contents = joined([completed(piece, member.partition, names) for member, piece in pieces.items()])
    digest = digest_of([(member.name, member.partition, source.digest) for member, source in sources])
    version = digest_of([(member.name, member.partition, source.version) for member, source in sources])
    return Source(name, digest, version), replace(contents, warnings=warnings + _gathered_warnings(pieces))


def common_columns(
    own: Mapping[Member, Sequence[str]], declared: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The dataset's columns, given each file's, and warnings of those that only some files have."""
    names: list[str] = list(dict.fromkeys(declared))
    matched: dict[Member, set[str]] = {}
    for member, columns in own.items():
        columns = matched_columns(member.name, columns, names, is_known=bool(declared))
        names += [name for name in columns if name not in names]
        matched[member] = set(columns)
    for member, columns_of in matched.items():
        keys = matched_names([tidy_name(key) for key in member.partition], names)
        names += [key for key in keys if key not in names]
        columns_of.update(keys)
    lacking = {
        member: absent for member, has in matched.items() if (absent := [n for n in names if n not in has])
    }
    return names, [
        f"{printable(member.name)} has no column {all_quoted(absent)}, so those cells are empty. "
        f"In all, columns are lacking in {counted(len(lacking), 'file')}."
        for member, absent in list(lacking.items())[:1]
    ]


def matched_columns(file: str, own: Sequence[str], names: Sequence[str], is_known: bool) -> list[str]:
    """A file's columns in the dataset's spelling. Unless it `is_known` to belong, it must share half."""
    columns = matched_names(_with_names(own, names), names)
    if not is_known and 2 * len(set(columns) & set(names)) < min(len(columns), len(names)):
        raise InputError(
            f"The files are not one table: {printable(file)} has the columns {all_quoted(columns)}, and "
            f"those before it have {all_quoted(list(names))}. Give a pattern for one table's files."
        )
    return columns


def completed(piece: Contents, partition: Partition, names: Sequence[str]) -> Contents:
    """A file's rows under the dataset's columns, with its partition values as text."""
    cells = piece.cells.rename_columns(_with_names(piece.cells.column_names, names))
    renamed = dict(zip(piece.cells.column_names, cells.column_names, strict=True))
    own = set(map(folded, cells.column_names))
    for key, value in partition.items():
        if folded(key) not in own:
            cell = text_array([None if value in _NO_VALUE else value])[0]
            cells = cells.append_column(tidy_name(key), pa.repeat(cell, len(cells)))
    stored = {renamed[name]: numbers for name, numbers in piece.stored_numbers.items()}
    return conformed(replace(piece, cells=cells, stored_numbers=stored), names)


def _with_names(own: Sequence[str], names: Sequence[str]) -> list[str]:
    """A file with no header takes the first file's names, as when one long file was cut up."""
    is_unnamed = all(name == f"column_{place}" for place, name in enumerate(own, start=1))
    return list(names[: len(own)] if is_unnamed and len(own) <= len(names) else own)


def _partition_of(name: str) -> dict[str, str | None]:
    pairs = (folder.partition("=") for folder in name.split("/")[:-1])
    return {unquote(key): unquote(value) for key, sign, value in pairs if key and sign}


def _is_bookkeeping(name: str) -> bool:
    """Such as _SUCCESS, or the unfinished files under _temporary."""
    *folders, file = name.split("/")
    return file.startswith((*_MARKERS, "_committed", "_started")) or any(
        folder.startswith("_") and "=" not in folder for folder in folders
    )


def _is_result(location: str) -> bool:
    folder, file = posixpath.split(absolute(location))
    return file in RESULT_FILES and open_files(folder).read(RECORD) is not None


def _check_whole(listing: Listing, locations: Sequence[str]) -> None:
    """A Delta table that is given whole must have every file that its log lists."""
    present = set(listing.seen)
    for folder in set(map(absolute, locations)) & set(listing.snapshots):
        if absent := [path for path in listing.snapshots[folder].files if f"{folder}/{path}" not in present]:
            raise Refusal(
                f"is a Delta table whose log lists {all_quoted(absent)}, which it lacks. Copy it again."
            )


def _gathered_warnings(pieces: Mapping[Member, Contents]) -> list[str]:
    """Each warning once, under the first file that has it."""
    files = defaultdict(list)
    for member, piece in pieces.items():
        for warning in piece.warnings:
            files[warning].append(printable(member.name))
    warnings: list[str] = [
        f"In {first}{f' and {len(rest):,} more' if rest else ''}: " + warning
        for warning, (first, *rest) in files.items()
    ]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [
            f"The files have {counted(len(warnings) - _MOST_WARNINGS, 'more warning')}."
        ]
    return warnings
