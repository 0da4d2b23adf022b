"""`qlof cache list`, `show` and `prune`."""

import json
import os
import time

from qlof_core.store.files import UNFINISHED
from tests.commands import STAGES, cloud, contents


def listed(desk):
    return json.loads(desk.qlof("cache", "list", "--json").stdout)


def age(folder, days):
    for path in folder.rglob("*"):
        os.utime(path, (time.time() - days * 86400,) * 2)


def test_list_and_show(desk):
    assert "Nothing is stored" in desk.qlof("cache", "list").stdout
    desk.scan(desk.table(cloud()), "--shards", 3)
    assert sorted(line["stage"] for line in listed(desk)) == sorted(["features", *STAGES])
    key = desk.record()["stages"]["neighborhood"]["key"]
    assert key[:12] in desk.qlof("cache", "list").stdout
    shown = json.loads(desk.qlof("cache", "show", key[:12]).stdout)
    assert (shown["recipe"]["k"], len(shown["files"])) == (20, 3)

    os.truncate(shown["files"][1], 100)
    assert "damaged" in desk.qlof("cache", "show", key, status=1).stderr
    assert "qlof cache list" in desk.qlof("cache", "show", "nothing", status=2).stderr


def test_prune_removes_only_what_has_gone_unused(desk):
    old, used = desk.table(cloud(), "old.csv"), desk.table(cloud(seed=1), "used.csv")
    for table in (old, used):
        desk.scan(table, "--shards", 2)
    age(desk.store, days=40)
    desk.scan(used)

    before = contents(desk.store)
    desk.qlof("cache", "prune", "--dry-run")
    assert contents(desk.store) == before
    desk.qlof("cache", "prune")
    assert {line["source"] for line in listed(desk)} == {"used.csv"}
    desk.scan(used)
    assert desk.computed() == []
    assert "damaged" not in desk.scan(old).stderr
    assert desk.computed() == list(STAGES)


def test_prune_keeps_device_jobs_and_other_peoples_files(desk):
    desk.scan(desk.table(cloud()))
    kept = [
        desk.text("{}", f"store/{name}") for name in ("jobs/paid.json", "notes.txt", "tables/mine.parquet")
    ]
    desk.text("half", f"store/tables/factor/{UNFINISHED}{'0' * 32}")
    age(desk.store, days=1)
    desk.qlof("cache", "prune", "--all")
    assert sorted(f"store/{name}" for name in contents(desk.store)) == sorted(
        [*kept, "store/qlof-store.json"]
    )
