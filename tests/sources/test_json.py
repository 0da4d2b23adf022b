"""The shapes in which JSON holds a table."""

import json

import pandas as pd
import pytest


@pytest.mark.parametrize(
    "save",
    [
        json.dumps,
        lambda records: json.dumps({"count": 3, "data": records}, indent=2),
        lambda records: json.dumps({"response": {"found": 3, "docs": records}}),
        lambda records: json.dumps({"head": {"took": 1}, "data": {"took": 2, "sales": {"items": records}}}),
        lambda records: json.dumps([{"page": 1, "total": 3}, records]),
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


@pytest.mark.parametrize("orient", ["index", "columns"])
@pytest.mark.parametrize("index", [None, ["p", "q", "r"]])
@pytest.mark.parametrize("extra", [{}, {"name": list("xyz"), "c": [5, 6, 4]}], ids=["long", "wide"])
def test_json_keyed_by_the_index(read, orient, index, extra):
    frame = pd.DataFrame({"a": [1, 3, 9], "b": [2.5, 4, 1]} | extra, index=index)
    table = read(frame.to_json(orient=orient))
    assert table.values.tolist() == frame.select_dtypes("number").to_numpy().tolist()
    assert index is None or table.cells["row_name"].to_pylist() == index


def test_one_nested_record_is_still_one_new_row(read):
    records = [{"at": {"x": x, "y": x * x}, "to": {"x": -x, "y": x % 2}} for x in range(4)]
    baseline = read("\n".join(map(json.dumps, records)))
    assert read(json.dumps(records[3]), baseline=baseline).values.tolist() == [[3, 9, -3, 1]]


def test_one_new_row_is_not_taken_for_the_envelope_of_its_own_items(read):
    records = [{"x": x, "order": {"items": [{"x": 7}, {"x": 8}]}} for x in range(4)]
    baseline = read("\n".join(map(json.dumps, records)))
    assert read(json.dumps(records[3]), baseline=baseline).values.tolist() == [[3]]
