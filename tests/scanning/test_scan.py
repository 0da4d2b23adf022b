"""`qlof_core.scan`, and `auto` through it and through the command."""

import html
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qlof_core import InputError, scan
from tests.commands import cloud
from tests.definition import lof_by_definition

pytestmark = pytest.mark.filterwarnings("ignore")


def parts(rows=400):
    """Bolts are light and beams heavy, but row 7 is a heavy bolt. Row 9 lacks its length."""
    rng = np.random.default_rng(0)
    is_beam = np.arange(rows) % 2 == 0
    table = pd.DataFrame(
        {
            "order_no": np.arange(rows) + 50_000,
            "kind": np.where(is_beam, "beam", "bolt"),
            "kg": np.where(is_beam, 100, 3) + rng.normal(0, 1, rows),
            "length": np.where(is_beam, 4000, 80) + rng.normal(0, 10, rows),
        }
    )
    table.loc[7, ["kg", "length"]], table.loc[9, "length"] = (100, 4000), np.nan
    return table


@pytest.mark.parametrize("form", [lambda table: table, pa.Table.from_pandas, pl.from_pandas, "path"])
def test_every_kind_of_table_gives_the_same_result_and_no_files(workdir, form):
    parts().to_parquet("parts.parquet")
    result = scan(workdir.folder / "parts.parquet" if form == "path" else form(parts()))
    assert result.scores["score"] == scan(parts()).scores["score"]
    worst = result.anomalies.to_pylist()[0]
    assert (worst["row"], worst["explanation"]) == (7, "kind is bolt, where its neighbors are beam")
    assert [path.name for path in workdir.folder.iterdir()] == ["parts.parquet"]


def test_a_filled_cell_is_marked_and_is_no_reason():
    (row,) = [line for line in scan(parts(), top=400).anomalies.to_pylist() if line["row"] == 9]
    assert row["filled_in"] == "length"
    assert "length" not in [row[f"reason_{n}"] for n in (1, 2, 3)]
    assert 9 not in scan(parts()).anomalies["row"].to_pylist()


def test_the_command_prints_and_records_its_choices(workdir):
    parts().to_csv("parts.csv", index=False)
    outcome = workdir.qlof("scan", "parts.csv", "--auto", "--direct", "--out", "out")
    record = workdir.record()
    chosen = {choice["setting"]: choice["value"] for choice in record["choices"]}
    assert chosen.items() >= {"score": "blend", "backend": "exact", "categories": ["kind"]}.items()
    assert chosen.items() <= record["settings"].items()
    assert record["input"]["features"] == ["kind", "kg", "length"]
    assert all(
        choice["reason"] in outcome.stdout and "--" in choice["reason"] for choice in record["choices"]
    )


def test_a_setting_that_is_given_stays_even_at_its_default(workdir):
    rows = cloud(30)
    workdir.qlof("scan", workdir.table(rows), "--auto", "--direct", "--out", "out")
    assert workdir.record()["settings"]["k"] < 20
    given = ("--score", "lof", "--scale", "none", "-k", 20)
    workdir.qlof("scan", "table.csv", "--auto", *given, "--direct", "--out", "out")
    assert workdir.column("score") == pytest.approx(lof_by_definition(rows, 20))


def test_a_batch_tells_a_given_default_from_an_open_setting(workdir):
    workdir.table(cloud(), "in/a.csv")
    for given, status in (((), "scanned"), ((), "unchanged"), (("-k", 20), "scanned")):
        outcome = workdir.qlof("scan", "in", "--auto", *given, "--direct", "--out", "out", "--json")
        assert json.loads(outcome.stdout)["files"][0]["status"] == status


def test_auto_never_looks_at_the_label():
    table = parts()
    results = [scan(table.assign(truth=np.arange(400) % n == 0), label="truth") for n in (2, 7)]
    assert results[0].scores["score"] == results[1].scores["score"] == scan(table).scores["score"]


def test_auto_reads_a_dataset_as_one_table_and_a_plain_scan_warns(workdir):
    pq.write_to_dataset(pa.Table.from_pandas(parts()), "parts", partition_cols=["kind"])
    workdir.qlof("scan", "parts", "--auto", "--direct", "--out", "out")
    assert (workdir.record()["input"]["rows"], workdir.record()["settings"]["one_table"]) == (400, True)
    outcome = workdir.qlof("scan", "parts", "--backend", "exact", "--direct", "--out", "batch")
    assert "--one-table" in outcome.stderr


def test_a_users_column_named_score_keeps_its_name_where_it_can(workdir):
    table = workdir.table(cloud(), header="score,b,c")
    workdir.scan(table)
    assert (workdir.out / "anomalies.csv").read_text().splitlines()[0].endswith('"score","b","c"')
    workdir.scan(table, "--id", "score")
    assert workdir.column("score") == workdir.column("lof") != workdir.column("input_score")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"k": 500}, "Give k=399 or less"),
        ({"group": "kind"}, "Did you mean group_by?"),
        ({"top": 0}, "top cannot be 0"),
        ({"dask": 2}, "only in the command"),
    ],
)
def test_refusals_name_keywords(settings, words):
    with pytest.raises(InputError) as refusal:
        scan(parts(), **settings)
    assert words in str(refusal.value)
    assert "--" not in str(refusal.value)


def test_a_notebook_shows_the_report_and_the_result_can_be_saved(workdir):
    result = scan(parts().assign(note='"></iframe><script>'))
    frame = result._repr_html_()
    assert frame.count("<") == 2
    assert "Worst rows" in html.unescape(frame)
    assert "bolt" in repr(result)
    result.save("out")
    assert workdir.column("score") == result.scores["score"].to_pylist()


def test_it_imports_neither_prefect_nor_scikit_learn():
    program = (
        "import sys, numpy, qlof_core; qlof_core.scan(numpy.random.default_rng(0).normal(size=(50, 2)));"
        "assert not {'prefect', 'sklearn', 'qiskit'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
