"""Scans of a folder or a glob."""

import json

import pytest

from tests.commands import cloud, contents, finished
from tests.definition import lof_by_definition


def statuses(workdir):
    summary = json.loads((workdir.out / "summary.json").read_text())
    return {line["input"].rpartition("in/")[2]: line["status"] for line in summary["files"]}


@pytest.fixture
def folder(workdir):
    for seed, name in enumerate(["a.csv", "b.csv", "deep/a.csv"]):
        workdir.table(cloud(seed=seed), f"in/{name}")
    workdir.text("These are the exports.", "in/README.md")
    return "in"


def test_each_file_gets_its_own_result_folder(workdir, folder):
    workdir.scan(folder)
    assert statuses(workdir) == dict.fromkeys(["a.csv", "b.csv", "deep/a.csv"], "scanned")
    for seed, name in enumerate(statuses(workdir)):
        assert workdir.column(out=workdir.out / name) == pytest.approx(
            lof_by_definition(cloud(seed=seed), 20)
        )


@pytest.mark.parametrize(
    ("inputs", "names"),
    [
        (["in/*.csv"], ["a.csv", "b.csv"]),
        (["in/**/a.csv"], ["a.csv", "deep/a.csv"]),
        (["in/b.csv", "in/deep"], ["b.csv", "deep/a.csv"]),
    ],
)
def test_globs_and_lists(workdir, folder, inputs, names):
    workdir.scan(*inputs)
    assert list(statuses(workdir)) == names
    assert all((workdir.out / name / "run.json").exists() for name in names)


def test_only_what_changed_is_scanned_again(workdir, folder):
    workdir.scan(folder)
    untouched = contents(workdir.out / "a.csv")
    workdir.table(cloud(seed=9), "in/b.csv")
    (workdir.out / "deep/a.csv/report.html").unlink()
    workdir.scan(folder)
    assert statuses(workdir) == {"a.csv": "unchanged", "b.csv": "scanned", "deep/a.csv": "scanned"}
    assert contents(workdir.out / "a.csv") == untouched
    workdir.scan(folder, "--threshold", 2)
    assert set(statuses(workdir).values()) == {"scanned"}


def test_a_bad_file_stops_no_other_and_fails_the_run(workdir, folder):
    workdir.text("x\n1\n2", "in/aa-short.csv")
    outcome = workdir.scan(folder, status=1)
    assert "aa-short.csv" in outcome.stderr.splitlines()[-1]
    assert list(statuses(workdir).values()) == ["scanned", "failed", "scanned", "scanned"]


def test_unchanged_anomalies_still_fail_a_cron_job(workdir, folder):
    for _ in range(2):
        workdir.scan(folder, "--fail-on-anomaly", status=3)
    assert set(statuses(workdir).values()) == {"unchanged"}


def test_results_and_store_inside_the_folder_are_no_input(workdir, folder):
    for _ in range(2):
        outcome = workdir.scan(".")
    assert "0 scanned, 3 unchanged, 0 failed" in outcome.stdout


def test_a_folder_without_tables_is_refused(workdir):
    workdir.text("nothing", "in/notes.md")
    assert "no table" in workdir.scan("in", status=2).stderr


def test_overlapping_batches_both_succeed(workdir, folder):
    words = ("scan", folder, "--backend", "exact", "--out", "out", "--direct")
    for process in [workdir.start(*words), workdir.start(*words)]:
        finished(process)
    workdir.scan(folder)
    assert set(statuses(workdir).values()) == {"unchanged"}
