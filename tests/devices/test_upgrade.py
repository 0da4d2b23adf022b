"""What the release stored or paid for is found and reused by the same command."""

import json
import zipfile
from pathlib import Path

import pytest

from tests.devices.scans import SMALL, assert_scores_are_right, listed_jobs
from tests.devices.stand_ins.server import Call


def thaw(workdir, name, folder="release_0_1"):
    """Put a frozen store in place, and give the scans that filled it."""
    with zipfile.ZipFile(Path(__file__).parent / folder / f"{name}.zip") as archive:
        archive.extractall(workdir.folder)
    return json.loads((workdir.folder / "scans.json").read_text())


def repeat(workdir, scan):
    return workdir.scan(workdir.table(SMALL), "-k", 2, *scan["flags"], backend=scan["backend"])


def test_the_stages_of_simulators_and_simulated_devices_are_reused(workdir):
    pytest.importorskip("qiskit_ibm_runtime")
    pytest.importorskip("qiskit_braket_provider")
    for scan in thaw(workdir, "simulated"):
        repeat(workdir, scan)
        assert (workdir.computed(), workdir.column()) == ([], scan["lof"])


def test_paid_stages_are_reused_and_come_back_from_the_journal_when_pruned(workdir, vendor):
    (scan,) = thaw(workdir, f"{vendor.name}-finished")
    repeat(workdir, scan)
    assert (workdir.computed(), workdir.column()) == ([], scan["lof"])
    workdir.qlof("cache", "prune", "--all")
    repeat(workdir, scan)
    assert len(workdir.computed()) == 3
    assert workdir.column() == pytest.approx(scan["lof"], rel=1e-9)
    assert not vendor.jobs


def test_a_scan_that_was_waiting_collects_its_job_and_ends_within_its_budget(workdir, vendor):
    (scan,) = thaw(workdir, f"{vendor.name}-waiting")
    vendor.region = "eu-north-1"
    for body in scan["submissions"]:
        vendor.submit(Call(body.encode(), {}, {}))
    assert [job["state"] for job in listed_jobs(workdir)] == ["done", "under way"]

    assert "is already on" in repeat(workdir, scan).stderr
    assert_scores_are_right(workdir, tolerance=0.12)
    job_ids = workdir.record()["stages"]["neighborhood"]["details"]["job_ids"]
    assert job_ids[:2] == [job.id for job in vendor.jobs[:2]]
    assert vendor.saw_each_job_once()
    assert (vendor.shots if vendor.name == "ibm" else vendor.dollars) <= float(scan["flags"][-1])


def test_a_packed_scan_that_was_waiting_goes_on_from_its_journaled_quote(workdir, ibm):
    """Never rewrite this archive. It holds the first journal with lines, time limits and an account."""
    (scan,) = thaw(workdir, "packed_journal", folder=".")
    for body in scan["submissions"]:
        ibm.submit(Call(body.encode(), {}, {}))
    assert [(job["state"], job["plan"]) for job in listed_jobs(workdir)] == [
        ("done", "open"),
        ("under way", "open"),
    ]
    assert "Its quote was" in repeat(workdir, scan).stderr
    assert_scores_are_right(workdir)
    assert ibm.saw_each_job_once()
    assert ibm.seconds <= 40
