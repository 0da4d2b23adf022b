"""Draw a sample that depends on the rows' content and the seed, and on nothing else.

Each row gets a key, which is a hash of its cells. The sample is the rows at evenly spaced places in the
order of the keys. Copies share a key, so a pile of them gets its true share of the places.
"""

import zlib
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.analysis.cells import as_text
from qlof_core.base.arrays import Ints, Keys, offsets_of, row_sums
from qlof_core.base.buffers import Column, floats_of, mask_of
from qlof_core.features.numbers import plain_spelling
from qlof_core.sources.names import Names

# With groups, the highest bits of a key tell the group, so that each group's keys lie together.
_ROW_BITS = np.uint64(40)
_PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_SIEVE_SIZE = 1 << 22


def row_keys(cells: pa.Table, seed: int, ignored: Collection[str], group_by: Collection[str]) -> Keys:
    """A key for each row, from all columns but the `ignored` ones. The columns' order changes nothing."""
    names = Names(cells.column_names)
    ignored, group_by = (set(filter(None, map(names.find, some))) for some in (ignored, group_by))
    keys = _hashed(cells, [name for name in cells.column_names if name not in ignored], seed)
    if not group_by:
        return keys
    return _hashed(cells, group_by, seed) >> _ROW_BITS << _ROW_BITS | keys >> (np.uint64(64) - _ROW_BITS)


def group_sizes(rising: Keys, is_grouped: bool) -> Ints:
    """How many of these sorted keys each group has."""
    if not is_grouped:
        return np.array([len(rising)])
    starts = [0]
    while starts[-1] < len(rising):
        last = rising[starts[-1]] | (np.uint64(1) << _ROW_BITS) - np.uint64(1)
        starts.append(int(rising.searchsorted(last, side="right")))
    return np.diff(starts)


def draw(keys: Sequence[Keys], rising: Keys, sizes: Ints, most: int) -> Ints:
    """The numbers of at most `most` rows of each group, from the parts' `keys`, and all keys `rising`."""
    places = [
        start + (np.arange(count := min(most, size)) * size + size // 2) // count
        for start, size in zip(offsets_of(sizes).tolist(), sizes.tolist(), strict=False)
    ]
    wanted, needed = np.unique(rising[np.concatenate(places)], return_counts=True)
    # A look-up by the lowest bits rules out nearly every row, far faster than a search would.
    sieve = np.zeros(_SIEVE_SIZE, dtype=bool)
    sieve[wanted % _SIEVE_SIZE] = True
    rows, first_row = [], 0
    for part in keys:
        lines = np.flatnonzero(sieve[(part & np.uint64(_SIEVE_SIZE - 1)).view(np.int64)])
        which = np.minimum(wanted.searchsorted(part[lines]), len(wanted) - 1)
        is_wanted = wanted[which] == part[lines]
        order = np.argsort(which[is_wanted], kind="stable")
        lines, which = lines[is_wanted][order], which[is_wanted][order]
        # Of a key's copies, which are all alike, the first ones are taken.
        taken = np.arange(len(which)) - which.searchsorted(which) < needed[which]
        needed -= np.bincount(which[taken], minlength=len(needed))
        rows.append(first_row + np.sort(lines[taken]))
        first_row += len(part)
    return np.concatenate(rows)


def _hashed(cells: pa.Table, names: Iterable[str], seed: int) -> Keys:
    total = np.full(cells.num_rows, seed, dtype=np.uint64)
    for name in names:
        total += _mixed(_cell_keys(cells[name]) ^ np.uint64(zlib.crc32(name.encode(errors="replace"))))
    return _mixed(total)


def _cell_keys(column: Column) -> Keys:
    """The same for a number whether its piece of the table holds it as a number or as text. A gap is 0."""
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return _number_keys(column)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        lengths = np.nan_to_num(floats_of(pc.list_value_length(column))).astype(np.int64)
        return row_sums(_mixed(_cell_keys(pc.list_flatten(column))), offsets_of(lengths))
    texts = pc.utf8_trim_whitespace(as_text(column))
    coded = pc.dictionary_encode(texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts)
    levels = plain_spelling(coded.dictionary)
    by_level = np.fromiter(
        map(zlib.crc32, levels.cast(pa.large_binary()).to_pylist()), np.uint64, len(levels)
    )
    is_number = pc.match_substring_regex(levels, _PLAIN_NUMBER)
    by_level[mask_of(is_number)] = _number_keys(levels.filter(is_number).cast(pa.float64()))
    codes = np.nan_to_num(floats_of(coded.indices), nan=-1).astype(np.int64)
    return np.append(by_level, np.uint64(0))[codes]


def _number_keys(column: Column) -> Keys:
    # Adding zero turns -0.0 into 0.0, and the complement keeps 0.0 apart from a gap.
    values = floats_of(column) + 0.0
    keys = ~values.view(np.uint64)
    keys[np.isnan(values)] = 0
    return keys


def _mixed(keys: Keys) -> Keys:
    """SplitMix64's last step, in place: each bit of a key then depends on all of its bits before."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys ^= keys >> np.uint64(shift)
        keys *= np.uint64(factor)
    keys ^= keys >> np.uint64(31)
    return keys
