"""Many files as one table."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qlof_core.settings.reading import TableOptions
from qlof_core.sources.datasets import dataset_warning, is_dataset
from qlof_core.sources.listing import expand
from qlof_core.sources.reading import read_input
from tests.sources.files import (
    HEADER,
    ROWS,
    as_parquet,
    as_table,
    as_text,
    as_workbook,
    assert_clean,
    load,
    refusal,
    warning,
)

THIRDS = [[HEADER, *ROWS[start : start + 3]] for start in (0, 3, 6)]


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Writes files into the folder `data`, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, content in files.items():
            (path := tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return "data"

    return write


def one(given, **options):
    return load(given, one_table=True, id="id", **options)


def test_a_folder_a_glob_and_a_list_are_the_whole_table(save):
    parts = {
        f"part-{number}.parquet": as_parquet(grid) for number, grid in zip((1, 2, 10), THIRDS, strict=True)
    }
    empty = as_parquet(as_table(THIRDS[0]).slice(0, 0))
    clutter = {"_SUCCESS": "", ".part-1.parquet.crc": "x", "_temporary/0/part-1.parquet": "x"}
    earlier = {"out/run.json": "{}", "out/scores.parquet": as_parquet([["row", "lof"], [0, 1.5]])}
    save(parts | clutter | earlier | {"part-11.parquet": empty})
    for given in ("data", "data/*", "data/**/*.parquet", [f"data/{name}" for name in parts]):
        table = one(given)
        assert_clean(table)
        assert table.warnings == ()
    assert "--one-table" in refusal("data")


def test_files_may_differ_in_format_order_of_columns_and_case(save):
    turned = [[name.upper() for name in HEADER[::-1]], *(row[::-1] for row in THIRDS[1][1:])]
    files = {"a.parquet": as_parquet(THIRDS[0]), "b.csv": as_text(turned), "c.xlsx": as_workbook(THIRDS[2])}
    assert_clean(one(save(files)))


def test_stored_numbers_are_not_read_by_another_files_decimal_mark(save):
    files = {"a.csv": "x;y\n2,5;1\n1.234;2\n", "b.parquet": as_parquet([["x", "y"], [1.234, 3]])}
    assert load(save(files), one_table=True).values[:, 0].tolist() == [2.5, 1234, 1.234]


def test_a_file_that_was_cut_up_has_one_header(save):
    files = {"part-00000": as_text(THIRDS[0]), "part-00001": as_text(ROWS[3:]), "part-00002": ""}
    table = one(save(files))
    assert_clean(table)
    warning(table, "In part-00001", "No header")


def test_partition_columns(save):
    table = as_table([HEADER, *ROWS]).append_column("site", pa.array(["a b/c"] * 4 + [None] * 5))
    pq.write_to_dataset(table, save({}), partition_cols=["site", "count"])
    found = one("data")
    assert found.features == ("amount", "weight", "count")
    rows = sorted(
        zip(
            found.cells["id"].to_pylist(), found.cells["site"].to_pylist(), found.values.tolist(), strict=True
        )
    )
    assert rows == [
        (row[0], site, row[2:]) for row, site in zip(ROWS, table["site"].to_pylist(), strict=True)
    ]


def test_a_column_that_some_files_lack_is_named_and_another_table_is_refused(save):
    later = [[*HEADER, "note"], *([*row, "new"] for row in ROWS[3:])]
    table = one(save({"a.csv": as_text(THIRDS[0]), "b.csv": as_text(later)}))
    assert_clean(table)
    warning(table, "a.csv has no column 'note'")
    assert "c.csv has the columns 'x', 'y'" in refusal(save({"c.csv": "x,y\n1,2\n"}), one_table=True)
    assert "data/c.csv has 3 fields on line 2" in refusal(
        save({"c.csv": "x,y\n1,2,3\n1,2\n"}), one_table=True
    )


def test_the_digest_follows_the_content_and_not_the_folder(save, tmp_path):
    def digest(folder):
        return read_input(folder, TableOptions(one_table=True))[0].digest

    before = digest(save({"a.csv": "x\n1\n", "b.csv": "x\n2\n"}))
    assert digest(tmp_path / "data") == before != digest(save({"b.csv": "x\n3\n"}))


@pytest.mark.parametrize(
    ("names", "is_one"),
    [
        (["part-00000-1f.c000.snappy.parquet", "part-00001-1f.c000.snappy.parquet"], True),
        (["part.0.parquet", "part.1.parquet"], True),
        (["a.csv", "b.csv", "_SUCCESS"], True),
        (["year=2023/a.parquet", "year=2024/b.parquet"], True),
        (["monday.csv", "tuesday.csv"], False),
        (["data_1.csv", "data_2.csv"], False),
        (["data_20240101.parquet", "data_20240102.parquet"], False),
        (["orders/part-0.parquet", "people/part-0.parquet"], False),
        ([], False),
    ],
)
def test_a_dataset_is_known_by_its_names(save, names, is_one):
    save(dict.fromkeys(names, ""))
    assert is_dataset(["data"]) == is_one
    assert ("--one-table" in (dataset_warning(["data"]) or "")) == is_one


def commit(*actions):
    return "\n".join(map(json.dumps, actions))


def delta_table(protocol=(), configuration=(), last=()):
    """Version 1 replaces old.parquet, which stays in the folder."""
    schema = json.dumps({"fields": [{"name": name} for name in ("site", *HEADER)]})
    return {
        "old.parquet": as_parquet(THIRDS[2]),
        "site=a%2Fb/1.parquet": as_parquet(THIRDS[0]),
        "xy/2.parquet": as_parquet([HEADER, *ROWS[3:]]),
        f"_delta_log/{0:020}.json": commit(
            {"protocol": {"minReaderVersion": 1, **dict(protocol)}},
            {"metaData": {"schemaString": schema, "configuration": dict(configuration)}},
            {"add": {"path": "old.parquet", "partitionValues": {"site": "c"}}},
            {"add": {"path": "site=a%252Fb/1.parquet", "partitionValues": {"site": "a/b"}}},
        ),
        f"_delta_log/{1:020}.json": commit(
            {"add": {"path": "xy/2.parquet", "partitionValues": {"site": "c"}, **dict(last)}},
            {"remove": {"path": "old.parquet"}},
        ),
    }


def test_a_delta_table_is_read_as_its_log_says(save, tmp_path):
    files = delta_table()
    table = one(save(files))
    assert_clean(table)
    assert table.cells["site"].to_pylist() == ["a/b"] * 3 + ["c"] * 6

    # A checkpoint takes the place of version 0.
    first = f"_delta_log/{0:020}.json"
    actions = [json.loads(line) for line in files[first].splitlines()]
    del actions[1]["metaData"]["configuration"]
    checkpoint = pa.table(
        {key: [each.get(key) for each in actions] for key in ("protocol", "metaData", "add")}
    )
    (tmp_path / "data" / first).unlink()
    assert "lacks version 0" in refusal("data", one_table=True)
    save({f"_delta_log/{0:020}.checkpoint.parquet": as_parquet(checkpoint)})
    for given in ("data", "data/**/*.parquet"):
        assert_clean(one(given))
        assert list(expand([given], "out", "store")) == ["site=a%2Fb/1.parquet", "xy/2.parquet"]
        assert is_dataset([given])
    assert_clean(one(sorted((tmp_path / "data").iterdir())))
    assert "no table" in refusal("data/*.parquet", one_table=True)
    (tmp_path / "data/xy/2.parquet").unlink()
    assert "'xy/2.parquet', which it lacks" in refusal("data", one_table=True)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (delta_table(last={"deletionVector": {"cardinality": 1}}), "deletion vectors"),
        (delta_table(last={"path": "../other/2.parquet"}), "outside its folder"),
        (delta_table(configuration={"delta.columnMapping.mode": "name"}), "column mapping"),
        (delta_table(protocol={"minReaderVersion": 3, "readerFeatures": ["novel"]}), "'novel'"),
        (delta_table() | {f"_delta_log/{2:020}.json": '{"add": '}, "damaged"),
        ({"data/a.parquet": as_parquet(THIRDS[0]), "metadata/v1.metadata.json": "{}"}, "Iceberg"),
    ],
)
def test_a_table_whose_log_cannot_be_followed_is_refused(save, files, cause):
    assert cause in refusal(save(files), one_table=True)


def test_a_delta_table_in_s3(bucket):
    for name, content in delta_table().items():
        bucket.put_object(Key=f"lake/t/{name}", Body=content)
    for given in (f"s3://{bucket.name}/lake/t", f"s3://{bucket.name}/lake/t/**/*.parquet"):
        assert is_dataset([given])
        assert_clean(one(given))


def test_arrays_are_taken_from_a_folder_that_has_nothing_else(save):
    assert list(expand([save({"a.mat": "", "b.npz": ""})], "out", "store")) == ["a.mat", "b.npz"]
    assert list(expand([save({"c.csv": "", "d.arff": ""})], "out", "store")) == ["c.csv", "d.arff"]
