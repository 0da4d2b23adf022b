"""Shards and chunks on Dask worker processes, which share nothing with the scan but its store."""

import os
import time
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qlof_core import QlofError
from qlof_core.pipeline.cluster import Cluster, in_order
from tests.commands import cloud
from tests.servers import wait_for


@pytest.mark.parametrize("backend", ["exact", "emulator"])
def test_two_workers_and_s3_give_the_local_scores(workdir, server, bucket, backend, cluster_for):
    table = workdir.table(np.round(cloud(300), 1))
    workdir.scan(table, "--seed", 5, backend=backend)
    scores = (workdir.out / "scores.parquet").read_bytes()

    bucket.upload_file(table, "table.csv")
    url = f"s3://{bucket.name}"
    flags = ("--backend", backend, "--seed", 5, "--shards", 4, "--store", f"{url}/store", "--out", "remote")
    workdir.process("scan", f"{url}/table.csv", *flags, "--dask", cluster_for(backend))
    assert (workdir.folder / "remote" / "scores.parquet").read_bytes() == scores
    assert len(list(bucket.objects.filter(Prefix="store/tables/neighborhood/"))) == 4


@pytest.fixture
def cluster_for(server, bucket):
    """One backend runs on a cluster that qlof starts, the other on one that exists."""
    from distributed import LocalCluster

    clusters = []

    def address(backend):
        if backend == "exact":
            return "2"
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        clusters.append(LocalCluster(n_workers=2, env=dict(os.environ), **options))
        return clusters[0].scheduler_address

    yield address
    for cluster in clusters:
        cluster.close()


def test_workers_stream_a_table_and_a_lost_one_costs_only_its_chunk(workdir, server, monkeypatch):
    from distributed import Client, LocalCluster, WorkerPlugin

    class DieOnce(WorkerPlugin):
        def transition(self, key, start, finish, **details):
            if finish == "executing" and key.startswith("score_part"):
                with suppress(FileExistsError):
                    os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
                    os._exit(1)

    marker, rows = str(workdir.folder / "died"), cloud(1200)
    pq.write_table(pa.table(list(rows.T), list("xyz")), "table.parquet", row_group_size=300)
    workdir.scan("table.parquet", "--sample", 150, "--store", "other")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, env=dict(os.environ), **options) as cluster, Client(cluster) as client:
        client.register_plugin(DieOnce())
        # The workers are other processes, so this stops only the driver from reading or scoring.
        monkeypatch.setattr("qlof_core.pipeline.streaming.long_table.PlacedPart.pieces", None)
        flags = ("--sample", 150, "--backend", "exact", "--out", "spread")
        workdir.qlof("scan", "table.parquet", *flags, "--dask", cluster.scheduler_address)
    assert (workdir.folder / "died").exists()
    assert workdir.column(out="spread") == workdir.column()
    tasks = {run["name"] for run in server.of_run("task_runs", server.last_run())}
    assert "stream" in tasks and "shard-1" not in tasks


def test_a_worker_that_is_paused_for_lack_of_memory_counts_as_none(monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr("qlof_core.pipeline.cluster.WORKER_WAIT_SECONDS", 0.3)
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, memory_limit="1MB", **options) as cluster, Client(cluster) as client:
        wait_for(lambda: not cluster.scheduler.running, "the pause")
        with pytest.raises(QlofError, match="give a paused one more memory"):
            Cluster(client, "small").require_workers()


def test_work_that_waits_at_a_paused_worker_goes_to_another():
    from distributed import Client, LocalCluster, get_worker
    from distributed.core import Status

    def square_and_pause_the_first(number):
        worker = get_worker()
        time.sleep(0.1)
        if worker.name == 0:
            worker.loop.add_callback(setattr, worker, "status", Status.paused)
        time.sleep(0.05)
        return number**2

    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **options) as cluster,
        Client(cluster) as client,
    ):
        squares = in_order(square_and_pause_the_first, range(6), Cluster(client, "half"))
        assert list(squares) == [0, 1, 4, 9, 16, 25]
        assert len(cluster.scheduler.running) == 1


@pytest.mark.parametrize("flags", [("--sample", 30), ("--shards", 2)])
def test_a_cluster_without_workers_is_waited_for_and_then_fails(workdir, server, monkeypatch, flags):
    from distributed import LocalCluster

    monkeypatch.setattr("qlof_core.pipeline.cluster.WORKER_WAIT_SECONDS", 0.3)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        flags = (*flags, "--backend", "exact", "--dask", cluster.scheduler_address)
        outcome = workdir.qlof("scan", workdir.table(cloud()), *flags, status=1)
    assert "Waiting for one" in outcome.stderr
    assert "has had no worker" in outcome.stderr
