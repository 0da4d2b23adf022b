"""Parquet and Arrow files."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.buffers import is_text
from qlof_core.sources import limits
from qlof_core.sources.formats.contents import Contents, named_cells
from qlof_core.sources.names import tidy_name
from qlof_core.sources.refusal import damaged

_READING_ERRORS = (pa.ArrowException, OSError, UnicodeError)


def read_parquet(path: Path) -> Contents:
    """A whole Parquet file, with its page checksums verified."""
    import pyarrow.parquet

    try:
        with pa.OSFile(bytes(path)) as file:
            about = pyarrow.parquet.ParquetFile(file).metadata
            limits.check_columns(about.num_columns)
            stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            limits.check_size(max(stored, 8 * about.num_rows * about.num_columns))
            # Text is read as a dictionary, so that its size is known before it is spelled out.
            texts = [field.name for field in about.schema.to_arrow_schema() if is_text(field)]
            reader = pyarrow.parquet.ParquetFile(
                file, metadata=about, read_dictionary=texts, page_checksum_verification=True
            )
            return typed_contents(reader.read())
    except pa.ArrowMemoryError:
        raise
    except _READING_ERRORS as error:
        raise damaged("a Parquet file", error) from error


def read_arrow(path: Path, stream: bool) -> Contents:
    """An Arrow file (Feather 2), or an Arrow stream."""
    try:
        with pa.OSFile(bytes(path)) as file:
            limits.check_size(file.size())
            reader = pa.ipc.open_stream(file) if stream else pa.ipc.open_file(file)
            limits.check_columns(len(reader.schema))
            batches = reader if stream else map(reader.get_batch, range(reader.num_record_batches))
            return typed_contents(pa.Table.from_batches(_within_limit(batches), reader.schema))
    except pa.ArrowMemoryError:
        raise
    except _READING_ERRORS as error:
        raise damaged("an Arrow file", error) from error


def _within_limit(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    size = 0
    for batch in batches:
        size += batch.get_total_buffer_size()
        limits.check_size(size)
        yield batch


def typed_contents(table: pa.Table) -> Contents:
    """Records become columns such as `position.x`, and encoded columns plain ones."""
    table.validate(full=True)
    index = _frame_index(table.schema)
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    limits.check_size(sum(map(_decoded_bytes, table.columns)))
    cells, warnings = named_cells(table.column_names, [_decoded(column) for column in table.columns])
    return Contents(cells, warnings, index_columns=index)


def _frame_index(schema: pa.Schema) -> tuple[str, ...]:
    """The index that pandas wrote, unless it has a name: then it may well be data."""
    with suppress(KeyError, TypeError, ValueError):
        columns = json.loads(schema.metadata[b"pandas"])["index_columns"]
        return tuple(tidy_name(name) for name in columns if str(name).startswith("__index_level_"))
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
