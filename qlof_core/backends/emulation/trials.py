"""Grover trials and counting over estimation, drawn from their laws without visiting every row.

A uniform number is drawn first. Bounds on the marked mass are then tightened until they settle which
outcome that number stands for, so the outcome is the one that the exact mass would have given.
"""

import math

from qlof_core.arrays import Floats, Ints
from qlof_core.backends.emulation.mass import (
    State,
    bound,
    chance_at,
    is_left_out,
    leave_out,
    row_at,
    square_of,
    tighten,
)
from qlof_core.backends.emulation.outcomes import OFF_PEAK, draw_code
from qlof_core.quantum.kernels import helper, inlined, kernel
from qlof_core.quantum.protocol import NOTHING
from qlof_core.quantum.streams import uniform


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
    rows, outer = len(state.reference), state.searches[line]["outer"]
    near, stray = outer["stop"], state.stray[state.outer_level]
    for _ in range(16 * (near + 1)):
        place = uniform(state.streams, line) * (near + (rows - near) * stray)
        draw = uniform(state.streams, line)
        if place >= near:
            place, draw = near + (place - near) / stray, draw * stray
        rank = min(int(place), rows - 1)
        if is_left_out(state, line, rank):
            continue
        if (rank < outer["start"] and draw < 1 - stray) or draw < chance_at(state, line, rank):
            return rank
    return _pick_in_one_pass(state, line)


@helper
def _pick_in_one_pass(state: State, line: int) -> int:
    picked, total = NOTHING, 0.0
    for rank in range(len(state.reference)):
        chance = 0.0 if is_left_out(state, line, rank) else chance_at(state, line, rank)
        total += chance
        if uniform(state.streams, line) * total < chance:
            picked = rank
    return picked


@kernel
def run_trials(state: State, lines: Ints, rounds: Ints, rows: Ints) -> None:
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
