"""QuantumLOF: scikit-learn's LocalOutlierFactor on any of qlof's backends.

Pickles name `qlof_core.estimator.QuantumLOF`, so the class stays in this file.
"""

import math
import os
import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, csr_matrix
from sklearn import get_config
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from qlof_core.analysis import blend
from qlof_core.analysis.flagging import count_top
from qlof_core.base.arrays import Floats, Ints
from qlof_core.base.errors import InputError
from qlof_core.estimator.parameters import (
    check_neighbor_count,
    in_parameter_terms,
    pass_on_warnings,
    pile_warning,
    thread_count,
    with_possible_k,
)
from qlof_core.estimator.rows import nearest_rows, new_rows, training_rows, usual_scale
from qlof_core.estimator.state import PICKLE_FORMAT, Fit, pack, refuse_newer_pickle, unpack
from qlof_core.metrics.registry import metric_of, with_metric
from qlof_core.metrics.scikit import effective, metric_from
from qlof_core.model.points import collapse
from qlof_core.pipeline.in_memory import find_neighbors, rate_values
from qlof_core.settings import SCOPES, Settings, make_settings
from qlof_core.settings.scoring import DEFAULT_THRESHOLD

__all__ = ["QuantumLOF"]


def _needs_novelty(novelty: bool) -> Callable[[Any], Any]:
    def decorate(method: Callable[..., Any]) -> Any:
        def check(estimator: "QuantumLOF") -> bool:
            if bool(estimator.novelty) != novelty:
                raise AttributeError(
                    f"{method.__name__} is not available when novelty={not novelty}. With novelty=False, "
                    "fit_predict labels the training rows. With novelty=True, predict, decision_function "
                    "and score_samples judge new rows."
                )
            return True

        return available_if(check)(method)

    return decorate


