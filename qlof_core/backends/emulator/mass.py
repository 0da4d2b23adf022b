"""Bounds on a search's marked *mass*: the sum of the chances that each row is marked.

A row some steps from the threshold is marked, or unmarked, but for a small and known chance. So two ranks
bound the mass. To tighten the bounds, the ranks are cut into ever smaller blocks, down to single rows.
Ranks count the listed rows. All others together have one bound, from the least distance that they can have.
"""

import math
from typing import NamedTuple

import numpy as np

from qlof_core.backends.emulator.outcomes import at_most, bounds_at_most, most_at_most, phase_of
from qlof_core.backends.emulator.ranking import Words, first_key, rank_of, square_between, squares_between
from qlof_core.base.arrays import Floats, Indices, Keys
from qlof_core.base.compiling import helper, inlined

# Rows are no longer told apart once the mass is in doubt by less than this many rows.
CUT_OFF = 1e-12

SEARCH = np.dtype(
    [
        # Bounds on the listed rows' mass and on the other rows', and on the Grover angle of both together.
        *((name, np.float64) for name in ("low", "high", "unlisted", "low_angle", "high_angle")),
        # Whether those bounds, the window and the sum over blocks are up to date.
        *((name, np.bool_) for name in ("bounded", "located", "summed")),
        # The ranks of the window: the rows near the threshold.
        *((name, np.int64) for name in ("start", "stop")),
        # The sum over blocks: its lower bound, its doubt, and the most doubt of one block.
        *((name, np.float64) for name in ("sum", "doubt", "tolerance")),
        # The mark. `factor` turns a distance into an amplitude at the widest C, and `zoom` narrows C.
        *((name, np.float64) for name in ("factor", "zoom", "steps")),
        ("threshold", np.int64),
        # The list: its place among the keys, its length, and how a key is made.
        *((name, np.int64) for name in ("first", "listed", "least", "shift", "index_bits")),
        # The least squared amplitude of an unlisted row, at the widest C.
        ("beyond", np.float64),
        # The lengths of its lines in `seen` and `left`, and the rank of its last hit.
        *((name, np.int64) for name in ("seen", "left_out", "last_hit")),
    ],
    align=True,
)


class State(NamedTuple):
    """All searches of a machine, one line each."""

    reference: Floats
    queries: Floats
    keys: Words
    searches: np.ndarray
    # The rows left out, and the ranks of the listed ones in falling order: a new one is lower than most.
    seen: Indices
    left: Indices
    streams: Keys
    # The searches span every `stride`-th row, of which there are `size`.
    stride: int
    size: int
    # The amplitude of a difference of C in one column.
    clip: float
    # The window reaches this many steps to each side. Beyond, a row changes sides with at most `stray`.
    window: float
    stray: float
    repeats: int


@inlined
def square_of(state: State, line: int, row: int, zoom: float) -> float:
    """A row's true squared amplitude, with C narrowed `zoom` times and each difference clipped at it."""
    factor, clip, total = state.searches[line]["factor"], state.clip if zoom > 1 else 1.0, 0.0
    for column in range(state.reference.shape[1]):
        total += (
            min(abs(state.reference[row, column] - state.queries[line, column]) * factor * zoom, clip) ** 2
        )
    return total


@inlined
def _least_square(state: State, line: int, square: float) -> float:
    """The least that a squared amplitude at the widest C can be under the search's own C."""
    zoom = state.searches[line]["zoom"]
    return min(square * zoom**2, state.clip**2) * (1 - 1e-14) if zoom > 1 else square


@inlined
def row_at(state: State, line: int, rank: int) -> int:
    """The reference row of a rank."""
    search = state.searches[line]
    return (state.keys[search["first"] + rank] & ((1 << search["index_bits"]) - 1)) * state.stride


@helper
def find_rank(state: State, line: int, row: int) -> int:
    """A reference row's rank, or -1 if it is not listed."""
    search = state.searches[line]
    keys = state.keys[search["first"] : search["first"] + search["listed"]]
    if row % state.stride or len(keys) == 0:
        return -1
    if row_at(state, line, search["last_hit"]) == row:
        return search["last_hit"]
    square = square_between(state.reference[row], state.queries[line], search["factor"])
    key = first_key(search, square, 0) | row // state.stride
    rank = rank_of(keys, key, 0)
    return rank if rank < len(keys) and keys[rank] == key else -1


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
def chance_of(state: State, line: int, row: int) -> float:
    """The chance that a row is marked, unless it is left out."""
    search = state.searches[line]
    phase = phase_of(square_of(state, line, row, search["zoom"]), search["steps"])
    return at_most(search["threshold"], phase, search["steps"], state.repeats)


