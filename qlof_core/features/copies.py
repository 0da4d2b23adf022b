"""Merge the values of a table that differ only by rounding, without sorting every long column for it."""

import numpy as np

from qlof_core.base.arrays import Floats
from qlof_core.model.rounding import merge_rounding

_LONG_ROWS = 1 << 18
_BLOCK_ROWS = 1 << 15
# Figures of this many digits differ by more than rounding, and so do values this far apart for their size.
_DIGITS = 11
_APART = 2e-12


class RoundingMerger:
    """Takes the columns of one table in turn."""

    def __init__(self) -> None:
        # Whether the first column of measurements showed that no three rows are copies. None before that.
        self._rows_differ: bool | None = None

    def merged(self, values: Floats) -> Floats:
        if len(values) >= _LONG_ROWS:
            if _are_short_figures(values):
                return values
            # Where rows differ anyway, rounding matters only in a column of a few repeated values.
            if _are_all_apart(values[:: len(values) // 1000]):
                if self._rows_differ is None:
                    self._rows_differ = _are_all_apart(values)
                if self._rows_differ:
                    return values
        return merge_rounding(values[:, None])[:, 0]


def _are_short_figures(values: Floats) -> bool:
    with np.errstate(all="ignore"):
        for start in range(0, len(values), _BLOCK_ROWS):
            block = values[start : start + _BLOCK_ROWS]
            digits = np.floor(np.log10(np.fmax.reduce(np.abs(block), initial=1))) + 1
            scale = 10 ** np.fmax(_DIGITS - digits, 0)
            if (np.abs(np.rint(block * scale) / scale - block) > 0).any():
                return False
    return True


def _are_all_apart(values: Floats) -> bool:
    """Whether no three values are within rounding of each other, and none is missing."""
    ordered = np.sort(values)
    with np.errstate(all="ignore"):
        return bool((ordered[2:] - ordered[:-2] > _APART * np.abs(ordered[2:])).all())
