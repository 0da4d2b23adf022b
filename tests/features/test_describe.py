"""Reasons in the user's terms."""

import numpy as np
import pytest

from qlof_core.features.describe import describe


def first_row_beside_the_rest(table):
    """The value and the typical value of each feature."""
    columns = np.array([[*range(len(table.features)), -1]])
    found = describe(table, np.array([0]), columns, table, np.arange(1, len(table.kept))[None])
    assert found.value_text[0, -1] is None and np.isnan(found.value[0, -1])
    return [
        (found.value_text[0, at] or found.value[0, at], found.typical_text[0, at] or found.typical[0, at])
        for at in columns[0, :-1]
    ]


@pytest.mark.parametrize(
    ("around", "typical"),
    [
        (["beam"] * 3, "beam"),
        (["beam", "plate", "beam"], "mostly beam"),
        (["plate", "beam"], "beam or plate"),
        (["bolt", "bolt", "beam"], "bolt or beam"),
        (["a", "b", "c"], "a, b and others"),
        ([None, ""], "(empty)"),
    ],
)
def test_a_category(read, around, typical):
    assert first_row_beside_the_rest(read({"kind": ["bolt", *around]}, categories="kind")) == [
        ("bolt", typical)
    ]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (
            ["2024-03-03 03:10", "2024-03-04 17:00", "2024-03-13 09:00", "2024-03-08 12:30"],
            ("Sunday 03:10", "weekdays 09:00 to 17:00"),
        ),
        (["12:00", "23:15", "01:30", None, "00:10"], ("12:00", "23:15 to 01:30")),
        (["2024-03-05", "2024-03-02", "2024-03-10"], ("Tuesday", "weekends")),
        (["2024-03-05 08:00", "2024-03-04 09:00", "2024-03-11 09:00"], ("Tuesday 08:00", "Monday 09:00")),
        (["2024-03-08", "2024-03-04", "2024-03-05", "2024-03-06"], ("Friday", "Monday to Wednesday")),
        (["2024-03-08", "2024-03-04", "2024-03-11", "2024-03-18", "2024-03-15"], ("Friday", "mostly Monday")),
        (["16:00", "09:00", "09:30", "09:40", "10:00", "17:00"], ("16:00", "mostly 09:30 to 10:00")),
        (
            ["2024-03-08 15:00", "2024-03-05 09:00", "2024-03-12 10:00", "2024-03-15 16:00", None],
            ("Friday 15:00", "mostly Tuesday 09:00 to 10:00"),
        ),
        (["2024-03-05", None], ("Tuesday", "empty")),
    ],
)
def test_a_time(read, cells, expected):
    assert first_row_beside_the_rest(read({"when": cells}, dates="when", missing="median")) == [expected]


def test_numbers_and_lists_ignore_the_neighbors_gaps(read):
    columns = {"x": [9, 1, None, 4], "y": [7, None, None, None], "v": [[3.0, 5], [0, 0], [0, 2], None]}
    table = read(columns, columns=("x", "y", "v"), missing="zero")
    assert first_row_beside_the_rest(table) == [
        (9, 2.5),
        (7, "empty"),
        ("5 from the neighbors' center", "1 from it"),
    ]


@pytest.mark.parametrize(
    ("around", "typical"), [([179, -177], -179), ([177, -179], 179), ([359, 5], 2), ([200, 210], 205)]
)
def test_a_typical_longitude_lies_between_the_neighbors_on_the_globe(read, around, typical):
    table = read({"lon": [90, *around]})
    found = describe(table, np.array([0]), np.array([[0]]), table, np.array([[1, 2]]), longitude=0)
    assert found.typical[0, 0] == typical


def test_a_new_rows_category_is_named_beside_the_baselines(read):
    baseline = read({"kind": ["beam", "beam", "plate"]}, categories="kind")
    new = read({"kind": ["anchor"]}, baseline=baseline)
    found = describe(new, np.array([0]), np.array([[0]]), baseline, np.array([[0, 1]]))
    assert (found.value_text[0, 0], found.typical_text[0, 0]) == ("anchor", "beam")
