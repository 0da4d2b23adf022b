"""Scores from shallow circuits on Aer, against the definition."""

import itertools

import numpy as np
import pytest
from scipy.stats import spearmanr

from qlof_core.backends.shallow.backend import ShallowBackend
from qlof_core.base.errors import InputError
from qlof_core.devices.aer import AerRunner
from qlof_core.model.backend import StageRun, Workload
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import STAGES, Settings
from tests.commands import ROOT, cloud
from tests.definition import lof_by_definition

BASE = np.array([0, 1, 3, 7, 20.0])


def measure(rows, baseline=None, threads=None, **settings):
    """Scores, lower bounds and upper bounds in the rows' order, then the tables and the usage."""
    rows = np.asarray(rows, dtype=float).reshape(len(rows), -1)
    scores, usage = score_values(rows, Settings(backend="aer", **settings), baseline, threads)
    found = scores.factors
    bounds = (found.lof, found.lof) if found.lof_low is None else (found.lof_low, found.lof_high)
    return *(side[scores.place] for side in (found.lof, *bounds)), scores, usage


def test_a_real_table_is_ranked_like_exact_lof():
    wine = np.loadtxt(ROOT / "data/wine.csv", delimiter=",", skiprows=1, usecols=range(13))[::4]
    rows = (wine - wine.min(axis=0)) / np.ptp(wine, axis=0)
    lof, low, high, *_ = measure(rows, k=5)
    truth = lof_by_definition(rows, 5)
    assert spearmanr(lof, truth).statistic > 0.97
    assert np.all((low <= truth) & (truth <= high))


@pytest.mark.parametrize(
    ("rows", "k", "duplicates"),
    [
        pytest.param(np.arange(1.0, 8), 3, "cap", id="ties"),
        pytest.param(np.arange(1, 8) / 10, 3, "cap", id="ties after rounding"),
        pytest.param([*itertools.product(range(3), repeat=2), (9, 1)], 2, "cap", id="ties across columns"),
        pytest.param(BASE + 1e10, 2, "cap", id="large offset"),
        pytest.param(BASE * 1e-150, 2, "cap", id="tiny units"),
        pytest.param([0, 0, 0, 1, 10], 2, "cap", id="pile"),
        pytest.param([0, 0, 0, 1, 10], 2, "infinite", id="infinite pile"),
        pytest.param([0, 0, 0, 1, 10], 2, "distinct", id="pile counted once"),
        pytest.param([0, 0, 1, 3, 3, 8], 3, "cap", id="copies that make no pile"),
        pytest.param([0] * 100 + [100], 20, "cap", id="lone value beside a pile"),
        pytest.param([1] * 37 + [-1] * 13, 13, "cap", id="two piles"),
        pytest.param([(0, 0), (0, 1), (1, 0), (1, 1), (0.5, 9)], 2, "cap", id="square"),
        pytest.param([0, 5], 1, "cap", id="two rows"),
    ],
)
def test_awkward_tables_score_as_the_definition_says(rows, k, duplicates):
    lof, low, high, _, usage = measure(rows, k=k, duplicates=duplicates)
    truth = lof_by_definition(rows, k, duplicates)
    np.testing.assert_allclose(lof, truth, rtol=0.03)
    assert np.all((low <= truth * (1 + 1e-9)) & (truth <= high * (1 + 1e-9)))
    assert not [warning for stage in usage.values() for warning in stage.warnings]


def test_a_far_outlier_leaves_the_near_rows_their_precision():
    rows = [0, 1, 3, 7, 1e9]
    lof, low, high, *_ = measure(rows, k=2)
    truth = lof_by_definition(rows, 2)
    np.testing.assert_allclose(lof[:4], truth[:4], rtol=0.03)
    # No measurement tells which of the others are nearest to it, and the interval allows for any.
    assert 1e8 < low[4] <= truth[4] <= high[4] < 1e9


def test_equal_rows_score_one_without_a_circuit():
    lof, *_, usage = measure([5, 5, 5, 5], k=2)
    assert lof.tolist() == [1] * 4
    assert not any(stage.circuits for stage in usage.values())


def test_scores_follow_the_seed_and_not_the_order_of_rows_or_the_threads():
    rows, order = cloud(8, 2), np.random.default_rng(0).permutation(8)
    first = measure(rows, k=2, threads=1)[0]
    assert np.array_equal(measure(rows[order], k=2, threads=2)[0], first[order])
    assert np.all(measure(rows, k=2, seed=1)[0] != first)


def test_more_shots_narrow_the_intervals():
    few, many = (np.subtract(*measure(BASE, k=2, shots=shots)[2:0:-1]) for shots in (64, 4096))
    assert np.all(many < few / 4)


@pytest.mark.parametrize("stage", STAGES)
def test_each_stage_takes_its_numbers_from_the_counts(stage, monkeypatch):
    def faint_counts(self, batches, run, tick):
        return [[{0: batch.shots}] * len(batch) for batch in batches]

    def output():
        scores, usage = score_values(
            BASE[:, None], Settings(backend="exact", stage_backend={stage: "aer"}, k=2)
        )
        assert [name for name in STAGES if usage[name].circuits] == [stage]
        outputs = (scores.neighborhoods.k_distance, 1 / scores.densities.lrd, scores.factors.lof)
        return outputs[STAGES.index(stage)]

    measured = output()
    monkeypatch.setattr(AerRunner, "_execute", faint_counts)
    assert np.all(output() < measured / 100)


def test_a_new_row_scores_the_same_in_any_company():
    baseline = measure(BASE, k=2)[3]
    new = [2.2, 3, 50]
    lof, low, high, *_ = measure(new, baseline, k=2)
    truth = lof_by_definition(BASE, 2, new_rows=new)
    np.testing.assert_allclose(lof, truth, rtol=0.03)
    assert np.all((low <= truth) & (truth <= high))
    assert measure(new[:1], baseline, k=2)[0][0] == lof[0]


def test_the_run_record_counts_the_circuits_and_names_the_classical_steps(workdir):
    workdir.scan(workdir.table(BASE), "-k", 2, "--shots", 100, backend="aer")
    stages = workdir.record()["stages"]
    assert all(facts["shots"] == 100 * facts["circuits"] > 0 for facts in stages.values())
    assert all("maximum-likelihood" in " ".join(facts["classical_steps"]) for facts in stages.values())
    assert "picked by sorting" in " ".join(stages["neighborhood"]["classical_steps"])


@pytest.mark.parametrize(
    ("rows", "columns", "shots", "words"),
    [
        (5000, 4, None, "5,000 distinct rows.*limit on aer is 1,000,000.*--backend emulator"),
        (10, 2000, None, "at most 1,024 numbers, too few for 2,000 columns.*--columns"),
        (10, 2, 10**11, "fewer --shots"),
    ],
)
def test_work_beyond_reach_is_refused(rows, columns, shots, words):
    with pytest.raises(InputError, match=words):
        ShallowBackend("aer", Settings(shots=shots)).check([Workload(rows, columns, 2, STAGES)], StageRun())


def test_distances_that_would_overflow_are_refused():
    with pytest.raises(InputError, match="--scale"):
        measure([-1.7e308, 1, 3, 1.7e308], k=2)


def test_distances_below_the_resolution_are_warned_of():
    lof, low, high, _, usage = measure([0, 1e-100, 3e-100, 1], k=1)
    assert "For 3 of 4 distinct rows" in usage["neighborhood"].warnings[0]
    assert np.all(low[:3] < 1e-3 * lof[:3]) and np.all(high[:3] > 1e3 * lof[:3])
