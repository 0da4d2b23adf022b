"""Grover trials and counting over estimation, drawn from their laws without visiting every row.

A uniform number is drawn first. Bounds on the marked mass are then tightened until they settle which
outcome that number stands for, so the outcome is the one that the exact mass would have given.
"""

import math

import numpy as np

from qlof_core.backends.emulator.mass import (
    CUT_OFF,
    State,
    bound,
    chance_of,
    find_rank,
    is_left_out,
    leave_out,
    next_block,
    row_at,
    square_of,
    tighten,
)
from qlof_core.backends.emulator.outcomes import OFF_PEAK, bounds_at_most, draw_code
from qlof_core.base.arrays import Floats, Ints
from qlof_core.base.compiling import helper, inlined, kernel
from qlof_core.quantum.protocol import NOTHING
from qlof_core.quantum.streams import uniform

# The outcome of a draw that depends on the unlisted rows. The draw is taken back.
UNSETTLED = -2
_QUICK_TRIES = 64


@inlined
def _trial(state: State, line: int, rounds: int) -> int:
    search, counter = state.searches[line], state.streams[line]
    draw = uniform(state.streams, line)
    while True:
        low, high = (2 * rounds + 1) * search["low_angle"], (2 * rounds + 1) * search["high_angle"]
        # The slope of the squared sine is at most 1, and at most twice its argument.
        chance, doubt = math.sin((low + high) / 2) ** 2, (high - low) / 2 * min(2 * high, 1.0)
        if abs(draw - chance) > doubt or not tighten(state, line):
            break
    # Picking a hit would reject most tries if the unlisted rows could outweigh the listed ones.
    settled = abs(draw - chance) > doubt and (draw >= chance or search["unlisted"] <= search["high"])
    if settled or search["unlisted"] <= CUT_OFF:
        return _pick(state, line) if draw < chance else NOTHING
    state.streams[line] = counter
    return UNSETTLED


@inlined
def _pick(state: State, line: int) -> int:
    """A row in proportion to its chance of being marked, by rejection."""
    search = state.searches[line]
    rows, near, stray = search["listed"], search["stop"], state.stray
    listed = near + (rows - near) * stray
    for _ in range(_QUICK_TRIES if near < _QUICK_TRIES * search["high"] else 0):
        place = uniform(state.streams, line) * (listed + search["unlisted"])
        if place >= listed and search["unlisted"] > 0:
            row = _try_unlisted(state, line)
            if row != NOTHING:
                return row
            continue
        draw = uniform(state.streams, line)
        if place >= near:
            place, draw = near + (place - near) / stray, draw * stray
        rank = min(int(place), rows - 1)
        if is_left_out(state, line, rank):
            continue
        row = row_at(state, line, rank)
        if (rank < search["start"] and draw < 1 - stray) or draw < chance_of(state, line, row):
            search["last_hit"] = rank
            return row
    return _pick_by_blocks(state, line)


@helper
def _try_unlisted(state: State, line: int) -> int:
    """One try of the rejection among the unlisted rows: an accepted row, or NOTHING."""
    search, row = state.searches[line], int(uniform(state.streams, line) * state.size) * state.stride
    for place in range(search["seen"]):
        if state.seen[line, place] == row:
            return NOTHING
    accepted = uniform(state.streams, line) * search["unlisted"] < state.size * chance_of(state, line, row)
    return row if accepted and find_rank(state, line, row) < 0 else NOTHING


@helper
def _pick_by_blocks(state: State, line: int) -> int:
    """Rejection under the blocks' upper bounds, for when few of the near rows are marked."""
    search = state.searches[line]
    tolerance = search["high"]
    while True:
        tolerance /= 8
        start = width = first = length = 0
        total, ceiling = search["unlisted"], 0.0
        while start < search["listed"]:
            stop, count, _, high = next_block(state, line, start, width, tolerance)
            total += count * high
            if uniform(state.streams, line) * total < count * high:
                first, length, ceiling = start, stop - start, high
            start, width = stop, 2 * (stop - start)
        if total <= search["unlisted"] <= CUT_OFF:
            return NOTHING
        row = _try_block(state, line, first, length, ceiling) if length else _try_unlisted(state, line)
        if row != NOTHING:
            return row


