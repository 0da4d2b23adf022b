"""One budget covers all the comparisons of a scan, and all the files of a batch."""

import re

import numpy as np
import pytest

from qlof_core import InputError, QuantumLOF
from tests.commands import cloud
from tests.definition import lof_by_definition
from tests.devices.scans import QUICK, SMALL

AFTER_THE_SEARCH = (*QUICK, "-k", 2, "--stage-backend", "neighborhood=exact")


def least_budget(workdir, ibm, *words):
    """What the refusal of a budget of nothing asks for."""
    refusal = workdir.scan(*words, "--max-shots", 0, backend=ibm.backend, status=2).stderr
    assert not ibm.jobs
    return int(re.search(r"Give --max-shots (\d+),", refusal)[1]), refusal


@pytest.mark.parametrize(
    ("rows", "flags"),
    [(257, "--score blend"), (12, "--group-by x1"), (12, "--sample 6"), (12, "--k-max 3")],
)
def test_the_budget_that_a_refusal_names_covers_every_comparison(workdir, ibm, rows, flags):
    table = workdir.table(np.column_stack([cloud(rows, 1), np.arange(rows) % 2]))
    words = (table, *AFTER_THE_SEARCH, "--stage-backend", "factor=exact", *flags.split())
    budget, _ = least_budget(workdir, ibm, *words)
    workdir.scan(*words, "--max-shots", budget, backend=ibm.backend)
    assert 0.8 * budget < ibm.shots <= budget

    record = workdir.record()
    stages = filter(None, (record.get("baseline_stages"), record["stages"]))
    details = [own["density"]["details"] for own in stages]
    assert sum(own["device_seconds"] for own in details) == pytest.approx(ibm.seconds)
    assert [job for own in details for job in own["job_ids"]] == [job.id for job in ibm.jobs]
    assert len(ibm.jobs) > 1
    assert all(0 < error < np.inf for error in workdir.column("lof_standard_error"))


def test_a_batch_is_refused_with_the_cost_of_all_its_files_and_shares_by_need(workdir, ibm):
    workdir.table(SMALL, "in/short.csv")
    workdir.table(cloud(16, 1), "in/long.csv")
    workdir.text("nothing", "in/broken.csv")
    words = ("in", *AFTER_THE_SEARCH, "--stage-backend", "density=exact")
    budget, refusal = least_budget(workdir, ibm, *words)
    assert "This batch takes" in refusal
    said = workdir.scan(*words, "--max-shots", budget, backend=ibm.backend, status=1).stderr
    assert "1 of 3 files failed" in said
    assert ibm.shots == budget


def test_a_batch_shares_its_device_seconds(workdir, ibm):
    for seed in range(2):
        workdir.table(cloud(5, 1, seed), f"in/{seed}.csv")
    ibm.slowness = 1000
    words = ("in", *AFTER_THE_SEARCH, "--stage-backend", "density=exact", "--max-device-seconds", 41)
    said = workdir.scan(*words, backend=ibm.backend, status=1).stderr
    assert list(ibm.time_limits.values()) == [20, 20]
    assert "This file has 50.0% of the batch's --max-device-seconds" in said


def test_the_estimator_keeps_to_its_device_seconds(ibm, tmp_path):
    stages = {"neighborhood": "exact", "density": "exact"}
    model = QuantumLOF(2, backend=ibm.backend, stage_backend=stages, store=tmp_path, max_device_seconds=2)
    with pytest.raises(InputError, match=r"Give max_device_seconds=\d+"):
        model.fit(SMALL)
    model.set_params(max_device_seconds=30).fit(SMALL)
    assert -model.negative_outlier_factor_ == pytest.approx(lof_by_definition(SMALL, 2), rel=0.05)
    assert list(ibm.time_limits.values()) == [30]
