import numpy as np
import pyarrow.csv
import pytest

from qlof_core.analysis import reasons
from qlof_core.features.scaling import fit_scaling
from tests.report.scans import DATA, SQUARE, make_table, scan, worst_rows


def columns_of(values):
    return {f"c{n}": column for n, column in enumerate(values.T)}


def scaled_by(method):
    return lambda values: fit_scaling(values, method).apply(values)


def test_the_column_that_sets_a_row_apart_is_named():
    findings = scan(SQUARE)
    assert findings.lof == pytest.approx([1, 1, 1, 1, 8.0156098])
    worst = worst_rows(findings, 1)[0]
    assert worst["reasons"] == [
        {"column": "y", "share": pytest.approx(1, abs=0.01), "value": 9, "typical": 1}
    ]
    assert {other["row"] for other in worst["nearest"]} == {1, 3}


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_shares_do_not_depend_on_the_unit(unit):
    values = np.random.default_rng(0).normal(size=(60, 4))
    plain, sized = (scan(columns_of(values * factor), k=5).reasons for factor in (1, unit))
    assert (plain.columns == sized.columns).all()
    assert sized.shares == pytest.approx(plain.shares)


@pytest.mark.parametrize("seed", range(3))
def test_reasons_equal_their_definition_in_the_files_own_units(seed, monkeypatch):
    monkeypatch.setattr(reasons, "_CELLS_PER_BLOCK", 100)
    values = np.random.default_rng(seed).standard_t(3, (80, 4)) * [1, 1000, 0.01, 5] + 50
    scaled, k = scaled_by("standard")(values), 6
    near = np.argsort(np.linalg.norm(scaled[:, None] - scaled, axis=2), axis=1)[:, 1 : k + 1]
    worst = worst_rows(scan(columns_of(values), scale="standard", k=k, top=15), 15)
    assert len(worst) == 15
    for row in worst:
        around = near[row["row"]]
        own = ((scaled[around] - scaled[row["row"]]) ** 2).sum(axis=0)
        theirs = sum(((scaled[other] - scaled[near[other]]) ** 2).mean(axis=0) for other in around)
        shares = (own - theirs).clip(0) / (own - theirs).clip(0).sum()
        assert row["reasons"] == [
            {
                "column": f"c{column}",
                "share": pytest.approx(shares[column]),
                "value": values[row["row"], column],
                "typical": pytest.approx(np.median(values[around, column])),
            }
            for column in np.argsort(-shares)[:3]
            if shares[column] >= 0.05
        ]
        assert [other["row"] for other in row["nearest"]] == around[:3].tolist()


def test_columns_that_play_the_same_part_get_the_same_share():
    corner = worst_rows(scan({"x": [0, 0, 0.1, 0.1, 0.05], "y": [0.2, 0.3, 0.2, 0.3, -9]}), 5)[-1]
    assert [reason["share"] for reason in corner["reasons"]] == pytest.approx([0.5, 0.5])


def test_a_row_in_the_gap_between_two_groups_is_explained_by_the_gap():
    noise = np.random.default_rng(0).normal(size=(201, 2))
    gap = [-10] * 100 + [10] * 100 + [0]
    worst = worst_rows(scan({"a": noise[:, 0], "gap": gap, "b": noise[:, 1]}, k=10), 1)[0]
    assert (worst["row"], worst["reasons"][0]["column"]) == (200, "gap")


def test_a_wide_column_in_which_the_row_is_ordinary_is_not_blamed():
    findings = scan({"x": [0, 1000, 2000, 3000, 4000, 5000, 2500], "y": [0, 0.1, 0, 0.1, 0, 0.1, 9]})
    (row,) = (row for row in worst_rows(findings, 7) if row["row"] == 6)
    assert [reason["column"] for reason in row["reasons"]] == ["y"]


def test_copies_count_in_the_typical_value_and_a_pile_has_no_reason():
    findings = scan({"x": [0] * 50 + [8, 9, 10], "y": [1] * 53}, k=5)
    rows = {row["row"]: row for row in worst_rows(findings, 10)}
    assert rows[52]["reasons"] == [{"column": "x", "share": 1, "value": 10, "typical": 0}]
    assert [other["row"] for other in rows[52]["nearest"]] == [51, 50, 0]
    assert rows[0]["reasons"] == []


def test_a_few_copies_far_out_share_their_reason():
    values = np.r_[np.random.default_rng(0).normal(size=(100, 3)), [[0, 0, 30]] * 3]
    worst = worst_rows(scan(columns_of(values), k=10), 3)
    assert [(row["row"], row["reasons"][0]["column"]) for row in worst] == [
        (100, "c2"),
        (101, "c2"),
        (102, "c2"),
    ]


def test_a_new_row_is_explained_by_the_baselines_rows():
    baseline = {"x": [None, 0, 0, 1, 1], "y": [5, 0, 1, 0, 1], "id": list("abcde")}
    worst, same = worst_rows(
        scan({"x": [1, 0.4], "y": [1, 9], "id": ["p", "q"]}, id="id", baseline=baseline), 2
    )
    assert (worst["row"], worst["id"], same["id"]) == (1, "q", "p")
    assert [(reason["column"], reason["value"], reason["typical"]) for reason in worst["reasons"]] == [
        ("y", 9, 1)
    ]
    assert worst["nearest"] == [{"row": 2, "id": "c"}, {"row": 4, "id": "e"}]


def test_row_order_does_not_change_a_reason():
    rng = np.random.default_rng(1)
    values, order = rng.geometric(0.3, (300, 3)).astype(float), rng.permutation(300)
    first, second = (scan(columns_of(rows), k=40, top=300) for rows in (values, values[order]))
    for name in ("columns", "shares", "typical"):
        ours, theirs = (getattr(each.reasons, name)[each.rank - 1] for each in (first, second))
        assert np.array_equal(ours[order], theirs, equal_nan=True)


@pytest.mark.parametrize("scale", ["none", "minmax", "standard", "robust"])
@pytest.mark.parametrize("name", ["wine.csv", "breast_cancer.csv"])
def test_a_cell_pushed_far_out_in_a_real_table_is_the_first_reason(name, scale):
    table = make_table(pyarrow.csv.read_csv(DATA / name).to_pydict()).values[:200, :30]
    rng, named = np.random.default_rng(0), []
    for _ in range(40):
        values = table.copy()
        row, column = rng.integers(values.shape)
        # Unscaled, a cell is far out only if it is far by the measure of the widest column.
        spread = values.std(axis=0).max() if scale == "none" else values[:, column].std()
        values[row, column] = values[:, column].max() + 10 * spread
        findings = scan(columns_of(values), scale=scale, k=20, top=len(values))
        named.append(findings.reasons.columns[findings.rank[row] - 1, 0] == column)
    assert np.mean(named) >= 0.95
