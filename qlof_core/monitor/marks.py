"""64-bit marks that tell rows apart. Histories hold them, so what they compute must never change."""

import hashlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qlof_core.analysis.cells import as_text
from qlof_core.base.arrays import Mask
from qlof_core.base.buffers import floats_of, mask_of, matches, number_array
from qlof_core.monitor.records import Identity

Marks = NDArray[np.uint64]

# A longer run of digits is a code, whose last figures a float would lose.
_NUMBER = r"^[-+]?(\d{1,15}|\d*[.,]\d+|\d+[.,])([eE][-+]?\d{1,3})?$"
_FIRST_CODE = 1e15
_LONGEST_VECTORIZED = 128
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def identify(cells: pa.Table, identity: Identity) -> tuple[Marks, Marks]:
    """Each row's key, which says which row it is, and its mark, which also changes with its content.

    The key of a row without an id is its content. Its mark also counts the copies that stand before it.
    """
    content = np.zeros(len(cells), dtype=np.uint64)
    for name in set(identity.columns) & set(cells.column_names):
        own = _cell_marks(cells[name])
        content += np.where(own == 0, own, _mixed(own ^ _digest(name.encode())))
    if identity.id is None or identity.id not in cells.column_names:
        return content, _with_copy_number(content)
    keys = _text_marks(id_texts(cells[identity.id]))
    marks = _mixed(_mixed(keys) + content)
    if (lacking := keys == 0).any():
        keys[lacking], marks[lacking] = content[lacking], _with_copy_number(content[lacking])
    return keys, marks


def id_texts(column: pa.ChunkedArray) -> pa.Array:
    """Ids in one spelling. A data frame writes 17 as 17.0 once its column has a gap."""
    if pa.types.is_floating(column.type) and not (np.nan_to_num(floats_of(column)) % 1).any():
        column = pc.if_else(pc.is_finite(column), column, pa.nulls(len(column), column.type))
        column = column.cast(pa.int64(), safe=False)
    texts = _trimmed(column)
    if mask_of(pc.ends_with(texts, ".0")).any():
        texts = pc.replace_substring_regex(texts, r"^(-?\d+)\.0$", r"\1")
    return texts


def is_among(marks: Marks, ordered: Marks) -> Mask:
    """Which of the marks occur in a sorted array."""
    if not len(ordered):
        return np.zeros(len(marks), dtype=bool)
    return ordered[np.minimum(np.searchsorted(ordered, marks), len(ordered) - 1)] == marks


def _cell_marks(column: pa.ChunkedArray) -> Marks:
    """0 for an empty cell. A number counts by its value, since one odd cell makes a reader give text."""
    kind = column.type
    if pa.types.is_float64(kind):
        return _number_marks(floats_of(column))
    if pa.types.is_timestamp(kind):
        return _number_marks(floats_of(column.cast(pa.int64())) / _TICKS_PER_SECOND[kind.unit])
    if pa.types.is_integer(kind) and not (np.abs(values := floats_of(column)) >= _FIRST_CODE).any():
        return _number_marks(values)
    texts = _trimmed(column)
    is_number = matches(texts, _NUMBER)
    marks = np.zeros(len(texts), dtype=np.uint64)
    if is_number.any():
        figures = pc.replace_substring(texts.filter(number_array(is_number)), ",", ".")
        marks[is_number] = _number_marks(floats_of(figures))
    if not is_number.all():
        marks[~is_number] = _text_marks(texts.filter(number_array(~is_number)))
    return marks


def _number_marks(values: np.ndarray) -> Marks:
    # Adding 0 makes -0.0 the same as 0.0.
    return np.where(np.isnan(values), np.uint64(0), _mixed((values + 0.0).view(np.uint64)))


def _text_marks(texts: pa.Array) -> Marks:
    """Of large strings. All cells take in their next eight bytes at once."""
    if not len(texts):
        return np.zeros(0, dtype=np.uint64)
    _, offsets, data = texts.buffers()
    edges = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
    lengths = np.where(mask_of(pc.is_valid(texts)), np.diff(edges), 0)
    content = (data.to_pybytes() if data else b"") + bytes(8)
    words: Marks = np.ndarray((len(content) - 7,), "<u8", content, strides=(1,))
    marks = lengths.astype(np.uint64)
    rows, done = np.flatnonzero((lengths > 0) & (lengths <= _LONGEST_VECTORIZED)), 0
    while len(rows):
        left = lengths[rows] - done
        # The shift drops the bytes that belong to the next cell.
        word = words[edges[rows] + done] << (8 * np.maximum(8 - left, 0)).astype(np.uint64)
        marks[rows] = _mixed(_mixed(marks[rows]) ^ word)
        rows, done = rows[left > 8], done + 8
    for row in np.flatnonzero(lengths > _LONGEST_VECTORIZED):
        marks[row] = _digest(content[edges[row] : edges[row + 1]])
    return marks


def _trimmed(column: pa.ChunkedArray) -> pa.Array:
    texts = pc.ascii_trim_whitespace(as_text(column))
    return texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts


def _with_copy_number(content: Marks) -> Marks:
    ordered = np.sort(content)
    copies = np.zeros(len(content), dtype=np.uint64)
    if (ordered[1:] == ordered[:-1]).any():
        earlier = np.arange(len(content)) - np.searchsorted(ordered, ordered)
        copies[np.argsort(content, kind="stable")] = earlier
    return _mixed(_mixed(content) + copies)


def _mixed(words: Marks) -> Marks:
    """One step of the SplitMix64 generator: each bit of a word changes about half the bits of the result."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    return words ^ (words >> np.uint64(31))


def _digest(content: bytes) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), "little"))
