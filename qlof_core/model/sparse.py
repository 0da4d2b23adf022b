"""Rows that are held as a sparse matrix, for which any array of rows x columns may be far too large."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from qlof_core.base.arrays import Floats
from qlof_core.base.machine import require_memory

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# What a scan adds to its input: the search's index, and the copies made to build it and to store the rows.
COPIES_OF_VALUES = 3


def is_sparse(values: Any) -> bool:
    """Whether rows x columns are a sparse matrix. Unlike SciPy's own test, this needs no import."""
    return not isinstance(values, np.ndarray)


def bytes_of(values: Any) -> int:
    """The memory that rows x columns take, in either form."""
    return int(values.data.nbytes + values.indices.nbytes if is_sparse(values) else values.nbytes)


def as_sparse(values: Any) -> "csr_array":
    """A copy in float64 with each row's entries in the order of their columns, one to a cell."""
    from scipy.sparse import csr_array

    if is_sparse(values):
        rows = csr_array(values, dtype=np.float64, copy=True)
        rows.sum_duplicates()
        return rows
    # This is several times faster than SciPy's own conversion.
    cells = np.flatnonzero(values != 0)
    height, width = values.shape
    starts = cells.searchsorted(np.arange(height + 1) * width)
    return csr_array((values.take(cells), cells % width, starts), values.shape, np.float64)


def as_dense(values: Any, fix: str = "Give it fewer rows or columns.") -> Floats:
    """An array of rows x columns, or a refusal that ends in `fix` if that would not fit in memory."""
    if not is_sparse(values):
        return values
    rows, columns = values.shape
    require_memory(COPIES_OF_VALUES * 8 * rows * columns, "The matrix in dense form", fix)
    return values.toarray()


def row_keys(rows: Any) -> list[bytes]:
    """For each row, bytes that are equal only for equal rows. No zero may be stored."""
    entries = np.column_stack([rows.indices.astype(np.int64), rows.data.view(np.int64)]).tobytes()
    return [entries[16 * start : 16 * stop] for start, stop in pairwise(rows.indptr.tolist())]


def as_scikit_learn_takes(values: Any) -> Any:
    """scikit-learn's distances need an array that can be written, or a matrix with 32-bit indices."""
    if not is_sparse(values):
        return np.array(values)
    return type(values)(
        (values.data, values.indices.astype(np.int32), values.indptr.astype(np.int32)), values.shape
    )
