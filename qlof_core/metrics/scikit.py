"""Every metric that scikit-learn's neighbor classes take, from their `metric`, `p` and `metric_params`."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.metrics import DistanceMetric, pairwise_distances
from sklearn.neighbors import VALID_METRICS

from qlof_core.base.arrays import Floats
from qlof_core.base.errors import InputError
from qlof_core.metrics.embedded import Cosine, Haversine, Mahalanobis, squared
from qlof_core.metrics.metric import Measure, Metric, RowNamer, by_index
from qlof_core.metrics.registry import METRICS
from qlof_core.model.sparse import as_scikit_learn_takes

_POWERS = {
    "euclidean": 2,
    "l2": 2,
    "manhattan": 1,
    "cityblock": 1,
    "l1": 1,
    "chebyshev": np.inf,
    "infinity": np.inf,
}
_NAMED_POWERS = {2: "euclidean", 1: "manhattan", np.inf: "chebyshev"}
_TRUE_OR_FALSE = {"dice", "jaccard", "rogerstanimoto", "russellrao", "sokalmichener", "sokalsneath", "yule"}
_PARAMETERS = {"minkowski": {"p", "w"}, "seuclidean": {"V"}, "mahalanobis": {"V", "VI"}}


def effective(metric: Any, p: Any, given: Any) -> tuple[Any, dict[str, Any]]:
    """One name or function for a metric's several spellings, and its parameters."""
    if not isinstance(given, dict | None):
        raise InputError(f"metric_params cannot be {given!r}: give a dict, or None.")
    parameters = dict(given or {})
    if callable(metric) or isinstance(metric, DistanceMetric):
        return metric, parameters
    known = sorted({name for names in VALID_METRICS.values() for name in names})
    if not isinstance(metric, str) or metric not in known:
        hint = "".join(f" Did you mean '{close}'?" for close in get_close_matches(str(metric), known, n=1))
        raise InputError(f"metric cannot be {metric!r}.{hint} Give a function, or one of {', '.join(known)}.")
    if metric == "pyfunc":
        if not callable(function := parameters.pop("func", None)):
            raise InputError("metric='pyfunc' needs a function as metric_params={'func': ...}.")
        return function, parameters
    metric = "minkowski" if metric == "p" else metric
    if unknown := sorted(set(parameters) - _PARAMETERS.get(metric, set())):
        raise InputError(
            f"metric={metric!r} takes no parameter {unknown[0]!r}. Remove it from metric_params."
        )
    if metric != "minkowski":
        return metric, parameters
    power, weights = parameters.get("p", p), parameters.get("w")
    if not isinstance(power, Real) or not float(power) > 0:
        raise InputError(f"p cannot be {power!r}: give a number above 0.")
    if weights is None and power in _NAMED_POWERS:
        return _NAMED_POWERS[float(power)], {}
    return metric, {"p": power, "w": weights}


def metric_from(metric: Any, parameters: dict[str, Any]) -> Metric:
    """The unfitted metric for what `effective` gave."""
    if not isinstance(metric, str):
        return _Pairwise(metric, parameters)
    if metric in _POWERS:
        return METRICS[_NAMED_POWERS[_POWERS[metric]]]()
    if metric in _CLASSES:
        return _CLASSES[metric](**parameters)
    return METRICS[metric]() if metric in METRICS else _Pairwise(metric, {})


