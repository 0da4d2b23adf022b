"""Reading and writing real SQLite, DuckDB and PostgreSQL databases."""

import datetime
import decimal
import traceback

import pyarrow as pa
import pytest

from qlof_core.base.errors import InputError, OutageError
from qlof_core.settings.reading import TableOptions
from qlof_core.sources.databases.reading import Since
from qlof_core.sources.databases.urls import absolute_url, redacted, split_password, with_password
from qlof_core.sources.databases.writing import check_out_table, write_table
from qlof_core.sources.joining import joined
from qlof_core.sources.parts import estimate_rows, split_input
from qlof_core.sources.reading import read_input
from qlof_core.sources.refusal import EmptyInputError
from tests.servers import free_port
from tests.sources.databases import Database
from tests.sources.files import ROWS, assert_clean, load, refusal
from tests.sources.postgres import PASSWORD

AWKWARD = 'Sales"; DROP TABLE sales; --'
SCORES = pa.table({"row": [0, 1], "id": ["007", "it's"], "lof": [1.25, None], "is_anomaly": [True, False]})


def fill(database, name="sales"):
    name = name.replace('"', '""')
    columns = "id TEXT, city TEXT, amount DOUBLE PRECISION, weight DECIMAL(9, 3), count INTEGER"
    rows = ", ".join(str(tuple(row)) for row in ROWS)
    database.run(f'CREATE TABLE "{name}" ({columns})', f'INSERT INTO "{name}" VALUES {rows}')


def test_a_table_a_view_and_a_query_read_as_the_file_does(database):
    fill(database)
    fill(database, AWKWARD)
    database.run("CREATE VIEW shown AS SELECT * FROM sales")
    query = "WITH kept AS (SELECT * FROM sales WHERE city NOT LIKE '%?;') SELECT * FROM kept; -- all"
    for options in ({"table": "SALES"}, {"table": AWKWARD}, {"table": "shown"}, {"query": query}):
        table = load(database.url, id="id", **options)
        assert_clean(table)
        assert table.warnings == ()
        assert table.cells["id"].to_pylist() == [row[0] for row in ROWS]


def test_the_version_follows_the_rows(database):
    fill(database)
    first, again = (read_input(database.url, TableOptions(table="sales"))[0] for _ in range(2))
    database.run("UPDATE sales SET count = 8 WHERE id = '009'")
    assert first == again != read_input(database.url, TableOptions(table="sales"))[0]


def test_refusals_name_the_cause(database):
    fill(database)
    assert "--table" in refusal(database.url) and "'sales'" in refusal(database.url)
    assert "Did you mean 'sales'" in refusal(database.url, table="sale")
    assert "Leave one out" in refusal(database.url, table="sales", query="SELECT 1")
    assert "absent" in refusal(database.url, query="SELECT absent FROM sales")
    with pytest.raises(EmptyInputError, match="no data rows"):
        load(database.url, query="SELECT * FROM sales WHERE count < 0")


def test_reading_changes_nothing(database):
    fill(database)
    for query in (
        "DELETE FROM sales",
        "SELECT * FROM sales; DROP TABLE sales",
        "WITH gone AS (DELETE FROM sales RETURNING *) SELECT * FROM gone",
    ):
        assert "Cannot read" in refusal(database.url, query=query)
    assert database.run("SELECT count(*) FROM sales") == [(9,)]


