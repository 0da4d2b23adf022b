"""The sizes beyond which the emulator refuses to start."""

import math

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.base.machine import require_memory
from qlof_core.model.backend import Workload

_MOST_ROWS = 100_000
# Every pair of rows is compared in every column, to set the laws.
_MOST_PAIRS = _MOST_ROWS**2
_MOST_CELLS = _MOST_PAIRS * 1000
# Without a median, far rows hold real probability, so that every threshold has to visit them.
_MOST_PAIRS_WITHOUT_MEDIAN = 20_000**2
# Each of a query's hits, of which there are some times k, is sorted into a list of some times k entries.
_MOST_SORTING = _MOST_ROWS * 500**2
# An entry's bounds and the interval arithmetic's arrays.
_BYTES_PER_ENTRY = 200

_FIX = advice("Give {backend=exact}")
_FIX_OR_FEWER = _FIX + advice(", or a smaller {k}.")


def check_reach(work: Workload, repeats: int | None) -> None:
    """Raise InputError if the work would not fit in memory, or would take hours."""
    queries, k = work.new_rows or work.rows, min(work.k, work.rows)
    require_memory(
        queries * k * _BYTES_PER_ENTRY,
        f"Emulating k={work.k:,} neighbors for each of {queries:,} rows",
        _FIX_OR_FEWER,
    )
    if "neighborhood" not in work.stages:
        return
    pairs = queries * work.rows
    if work.rows > _MOST_ROWS:
        raise InputError(
            f"The table has {work.rows:,} distinct rows, and the emulator's limit is {_MOST_ROWS:,}. "
            + _FIX
            + advice(", or {stage_backend=neighborhood=exact}.")
        )
    if pairs > _MOST_PAIRS:
        raise InputError(
            f"There are {queries:,} distinct new rows, and against {work.rows:,} rows the "
            f"emulator's limit is {_MOST_PAIRS // work.rows:,}. " + _FIX + "."
        )
    if repeats == 1 and pairs > _MOST_PAIRS_WITHOUT_MEDIAN:
        raise InputError(
            f"There are {pairs:,} pairs of distinct rows, and without a median the emulator's limit is "
            f"{_MOST_PAIRS_WITHOUT_MEDIAN:,}. " + advice("Give {repeats=3} or more.")
        )
    if pairs * work.columns > _MOST_CELLS:
        raise InputError(
            f"The table has {work.columns:,} columns, and for {queries:,} distinct rows the "
            f"emulator's limit is {_MOST_CELLS // pairs:,}. " + _FIX + "."
        )
    if queries * k**2 > _MOST_SORTING:
        raise InputError(
            f"For {queries:,} distinct rows the emulator's limit is "
            f"k={math.isqrt(_MOST_SORTING // queries):,}, and k is {work.k:,}. " + _FIX_OR_FEWER
        )
