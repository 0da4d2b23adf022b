"""Values whose squares overflow or underflow."""

import numpy as np
import pytest

from qlof_core.base.errors import InputError
from tests.classical.tables import METHODS, lof, make, score, use
from tests.definition import lof_by_definition

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True, params=METHODS)
def method(request, monkeypatch):
    use(monkeypatch, request.param)


@pytest.mark.parametrize("exponent", [-1000, -540, 540, 1015])
def test_the_unit_does_not_matter(exponent):
    values = make("gaussian", 500, 9)
    np.testing.assert_allclose(lof(values * 2.0**exponent, 40), lof(values, 40), rtol=1e-14)


def test_sums_may_overflow_where_means_do_not():
    values = np.repeat([0.0, 1, 3, 7], [1, 400, 400, 1])
    np.testing.assert_allclose(lof(values * 1e306, 500), lof(values, 500), rtol=1e-13)
    np.testing.assert_allclose(lof(values * 1e-306, 500), lof(values, 500), rtol=1e-13)


def test_one_huge_value_beside_ordinary_ones():
    values = [0, 1, 3, 7, 1e300]
    np.testing.assert_allclose(lof(values, 2), lof_by_definition(values, 2), rtol=1e-13)


def test_a_huge_value_moves_no_other_score():
    values = make("gaussian", 1000, 3)
    alone = lof(values, 5)
    assert lof(np.vstack([values, [1e300, 0, 0]]), 5)[:-1].tolist() == alone.tolist()


def test_rows_that_share_a_huge_value_are_told_apart_by_their_tiny_ones():
    values = make("gaussian", 120, 3) * 1e-290
    values[:40, 0], values[40:70, 1], values[70:90, 1] = 1e300, 1.0, np.nextafter(1, 2)
    np.testing.assert_allclose(lof(values, 5), lof_by_definition(values, 5), rtol=1e-12)


def test_a_huge_new_row_does_not_move_the_others():
    values, new_rows = np.split(make("gaussian", 100, 3), [90])
    baseline = score(values, 5)
    alone = lof(new_rows, 5, baseline=baseline)
    new_rows = np.vstack([new_rows, [1e300, 0, 0]])
    together = lof(new_rows, 5, baseline=baseline)
    assert together[:-1].tolist() == alone.tolist()
    np.testing.assert_allclose(together, lof_by_definition(values, 5, new_rows=new_rows), rtol=1e-12)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([-1.7e308, 0, 1, 1.7e308], "more than 1e\\+307 from their neighbors"),
        ([0, 5e-324, 1e-323, 1], "less than 1e-307 from their neighbors"),
    ],
)
def test_what_double_precision_cannot_hold_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        lof(values, 2)
