"""Folders, S3 and databases."""

import sqlite3

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qlof_core.monitor import intake
from tests.commands import contents
from tests.monitor.plant import FLAGS, as_csv, day, days, planted, without
from tests.sources.postgres import PASSWORD


def reads(monkeypatch):
    """Each input that is read from now on, and how many rows it gave."""
    read, found = intake.read_input, []

    def noted(location, *details, **more):
        source, rows = read(location, *details, **more)
        found.append((location.rpartition("/")[2], len(rows.cells)))
        return source, rows

    monkeypatch.setattr(intake, "read_input", noted)
    return found


def test_only_new_files_are_read_and_a_copy_is_not_new(plant, monkeypatch, wait):
    wait(1)
    for number in range(3):
        plant.deliver(f"{number}.csv", planted(day(number)))
    found = reads(monkeypatch)
    assert plant.deliver("3.csv", planted(day(3))).ids == ["n3-7"]
    assert plant.deliver("3 again.csv", planted(day(3))).run["rows"] == 0
    assert plant.deliver("1.csv", planted(day(1), flow=33)).ids == ["n1-7"]
    assert [name for name, _ in found] == ["3.csv", "3 again.csv", "1.csv"]


def test_a_damaged_file_is_told_once_and_read_when_it_is_whole(plant, workdir):
    plant.deliver("0.csv", days(3))
    path = workdir.folder / "drops" / "1.parquet"
    pq.write_table(pa.Table.from_pylist(planted(day(3))), path)
    whole = path.read_bytes()
    path.write_bytes(whole[:-50])
    night = plant.deliver("2.csv", planted(day(4)))
    assert night.ids == ["n4-7"] and "1.parquet" in night.checks["unreadable"]
    assert plant.run().is_quiet
    path.write_bytes(whole)
    assert plant.run().ids == ["n3-7"]


def test_partitions_are_columns_and_the_results_are_no_input(plant):
    plant.flags += ("--group-by", "site", "--out", "drops/results", "--store", "drops/store")
    plant.deliver("site=north/0.csv", without(days(3), "site"))
    night = plant.deliver("site=north/1.csv", without(planted(day(3)), "site"))
    assert (night.run["rows"], night.checks, night.findings[0]["group"]) == (100, {}, "north")


def test_decimal_commas_mean_the_same_in_the_window(plant, workdir):
    plant.input = "drops"
    for number, rows in enumerate([days(3), day(3, flow="defekt"), day(4), planted(day(5))]):
        workdir.text(as_csv(rows).replace(",", ";").replace(".", ",").replace('"', ""), f"drops/{number}.csv")
        night = plant.run()
    assert (night.ids, night.checks) == (["n5-7"], {})
    assert 20 < night.findings[0]["reasons"][0]["typical"] < 25


def test_input_history_and_results_in_s3(plant, bucket, workdir, receiver, monkeypatch, wait):
    wait(0.01)
    root = f"s3://{bucket.name}"
    plant.input = f"{root}/drops/"
    plant.flags += ("--store", f"{root}/store", "--notify", receiver.url)
    found = reads(monkeypatch)
    for number, rows in enumerate([days(3), planted(day(3)), day(4)]):
        bucket.put_object(Key=f"drops/{number}.csv", Body=as_csv(rows).encode())
        plant.run()
    assert (receiver.ids(), [name for name, _ in found]) == (["n3-7"], ["0.csv", "1.csv", "2.csv"])
    assert b"n3-7" in bucket.Object("store/monitors/plant/results/report.html").get()["Body"].read()
    assert "Dismissed" in plant.judge("--dismiss", "n3-7", "--store", f"{root}/store").stdout
    assert contents(workdir.folder) == {}


def insert(database, rows):
    lines = ", ".join(str(tuple(row.values())).replace("None", "NULL") for row in rows)
    database.run(f"INSERT INTO readings VALUES {lines}", "SELECT 1")


def test_a_database_is_asked_for_recent_rows_only(plant, database, workdir, monkeypatch):
    columns = 'id TEXT, "at" TIMESTAMP, site TEXT, temperature FLOAT8, pressure FLOAT8, flow FLOAT8'
    database.run(f"CREATE TABLE readings ({columns})", "SELECT 1")
    plant.input = database.url
    plant.flags += ("--table", "readings", "--window", "8d", "--out-table", "scores")
    assert plant.run().run["rows"] == 0
    insert(database, planted(days(40, rows=20), at=None, flow=50))
    assert plant.run().ids == ["n0-7"]

    found = reads(monkeypatch)
    insert(database, [*planted(day(40, rows=20)), day(35)[0] | {"id": "late", "flow": 70}])
    database.run("UPDATE readings SET pressure = 5 WHERE id = 'n38-3'", "SELECT 1")
    night = plant.run()
    assert (night.ids, night.run["rows"], night.checks) == (["late", "n38-3", "n40-7"], 22, {})
    assert found[0][1] < 250
    flagged = database.run("SELECT id, reason_1 FROM scores WHERE is_anomaly ORDER BY id")
    assert flagged == [("late", "flow"), ("n38-3", "pressure"), ("n40-7", "temperature")]

    # The marks of old rows are forgotten, and still no row comes twice.
    for start in (41, 61, 81):
        insert(database, [row for number in range(start, start + 20) for row in day(number, rows=2)])
        assert plant.run().run["rows"] == 40
    assert plant.run().run["rows"] == 0
    assert not any(PASSWORD[-4:].encode() in content for content in contents(workdir.store).values())


def test_a_table_with_no_id_time_or_order(plant, workdir):
    rows = [(row["temperature"], row["flow"]) for row in planted(days(4), 350)]
    plant.input, plant.flags = "sqlite:///plant.db", ("--query", "SELECT * FROM readings ORDER BY random()")
    with sqlite3.connect("plant.db", isolation_level=None) as connection:
        connection.execute("CREATE TABLE readings (temperature, flow)")
        for part, count in ((rows[:300] + rows[:5], 0), (rows[300:], 1), ([], 0)):
            connection.executemany("INSERT INTO readings VALUES (?, ?)", part)
            night = plant.run()
            assert (night.run["rows"], len(night.ids)) == (len(part), count)


@pytest.mark.parametrize("flags", [FLAGS, ("--exclude", "id,at")])
def test_only_the_end_of_a_file_that_grew_is_parsed(plant, monkeypatch, flags):
    plant.flags = (*flags, "--window", "300")
    plant.add(days(30))
    found = reads(monkeypatch)
    night = plant.add(planted(day(30)))
    assert ([each["row"] for each in night.findings], night.run["rows"]) == ([3007], 100)
    assert plant.run().run["rows"] == 0
    assert max(rows for _, rows in found) < 1200
    # A copy, and then a change far back, make it read the whole file. No other row is new.
    assert plant.add(plant.rows[:1]).run["rows"] == ("--id" not in flags)
    night = plant.add(planted(plant.rows, 2000, flow=80)[:0])
    assert ([each["row"] for each in night.findings], night.run["rows"]) == ([2000], 1)
