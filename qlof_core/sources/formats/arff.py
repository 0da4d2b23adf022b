"""Weka's ARFF files. SciPy's reader refuses text attributes and sparse rows, which benchmarks have."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pyarrow as pa

from qlof_core.base.buffers import text_array
from qlof_core.base.wording import counted, quoted
from qlof_core.sources import limits
from qlof_core.sources.formats.columnar import typed_contents
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.refusal import Refusal

_BATCH_CELLS = 500_000
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
# A value, or a comment. Weka takes commas and spaces alike as separators.
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[^\s,{{}}%]+")
_NEEDS_TOKENS = re.compile(r"""['"%{\s]""")
_WEIGHT = re.compile(r"(?<=\S)\s*,\s*\{[0-9.eE+-]+\}$")
_NUMBER_TYPES = ("numeric", "real", "integer")

_Lines = Iterator[tuple[int, str]]


def read_arff(path: Path) -> Contents:
    """`path` is UTF-8. Attributes keep the types that the header declares."""
    with path.open(encoding="utf-8-sig") as file:
        stripped = enumerate(map(str.strip, file), start=1)
        lines = ((number, line) for number, line in stripped if line and line[0] != "%")
        names, kinds = _attributes(lines)
        defaults = [_left_out(kind) for kind in kinds]
        rows = (_row(number, line, defaults) for number, line in lines)
        chunks: list[list[pa.Array]] = [[] for _ in names]
        while batch := list(islice(rows, _BATCH_CELLS // len(names))):
            for column, cells in zip(chunks, zip(*batch, strict=True), strict=True):
                column.append(text_array([None if cell == "?" else _unquoted(cell) for cell in cells]))
            limits.check_size(8 * len(names) * sum(map(len, chunks[0])))
    columns = [
        _typed(pa.chunked_array(own, pa.large_string()), kind)
        for own, kind in zip(chunks, kinds, strict=True)
    ]
    contents = typed_contents(pa.table(columns, names=names))
    nominal = [name for name, kind in zip(contents.cells.column_names, kinds, strict=True) if kind[0] == "{"]
    return replace(contents, nominal=tuple(nominal))


def _attributes(lines: _Lines) -> tuple[list[str], list[str]]:
    """Their names and types. The lines are used up to @data."""
    names: list[str] = []
    kinds: list[str] = []
    for number, line in lines:
        if line.lower().startswith("@data") and names:
            limits.check_columns(len(names))
            return names, kinds
        if (match := _ATTRIBUTE.match(line)) and not match[2].lower().startswith("relational"):
            names.append(_unquoted(match[1]))
            kinds.append(match[2])
        elif line.lower().startswith("@attribute"):
            raise Refusal(
                f"is an ARFF file whose attribute on line {number:,} ({quoted(line)}) is no single column. "
                "Give it a type: numeric, string, date or a list of values."
            )
    raise Refusal("is an ARFF file with no @attribute lines followed by @data. It may be cut off.")


def _tokens(text: str) -> list[str]:
    return [token for token in _TOKEN.findall(text) if token[0] != "%"]


def _left_out(kind: str) -> str:
    """What a sparse row means where it gives no value: 0, or a nominal attribute's first value."""
    if kind[0] == "{":
        return next(iter(_tokens(kind)), "?")
    return "0" if kind.lower().startswith(_NUMBER_TYPES) else "?"


def _row(number: int, line: str, defaults: list[str]) -> list[str]:
    cells = _tokens(_WEIGHT.sub("", line)) if _NEEDS_TOKENS.search(line) else line.split(",")
    if line[0] == "{":
        given = dict(zip(cells[::2], cells[1::2], strict=False))
        is_whole = len(cells) % 2 == 0 and "}" in line
        cells = [given.pop(str(place), default) for place, default in enumerate(defaults)]
        if given or not is_whole:
            raise Refusal(
                f"has a broken sparse row on line {number:,} ({quoted(line)}). Correct or remove it."
            )
    if len(cells) != len(defaults):
        raise Refusal(
            f"has {counted(len(cells), 'value')} on line {number:,} ({quoted(line)}), and "
            f"{counted(len(defaults), 'attribute')}. Correct that line. "
            "If it is the last, the file may be cut off."
        )
    return cells


def _unquoted(token: str) -> str:
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if token.startswith(("'", '"')) else token


def _typed(column: pa.ChunkedArray, kind: str) -> pa.ChunkedArray:
    """A column with a cell that is no number stays text, and that cell is reported later."""
    for number_type in (pa.int64(), pa.float64()) if kind.lower().startswith(_NUMBER_TYPES) else ():
        with suppress(pa.ArrowInvalid):
            return column.cast(number_type)
    return column