@inlined
def _try_block(state: State, line: int, first: int, length: int, ceiling: float) -> int:
    """The same among the ranks of a block, whose rows are marked with a chance of at most `ceiling`."""
    while True:
        rank = first + int(uniform(state.streams, line) * length)
        if not is_left_out(state, line, rank):
            break
    row = row_at(state, line, rank)
    return row if uniform(state.streams, line) * ceiling < chance_of(state, line, row) else NOTHING


@kernel
def run_trials(state: State, lines: Ints, rounds: Ints, rows: Ints) -> int:
    """Steps 1.6 and 1.7: one Grover trial for each search, into `rows`. Returns how many are UNSETTLED."""
    unsettled = 0
    for line in lines:
        if state.searches[line]["listed"] and not state.searches[line]["bounded"]:
            bound(state, line)
    for place, line in enumerate(lines):
        rows[place] = _trial(state, line, rounds[place]) if state.searches[line]["listed"] else UNSETTLED
        unsettled += rows[place] == UNSETTLED
    return unsettled


@inlined
def _count(state: State, line: int, steps: float) -> int:
    search, counter = state.searches[line], state.streams[line]
    bound(state, line)
    draw = uniform(state.streams, line)
    while True:
        least, phase = search["low_angle"] / math.pi * steps, search["high_angle"] / math.pi * steps
        code = draw_code(draw, phase, steps, 1, OFF_PEAK)
        # Within the first step, less mass only makes code 0 more likely.
        if phase <= 1 and code == 0:
            return code
        # A fixed precision tightens to the end, since its seeded outcomes are stored and must not change.
        if search["unlisted"] > 0 or search["zoom"] > 1:
            below = bounds_at_most(code - 1, least, phase, steps, 1)[1] if code else 0.0
            if below <= draw < bounds_at_most(code, least, phase, steps, 1)[0]:
                return code
        if not tighten(state, line):
            if search["unlisted"] <= CUT_OFF:
                return code
            state.streams[line] = counter
            return UNSETTLED


@kernel
def run_counts(state: State, lines: Ints, bits: Ints, codes: Ints) -> int:
    """Step 1.8: one code of quantum counting for each search. Returns how many are UNSETTLED."""
    unsettled = 0
    for place, line in enumerate(lines):
        codes[place] = (
            _count(state, line, 2.0 ** bits[place]) if state.searches[line]["listed"] else UNSETTLED
        )
        unsettled += codes[place] == UNSETTLED
    return unsettled


@kernel
def set_marks(state: State, lines: Ints, thresholds: Ints, zooms: Floats, bits: Ints) -> None:
    """Give each search its threshold and its gauge."""
    for place, line in enumerate(lines):
        search, mark = state.searches[line], (thresholds[place], zooms[place], 2.0 ** bits[place])
        if (search["threshold"], search["zoom"], search["steps"]) != mark:
            search["threshold"], search["zoom"], search["steps"] = mark
            search["located"] = search["bounded"] = False


@kernel
def load_pairs(state: State, lines: Ints, rows: Ints, zooms: Floats, squares: Floats) -> None:
    """The true squared amplitudes of pairs of a search and a row, into `squares`."""
    for place, line in enumerate(lines):
        squares[place] = square_of(state, line, rows[place], zooms[place])


@kernel
def leave_out_rows(state: State, lines: Ints, rows: Ints) -> int:
    """Returns how many rows were left out before a line was full."""
    for place, line in enumerate(lines):
        search = state.searches[line]
        if search["seen"] == state.seen.shape[1]:
            return place
        state.seen[line, search["seen"]] = rows[place]
        search["seen"] += 1
        leave_out(state, line, rows[place])
    return len(lines)


@kernel
def adopt_lists(state: State, lines: Ints) -> None:
    """Forget what was known of the searches' old lists, and find the rows left out in their new ones."""
    for line in lines:
        search = state.searches[line]
        search["left_out"] = search["last_hit"] = search["start"] = 0
        search["located"] = search["bounded"] = False
        for place in range(search["seen"]):
            leave_out(state, line, np.int64(state.seen[line, place]).item())
