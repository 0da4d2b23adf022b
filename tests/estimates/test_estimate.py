"""`qlof estimate` agrees with what a scan counts, and says what it rests on."""

import json

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, load_iris

from qlof_core.estimates.estimate import estimate
from qlof_core.estimates.text import render
from qlof_core.model.backend import StageRun
from qlof_core.pipeline.in_memory import score_values
from qlof_core.pipeline.workloads import of_shape, of_table
from qlof_core.settings import STAGES, Settings
from tests.commands import cloud

CANCER = load_breast_cancer().data[:200]
TABLES = {
    "scaled": CANCER / CANCER.max(axis=0),
    "unscaled": CANCER,
    "tenths": load_iris().data,
    "integers": np.random.default_rng(0).integers(3, size=(200, 6)).astype(float),
    "piles": np.vstack([np.zeros((60, 2)), np.ones((30, 2)), cloud(60, 2)]),
}


@pytest.fixture(autouse=True)
def few_other_sizes(monkeypatch):
    """Looking for break-even sizes takes most of an estimate's time. test_comparisons.py covers that."""
    monkeypatch.setattr("qlof_core.estimates.break_even.LARGEST_EXPONENT", 0)
    monkeypatch.setattr("qlof_core.estimates.break_even.MOST_COLUMNS", 1)


def estimated(rows, columns, **settings):
    return estimate(*of_shape(rows, columns, Settings(**settings)), StageRun())


def foreseen_queries(costs):
    """By stage, as a scan counts them: its factor stage also reads out every score."""
    queries = {stage: part["queries"] for stage, part in costs["algorithm"]["stages"].items()}
    return queries | {"factor": queries["factor"] + costs["algorithm"]["readout"]["queries"]}


def counted_queries(values, settings):
    return {
        stage: sum(usage.oracle_queries.values())
        for stage, usage in score_values(values, settings)[1].items()
    }


@pytest.mark.parametrize("precision", [None, 10])
@pytest.mark.parametrize("table", TABLES)
def test_each_stages_queries_are_within_twice_the_counted_ones(table, precision):
    settings = Settings(k=10, precision=precision)
    foreseen = foreseen_queries(estimate(*of_table(TABLES[table], settings), StageRun()))
    for stage, counted in counted_queries(TABLES[table], settings).items():
        assert counted / 2 < foreseen[stage] < counted * 2, stage


@pytest.mark.parametrize("precision", [None, 12])
@pytest.mark.parametrize("extreme", [1e7, 1e9])
def test_one_extreme_cell_leaves_the_estimate_within_three_times(extreme, precision):
    """From that row all others are nearly equally far. At a fixed precision, they all read as one point."""
    values, settings = np.vstack([cloud(300, 4), [extreme, 0, 0, 0]]), Settings(precision=precision)
    foreseen = foreseen_queries(estimate(*of_table(values, settings), StageRun()))
    assert 1 / 3 < sum(foreseen.values()) / sum(counted_queries(values, settings).values()) < 3


@pytest.mark.parametrize("precision", [None, 16])
def test_a_shape_foresees_the_rows_that_it_assumes(precision):
    counted = counted_queries(np.random.default_rng(0).random((400, 4)), Settings(k=10, precision=precision))
    costs = estimated(400, 4, k=10, precision=precision)
    assert foreseen_queries(costs) == pytest.approx(counted, rel=0.5)
    assert "fill a cube evenly, with no ties" in costs["assumptions"][0]
    assert "sampled classically" not in render(costs)


