"""The emulated machine of step 1. True distances set the parameters of its laws, and never leave it.

Each search has a *list* of its nearest rows, and a bound on the chance that any other row is marked. When
a draw depends on those other rows, the list is lengthened and the same draw is looked at again.
"""

from collections.abc import Callable

import numpy as np

from qlof_core.backends.emulator import mass, trials
from qlof_core.backends.emulator.outcomes import draw_codes, stray_chance
from qlof_core.backends.emulator.ranking import Words, rank_all, rank_some
from qlof_core.backends.emulator.reference import Reference
from qlof_core.base.arrays import Floats, Indices, Ints, Keys, offsets_of
from qlof_core.quantum.codes import Gauge, distance_scales, root_of_padded
from qlof_core.quantum.protocol import Plan
from qlof_core.quantum.shortlist import widened
from qlof_core.quantum.streams import Purpose, open_streams

# These constants set the speed, not the law. The rows outside the window hold at most this marked mass.
_FAR_MASS = 1e-2
# A list's first length, and how many times as long the next one is.
FIRST_LISTED, _GROWTH = 128, 3
# Ranking every row costs about as much as listing one in so many from the index.
RANKED_PER_LISTED = 48


class BufferFullError(Exception):
    """The lists of these searches do not fit in the buffer together."""


class EmulatedDistances:
    """A `DistanceMachine` with one search for each query (queries x columns). `buffer` holds their lists."""

    def __init__(
        self,
        reference: Reference,
        queries: Floats,
        twins: Indices,
        keys: Keys,
        plan: Plan,
        seed: int,
        buffer: Words,
    ) -> None:
        self.scales = distance_scales(reference.extremes, queries)
        self.root = root_of_padded(queries.shape[1])
        self._reference, self._twins, self._plan = reference, twins, plan
        searches = np.zeros(len(queries), dtype=mass.SEARCH)
        searches["factor"] = 1 / self.scales
        window = 2.0
        while (stray := stray_chance(window, plan.repeats)) * len(reference.rows) > _FAR_MASS:
            window *= 1.25
        self._state = mass.State(
            reference=reference.rows,
            queries=np.array(queries, order="C"),
            keys=buffer,
            searches=searches,
            seen=np.empty((len(queries), 64), dtype=np.int32),
            left=np.empty((len(queries), 64), dtype=np.int32),
            streams=open_streams(keys, seed, Purpose.DISTANCE_OUTCOMES),
            stride=1,
            size=len(reference.rows),
            clip=1 / self.root,
            window=window,
            stray=stray,
            repeats=plan.repeats,
        )
        self.restrict(1)

    def rounding(self, gauge: Gauge) -> Floats:
        return np.zeros(len(gauge.scales))

    def restrict(self, stride: int) -> None:
        self._sample = self._reference.sample(stride)
        self.size, self._used = len(self._sample.points), 0
        self._state = self._state._replace(stride=stride, size=self.size)
        self._state.searches["listed"] = 0
        # The paper's search starts with every row marked, so it needs them all.
        self._next_length = np.full(len(self.scales), FIRST_LISTED if self._plan.narrowing else self.size)

    def mark(self, searches: Ints, thresholds: Ints, gauge: Gauge) -> None:
        trials.set_marks(self._state, searches, thresholds, self.scales[searches] / gauge.scales, gauge.bits)

    def leave_out(self, searches: Ints, rows: Ints) -> None:
        while (done := trials.leave_out_rows(self._state, searches, rows)) < len(rows):
            self._state = self._state._replace(seen=widened(self._state.seen), left=widened(self._state.left))
            searches, rows = searches[done:], rows[done:]

    def trial(self, searches: Ints, rounds: Ints) -> Ints:
        return self._settle(trials.run_trials, searches, rounds)

    def count(self, searches: Ints) -> Ints:
        return self._settle(trials.run_counts, searches, np.full(len(searches), self._plan.counting_bits))

    def estimate(self, searches: Ints, rows: Ints, gauge: Gauge) -> Ints:
        squares, codes = np.empty(len(rows)), np.empty_like(rows)
        trials.load_pairs(self._state, searches, rows, self.scales[searches] / gauge.scales, squares)
        draw_codes(
            squares, np.ldexp(1.0, gauge.bits), self._plan.readings, self._state.streams, searches, codes
        )
        return codes

    def _settle(self, draw: Callable[..., int], searches: Ints, amounts: Ints) -> Ints:
        outcomes = np.empty_like(searches)
        if draw(self._state, searches, amounts, outcomes):
            unsettled = outcomes == trials.UNSETTLED
            self._lengthen(searches[unsettled])
            outcomes[unsettled] = self._settle(draw, searches[unsettled], amounts[unsettled])
        return outcomes

    def _lengthen(self, searches: Ints) -> None:
        """A list's length follows from its own search's draws, so no other query can change an outcome."""
        state, lengths = self._state, self._next_length[searches]
        lengths[lengths * RANKED_PER_LISTED >= self.size] = self.size
        for length in np.unique(lengths).tolist():
            lines = searches[lengths == length]
            records, queries = state.searches[lines], state.queries[lines]
            records["index_bits"] = self.size.bit_length()
            if length == self.size:
                keys = self._reserve(records, np.full(len(lines), length))
                rank_all(self._sample.columns, queries, records, keys.reshape(len(lines), length))
            else:
                near = self._sample.nearest(queries, self._twins[lines], length)
                keys = self._reserve(records, np.diff(near.offsets))
                rank_some(self._sample.points.values, queries, records, near, keys)
            state.searches[lines] = records
            self._next_length[lines] = _GROWTH * records["listed"]
        trials.adopt_lists(state, searches)

    def _reserve(self, records: np.ndarray, lengths: Ints) -> Words:
        offsets = self._used + offsets_of(lengths)
        if offsets[-1] > len(self._state.keys):
            raise BufferFullError
        records["first"], records["listed"], self._used = offsets[:-1], lengths, offsets[-1]
        return self._state.keys[offsets[0] : offsets[-1]]
