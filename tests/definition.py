"""LOF written as loops over the definition: the independent answer that tests compare with."""

import math

import numpy as np


def lof_by_definition(rows, k, duplicates="cap", new_rows=None):
    """Scores of `rows` among themselves, or of `new_rows` against them."""
    rows = _as_tuples(rows)
    reference = sorted(set(rows)) if duplicates == "distinct" else rows

    def around(point, skip=None):
        others = [(math.dist(point, other), t) for t, other in enumerate(reference) if t != skip]
        radius = sorted(others)[k - 1][0]
        return radius, [(d, t) for d, t in others if d <= radius * (1 + 1e-9)]

    known = [around(point, i) for i, point in enumerate(reference)]

    def mean_reach(members):
        return sum(max(d, known[t][0]) for d, t in members) / len(members)

    def density(point, members):
        reach = mean_reach(members)
        if reach == 0 and duplicates != "infinite":
            reach = min((math.dist(point, other) for other in reference if other != point), default=0) / 2
        return 1 / reach if reach else math.inf

    densities = [density(point, members) for point, (_, members) in zip(reference, known, strict=True)]

    def score(members):
        reach = mean_reach(members)
        return reach * sum(densities[t] for _, t in members) / len(members) if reach else 1.0

    if new_rows is not None:
        return np.array([score(around(point)[1]) for point in _as_tuples(new_rows)])
    by_row = {point: score(members) for point, (_, members) in zip(reference, known, strict=True)}
    return np.array([by_row[point] for point in rows])


def _as_tuples(rows):
    rows = np.asarray(rows, dtype=float)
    return [tuple(row) for row in rows.reshape(len(rows), -1).tolist()]
