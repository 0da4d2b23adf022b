"""Parquet and Arrow files."""

import json
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.buffers import is_text, text_array
from qlof_core.base.wording import one_line
from qlof_core.sources import limits
from qlof_core.sources.formats.contents import Contents, index_columns, named_cells
from qlof_core.sources.names import tidy_name, unique_names
from qlof_core.sources.refusal import NoRows, Refusal, damaged

_UNNAMED_INDEX = ("__index_level_", "__null_dask_index__")
_UNSUPPORTED = re.compile("not (?:yet )?(?:implemented|supported|built)|crypt", re.IGNORECASE)


def read_parquet(path: Path) -> Contents:
    """A whole Parquet file, with its page checksums verified."""
    with arrow_faults("a Parquet file"), pa.OSFile(bytes(path)) as file:
        reader = open_parquet(file)
        about = reader.metadata
        stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.check_size(max(stored, 8 * about.num_rows * about.num_columns))
        return typed_contents(reader.read())


def open_parquet(file: Any, **options: Any) -> Any:
    """A `ParquetFile` that gives text as a dictionary, whose size is known before it is spelled out."""
    import pyarrow.parquet

    about = pyarrow.parquet.ParquetFile(file).metadata
    limits.check_columns(about.num_columns)
    texts = {field.name for field in about.schema.to_arrow_schema() if is_text(field)}
    places = [place for place in range(about.num_columns) if about.schema.column(place).path in texts]
    for group in map(about.row_group, range(about.num_row_groups)):
        # Arrow cannot read the delta encodings as a dictionary.
        places = [place for place in places if "DELTA" not in "".join(group.column(place).encodings)]
    return pyarrow.parquet.ParquetFile(
        file, metadata=about, read_dictionary=places, page_checksum_verification=True, **options
    )


def read_arrow(path: Path, stream: bool) -> Contents:
    """An Arrow file (Feather 2), or an Arrow stream."""
    with arrow_faults("an Arrow file"), pa.OSFile(bytes(path)) as file:
        limits.check_size(file.size())
        reader = pa.ipc.open_stream(file) if stream else pa.ipc.open_file(file)
        limits.check_columns(len(reader.schema))
        batches = reader if stream else map(reader.get_batch, range(reader.num_record_batches))
        return typed_contents(pa.Table.from_batches(_within_limit(batches), reader.schema))


@contextmanager
def arrow_faults(kind: str) -> Iterator[None]:
    """Turn Arrow's errors into a refusal that tells a damaged file from one that Arrow cannot read."""
    try:
        yield
    except pa.ArrowMemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if "Failed to launch worker thread" in str(error):
            raise MemoryError from error
        if isinstance(error, pa.ArrowNotImplementedError) or _UNSUPPORTED.search(str(error)):
            raise Refusal(
                f"is {kind} with a feature that Arrow cannot read ({one_line(error, 120).rstrip('.')}). "
                "Export it again with the writer's default settings, and without encryption."
            ) from error
        raise damaged(kind, error) from error


def regrouped(batches: Iterable[pa.RecordBatch], rows: int | None) -> Iterator[pa.Table]:
    """The batches as tables of so many rows, the last of fewer. One table if `rows` is None."""
    held: list[pa.RecordBatch] = []
    for batch in batches if rows else _within_limit(batches):
        held.append(batch)
        while rows and sum(map(len, held)) >= rows:
            table = pa.Table.from_batches(held)
            held = table.slice(rows).to_batches()
            yield table.slice(0, rows)
    if any(map(len, held)):
        yield pa.Table.from_batches(held)
    elif rows is None:
        raise NoRows


def _within_limit(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    size = 0
    for batch in batches:
        size += batch.get_total_buffer_size()
        limits.check_size(size)
        yield batch


def typed_contents(table: pa.Table) -> Contents:
    """Records become columns such as `position.x`, and encoded columns plain ones."""
    table.validate(full=True)
    marked = _frame_index(table.schema)
    table = _flattened(table)
    limits.check_size(sum(map(_decoded_bytes, table.columns)))
    cells, warnings = named_cells(table.column_names, [_decoded(column) for column in table.columns])
    row_names = tuple(name for name in marked if name in cells.column_names)
    return Contents(
        cells, warnings, index_columns=index_columns(table.column_names, cells), row_names=row_names
    )


def column_names(schema: pa.Schema) -> list[str]:
    """The names that `typed_contents` gives a table of this schema."""
    return unique_names(_flattened(pa.Table.from_batches([], schema)).column_names)[0]


def _flattened(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def _frame_index(schema: pa.Schema) -> tuple[str, ...]:
    """The index that pandas wrote, unless it has a name: then it may well be data."""
    with suppress(KeyError, TypeError, ValueError):
        columns = json.loads(schema.metadata[b"pandas"])["index_columns"]
        return tuple(tidy_name(name) for name in columns if str(name).startswith(_UNNAMED_INDEX))
    return ()


def _decoded_bytes(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return int(column.get_total_buffer_size())
    size = 8 * len(column)
    for chunk in column.chunks:
        if is_text(chunk.dictionary):
            size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    return size


def _decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if isinstance(column.type, pa.UuidType):
        cells = column.cast(column.type.storage_type).to_pylist()
        return pa.chunked_array([text_array([cell and str(uuid.UUID(bytes=cell)) for cell in cells])])
    if isinstance(column.type, pa.JsonType | pa.FixedShapeTensorType):
        column = column.cast(column.type.storage_type)
    if pa.types.is_run_end_encoded(column.type):
        column = pc.run_end_decode(column)
    if pa.types.is_dictionary(column.type):
        kind = column.type.value_type
        if pa.types.is_string_view(kind) or (pa.types.is_string(kind) and _decoded_bytes(column) >= 2**31):
            kind = pa.large_string()
        return pa.chunked_array(
            [part.dictionary.cast(kind).take(part.indices) for part in column.chunks], kind
        )
    if pa.types.is_string_view(column.type):
        return column.cast(pa.large_string())
    if pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type):
        # Older writers store text without saying so.
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.large_string())
    return column
