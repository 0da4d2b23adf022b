"""The emulator backend through all three stages, against LOF by the definition."""

from dataclasses import asdict

import numpy as np
import pytest
from scipy.stats import spearmanr
from sklearn.datasets import load_breast_cancer, load_digits, load_wine

from qlof_core.backends.emulator import backend
from qlof_core.backends.registry import make_backend
from qlof_core.base.errors import InputError
from qlof_core.model.backend import StageRun, Workload
from qlof_core.model.points import collapse
from qlof_core.model.usage import Usage
from qlof_core.quantum import costs
from qlof_core.settings import STAGES, make_settings
from qlof_core.stages.neighborhood import join_shards, neighborhood_shard, search_problem
from tests.definition import lof_by_definition
from tests.quantum.scans import clusters, holds, scan

BASE = np.array([0.0, 1, 3, 7, 20])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("rows", "k", "duplicates"),
    [
        pytest.param(BASE, 2, "cap", id="base"),
        pytest.param(BASE, 4, "cap", id="every row a neighbor"),
        pytest.param([0, 1], 1, "cap", id="two rows"),
        pytest.param(np.arange(1, 8), 3, "cap", id="ties"),
        pytest.param(np.arange(1, 8) / 10, 3, "cap", id="ties after rounding"),
        pytest.param([0, 1, 2.0001, 5, 9], 1, "cap", id="a near tie"),
        pytest.param(
            [-1.00000001, -0.3, -0.1, 0, 0.2, 0.4, 1, 1.1, 9], 5, "cap", id="a tie missed by a hair"
        ),
        pytest.param([-1.000001, -0.2, 0, 0.1, 1, 1, 1, 2.7], 4, "cap", id="a near tie with copies"),
        pytest.param([-1, -1, -1, -0.2, 0, 0.1, 1.000001, 2.7], 4, "cap", id="the same, mirrored"),
        pytest.param(BASE + 1e10, 2, "cap", id="large offset"),
        pytest.param(BASE * 1e-200, 2, "cap", id="tiny units"),
        pytest.param(BASE * 1e200, 2, "cap", id="huge units"),
        pytest.param([0, 0, 0, 1, 10], 2, "cap", id="pile"),
        pytest.param([0, 0, 0, 1, 10], 2, "infinite", id="infinite pile"),
        pytest.param([0, 0, 0, 1, 10], 2, "distinct", id="distinct"),
        pytest.param([0] * 100 + [100], 20, "cap", id="beside a pile"),
        pytest.param([5, 5, 5, 5], 2, "cap", id="all equal"),
        pytest.param([0, 1, 3, 7, 1e9], 2, "cap", id="far outlier"),
        pytest.param([0, 1, 3, 7, 3.4e38], 2, "cap", id="stand-in for missing"),
        pytest.param([1] * 37 + [-1] * 13, 13, "cap", id="two piles"),
        pytest.param([[0, 0], [0, 1], [1, 0], [1, 1], [0.5, 9]], 2, "cap", id="corners"),
        pytest.param(np.eye(70), 3, "cap", id="all distances equal"),
    ],
)
def test_awkward_tables_score_as_the_definition_says(rows, k, duplicates, seed):
    result, exact = scan(rows, k=k, duplicates=duplicates, seed=seed), lof_by_definition(rows, k, duplicates)
    assert result.lof == pytest.approx(exact, rel=1e-3)
    assert holds(result, exact).all()
    assert not result.warnings


@pytest.mark.parametrize("seed", range(30))
def test_random_tables_with_ties_and_copies_and_new_rows(seed):
    random = np.random.default_rng(seed)
    rows, new = np.split(random.integers(0, random.integers(3, 12), (70, random.integers(1, 5))) * 0.1, [55])
    new[:5] += random.normal(size=new[:5].shape)
    options = {"k": int(random.integers(1, 9)), "duplicates": ("cap", "infinite")[seed % 2], "seed": seed}
    baseline = scan(rows, **options)
    for result, others in ((baseline, None), (scan(new, baseline, **options), new)):
        exact = lof_by_definition(rows, options["k"], options["duplicates"], others)
        assert result.lof == pytest.approx(exact, rel=1e-3)
        assert holds(result, exact).all()


