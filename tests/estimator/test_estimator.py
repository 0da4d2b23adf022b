import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from sklearn.exceptions import NotFittedError
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from qlof_core import InputError, QuantumLOF, estimator
from qlof_core.base.machine import cores
from qlof_core.pipeline.in_memory import rate_values
from tests.definition import lof_by_definition
from tests.report.scans import BASE, DATA

MANUAL = (DATA.parent / "docs" / "python.md").read_text(encoding="utf-8")


def column(values):
    return np.array(values, dtype=float)[:, None]


def cloud(seed, rows=101, columns=4):
    return np.random.default_rng(seed).standard_t(4, (rows, columns))


@pytest.mark.filterwarnings("ignore:Rows .* identical copies", "ignore:X has only")
@parametrize_with_checks([QuantumLOF(), QuantumLOF(scoring="blend", novelty=True, contamination=0.1)])
def test_scikit_learns_checks(estimator, check):
    """Those for LOF with novelty=True are among scikit-learn's own tests of its class."""
    check(estimator)


def test_too_large_a_k_is_lowered_with_a_warning():
    with pytest.warns(UserWarning, match="only 5 rows, too few for n_neighbors=20"):
        model = QuantumLOF(novelty=True).fit(column(BASE))
    assert (model.n_neighbors, model.n_neighbors_) == (20, 4)
    assert -model.negative_outlier_factor_ == pytest.approx(lof_by_definition(BASE, 4))
    assert -model.score_samples([[2]]) == pytest.approx(lof_by_definition(BASE, 4, new_rows=[2]))


@pytest.mark.filterwarnings("ignore:Rows .* identical copies")
def test_rounding_errors_do_not_count():
    lof = -QuantumLOF(2).fit(column([0.3, 0.1 + 0.2, 0.3, 0.7 - 0.4, 1, 2, 3.5])).negative_outlier_factor_
    assert lof == pytest.approx([1, 1, 1, 1, 2, 1.6875, 2])
    tenths = column(range(1, 8)) / 10
    lof = -QuantumLOF(3).fit(tenths.astype(np.float32)).negative_outlier_factor_
    assert lof == pytest.approx(lof_by_definition(tenths, 3), rel=1e-12)


@pytest.mark.parametrize("contamination", ["auto", 0.001, 0.07, 0.1, 0.123, 0.5])
@pytest.mark.parametrize("k", [3, 20])
def test_without_ties_everything_equals_scikit_learn(k, contamination):
    rows, new = cloud(k), cloud(100, 30)
    ours, theirs = (kind(k, contamination=contamination) for kind in (QuantumLOF, LocalOutlierFactor))
    assert (ours.fit_predict(rows) == theirs.fit_predict(rows)).all()
    assert ours.negative_outlier_factor_ == pytest.approx(theirs.negative_outlier_factor_, abs=1e-6)
    assert ours.offset_ == pytest.approx(theirs.offset_, abs=1e-6)
    for model in (ours, theirs):
        model.set_params(novelty=True).fit(rows)
    for method in ("score_samples", "decision_function", "predict"):
        assert getattr(ours, method)(new) == pytest.approx(getattr(theirs, method)(new), abs=1e-6)
    assert ours.score_samples(rows) == pytest.approx(theirs.score_samples(rows), abs=1e-6)


def test_a_real_data_frame_in_a_pipeline_equals_scikit_learn():
    frame = pd.read_csv(DATA / "wine.csv").drop(columns="cultivar")
    ours, theirs = (
        make_pipeline(StandardScaler().set_output(transform="pandas"), kind(n_jobs=-1))
        for kind in (QuantumLOF, LocalOutlierFactor)
    )
    assert (ours.fit_predict(frame) == theirs.fit_predict(frame)).all()
    assert ours[-1].negative_outlier_factor_ == pytest.approx(theirs[-1].negative_outlier_factor_, abs=1e-6)
    assert list(ours[-1].feature_names_in_) == list(frame.columns)


