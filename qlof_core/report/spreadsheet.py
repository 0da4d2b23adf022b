"""CSV that a spreadsheet opens without running any of it."""

import codecs
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from qlof_core.analysis.cells import as_text
from qlof_core.base.buffers import Column, floats_of, text_array

# Some spreadsheets also take the full-width forms of these signs.
_SIGN = r"[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}]"
_FORMULA_START = rf"^([\t\r\n]|[\s\pZ]*{_SIGN})"
# A spreadsheet that expects semicolons or tabs ignores our quotes, and starts new cells inside the text.
_FORMULA_INSIDE = rf'([;\t\r\n])("*{_SIGN})'
# A signed number as any locale writes it. With no letters or brackets, it can name no cell or function.
_SIGNED_NUMBER = r"^ *[+-]\pZ*\p{Sc}?\pZ*[.,]?[0-9][0-9.,'\x{2019}\pZ]*([eE][+-]?[0-9]+)?\pZ*[%\p{Sc}]? *$"


def write_csv(tables: Callable[[], Iterable[pa.Table]], path: Path) -> None:
    """Write the rows of several tables under the first one's header. They are asked for twice."""
    with path.open("wb") as file:
        # Excel reads UTF-8 only after this mark. Plain ASCII goes without, for readers that trip on it.
        if not all(
            "".join(each.column_names).isascii() and all(map(_is_ascii, each.columns)) for each in tables()
        ):
            file.write(codecs.BOM_UTF8)
        for number, table in enumerate(tables()):
            names = _defused(text_array(table.column_names)).to_pylist()
            safe = pa.Table.from_arrays([_safe(column) for column in table.columns], names=names)
            csv.write_csv(safe, file, csv.WriteOptions(include_header=number == 0))


def _is_ascii(column: pa.ChunkedArray) -> bool:
    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    return is_number or pc.all(pc.string_is_ascii(as_text(column)), min_count=0).as_py()


def _safe(column: Column) -> Column:
    is_float = column.type in (pa.float32(), pa.float64())
    # A spreadsheet has no infinity, and takes -inf for a formula.
    if pa.types.is_integer(column.type) or (is_float and not np.isneginf(floats_of(column)).any()):
        return column
    return _defused(as_text(column))


def _defused(texts: Column) -> Column:
    """Put an apostrophe before anything that a spreadsheet would take for a formula."""
    if not pc.any(pc.match_substring_regex(texts, f"{_FORMULA_START}|{_FORMULA_INSIDE}")).as_py():
        return texts
    quoted = pc.replace_substring_regex(texts, _FORMULA_INSIDE, r"\1'\2")
    quoted = pc.replace_substring_regex(quoted, _FORMULA_START, r"'\1")
    return pc.if_else(pc.match_substring_regex(texts, _SIGNED_NUMBER), texts, quoted)
