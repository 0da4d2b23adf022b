"""The distances that are possible when every column takes evenly spaced values, such as small integers.

A measurement whose bounds hold only one such distance has found it, and more phase bits would teach nothing.
The grid is read from each column alone, so it says nothing about which rows are near one another.
"""

import numpy as np

from qlof_core.base.arrays import Floats, Mask

# A cell may be off its grid point by this share of the spacing, as scaling leaves it.
_CELL_ERROR = 1e-11
# The share by which such cells, and the sums below, can move a distance.
DISTANCE_ERROR = 1e-10
_MOST_SPACINGS = 1e6
# The sums that are formed to add the columns of one spacing, and those for all spacings together.
_MOST_SUMS, _ALL_SUMS = 2**18, 2**22
_FIRST_LOOK = 64


class Grid:
    """The grid of some reference rows (rows x columns). It holds no query if any column has none.

    For other rows than the reference's own, each column's grid goes on to both sides by the column's width.
    """

    def __init__(self, reference: Floats, for_other_rows: bool = False) -> None:
        # For each column: its values, their spacing, and the first and last multiple that is held.
        self._columns: list[tuple[Floats, float, int, int]] = []
        spans: dict[float, list[int]] = {}
        for column in reference.T:
            # A few cells rule out most columns, which saves sorting a long one.
            if _spacing(np.unique(column[:_FIRST_LOOK])) is None:
                return
            levels = np.unique(column)
            if (spacing := _spacing(levels)) is None:
                return
            width = round((levels[-1] - levels[0]) / spacing) if spacing else 0
            spare = width * for_other_rows
            self._columns.append((levels, spacing, -spare, width + spare))
            if spacing:
                spans.setdefault(spacing, []).append(width + spare)
        self._distances = _shortest_distances(spans) if spans else np.zeros(1)

    def holds(self, queries: Floats) -> Mask:
        """Whether all of each query's values (queries x columns) lie on the grid."""
        held = np.full(len(queries), len(self._columns) == queries.shape[1])
        for (levels, spacing, first, last), column in zip(self._columns, queries.T, strict=False):
            with np.errstate(all="ignore"):
                places = (column - levels[0]) / spacing
                fits = (_remainders(places) <= _CELL_ERROR) & (first - 0.5 < places) & (places < last + 0.5)
                # A value that differs from the reference's by rounding alone would add distances near zero.
                level = levels.take(levels.searchsorted(column - spacing / 2), mode="clip")
                held &= (column == level) | (fits & (np.abs(column - level) > spacing / 2))
        return held

    def only_distance(self, low: Floats, high: Floats) -> Floats:
        """The one possible distance between each pair of bounds, or NaN if there are none or several."""
        first = self._distances.searchsorted(low * (1 - DISTANCE_ERROR))
        after = self._distances.searchsorted(high * (1 + DISTANCE_ERROR))
        # Beyond the longest listed distance there may be others.
        single = (after == first + 1) & (after < len(self._distances))
        return np.where(single, self._distances.take(first, mode="clip"), np.nan)


def _spacing(levels: Floats) -> float | None:
    """The widest spacing on which all these rising values lie, by Euclid's algorithm. 0 for one value."""
    if len(levels) == 1:
        return 0.0
    with np.errstate(all="ignore"):
        offsets, guess = levels - levels[0], np.diff(levels).min()
        while offsets[-1] / guess <= _MOST_SPACINGS:
            spacing = offsets[-1] / np.rint(offsets[-1] / guess)
            if _remainders(offsets / spacing).max() <= _CELL_ERROR:
                return float(spacing)
            remainders = _remainders(offsets / guess)
            guess *= remainders[remainders > 1e-6].min(initial=1.0) % 1
    return None


def _remainders(values: Floats) -> Floats:
    return np.abs(values - np.rint(values))


def _shortest_distances(spans: dict[float, list[int]]) -> Floats:
    """Every possible positive distance up to some length, and last that length, which may be infinite.

    `spans` lists the columns of each spacing, by how many spacings each is wide.
    """
    unit, room = min(spans), min(_MOST_SUMS, _ALL_SUMS // len(spans))
    squares, limit = np.zeros(1), np.inf
    for spacing, widths in sorted(spans.items()):
        # One column adds a square number. Several are taken to add any whole number up to their most.
        most = widths[0] if len(widths) == 1 else sum(width**2 for width in widths)
        counts = np.arange(min(most, room) + 1.0)
        terms = (counts**2 if len(widths) == 1 else counts) * min(spacing / unit, 1e100) ** 2
        if most > room or spacing / unit >= 1e100:
            limit = min(limit, terms[-1], 1e200)
        while (lengths := terms.searchsorted(limit - squares)).sum() > room:
            limit = min(limit, squares[-1] + terms[-1]) * 0.8
        places = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
        squares = np.sort(np.repeat(squares, lengths) + terms[places])
        squares = squares[np.diff(squares, prepend=-1) > 1e-14 * squares]
    with np.errstate(over="ignore"):
        return unit * np.sqrt(np.append(squares[1:], limit))
