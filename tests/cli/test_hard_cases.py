"""Small inputs that trip other LOF tools, through the command. The answers are worked out by hand."""

import csv
import math

import numpy as np
import pytest

from tests.commands import cloud

BASE = [0, 1, 3, 7, 20]
BASE_SCORES = [11 / 12, 1.2, 11 / 12, 11 / 6, 4.5]
TIED_SCORES = [1.0679012, 1.0679012, 1.0133929, 0.8730159, 1.0133929, 1.0679012, 1.0679012]
PILE = [0, 0, 0, 1, 10]

# What each backend's estimates may be off by, as a share of the score.
TOLERANCES = {"exact": 1e-7, "emulator": 0.02}
on_both = pytest.mark.parametrize("backend", TOLERANCES)


def flagged(workdir):
    return [row for row, is_anomaly in enumerate(workdir.column("is_anomaly")) if is_anomaly]


@on_both
@pytest.mark.parametrize(
    ("rows", "k", "scores"),
    [
        pytest.param(BASE, 2, BASE_SCORES, id="plain"),
        pytest.param([value + 1e10 for value in BASE], 2, BASE_SCORES, id="large offset"),
        pytest.param(range(1, 8), 3, TIED_SCORES, id="ties"),
        pytest.param([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7], 3, TIED_SCORES, id="ties after rounding"),
        pytest.param(PILE, 2, [1, 1, 1, 2, 17.0625], id="pile"),
        pytest.param([0] * 100 + [100], 20, [1] * 100 + [2], id="lone value beside a pile"),
    ],
)
def test_scores_and_flags(workdir, backend, rows, k, scores):
    workdir.scan(workdir.table(rows), "-k", k, backend=backend)
    assert workdir.column() == pytest.approx(scores, rel=TOLERANCES[backend])
    assert flagged(workdir) == [row for row, score in enumerate(scores) if score >= 1.5]


@on_both
def test_row_order_changes_no_score(workdir, backend):
    rows = np.round(cloud(80), 0)
    order = np.random.default_rng(1).permutation(len(rows))
    workdir.scan(workdir.table(rows), "-k", 5, backend=backend)
    scores = np.array(workdir.column())
    workdir.scan(workdir.table(rows[order]), "-k", 5, "--store", "another", backend=backend)
    assert workdir.column() == scores[order].tolist()


@on_both
def test_a_pile_is_named_and_can_be_infinite(workdir, backend):
    outcome = workdir.scan(workdir.table(PILE), "-k", 2, "--duplicates", "infinite", backend=backend)
    assert workdir.column() == [1, 1, 1, math.inf, math.inf]
    assert any("--duplicates" in line and "3" in line for line in workdir.record()["warnings"])
    assert "--duplicates" in outcome.stderr


def test_distinct_rows_are_scored_once(workdir):
    workdir.scan(workdir.table([0, 0, 0, *BASE]), "-k", 2, "--duplicates", "distinct")
    assert workdir.column() == pytest.approx([11 / 12] * 3 + BASE_SCORES)


@pytest.mark.parametrize(
    "backend",
    ["exact", "emulator", "aer", "aer --circuits coherent", "braket-local", "ibm:fake_guadalupe"],
)
def test_equal_rows_all_score_one(workdir, backend):
    name, *flags = backend.split()
    workdir.scan(workdir.table([5, 5, 5, 5]), "-k", 2, *flags, backend=name)
    assert workdir.column() == [1, 1, 1, 1]
    assert flagged(workdir) == []


@on_both
def test_a_far_outlier_is_finite_and_no_pile(workdir, backend):
    outcome = workdir.scan(workdir.table([0, 1, 3, 7, 1e9]), "-k", 2, backend=backend)
    assert 1e8 < workdir.column()[-1] < math.inf
    assert "copies" not in outcome.stderr


@on_both
def test_scores_tied_at_the_cut_are_all_flagged(workdir, backend):
    outcome = workdir.scan(
        workdir.table([1] * 37 + [-1] * 13), "-k", 13, "--contamination", 0.2, backend=backend
    )
    assert flagged(workdir) == list(range(37, 50))
    assert "tie" in outcome.stdout + outcome.stderr


def test_too_large_a_k_is_refused(workdir):
    outcome = workdir.scan(workdir.table(BASE), status=2)
    assert "k=20" in outcome.stderr
    assert "5 usable rows" in outcome.stderr


def test_a_row_with_a_missing_cell_is_skipped_and_named(workdir):
    outcome = workdir.scan(workdir.text("id,x\na,0\nb,1\nlost,\nc,3\nd,7\ne,20"), "-k", 2, "--id", "id")
    scores = workdir.column()
    assert scores.pop(2) is None
    assert scores == pytest.approx(BASE_SCORES)
    assert "lost" in outcome.stderr


def test_ids_keep_their_zeros_and_are_no_feature(workdir):
    workdir.scan(workdir.text("id,x\n007,0\n008,1\n009,3\n010,7\n011,20"), "-k", 2, "--id", "id")
    assert workdir.column() == pytest.approx(BASE_SCORES)
    with (workdir.out / "anomalies.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["id"] == "011"


def test_the_reason_is_the_column_that_stands_out(workdir):
    workdir.scan(workdir.table([(0, 0), (0, 1), (1, 0), (1, 1), (0.5, 9)], header="width,height"), "-k", 2)
    assert workdir.column() == pytest.approx([1, 1, 1, 1, 8.0156098])
    assert workdir.record()["result"]["worst"][0]["reasons"][0]["column"] == "height"


def test_a_swamping_column_is_named_and_scaling_mends_it(workdir):
    rows = [(1000 * step, 0.01 * (step % 3)) for step in range(6)] + [(2500, 9)]
    table = workdir.table(rows, header="income,height")
    workdir.scan(table, "-k", 2)
    assert any("income" in line and "--scale" in line for line in workdir.record()["warnings"])
    workdir.scan(table, "-k", 2, "--scale", "minmax")
    assert workdir.column("rank")[-1] == 1
    assert not any("--scale" in line for line in workdir.record()["warnings"])


def test_a_table_too_big_for_memory_is_refused(workdir):
    outcome = workdir.scan(workdir.table(np.arange(100_000) ** 1.5), "-k", 99_999, status=2)
    assert "GB of memory" in outcome.stderr
    assert not (workdir.store / "tables" / "neighborhood").exists()
