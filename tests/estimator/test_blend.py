"""QuantumLOF(scoring="blend") gives the scores of a scan with the same settings."""

import pickle

import numpy as np
import pyarrow as pa
import pytest
from scipy.sparse import random_array

from qlof_core import QuantumLOF, scan


def as_table(values):
    return pa.table({f"x{j}": column for j, column in enumerate(values.T)})


@pytest.mark.parametrize(
    ("rows", "metric", "scale"),
    [(700, "euclidean", "span"), (90, "manhattan", "span"), (700, "cosine", "none")],
)
def test_training_rows_and_new_rows_score_as_in_a_scan(rows, metric, scale):
    known, new = np.split(np.random.default_rng(0).standard_t(3, (rows + 40, 3)) * [1, 50, 1000], [rows])
    settings = {
        "auto": False,
        "backend": "exact",
        "score": "blend",
        "metric": metric,
        "scale": scale,
        "seed": 3,
    }
    model = QuantumLOF(scoring="blend", metric=metric, seed=3, novelty=True).fit(known)
    own = scan(as_table(known), **settings).scores
    assert -model.negative_outlier_factor_ == pytest.approx(own["score"].to_numpy(), rel=1e-12)
    assert (model.predict() == -1).tolist() == own["is_anomaly"].to_pylist()
    theirs = scan(as_table(new), baseline=as_table(known), **settings).scores["score"].to_numpy()
    assert -pickle.loads(pickle.dumps(model)).score_samples(new) == pytest.approx(theirs, rel=1e-12)


def test_sparse_rows_are_not_scaled_and_rank_as_their_dense_form():
    rows = random_array((400, 200), density=0.04, rng=0, format="csr")
    sparse, dense = (QuantumLOF(scoring="blend", scale=scale) for scale in ("auto", "none"))
    right = dense.fit(rows.toarray()).negative_outlier_factor_
    # The survey follows the order of the distinct rows, which differs between the two forms.
    assert np.corrcoef(sparse.fit(rows).negative_outlier_factor_, right)[0, 1] > 0.98
    assert sparse._fit.scaling is None


def test_on_the_emulator_the_bounds_hold_the_score():
    rows = np.random.default_rng(0).normal(size=(400, 2))
    model, exact = (QuantumLOF(scoring="blend", backend=name).fit(rows) for name in ("emulator", "exact"))
    score = -model.negative_outlier_factor_
    assert ((model.lof_low_ <= score) & (score <= model.lof_high_) & (model.lof_low_ < model.lof_high_)).all()
    assert score == pytest.approx(-exact.negative_outlier_factor_, abs=0.1)
