import numpy as np
import pytest
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler

from qlof_core.base.errors import InputError
from qlof_core.features.scaling import fit_scaling

SCALERS = {"minmax": MinMaxScaler, "standard": StandardScaler, "robust": RobustScaler}
VALUES = np.random.default_rng(0).lognormal(size=(60, 4)) * [1, 1e3, 1e-3, 7]


@pytest.mark.parametrize("method", SCALERS)
def test_scaling_equals_scikit_learns(method):
    known, new = VALUES[:50], VALUES[50:]
    expected = SCALERS[method]().fit(known).transform(new)
    np.testing.assert_allclose(fit_scaling(known, method).apply(new), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("column", "median", "span"),
    [
        (np.arange(1, 101), 50.5, 90),
        ([*range(1, 100), 1e9], 50.5, 90),
        ([*range(11), 1e9], 5.5, 9),
        ([0] * 97 + [1] * 3, 0, 1),
        ([0] * 85 + [*range(10, 160, 10)], 0, 130),
    ],
    ids=["even", "a gross error", "short", "rarely yes", "mostly zeros"],
)
def test_span(column, median, span):
    values = np.array(column, dtype=float)[:, None]
    np.testing.assert_allclose(fit_scaling(values, "span").apply(values), (values - median) / span)


@pytest.mark.parametrize("method", [*SCALERS, "span"])
def test_the_order_of_rows_changes_no_bit(method):
    np.testing.assert_array_equal(
        fit_scaling(VALUES, method).apply(VALUES), fit_scaling(VALUES[::-1], method).apply(VALUES)
    )


@pytest.mark.parametrize("method", [*SCALERS, "span"])
@pytest.mark.parametrize("factor", [1e-300, 1e300])
def test_extreme_magnitudes(method, factor):
    extreme = VALUES * factor
    expected = fit_scaling(VALUES, method).apply(VALUES)
    np.testing.assert_allclose(fit_scaling(extreme, method).apply(extreme), expected, atol=1e-12)


@pytest.mark.parametrize("method", [*SCALERS, "span"])
def test_columns_that_are_wholly_or_mostly_one_value(method):
    values = np.array([[5, 0]] * 9 + [[5, 3]], dtype=float)
    scaled = fit_scaling(values, method).apply(values)
    assert (scaled[:, 0] == 0).all()
    assert 1 <= scaled[-1, 1] < 4


def test_a_value_that_overflows_is_refused():
    with pytest.raises(InputError, match="--scale minmax"):
        fit_scaling(np.array([[0], [1e-300]]), "minmax").apply(np.array([[1e300]]))


@pytest.mark.parametrize("sign", [1, -1])
def test_span_leaves_out_a_gross_error_among_few_values(sign):
    values = sign * np.array([[0.0]] * 9 + [[20], [22], [9000]])
    assert fit_scaling(values, "span").apply(values)[9:, 0].tolist() == pytest.approx(values[9:, 0] / 22)
