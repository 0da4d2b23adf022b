"""Categories, dates, lists and gaps as coordinates."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.spatial.distance import cdist, pdist
from sklearn.preprocessing import StandardScaler

from qlof_core.features.encoder import fit_encoder
from tests.definition import lof_by_definition
from tests.sources.files import FORMATS, as_text, each, warning

SCALES = ["none", "minmax", "standard", "robust", "span"]
PARTS = [
    ["kind", "kg"],
    *(["bolt", kg] for kg in (1, 2, 4, 7, 103.2)),
    *(["beam", kg] for kg in (101, 102, 104, 107)),
]
EVERY_KIND = {"columns": ("x", "y", "vector"), "categories": "kind", "dates": "when"}


def mixed(count=60, seed=0):
    random = np.random.default_rng(seed)

    def with_gaps(cells):
        return [None if random.random() < 0.1 else cell for cell in cells]

    return {
        "x": with_gaps(random.normal(size=count).round(1)),
        "kind": with_gaps(random.choice(["a", "b", "c"], count).tolist()),
        "when": with_gaps(
            (1_700_000_000 + random.integers(0, 10**7, count)).astype("datetime64[s]").tolist()
        ),
        "vector": with_gaps(random.normal(size=(count, 3)).tolist()),
        "y": random.lognormal(size=count).tolist(),
    }


@pytest.mark.parametrize("scale", SCALES)
def test_a_heavy_bolt_among_beams_is_first(read, scale):
    scores = lof_by_definition(read.matrix(as_text(PARTS), categories="kind", scale=scale), 2)
    assert scores[4] > 5 * np.delete(scores, 4).max()
    assert lof_by_definition(read.matrix(as_text(PARTS), scale=scale), 2)[4] < 1


@pytest.mark.parametrize("count", [1, 2, 7, 300])
def test_all_values_are_equally_far_apart_and_so_is_an_unseen_one(read, count):
    table, encoder = read.fitted(
        {"kind": [f"v{at}" for at in range(count)] * 2}, categories="kind", scale="minmax"
    )
    unseen = encoder.encode(read({"kind": ["new"]}, baseline=table))
    np.testing.assert_allclose(pdist(np.vstack([encoder.encode(table)[:count], unseen])), 1)


def test_thousands_of_values_take_few_coordinates_and_stay_apart(read):
    names = [f"v{at:04}" for at in range(3000)]
    table, encoder = read.fitted(
        {"kind": names, "x": np.arange(3000.0) ** 2}, categories="kind", scale="minmax"
    )
    points = encoder.encode(table)[:, encoder.column_of == 0]
    assert points.shape == (3000, 32)
    for commonest, slack in ((32, 0.002), (1024, 0.14), (3000, 0.3)):
        assert np.abs(pdist(points[:commonest]) - 1).max() < slack
    unseen = encoder.encode(read({"kind": ["new"], "x": [0.0]}, baseline=table))[:, :32]
    np.testing.assert_allclose(cdist(unseen, points), 1, rtol=2e-3)


@pytest.mark.parametrize(("rows", "is_broken"), [(500, False), (12_000, True)])
def test_ties_are_broken_only_where_they_come_in_masses(read, rows, is_broken):
    codes = np.random.default_rng(0).integers(0, 60, (2, rows)) + np.array([[0], [100]])
    third = np.random.default_rng(1).integers(0, 60, rows)
    points = read.matrix({"a": codes[0], "b": codes[1], "c": third}, categories=("a", "b", "c"))
    distances = np.sort(cdist(points[:20], points), axis=1)
    neighbors = (distances <= distances[:, [20]] * (1 + 1e-9)).sum(axis=1)
    assert (neighbors.mean() < 25) == is_broken
    np.testing.assert_allclose(distances**2, (distances**2).round(), rtol=3e-3 if is_broken else 1e-12)


def test_under_standard_scaling_every_column_has_the_same_variance(read):
    random = np.random.default_rng(0)
    columns = {
        "x": random.normal(0, 50, 4000),
        "kind": random.integers(0, 30, 4000),
        "when": random.integers(1.6e9, 1.7e9, 4000),
        "vector": (random.normal(size=(4000, 40)) * np.arange(40)).tolist(),
    }
    table, encoder = read.fitted(columns, **EVERY_KIND | {"columns": ("x", "vector")}, scale="standard")
    np.testing.assert_allclose(encoder.by_column(encoder.encode(table).var(axis=0)[None]), 1, atol=0.04)


@pytest.mark.parametrize("scale", SCALES)
def test_a_list_keeps_its_shape(read, scale):
    vectors = np.random.default_rng(0).normal(3, 1, (20, 6)) * [1, 2, 3, 0, 50, 1e-3]
    points = read.matrix({"vector": vectors.tolist()}, columns=("vector",), scale=scale)
    np.testing.assert_allclose(points, vectors * (points[0, 0] / vectors[0, 0]))


@pytest.mark.parametrize(
    "cells",
    [
        pa.array([[1, 2.5], None, [-3, 4]], pa.list_(pa.float32())),
        pa.array([[1, 2.5], [0, None], [-3, 4]], pa.list_(pa.float64(), 2)),
        ["[1, 2.5]", "", "[-3.0,4e0]"],
        ["[1.  2.5]", "[]", "[-3.\n 4. ]"],
    ],
    ids=["lists", "fixed size", "json", "numpy"],
)
def test_forms_of_a_list(read, cells):
    columns = {"vector": cells, "x": [1.5, 2.5, 4]}
    plain = read(columns)
    assert plain.left_out == {"vector": "lists"}
    warning(plain, "'vector'", "--columns")
    assert read(columns, columns=("vector",)).values.tolist() == [[1, 2.5], [-3, 4]]


def test_lists_of_unequal_length_are_refused(read):
    message = read.refusal({"v": [[1.0, 2], [3, 4], [5]]}, columns=("v",))
    assert "a list of 1 number in column 'v', row 2, where most rows have 2" in message
    baseline = read({"v": [[1.0, 2], [3, 4]]}, columns=("v",))
    assert "the baseline's rows have 2" in read.refusal({"v": [[1.0, 2, 3]]}, baseline=baseline)


def test_times_lie_on_circles(read):
    stamps = [
        "2024-01-01 23:50",
        "2024-01-01 00:10",
        "2024-01-08 00:30",
        "2024-01-07 00:10",
        "2024-01-02 00:10",
    ]
    distances = cdist(*[read.matrix({"when": stamps}, dates="when")] * 2)
    assert distances[0, 1] == pytest.approx(distances[1, 2]) == pytest.approx(np.sin(np.pi / 72))
    assert distances[1, 3] == pytest.approx(distances[1, 4]) == pytest.approx(np.sin(np.pi / 7))


@pytest.mark.parametrize("rows", [12, 3000])
def test_a_gap_filled_from_the_nearest_rows_is_ordinary(read, rows):
    points = np.random.default_rng(0).normal(size=(rows, 2)) + np.repeat([0, 100], rows // 2)[:, None]
    columns = {"x": [*points[:, 0], 100.2], "y": [*points[:, 1], None]}
    filled = read.matrix(columns, missing="nearest")
    nearest = np.argsort(np.abs(points[:, 0] - 100.2))[:3]
    assert filled[-1].tolist() == [100.2, np.median(points[nearest, 1])]
    assert read.matrix(columns, missing="median")[-1, 1] == np.median(points[:, 1])


def test_gaps_are_filled_although_no_row_is_whole(read):
    values = np.repeat([[0.0], [100]], 9, axis=0) + np.random.default_rng(0).random((18, 3))
    values[np.arange(18), np.arange(18) % 3] = np.nan
    assert np.ptp(read.matrix(dict(zip("abc", values.T, strict=True)), missing="nearest"), axis=1).max() < 1


def test_an_empty_category_is_a_value_unless_the_nearest_rows_fill_it(read):
    text = as_text([*PARTS, ["", 3]])
    table, encoder = read.fitted(text, categories="kind")
    assert len(table.kept) == 10 and not table.filled(table.kept).any() and len(encoder.column_of) == 4
    table, encoder = read.fitted(text, categories="kind", missing="nearest")
    assert np.argwhere(table.filled(table.kept)).tolist() == [[9, 0]]
    assert encoder.encode(table)[9, :2].tolist() == encoder.encode(table)[0, :2].tolist()


def test_blanks_that_complement_each_other(read):
    text = "debit,credit,x\n5,,1.5\n7,,2\n,3,4\n6,,1\n,3,9\n"
    warning(read(text), "'debit', 'credit'", "--missing zero")
    assert read.matrix(text, missing="zero")[:, :2].tolist() == [[5, 0], [7, 0], [0, 3], [6, 0], [0, 3]]
    assert "--missing zero" in read.refusal("a,b\n1,\n2,\n,3\n,4\n")
    assert not any("zero" in text for text in read("a,b\n1,\n2,5\n,3\n7,4\n8,8\n").warnings)


def test_medians_go_in_before_scaling(read):
    expected = StandardScaler().fit_transform([[1, 4], [2, 5], [3, 6], [9, 5]])
    np.testing.assert_allclose(
        read.matrix("x,y\n1,4\n2,\n3,6\n9,inf\n", missing="median", scale="standard"), expected
    )


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("missing", ["median", "zero", "nearest"])
def test_no_bit_depends_on_row_order_or_chunks(read, scale, missing):
    columns, options = mixed(), EVERY_KIND | {"scale": scale, "missing": missing}
    table, encoder = read.fitted(columns, **options)
    expected = encoder.encode(table)
    assert np.isfinite(expected).all() and encoder.column_of.tolist() == sorted(encoder.column_of)
    backwards = read.matrix({name: cells[::-1] for name, cells in columns.items()}, **options)
    np.testing.assert_array_equal(backwards[::-1], expected)

    for start, end in ((0, 1), (1, 3), (3, 60)):
        part = {name: cells[start:end] for name, cells in columns.items()}
        chunk = read(part, **options, baseline=table, first_row=start)
        np.testing.assert_array_equal(encoder.encode(chunk), expected[start:end])


def test_plain_numbers_are_not_copied(read):
    table, encoder = read.fitted("x,y\n1,2\n3,5\n")
    assert encoder.is_plain and encoder.encode(table) is table.values


@each(FORMATS)
def test_a_category_is_the_same_value_in_every_format(read, save):
    columns = {"code": [7.0, 8.0], "paid": [True, False], "kind": ["\u00e4", "b"]}
    table, encoder = read.fitted(columns, categories=tuple(columns))
    new = read(
        save([["Kind", "paid", "code", "x"], [" b", False, 8, 1.5], ["a\u0308", True, 7, 2.5]]),
        baseline=table,
    )
    np.testing.assert_array_equal(encoder.encode(new), encoder.encode(table)[::-1])


def test_a_sample_without_a_column_ignores_it(read):
    table = read("x,y\n1,\n2,\n4,\n3,900\n5,700\n", missing="median")
    assert fit_encoder(table, read.settings, np.arange(3)).encode(table).tolist() == [[1], [2], [4], [3], [5]]


def test_auto_takes_text_that_repeats(read):
    columns = {
        "kind": ["a", "b"] * 6,
        "paid": [True, False, False] * 4,
        "zip": ["01067", "80331", "01069"] * 4,
        "doors": ["2", "4", "five or more"] * 4,
        "person": [f"person {letter}" for letter in "abcdefghijkl"],
        "same": ["ok"] * 12,
        "day": [f"2024-01-{day:02}" for day in range(1, 13)],
        "x": np.arange(12) / 2,
    }
    table = read(columns, categories="auto")
    assert table.features == ("kind", "paid", "zip", "doors", "x")
    assert table.left_out == {"person": "text", "same": "constant", "day": "dates or times"}
    assert "same" in read(columns, categories="auto", is_baseline=True).features
    table = read(columns, categories="auto", dates="auto", columns=("kind", "day", "x"))
    assert [form.kind for form in table.forms] == ["category", "date", "number"]


@pytest.mark.parametrize(
    ("options", "parts"),
    [
        ({"categories": "knd"}, ["--categories", "Did you mean 'kind'?"]),
        ({"group_by": "knd"}, ["--group-by", "Did you mean 'kind'?"]),
        ({"dates": "kind"}, ["no dates or times in column 'kind'", "--dates"]),
        ({"columns": ("kind",)}, ["no numbers in column 'kind'", "--categories"]),
        ({"categories": "kind", "dates": "kind"}, ["--categories", "--dates"]),
        ({"categories": "kind", "group_by": "kind"}, ["--categories", "--group-by"]),
    ],
)
def test_settings_that_cannot_be_followed(read, options, parts):
    message = read.refusal(as_text(PARTS), **options)
    assert all(part in message for part in parts), message
