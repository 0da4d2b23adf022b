"""An input that is read in passes, a part at a time, by whichever worker gets that part."""

import pickle
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from qlof_core.analysis.cells import pick
from qlof_core.base.arrays import Ints, Keys, offsets_of
from qlof_core.base.errors import InputError
from qlof_core.base.progress import Progress
from qlof_core.features.load import expected_names
from qlof_core.pipeline.cluster import Cluster, in_order
from qlof_core.pipeline.streaming.drawing import row_keys
from qlof_core.settings import Settings
from qlof_core.sources.databases.urls import is_database
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.inputs import Source, version_of
from qlof_core.sources.joining import joined
from qlof_core.sources.listing import is_batch
from qlof_core.sources.memory import table_digest
from qlof_core.sources.parts import Part, split_input
from qlof_core.sources.reading import is_read, locations_of
from qlof_core.sources.refusal import NoRows, refusals_of
from qlof_core.store.formats import digest_of

Value = TypeVar("Value")

# A part has so many rows that their neighbor lists hold about this many entries, some 12 MB.
# Scoring it takes about ten times that, which a small worker can spare.
ENTRIES_PER_PART = 1_000_000


class Spool:
    """Keeps values in temporary files until it is closed. Only this process ever reads them."""

    def __init__(self, resources: ExitStack) -> None:
        self._folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="qlof-")))

    def put(self, value: Value) -> Callable[[], Value]:
        path = self._folder / uuid.uuid4().hex
        path.write_bytes(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        return lambda: pickle.loads(path.read_bytes())


class _HeldPart(Part):
    """A piece that this process has in memory or in its spool. It travels to a worker as its rows."""

    is_portable = True

    def __init__(self, piece: Contents | Callable[[], Contents]) -> None:
        self._piece, self.rows = piece, None

    def __reduce__(self) -> tuple[Any, ...]:
        return _HeldPart, (next(self.read()),)

    def read(self) -> Iterator[Contents]:
        yield self._piece if isinstance(self._piece, Contents) else self._piece()

    def version(self) -> str:
        piece = next(self.read())
        # A slice of a table carries the bytes around it, which would change its digest.
        return table_digest(rows_of(piece, np.arange(piece.cells.num_rows)).cells)


@dataclass(frozen=True)
class PlacedPart:
    """A part, and what the first pass learned of it."""

    part: Part
    version: str
    first_row: int
    rows: int

    def pieces(self) -> Iterator[tuple[int, Contents]]:
        """Each piece, after the number of its first row in the whole table."""
        start = self.first_row
        for piece in self.part.read():
            yield start, piece
            start += piece.cells.num_rows
        # Arrow keeps freed memory for later, and Dask would count that against a worker's limit.
        pa.default_memory_pool().release_unused()
        if start != self.first_row + self.rows:
            raise InputError("The input changed while it was being scanned. Run the scan again.")


@dataclass(frozen=True)
class _Counted:
    version: str
    keys: Keys
    schemas: list[pa.Schema]


class LongTable:
    """Opening one is the first pass: it counts each part's rows, and gives each row a key for the sample.

    `given` is what `read_input` takes, or the pair that it gives.
    """

    def __init__(self, given: Any, settings: Settings, cluster: Cluster | None, resources: ExitStack) -> None:
        self._cluster = cluster
        name, parts, self.warnings = _split(given, settings, cluster is not None, resources)
        counted = list(self._each("counting rows", partial(_count, settings), parts))
        starts = offsets_of(np.array([len(each.keys) for each in counted], dtype=np.int64)).tolist()
        self.rows = starts[-1]
        if not self.rows:
            with refusals_of(name):
                raise NoRows
        self.parts = [
            PlacedPart(part, each.version, start, len(each.keys))
            for part, each, start in zip(parts, counted, starts, strict=False)
        ]
        self.keys = [each.keys for each in counted]
        # A column's type can differ between the pieces of a text file.
        self.schemas = {schema for each in counted for schema in each.schemas}
        digest = digest_of([part.version for part in self.parts])
        self.source = given[0] if is_read(given) else Source(name, digest, _version(given) or digest)

    def each_part(self, label: str, function: Callable[[PlacedPart], Value]) -> Iterator[Value]:
        return self._each(label, function, self.parts)

    def fetch(self, label: str, rows: Ints) -> Iterator[Contents]:
        """The rows of these rising numbers, in that order, as pieces."""
        edges = rows.searchsorted([*(part.first_row for part in self.parts), self.rows])
        wanted = [
            (part, rows[a:b]) for part, a, b in zip(self.parts, edges, edges[1:], strict=False) if b > a
        ]
        for pieces in self._each(label, _fetch, wanted):
            yield from pieces

    def fetch_joined(self, label: str, rows: Ints) -> Contents:
        return joined(list(self.fetch(label, rows)))

    def _each(self, label: str, function: Callable[[Any], Value], items: Sequence[Any]) -> Iterator[Value]:
        progress = Progress(label)
        for done, value in enumerate(in_order(function, items, self._cluster), start=1):
            progress.report(done / len(items))
            yield value


def rows_of(piece: Contents, lines: Ints) -> Contents:
    cells = pa.Table.from_arrays(
        [pick(column, lines) for column in piece.cells.columns], piece.cells.column_names
    )
    stored = {name: numbers[lines] for name, numbers in piece.stored_numbers.items()}
    return replace(piece, cells=cells, stored_numbers=stored, warnings=[])


def _split(
    given: Any, settings: Settings, is_spread: bool, resources: ExitStack
) -> tuple[str, list[Part], list[str]]:
    part_rows = max(ENTRIES_PER_PART // max(settings.k_max or settings.k, 20), 1)
    long = resources.enter_context(split_input(given, settings, expected_names(settings), part_rows))
    # A database may give other rows, or another order, each time that it is asked.
    is_live = any(map(is_database, locations_of(given) or ()))
    if not is_live and not (is_spread and not all(part.is_portable for part in long.parts)):
        return long.name, long.parts, list(long.warnings)
    spool = Spool(resources)
    spooled: list[Part] = [_HeldPart(spool.put(piece)) for part in long.parts for piece in part.read()]
    return long.name, spooled, list(long.warnings)


def _count(settings: Settings, part: Part) -> _Counted:
    # What is never a feature must not decide the sample, and the label least of all.
    ignored = [*filter(None, (settings.id, settings.label)), *settings.exclude]
    keys, schemas = [np.empty(0, np.uint64)], []
    for piece in part.read():
        keys.append(row_keys(piece.cells, settings.seed, [*ignored, piece.label or ""], settings.group_by))
        schemas.append(piece.cells.schema.remove_metadata())
    return _Counted(part.version() or "", np.concatenate(keys), schemas)


def _fetch(wanted: tuple[PlacedPart, Ints]) -> list[Contents]:
    part, rows = wanted
    pieces = []
    for start, piece in part.pieces():
        first, stop = rows.searchsorted([start, start + piece.cells.num_rows])
        pieces += [rows_of(piece, rows[first:stop] - start)] if stop > first else []
    return pieces


def _version(given: Any) -> str | None:
    """What a batch compares to find a single file unchanged."""
    locations = locations_of(given) or ()
    return version_of(locations[0]) if len(locations) == 1 and not is_batch(locations) else None
