"""The sizes beyond which the emulator refuses to start."""

import math

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.base.machine import require_memory
from qlof_core.model.backend import Workload
from qlof_core.quantum.costs import default_repeats
from qlof_core.quantum.protocol import Plan

# A key is 32 bits, and its bucket needs ten of them beside the row's number.
MOST_ROWS = 4_000_000
# When searches need every row ranked, each pair of rows is compared in every column.
_MOST_PAIRS = 200_000**2
_MOST_CELLS = 10**13
# The index compares all pairs too when the columns are many, but some ten times as fast.
_FEW_COLUMNS, _MOST_INDEXED_CELLS = 16, 10**14
# Without a median, far rows hold real probability, so that every threshold has to visit them.
_MOST_PAIRS_WITHOUT_MEDIAN = 20_000**2
# Each of a query's hits, of which there are some times k, is sorted into a list of some times k entries.
_MOST_SORTING = 100_000 * 500**2
# An entry's bounds and the interval arithmetic's arrays.
_BYTES_PER_ENTRY = 200

_FIX = advice("Give {backend=exact}")
_FIX_OR_FEWER = _FIX + advice(", or a smaller {k}.")


def check_reach(work: Workload, plan: Plan) -> None:
    """Raise InputError if the work would not fit in memory, or would take hours."""
    queries, k = work.new_rows or work.rows, min(work.k, work.rows)
    require_memory(
        queries * k * _BYTES_PER_ENTRY,
        f"Emulating k={work.k:,} neighbors for each of {queries:,} rows",
        _FIX_OR_FEWER,
    )
    if "neighborhood" not in work.stages:
        return
    if work.rows > MOST_ROWS:
        raise InputError(
            f"The table has {work.rows:,} distinct rows, and the emulator's limit is {MOST_ROWS:,}. "
            + _FIX
            + advice(", or {stage_backend=neighborhood=exact}.")
        )
    pairs = queries * work.rows
    if plan.repeats == 1 and pairs > _MOST_PAIRS_WITHOUT_MEDIAN:
        raise InputError(
            f"There are {pairs:,} pairs of distinct rows, and without a median the emulator's limit is "
            f"{_MOST_PAIRS_WITHOUT_MEDIAN:,}. " + advice("Give {repeats=3} or more.")
        )
    ranks_all = plan.narrowing is None or plan.repeats < default_repeats(work.rows)
    if ranks_all and pairs > _MOST_PAIRS:
        raise InputError(
            f"There are {pairs:,} pairs of distinct rows, and the emulator's limit is {_MOST_PAIRS:,} "
            + advice("with a fixed {precision} or few {repeats}. Leave those out, or give {backend=exact}.")
        )
    most_cells = _MOST_CELLS if ranks_all else _MOST_INDEXED_CELLS
    if pairs * work.columns > most_cells and work.columns > _FEW_COLUMNS:
        raise InputError(
            f"The table has {work.columns:,} columns, and for {queries:,} distinct rows the "
            f"emulator's limit is {max(most_cells // pairs, _FEW_COLUMNS):,}. " + _FIX + "."
        )
    if queries * k**2 > _MOST_SORTING:
        raise InputError(
            f"For {queries:,} distinct rows the emulator's limit is "
            f"k={math.isqrt(_MOST_SORTING // queries):,}, and k is {work.k:,}. " + _FIX_OR_FEWER
        )
