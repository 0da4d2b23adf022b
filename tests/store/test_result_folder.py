"""A result folder loses nothing of the user's, and never holds files of two runs."""

import contextlib
import itertools
import json

import pytest
from botocore.exceptions import ClientError

from qlof_core.store.result_folder import RESULT_FILES, is_complete, publish
from qlof_core.store.s3 import S3Files
from tests.commands import cloud, contents


@pytest.mark.parametrize("name", RESULT_FILES)
def test_a_users_own_file_is_not_replaced(workdir, name):
    workdir.text('{"mine": true}', f"out/{name}")
    before = contents(workdir.out)
    assert f"{name} was not written by qlof" in workdir.scan(workdir.table(cloud()), status=2).stderr
    assert contents(workdir.out) == before


def test_a_batch_keeps_a_users_summary_and_s3_a_users_report(workdir, bucket):
    workdir.table(cloud(), "in/a.csv")
    workdir.text("[1, 2]", "out/summary.json")
    assert "summary.json was not written by qlof" in workdir.scan("in", status=2).stderr
    bucket.put_object(Key="out/report.html", Body=b"<h1>Mine</h1>")
    words = ("scan", "in/a.csv", "--backend", "exact", "--direct", "--out", f"s3://{bucket.name}/out")
    assert "report.html was not written by qlof" in workdir.qlof(*words, status=2).stderr


def test_qlofs_own_files_are_replaced_even_without_their_record(workdir):
    workdir.scan(workdir.table(cloud()))
    workdir.text("mine", "out/notes.txt")
    (workdir.out / "run.json").unlink()
    workdir.text("rank;row;lof\n1;59;7,5", "out/anomalies.csv")
    workdir.scan("table.csv")
    assert {path.name for path in workdir.out.iterdir()} == {*RESULT_FILES, "notes.txt"}


class KilledError(BaseException):
    pass


def publish_as(out, run):
    def write(folder):
        for name in RESULT_FILES[:-1]:
            (folder / name).write_text(run)

    publish(out, {"format_version": 1, "run": run}, write)


def runs_in(bucket, folder):
    bodies = {
        item.key: item.get()["Body"].read().decode() for item in bucket.objects.filter(Prefix=f"{folder}/")
    }
    return {json.loads(body)["run"] if key.endswith(".json") else body for key, body in bodies.items()}


def test_two_runs_that_overlap_in_s3_and_are_killed_never_mix(bucket, monkeypatch):
    """The second run cuts in at some step of the first, and is killed. So is the first, a little later."""
    client, changing = S3Files(f"s3://{bucket.name}").client, ("DeleteObject", "CompleteMultipartUpload")
    real = client._make_api_call
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    for first, second, more in itertools.product((0, 3, 5, 7), (3, 6, 99), (1, 2)):
        folder = f"out-{first}-{second}-{more}"
        out, left = f"s3://{bucket.name}/{folder}", {"first": first, "second": second, "resumed": more}
        publish_as(out, "old")
        current = ["first"]

        def call(operation, arguments, out=out, left=left, current=current):
            if operation in changing:
                if left[current[0]] == 0 and current[0] == "first":
                    current[0] = "second"
                    with contextlib.suppress(KilledError):
                        publish_as(out, "second")
                    current[0] = "resumed"
                if left[current[0]] == 0:
                    raise KilledError
                left[current[0]] -= 1
            return real(operation, arguments)

        with monkeypatch.context() as patch, contextlib.suppress(KilledError):
            patch.setattr(client, "_make_api_call", call)
            publish_as(out, "first")
        assert len(runs_in(bucket, folder)) <= 1, folder
        if record := S3Files(out).read("run.json"):
            assert is_complete(out, json.loads(record)), folder


def refusing(monkeypatch, client, name, code, times):
    real, left = client._make_api_call, [times]

    def call(operation, arguments):
        if operation == name and left[0]:
            left[0] -= 1
            raise ClientError({"Error": {"Code": code}}, operation)
        return real(operation, arguments)

    monkeypatch.setattr(client, "_make_api_call", call)


def test_credentials_that_cannot_list_uploads_still_write_with_a_warning(workdir, bucket, monkeypatch):
    out = f"s3://{bucket.name}/out"
    refusing(monkeypatch, S3Files(out).client, "ListMultipartUploads", "AccessDenied", 99)
    outcome = workdir.qlof("scan", workdir.table(cloud()), "--backend", "exact", "--direct", "--out", out)
    assert "s3:ListBucketMultipartUploads" in outcome.stderr
    assert is_complete(out, json.loads(S3Files(out).read("run.json")))


def test_a_conflict_between_conditional_writes_does_not_mean_that_the_file_exists(bucket, monkeypatch):
    files = S3Files(f"s3://{bucket.name}")
    refusing(monkeypatch, files.client, "PutObject", "ConditionalRequestConflict", 2)
    assert files.create("claim", b"mine")
    assert files.read("claim") == b"mine"