@pytest.mark.parametrize("kind", ["sqlite", "duckdb"])
def test_files_are_never_created_or_touched(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "no database" in refusal(f"{kind}:///absent.db", table="sales")
    with pytest.raises(InputError, match="no database"):
        write_table(f"{kind}:///absent.db", "scores", SCORES)
    assert not list(tmp_path.iterdir())
    fill(Database(kind, f"{kind}:///shop.db"))
    before = (tmp_path / "shop.db").read_bytes()
    assert absolute_url(f"{kind}:///shop.db") == f"{kind}:///{tmp_path}/shop.db"
    for url in (f"{kind}:///shop.db", f"{kind}:///{tmp_path}/shop.db", f"{kind}://{tmp_path}/shop.db"):
        assert_clean(load(url, table="sales", id="id"))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
    assert f"{kind}:///PATH" in refusal("shop.db")


def test_sqlite_cells_keep_their_own_types(tmp_path):
    database = Database("sqlite", f"sqlite:///{tmp_path / 'loose.db'}")
    database.run("CREATE TABLE t (x)", "INSERT INTO t VALUES (1.234), ('2,5'), (NULL), (7), ('n/a')")
    assert load(database.url, table="t").values.tolist() == [[1.234], [2.5], [7]]


def test_types_of_postgresql(postgres):
    key = "123e4567-e89b-12d3-a456-426614174000"
    row = f"'{key}'::uuid u, 1.234 n, 5.5::money m, '10.0.0.1'::inet i, 0.1::real r"
    row += ", 123456789012345678901234567 b"
    _, contents = read_input(postgres.url, TableOptions(query=f"SELECT {row}, ARRAY[1.5, 2] l, 3 n"))
    assert contents.cells["r"].type == pa.float32()
    assert contents.cells.drop_columns("r").to_pylist() == [
        {"u": key, "n": 1.234, "m": 5.5, "i": "10.0.0.1/32", "b": "123456789012345678901234567"}
        | {"l": [1.5, 2], "n_2": 3}
    ]


def test_schemas_and_letter_case_in_postgresql(postgres):
    postgres.run("CREATE SCHEMA lab", "CREATE TABLE lab.t AS SELECT 1 x")
    postgres.run('CREATE TABLE "Ab" AS SELECT 2 x', 'CREATE TABLE "aB" AS SELECT 3 x')
    assert [load(postgres.url, table=name).values.item() for name in ("lab.t", "Ab", "aB")] == [1, 2, 3]
    assert "several tables" in refusal(postgres.url, table="ab")
    write_table(postgres.url, "lab.scores", SCORES)
    assert postgres.run("SELECT count(*) FROM lab.scores") == [(2,)]


DAYS = [datetime.datetime(2024, 3, day, 12) for day in range(1, 10)]
TIMES = {
    "TIMESTAMP": lambda time: f"'{time}'",
    "TIMESTAMPTZ": lambda time: f"'{time}+00:00'",
    "DATE": lambda time: f"'{time.date()}'",
    "TEXT": lambda time: f"'{time - datetime.timedelta(hours=13):%Y-%m-%dT%H:%M}-13:00'",
    "BIGINT": lambda time: int(time.replace(tzinfo=datetime.UTC).timestamp() * 1000),
}


def days_since(database, table, start):
    _, contents = read_input(database.url, TableOptions(table=table), since=Since("taken at", start))
    return set(contents.cells["day"].to_pylist())


def test_only_recent_rows_are_asked_for(database):
    for kind, spell in (TIMES | {"VARCHAR": lambda time: f"'{time:%d.%m.%Y}'"}).items():
        rows = ", ".join(f"({time.day}, {spell(time)})" for time in DAYS)
        database.run(
            f'CREATE TABLE t_{kind} (day INTEGER, "Taken_At" {kind})',
            f"INSERT INTO t_{kind} VALUES {rows}, (0, NULL)",
        )
    for kind in TIMES:
        assert {0, 7, 8, 9} <= days_since(database, f"t_{kind}", DAYS[6]) <= {0, 6, 7, 8, 9}, kind
    assert days_since(database, "t_VARCHAR", DAYS[6]) == set(range(10))
    assert days_since(database, "t_TEXT", "9' OR '1' = '1") == {0}


def test_a_table_is_written_and_replaced(database):
    check_out_table(database.url, AWKWARD, TableOptions())
    assert "no tables" in refusal(database.url)
    for rows in (SCORES, SCORES.slice(1), SCORES.drop_columns("id"), SCORES.slice(0, 0), SCORES):
        check_out_table(database.url, AWKWARD, TableOptions())
        write_table(database.url, AWKWARD, rows.to_reader(1))
        stored = database.run('SELECT * FROM "Sales""; DROP TABLE sales; --"')
        assert stored == [tuple(row.values()) for row in rows.to_pylist()]


def test_a_users_view_and_index_outlive_a_new_run(database):
    write_table(database.url, "scores", SCORES)
    database.run("CREATE VIEW ids AS SELECT id FROM scores", "CREATE INDEX by_id ON scores (id)")
    write_table(database.url, "scores", SCORES.slice(1))
    assert database.run("SELECT * FROM ids") == [("it's",)]
    assert database.run("DROP INDEX by_id", "SELECT 1")


def test_ids_of_any_type_are_written(database):
    ids = {"Row": pa.array([2**64 - 1], pa.uint64()), "amount": [decimal.Decimal("1.50")], "at": DAYS[:1]}
    write_table(
        database.url, "scores", pa.table({"row": pa.array([3], pa.int8()), "lof": [float("inf")]} | ids)
    )
    (row,) = read_input(database.url, TableOptions(table="scores"))[1].cells.to_pylist()
    assert str(row.pop("at")).startswith("2024-03-01 12:00:00")
    assert row == {"row": 3, "lof": float("inf"), "input_Row": str(2**64 - 1), "amount": "1.50"}


def test_a_users_table_is_never_replaced(database):
    write_table(database.url, "sales", SCORES)
    with pytest.raises(InputError, match="would lose its input"):
        check_out_table(database.url, "sales", TableOptions(table="Sales"))
    database.run("DROP TABLE sales")
    fill(database)
    for name in ("sales", "SALES", "public.sales" if database.kind == "postgresql" else "main.sales"):
        with pytest.raises(InputError, match="did not make"):
            check_out_table(database.url, name, TableOptions())
        with pytest.raises(InputError, match="did not make"):
            write_table(database.url, name, SCORES)
    assert_clean(load(database.url, table="sales", id="id"))


@pytest.mark.parametrize("new", [SCORES, SCORES.drop_columns("id")], ids=["same columns", "others"])
def test_a_write_that_fails_halfway_leaves_the_earlier_rows(database, new):
    def batches():
        yield from new.slice(1).to_batches()
        raise RuntimeError("cut off")

    write_table(database.url, "scores", SCORES)
    with pytest.raises(RuntimeError, match="cut off"):
        write_table(database.url, "scores", pa.RecordBatchReader.from_batches(new.schema, batches()))
    assert database.run("SELECT id FROM scores") == [("007",), ("it's",)]


def test_a_user_who_may_only_read_is_told_up_front(postgres):
    fill(postgres)
    postgres.run("CREATE USER guest PASSWORD 'guest'", "GRANT SELECT ON sales TO guest")
    postgres.run("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    url = "postgres://guest:guest@" + postgres.url.rpartition("@")[2]
    assert_clean(load(url, table="sales", id="id"))
    with pytest.raises(InputError, match="permission denied"):
        check_out_table(url, "scores", TableOptions())


@pytest.mark.parametrize(
    ("url", "shown", "password"),
    [
        ("postgresql://ann:pw@db:5432/shop", "postgresql://ann@db:5432/shop", "pw"),
        ("postgresql://ann:p%40w@db/shop?sslmode=require", "postgresql://ann@db/shop?sslmode=require", "p@w"),
        ("postgresql://ann:a@b/c#d?e=f:g@db/shop", "postgresql://ann@db/shop", "a@b/c#d?e=f:g"),
        ("postgresql://ann@site:pw@db/shop", "postgresql://ann@site@db/shop", "pw"),
        ("postgresql://db:5432/shop?password=p@w&d&user=a@b", "postgresql://db:5432/shop?user=a@b", "p@w&d"),
        ("postgresql:///shop?host=/run&password=pw", "postgresql:///shop?host=/run", "pw"),
        ("postgresql://db:5432/shop?sslpassword=pw", "postgresql://db:5432/shop", None),
        ("mysql://ann:pw@db/shop", "mysql://ann@db/shop", "pw"),
        *((same, same, None) for same in ("sqlite:///a:b@c.db", "s3://b/a:b@c.csv", "a:b@c.csv", "odd?")),
    ],
)
def test_passwords_are_taken_out_of_urls(url, shown, password):
    assert split_password(url) == split_password(with_password(shown, password)) == (shown, password)
    assert redacted(url) == shown


def test_a_password_logs_in_and_is_never_shown(postgres, monkeypatch):
    fill(postgres)
    place = postgres.url.rpartition("@")[2]
    bare = f"postgresql://owner@{place}"
    for url in (f"postgresql+psycopg://owner:{PASSWORD}@{place}", with_password(bare, PASSWORD)):
        assert "s3cr" not in repr(read_input(url, TableOptions(table="sales"))[0])
    faults = [
        (f"postgresql://owner:s3cr@t-wrong@{place}", InputError),
        (f"postgresql://owner:s3cr@t@127.0.0.1:{free_port()}/shop", OutageError),
        ("postgresql://owner:s3cr@t@[127.0.0.1/shop", InputError),
        (f"{postgres.url}?no_such=1", InputError),
    ]
    for url, kind in faults:
        with pytest.raises(kind) as caught:
            load(url, table="sales")
        assert "s3cr" not in "".join(traceback.format_exception(caught.value, limit=0))
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    assert_clean(load(bare, table="sales", id="id"))


def test_a_long_table_comes_in_pieces(database):
    fill(database)
    options = TableOptions(query="SELECT a.id, b.amount FROM sales a, sales b ORDER BY 1, 2")
    with split_input(database.url, options, part_rows=25) as long:
        pieces = list(long.parts[0].read())
    assert [len(piece.cells) for piece in pieces] == [25, 25, 25, 6]
    assert joined(pieces).cells == read_input(database.url, options)[1].cells
    assert estimate_rows(database.url, options) == 81
    assert "s3cr" not in repr(long)