@pytest.mark.parametrize("load", [load_wine, load_breast_cancer, load_digits])
def test_unscaled_real_tables_agree_with_exact_lof(load):
    rows = load().data
    result, exact = scan(rows), scan(rows, backend="exact").lof
    assert spearmanr(result.lof, exact).statistic > 0.9999
    assert holds(result, exact).mean() > 0.999
    assert np.median(result.high - result.low) < 0.01
    assert not np.array_equal(result.lof, exact)
    assert not result.warnings


def test_a_coarse_precision_is_worse_and_warns_and_its_intervals_still_hold():
    rows = load_wine().data
    exact, errors = lof_by_definition(rows, 20), []
    for bits in (6, 10, 14, 18):
        result = scan(rows, precision=bits)
        errors.append(np.median(np.abs(result.lof - exact)))
        assert holds(result, exact).all()
        assert result.usage["neighborhood"].details["rows_by_precision"] == {str(bits): len(rows)}
        assert any("too coarse" in warning for warning in result.warnings) == (bits < 18)
    assert errors == sorted(errors, reverse=True)
    assert errors[0] > 100 * errors[-1]


def queries_of(result):
    return result.usage["neighborhood"].oracle_queries["O_X"]


def test_a_far_outlier_costs_the_other_rows_next_to_nothing():
    rows = clusters(200, 2)
    near, far = scan(rows), scan(np.vstack([rows, [1e9, 1e9]]))
    assert far.lof[:-1] == pytest.approx(near.lof, rel=2e-3)
    for name in ("precision", "search_precision"):
        assert far.usage["neighborhood"].details[name] <= near.usage["neighborhood"].details[name] + 1


def test_the_default_needs_far_fewer_queries_than_a_fixed_precision_that_is_as_accurate():
    rows = load_wine().data
    rows = (rows - rows.min(axis=0)) / np.ptp(rows, axis=0)
    narrowed, fixed, exact = scan(rows), scan(rows, precision=16), lof_by_definition(rows, 20)
    assert np.abs(narrowed.lof - exact).max() < max(np.abs(fixed.lof - exact).max(), 1e-3)
    assert queries_of(fixed) > 50 * queries_of(narrowed)


@pytest.mark.parametrize("spacings", [[1, 1, 1], [0.1, 0.1, 0.1], [1, np.sqrt(2), np.pi / 3]])
def test_ties_on_a_grid_are_settled_with_few_bits(spacings):
    rows = np.random.default_rng(0).integers(7, size=(300, 3)) * spacings
    result, exact = scan(rows), lof_by_definition(rows, 20)
    assert result.lof == pytest.approx(exact, rel=1e-3)
    assert holds(result, exact).all() and np.max(result.high - result.low) < 0.02
    assert max(map(int, result.usage["neighborhood"].details["rows_by_precision"])) <= 18


def test_new_rows_share_the_grid_of_a_baseline_that_lacks_some_of_their_values():
    random = np.random.default_rng(0)
    baseline = scan(random.choice([1, 2, 4, 5], size=(200, 3)), k=5, backend="exact")
    rows = random.integers(7, size=(100, 3))
    result, exact = scan(rows, baseline, k=5), scan(rows, baseline, k=5, backend="exact").lof
    assert result.lof == pytest.approx(exact, rel=1e-3) and holds(result, exact).all()
    assert max(map(int, result.usage["neighborhood"].details["rows_by_precision"])) <= 18


