"""Between Arrow and NumPy by way of buffers.

`pyarrow.array`, `pyarrow.scalar` and `to_numpy` import pandas if it is installed, which takes longer than a
small scan. So does a Python value as the argument of a compute function.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qlof_core.base.arrays import Floats, Mask, offsets_of

Column: TypeAlias = pa.Array | pa.ChunkedArray


def number_array(values: NDArray, valid: Mask | None = None) -> pa.Array:
    data = _bitmap(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    nulls = None if valid is None or valid.all() else _bitmap(valid)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [nulls, data])


def text_array(texts: Sequence[str | None]) -> pa.Array:
    encoded = [(text or "").encode(errors="replace") for text in texts]
    offsets = offsets_of(np.fromiter(map(len, encoded), np.int64, len(encoded)))
    nulls = _bitmap(np.array([text is not None for text in texts])) if None in texts else None
    buffers = [nulls, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)


def floats_of(column: Column) -> Floats:
    """A null is NaN. The result may be a read-only view of the column."""
    column = column.cast(pa.float64(), safe=False)
    parts = [
        np.frombuffer(chunk.buffers()[1], np.float64, len(chunk), 8 * chunk.offset)
        for chunk in _chunks(column)
    ]
    values = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])
    if column.null_count:
        return np.where(mask_of(pc.is_valid(column)), values, np.nan)
    if len(parts) == 1:
        values.flags.writeable = False
    return values


def mask_of(column: Column) -> Mask:
    """A null is False."""
    if column.null_count:
        column = pc.and_kleene(column, pc.is_valid(column))
    parts = [
        np.frombuffer(chunk.buffers()[1], np.bool_, len(chunk), chunk.offset)
        for chunk in _chunks(column.cast(pa.uint8()))
    ]
    return np.concatenate([np.empty(0, dtype=bool), *parts])


def matches(texts: Column, pattern: str) -> Mask:
    return mask_of(pc.match_substring_regex(texts, pattern))


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _chunks(column: Column) -> list[pa.Array]:
    return [chunk for chunk in getattr(column, "chunks", [column]) if len(chunk)]


def _bitmap(mask: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))
