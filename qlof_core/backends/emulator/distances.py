"""The emulated machine of step 1. True distances set the parameters of its laws, and never leave it."""

import numpy as np

from qlof_core.backends.emulator import mass, trials
from qlof_core.backends.emulator.outcomes import draw_codes, stray_chance
from qlof_core.backends.emulator.ranking import Words, rank_rows
from qlof_core.base.arrays import Floats, Ints, Keys
from qlof_core.quantum.protocol import Plan
from qlof_core.quantum.shortlist import widened
from qlof_core.quantum.streams import Purpose, open_streams

# The rows outside the window hold at most this much marked mass. It sets the speed, not the law.
_FAR_MASS = 1e-2


class Reference:
    """The reference rows in both layouts. All batches of a shard share them."""

    def __init__(self, values: Floats) -> None:
        # Always read-only, as from the store: a kernel is compiled anew for each kind of array.
        self.rows = np.ascontiguousarray(values).view()
        self.rows.flags.writeable = False
        self.columns = np.array(values.T, order="C")


class EmulatedDistances:
    """A `DistanceMachine` with one search for each query (queries x columns)."""

    rounding = 0.0

    def __init__(
        self,
        reference: Reference,
        queries: Floats,
        scales: Floats,
        keys: Keys,
        plan: Plan,
        seed: int,
        buffer: Words,
    ) -> None:
        """`buffer` is working memory of queries x reference rows."""
        self.size, self.scales, self._plan = len(reference.rows), scales, plan
        queries = np.array(queries, order="C")
        searches = np.zeros(len(queries), dtype=mass.SEARCH)
        searches["factor"], searches["steps"] = 1 / scales, 2.0**plan.bits
        searches["index_bits"] = self.size.bit_length()
        rank_rows(reference.columns, queries, searches, buffer)
        window = 2.0
        while (stray := stray_chance(window, plan.repeats)) * self.size > _FAR_MASS:
            window *= 1.25
        self._state = mass.State(
            reference=reference.rows,
            queries=queries,
            keys=buffer,
            searches=searches,
            left=np.empty((len(queries), 64), dtype=np.int32),
            streams=open_streams(keys, seed, Purpose.DISTANCE_OUTCOMES),
            window=window,
            stray=stray,
            repeats=plan.repeats,
        )

    def mark(self, searches: Ints, thresholds: Ints) -> None:
        trials.set_thresholds(self._state, searches, thresholds)

    def leave_out(self, searches: Ints, rows: Ints) -> None:
        while (done := trials.leave_out_rows(self._state, searches, rows)) < len(rows):
            self._state = self._state._replace(left=widened(self._state.left))
            searches, rows = searches[done:], rows[done:]

    def refine(self, searches: Ints, bits: Ints) -> None:
        self._state.searches["steps"][searches] = np.ldexp(1.0, bits)
        for field in ("located", "bounded"):
            self._state.searches[field][searches] = False

    def trial(self, searches: Ints, rounds: Ints) -> Ints:
        rows = np.empty_like(searches)
        trials.run_trials(self._state, searches, rounds, rows)
        return rows

    def count(self, searches: Ints) -> Ints:
        codes = np.empty_like(searches)
        trials.run_counts(self._state, searches, 2.0**self._plan.counting_bits, codes)
        return codes

    def estimate(self, searches: Ints, rows: Ints) -> Ints:
        squares, steps, codes = np.empty(len(rows)), np.empty(len(rows)), np.empty_like(rows)
        trials.load_pairs(self._state, searches, rows, squares, steps)
        draw_codes(squares, steps, self._plan.readings, self._state.streams, searches, codes)
        return codes
