"""Grover trials and counting over estimation, drawn from their laws without visiting every row.

Both depend on the marked *mass*: the sum, over the rows not left out, of the chance that the row's median
is at most the threshold. A row w steps from the threshold is marked or unmarked but for a small, known
chance. So ranks alone bound the mass, which settles most draws. When a draw falls between the bounds,
rows are evaluated outwards from the threshold until it no longer does.
"""

import math
from typing import NamedTuple

import numpy as np

from qlof_core.arrays import Floats, Ints, Keys
from qlof_core.backends.emulation.outcomes import at_most, draw_code, kernel, phase_of
from qlof_core.backends.emulation.ranking import Words, first_key, rank_of
from qlof_core.quantum.protocol import NOTHING
from qlof_core.quantum.streams import uniform

# Rows not yet evaluated are cut off once they leave the mass in doubt by less than this many rows.
CUT_OFF = 1e-12
# A window at level n holds the rows within 2^n steps of the threshold.
LEVELS = 500

# A window's keys are in [first, last), and its ranks in [start, stop).
_WINDOW = np.dtype([(name, np.int64) for name in ("first", "last", "start", "stop")], align=True)
SEARCH = np.dtype(
    [
        *((name, np.int64) for name in ("least", "shift", "index_bits", "threshold", "left_out")),
        *((name, np.float64) for name in ("factor", "steps")),
        # `outer` holds all rows in real doubt; `inner`, at `level`, the rows evaluated so far.
        ("outer", _WINDOW),
        ("inner", _WINDOW),
        ("level", np.int64),
        ("inner_mass", np.float64),
        # Bounds on the mass, and whether they and the windows are up to date.
        ("low", np.float64),
        ("high", np.float64),
        ("bounded", np.bool_),
        ("located", np.bool_),
    ],
    align=True,
)


class State(NamedTuple):
    reference: Floats
    queries: Floats
    keys: Words
    searches: np.ndarray
    # The rows left out of each search, as one bit per row and as a list of keys.
    left_bits: np.ndarray
    left_keys: Words
    streams: Keys
    # By level: the most chance that a row outside the window lands on the threshold's other side.
    stray: Floats
    outer_level: int
    repeats: int


@kernel
def _square(state: State, line: int, row: int) -> float:
    factor, total = state.searches[line]["factor"], 0.0
    for column in range(state.reference.shape[1]):
        total += ((state.reference[row, column] - state.queries[line, column]) * factor) ** 2
    return total


@kernel
def _chance(state: State, line: int, row: int) -> float:
    """The chance that a row is marked."""
    if state.left_bits[line, row >> 3] >> (row & 7) & 1:
        return 0.0
    search = state.searches[line]
    phase = phase_of(_square(state, line, row), search["steps"])
    return at_most(search["threshold"], phase, search["steps"], state.repeats)


@kernel
def _row_at(state: State, line: int, rank: int) -> int:
    return state.keys[line, rank] & ((1 << state.searches[line]["index_bits"]) - 1)


@kernel
def _window_keys(search: np.void, level: int) -> tuple[int, int]:
    threshold, steps, width = search["threshold"], search["steps"], 2.0**level
    if threshold >= steps / 2:
        return 2**32, 2**32
    near, far = (threshold + 1 - width) / steps, (threshold + width) / steps
    first = first_key(search, math.sin(math.pi * max(near, 0.0)) ** 2 * (1 - 1e-14), 0)
    return first, first_key(search, math.sin(math.pi * min(far, 0.5)) ** 2 * (1 + 1e-14), 1)


@kernel
def _place(state: State, line: int, window: np.void, level: int, guess: int) -> None:
    window["first"], window["last"] = _window_keys(state.searches[line], level)
    window["start"] = rank_of(state.keys, line, window["first"], guess)
    window["stop"] = rank_of(state.keys, line, window["last"], window["start"])


@kernel
def _split(state: State, line: int, window: np.void) -> tuple[int, int, int]:
    """How many rows that are not left out lie before, in and after a window."""
    left, first, last = state.searches[line]["left_out"], window["first"], window["last"]
    left_keys, left_before, left_after = state.left_keys[line], 0, 0
    for place in range(left):
        left_before += left_keys[place] < first
        left_after += left_keys[place] >= last
    before, after = window["start"] - left_before, len(state.reference) - window["stop"] - left_after
    return before, len(state.reference) - left - before - after, after


@kernel
def _bound(state: State, line: int) -> None:
    search = state.searches[line]
    if not search["located"]:
        _place(state, line, search["outer"], state.outer_level, search["outer"]["start"])
        search["level"], search["located"] = -1, True
    before, inside, after = _split(state, line, search["outer"])
    stray = state.stray[state.outer_level]
    low, high = before * (1 - stray), before + inside + after * stray
    if search["level"] >= 0:
        before, inside, after = _split(state, line, search["inner"])
        stray, mass = state.stray[search["level"]], max(search["inner_mass"], 0.0) if inside else 0.0
        low, high = max(low, before * (1 - stray) + mass), min(high, before + mass + after * stray)
    search["low"], search["high"], search["bounded"] = min(low, high), high, True


