"""Read a column's cells as categories, and judge whether it holds any."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.arrays import Ints
from qlof_core.base.buffers import floats_of
from qlof_core.base.wording import quoted
from qlof_core.sources.refusal import Refusal
from qlof_core.sources.spellings import SPACES

_WHOLE_FLOAT = re.compile(r"-?[0-9]+\.0")
# In characters. Longer cells are prose.
_LONGEST_CATEGORY = 80


@dataclass(frozen=True)
class Categories:
    """A column's distinct values in sorted order, and each row's index among them. An empty cell is ""."""

    levels: list[str]
    codes: Ints

    def counts(self) -> Ints:
        """How many rows have each value, without the empty one."""
        counts = np.bincount(self.codes, minlength=len(self.levels))
        return counts[1:] if self.levels[:1] == [""] else counts

    def repeat(self) -> bool:
        """Whether half of the rows share a short value with another row, unlike names, codes and prose."""
        counts = self.counts()
        is_short = sum(map(len, self.levels)) <= _LONGEST_CATEGORY * len(counts)
        return bool(is_short and len(counts) and 2 * np.count_nonzero(counts == 1) <= counts.sum())


def read_categories(column: pa.ChunkedArray, name: str) -> Categories:
    """A value has one spelling in every format, so that new rows in a CSV match a baseline in Parquet."""
    try:
        if isinstance(column.type, pa.BaseExtensionType):
            column = pa.chunked_array([[cell and str(cell) for cell in column.to_pylist()]], pa.string())
        encoded = pc.dictionary_encode(column.cast(pa.large_string()).combine_chunks(), "encode")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid) as error:
        raise Refusal(
            f"has values of type {column.type} in column {quoted(name)}, which cannot be categories or "
            "groups. Name a column of text, whole numbers or true and false."
        ) from error
    spelled = [_spelling(cell or "") for cell in encoded.dictionary.to_pylist()]
    levels = sorted(set(spelled))
    place = {level: at for at, level in enumerate(levels)}
    codes = np.array([place[level] for level in spelled], dtype=np.int64)
    return Categories(levels, codes[floats_of(encoded.indices).astype(np.int64)])


def _spelling(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell.strip(SPACES))
    if cell in ("True", "TRUE", "False", "FALSE"):
        return cell.lower()
    # A data frame writes whole numbers as 3.0, and a gap as nan, once their column has a gap.
    return "" if cell in ("nan", "NaN") else cell[:-2] if _WHOLE_FLOAT.fullmatch(cell) else cell
