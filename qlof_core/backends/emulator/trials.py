"""Grover trials and counting over estimation, drawn from their laws without visiting every row.

A uniform number is drawn first. Bounds on the marked mass are then tightened until they settle which
outcome that number stands for, so the outcome is the one that the exact mass would have given.
"""

import math

from qlof_core.backends.emulator.mass import (
    State,
    bound,
    chance_at,
    is_left_out,
    leave_out,
    next_block,
    row_at,
    square_of,
    tighten,
)
from qlof_core.backends.emulator.outcomes import OFF_PEAK, draw_code
from qlof_core.base.arrays import Floats, Ints
from qlof_core.quantum.kernels import helper, inlined, kernel
from qlof_core.quantum.protocol import NOTHING
from qlof_core.quantum.streams import uniform

_QUICK_TRIES = 64


@inlined
def _hits(state: State, line: int, rounds: int) -> bool:
    search, draw = state.searches[line], uniform(state.streams, line)
    while True:
        low, high = (2 * rounds + 1) * search["low_angle"], (2 * rounds + 1) * search["high_angle"]
        # The slope of the squared sine is at most 1, and at most twice its argument.
        chance, doubt = math.sin((low + high) / 2) ** 2, (high - low) / 2 * min(2 * high, 1.0)
        if abs(draw - chance) > doubt or not tighten(state, line):
            return draw < chance


@inlined
def _pick(state: State, line: int) -> int:
    """A rank in proportion to its chance of being marked, by rejection."""
    rows, search = len(state.reference), state.searches[line]
    near, stray = search["stop"], state.stray
    for _ in range(_QUICK_TRIES if near < _QUICK_TRIES * search["high"] else 0):
        place = uniform(state.streams, line) * (near + (rows - near) * stray)
        draw = uniform(state.streams, line)
        if place >= near:
            place, draw = near + (place - near) / stray, draw * stray
        rank = min(int(place), rows - 1)
        if is_left_out(state, line, rank):
            continue
        if (rank < search["start"] and draw < 1 - stray) or draw < chance_at(state, line, rank):
            return rank
    return _pick_by_blocks(state, line)


@helper
def _pick_by_blocks(state: State, line: int) -> int:
    """Rejection under the blocks' upper bounds, for when few of the near rows are marked."""
    tolerance = state.searches[line]["high"]
    while True:
        tolerance /= 8
        start = width = first = length = 0
        total = ceiling = 0.0
        while start < len(state.reference):
            stop, count, _, high = next_block(state, line, start, width, tolerance)
            total += count * high
            if uniform(state.streams, line) * total < count * high:
                first, length, ceiling = start, stop - start, high
            start, width = stop, 2 * (stop - start)
        if total == 0:
            return NOTHING
        while True:
            rank = first + int(uniform(state.streams, line) * length)
            if not is_left_out(state, line, rank):
                break
        if uniform(state.streams, line) * ceiling < chance_at(state, line, rank):
            return rank


@kernel
def run_trials(state: State, lines: Ints, rounds: Ints, rows: Ints) -> None:
    """Steps 1.6 and 1.7: one Grover trial for each search, with its hit or NOTHING written into `rows`."""
    for line in lines:
        if not state.searches[line]["bounded"]:
            bound(state, line)
    for place, line in enumerate(lines):
        rows[place] = _pick(state, line) if _hits(state, line, rounds[place]) else NOTHING
    # A loop of its own lets these reads from main memory overlap.
    for place, line in enumerate(lines):
        if rows[place] != NOTHING:
            state.searches[line]["last_hit"], rows[place] = rows[place], row_at(state, line, rows[place])


@kernel
def run_counts(state: State, lines: Ints, steps: float, codes: Ints) -> None:
    """Step 1.8: one code of quantum counting for each search, into `codes`."""
    for place, line in enumerate(lines):
        bound(state, line)
        draw = uniform(state.streams, line)
        while True:
            phase = state.searches[line]["high_angle"] / math.pi * steps
            codes[place] = draw_code(draw, phase, steps, 1, OFF_PEAK)
            # Within the first step, less mass only makes code 0 more likely.
            if (phase <= 1 and codes[place] == 0) or not tighten(state, line):
                break


@kernel
def set_thresholds(state: State, lines: Ints, thresholds: Ints) -> None:
    for place, line in enumerate(lines):
        search = state.searches[line]
        if search["threshold"] != thresholds[place]:
            search["threshold"], search["located"], search["bounded"] = thresholds[place], False, False


@kernel
def load_pairs(state: State, lines: Ints, rows: Ints, squares: Floats, steps: Floats) -> None:
    for place, line in enumerate(lines):
        squares[place], steps[place] = square_of(state, line, rows[place]), state.searches[line]["steps"]


@kernel
def leave_out_rows(state: State, lines: Ints, rows: Ints) -> int:
    """Returns how many rows were left out before a line was full."""
    for place, line in enumerate(lines):
        if state.searches[line]["left_out"] == state.left.shape[1]:
            return place
        leave_out(state, line, rows[place])
    return len(lines)