def test_ties_off_any_grid_are_read_finely_but_never_searched_finely():
    turn = np.array([[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])
    rows = np.indices((12, 12)).reshape(2, -1).T @ turn
    result = scan(rows, k=6)
    assert result.lof == pytest.approx(lof_by_definition(rows, 6), rel=1e-3)
    details = result.usage["neighborhood"].details
    assert details["precision"] > 30 and max(map(int, details["searched_by_precision"])) < 10


def test_a_crowd_at_nearly_one_distance_gets_a_finer_search_and_is_not_collected():
    rows = np.vstack([np.random.default_rng(0).normal(size=(1500, 2)), [3e4, 1e4]])
    result = scan(rows, k=5)
    assert result.lof == pytest.approx(scan(rows, k=5, backend="exact").lof, rel=2e-3)
    assert max(map(int, result.usage["neighborhood"].details["searched_by_precision"])) > 16
    assert not result.warnings


def test_a_search_gets_no_finer_than_it_takes_to_leave_a_tight_crowd_outside():
    crowd = np.random.default_rng(0).normal(1, 1e-7, 400)
    baseline = scan(np.append(crowd, 0.98), k=1, backend="exact")
    result = scan(np.linspace(-0.01, 0.01, 20), baseline, k=1)
    assert (result.scores.neighborhoods.neighbors == 0).all()
    assert max(map(int, result.usage["neighborhood"].details["searched_by_precision"])) <= 13


def test_more_ties_than_a_row_may_keep_are_sampled_and_allowed_for(monkeypatch):
    monkeypatch.setattr(costs, "TIE_BUDGET", 0)
    result = scan(np.eye(150), k=3)
    assert any("too many rows tie" in warning for warning in result.warnings)
    assert result.scores.neighborhoods.count.max() < 100
    assert result.lof == pytest.approx(1, rel=1e-3) and holds(result, np.ones(150)).all()


@pytest.mark.parametrize("repeats", [1, 3, 7])
def test_a_small_median_still_finds_the_neighbors(repeats):
    rows = clusters(300, 3)
    assert scan(rows, k=5, repeats=repeats).lof == pytest.approx(lof_by_definition(rows, 5), rel=2e-3)


def test_rows_from_the_index_give_exact_neighborhoods_whatever_the_batches(monkeypatch):
    points = collapse(clusters(9000, 3), "cap")[0]
    problem, rows = search_problem(points, points, 10), range(4000, 4200)

    def search(name):
        return neighborhood_shard(problem, rows, make_backend(name, make_settings()), StageRun())

    found, exact = search("emulator"), search("exact")
    assert np.array_equal(np.sort(found.neighbors.reshape(-1, 10)), np.sort(exact.neighbors.reshape(-1, 10)))
    # Batches that outgrow their buffer are halved.
    monkeypatch.setattr(backend, "BUFFER_KEYS", 60_000)
    np.testing.assert_equal(asdict(search("emulator")), asdict(found))


@pytest.mark.parametrize(
    ("rows", "settings", "queries", "total"),
    [
        (1000, {"precision": 9}, 220_058_041_500, 1017.155235945884),
        (100, {"precision": 6, "repeats": 1}, 234_239_308, 103.30693504212903),
    ],
)
def test_a_fixed_precision_gives_what_the_first_release_gave(rows, settings, queries, total):
    result = scan(np.random.default_rng(0).random((rows, 2)), **settings)
    assert queries_of(result) == queries
    assert result.scores.factors.lof.sum() == pytest.approx(total, rel=1e-12)


def test_rows_that_no_precision_resolves_are_reported():
    result = scan([0, 1, 3, 7, 1e300], k=2)
    assert result.lof.argmax() == 4
    assert "extreme values" in result.warnings[0]


def test_too_many_ties_are_sampled_and_reported_and_allowed_for():
    rows = clusters(400, 3)
    result = scan(rows, k=3, precision=7)
    assert any("too many rows tie" in warning for warning in result.warnings)
    assert result.scores.neighborhoods.count.max() < 60
    assert holds(result, scan(rows, k=3, backend="exact").lof).all()


def test_a_result_depends_on_the_seed_and_not_on_threads_or_row_order():
    rows = clusters(1100, 3)
    order = np.random.default_rng(0).permutation(len(rows))
    first, second = scan(rows, threads=1), scan(rows[order], threads=4)
    for name in ("lof", "low", "high"):
        assert np.array_equal(getattr(first, name)[order], getattr(second, name))
    assert first.usage == second.usage
    assert np.mean(scan(rows, seed=1).lof != first.lof) > 0.9


@pytest.mark.parametrize("precision", [None, 7])
def test_shards_give_the_same_table_and_the_same_record(precision):
    points = collapse(clusters(300, 2).round(1), "cap")[0]
    problem = search_problem(points, points, 10)

    def in_shards(*edges):
        shards, usage = [], Usage()
        for rows in map(range, edges[:-1], edges[1:]):
            emulator, run = make_backend("emulator", make_settings(precision=precision)), StageRun()
            shards.append(neighborhood_shard(problem, rows, emulator, run))
            usage.add(run.usage)
        emulator.review(usage)
        return asdict(join_shards(shards)), usage.model_dump()

    np.testing.assert_equal(in_shards(0, len(points)), in_shards(0, 1, 90, len(points)))


def test_a_new_rows_score_ignores_the_other_new_rows():
    baseline, new = scan(clusters(200, 3)), np.vstack([clusters(4, 3), [1e12, 0, 0]])
    assert scan(new, baseline).lof.tolist() == [scan(row[None], baseline).lof[0] for row in new]


@pytest.mark.parametrize("stage", STAGES)
def test_one_emulated_stage_combines_with_exact_ones(stage):
    rows = clusters(80, 2)
    result = scan(rows, k=5, backend="exact", stage_backend={stage: "emulator"})
    assert holds(result, lof_by_definition(rows, 5)).all()
    assert 0 < np.median(result.high - result.low) < 0.01


def test_the_threshold_search_finds_the_flagged_rows():
    result = scan(clusters(400, 2))
    counts = result.usage["factor"].counts
    assert counts["search_found_flagged"] == (result.lof >= 1.5).sum() > 5
    assert counts["search_missed_flagged"] == counts["search_found_unflagged"] == 0


def test_the_threshold_search_stops_on_clean_data():
    usage = scan(np.arange(1, 8), k=3).usage["factor"]
    assert usage.counts["search_found_flagged"] == usage.counts["search_found_unflagged"] == 0
    assert 23 <= usage.counts["grover_trials"] < 35
    assert usage.details["search_failure"] == 1e-4


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (Workload(10**6, 500, 20, STAGES), "500 columns"),
        (Workload(4_000_001, 3, 1, STAGES), "4,000,001 distinct rows, and the emulator's limit is 4,000,000"),
        (Workload(4000, 3, 3000, STAGES), "limit is k=2,500"),
        (Workload(100_000, 3, 99_999, STAGES), "of memory"),
    ],
)
def test_work_beyond_reach_is_refused(work, words):
    with pytest.raises(InputError, match=f"{words}.*--backend exact"):
        make_backend("emulator", make_settings()).check([work], StageRun())


def test_a_million_rows_are_within_reach_unless_every_pair_must_be_ranked():
    work = [Workload(10**6, 8, 3, STAGES), Workload(1000, 8, 1, STAGES, new_rows=5 * 10**6)]
    make_backend("emulator", make_settings()).check(work, StageRun())
    with pytest.raises(InputError, match="with a fixed --precision"):
        make_backend("emulator", make_settings(precision=16)).check(work, StageRun())


def test_a_search_without_a_median_has_a_shorter_reach():
    work = [Workload(20_001, 3, 20, STAGES)]
    make_backend("emulator", make_settings(repeats=3)).check(work, StageRun())
    with pytest.raises(InputError, match="--repeats 3 or more"):
        make_backend("emulator", make_settings(repeats=1)).check(work, StageRun())


def test_a_range_that_overflows_is_refused():
    with pytest.raises(InputError, match="widest column"):
        scan([-1.7e308, 0, 1, 1.7e308], k=2)
