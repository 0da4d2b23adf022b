import json

import numpy as np
import pytest

from qlof_core.analysis.cautions import cautions
from qlof_core.analysis.flagging import choose_cut, worst_first
from qlof_core.settings import Settings
from tests.report.scans import BASE, scan, with_scores, worst_rows

SEVEN = [1, 2, 3, 4, 5, 6, 7]


def flagged(findings):
    return findings.table.kept[findings.is_anomaly].tolist()


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({}, [3, 4]),
        ({"threshold": 4.5}, [4]),
        ({"threshold": 11 / 6}, [3, 4]),
        ({"threshold": 4.5001}, []),
        ({"top": 3}, [1, 3, 4]),
        ({"top": 5}, [0, 1, 2, 3, 4]),
        ({"contamination": 0.2}, [4]),
        ({"contamination": 0.21}, [3, 4]),
        ({"contamination": 1e-9}, [4]),
    ],
)
def test_each_rule_flags_the_highest_scores(options, rows):
    findings = scan(BASE, **options)
    assert flagged(findings) == rows
    assert cautions(findings) == ()
    assert findings.rank[[4, 3, 1]].tolist() == [1, 2, 3]


def test_rounding_neither_drops_a_score_at_the_threshold_nor_adds_a_row_to_a_share():
    assert choose_cut(np.array([np.nextafter(1.5, 0), 1.4999]), Settings()).flagged == 1
    assert choose_cut(np.arange(100.0, 0, -1), Settings(contamination=0.07)).flagged == 7


def test_scores_tied_at_the_cut_are_all_flagged_with_an_explanation():
    findings = scan([1] * 37 + [-1] * 13, k=13, contamination=0.2)
    assert flagged(findings) == list(range(37, 50))
    assert any("asks for 10 rows, but 13 are flagged: scores tie" in text for text in cautions(findings))


def test_scores_that_differ_only_by_rounding_tie():
    assert flagged(scan([n / 10 for n in SEVEN], k=3, top=1)) == [0, 1, 5, 6]


@pytest.mark.parametrize("options", [{}, {"top": 1}, {"top": 9}, {"contamination": 0.5}])
def test_equal_rows_flag_nothing(options):
    findings = scan([5, 5, 5, 5], **options)
    assert flagged(findings) == []
    assert any("none is flagged" in text for text in cautions(findings)) == bool(options)


def test_a_tie_at_the_lowest_score_does_not_flag_the_whole_table():
    findings = scan([0] * 100 + [100], k=20, top=5)
    assert flagged(findings) == [100]
    assert "tie at the lowest score" in cautions(findings)[-1]


def test_asking_for_more_rows_than_there_are_says_so():
    assert "only 5 were scored" in cautions(scan(BASE, top=9))[0]


def test_clean_data_flags_nothing_and_still_lists_the_worst():
    summary = scan(SEVEN, k=3).summary().as_json()
    assert summary["anomalies"] == 0
    assert [row["is_anomaly"] for row in summary["worst"]] == [False] * 7


def test_a_pile_is_named_by_its_rows_and_ids():
    columns = {"x": [1, None, 0, 0, 0, 10], "id": list("abcdef")}
    (warning,) = cautions(scan(columns, id="id"))
    assert "rows 2 (c), 3 (d), 4 (e)." in warning
    assert cautions(scan(columns, duplicates="distinct")) == ()
    assert cautions(scan([0, 1, 3, 7, 1e9])) == ()
    assert "of the baseline" in cautions(scan([5], baseline=[0, 0, 0, 1, 10]))[0]


def test_many_piles_make_one_short_warning():
    (warning,) = cautions(scan(list(range(200)) * 30))
    assert "200 piles" in warning
    assert "197 smaller piles" in warning
    assert len(warning) < 400


def test_infinite_scores_are_flagged_and_fit_json():
    findings = scan([0, 0, 0, 1, 10], duplicates="infinite", top=1)
    summary = json.loads(json.dumps(findings.summary().as_json(), allow_nan=False))
    assert flagged(findings) == [3, 4]
    assert summary["cut"]["score"] == summary["worst"][0]["lof"] == "inf"


@pytest.mark.parametrize("seed", range(5))
def test_equal_scores_rank_in_row_order(seed):
    lof = np.random.default_rng(seed).choice([0.9, 1.0, 2.0, np.inf], 1000)
    assert (worst_first(lof)[0] == np.argsort(-lof, kind="stable")).all()


@pytest.mark.parametrize(
    ("options", "undecided"),
    [({}, [1, 2]), ({"top": 1}, []), ({"top": 2}, []), ({"top": 3}, [1, 2]), ({"top": 5}, [])],
)
def test_a_row_is_undecided_when_its_interval_allows_the_other_flag(options, undecided):
    lof = np.array([1, 1.4, 1.55, 3, 9])
    findings = with_scores(scan(BASE, **options), lof, lof * 0.9, lof * 1.1)
    assert np.flatnonzero(findings.undecided).tolist() == undecided
    assert findings.summary().as_json()["undecided"] == len(undecided)
    assert sorted(row["row"] for row in worst_rows(findings, 5) if row["undecided"]) == undecided
