import codecs
import csv
import datetime
import decimal
import uuid

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.report.scans import BASE, SQUARE, anomalies, scan, with_scores, written


def scores(findings, folder):
    return pq.read_table(written(findings, folder) / "scores.parquet").to_pydict()


def test_scores_has_a_line_per_input_row_with_nulls_for_a_skipped_one(tmp_path):
    ids = ["007", "008", "012", "009", "010", "011"]
    assert scores(scan({"id": ids, "x": [0, 1, None, 3, 7, 20]}, id="id", top=3), tmp_path) == {
        "row": [0, 1, 2, 3, 4, 5],
        "id": ids,
        "lof": pytest.approx([11 / 12, 1.2, None, 11 / 12, 11 / 6, 4.5]),
        "is_anomaly": [False, True, None, False, True, True],
        "rank": [4, 3, None, 5, 2, 1],
        "lrd": pytest.approx([1 / 2.5, 1 / 3, None, 1 / 2.5, 1 / 5, 1 / 15]),
        "k_distance": [3, 2, None, 3, 6, 17],
        "score": pytest.approx([11 / 12, 1.2, None, 11 / 12, 11 / 6, 4.5]),
        "n_neighbors": [2, 2, None, 2, 2, 2],
    }


def test_anomalies_come_worst_first_with_reasons_and_their_cells(tmp_path):
    columns = {"note": list("uvwxyz"), "x": [None, *BASE], "id": ["006", "007", "008", "009", "010", "011"]}
    first, second = anomalies(scan(columns, id="id"), tmp_path)
    assert float(first.pop("lof")) == pytest.approx(4.5)
    assert first == {
        **{"rank": "1", "row": "5", "id": "011"},
        **{"reason_1": "x", "reason_1_share": "1", "reason_1_value": "20", "reason_1_typical": "5"},
        **{"nearest_1_row": "4", "nearest_1_id": "010", "nearest_2_row": "3", "nearest_2_id": "009"},
        **{"nearest_3_row": "", "nearest_3_id": "", "note": "z", "x": "20"},
    }
    assert second["id"] == "010"


def test_the_reason_is_in_the_file(tmp_path):
    (row,) = anomalies(scan(SQUARE), tmp_path)
    assert (row["reason_1"], row["reason_2"], row["reason_2_value"]) == ("y", "", "")


def test_without_anomalies_the_file_is_its_header(tmp_path):
    assert anomalies(scan({"x": BASE, "id": list("abcde")}, id="id", threshold=9), tmp_path) == []
    assert (tmp_path / "anomalies.csv").read_text().startswith('"rank","row","id","lof",')


def test_bounds_are_written_only_when_there_are_some(tmp_path):
    exact = scan(BASE[::-1])
    assert "lof_low" not in scores(exact, tmp_path)
    measured = with_scores(exact, [4, 1, 1, 1, 1], [3, 0, 0, 0, 0], [np.inf, 2, 2, 2, 2])
    assert scores(measured, tmp_path)["lof_high"] == [np.inf, 2, 2, 2, 2]
    assert [(row["lof_low"], row["lof_high"]) for row in anomalies(measured, tmp_path)] == [("3", "inf")]


def test_a_quantum_backend_writes_bounds_although_nothing_needed_measuring(tmp_path):
    columns = scores(scan([5, 5, 5, 5], backend="emulator"), tmp_path)
    assert columns["lof"] == columns["lof_low"] == columns["lof_high"] == [1, 1, 1, 1]


def test_columns_named_like_ours_are_renamed_and_kept(tmp_path):
    columns = {"row": list("abcde"), "lof": BASE, "input_lof": list("fghij"), "reason_1": list("klmno")}
    findings = scan(columns, id="row")
    row = anomalies(findings, tmp_path)[0]
    assert (row["row"], row["input_row"], row["reason_1"], row["input_reason_1"]) == ("4", "e", "lof", "o")
    assert (float(row["lof"]), row["input_lof"], row["input_input_lof"]) == (pytest.approx(4.5), "j", "20")
    assert scores(findings, tmp_path)["input_row"] == list("abcde")


