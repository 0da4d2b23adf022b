"""A slow machine that sums the laws term by term and keeps its own accounts, and a test of fit."""

import numpy as np
from scipy.stats import chi2

from qlof_core.quantum import laws
from qlof_core.quantum.protocol import NOTHING


class PlainDistances:
    """Step 1 for the given amplitudes (searches x rows), at a fixed precision."""

    rounding = 0.0

    def __init__(self, amplitudes, scales, plan, seed=0):
        self.size, self.scales, self.plan = amplitudes.shape[1], scales, plan
        angles = np.arcsin(amplitudes)
        self.marking = np.cumsum(laws.code_law(angles, plan.bits, plan.repeats), axis=-1)
        self.reading = laws.code_law(angles, plan.bits, plan.readings)
        self.thresholds = np.zeros(len(amplitudes), dtype=int)
        self.left_out = np.zeros(amplitudes.shape, dtype=bool)
        self.random = np.random.default_rng(seed)
        self.estimations = self.trials = 0

    def mark(self, searches, thresholds):
        assert (thresholds >= 0).all()
        self.thresholds[searches] = thresholds

    def leave_out(self, searches, rows):
        assert not self.left_out[searches, rows].any()
        self.left_out[searches, rows] = True

    def chances(self, searches):
        return self.marking[searches, :, self.thresholds[searches]] * ~self.left_out[searches]

    def trial(self, searches, rounds):
        self.trials += len(searches)
        self.estimations += int((2 * rounds + 1).sum()) * self.plan.repeats
        chances = self.chances(searches)
        angles = np.arcsin(np.sqrt(np.minimum(chances.mean(axis=1), 1)))
        hit = self.random.random(len(searches)) < np.sin((2 * rounds + 1) * angles) ** 2
        return np.where(hit, self.draw(chances), NOTHING)

    def estimate(self, searches, rows):
        self.estimations += len(rows) * self.plan.readings
        return self.draw(self.reading[searches, rows])

    def count(self, searches):
        bits = self.plan.counting_bits
        self.estimations += len(searches) * (2 ** (bits + 1) - 1) * self.plan.repeats
        return self.draw(np.array([laws.counting_law(row.mean(), bits) for row in self.chances(searches)]))

    def draw(self, weights):
        running = np.cumsum(weights, axis=1)
        return (running < self.random.random((len(running), 1)) * running[:, -1:]).sum(axis=1)


def fits(outcomes, law):
    """Whether the outcomes pass a chi-squared test at 1e-4. Rare outcomes are pooled."""
    seen, expected = np.bincount(outcomes, minlength=len(law)), np.asarray(law) * len(outcomes)
    if seen[expected < 1e-7].any():
        return False
    rare = expected < 5
    seen, expected = (
        np.append(seen[~rare], seen[rare].sum()),
        np.append(expected[~rare], expected[rare].sum()),
    )
    statistic = ((seen - expected) ** 2 / np.maximum(expected, 1)).sum()
    return chi2.sf(statistic, len(seen) - 1) > 1e-4
