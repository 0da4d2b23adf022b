"""A slow machine that sums the laws term by term and keeps its own accounts, and a test of fit."""

import numpy as np
from scipy.stats import chi2

from qlof_core.quantum import laws
from qlof_core.quantum.protocol import NOTHING


class PlainDistances:
    """Step 1 for the given differences (searches x rows x columns), which it clips at each gauge's C."""

    def __init__(self, differences, scales, plan, seed=0):
        self.differences, self.scales, self.plan = np.abs(differences), scales, plan
        self.root = np.sqrt(2 ** np.ceil(np.log2(differences.shape[2])))
        self.left_out = np.zeros(differences.shape[:2], dtype=bool)
        self.marking, self.bits = np.zeros(self.left_out.shape), np.zeros(len(scales), int)
        self.random = np.random.default_rng(seed)
        self.estimations = self.trials = self.queries = 0
        self.marks = {}
        self.restrict(1)

    def rounding(self, gauge):
        return np.zeros(len(gauge.bits))

    def restrict(self, stride):
        self.spanned = np.arange(self.left_out.shape[1]) % stride == 0
        self.size = self.spanned.sum()

    def law(self, search, rows, scale, bits, repeats):
        clipped = np.minimum(self.differences[search, rows], scale / self.root)
        return laws.code_law(
            np.arcsin(np.minimum(np.linalg.norm(clipped, axis=-1) / scale, 1)), bits, repeats
        )

    def mark(self, searches, thresholds, gauge):
        for search, *mark in zip(searches, thresholds, *gauge, strict=True):
            threshold, scale, self.bits[search] = mark
            assert 0 <= threshold <= 2 ** self.bits[search] // 2
            key = search, scale, self.bits[search]
            if key not in self.marks:
                self.marks[key] = self.law(search, slice(None), *key[1:], self.plan.repeats).cumsum(axis=1)
            self.marking[search] = self.marks[key][:, threshold]

    def spend(self, estimations, bits):
        self.estimations += int(np.sum(estimations))
        self.queries += int(np.sum(estimations * 4 * (2 ** (bits + 1) - 1)))

    def leave_out(self, searches, rows):
        assert not self.left_out[searches, rows].any()
        self.left_out[searches, rows] = True

    def chances(self, searches):
        return self.marking[searches] * ~self.left_out[searches] * self.spanned

    def trial(self, searches, rounds):
        self.trials += len(searches)
        self.spend((2 * rounds + 1) * self.plan.repeats, self.bits[searches])
        chances = self.chances(searches)
        angles = np.arcsin(np.sqrt(np.minimum(chances.sum(axis=1) / self.size, 1)))
        hit = self.random.random(len(searches)) < np.sin((2 * rounds + 1) * angles) ** 2
        return np.where(hit, self.draw(chances), NOTHING)

    def estimate(self, searches, rows, gauge):
        self.spend(np.full(len(rows), self.plan.readings), gauge.bits)
        pairs = zip(searches, rows, *gauge, strict=True)
        return np.array([self.draw(self.law(*pair, self.plan.readings)[None])[0] for pair in pairs], int)

    def count(self, searches):
        bits = self.plan.counting_bits
        self.spend(np.full(len(searches), (2 ** (bits + 1) - 1) * self.plan.repeats), self.bits[searches])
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
