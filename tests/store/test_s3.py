"""Input, results and the store in S3, on a loopback server."""

import io
import json

import pyarrow.parquet as pq
import pytest

from qlof_core.store.location import open_files
from qlof_core.store.result_folder import RESULT_FILES
from tests.commands import STAGES, cloud, finished
from tests.definition import lof_by_definition


def read(bucket, key):
    return bucket.Object(key).get()["Body"].read()


def words(bucket, source, *more):
    url = f"s3://{bucket.name}"
    places = ("--out", f"{url}/out", "--store", f"{url}/store")
    return ("scan", f"{url}/{source}", *places, "--backend", "exact", "--direct", "--json", *more)


def scan(workdir, bucket, source, *more, status=0):
    return json.loads(workdir.qlof(*words(bucket, source, *more), status=status).stdout)


def computed(record):
    return [stage for stage, facts in record["stages"].items() if not facts["cached"]]


def test_a_scan_with_nothing_on_disk(workdir, bucket):
    rows = cloud()
    bucket.upload_file(workdir.table(rows), "in/table.csv")
    assert computed(scan(workdir, bucket, "in/table.csv")) == list(STAGES)
    scores = pq.read_table(io.BytesIO(read(bucket, "out/scores.parquet")))["lof"].to_pylist()
    assert scores == pytest.approx(lof_by_definition(rows, 20), rel=1e-9)
    assert {item.key for item in bucket.objects.filter(Prefix="out/")} == {f"out/{n}" for n in RESULT_FILES}
    assert [path.name for path in workdir.folder.iterdir()] == ["table.csv"]

    assert computed(scan(workdir, bucket, "in/table.csv")) == []
    bucket.objects.filter(Prefix="store/tables/density/").delete()
    assert computed(scan(workdir, bucket, "in/table.csv")) == ["density"]
    workdir.qlof("cache", "prune", "--all", "--store", f"s3://{bucket.name}/store")
    assert [item.key for item in bucket.objects.filter(Prefix="store/")] == ["store/qlof-store.json"]


@pytest.mark.parametrize("source", ["in", "in/", "in/*.csv"])
def test_a_prefix_is_a_batch(workdir, bucket, source):
    for seed, name in enumerate(["in/a.csv", "in/b.csv", "input-elsewhere/c.csv"]):
        bucket.upload_file(workdir.table(cloud(seed=seed)), name)
    assert scan(workdir, bucket, source)["scanned"] == 2
    bucket.upload_file(workdir.table(cloud(seed=7)), "in/b.csv")
    assert [line["status"] for line in scan(workdir, bucket, source)["files"]] == ["unchanged", "scanned"]
    assert json.loads(read(bucket, "out/summary.json"))["unchanged"] == 1


def test_overlapping_runs_leave_one_runs_results(workdir, bucket):
    rows = cloud()
    bucket.upload_file(workdir.table(rows), "table.csv")
    for process in [workdir.start(*words(bucket, "table.csv", "-k", k)) for k in (5, 9)]:
        finished(process)
    k = json.loads(read(bucket, "out/run.json"))["settings"]["k"]
    scores = pq.read_table(io.BytesIO(read(bucket, "out/scores.parquet")))["lof"].to_pylist()
    assert scores == pytest.approx(lof_by_definition(rows, k), rel=1e-9)


def test_refusals(workdir, bucket, monkeypatch):
    table = workdir.table(cloud())
    assert "There is no file" in workdir.scan(f"s3://{bucket.name}/absent.csv", status=2).stderr
    assert "no bucket absent" in workdir.scan(table, "--store", "s3://absent/store", status=2).stderr
    assert "hunter2" not in workdir.scan("s3://key:hunter2@bucket/table.csv", status=2).stderr
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert "no AWS credentials" in workdir.scan(f"s3://{bucket.name}/table.csv", status=2).stderr


@pytest.mark.parametrize("medium", ["disk", "s3"])
def test_both_media_keep_the_same_contract(workdir, bucket, medium):
    files = open_files(f"s3://{bucket.name}/folder" if medium == "s3" else "folder")
    assert files.read("a/b") is None
    assert files.create("a/b", b"first")
    assert not files.create("a/b", b"second")
    files.write("ab", b"other")
    assert files.read("a/b") == b"first"
    assert [(info.name, info.size) for info in files.list("a")] == [("a/b", 5)]
    for _ in range(2):
        files.delete("a/b")
    assert [info.name for info in files.list()] == ["ab"]
