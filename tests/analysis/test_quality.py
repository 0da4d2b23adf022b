import json

import numpy as np
import pytest
from scipy.stats import spearmanr
from sklearn.metrics import average_precision_score, precision_score, recall_score, roc_auc_score

from qlof_core.analysis.cautions import cautions
from qlof_core.analysis.quality import agreement, rank_correlation
from tests.report.scans import BASE, scan, with_scores


@pytest.mark.parametrize("seed", range(5))
def test_label_metrics_equal_scikit_learns_with_ties_and_unlabelled_rows(seed):
    rng = np.random.default_rng(seed)
    label = rng.choice([0, 0, 1, np.nan], 200)
    findings = scan({"x": rng.geometric(0.05, 200), "label": label}, label="label", k=5)
    known = ~np.isnan(label)
    assert findings.metrics.as_json() == pytest.approx(
        {
            "roc_auc": roc_auc_score(label[known], findings.lof[known].round(10)),
            "average_precision": average_precision_score(label[known], findings.lof[known].round(10)),
            "precision": precision_score(label[known], findings.is_anomaly[known]),
            "recall": recall_score(label[known], findings.is_anomaly[known]),
            "labelled_rows": known.sum(),
            "labelled_outliers": np.nansum(label),
        }
    )


@pytest.mark.parametrize("label", [0, 1, np.nan])
def test_a_label_with_one_class_gives_a_warning_and_no_auc(label):
    findings = scan({"x": BASE, "y": [label] * 5}, label="y")
    assert findings.summary().as_json()["metrics"]["roc_auc"] is None
    assert "ROC AUC needs rows of both kinds" in cautions(findings)[0]


def test_rank_correlation_is_spearmans():
    first, noise = np.random.default_rng(0).integers(1, 20, (2, 300)).astype(float)
    assert rank_correlation(first, first + noise) == pytest.approx(spearmanr(first, first + noise)[0])
    assert rank_correlation(first, np.ones(300)) is None


def test_agreement_of_measured_scores_with_exact_ones():
    exact = scan(BASE)
    lof = exact.lof + np.array([0.0, 0.4, 0.05, -0.1, 0.1])
    measured = with_scores(exact, lof, lof - 0.25, lof + 0.25)
    assert agreement(measured, exact.lof).as_json() == pytest.approx(
        {
            "rank_correlation": spearmanr(lof, exact.lof.round(10))[0],
            "max_abs_error": 0.4,
            "median_abs_error": 0.1,
            "interval_coverage": 0.8,
            "median_interval_width": 0.5,
            "flags_agree": 0.8,
        }
    )
    assert measured.summary().as_json()["undecided"] == 2


def test_agreement_with_infinite_scores_fits_json():
    findings = scan([0, 0, 0, 1, 10], duplicates="infinite")
    assert agreement(findings, findings.lof).as_json()["max_abs_error"] == 0
    check = agreement(with_scores(findings, np.ones(5)), findings.lof).as_json()
    assert json.loads(json.dumps(check, allow_nan=False))["max_abs_error"] == "inf"