@pytest.mark.parametrize(
    "text",
    [
        "=1+1",
        "+SUM(A1)",
        "-2+3",
        "@x",
        "\t=1",
        "\r=1",
        "  =1",
        "\uff1d1",
        "-1+cmd|' /C x'!A0",
        "-E1",
        "-1\n=2",
    ],
)
def test_no_cell_or_name_becomes_a_formula(text, tmp_path):
    findings = scan({text: BASE, "id": [text] * 5, "note": [text] * 5}, id="id")
    row = anomalies(findings, tmp_path)[0]
    safe = "'" + text.replace("\n=", "\n'=").replace("\t=", "\t'=").replace("\r=", "\r'=")
    assert row["id"] == row["note"] == row["reason_1"] == row["nearest_1_id"] == safe
    assert row[safe] == "20"
    assert scores(findings, tmp_path)["id"] == [text] * 5


@pytest.mark.parametrize("separator", [";", "\t"])
def test_no_formula_appears_when_a_spreadsheet_splits_on_another_separator(separator, tmp_path):
    written(scan({"x": BASE, "note": [f'a{separator}=1+1{separator}"@b'] * 5}), tmp_path)
    with (tmp_path / "anomalies.csv").open(newline="") as file:
        cells = [cell for line in csv.reader(file, delimiter=separator) for cell in line]
    assert "'=1+1" in cells
    assert not any(cell.lstrip('"').startswith(("=", "@")) for cell in cells)


@pytest.mark.parametrize(
    "text", ["-5", "+5", "-1.5e-3", "-1.234,5", "-12 %", "-$4", "-3,50 €", "a-b", 'a,"b"\nc']
)
def test_signed_numbers_and_plain_text_are_unchanged(text, tmp_path):
    row = anomalies(scan({"x": [-value for value in BASE], "note": [text] * 5}), tmp_path)[0]
    assert (row["note"], row["x"], row["reason_1_value"]) == (text, "-20", "-20")


@pytest.mark.parametrize(("text", "marked"), [("Zurich", False), ("Zürich", True)])
def test_the_utf8_mark_is_written_when_excel_needs_it(text, marked, tmp_path):
    assert anomalies(scan({"x": BASE, "city": [text] * 5}), tmp_path)[0]["city"] == text
    assert (tmp_path / "anomalies.csv").read_bytes().startswith(codecs.BOM_UTF8) == marked


@pytest.mark.parametrize(
    ("cells", "text"),
    [
        (pa.array(["=a"] * 5).dictionary_encode(), "'=a"),
        (pa.array(["=a"] * 5, pa.string_view()), "'=a"),
        (pa.array([b"=a"] * 5), "'=a"),
        (pa.array([b"\xff\x00"] * 5), "ff00"),
        (pa.array([[1, 2]] * 5), "[1, 2]"),
        (pa.array([["é"]] * 5, pa.list_(pa.string_view())), '["é"]'),
        (pa.array([{"on": datetime.date(2020, 1, 2)}] * 5), '{"on": "2020-01-02"}'),
        (pa.array([datetime.datetime(2020, 1, 2, 3)] * 5, pa.timestamp("s", "UTC")), "2020-01-02 03:00:00Z"),
        (pa.array([decimal.Decimal("-1.50")] * 5), "-1.50"),
        (pa.array([uuid.UUID(int=1).bytes] * 5, pa.uuid()), str(uuid.UUID(int=1))),
        (pa.array([2**64 - 1] * 5, pa.uint64()), str(2**64 - 1)),
        (pa.array([-np.inf] * 5, pa.float32()), "'-inf"),
        (pa.array([True] * 5), "true"),
        (pa.nulls(5), ""),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_cells_of_any_type_are_written(cells, text, tmp_path):
    row = anomalies(scan({"x": BASE, "id": cells, "other": cells}, id="id"), tmp_path)[0]
    assert row["id"] == row["other"] == text
