"""The stages' tables as Parquet files, with a format version and a checksum of their content."""

import hashlib
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from qlof_core.base.buffers import number_array
from qlof_core.model.tables import Candidates, Densities, Factors, Neighborhoods, Points
from qlof_core.store.formats import FORMAT_VERSION, DamagedError, refuse_newer

Kind = Literal["features", "neighborhood", "density", "factor"]
StageTable = Points | Neighborhoods | Densities | Factors
# A plain column is an array, a list column is (offsets, values), and an all-null column is None.
Columns = dict[str, Any]

_FLOATS, _INDICES = pa.large_list(pa.float64()), pa.large_list(pa.int32())
SCHEMAS: dict[Kind, dict[str, pa.DataType]] = {
    "features": {"values": _FLOATS, "weight": pa.int64()},
    "neighborhood": {
        "neighbors": _INDICES,
        "distances": _FLOATS,
        "k_distance": pa.float64(),
        "count": pa.int64(),
        "twin": pa.int32(),
        "copies": pa.int64(),
        "nearest_other": pa.float64(),
        "candidates": _INDICES,
        "candidate_low": _FLOATS,
        "candidate_high": _FLOATS,
    },
    "density": {
        "lrd": pa.float64(),
        "in_pile": pa.bool_(),
        "lrd_low": pa.float64(),
        "lrd_high": pa.float64(),
    },
    "factor": {"lof": pa.float64(), "lof_low": pa.float64(), "lof_high": pa.float64()},
}
_NUMPY_TYPES = {pa.float64(): "<f8", pa.int64(): "<i8", pa.int32(): "<i4", pa.bool_(): "?"}


def checksum(kind: Kind, table: StageTable) -> str:
    """A digest of the numbers, not of the file, so that another Parquet writer gives the same one."""
    digest = hashlib.sha256(kind.encode())
    for name, column in _columns(kind, table).items():
        for array in column if isinstance(column, tuple) else () if column is None else (column,):
            digest.update(f"{name}:{len(array)}:".encode())
            digest.update(array)
    return digest.hexdigest()


def encode(kind: Kind, table: StageTable, digest: str) -> memoryview:
    columns = _columns(kind, table)
    first = next(iter(columns.values()))
    rows = len(first[0]) - 1 if isinstance(first, tuple) else len(first)
    schema = pa.schema(
        SCHEMAS[kind], metadata={"format_version": str(FORMAT_VERSION), "kind": kind, "checksum": digest}
    )
    arrays = [_to_arrow(columns[field.name], field.type, rows) for field in schema]
    sink = pa.BufferOutputStream()
    # Distances hardly compress, and trying takes longer than writing them.
    pq.write_table(
        pa.Table.from_arrays(arrays, schema=schema),
        sink,
        compression="none",
        use_dictionary=False,
        write_statistics=False,
        write_page_checksum=True,
    )
    return memoryview(sink.getvalue())


def decode(kind: Kind, content: bytes, digest: str) -> StageTable:
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        version = int((file.schema_arrow.metadata or {})[b"format_version"])
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise DamagedError("is not a whole Parquet file of qlof's") from error
    refuse_newer(version, f"A {kind} table in the store")
    try:
        stored = file.read()
        table = _table(kind, {name: _from_arrow(stored[name].combine_chunks()) for name in SCHEMAS[kind]})
        intact = checksum(kind, table) == digest
    except (pa.ArrowException, OSError, KeyError, ValueError, TypeError) as error:
        raise DamagedError("has unreadable content") from error
    if not intact:
        raise DamagedError("does not match its checksum")
    return table


def encode_chunk(table: pa.Table) -> memoryview:
    sink = pa.BufferOutputStream()
    marked = table.replace_schema_metadata({"format_version": str(FORMAT_VERSION), "kind": "chunk"})
    pq.write_table(marked, sink, compression="none", use_dictionary=["n_neighbors"], write_statistics=False)
    return memoryview(sink.getvalue())


def decode_chunk(content: bytes) -> pa.Table:
    table = pq.ParquetFile(pa.BufferReader(content)).read()
    refuse_newer(int(table.schema.metadata[b"format_version"]), "A chunk's table in the store")
    return table


def _columns(kind: Kind, table: StageTable) -> Columns:
    columns: Columns = dict(vars(table))
    if isinstance(table, Points):
        offsets = np.arange(len(table) + 1) * table.values.shape[1]
        columns = {"values": (offsets, table.values.ravel()), "weight": table.weights}
    elif isinstance(table, Neighborhoods):
        columns |= {name: (table.offsets, columns[name]) for name in ("neighbors", "distances")}
        if found := table.candidates:
            columns["candidates"] = (found.offsets, found.neighbors)
            columns["candidate_low"] = (found.offsets, found.low)
            columns["candidate_high"] = (found.offsets, found.high)
    return {name: _typed(columns.get(name), type_) for name, type_ in SCHEMAS[kind].items()}


def _table(kind: Kind, columns: Columns) -> StageTable:
    if kind == "features":
        return Points(columns["values"][1].reshape(len(columns["weight"]), -1), columns["weight"])
    if kind != "neighborhood":
        return Densities(**columns) if kind == "density" else Factors(**columns)
    found, low, high = (columns.pop(name) for name in ("candidates", "candidate_low", "candidate_high"))
    (offsets, neighbors), (_, distances) = columns.pop("neighbors"), columns.pop("distances")
    candidates = Candidates(found[0], found[1], low[1], high[1]) if found else None
    return Neighborhoods(offsets, neighbors, distances, candidates=candidates, **columns)


def _typed(column: Any, type_: pa.DataType) -> Any:
    if isinstance(column, tuple):
        return _typed(column[0], pa.int64()), _typed(column[1], type_.value_type)
    return None if column is None else np.ascontiguousarray(column, dtype=_NUMPY_TYPES[type_])


# These two go through buffers, because pa.array and to_numpy import pandas where it is installed.
def _to_arrow(column: Any, type_: pa.DataType, rows: int) -> pa.Array:
    if column is None:
        return pa.nulls(rows, type_)
    if isinstance(column, tuple):
        values = _to_arrow(column[1], type_.value_type, len(column[1]))
        return pa.Array.from_buffers(type_, rows, [None, pa.py_buffer(column[0])], children=[values])
    return number_array(column)


def _from_arrow(array: pa.Array) -> Any:
    if array.null_count:
        return None
    if pa.types.is_large_list(array.type):
        return _from_arrow(array.offsets), _from_arrow(array.values)
    if len(array) == 0:
        return np.empty(0, _NUMPY_TYPES[array.type])
    data, end = array.buffers()[1], array.offset + len(array)
    if array.type == pa.bool_():
        return np.unpackbits(np.frombuffer(data, np.uint8), count=end, bitorder="little")[array.offset :] > 0
    return np.frombuffer(data, _NUMPY_TYPES[array.type], count=end)[array.offset :]
