"""The history's format, its size, and its faults."""

import json
import shutil
from pathlib import Path

import pytest

from qlof_core.monitor import run
from tests.commands import contents
from tests.monitor.plant import as_csv, day, days, planted

# Never write it anew. Its README says what it holds.
FORMAT_1 = Path(__file__).with_name("format_1")


def test_a_history_of_format_1_goes_on(plant, workdir, receiver):
    shutil.copytree(FORMAT_1, workdir.folder, dirs_exist_ok=True)
    assert plant.statuses() == {"n0-7": "dismissed", "n1-7": "confirmed", "n3-7": "open"}
    plant.flags += ("--notify", receiver.url)
    assert plant.run().run["rows"] == 0
    # The message that was waiting goes out under its old key.
    assert [(each["key"], receiver.ids()) for each in receiver.taken] == [
        ("2753c98f27ec4049aaba8aba42eda9c1", ["n3-7"])
    ]

    new = planted(planted(day(4, rows=40), 1, temperature=88), 2, flow=60)
    with (workdir.folder / "plant.csv").open("a") as file:
        file.write(as_csv(new).partition("\n")[2] + "\n")
    night = plant.run()
    assert (night.run["number"], night.run["rows"], night.ids) == (6, 40, ["n4-2"])
    assert night.record["scans"][0]["baseline"]["rows"] == 118
    assert "40 rows of run-3" in plant.judge("--dismiss", "run-3").stdout


def test_rows_without_an_id_keep_their_marks_of_format_1(plant, workdir):
    shutil.copytree(FORMAT_1, workdir.folder, dirs_exist_ok=True)
    record = json.loads(workdir.qlof("monitor", "plant.csv", "--name", "no id", "--direct", "--json").stdout)
    assert (record["run"]["number"], record["run"]["rows"]) == (2, 0)


def test_the_store_grows_only_by_marks_and_the_log(plant, workdir):
    sizes = []
    for number in range(12):
        plant.add(day(number), "--window", "200")
        sizes.append(sum(map(len, contents(workdir.store / "monitors" / "plant" / "data").values())))
    assert (sizes[-1] - sizes[3]) / 800 < 12
    assert [path.name for path in workdir.store.iterdir()] == ["monitors"]


def test_stages_that_were_stored_go_after_30_days(plant, workdir, wait):
    plant.add(days(2), "--shards", 2)
    stored = set(workdir.store.glob("tables/*/*"))
    wait(31 * 24)
    plant.run("--shards", 2)
    assert stored and not any(path.exists() for path in stored)


def test_a_run_that_is_overtaken_starts_again(plant, receiver, monkeypatch):
    plant.flags += ("--notify", receiver.url)
    plant.add(planted(days(3)))
    record = run.record

    def late(*details):
        monkeypatch.setattr(run, "record", record)
        plant.judge("--dismiss", "n0-7")
        return record(*details)

    monkeypatch.setattr(run, "record", late)
    assert plant.add(planted(planted(day(3)), 8, flow=50)).ids == ["n3-8"]
    assert receiver.ids() == ["n0-7", "n3-8"]


@pytest.mark.parametrize("pattern", ["data/*.rows", "data/*.marks", "data/*.json", "log/*"])
def test_damage_is_named_and_nothing_is_told_twice(plant, workdir, pattern):
    plant.add(planted(days(2)))
    (path,) = (workdir.store / "monitors" / "plant").glob(pattern)
    path.write_bytes(path.read_bytes()[:-8])
    refusal = plant.command(status=1).stderr
    assert "damaged" in refusal and path.name in refusal


def test_a_newer_format_is_refused(plant, workdir):
    plant.add(days(1))
    (workdir.store / "monitors/plant/log/00000002.json").write_text('{"format_version": 2}')
    assert "Upgrade qlof" in plant.command(status=2).stderr
