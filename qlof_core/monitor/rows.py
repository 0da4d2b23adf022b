"""The rows that a monitor keeps: its window, its findings, and those that wait or were held back."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from qlof_core.base.arrays import Ints, Mask
from qlof_core.base.buffers import floats_of, number_array
from qlof_core.features.groups import read_groups
from qlof_core.features.table import EMPTY
from qlof_core.pipeline.streaming.long_table import rows_of
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.joining import conformed, joined, matched_names


class Standing(IntEnum):
    """Histories hold these numbers."""

    NORMAL = 0
    # Not scored yet.
    WAITING = 1
    # Of a broken delivery.
    HELD = 2
    FLAGGED = 3
    DISMISSED = 4


FACTS = np.dtype(
    [
        # See `marks.identify`.
        ("key", "<u8"),
        ("mark", "<u8"),
        # In seconds since 1970: by the time column, or else when the row was read.
        ("time", "<f8"),
        # The run that read it, which of `Rows.files` it was in, and where.
        ("run", "<i8"),
        ("file", "<i8"),
        ("row", "<i8"),
        # Its place among the monitor's findings, or -1.
        ("finding", "<i8"),
        ("standing", "i1"),
    ]
)
# What a file's form told about its columns. Without it, the window would not be read as the file was.
_HINTS = ("index_columns", "row_names", "nominal")
# qlof's own columns start with a space, which readers trim from a user's.
_NUMBERS_OF = " numbers of "


@dataclass(frozen=True)
class Rows:
    """Rows in the order in which they were read, with the input's cells and a line of `FACTS` each."""

    contents: Contents
    facts: NDArray[np.void]
    files: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.facts)

    @property
    def cells(self) -> pa.Table:
        return self.contents.cells

    def take(self, rows: Ints | Mask) -> "Rows":
        lines = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64)
        return Rows(rows_of(self.contents, lines), self.facts[lines], self.files)

    def under(self, names: Sequence[str]) -> "Rows":
        """With exactly these columns. One that the rows lack is empty."""
        contents = conformed(self.contents, names)
        stored = {name: values for name, values in contents.stored_numbers.items() if name in names}
        return replace(self, contents=replace(contents, stored_numbers=stored))

    def stand(self, *standings: Standing) -> Mask:
        return np.isin(self.facts["standing"], standings)

    def groups(self, columns: Sequence[str]) -> tuple[list[str], Ints]:
        """The groups' names, and each row's index among them. Without columns, all rows are one group."""
        if not columns or not len(self):
            return [""], np.zeros(len(self), dtype=np.int64)
        labels, of_row = read_groups(self.under(columns).cells, tuple(columns))
        return [", ".join(text or EMPTY for text in label) for label in labels], of_row

    def to_parquet(self) -> memoryview:
        contents, facts = self.contents, self.facts.copy()
        used, facts["file"] = np.unique(facts["file"], return_inverse=True)
        columns = dict(zip(self.cells.column_names, self.cells.columns, strict=True))
        columns |= {f" {name}": number_array(facts[name]) for name in FACTS.names or ()}
        columns |= {_NUMBERS_OF + name: number_array(each) for name, each in contents.stored_numbers.items()}
        about = {"files": [self.files[file] for file in used], "separator": contents.separator}
        about |= {hint: getattr(contents, hint) for hint in _HINTS} | {"label": contents.label}
        sink = pa.BufferOutputStream()
        table = pa.table(columns, metadata={"qlof": json.dumps(about)})
        pq.write_table(table, sink, compression="zstd", use_dictionary=False, write_statistics=False)
        return memoryview(sink.getvalue())

    @classmethod
    def from_parquet(cls, content: bytes) -> "Rows":
        table = pq.ParquetFile(pa.BufferReader(content)).read()
        facts, about = np.zeros(len(table), FACTS), json.loads(table.schema.metadata[b"qlof"])
        for name in FACTS.names or ():
            column = table[f" {name}"].combine_chunks()
            facts[name] = np.frombuffer(column.buffers()[1], FACTS[name], len(column))
        ours = [name for name in table.column_names if name.startswith(" ")]
        stored = {n.removeprefix(_NUMBERS_OF): floats_of(table[n]) for n in ours if n.startswith(_NUMBERS_OF)}
        cells = table.drop_columns(ours).replace_schema_metadata()
        hints: dict[str, Any] = {hint: tuple(about[hint]) for hint in _HINTS} | {"label": about["label"]}
        return cls(Contents(cells, [], about["separator"], None, stored, **hints), facts, about["files"])


def no_rows() -> Rows:
    return Rows(Contents(pa.table({}), []), np.zeros(0, FACTS))


def stacked(parts: Sequence[Rows]) -> Rows:
    """The parts one after another, under all the columns that any of them has."""
    if not (parts := [part for part in parts if len(part)]):
        return no_rows()
    names: list[str] = []
    files: list[str] = []
    facts = [part.facts.copy() for part in parts]
    for part, own in zip(parts, facts, strict=True):
        names += [name for name in matched_names(part.cells.column_names, names) if name not in names]
        own["file"] += len(files)
        files += part.files
    return Rows(joined([part.under(names).contents for part in parts]), np.concatenate(facts), files)
