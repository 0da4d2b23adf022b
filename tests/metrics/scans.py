"""Scans by a metric, and LOF from a matrix of distances as the independent answer."""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from qlof_core.metrics.registry import fit_metric
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import Settings


def scan(values, metric, k, new_rows=None, names=None, **more):
    """The fitted metric, and the scores of the rows or of the new rows."""
    values = np.asarray(values, dtype=float)
    settings = Settings(**{"backend": "exact"} | more, metric=metric, k=k)
    fitted = fit_metric(values, settings, names or [f"x{j}" for j in range(values.shape[1])])
    scores = score_values(fitted.embed_reference(values), settings)[0]
    if new_rows is not None:
        scores = score_values(fitted.embed(np.asarray(new_rows, dtype=float)), settings, scores)[0]
    return fitted, scores


def lof(*arguments, **options):
    scores = scan(*arguments, **options)[1]
    return scores.factors.lof[scores.place]


def distances(metric, rows, reference):
    if metric == "haversine":
        return haversine_distances(np.radians(rows), np.radians(reference))
    if metric == "mahalanobis":
        return cdist(rows, reference, metric, VI=np.linalg.inv(np.cov(reference.T)))
    return cdist(rows, reference, {"manhattan": "cityblock", "precomputed": "canberra"}.get(metric, metric))


def lof_from(among, k, from_new_rows=None):
    """LOF with ties kept, for rows that have fewer than k copies."""

    def neighborhoods(matrix):
        radius = np.sort(matrix, axis=1)[:, k - 1]
        return radius, matrix <= radius[:, None] * (1 + 1e-9)

    def mean(values, members):
        return np.where(members, values, 0).sum(axis=1) / members.sum(axis=1)

    among = among + np.diag(np.full(len(among), np.inf))
    radius, members = neighborhoods(among)
    density = 1 / mean(np.maximum(among, radius), members)
    queries = among if from_new_rows is None else from_new_rows
    members = neighborhoods(queries)[1]
    return mean(np.maximum(queries, radius), members) * mean(density, members)
