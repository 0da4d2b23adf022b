"""Packing, quotes and budgets."""

import json
import math
import re

import numpy as np
import pytest

from qlof_core.backends.shallow.backend import ShallowBackend
from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.base import Load, Quote
from qlof_core.devices.remote.tariff import Tariff
from qlof_core.model.backend import StageRun, Workload
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import STAGES, Settings
from tests.devices.scans import SMALL, assert_scores_are_right, flips, listed_jobs, run_round, scan


class SevenCircuitsOrThirtyShots(Tariff):
    def shares(self, load):
        return 1 / 7, load.shots / 30

    def price(self, loads):
        return Quote(dollars=1.0)


@pytest.mark.parametrize("seed", range(20))
def test_circuits_go_once_each_into_the_fewest_jobs(seed):
    rng = np.random.default_rng(seed)
    loads = [Load(None, int(rng.integers(1, 30)), int(rng.choice([1, 5, 6, 30]))) for _ in range(6)]
    shots = np.repeat([load.shots for load in loads], [load.circuits for load in loads])
    jobs = SevenCircuitsOrThirtyShots("made-up").split(loads)
    assert sorted(place for job in jobs for place in job) == list(range(len(shots)))
    assert all(len(job) <= 7 and shots[job].sum() <= 30 and len(set(shots[job])) == 1 for job in jobs)
    assert len(jobs) == sum(math.ceil(np.sum(shots == each) / min(7, 30 // each)) for each in set(shots))


@pytest.mark.parametrize(("shots", "sizes"), [(10, [100, 100, 30]), (2500, [80, 80, 70])])
def test_braket_tasks_are_filled_to_the_devices_limits(workdir, braket, shots, sizes):
    braket.mishaps.extend(["failed"] * 3)
    with pytest.raises(QlofError, match="failed"):
        run_round(workdir, braket.backend, flips([0] * 130, shots), flips([1] * 100, shots))
    assert [job.circuits for job in braket.jobs] == sizes


def test_ibm_jobs_are_filled_to_the_limit_on_executions(workdir, ibm):
    ibm.mishaps.extend(["failed"] * 2)
    with pytest.raises(QlofError, match="failed"):
        run_round(workdir, ibm.backend, flips([0] * 9, 1_000_000), flips([1] * 4, 1_000_000))
    assert [job.circuits for job in ibm.jobs] == [10, 3]


def test_ibm_jobs_keep_to_the_limit_on_control_instructions(workdir, ibm, monkeypatch):
    monkeypatch.setattr("qlof_core.devices.ibm.tariff.INSTRUCTIONS_PER_QUBIT", 500)
    ibm.most_instructions = 500
    ones = np.arange(20) % 3 == 0
    (counts,), _ = run_round(workdir, ibm.backend, flips(ones))
    assert counts == [{int(one): 100} for one in ones]
    assert len(ibm.jobs) == 3


def test_shots_outside_the_devices_range_are_refused(workdir, braket):
    assert (
        "takes 1 to 20,000 shots" in scan(workdir, braket, "--shots", 30_000, "--unpacked", status=2).stderr
    )


def test_the_refusal_names_a_budget_that_is_enough_and_is_kept(workdir, vendor):
    refusal = scan(workdir, vendor, budget=(), status=2).stderr
    flag, limit = re.search(r"give (--max-\w+) ([\d.]+)\.$", refusal).groups()
    assert flag == vendor.budget[0]
    less = int(limit) - 1 if flag == "--max-shots" else float(limit) - 0.01
    assert "over the budget" in scan(workdir, vendor, budget=(flag, less), status=2).stderr
    assert not vendor.jobs

    said = scan(workdir, vendor, budget=(flag, limit)).stderr
    assert_scores_are_right(workdir)
    assert 0.6 * float(limit) < (vendor.shots if flag == "--max-shots" else vendor.dollars) <= float(limit)
    stages = workdir.record()["stages"].values()
    assert sum(stage["shots"] for stage in stages) == vendor.shots
    assert [job for stage in stages for job in stage["details"]["job_ids"]] == [job.id for job in vendor.jobs]
    assert all(job.id in said for job in vendor.jobs)
    assert "Waiting for jobs" in said
    assert [(job["vendor_id"], job["state"], job["shots"]) for job in listed_jobs(workdir)] == [
        (job.id, "done", job.shots) for job in vendor.jobs
    ]


def test_a_limit_in_dollars_is_no_budget_where_there_is_no_price(workdir, ibm):
    assert "needs a cap on shots" in scan(workdir, ibm, budget=("--max-cost", 100), status=2).stderr


def test_sending_again_counts_against_what_earlier_runs_have_spent(workdir, ibm):
    limit = ShallowBackend(ibm.backend, Settings()).estimate([Workload(5, 2, 2, STAGES)], StageRun())["total"]
    budget = ("--max-shots", limit["shots"])
    ibm.mishaps.extend([None, None, None, "failed", "failed", "failed"])
    scan(workdir, ibm, budget=budget, status=1)
    assert "failed" in scan(workdir, ibm, "--resubmit", budget=budget, status=1).stderr
    refusal = scan(workdir, ibm, "--resubmit", budget=budget, status=1).stderr
    assert "over the budget" in refusal
    assert ibm.shots <= limit["shots"]

    ibm.mishaps.clear()
    scan(workdir, ibm, "--resubmit", budget=("--max-shots", 2 * limit["shots"]))
    assert_scores_are_right(workdir)


def test_two_devices_in_one_scan_share_its_budget(workdir, braket):
    other = f"factor=braket:{next(arn for arn in braket.devices if 'rigetti' in arn)}"
    alone = ShallowBackend(braket.backend, Settings()).estimate([Workload(5, 2, 2, STAGES[:2])], StageRun())
    budget = ("--max-cost", alone["total"]["dollars"] + 1)
    assert (
        "over the budget" in scan(workdir, braket, "--stage-backend", other, budget=budget, status=2).stderr
    )
    assert not braket.jobs


def test_an_estimate_needs_no_budget_and_sends_nothing(workdir, vendor):
    words = ("estimate", workdir.table(SMALL), "-k", 2, "--backend", vendor.backend)
    assert re.search(
        r'"(dollars|device_seconds)": \d', json.dumps(json.loads(workdir.qlof(*words, "--json").stdout))
    )
    assert "jobs" in workdir.qlof(*words).stdout
    assert not vendor.jobs


def test_a_paid_device_needs_a_store(ibm):
    with pytest.raises(InputError, match="needs a store"):
        score_values(np.array(SMALL, dtype=float), Settings(backend=ibm.backend, k=2, max_shots=10**9))