def _checked(name: str, given: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(given, dtype=np.float64)
    if array.shape != shape or not np.isfinite(array).all() or (array.ndim == 1 and (array < 0).any()):
        kind = "numbers that are not negative" if len(shape) == 1 else "numbers"
        raise InputError(f"metric_params[{name!r}] must hold finite {kind}, in the shape {shape}.")
    return array


class _Minkowski(Metric):
    """Weights become factors of the columns."""

    def __init__(self, p: float, w: Any) -> None:
        self.name, self.power, self.weights, self.takes_sparse = f"minkowski p={p:g}", float(p), w, w is None

    def fit(self, values: Floats, names: Sequence[str]) -> Self:
        if self.weights is not None:
            weights = _checked("w", self.weights, values.shape[1:])
            self.factors = np.where(weights > 0, weights ** (1 / (self.power or 1)), 0)
        return self

    def embed(self, values: Floats, name_row: RowNamer = by_index) -> Floats:
        return values if self.weights is None else values * self.factors


class _Standardized(Metric):
    name = "seuclidean"
    takes_sparse = False

    def __init__(self, V: Any = None) -> None:
        self.variances = V

    def fit(self, values: Floats, names: Sequence[str]) -> Self:
        variances = np.sort(values, axis=0).var(axis=0, ddof=1) if self.variances is None else self.variances
        self.spreads = np.sqrt(_checked("V", variances, values.shape[1:]))
        self.spreads[self.spreads == 0] = 1
        return self

    def embed(self, values: Floats, name_row: RowNamer = by_index) -> Floats:
        return values / self.spreads


class _GivenMahalanobis(Mahalanobis):
    """With the covariance V or its inverse VI, or else with the training rows' own."""

    def __init__(self, V: Any = None, VI: Any = None) -> None:
        self.matrix, self.is_inverse = (V, False) if VI is None else (VI, True)

    def fit(self, values: Floats, names: Sequence[str]) -> Self:
        if self.matrix is None:
            return super().fit(values, names)
        name, columns = "VI" if self.is_inverse else "V", values.shape[1]
        matrix = _checked(name, np.atleast_2d(self.matrix), (columns, columns))
        # With ones on its diagonal, columns in very different units cost the matrix no digits.
        sizes = np.sqrt(np.abs(matrix.diagonal()))
        sizes[sizes == 0] = 1
        roots, axes = np.linalg.eigh((matrix + matrix.T) / 2 / np.outer(sizes, sizes))
        if roots[0] < -1e-8 * roots[-1] or (roots[0] <= 0 and not self.is_inverse):
            raise InputError(f"metric_params[{name!r}] must be positive definite, as a covariance matrix is.")
        exponent = 1 if self.is_inverse else -1
        self.center = values.min(axis=0)
        self.whitening = (sizes[:, None] * np.sqrt(np.maximum(roots, 0))) ** exponent * axes
        return self


class _InRadians(Haversine):
    # scikit-learn takes any angle. One beyond these was most likely given in degrees.
    half_turn, limits, unit = np.pi, (np.pi, 2 * np.pi), "radians"


class _Squared(Metric):
    name = "sqeuclidean"
    is_embedded = True

    def from_search(self, distances: Floats) -> Floats:
        return squared(distances)


class _Correlation(Cosine):
    name = "correlation"
    takes_sparse = False

    def embed(self, values: Floats, name_row: RowNamer = by_index) -> Floats:
        if len(flat := np.flatnonzero(np.ptp(values, axis=1) == 0)):
            raise InputError(
                f"A correlation needs values that vary, and those of {name_row(int(flat[0]))} are all equal. "
                "Remove such rows, or give another metric."
            )
        return super().embed(values - values.mean(axis=1, keepdims=True), name_row)


class _Pairwise(Metric):
    """scikit-learn measures every pair."""

    power = None

    def __init__(
        self, metric: str | Callable[..., float] | DistanceMetric, parameters: dict[str, Any]
    ) -> None:
        self.metric, self.parameters, self.takes_sparse = metric, parameters, callable(metric)
        self.name = metric if isinstance(metric, str) else getattr(metric, "__name__", "function")

    def embed(self, values: Floats, name_row: RowNamer = by_index) -> Floats:
        return (values != 0).astype(np.float64) if self._reads_truth() else values

    def against(self, reference: Any) -> Measure:
        # Where both know a name, scikit-learn's neighbor classes use the first.
        if isinstance(self.metric, str) and self.metric in VALID_METRICS["ball_tree"]:
            pairwise = DistanceMetric.get_metric(self.metric).pairwise
        elif isinstance(self.metric, DistanceMetric):
            pairwise = self.metric.pairwise
        else:
            pairwise = partial(pairwise_distances, metric=self.metric, **self.parameters)
        known = self._taken(reference)
        return lambda queries: pairwise(self._taken(queries), known)

    def _taken(self, rows: Any) -> Any:
        return rows != 0 if self._reads_truth() else as_scikit_learn_takes(rows)

    def _reads_truth(self) -> bool:
        return isinstance(self.metric, str) and self.metric in _TRUE_OR_FALSE


class _WithGaps(_Pairwise):
    """The stages cannot compare NaN, so each column gets a second one that marks its gaps."""

    def __init__(self) -> None:
        super().__init__("nan_euclidean", {})

    def embed(self, values: Floats, name_row: RowNamer = by_index) -> Floats:
        return np.hstack([np.nan_to_num(values), np.isnan(values)])

    def _taken(self, rows: Any) -> Any:
        values, gaps = np.hsplit(rows, 2)
        return np.where(gaps, np.nan, values)


_CLASSES: dict[str, Callable[..., Metric]] = {
    "minkowski": _Minkowski,
    "seuclidean": _Standardized,
    "mahalanobis": _GivenMahalanobis,
    "haversine": _InRadians,
    "sqeuclidean": _Squared,
    "correlation": _Correlation,
    "nan_euclidean": _WithGaps,
}
