"""QuantumLOF: scikit-learn's LocalOutlierFactor on any of qlof's free backends."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from qlof_core.analysis.flagging import count_top, score_bounds
from qlof_core.base.advice import Mention, as_keyword, worded
from qlof_core.base.arrays import Floats, Ints
from qlof_core.base.errors import InputError
from qlof_core.base.machine import cores, require_memory
from qlof_core.base.wording import listed
from qlof_core.estimator_state import PICKLE_FORMAT, pack, refuse_newer_pickle, unpack
from qlof_core.model.tables import Scores
from qlof_core.model.usage import Usage
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import Settings, Stage, make_settings
from qlof_core.settings.scoring import DEFAULT_THRESHOLD

# Parameters that are settings of the same name.
_SETTINGS = (
    "backend",
    "duplicates",
    "circuits",
    "oracles",
    "precision",
    "repeats",
    "shots",
    "seed",
    "max_cost",
    "max_shots",
)
# What stands in for the settings that are no parameters, or have another name here.
_OTHER_NAMES = {"k": "n_neighbors", "scale": "scaled features", "columns": "a feature selector"}


def _needs_novelty(novelty: bool) -> Callable[["QuantumLOF"], bool]:
    def check(estimator: "QuantumLOF") -> bool:
        if bool(estimator.novelty) != novelty:
            raise AttributeError(
                f"This method needs novelty={novelty}. With novelty=False, fit_predict labels the training "
                "rows. With novelty=True, predict, decision_function and score_samples judge new rows."
            )
        return True

    return check


class QuantumLOF(OutlierMixin, BaseEstimator):
    """Local Outlier Factor with the interface of `sklearn.neighbors.LocalOutlierFactor`.

    Parameters
    ----------
    n_neighbors : int
        Neighbors per row, not counting the row itself. Must be less than the number of training rows.
    backend : str
        What computes: "exact", "emulator", "aer", "braket-local" or "ibm:fake_NAME".
    novelty : bool
        False: `fit_predict` labels the training rows. True: `predict` and its kin judge new rows.
    contamination : "auto" or float in (0, 0.5]
        The share of training rows to call outliers. "auto" cuts at a score of 1.5.
    duplicates : "cap", "infinite" or "distinct"
        How to score a row that has `n_neighbors` or more copies.
    stage_backend, circuits, oracles, precision, repeats, shots, seed, max_cost, max_shots
        As the command line's flags of the same names.
    metric, p, metric_params
        As in scikit-learn, but any distance other than the Euclidean is refused.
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
    n_neighbors_, n_samples_fit_, n_features_in_, feature_names_in_, effective_metric_
        As in scikit-learn.
    """

    def __init__(
        self,
        n_neighbors: int = 20,
        *,
        backend: str = "exact",
        novelty: bool = False,
        contamination: float | str = "auto",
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
        algorithm: str = "auto",
        leaf_size: int = 30,
        metric: str = "minkowski",
        p: float = 2,
        metric_params: dict[str, Any] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.backend = backend
        self.novelty = novelty
        self.contamination = contamination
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
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.metric = metric
        self.p = p
        self.metric_params = metric_params
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Score the rows of X, of shape (n_samples, n_features), among themselves. y is ignored."""
        settings = self._make_settings()
        values = self._validated(X, reset=True)
        if settings.k >= len(values):
            raise InputError(
                f"n_neighbors={settings.k} needs at least {settings.k + 1:,} rows, and X has "
                f"n_samples={len(values)}. Give more rows or a smaller n_neighbors."
            )
        scores, usage = self._score(values, settings, None)
        if settings.duplicates != "distinct" and scores.densities.in_pile.any():
            warnings.warn(_pile_warning(scores, settings.k), stacklevel=2)

        self._settings, self._scores = settings, scores
        self.negative_outlier_factor_ = -scores.factors.lof[scores.place]
        bounds: tuple[Floats | None, ...] = score_bounds(scores, settings) or (None, None)
        self.lof_low_, self.lof_high_ = bounds
        self.offset_ = -_cut(-self.negative_outlier_factor_, settings.contamination)
        self.usage_ = {stage: spent.model_dump() for stage, spent in usage.items()}
        self.n_neighbors_, self.n_samples_fit_ = settings.k, len(values)
        self.effective_metric_ = "euclidean"
        return self

    @available_if(_needs_novelty(False))
    def fit_predict(self, X: ArrayLike, y: object = None) -> Ints:
        """Fit, and label each row of X: -1 for an outlier and 1 for an inlier."""
        return np.where(self.fit(X).negative_outlier_factor_ < self.offset_, -1, 1)

    @available_if(_needs_novelty(True))
    def predict(self, X: ArrayLike) -> Ints:
        """Label new rows: -1 for an outlier and 1 for an inlier."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    @available_if(_needs_novelty(True))
    def decision_function(self, X: ArrayLike) -> Floats:
        """`score_samples` less `offset_`: negative for an outlier."""
        return self.score_samples(X) - self.offset_

    @available_if(_needs_novelty(True))
    def score_samples(self, X: ArrayLike) -> Floats:
        """Minus the LOF of new rows against the training rows: the lower, the more unusual."""
        check_is_fitted(self, "offset_")
        scores, _ = self._score(self._validated(X, reset=False), self._settings, self._scores)
        return -scores.factors.lof[scores.place]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = vars(self) | {"_format": PICKLE_FORMAT}
        if "_scores" in state:
            state["_fitted"] = pack(state.pop("_settings"), state.pop("_scores"))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        refuse_newer_pickle(state.pop("_format"))
        if "_fitted" in state:
            self._settings, self._scores = unpack(state.pop("_fitted"))
        # A parameter that is newer than the pickle gets its default.
        self.__dict__.update(vars(QuantumLOF()) | state)

    def _make_settings(self) -> Settings:
        if not isinstance(self.novelty, bool | np.bool_):
            raise InputError(f"novelty cannot be {self.novelty!r}: give True or False.")
        euclidean = self.metric in ("euclidean", "l2") or (self.metric in ("minkowski", "p") and self.p == 2)
        if not euclidean or self.metric_params:
            raise InputError(
                f"QuantumLOF measures Euclidean distance only, and got metric={self.metric!r}, p={self.p!r}, "
                f"metric_params={self.metric_params!r}. Leave these at their defaults."
            )
        with _in_parameter_terms():
            return make_settings(
                k=self.n_neighbors,
                contamination=None if self.contamination == "auto" else self.contamination,
                stage_backend=self.stage_backend or {},
                **{name: getattr(self, name) for name in _SETTINGS},
            )

    def _validated(self, X: ArrayLike, reset: bool) -> Floats:
        # scikit-learn's checks take an eighth of a small fit, and would pass such an array unchanged.
        plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
        if reset and plain and not hasattr(self, "feature_names_in_") and np.isfinite(X).all():
            self.n_features_in_ = np.shape(X)[1]
            return np.ascontiguousarray(X)
        values = validate_data(self, X, reset=reset, accept_sparse="csr", dtype=np.float64, order="C")
        if issparse(values):
            require_memory(24 * math.prod(values.shape), "X as a dense array", "Give it fewer columns.")
            return values.toarray()
        return values

    def _score(
        self, values: Floats, settings: Settings, baseline: Scores | None
    ) -> tuple[Scores, dict[Stage, Usage]]:
        with _in_parameter_terms():
            scores, usage = score_values(values, settings, baseline, _threads(self.n_jobs))
        for message in dict.fromkeys(message for spent in usage.values() for message in spent.warnings):
            warnings.warn(worded(message, _as_parameter), stacklevel=3)
        return scores, usage


def _cut(lof: Floats, contamination: float | None) -> float:
    """The score above which a row is an outlier: scikit-learn's percentile, unless scores tie there."""
    if contamination is None:
        return DEFAULT_THRESHOLD
    falling = -np.sort(-lof)
    position = contamination * (len(lof) - 1)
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


def _threads(n_jobs: int | None) -> int | None:
    if n_jobs is None:
        return None
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs cannot be {n_jobs!r}: give a number of threads, or -1 for every core.")
    return int(n_jobs if n_jobs > 0 else max(cores() + 1 + n_jobs, 1))


def _pile_warning(scores: Scores, k: int) -> str:
    rows = np.flatnonzero(scores.densities.in_pile[scores.place])
    return (
        f"Rows {listed(map(str, rows), len(rows))} each have n_neighbors={k} or more "
        "identical copies. They score 1, and rows beside them can score high. "
        "To count each distinct row once, give duplicates='distinct'."
    )


def _as_parameter(mention: Mention) -> str:
    name = _OTHER_NAMES.get(mention.setting, mention.setting)
    return as_keyword(Mention(name, mention.value if name.isidentifier() else None))


@contextmanager
def _in_parameter_terms() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(worded(error.message, _as_parameter)) from None
