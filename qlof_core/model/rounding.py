"""Take floating-point rounding out of a table, so that it neither separates copies nor breaks ties.

These functions want values in the file's own units, since scaling hides how large a rounding error can be.
"""

import numpy as np

from qlof_core.base.arrays import Floats, Mask

# Values this close, as a share of their size, may differ by rounding alone.
_ROUNDING = 1e-12
# A gap of a thousandth or more is meant, however large the values: a count, a cent, a millisecond.
_SMALLEST_MEANT_GAP = 2.0**-10
# Values are merged only if all others lie this many times farther away than they lie from each other.
_ISOLATION = 1000
# float32 holds about 7 digits, and 9 always tell two of its values apart.
_SINGLE_DIGITS = 7
# The share of a float32 column that may need more digits, if the column is to count as decimal figures.
_MOST_LONG_VALUES = 0.1
_LAST_BITS = 0xFF
# Every power of ten up to here is exact in double precision.
_POWERS_OF_TEN = np.array([float(10**exponent) for exponent in range(23)])
_CELLS_PER_STEP = 2**16


def merge_rounding(values: Floats) -> Floats:
    """Make values that differ only by rounding equal, such as 0.3 and 0.1 + 0.2, within each column.

    `values` is rows x columns, and may hold NaN. The same array comes back if there is nothing to merge.
    The order of the rows changes nothing.
    """
    merged, step = values, max(1, _CELLS_PER_STEP // max(len(values), 1), min(8, 2**22 // (len(values) + 1)))
    for start in range(0, values.shape[1], step):
        ordered = values[:, start : start + step].T.copy()
        ordered.sort(axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            gaps = np.diff(ordered, axis=1)
        limit = np.minimum(
            _ROUNDING * np.fmax.reduce(np.abs(ordered), axis=1, initial=0), _SMALLEST_MEANT_GAP
        )
        for line in np.flatnonzero(((gaps > 0) & (gaps <= limit[:, None])).any(axis=1)):
            lows, highs, middles = _groups(ordered[line], gaps[line])
            if len(lows):
                merged = values.copy() if merged is values else merged
                column = merged[:, start + line]
                group = np.searchsorted(lows, column, side="right") - 1
                inside = (group >= 0) & (column <= highs[group])
                column[inside] = middles[group[inside]]
    return merged


def merge_copies(values: Floats) -> Floats:
    """`merge_rounding` (rows x columns) for only the rows that it could turn into copies of each other.

    That is enough if no scaling follows.
    """
    ordered = np.sort(values[:, 0])
    with np.errstate(over="ignore"):
        apart = ordered[1:] - ordered[:-1] > _ROUNDING * np.abs(ordered[1:])
    if apart.all():
        return values
    # A row that is alone in its first column stays alone, so most tables need no other column sorted.
    shared = ordered[~(np.append(True, apart) & np.append(apart, True))]
    if 2 * len(shared) > len(values):
        return merge_rounding(values)
    rows = np.flatnonzero(np.isin(values[:, 0], shared))
    if (merged := merge_rounding(some := values[rows])) is not some:
        values = values.copy()
        values[rows] = merged
    return values


def _groups(ordered: Floats, gaps: Floats) -> tuple[Floats, Floats, Floats]:
    """The lowest, highest and middle value of each run of sorted values that should be one."""
    allowed = np.minimum(_ROUNDING * np.abs(ordered), _SMALLEST_MEANT_GAP)
    # A run starts where the gaps begin to be small, and ends where they cease to be.
    edges = np.flatnonzero(np.diff(gaps <= allowed[1:], prepend=False, append=False))
    first, last = edges[::2], edges[1::2]
    width = ordered[last] - ordered[first]
    around = np.concatenate([[np.inf], gaps, [np.inf]])
    room = np.fmin(around[first], around[last + 1])
    # Among many measured values, two may well lie this close by chance. Three will not.
    chances = np.where(last - first == 1, len(ordered), 1)
    wanted = (width > 0) & (width <= allowed[last]) & ~(width * chances * _ISOLATION > room)
    first, last = first[wanted], last[wanted]
    return ordered[first], ordered[last], ordered[(first + last) // 2]


def restore_decimals(values: Floats, is_float32: Mask) -> Floats:
    """Give float32 columns the figures that a CSV file would hold: 0.1, and not 0.10000000149.

    `values` is rows x columns, and may hold NaN. A column whose values use all of float32's digits, such as
    an embedding's, has no ties to restore and stays as it is. The same array comes back if all do.
    """
    restored = values
    for index in np.flatnonzero(is_float32):
        if (column := _decimal_column(values[:, index].copy())) is not None:
            restored = values.copy() if restored is values else restored
            restored[:, index] = column
    return restored


def _decimal_column(column: Floats) -> Floats | None:
    """The shortest decimal of each value, in place, or None as soon as too many are long."""
    # Counts and fractions such as 3/256 leave the last bits unused, and are exact as they stand.
    if not (column.astype(np.float32).view(np.uint32) & _LAST_BITS).any():
        return None
    long, step = 0, min(_CELLS_PER_STEP, len(column) // 4 + 256)
    for start in range(0, len(column), step):
        part = column[start : start + step]
        pending = _shorten(part, np.flatnonzero(np.isfinite(part) & (part != 0)), _SINGLE_DIGITS - 1)
        pending = _shorten(part, pending, _SINGLE_DIGITS)
        long += len(pending)
        if long > _MOST_LONG_VALUES * len(column):
            return None
        _shorten(part, _shorten(part, pending, _SINGLE_DIGITS + 1), _SINGLE_DIGITS + 2)
    return column


def _shorten(values: Floats, places: np.ndarray, digits: int) -> np.ndarray:
    """Round the values at `places` in place, where float32 cannot tell the difference. Gives the others."""
    exact = values[places]
    decimals = digits - 1 - np.floor(np.log10(np.abs(exact))).astype(np.int64)
    up, down = _POWERS_OF_TEN.take(decimals, mode="clip"), _POWERS_OF_TEN.take(-decimals, mode="clip")
    rounded = np.rint(exact * up / down) * down / up
    if (extreme := np.abs(decimals) >= len(_POWERS_OF_TEN)).any():
        rounded[extreme] = [float(f"{value:.{digits}g}") for value in exact[extreme]]
    with np.errstate(over="ignore"):
        same = rounded.astype(np.float32) == exact
    values[places[same]] = rounded[same]
    return places[~same]
