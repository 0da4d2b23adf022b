"""The blend's arithmetic, on tables of readings made by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest

from qlof_core.analysis.blend import (
    THRESHOLD,
    Calibration,
    Norm,
    Parts,
    blend,
    calibrate,
    choose_k,
    choose_sample,
    draw_survey,
)
from qlof_core.model.points import collapse
from qlof_core.model.tables import Densities, Factors, Points

# With it, a reading's deviation is its logarithm.
PLAIN = Calibration(*[Norm(0.0, 1.0)] * 3)


def parts_of(logs, margins=None):
    """From the logarithms of the local, near and wide readings, and how far each may be off."""
    logs = np.asarray(logs, float)
    sides = [logs] if margins is None else [logs, logs - margins, logs + margins]
    lof, near, wide = np.exp(sides).transpose(1, 0, 2)

    def densities(reach):
        return Densities(1 / reach[0], np.zeros(logs.shape[1], bool), *(1 / reach[:0:-1]))

    return Parts(Factors(*lof), densities(near), densities(wide))


def rows_with(copies):
    return Points(np.zeros((len(copies), 20)), copies)


@pytest.mark.parametrize(
    ("logs", "score", "is_far", "by_survey"),
    [
        ((0, -1, 0), 1, True, True),
        ((0, -1, -3), 1 / 2, True, False),
        ((0, 2, 1), 3, True, False),
        ((0, 5.5, 1), THRESHOLD, True, False),
        ((0, 5.5, 4.5), 5.5, True, True),
        ((2.5, 1, 1), 2.5, False, False),
        ((4, 1, 1), 3.5, False, False),
        ((16, 2, 3), THRESHOLD, False, False),
    ],
)
def test_the_most_unusual_reading_gives_the_score(logs, score, is_far, by_survey):
    found = blend(parts_of(np.reshape(logs, (3, 1))), PLAIN)
    assert found.score == pytest.approx([score])
    assert (found.is_far[0], found.by_survey[0], found.low, found.high) == (is_far, by_survey, None, None)


def test_a_pile_gets_the_lowest_score_however_far_the_next_row_is():
    piled = Densities(np.array([1e-9]), in_pile=np.array([True]))
    assert blend(Parts(Factors(np.ones(1)), piled, piled), PLAIN).score == pytest.approx([0.05])


def test_the_bounds_are_the_scores_of_the_extreme_readings_and_hold_all_between():
    random = np.random.default_rng(0)
    logs, margins = random.normal(0, 4, (3, 500)), random.random((3, 500))
    found = blend(parts_of(logs, margins), PLAIN)
    assert found.low == pytest.approx(blend(parts_of(logs - margins), PLAIN).score)
    assert found.high == pytest.approx(blend(parts_of(logs + margins), PLAIN).score)
    between = blend(parts_of(logs + margins * random.uniform(-1, 1, logs.shape)), PLAIN).score
    assert ((found.low > 0) & (found.low <= between) & (between <= found.high)).all()


def test_the_norm_of_a_normal_law_is_its_mean_and_deviation_and_survives_json():
    logs = np.random.default_rng(0).normal([[0], [2], [-1]], [[0.1], [0.5], [1]], (3, 50_000))
    fitted = calibrate(parts_of(logs), rows_with(np.ones(50_000, int)))
    norms = [(norm.center, norm.spread) for norm in (fitted.local, fitted.near, fitted.wide)]
    assert np.array(norms) == pytest.approx(np.array([(0, 0.1), (2, 0.5), (-1, 1)]), rel=0.02, abs=0.002)
    assert Calibration.from_json(json.loads(json.dumps(fitted.to_json()))) == fitted


def test_neither_gross_errors_nor_a_pile_of_copies_move_the_norm_much():
    logs, weights = np.random.default_rng(0).normal(size=(3, 2000)), np.ones(2000, int)
    logs[:, :20], logs[:, 20], weights[20] = 300, -10, 1000
    norm = calibrate(parts_of(logs), rows_with(weights)).near
    assert (norm.center, norm.spread) == pytest.approx((0, 1), abs=0.2)


def test_eight_times_the_95th_percentile_is_flagged_however_wide_the_spread():
    skewed = replace(PLAIN, wide=Norm(0.0, 10.0, top=3.0))
    wide = 3 + np.log([1, 7.9, 8.1, 64])
    scores = blend(parts_of([[0] * 4, [0] * 4, wide]), skewed).score
    assert scores[[0, 3]] == pytest.approx([1.3, 9])
    assert scores[1] < THRESHOLD < scores[2]


def test_lof_counts_for_less_where_ordinary_rows_scatter_in_it():
    logs = np.random.default_rng(0).normal(0, 0.6, (3, 50_000))
    fitted = calibrate(parts_of(logs), rows_with(np.ones(50_000, int)))
    assert (fitted.local.spread, fitted.near.spread) == pytest.approx((1.8, 0.6), rel=0.03)


@pytest.mark.parametrize("near", [[-np.inf] * 3, [-np.inf, 0, np.inf], [0, 0, 0]])
def test_infinite_and_equal_densities_give_positive_scores(near):
    with np.errstate(divide="ignore"):
        parts = parts_of([[0, 0, 0], near, near])
    fitted = calibrate(parts, rows_with(np.ones(3, int)))
    json.dumps(fitted.to_json(), allow_nan=False)
    scores = blend(parts, fitted).score
    assert (scores > 0).all()
    assert (scores >= THRESHOLD).tolist() == [each == np.inf for each in near]


@pytest.mark.parametrize("rows", [321, 400, 5000])
def test_a_survey_takes_no_row_twice_and_follows_the_seed(rows):
    points, _ = collapse(np.random.default_rng(0).normal(size=(rows, 2)), "cap")
    survey = draw_survey(points, 20, seed=0)
    assert survey.points.weights.tolist() == [1] * 256
    assert np.array_equal(survey.points.values, points.values[survey.rows])
    assert np.array_equal(survey.rows, draw_survey(points, 20, seed=0).rows)
    assert any(not np.array_equal(survey.rows, draw_survey(points, 20, seed).rows) for seed in range(1, 6))


def test_a_survey_gives_a_pile_its_share():
    points, _ = collapse(np.r_[np.zeros(3000), np.arange(1, 1001)].reshape(-1, 1), "cap")
    assert draw_survey(points, 20, seed=0).points.weights.tolist() == [192] + [1] * 64


@pytest.mark.parametrize(("rows", "k"), [(256, 5), (1600, 100)])
def test_a_scan_that_reaches_as_far_as_a_survey_needs_none(rows, k):
    assert draw_survey(collapse(np.arange(float(rows)).reshape(-1, 1), "cap")[0], k, seed=0) is None


def test_k_fits_every_table_and_only_long_tables_are_sampled():
    assert [choose_k(rows) for rows in (2, 3, 6, 30, 100, 400, 10**9)] == [1, 1, 3, 5, 10, 20, 20]
    shapes = [(100_000, 8), (100_001, 8), (50_000, 1000), (2000, 10**6)]
    assert [choose_sample(*shape) for shape in shapes] == [None, 2048, 2048, None]