def test_columns_in_another_order_are_refused():
    frame = pd.DataFrame(cloud(0), columns=list("abcd"))
    with pytest.raises(ValueError, match="same order"):
        QuantumLOF(novelty=True).fit(frame).predict(frame[list("dcba")])


def test_fitting_an_array_forgets_an_earlier_data_frames_columns():
    model = QuantumLOF().fit(pd.DataFrame(cloud(0), columns=list("abcd"))).fit(cloud(0, columns=3))
    assert model.n_features_in_ == 3
    assert not hasattr(model, "feature_names_in_")


def test_every_parameter_of_scikit_learns_is_accepted_and_sparse_input_too():
    model = QuantumLOF(**LocalOutlierFactor(algorithm="kd_tree", metric="euclidean", n_jobs=1).get_params())
    lof = -model.fit(csr_array(cloud(0))).negative_outlier_factor_
    assert lof == pytest.approx(lof_by_definition(cloud(0), 20))
    assert (model.lof_low_, model.n_neighbors_, model.usage_["density"]["circuits"]) == (None, 20, 0)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"n_neighbors": 0}, "^n_neighbors cannot be 0"),
        ({"metric": "cosin"}, "Did you mean 'cosine'"),
        ({"metric": "manhattan", "backend": "emulator"}, "metric='manhattan'. Give backend='exact'"),
        ({"metric": "precomputed"}, "metric='precomputed' needs a square matrix"),
        ({"metric": "cosine"}, "the row at index 0 has none"),
        ({"metric": "pyfunc"}, "needs a function"),
        ({"metric": min, "store": "unused"}, "store=None"),
        ({"p": 0}, "^p cannot be 0"),
        ({"metric_params": {"w": [2, 1]}}, r"in the shape \(1,\)"),
        ({"metric_params": {"V": [2]}}, "takes no parameter 'V'"),
        ({"metric": "mahalanobis", "metric_params": {"V": [[-1]]}}, "positive definite"),
        ({"contamination": 0.6}, "^contamination cannot be 0.6"),
        ({"contamination": "most"}, "^contamination cannot be 'most'"),
        ({"max_cost": -1}, "^max_cost cannot be -1"),
        ({"backend": "exakt"}, "Did you mean 'exact'"),
        ({"scoring": "best"}, "^scoring cannot be 'best'"),
        ({"scale": "log"}, "^scale cannot be 'log'"),
        ({"n_jobs": 0}, "^n_jobs cannot be 0"),
        ({"n_jobs": "all"}, "^n_jobs cannot be 'all'"),
        ({"novelty": "no"}, "^novelty cannot be 'no'"),
    ],
)
def test_bad_parameters_are_refused_by_name(parameters, words):
    with pytest.raises(InputError, match=words):
        QuantumLOF(**{"n_neighbors": 2} | parameters).fit(column(BASE))


@pytest.mark.parametrize(("n_jobs", "threads"), [(None, None), (3, 3), (-1, cores()), (-1000, 1)])
def test_n_jobs_is_the_number_of_threads_in_fitting_and_in_scoring(n_jobs, threads, monkeypatch):
    asked = []

    def recorded(values, settings, baseline, threads):
        asked.append(threads)
        return rate_values(values, settings, baseline, threads)

    monkeypatch.setattr(estimator, "rate_values", recorded)
    QuantumLOF(novelty=True, n_jobs=n_jobs).fit(cloud(0)).predict(cloud(1))
    assert asked == [threads, threads]


def test_a_backends_advice_names_parameters_and_no_flags():
    with pytest.raises(InputError, match="backend='emulator'") as refusal:
        QuantumLOF(backend="aer").fit(cloud(0, rows=20_000))
    assert "--" not in str(refusal.value)


