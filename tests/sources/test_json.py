"""The shapes in which JSON holds a table."""

import json

import pandas as pd
import pytest


@pytest.mark.parametrize(
    "save",
    [
        json.dumps,
        lambda records: json.dumps({"count": 3, "data": records}, indent=2),
        lambda records: "\n".join(json.dumps(record, indent=2) for record in records),
        lambda records: ",\n".join(map(json.dumps, records)),
        lambda records: "\n".join(map(json.dumps, records)),
    ],
)
def test_shapes_of_json(read, save):
    table = read(save([{"a": 1, "at": {"x": 2.5}}, {"at": {"x": 4}, "a": 3}, {"a": 9, "at": None}]))
    assert table.features == ("a", "at.x")
    assert table.values.tolist() == [[1, 2.5], [3, 4]]


def test_json_rows_as_arrays(read):
    rows = [["a", "b"], [1, 2.5], [3, 4]]
    for text in (json.dumps(rows), "\n".join(map(json.dumps, rows))):
        assert read(text).values.tolist() == rows[1:]


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table", None])
def test_json_as_pandas_writes_it(read, orient):
    frame = pd.DataFrame({"a": [1, 3, 9], "b": [2.5, 4, 1]})
    text = frame.to_json(orient=orient) if orient else json.dumps(frame.to_dict("list"))
    assert read(text, columns=("a", "b")).values.tolist() == frame.to_numpy().tolist()


def test_json_oddities(read):
    assert read("[1, 2, 7]").values.tolist() == [[1], [2], [7]]
    assert read("[1,2];x\n[3,4];5\n[6,7];8\n", separator=";").values.tolist() == [[5], [8]]
    assert read('{"x": 1, "y": 2}', separator=";").values.tolist() == [[1, 2]]
    assert read('{"x": 1, "\\ud800": "a\\ud800"}\n{"x": 2}\n').left_out == {"?": "text"}
