"""Tables of every shape that strains a search, and the search with a method of one's choice."""

import numpy as np

from qlof_core.classical import search
from qlof_core.classical.direct import DirectSearch
from qlof_core.classical.flat import FlatSearch
from qlof_core.classical.product import ProductSearch
from qlof_core.classical.tree import TreeSearch
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import Settings

METHODS = (DirectSearch, FlatSearch, TreeSearch, ProductSearch)


def _clusters(random, shape, spread):
    return random.normal(size=(5, shape[1]))[random.integers(5, size=shape[0])] * spread + random.normal(
        size=shape
    )


def _far_outliers(random, shape):
    values = random.normal(size=shape)
    values[:3] *= np.array([[1e9], [1e30], [1e100]])
    return values


def _near_ties(random, shape):
    """Distances on both sides of the tie tolerance, far below what float32 can tell apart."""
    return random.integers(3, size=shape) + random.normal(size=shape) * 2e-9


KINDS = {
    "gaussian": lambda random, shape: random.normal(size=shape),
    "clusters": lambda random, shape: _clusters(random, shape, 10),
    "distant clusters": lambda random, shape: _clusters(random, shape, 1e9),
    "offset": lambda random, shape: random.normal(size=shape) + 1e12,
    "grid": lambda random, shape: random.integers(6, size=shape) * 0.1,
    "binary": lambda random, shape: (random.random(shape) < 0.2) * 1.0,
    "one-hot": lambda random, shape: np.eye(shape[1])[random.integers(shape[1], size=shape[0])],
    "piles": lambda random, shape: random.normal(size=shape)[random.zipf(1.3, shape[0]) % shape[0]],
    "near ties": _near_ties,
    "heavy tails": lambda random, shape: random.standard_cauchy(shape) ** 3,
    "rows of all sizes": lambda random, shape: (
        random.normal(size=shape) * 10.0 ** random.uniform(-40, 40, (shape[0], 1))
    ),
    "far outliers": _far_outliers,
    "a plane": lambda random, shape: random.normal(size=(shape[0], 2)) @ random.normal(size=(2, shape[1])),
}


def make(kind, rows, columns, seed=0):
    return KINDS[kind](np.random.default_rng(seed), (rows, columns))


def use(monkeypatch, method):
    monkeypatch.setattr(search, "choose", lambda task: method(task.reference, task.scale))


def score(values, k, duplicates="cap", baseline=None, threads=1):
    values = np.asarray(values, dtype=float).reshape(len(values), -1)
    return score_values(values, Settings(backend="exact", k=k, duplicates=duplicates), baseline, threads)[0]


def lof(values, k, **options):
    scores = score(values, k, **options)
    return scores.factors.lof[scores.place]


def bits(table):
    """A neighborhood table's whole content."""
    names = ("offsets", "neighbors", "distances", "k_distance", "count")
    return [getattr(table, name).tobytes() for name in names]