@inlined
def _locate(state: State, line: int) -> None:
    search = state.searches[line]
    keys = state.keys[search["first"] : search["first"] + search["listed"]]
    threshold, steps = search["threshold"], search["steps"]
    search["located"], search["summed"], search["unlisted"] = True, False, 0.0
    if search["beyond"] < math.inf:
        nearest = phase_of(_least_square(state, line, search["beyond"]), steps)
        search["unlisted"] = state.size * most_at_most(threshold, nearest, steps, state.repeats)
    if threshold >= steps / 2:
        search["start"] = search["stop"] = len(keys)
        return
    near, far = max((threshold + 1 - state.window) / steps, 0.0), min((threshold + state.window) / steps, 0.5)
    near, far = math.sin(math.pi * near) ** 2 * (1 - 1e-14), math.sin(math.pi * far) ** 2 * (1 + 1e-14)
    first, last = (
        first_key(search, near / search["zoom"] ** 2, 0),
        first_key(search, far / search["zoom"] ** 2, 1),
    )
    if search["zoom"] > 1 and far >= state.clip**2:
        # Clipping can bring any row into a window that reaches C.
        last = 2**32
    # The threshold has most often moved to the code of the next row left out.
    passed = left_from(state, line, search["start"])
    start = rank_of(keys, first, state.left[line, passed] if passed < search["left_out"] else search["start"])
    search["start"], search["stop"] = start, rank_of(keys, last, start)


@helper
def bound(state: State, line: int) -> None:
    """Bound the mass by counting the rows before, in and beyond the window."""
    search, rows = state.searches[line], state.searches[line]["listed"]
    if not search["located"]:
        _locate(state, line)
    before = search["start"] - search["left_out"] + left_from(state, line, search["start"])
    after = rows - search["stop"] - left_from(state, line, search["stop"])
    low, high = before * (1 - state.stray), rows - search["left_out"] - after + after * state.stray
    if search["summed"]:
        high = max(min(high, search["sum"] + search["doubt"]), 0.0)
        low = min(max(low, search["sum"]), high)
    search["low"], search["high"], search["bounded"] = low, high, True
    search["low_angle"] = phase_of(low / state.size, math.pi)
    search["high_angle"] = phase_of((high + search["unlisted"]) / state.size, math.pi)


@helper
def next_block(
    state: State, line: int, start: int, width: int, tolerance: float
) -> tuple[int, int, float, float]:
    """A block of up to `width` ranks whose mass is in doubt by at most the tolerance.

    Returns its end, its rows that are not left out, and bounds on the chance of each.
    """
    search = state.searches[line]
    keys = state.keys[search["first"] : search["first"] + search["listed"]]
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
            chance = chance_of(state, line, row_at(state, line, start))
            return stop, 1, chance, chance
        near, far = squares_between(search, keys[start], keys[stop - 1])
        near, far, steps = _least_square(state, line, near), far * search["zoom"] ** 2, search["steps"]
        low, high = bounds_at_most(
            search["threshold"], phase_of(near, steps), phase_of(far, steps), steps, state.repeats
        )
        if count * (high - low) <= tolerance:
            return stop, count, low, high
        stop = (start + stop) >> 1


@helper
def tighten(state: State, line: int) -> bool:
    """Sum the mass over smaller blocks, unless it is known to within the cut-off or the unlisted mass."""
    search = state.searches[line]
    doubt = min(search["high"] - search["low"], search["doubt"] if search["summed"] else math.inf)
    if doubt <= max(CUT_OFF, search["unlisted"]):
        return False
    search["tolerance"] = min(doubt, search["tolerance"] if search["summed"] else math.inf) / 16
    search["sum"], search["doubt"], search["summed"] = 0.0, 0.0, True
    start = width = 0
    while start < search["listed"]:
        stop, count, low, high = next_block(state, line, start, width, search["tolerance"])
        search["sum"] += count * low
        search["doubt"] += count * (high - low)
        start, width = stop, 2 * (stop - start)
    bound(state, line)
    return True


@helper
def leave_out(state: State, line: int, row: int) -> None:
    """Take a row out of the listed mass. The bound on the unlisted mass holds without it as well."""
    search, left, rank = state.searches[line], state.left[line], find_rank(state, line, row)
    if rank < 0:
        return
    if search["located"] and search["summed"]:
        search["sum"] -= chance_of(state, line, row)
    place = search["left_out"]
    while place > 0 and left[place - 1] < rank:
        left[place] = left[place - 1]
        place -= 1
    left[place] = rank
    search["left_out"] += 1
    search["bounded"] = False
