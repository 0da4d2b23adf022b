"""A long input as parts, which any process can read alone, so that nobody holds the whole table."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.wording import all_quoted
from qlof_core.settings.files import FileOptions
from qlof_core.settings.reading import TableOptions
from qlof_core.sources import datasets
from qlof_core.sources.databases.reading import count_rows, database_name, read_database
from qlof_core.sources.databases.urls import absolute_url, is_database
from qlof_core.sources.formats import columnar, packing
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.detect import is_parquet
from qlof_core.sources.formats.encoding import is_binary
from qlof_core.sources.inputs import STANDARD_INPUT, local_copy
from qlof_core.sources.ranges import StoredFile
from qlof_core.sources.reading import is_many_files, locations_of, read_input
from qlof_core.sources.refusal import EmptyInputError, NoRows, Refusal, refusals_of
from qlof_core.sources.spans import SAMPLE_BYTES, FileSpan, Reading, split_file
from qlof_core.store.formats import digest_of

# A dataset's length is estimated from so many of its files.
_SAMPLE_FILES = 8


class Part(ABC):
    """A run of an input's rows. All parts of one input give the same column names."""

    # Exact for Parquet and for a table in memory, and else an estimate or None.
    rows: int | None
    # Whether it is small, and another process can read it.
    is_portable: bool

    @abstractmethod
    def read(self) -> Iterator[Contents]:
        """Its rows in order, in pieces. A column's type may differ between pieces."""

    @abstractmethod
    def version(self) -> str | None:
        """A mark that changes with its rows. On disk this reads its bytes. None for a database."""


@dataclass(frozen=True)
class LongInput:
    """An input's parts, in the order of its rows."""

    name: str
    parts: list[Part]
    # An estimate, if there is a cheap one.
    rows: int | None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _FilePart(Part):
    name: str
    span: FileSpan
    reading: Reading
    rows: int | None
    is_portable: bool
    # In a dataset: its columns, and the file's partition values.
    columns: list[str] | None = None
    partition: datasets.Partition = field(default_factory=dict)

    def read(self) -> Iterator[Contents]:
        with refusals_of(self.name):
            for piece in self.span.pieces(self.reading):
                piece = piece if self.columns is None else self._completed(piece, self.columns)
                yield replace(piece, decimal=self.reading.options.decimal)

    def version(self) -> str:
        options = self.reading.options.model_dump(
            include=set(FileOptions.model_fields), exclude_defaults=True
        )
        return digest_of([self.span.digest(), options, self.reading.expected, self.columns, self.partition])

    def _completed(self, piece: Contents, columns: list[str]) -> Contents:
        own = datasets.matched_columns(
            self.name, piece.cells.column_names, columns, is_known=self.rows is not None
        )
        if extra := [name for name in own if name not in columns]:
            piece.warnings.append(f"Left out {all_quoted(extra)}, which the dataset's first file lacks.")
        return datasets.completed(piece, self.partition, columns)


@dataclass(frozen=True)
class _DatabasePart(Part):
    url: str = field(repr=False)
    reading: Reading
    rows: None = None
    is_portable: bool = True

    def read(self) -> Iterator[Contents]:
        options = self.reading.options
        with refusals_of(database_name(self.url, options)):
            for piece in read_database(self.url, options, batch_rows=self.reading.piece_rows):
                yield replace(piece, decimal=options.decimal)

    def version(self) -> None:
        return None


@dataclass(frozen=True)
class _MemoryPart(Part):
    contents: Contents
    digest: str
    start: int
    rows: int
    is_portable: bool = False

    def read(self) -> Iterator[Contents]:
        rows = slice(self.start, self.start + self.rows)
        stored = {name: numbers[rows] for name, numbers in self.contents.stored_numbers.items()}
        yield replace(self.contents, cells=self.contents.cells[rows], stored_numbers=stored, warnings=[])

    def version(self) -> str:
        return digest_of([self.digest, self.start, self.rows])


