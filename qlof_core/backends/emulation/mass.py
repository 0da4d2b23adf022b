"""Bounds on a search's marked *mass*: the sum of the chances that each row is marked.

A row 2^n steps from the threshold is marked, or unmarked, but for a small and known chance. So ranks
alone bound the mass. To tighten the bounds, rows are evaluated in ever wider windows around the threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from qlof_core.arrays import Floats, Indices, Keys
from qlof_core.backends.emulation.outcomes import at_most, phase_of
from qlof_core.backends.emulation.ranking import Words, first_key, rank_of
from qlof_core.quantum.kernels import helper, inlined

# Rows not yet evaluated are cut off once they leave the mass in doubt by less than this many rows.
CUT_OFF = 1e-12
# A window at level n holds the rows within 2^n steps of the threshold.
LEVELS = 500
NO_LEVEL = -1

_RANKS = np.dtype([("start", np.int32), ("stop", np.int32)], align=True)
SEARCH = np.dtype(
    [
        # Bounds on the mass and on its Grover angle, and whether they and the windows are up to date.
        *((name, np.float64) for name in ("low", "high", "low_angle", "high_angle")),
        ("bounded", np.bool_),
        ("located", np.bool_),
        # `outer` holds all rows in real doubt; `inner`, at `level`, the rows evaluated so far.
        ("outer", _RANKS),
        ("inner", _RANKS),
        ("level", np.int32),
        ("inner_mass", np.float64),
        *((name, np.float64) for name in ("factor", "steps")),
        *((name, np.int64) for name in ("threshold", "least")),
        *((name, np.int32) for name in ("shift", "index_bits", "left_out", "last_hit")),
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
    # By level: the most chance that a row outside the window lands on the threshold's other side.
    stray: Floats
    outer_level: int
    repeats: int


@inlined
def square_of(state: State, line: int, row: int) -> float:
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
    left, base, length = state.left[line], 0, np.int64(state.searches[line]["left_out"])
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


@helper
def _window(search: np.void, keys: Words, level: int, guess: int) -> tuple[int, int]:
    threshold, steps, width = search["threshold"], search["steps"], math.ldexp(1.0, level)
    if threshold >= steps / 2:
        return len(keys), len(keys)
    near, far = max((threshold + 1 - width) / steps, 0.0), min((threshold + width) / steps, 0.5)
    start = rank_of(keys, first_key(search, math.sin(math.pi * near) ** 2 * (1 - 1e-14), 0), guess)
    return start, rank_of(keys, first_key(search, math.sin(math.pi * far) ** 2 * (1 + 1e-14), 1), start)


@inlined
def _split(state: State, line: int, window: np.void) -> tuple[int, int, int]:
    """How many rows that are not left out lie before, in and after a window."""
    rows, start, stop = len(state.reference), window["start"], window["stop"]
    everywhere = rows - state.searches[line]["left_out"]
    from_start = rows - start - left_from(state, line, start)
    after = rows - stop - left_from(state, line, stop)
    return everywhere - from_start, from_start - after, after


@helper
def bound(state: State, line: int) -> None:
    search, outer = state.searches[line], state.searches[line]["outer"]
    if not search["located"]:
        # The threshold has most often moved to the code of the next row left out.
        passed = left_from(state, line, outer["start"])
        guess = state.left[line, passed] if passed < search["left_out"] else outer["start"]
        outer["start"], outer["stop"] = _window(search, state.keys[line], state.outer_level, np.int64(guess))
        search["level"], search["located"] = NO_LEVEL, True
    before, inside, after = _split(state, line, outer)
    stray = state.stray[state.outer_level]
    low, high = before * (1 - stray), before + inside + after * stray
    if search["level"] != NO_LEVEL:
        before, inside, after = _split(state, line, search["inner"])
        stray, mass = state.stray[search["level"]], max(search["inner_mass"], 0.0) if inside else 0.0
        low, high = max(low, before * (1 - stray) + mass), min(high, before + mass + after * stray)
    search["low"], search["high"], search["bounded"] = min(low, high), high, True
    search["low_angle"] = phase_of(search["low"] / len(state.reference), math.pi)
    search["high_angle"] = phase_of(search["high"] / len(state.reference), math.pi)


@helper
def tighten(state: State, line: int) -> bool:
    """Evaluate the next wider window, unless the mass is known to within the cut-off."""
    search, inner = state.searches[line], state.searches[line]["inner"]
    if search["high"] - search["low"] <= CUT_OFF or search["level"] == LEVELS - 1:
        return False
    level, guess = np.int64(search["level"] + 1), np.int64(search["outer"]["start"])
    start, stop = _window(search, state.keys[line], level, guess)
    if level == 0:
        inner["start"], inner["stop"], search["inner_mass"] = start, start, 0.0
    for first, last in ((start, np.int64(inner["start"])), (np.int64(inner["stop"]), stop)):
        for rank in range(first, last):
            if not is_left_out(state, line, rank):
                search["inner_mass"] += chance_at(state, line, rank)
    inner["start"], inner["stop"], search["level"] = start, stop, level
    bound(state, line)
    return True


@inlined
def leave_out(state: State, line: int, row: int) -> None:
    search, left = state.searches[line], state.left[line]
    rank = np.int64(search["last_hit"])
    if row_at(state, line, rank) != row:
        rank = rank_of(state.keys[line], first_key(search, square_of(state, line, row), 0) | row, 0)
    evaluated = search["located"] and search["level"] != NO_LEVEL
    if evaluated and search["inner"]["start"] <= rank < search["inner"]["stop"]:
        search["inner_mass"] -= chance_at(state, line, rank)
    place = np.int64(search["left_out"])
    while place > 0 and left[place - 1] < rank:
        left[place] = left[place - 1]
        place -= 1
    left[place] = rank
    search["left_out"] += 1
    search["bounded"] = False
