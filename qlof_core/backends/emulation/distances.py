"""The emulated machine of step 1. True distances set the parameters of its laws, and never leave it."""

import math
from functools import cache

import numpy as np

from qlof_core.arrays import Floats, Ints, Keys
from qlof_core.backends.emulation import marked
from qlof_core.backends.emulation.outcomes import draw_codes
from qlof_core.backends.emulation.ranking import rank_rows
from qlof_core.quantum.costs import majority_chance
from qlof_core.quantum.protocol import Plan
from qlof_core.quantum.shortlist import widened
from qlof_core.quantum.streams import Purpose, open_streams

# The rows outside the outer window hold at most this much marked mass. It sets the speed, not the law.
_OUTER_DOUBT = 1e-4


@cache
def stray_chances(repeats: int) -> Floats:
    """By level n, the most chance that a median lands 2^n or more steps to one side of the true phase."""
    singles = (min(1 - 8 / math.pi**2, 2 / math.pi**2 / (2.0**n - 0.5)) for n in range(marked.LEVELS))
    return np.array([majority_chance(single, repeats) for single in singles])


class EmulatedDistances:
    rounding = 0.0

    def __init__(
        self, reference: Floats, queries: Floats, scales: Floats, keys: Keys, plan: Plan, seed: int
    ) -> None:
        self.size, self.scales, self._plan = len(reference), scales, plan
        reference, queries = np.array(reference, order="C"), np.array(queries, order="C")
        self._searches = searches = np.zeros(len(queries), dtype=marked.SEARCH)
        searches["factor"] = factors = 1 / scales
        searches["steps"], searches["index_bits"] = 2.0**plan.bits, self.size.bit_length()
        stray = stray_chances(plan.repeats)
        self._state = marked.State(
            reference=reference,
            queries=queries,
            keys=rank_rows(np.array(reference.T, order="C"), queries, factors, searches),
            searches=searches,
            left_bits=np.zeros((len(queries), self.size // 8 + 1), dtype=np.uint8),
            left_keys=np.empty((len(queries), 64), dtype=np.uint32),
            streams=open_streams(keys, seed, Purpose.DISTANCE_OUTCOMES),
            stray=stray,
            outer_level=int(np.argmax(stray * self.size <= _OUTER_DOUBT)),
            repeats=plan.repeats,
        )

    def mark(self, searches: Ints, thresholds: Ints) -> None:
        moved = searches[self._searches["threshold"][searches] != thresholds]
        self._searches["threshold"][searches] = thresholds
        self._searches["located"][moved] = self._searches["bounded"][moved] = False

    def leave_out(self, searches: Ints, rows: Ints) -> None:
        while (done := marked.leave_out_rows(self._state, searches, rows)) < len(rows):
            self._state = self._state._replace(left_keys=widened(self._state.left_keys))
            searches, rows = searches[done:], rows[done:]

    def restart(self, searches: Ints, bits: Ints) -> None:
        self._searches["steps"][searches] = np.ldexp(1.0, bits)
        for field in ("left_out", "located", "bounded"):
            self._searches[field][searches] = 0
        self._state.left_bits[searches] = 0

    def trial(self, searches: Ints, rounds: Ints) -> Ints:
        return marked.run_trials(self._state, searches, rounds)

    def count(self, searches: Ints) -> Ints:
        return marked.run_counts(self._state, searches, 2.0**self._plan.counting_bits)

    def estimate(self, searches: Ints, rows: Ints) -> Ints:
        squares, steps = marked.squares_of(self._state, searches, rows), self._searches["steps"][searches]
        return draw_codes(squares, steps, self._plan.readings, self._state.streams, searches)
