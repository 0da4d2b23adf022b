"""Several pieces of one table as one: the files of a dataset, or batches of rows."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from qlof_core.base.arrays import Floats
from qlof_core.base.buffers import floats_of, is_text, text_array
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.loose import spelled
from qlof_core.sources.names import folded
from qlof_core.sources.refusal import NoRows


def matched_names(own: Sequence[str], names: Sequence[str]) -> list[str]:
    """A piece's column names in the spelling of `names`, where they differ only in case or spacing."""
    spellings = {folded(name): name for name in set(names).difference(own)}
    known = set(names)
    return [name if name in known else spellings.pop(folded(name), name) for name in own]


def conformed(piece: Contents, names: Sequence[str]) -> Contents:
    """The piece with exactly these columns. One that it lacks is empty."""
    if piece.cells.column_names == list(names):
        return piece
    renamed = dict(zip(piece.cells.column_names, matched_names(piece.cells.column_names, names), strict=True))
    columns = dict(zip(renamed.values(), piece.cells.columns, strict=True))
    cells = pa.table({name: columns.get(name, pa.nulls(len(piece.cells))) for name in names})
    stored = {renamed[name]: numbers for name, numbers in piece.stored_numbers.items()}
    return replace(piece, cells=cells, stored_numbers=stored)


def joined(pieces: Sequence[Contents]) -> Contents:
    """The rows of pieces that have the same columns, with no warnings."""
    if not pieces:
        raise NoRows
    columns, stored = {}, {}
    for name in pieces[0].cells.column_names:
        parts = [piece.cells[name] for piece in pieces]
        kind = _common_type(parts)
        columns[name] = column = _concatenated(parts, kind)
        if is_text(column) and any(_stored(piece, name) is not None for piece in pieces):
            numbers = ((_stored(piece, name), len(piece.cells)) for piece in pieces)
            stored[name] = np.concatenate([np.full(n, np.nan) if own is None else own for own, n in numbers])
    separators = {piece.separator for piece in pieces}
    return Contents(
        pa.table(columns),
        [],
        separators.pop() if len(separators) == 1 else None,
        pieces[0].decimal,
        stored,
        index_columns=_union(piece.index_columns for piece in pieces),
        row_names=_union(piece.row_names for piece in pieces),
        nominal=_union(piece.nominal for piece in pieces),
        label=pieces[0].label,
    )


def _union(groups: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for group in groups for name in group))


def _stored(piece: Contents, name: str) -> Floats | None:
    """The cells that a piece holds as numbers. They must not be read again by a decimal mark."""
    kind = piece.cells[name].type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return floats_of(piece.cells[name])
    return piece.stored_numbers.get(name)


def _common_type(parts: list[pa.ChunkedArray]) -> pa.DataType:
    kinds = {part.type for part in parts if part.null_count < len(part)} or {parts[0].type}
    with suppress(pa.ArrowException):
        schemas = [pa.schema({"cells": kind}) for kind in kinds]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    return pa.large_string()


def _concatenated(parts: list[pa.ChunkedArray], kind: pa.DataType) -> pa.ChunkedArray:
    """Text is the last resort, which loses nothing: of a long id among fractions, for one."""
    try:
        typed = [
            pa.nulls(len(part), kind) if part.null_count == len(part) else part.cast(kind) for part in parts
        ]
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        typed = [text_array([spelled(cell) for cell in part.to_pylist()]) for part in parts]
    return pa.chunked_array([chunk for part in typed for chunk in getattr(part, "chunks", [part])])