class QuantumLOF(OutlierMixin, BaseEstimator):
    """Local Outlier Factor with the interface of `sklearn.neighbors.LocalOutlierFactor`.

    Parameters
    ----------
    n_neighbors : int
        Neighbors per row, not counting the row itself. It is lowered if there are too few training rows.
    backend : str
        What computes: "exact", "emulator", "aer", "braket-local", "ibm:NAME" or "braket:ARN".
    novelty : bool
        False: `fit_predict` labels the training rows. True: `predict` and its kin judge new rows.
    contamination : "auto" or float in (0, 0.5]
        The share of training rows to call outliers. "auto" cuts at a LOF of 1.5, or a blend of 5.
    scoring : "lof" or "blend"
        The blend adds two measures of isolation to LOF, and takes its place in every method and attribute.
    scale : "auto", "none", "span", "minmax", "standard" or "robust"
        How each column is scaled first. "auto" is "none" for LOF, and "span" for the blend where that suits.
    duplicates : "cap", "infinite" or "distinct"
        How to score a row that has `n_neighbors` or more copies.
    stage_backend, circuits, oracles, precision, repeats, shots, seed
        As the command line's flags of the same names.
    store : str, path or None
        A folder or s3:// URL that keeps finished stages and device jobs. Paid devices need one.
    max_cost, max_shots, max_device_seconds, resubmit
        As the flags of the same names. Each call that computes has the whole budget.
    uncorrected, unpacked, twirling, dynamical_decoupling
        How a device runs shallow circuits, as the flags of the same names.
    metric, p, metric_params
        As in scikit-learn. A metric that is no Euclidean distance in any space needs the exact backend.
    n_jobs : int or None
        Threads, counted as in scikit-learn, except that None means every core.
    algorithm, leaf_size
        Accepted and unused: the backend chooses its own search.

    Attributes
    ----------
    negative_outlier_factor_ : ndarray of shape (n_samples,)
        Minus each training row's LOF: about -1 for an ordinary row, and lower for an outlier.
    lof_low_, lof_high_ : ndarray of shape (n_samples,), or None on the exact backend
        Bounds on each training row's LOF (not negated).
    offset_ : float
        Rows whose negated LOF is below this are outliers.
    usage_ : dict
        Per stage of the fit: circuits, shots, oracle queries and classical steps.
    n_neighbors_, n_samples_fit_, n_features_in_, feature_names_in_
        As in scikit-learn.
    effective_metric_, effective_metric_params_
        As in scikit-learn.
    """

    def __init__(
        self,
        n_neighbors: int = 20,
        *,
        backend: str = "exact",
        novelty: bool = False,
        contamination: float | str = "auto",
        scoring: str = "lof",
        scale: str = "auto",
        duplicates: str = "cap",
        stage_backend: dict[str, str] | None = None,
        circuits: str = "shallow",
        oracles: str = "table",
        precision: int | None = None,
        repeats: int | None = None,
        shots: int | None = None,
        seed: int = 0,
        max_cost: float | None = None,
        max_shots: int | None = None,
        max_device_seconds: float | None = None,
        store: str | os.PathLike[str] | None = None,
        resubmit: bool = False,
        uncorrected: bool = False,
        unpacked: bool = False,
        twirling: bool = False,
        dynamical_decoupling: bool = False,
        algorithm: str = "auto",
        leaf_size: int = 30,
        metric: str | Callable[..., float] = "minkowski",
        p: float = 2,
        metric_params: dict[str, Any] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.backend = backend
        self.novelty = novelty
        self.contamination = contamination
        self.scoring = scoring
        self.scale = scale
        self.duplicates = duplicates
        self.stage_backend = stage_backend
        self.circuits = circuits
        self.oracles = oracles
        self.precision = precision
        self.repeats = repeats
        self.shots = shots
        self.seed = seed
        self.max_cost = max_cost
        self.max_shots = max_shots
        self.max_device_seconds = max_device_seconds
        self.store = store
        self.resubmit = resubmit
        self.uncorrected = uncorrected
        self.unpacked = unpacked
        self.twirling = twirling
        self.dynamical_decoupling = dynamical_decoupling
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.metric = metric
        self.p = p
        self.metric_params = metric_params
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Score the rows of X, of shape (n_samples, n_features), among themselves. y is ignored."""
        with in_parameter_terms():
            name, parameters = effective(self.metric, self.p, self.metric_params)
            metric = metric_from(name, parameters)
            values = self._validated(X, name, reset=True)
            scale = usual_scale(values, metric, self.scoring) if self.scale == "auto" else self.scale
            settings = with_metric(self._make_settings(scale), metric)
            metric_of(settings)
            if not isinstance(name, str) and settings.store is not None:
                raise InputError("A store cannot tell one metric function from another. Give store=None.")
            settings = with_possible_k(settings, values.shape[0])
            rows, scaling = training_rows(values, metric, settings)
            scanned, columns, usage = rate_values(rows, settings, None, thread_count(self.n_jobs))
        scores = scanned.scores
        pass_on_warnings(usage)
        if settings.duplicates != "distinct" and scores.densities.in_pile.any():
            warnings.warn(pile_warning(scores, settings.k), stacklevel=2)

        self._fit = Fit(settings, scaling, metric, scanned)
        self.negative_outlier_factor_ = -columns["score"][scores.place]
        self.lof_low_, self.lof_high_ = (
            columns[bound][scores.place] if bound in columns else None
            for bound in ("score_low", "score_high")
        )
        self.offset_ = -_cut(-self.negative_outlier_factor_, settings)
        self.usage_ = {stage: spent.model_dump() for stage, spent in usage.items()}
        self.n_neighbors_, self.n_samples_fit_ = settings.k, len(scores.place)
        self.effective_metric_, self.effective_metric_params_ = name, parameters
        return self

    @_needs_novelty(False)
    def fit_predict(self, X: ArrayLike, y: object = None) -> Ints:
        """Fit, and label each row of X: -1 for an outlier and 1 for an inlier."""
        return self.fit(X)._predict()

    @_needs_novelty(True)
    def predict(self, X: ArrayLike | None = None) -> Ints:
        """Label new rows, or without X the training rows: -1 for an outlier and 1 for an inlier."""
        return self._predict(X)

    @_needs_novelty(True)
    def decision_function(self, X: ArrayLike) -> Floats:
        """`score_samples` less `offset_`: negative for an outlier."""
        return self.score_samples(X) - self.offset_

    @_needs_novelty(True)
    def score_samples(self, X: ArrayLike) -> Floats:
        """Minus the score of new rows against the training rows: the lower, the more unusual."""
        check_is_fitted(self, "offset_")
        with in_parameter_terms():
            fit, threads = self._fit, thread_count(self.n_jobs)
            scanned, columns, usage = rate_values(self._new_rows(X), fit.settings, fit.scanned, threads)
        pass_on_warnings(usage)
        return -columns["score"][scanned.scores.place]

    def kneighbors(
        self, X: ArrayLike | None = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> tuple[Floats, Ints] | Ints:
        """The distances and indices of each row's nearest training rows, both (n_queries, n_neighbors).

        Without X the queries are the training rows, and none is its own neighbor. The backend searches, so
        a quantum one gives measured distances.
        """
        check_is_fitted(self, "offset_")
        k, own, fitted = (
            self.n_neighbors_ if n_neighbors is None else n_neighbors,
            X is None,
            self._fit.scanned.scores,
        )
        with in_parameter_terms():
            points, place = fitted.points, fitted.place
            if X is not None:
                points, place = collapse(self._new_rows(X), self._fit.settings.duplicates)
            check_neighbor_count(k, self.n_samples_fit_, len(place), own)
            table = fitted.neighborhoods
            if not own or k > self.n_neighbors_:
                # With duplicates="distinct", copies have no weight, and fewer points hold enough rows.
                settings = self._fit.settings.model_copy(
                    update={"k": int(min(k, fitted.points.weights.sum() - own))}
                )
                table, usage = find_neighbors(
                    points, settings, None if own else fitted, thread_count(self.n_jobs)
                )
                pass_on_warnings(usage)
        distances, indices = nearest_rows(table, place, fitted, k, own)
        return (distances, indices) if return_distance else indices

    def kneighbors_graph(
        self, X: ArrayLike | None = None, n_neighbors: int | None = None, mode: str = "connectivity"
    ) -> csr_matrix | csr_array:
        """`kneighbors` as a sparse (n_queries, n_samples_fit_) matrix of ones, or of the distances."""
        if mode not in ("connectivity", "distance"):
            raise InputError(f"mode cannot be {mode!r}: give 'connectivity' or 'distance'.")
        distances, indices = self.kneighbors(X, n_neighbors)
        entries = distances.ravel() if mode == "distance" else np.ones(indices.size)
        starts = np.arange(len(indices) + 1) * indices.shape[1]
        kind = csr_array if get_config().get("sparse_interface") == "sparray" else csr_matrix
        return kind((entries, indices.ravel(), starts), (len(indices), self.n_samples_fit_))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.allow_nan = self.metric == "nan_euclidean"
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = vars(self) | {"_format": PICKLE_FORMAT}
        if "_fit" in state:
            state["_fitted"] = pack(state.pop("_fit"))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        refuse_newer_pickle(state.pop("_format"))
        if "_fitted" in state:
            parameters = state.setdefault("effective_metric_params_", {})
            self._fit = unpack(state.pop("_fitted"), state["effective_metric_"], parameters)
        # A parameter that is newer than the pickle gets its default.
        self.__dict__.update(vars(QuantumLOF()) | state)

    # Code that builds on scikit-learn's class uses these two private names of it.
    @property
    def _fit_X(self) -> Any:
        """The training rows, scaled and embedded."""
        return self._fit.scanned.scores.points.values[self._fit.scanned.scores.place]

    def _predict(self, X: ArrayLike | None = None) -> Ints:
        check_is_fitted(self, "offset_")
        return np.where(
            (self.negative_outlier_factor_ if X is None else self.score_samples(X)) < self.offset_, -1, 1
        )

    def _make_settings(self, scale: str) -> Settings:
        if not isinstance(self.novelty, bool | np.bool_):
            raise InputError(f"novelty cannot be {self.novelty!r}: give True or False.")
        given = {name: value for name, value in vars(self).items() if name in SCOPES and name != "metric"}
        return make_settings(
            **given
            | {
                "k": self.n_neighbors,
                "score": self.scoring,
                "scale": scale,
                "contamination": None if self.contamination == "auto" else self.contamination,
                "stage_backend": self.stage_backend or {},
                "store": os.fspath(self.store) if isinstance(self.store, os.PathLike) else self.store,
            }
        )

    def _new_rows(self, X: ArrayLike) -> Any:
        values = self._validated(X, self.effective_metric_, reset=False)
        return new_rows(values, self._fit)

    def _validated(self, X: ArrayLike, metric: Any, reset: bool) -> Any:
        # scikit-learn's checks take an eighth of a small fit, and would pass such an array unchanged.
        plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
        if reset and plain and not hasattr(self, "feature_names_in_") and np.isfinite(X).all():
            self.n_features_in_ = np.shape(X)[1]
            return np.ascontiguousarray(X)
        finite = "allow-nan" if metric == "nan_euclidean" else True
        return validate_data(
            self, X, reset=reset, accept_sparse="csr", dtype=np.float64, order="C", ensure_all_finite=finite
        )


def _cut(scores: Floats, settings: Settings) -> float:
    """The score above which a row is an outlier: scikit-learn's percentile, unless scores tie there."""
    if settings.contamination is None:
        return blend.THRESHOLD if settings.score == "blend" else DEFAULT_THRESHOLD
    falling = -np.sort(-scores)
    position = settings.contamination * (len(scores) - 1)
    asked = math.ceil(position * (1 - 1e-12))
    flagged = count_top(falling, asked)
    if flagged != asked:
        warnings.warn(
            f"Scores tie at the cut, so {flagged:,} rows are outliers instead of {asked:,}.", stacklevel=3
        )
    inlier = min(falling[flagged], np.finfo(float).max)
    if flagged != asked or np.isinf(falling[flagged - 1]):
        return float(inlier)
    return float(inlier + (falling[flagged - 1] - inlier) * max(asked - position, 0))
