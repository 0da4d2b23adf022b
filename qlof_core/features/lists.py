"""Read a column of equally long lists of numbers, such as embeddings."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats
from qlof_core.base.buffers import floats_of, is_text, matches, number_array
from qlof_core.base.wording import counted, quoted
from qlof_core.features.numbers import is_missing, is_number_type, probe
from qlof_core.sources.refusal import Refusal
from qlof_core.sources.spellings import SPACES

# As JSON, NumPy and PostgreSQL write a list into a cell of text.
_WRITTEN_LIST = r"^\s*[\[{]\s*[-+]?\.?[0-9][-+0-9.eE]*[,\s]+[-+.]*[0-9][-+0-9.,eE\s]*[\]}]\s*$"


def holds_number_lists(column: pa.ChunkedArray) -> bool:
    kind = column.type
    if is_text(column):
        cells = probe(column.slice(0, 100))
        return bool(cells) and cells[0][0] in "[{" and bool(matches(column, _WRITTEN_LIST).mean() > 0.5)
    return hasattr(kind, "value_field") and is_number_type(kind.value_type)


def read_lists(
    column: pa.ChunkedArray, name: str, width: int | None, row_number: Callable[[int], int]
) -> Floats:
    """Of shape (rows, width), with NaN for a missing or empty list. `width` is the baseline's, if any."""
    try:
        if is_text(column):
            column = _split(column)
        if pa.types.is_null(column.type):
            return np.full((len(column), width or 1), np.nan)
        lengths = np.nan_to_num(floats_of(pc.list_value_length(column))).astype(np.int64)
        numbers = floats_of(pc.list_flatten(column))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        fix = advice("Correct its cells, or leave it out of {columns}.")
        raise Refusal(f"has cells in column {quoted(name)} that are no lists of numbers. " + fix) from error
    present = lengths > 0
    usual = width or max(int(np.bincount(lengths[present], minlength=1).argmax()), 1)
    if (odd := present & (lengths != usual)).any():
        whose = "the baseline's" if width else "most"
        raise Refusal(
            f"has a list of {counted(int(lengths[odd][0]), 'number')} in column {quoted(name)}, row "
            f"{row_number(int(odd.argmax()))}, where {whose} rows have {usual:,}. "
            + advice("Make the lists equally long, or leave the column out of {columns}.")
        )
    if present.all():
        return numbers.reshape(-1, usual)
    values = np.full((len(column), usual), np.nan)
    values[present] = numbers.reshape(-1, usual)
    return values


def _split(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    inner = pc.utf8_trim(texts, SPACES + "[]{}")
    inner = pc.if_else(number_array(~is_missing(inner)), inner, pa.nulls(len(inner), inner.type))
    return pc.utf8_split_whitespace(pc.replace_substring(inner, ",", " "))