@contextmanager
def split_input(
    given: Any, options: TableOptions, expected: Sequence[str] = (), part_rows: int = 1_000_000
) -> Iterator[LongInput]:
    """List the parts of anything that `read_input` takes. Only footers and a few lines are read for that.

    Pieces have about `part_rows` rows, or fewer if the rows are wide. Standard input is kept in a temporary
    file until the block ends.
    """
    reading, locations = Reading(options, list(expected), part_rows), locations_of(given)
    if locations is None:
        source, contents = read_input(given, options)
        rows = contents.cells.num_rows
        slices: list[Part] = [
            _MemoryPart(contents, source.digest, start, min(part_rows, rows - start))
            for start in range(0, rows, part_rows)
        ]
        yield LongInput(source.name, slices, rows, contents.warnings)
    elif len(locations) == 1 and is_database(url := locations[0]):
        yield LongInput(database_name(url, options), [_DatabasePart(absolute_url(url), reading)], None)
    elif is_many_files(locations, options):
        yield _split_dataset(locations, reading)
    else:
        with ExitStack() as stack:
            name = locations[0]
            file = stored = None if name == STANDARD_INPUT else StoredFile.at(name)
            if file is None:
                copy = stack.enter_context(local_copy(name))
                name, file = copy.name, _stored(str(copy.path))
            with refusals_of(name):
                spans, _ = split_file(file, reading)
            parts: list[Part] = [_FilePart(name, span, reading, span.rows, bool(stored)) for span in spans]
            yield LongInput(name, parts, _total(parts) or _file_rows(file))


def _stored(location: str) -> StoredFile:
    if (file := StoredFile.at(location)) is None:
        raise InputError(f"Cannot read {location}. Check the path and its permissions.")
    return file


def _total(parts: list[Part]) -> int | None:
    return None if any(part.rows is None for part in parts) else sum(part.rows or 0 for part in parts)


def _split_dataset(locations: list[str], reading: Reading) -> LongInput:
    members, declared = datasets.list_members(locations)
    parts: list[_FilePart] = []
    own: dict[datasets.Member, list[str]] = {}
    for member in members:
        with suppress(EmptyInputError), refusals_of(member.location):
            spans, names = split_file(_stored(member.location), reading)
            if names is None and not own:
                # The first file's columns must be known, even if it has to be unpacked for that.
                with closing(spans[0].pieces(reading)) as pieces:
                    if (piece := next(pieces, None)) is None:
                        raise NoRows
                names = piece.cells.column_names
            own |= {member: names} if names else {}
            parts += [
                _FilePart(member.location, span, reading, span.rows, True, partition=member.partition)
                for span in spans
            ]
    with refusals_of(name := datasets.dataset_name(locations)):
        if not parts:
            raise NoRows
        columns, warnings = datasets.common_columns(own, declared)
    whole: list[Part] = [replace(part, columns=columns) for part in parts]
    return LongInput(name, whole, _total(whole) or _dataset_rows(members), warnings)


def estimate_rows(given: Any, options: TableOptions) -> int | None:
    """About how many rows an input has, from a footer, its first lines or a database's own count.

    None if only reading it would tell, and for an input that cannot be read.
    """
    locations = locations_of(given)
    with suppress(QlofError, Refusal, OSError, TypeError):
        if locations is None:
            first = next(iter(given.values()), ()) if isinstance(given, dict) else given
            return int(first.shape[0]) if hasattr(first, "shape") else len(first)
        if len(locations) == 1 and is_database(locations[0]):
            return count_rows(locations[0], options)
        if is_many_files(locations, options):
            return _dataset_rows(datasets.list_members(locations)[0])
        return None if locations[0] == STANDARD_INPUT else _file_rows(_stored(locations[0]))
    return None


def _dataset_rows(members: list[datasets.Member]) -> int | None:
    counts = [_file_rows(_stored(each.location)) for each in members[:: len(members) // _SAMPLE_FILES + 1]]
    known = [count for count in counts if count is not None]
    return round(sum(known) / len(known) * len(members)) if known else None


def _file_rows(file: StoredFile) -> int | None:
    if is_parquet(file.read(0, 8)):
        with columnar.arrow_faults("a Parquet file"), file.open() as opened:
            return int(columnar.open_parquet(opened).metadata.num_rows)
    sample = file.read(0, SAMPLE_BYTES)
    with tempfile.TemporaryDirectory(prefix="qlof-") as folder:
        packed, unpacked = Path(folder, "packed"), Path(folder, "unpacked")
        packed.write_bytes(sample)
        # The sample is cut off, but what it has unpacked to by then is enough.
        with suppress(Refusal):
            packing.unpack(packed, sample, unpacked, len(sample))
        text = unpacked.read_bytes() if unpacked.exists() else sample
    if not text or is_binary(text[:4096]):
        return None
    return round(max(text.count(b"\n"), text.count(b"\r")) * file.size / len(sample))