@pytest.mark.parametrize(
    ("flags", "comparisons"),
    [("--score blend", 3), ("--group-by x2", 2), ("--k-max 7", 3), ("--sample 40", 1), ("--top 3", 1)],
)
def test_the_estimate_is_of_all_that_the_same_scan_computes(workdir, flags, comparisons):
    words = [workdir.table(np.column_stack([cloud(300, 2), np.arange(300) % 2])), "-k", 5, *flags.split()]
    costs = json.loads(workdir.qlof("estimate", *words, "--json").stdout)
    assert not workdir.store.exists()
    assert costs["table"]["comparisons"] == comparisons
    workdir.scan(*words, backend="emulator")
    parts = [part for name in ("stages", "baseline_stages") if (part := workdir.record()[name])]
    counted = {stage: sum(part[stage]["oracle_queries"] for part in parts) for stage in STAGES}
    # The factor stage's one search for anomalies varies most.
    for stage, tolerance in zip(STAGES, (0.25, 0.05, 0.6), strict=True):
        assert foreseen_queries(costs)[stage] == pytest.approx(counted[stage], rel=tolerance), stage


def test_a_shape_has_the_comparisons_of_a_table_of_that_size():
    for settings in (Settings(score="blend"), Settings(auto=True, k=5, k_max=6, sample=400)):
        table, shape = of_table(cloud(900), settings)[0], of_shape(900, 3, settings)[0]
        assert [(work.size, work.is_streamed) for work in shape] == [(w.size, w.is_streamed) for w in table]


def test_a_table_says_that_it_was_sampled_and_that_its_precision_is_too_coarse(workdir):
    outcome = workdir.qlof("estimate", workdir.table(cloud(50)), "--precision", 6)
    assert "The neighbors of 50 rows were sampled classically" in outcome.stdout
    assert "6 bits is too coarse for this table" in outcome.stderr


def test_with_a_sample_a_circuit_backends_cost_is_linear_in_the_rows():
    short, long = (estimated(rows, 2, k=2, sample=8, backend="aer") for rows in (500, 5000))
    each = short["backends"][0]["per_streamed_row"]["shots"]
    assert long["backends"][0]["total"]["shots"] - short["backends"][0]["total"]["shots"] == 4500 * each > 0
    assert f"linear in the streamed rows. Each takes {each / 256:.0f} circuits, {each:,.0f} shots." in render(
        long
    )


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("--shape 20x2", "Give a smaller -k"),
        ("--shape 90x2 --sample 10", "not 10"),
        ("--shape 90x2 --group-by site", "--group-by needs a table"),
        ("--shape 90x2 --metric manhattan --backend exact", "cannot search by --metric manhattan"),
    ],
)
def test_an_estimate_of_no_possible_scan_is_refused(workdir, words, advice):
    assert advice in workdir.qlof("estimate", *words.split(), status=2).stderr


def test_equal_rows_need_no_circuit(workdir):
    costs = estimate(*of_table(np.eye(2)[[0] * 9] + 1, Settings(k=2, metric="cosine")), StageRun())
    assert costs["algorithm"]["total"]["queries"] == costs["arithmetic"]["total"]["circuits"] == 0
    assert "Distinct rows: 1." in render(costs)


@pytest.mark.parametrize(("rows", "columns", "k"), [(2, 1, 1), (10**15, 10**6, 10**5)])
def test_any_shape_gives_json_and_text(rows, columns, k):
    costs = estimated(rows, columns, k=k)
    assert json.loads(json.dumps(costs, allow_nan=False)) == costs
    assert costs["algorithm"]["total"]["queries"] > 0
    assert all(word in render(costs) for word in ("qubits", "Toffolis, ideal QRAM", "shots", "Assumptions"))


@pytest.mark.parametrize("circuits", ["shallow", "coherent"])
def test_a_circuit_backend_adds_the_costs_of_its_own_stages(circuits):
    costs = estimated(8, 2, k=2, backend="aer", circuits=circuits, stage_backend={"density": "exact"})
    (backend,) = costs["backends"]
    assert list(backend["stages"]) == ["neighborhood", "factor"]
    assert backend["total"]["shots"] == sum(line["shots"] for line in backend["stages"].values()) > 0
    assert f"A scan with {circuits} circuits on aer:" in render(costs)


def test_work_beyond_a_backends_reach_is_an_answer_and_no_error():
    costs = estimated(5000, 8, backend="aer", circuits="coherent")
    assert "--backend emulator" in costs["backends"][0]["refusal"]
    assert "would be refused" in render(costs)
