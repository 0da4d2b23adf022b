"""Bounds on a search's marked *mass*: the sum of the chances that each row is marked.

A row some steps from the threshold is marked, or unmarked, but for a small and known chance. So two ranks
bound the mass. To tighten the bounds, the ranks are cut into ever smaller blocks, down to single rows.
"""

import math
from typing import NamedTuple

import numpy as np

from qlof_core.backends.emulator.outcomes import at_most, bounds_at_most, phase_of
from qlof_core.backends.emulator.ranking import Words, first_key, rank_of, squares_between
from qlof_core.base.arrays import Floats, Indices, Keys
from qlof_core.quantum.kernels import helper, inlined

# Rows are no longer told apart once the mass is in doubt by less than this many rows.
CUT_OFF = 1e-12

SEARCH = np.dtype(
    [
        # Bounds on the mass and on its Grover angle.
        *((name, np.float64) for name in ("low", "high", "low_angle", "high_angle")),
        # Whether those bounds, the window and the sum over blocks are up to date.
        *((name, np.bool_) for name in ("bounded", "located", "summed")),
        # The ranks of the window: the rows near the threshold.
        *((name, np.int64) for name in ("start", "stop")),
        # The sum over blocks: its lower bound, its doubt, and the most doubt of one block.
        *((name, np.float64) for name in ("sum", "doubt", "tolerance")),
        *((name, np.float64) for name in ("factor", "steps")),
        *((name, np.int64) for name in ("threshold", "least", "shift", "index_bits", "left_out", "last_hit")),
    ],
    align=True,
)


class State(NamedTuple):
    """All searches of a machine, one line each."""

    reference: Floats
    queries: Floats
    keys: Words
    searches: np.ndarray
    # The ranks of the rows left out, in falling order: a new one is lower than most.
    left: Indices
    streams: Keys
    # The window reaches this many steps to each side. Beyond, a row changes sides with at most `stray`.
    window: float
    stray: float
    repeats: int


@inlined
def square_of(state: State, line: int, row: int) -> float:
    """The true squared amplitude of a reference row in one search."""
    factor, total = state.searches[line]["factor"], 0.0
    for column in range(state.reference.shape[1]):
        total += ((state.reference[row, column] - state.queries[line, column]) * factor) ** 2
    return total


@inlined
def row_at(state: State, line: int, rank: int) -> int:
    return state.keys[line, rank] & ((1 << state.searches[line]["index_bits"]) - 1)


@inlined
def left_from(state: State, line: int, rank: int) -> int:
    """How many rows of this rank or a higher one are left out."""
    left, base, length = state.left[line], 0, state.searches[line]["left_out"]
    while length > 1:
        half = length >> 1
        base += half * (left[base + half - 1] >= rank)
        length -= half
    return base + (length > 0 and left[base] >= rank)


@inlined
def is_left_out(state: State, line: int, rank: int) -> bool:
    count = left_from(state, line, rank)
    return count > 0 and state.left[line, count - 1] == rank


@helper
def chance_at(state: State, line: int, rank: int) -> float:
    """The chance that a row is marked, unless it is left out."""
    search = state.searches[line]
    phase = phase_of(square_of(state, line, row_at(state, line, rank)), search["steps"])
    return at_most(search["threshold"], phase, search["steps"], state.repeats)


@inlined
def _locate(state: State, line: int) -> None:
    search, keys = state.searches[line], state.keys[line]
    threshold, steps = search["threshold"], search["steps"]
    search["located"], search["summed"] = True, False
    if threshold >= steps / 2:
        search["start"] = search["stop"] = len(keys)
        return
    near, far = max((threshold + 1 - state.window) / steps, 0.0), min((threshold + state.window) / steps, 0.5)
    first = first_key(search, math.sin(math.pi * near) ** 2 * (1 - 1e-14), 0)
    last = first_key(search, math.sin(math.pi * far) ** 2 * (1 + 1e-14), 1)
    # The threshold has most often moved to the code of the next row left out.
    passed = left_from(state, line, search["start"])
    start = rank_of(keys, first, state.left[line, passed] if passed < search["left_out"] else search["start"])
    search["start"], search["stop"] = start, rank_of(keys, last, start)


@helper
def bound(state: State, line: int) -> None:
    """Bound the mass by counting the rows before, in and beyond the window."""
    search, rows = state.searches[line], len(state.reference)
    if not search["located"]:
        _locate(state, line)
    before = search["start"] - search["left_out"] + left_from(state, line, search["start"])
    after = rows - search["stop"] - left_from(state, line, search["stop"])
    low, high = before * (1 - state.stray), rows - search["left_out"] - after + after * state.stray
    if search["summed"]:
        high = max(min(high, search["sum"] + search["doubt"]), 0.0)
        low = min(max(low, search["sum"]), high)
    search["low"], search["high"], search["bounded"] = low, high, True
    search["low_angle"], search["high_angle"] = phase_of(low / rows, math.pi), phase_of(high / rows, math.pi)


@helper
def next_block(
    state: State, line: int, start: int, width: int, tolerance: float
) -> tuple[int, int, float, float]:
    """A block of up to `width` ranks whose mass is in doubt by at most the tolerance.

    Returns its end, its rows that are not left out, and bounds on the chance of each.
    """
    search, keys = state.searches[line], state.keys[line]
    edge = (
        search["start"]
        if start < search["start"]
        else search["stop"]
        if start < search["stop"]
        else len(keys)
    )
    at_edge = start == 0 or start == search["start"] or start == search["stop"]
    stop, left = edge if at_edge else min(start + width, edge), left_from(state, line, start)
    while True:
        count = stop - start - left + left_from(state, line, stop)
        if count == 0:
            return stop, 0, 0.0, 0.0
        if stop - start == 1:
            chance = chance_at(state, line, start)
            return stop, 1, chance, chance
        near, far = squares_between(search, keys[start], keys[stop - 1])
        steps = search["steps"]
        low, high = bounds_at_most(
            search["threshold"], phase_of(near, steps), phase_of(far, steps), steps, state.repeats
        )
        if count * (high - low) <= tolerance:
            return stop, count, low, high
        stop = (start + stop) >> 1


@helper
def tighten(state: State, line: int) -> bool:
    """Sum the mass over smaller blocks, unless it is known to within the cut-off."""
    search = state.searches[line]
    doubt = min(search["high"] - search["low"], search["doubt"] if search["summed"] else math.inf)
    if doubt <= CUT_OFF:
        return False
    search["tolerance"] = min(doubt, search["tolerance"] if search["summed"] else math.inf) / 16
    search["sum"], search["doubt"], search["summed"] = 0.0, 0.0, True
    start = width = 0
    while start < len(state.reference):
        stop, count, low, high = next_block(state, line, start, width, search["tolerance"])
        search["sum"] += count * low
        search["doubt"] += count * (high - low)
        start, width = stop, 2 * (stop - start)
    bound(state, line)
    return True


@inlined
def leave_out(state: State, line: int, row: int) -> None:
    search, left = state.searches[line], state.left[line]
    rank = search["last_hit"]
    if row_at(state, line, rank) != row:
        rank = rank_of(state.keys[line], first_key(search, square_of(state, line, row), 0) | row, 0)
    if search["located"] and search["summed"]:
        search["sum"] -= chance_at(state, line, rank)
    place = search["left_out"]
    while place > 0 and left[place - 1] < rank:
        left[place] = left[place - 1]
        place -= 1
    left[place] = rank
    search["left_out"] += 1
    search["bounded"] = False
