"""Scores of all three stages in the input's row order."""

from types import SimpleNamespace

import numpy as np

from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import make_settings


def scan(rows, baseline=None, threads=2, **settings):
    rows = np.asarray(rows, dtype=float)
    scores, usage = score_values(
        rows.reshape(len(rows), -1), make_settings(**settings), baseline and baseline.scores, threads
    )
    factors = scores.factors
    low, high = (factors.lof if side is None else side for side in (factors.lof_low, factors.lof_high))
    return SimpleNamespace(
        lof=factors.lof[scores.place],
        low=low[scores.place],
        high=high[scores.place],
        scores=scores,
        usage=usage,
        warnings=[warning for stage in usage.values() for warning in stage.warnings],
    )


def holds(result, exact):
    """Whether each row's interval holds its exact score."""
    return (result.low <= exact * (1 + 1e-12)) & (exact * (1 - 1e-12) <= result.high)


def clusters(rows, columns, seed=0):
    random = np.random.default_rng(seed)
    centers, spreads = random.uniform(-10, 10, (4, columns)), np.array([[0.05], [0.3], [1], [3]])
    which = random.integers(4, size=rows)
    return centers[which] + spreads[which] * random.standard_normal((rows, columns))
