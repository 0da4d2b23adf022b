"""Shards on Dask worker processes that share nothing with the scan but an S3 store."""

import os

import numpy as np
import pytest

from tests.commands import cloud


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
