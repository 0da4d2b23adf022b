"""Kills, full disks, and other runs on the same store."""

import errno
import itertools
import os
import random
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from qlof_core.store.result_folder import RESULT_FILES, is_complete
from tests.commands import cloud, contents, finished
from tests.definition import lof_by_definition
from tests.servers import wait_for

SHARDS = 24
EXACT = ("--backend", "exact", "--out", "out", "--direct")


def stored_shards(store):
    return len(list(store.glob("records/shard/*.json")))


def test_after_each_of_twenty_kills_the_next_scan_resumes(workdir):
    table = workdir.table(cloud(600, 4))
    words = ("scan", table, *EXACT, "--shards", SHARDS)
    workdir.qlof(*words)
    scores, chance, resumed = workdir.column(), random.Random(0), 0
    for number in range(20):
        store = workdir.folder / f"store-{number}"
        process = workdir.start(*words, "--store", store)
        # Moments follow the scan's progress, since nearly all of a random time would fall in its imports.
        shards = chance.randint(0, SHARDS + 8)
        reached = lambda: store.exists() and stored_shards(store) >= min(shards, SHARDS)  # noqa: B023, E731
        wait_for(reached, "the shards", pause=0.001)
        time.sleep(chance.uniform(0, 0.15 if shards > SHARDS else 0.002))
        process.kill()
        process.communicate()

        if (workdir.out / "run.json").exists():
            assert is_complete(str(workdir.out), workdir.record())
        finished_shards = stored_shards(store)
        outcome = workdir.qlof(*words, "--store", store)
        assert workdir.column() == scores
        assert workdir.record()["stages"]["neighborhood"]["shards_reused"] == finished_shards
        assert "damaged" not in outcome.stderr
        assert {path.name for path in workdir.out.iterdir()} == set(RESULT_FILES)
        resumed += 0 < finished_shards < SHARDS
    assert resumed >= 3


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_scan_ends_without_a_traceback(workdir, number):
    process = workdir.start(
        *("scan", workdir.table(cloud(2000)), *EXACT, "--shards", 1000),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: stored_shards(workdir.store), "a shard", pause=0.005)
    process.send_signal(number)
    finished(process, status=128 + number)
    assert stored_shards(workdir.store) < 1000
    assert not workdir.out.exists()


def test_scans_at_once_on_one_store_and_one_result_folder(workdir):
    rows = cloud(200)
    table = workdir.table(rows)
    for process in [workdir.start("scan", table, *EXACT, "--shards", 8, "-k", k) for k in (5, 5, 9)]:
        finished(process)
    record = workdir.record()
    assert is_complete(str(workdir.out), record)
    assert workdir.column() == pytest.approx(lof_by_definition(rows, record["settings"]["k"]), rel=1e-9)


def test_pruning_everything_beside_a_scan_harms_nothing(workdir):
    from qlof_core.store.artifacts import Store
    from qlof_core.store.upkeep import prune

    rows = cloud(200)
    table, done, removed = workdir.table(rows), threading.Event(), []

    def keep_pruning():
        while not done.wait(0.002):
            removed.extend(prune(Store(str(workdir.store)), unused_days=0))

    pruner = threading.Thread(target=keep_pruning)
    pruner.start()
    try:
        for _ in range(5):
            workdir.scan(table, "--shards", 12)
            assert workdir.column() == pytest.approx(lof_by_definition(rows, 20), rel=1e-9)
    finally:
        done.set()
        pruner.join()
    assert len(removed) > 20


@pytest.mark.parametrize(("owner", "call", "least"), [(os, "fsync", 4), (Path, "replace", 12)])
def test_a_disk_that_is_full_at_any_write_loses_nothing(workdir, monkeypatch, owner, call, least):
    earlier, rows = workdir.table(cloud(30), "earlier.csv"), cloud(30, seed=1)
    table, real = workdir.table(rows), getattr(owner, call)
    workdir.scan(earlier)
    for failing in itertools.count():
        before, calls = contents(workdir.out), itertools.count()

        def sometimes_full(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return real(*arguments)

        words = (table, "--shards", 2, "--store", f"store-{failing}")
        with monkeypatch.context() as patch:
            patch.setattr(owner, call, sometimes_full)
            outcome = workdir.scan(*words, status=(0, 1, 2))
        if outcome.status == 0:
            break
        assert "no space left on device" in outcome.stderr
        assert contents(workdir.out) == before
        assert "damaged" not in workdir.scan(*words).stderr
        assert np.allclose(workdir.column(), lof_by_definition(rows, 20), rtol=1e-9)
        workdir.scan(earlier)
    assert failing > least
