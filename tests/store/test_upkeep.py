"""`qlof cache list`, `show` and `prune`."""

import json
import os
import time

from qlof_core.store.files import UNFINISHED
from tests.commands import STAGES, cloud, contents


def listed(workdir):
    return json.loads(workdir.qlof("cache", "list", "--json").stdout)


def age(folder, days):
    for path in folder.rglob("*"):
        os.utime(path, (time.time() - days * 86400,) * 2)


def test_list_and_show(workdir):
    assert "Nothing is stored" in workdir.qlof("cache", "list").stdout
    workdir.scan(workdir.table(cloud()), "--shards", 3)
    assert sorted(line["stage"] for line in listed(workdir)) == sorted(["features", *STAGES])
    key = workdir.record()["stages"]["neighborhood"]["key"]
    assert key[:12] in workdir.qlof("cache", "list").stdout
    shown = json.loads(workdir.qlof("cache", "show", key[:12]).stdout)
    assert (shown["recipe"]["k"], len(shown["files"])) == (20, 3)

    os.truncate(shown["files"][1], 100)
    assert "damaged" in workdir.qlof("cache", "show", key, status=1).stderr
    assert "qlof cache list" in workdir.qlof("cache", "show", "nothing", status=2).stderr


def test_prune_removes_only_what_has_gone_unused(workdir):
    old, used = workdir.table(cloud(), "old.csv"), workdir.table(cloud(seed=1), "used.csv")
    for table in (old, used):
        workdir.scan(table, "--shards", 2)
    age(workdir.store, days=40)
    workdir.scan(used)

    before = contents(workdir.store)
    workdir.qlof("cache", "prune", "--dry-run")
    assert contents(workdir.store) == before
    workdir.qlof("cache", "prune")
    assert {line["source"] for line in listed(workdir)} == {"used.csv"}
    workdir.scan(used)
    assert workdir.computed() == []
    assert "damaged" not in workdir.scan(old).stderr
    assert workdir.computed() == list(STAGES)


def test_prune_keeps_device_jobs_and_other_peoples_files(workdir):
    workdir.scan(workdir.table(cloud()))
    kept = [
        workdir.text("{}", f"store/{name}") for name in ("jobs/paid.json", "notes.txt", "tables/mine.parquet")
    ]
    workdir.text("half", f"store/tables/factor/{UNFINISHED}{'0' * 32}")
    age(workdir.store, days=1)
    workdir.qlof("cache", "prune", "--all")
    assert sorted(f"store/{name}" for name in contents(workdir.store)) == sorted(
        [*kept, "store/qlof-store.json"]
    )
