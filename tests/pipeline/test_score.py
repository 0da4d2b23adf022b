"""`qlof score`: new rows against a baseline."""

import numpy as np
import pytest
from sklearn.neighbors import LocalOutlierFactor
from sklearn.preprocessing import MinMaxScaler

from tests.commands import STAGES, cloud
from tests.definition import lof_by_definition


def score(workdir, *words, backend="exact", status=0):
    fixed = ("--baseline", "baseline.csv", "--backend", backend, "--out", "out", "--direct")
    return workdir.qlof("score", "new.csv", *fixed, *words, status=status)


@pytest.mark.parametrize(("seed", "columns", "k"), [(0, 1, 1), (1, 3, 20), (2, 40, 7)])
def test_scores_equal_scikit_learns_with_the_baselines_scaling(workdir, seed, columns, k):
    baseline, new = cloud(200, columns, seed), 3 * cloud(30, columns, seed + 10)
    workdir.table(baseline, "baseline.csv")
    workdir.table(new, "new.csv")
    score(workdir, "-k", k, "--scale", "minmax")
    scaler = MinMaxScaler().fit(baseline)
    peer = LocalOutlierFactor(k, novelty=True).fit(scaler.transform(baseline))
    assert workdir.column() == pytest.approx(-peer.score_samples(scaler.transform(new)), rel=1e-6)


@pytest.mark.parametrize("rule", ["cap", "infinite", "distinct"])
@pytest.mark.parametrize("seed", range(4))
def test_ties_and_copies_follow_the_definition(workdir, rule, seed):
    baseline, new = np.random.default_rng(seed).integers(0, [[[4]], [[6]]], size=(2, 40, 2))
    workdir.table(baseline, "baseline.csv")
    workdir.table(new, "new.csv")
    score(workdir, "-k", 3, "--duplicates", rule)
    assert workdir.column() == pytest.approx(lof_by_definition(baseline, 3, rule, new), rel=1e-9)


@pytest.mark.parametrize("backend", ["emulator", "aer", "braket-local"])
def test_quantum_backends_score_new_rows(workdir, backend):
    baseline, new = cloud(9, 2)[:-1], [[0.1, 0.1], [6, -6]]
    workdir.table(baseline, "baseline.csv")
    workdir.table(new, "new.csv")
    score(workdir, "-k", 3, backend=backend)
    assert workdir.column() == pytest.approx(lof_by_definition(baseline, 3, new_rows=new), rel=0.3)
    assert workdir.column("is_anomaly") == [False, True]
    assert all(np.less(workdir.column("lof_low"), workdir.column("lof_high")))


def test_the_baseline_is_computed_once_and_shared_with_scans(workdir):
    workdir.table(cloud(), "baseline.csv")
    workdir.table(cloud(1, seed=1), "new.csv")
    score(workdir)
    assert workdir.computed(part="baseline_stages") == list(STAGES)
    workdir.table(cloud(5, seed=2), "new.csv")
    score(workdir)
    assert (workdir.computed(part="baseline_stages"), workdir.computed()) == ([], list(STAGES))
    workdir.scan("baseline.csv")
    assert workdir.computed() == []


def test_columns_match_by_name(workdir):
    baseline, new = cloud(), cloud(5, seed=1)
    workdir.table(baseline, "baseline.csv", "a,b,c")
    workdir.table(new[:, [2, 0, 0, 1]], "new.csv", "c,extra,a,b")
    score(workdir)
    assert workdir.column() == pytest.approx(lof_by_definition(baseline, 20, new_rows=new), rel=1e-9)
    workdir.table(new[:, :2], "new.csv", "a,b")
    assert "'c'" in score(workdir, status=2).stderr


def test_the_baseline_itself_gets_a_warning_and_other_scores_than_a_scan(workdir):
    rows = cloud()
    workdir.table(rows, "baseline.csv")
    workdir.table(rows, "new.csv")
    assert "baseline itself" in score(workdir).stderr
    assert workdir.column() == pytest.approx(lof_by_definition(rows, 20, new_rows=rows), rel=1e-9)
    assert workdir.column() != pytest.approx(lof_by_definition(rows, 20), rel=1e-3)


def test_a_column_that_never_varied_in_the_baseline_counts(workdir):
    baseline, new = np.c_[cloud(), np.zeros(60)], [[0, 0, 0, 0], [0, 0, 0, 50]]
    workdir.table(baseline, "baseline.csv")
    workdir.table(new, "new.csv")
    score(workdir)
    assert workdir.column() == pytest.approx(lof_by_definition(baseline, 20, new_rows=new), rel=1e-9)
