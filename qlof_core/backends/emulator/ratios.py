"""The emulated machine of step 3."""

import math

import numpy as np

from qlof_core.backends.emulator.outcomes import chances_at_most, draw_codes
from qlof_core.base.arrays import Ints, Keys, row_of_entry, row_sums
from qlof_core.quantum.factors import RatioTable
from qlof_core.quantum.protocol import NOTHING, Plan
from qlof_core.quantum.streams import Purpose, open_streams


class EmulatedRatios:
    """A `RatioMachine` over a table of density ratios. `keys` seed each row's readings."""

    def __init__(self, table: RatioTable, keys: Keys, plan: Plan, seed: int) -> None:
        self.size, self.bounds, self._plan = len(keys), table.bounds, plan
        shares = table.ratios / table.bounds[row_of_entry(table.offsets)] * table.multiplicity
        self._probabilities = row_sums(shares, table.offsets) / row_sums(table.multiplicity, table.offsets)
        self._streams = open_streams(keys, seed, Purpose.RATIO_OUTCOMES)
        self._random = np.random.default_rng([seed, Purpose.ANOMALY_OUTCOMES])
        # Each row's marked probability lies in a square, so that a draw reads the sums and one line.
        self._side = math.isqrt(self.size) + 1
        self._marked = np.zeros((self._side, self._side))
        self._line_sums = np.zeros(self._side)
        self._left_out = np.zeros(self.size, dtype=bool)

    def estimate(self, rows: Ints, bits: Ints) -> Ints:
        steps, codes = np.ldexp(1.0, bits), np.empty_like(rows)
        draw_codes(self._probabilities[rows], steps, self._plan.readings, self._streams, rows, codes)
        return codes

    def mark(self, thresholds: Ints, bits: int) -> None:
        below = np.empty(self.size)
        chances_at_most(thresholds - 1, self._probabilities, 2.0**bits, self._plan.repeats, below)
        self._marked.flat[: self.size] = np.where(self._left_out, 0, 1 - below)
        self._line_sums = self._marked.sum(axis=1)

    def leave_out(self, searches: Ints, rows: Ints) -> None:
        self._left_out[rows] = True
        self._marked.flat[rows] = 0
        lines = np.unique(rows // self._side)
        self._line_sums[lines] = self._marked[lines].sum(axis=1)

    def trial(self, searches: Ints, rounds: Ints) -> Ints:
        angle = math.asin(math.sqrt(min(self._line_sums.sum() / self.size, 1)))
        if self._random.random() >= math.sin((2 * rounds[0] + 1) * angle) ** 2:
            return np.array([NOTHING])
        line = self._pick(self._line_sums)
        return np.array([line * self._side + self._pick(self._marked[line])])

    def _pick(self, weights: np.ndarray) -> int:
        running = np.cumsum(weights)
        return int(np.searchsorted(running, (1 - self._random.random()) * running[-1]))