@pytest.mark.filterwarnings("ignore:Rows .* identical copies")
@pytest.mark.parametrize("duplicates", ["cap", "infinite", "distinct"])
def test_new_rows_among_ties_and_copies_follow_the_definition(duplicates):
    rows, new = np.split(np.random.default_rng(0).geometric(0.4, (160, 2)), [120])
    model = QuantumLOF(4, novelty=True, duplicates=duplicates).fit(rows)
    assert -model.score_samples(new) == pytest.approx(lof_by_definition(rows, 4, duplicates, new))


def test_ties_follow_the_definition():
    lof = -QuantumLOF(np.int64(3)).fit(column(range(1, 8))).negative_outlier_factor_
    assert lof[:4] == pytest.approx([1.0679012, 1.0679012, 1.0133929, 0.8730159])


@pytest.mark.parametrize(("duplicates", "beside"), [("cap", [2, 17.0625]), ("infinite", [np.inf, np.inf])])
def test_a_pile_is_scored_by_the_rule_and_named(duplicates, beside):
    model = QuantumLOF(2, duplicates=duplicates, contamination=0.5)
    with pytest.warns(UserWarning, match="Rows 0, 1, 2 each have"):
        assert model.fit_predict(column([0, 0, 0, 1, 10])).tolist() == [1, 1, 1, -1, -1]
    assert -model.negative_outlier_factor_ == pytest.approx([1, 1, 1, *beside])
    assert np.isfinite(model.offset_)


@pytest.mark.filterwarnings("ignore:Rows .* identical copies")
def test_scores_tied_at_the_cut_are_all_outliers_unless_all_are_equal():
    with pytest.warns(UserWarning, match="13 rows are outliers instead of 10"):
        labels = QuantumLOF(13, contamination=0.2).fit_predict(column([1] * 37 + [-1] * 13))
    assert labels.tolist() == [1] * 37 + [-1] * 13
    with pytest.warns(UserWarning, match="0 rows are outliers instead of 1"):
        assert QuantumLOF(2, contamination=0.2).fit_predict(column([5] * 4)).tolist() == [1] * 4


def test_each_mode_has_its_own_methods():
    assert not any(hasattr(QuantumLOF(), name) for name in ("predict", "score_samples", "decision_function"))
    assert not hasattr(QuantumLOF(novelty=True), "fit_predict")
    with pytest.raises(NotFittedError):
        QuantumLOF(novelty=True).predict(cloud(0))


def test_a_fitted_model_does_not_change_with_its_input_or_with_later_parameters():
    rows, new = cloud(0), cloud(1, 10)
    model = QuantumLOF(novelty=True).fit(rows)
    before = model.score_samples(new)
    rows[:] = 0
    assert (model.set_params(n_neighbors=3).score_samples(new) == before).all()


@pytest.mark.parametrize("backend", ["emulator", "aer"])
def test_a_quantum_backend_measures_scores_with_bounds_and_costs(backend):
    rows, exact = column(BASE), lof_by_definition(BASE, 2)
    model, again, other = (
        QuantumLOF(2, backend=backend, seed=seed, novelty=True).fit(rows) for seed in (1, 1, 2)
    )
    lof = -model.negative_outlier_factor_
    assert lof == pytest.approx(exact, rel=0.15)
    assert (lof != exact).any()
    assert ((model.lof_low_ <= exact) & (exact <= model.lof_high_)).all()
    assert (again.negative_outlier_factor_ == -lof).all()
    assert other.usage_ != model.usage_ or (other.negative_outlier_factor_ != -lof).any()
    spent = model.usage_["neighborhood"]
    assert spent["circuits"] > 0 if backend == "aer" else spent["oracle_queries"]["O_X"] > 0
    assert pickle.loads(pickle.dumps(model)).predict(column([2, 90])).tolist() == [1, -1]


def test_the_manuals_examples_print_what_their_comments_say(capsys):
    examples = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})
        assert capsys.readouterr().out.splitlines() == re.findall(r"^print.*  # (.*)", example, re.MULTILINE)