@kernel
def _tighten(state: State, line: int) -> bool:
    """Evaluate the next wider window, unless the mass is known to within the cut-off."""
    search = state.searches[line]
    if search["high"] - search["low"] <= CUT_OFF or search["level"] == LEVELS - 1:
        return False
    inner = search["inner"]
    done_start, done_stop = inner["start"], inner["stop"]
    search["level"] += 1
    _place(state, line, inner, search["level"], search["outer"]["start"])
    if search["level"] == 0:
        done_start, done_stop, search["inner_mass"] = inner["start"], inner["start"], 0.0
    for start, stop in ((inner["start"], done_start), (done_stop, inner["stop"])):
        for rank in range(start, stop):
            search["inner_mass"] += _chance(state, line, _row_at(state, line, rank))
    _bound(state, line)
    return True


@kernel
def _hits(state: State, line: int, rounds: int) -> bool:
    search, draw = state.searches[line], uniform(state.streams, line)
    while True:
        # In half turns. Between multiples of a half, the chance of a hit is monotone.
        low = phase_of(search["low"] / len(state.reference), 2.0 * rounds + 1)
        high = phase_of(search["high"] / len(state.reference), 2.0 * rounds + 1)
        hit = draw < math.sin(math.pi * high) ** 2
        if int(2 * low) == int(2 * high) and hit == (draw < math.sin(math.pi * low) ** 2):
            return hit
        if not _tighten(state, line):
            return hit


@kernel
def _pick(state: State, line: int) -> int:
    """A row in proportion to its chance of being marked, by rejection."""
    search, rows = state.searches[line], len(state.reference)
    near, stray, most_stray = search["outer"]["stop"], state.stray[state.outer_level], state.stray[0]
    first, last = _window_keys(search, 0)
    for _ in range(256 * (near + 1)):
        place = uniform(state.streams, line) * (near + (rows - near) * stray)
        draw = uniform(state.streams, line)
        if place >= near:
            place, draw = near + (place - near) / stray, draw * stray
        rank = min(int(place), rows - 1)
        key, row = state.keys[line, rank], _row_at(state, line, rank)
        if state.left_bits[line, row >> 3] >> (row & 7) & 1 or (key >= last and draw >= most_stray):
            continue
        if (key < first and draw < 1 - most_stray) or draw < _chance(state, line, row):
            return row
    # So little is marked that one pass over all rows is quicker.
    picked, total = NOTHING, 0.0
    for row in range(rows):
        chance = _chance(state, line, row)
        total += chance
        if uniform(state.streams, line) * total < chance:
            picked = row
    return picked


@kernel
def run_trials(state: State, lines: Ints, rounds: Ints) -> Ints:
    rows = np.empty_like(lines)
    for place, line in enumerate(lines):
        if not state.searches[line]["bounded"]:
            _bound(state, line)
        rows[place] = _pick(state, line) if _hits(state, line, rounds[place]) else NOTHING
    return rows


@kernel
def run_counts(state: State, lines: Ints, steps: float) -> Ints:
    codes = np.empty_like(lines)
    for place, line in enumerate(lines):
        _bound(state, line)
        draw = uniform(state.streams, line)
        while True:
            phase = phase_of(state.searches[line]["high"] / len(state.reference), steps)
            codes[place] = draw_code(draw, phase, steps, 1)
            # Within the first step, less mass only makes code 0 more likely.
            if (phase <= 1 and codes[place] == 0) or not _tighten(state, line):
                break
    return codes


@kernel
def squares_of(state: State, lines: Ints, rows: Ints) -> Floats:
    squares = np.empty(len(lines))
    for place, line in enumerate(lines):
        squares[place] = _square(state, line, rows[place])
    return squares


@kernel
def leave_out_rows(state: State, lines: Ints, rows: Ints) -> int:
    """Returns how many rows were left out before a list of keys was full."""
    for place, line in enumerate(lines):
        search, row = state.searches[line], rows[place]
        if search["left_out"] == state.left_keys.shape[1]:
            return place
        key = first_key(search, _square(state, line, row), 0) | row
        evaluated = search["located"] and search["level"] >= 0
        if evaluated and search["inner"]["first"] <= key < search["inner"]["last"]:
            search["inner_mass"] -= _chance(state, line, row)
        state.left_bits[line, row >> 3] |= 1 << (row & 7)
        state.left_keys[line, search["left_out"]] = key
        search["left_out"] += 1
        search["bounded"] = False
    return len(lines)
