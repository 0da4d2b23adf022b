"""Scans of a folder or a glob."""

import json

import pytest

from tests.commands import cloud, contents, finished
from tests.definition import lof_by_definition


def statuses(desk):
    summary = json.loads((desk.out / "summary.json").read_text())
    return {line["input"].rpartition("in/")[2]: line["status"] for line in summary["files"]}


@pytest.fixture
def folder(desk):
    for seed, name in enumerate(["a.csv", "b.csv", "deep/a.csv"]):
        desk.table(cloud(seed=seed), f"in/{name}")
    desk.text("These are the exports.", "in/README.md")
    return "in"


def test_each_file_gets_its_own_result_folder(desk, folder):
    desk.scan(folder)
    assert statuses(desk) == dict.fromkeys(["a.csv", "b.csv", "deep/a.csv"], "scanned")
    for seed, name in enumerate(statuses(desk)):
        assert desk.column(out=desk.out / name) == pytest.approx(lof_by_definition(cloud(seed=seed), 20))


@pytest.mark.parametrize(
    ("inputs", "names"),
    [
        (["in/*.csv"], ["a.csv", "b.csv"]),
        (["in/**/a.csv"], ["a.csv", "deep/a.csv"]),
        (["in/b.csv", "in/deep"], ["b.csv", "deep/a.csv"]),
    ],
)
def test_globs_and_lists(desk, folder, inputs, names):
    desk.scan(*inputs)
    assert list(statuses(desk)) == names
    assert all((desk.out / name / "run.json").exists() for name in names)


def test_only_what_changed_is_scanned_again(desk, folder):
    desk.scan(folder)
    untouched = contents(desk.out / "a.csv")
    desk.table(cloud(seed=9), "in/b.csv")
    (desk.out / "deep/a.csv/report.html").unlink()
    desk.scan(folder)
    assert statuses(desk) == {"a.csv": "unchanged", "b.csv": "scanned", "deep/a.csv": "scanned"}
    assert contents(desk.out / "a.csv") == untouched
    desk.scan(folder, "--threshold", 2)
    assert set(statuses(desk).values()) == {"scanned"}


def test_a_bad_file_stops_no_other_and_fails_the_run(desk, folder):
    desk.text("x\n1\n2", "in/aa-short.csv")
    outcome = desk.scan(folder, status=1)
    assert "aa-short.csv" in outcome.stderr.splitlines()[-1]
    assert list(statuses(desk).values()) == ["scanned", "failed", "scanned", "scanned"]


def test_unchanged_anomalies_still_fail_a_cron_job(desk, folder):
    for _ in range(2):
        desk.scan(folder, "--fail-on-anomaly", status=3)
    assert set(statuses(desk).values()) == {"unchanged"}


def test_results_and_store_inside_the_folder_are_no_input(desk, folder):
    for _ in range(2):
        outcome = desk.scan(".")
    assert "0 scanned, 3 unchanged, 0 failed" in outcome.stdout


def test_a_folder_without_tables_is_refused(desk):
    desk.text("nothing", "in/notes.md")
    assert "no table" in desk.scan("in", status=2).stderr


def test_overlapping_batches_both_succeed(desk, folder):
    words = ("scan", folder, "--backend", "exact", "--out", "out", "--direct")
    for process in [desk.start(*words), desk.start(*words)]:
        finished(process)
    desk.scan(folder)
    assert set(statuses(desk).values()) == {"unchanged"}
