"""IBM bills device time to an instance. Neither may be spent without the user's word."""

import re

import pytest

from qlof_core.base.errors import InputError, QlofError
from tests.devices.scans import FLIPPED, QUICK, flips, listed_jobs, run_round, scan
from tests.devices.stand_ins.server import failing, nothing


def test_a_budget_in_seconds_is_sent_as_time_limits_and_holds_on_a_slow_device(workdir, ibm):
    refusal = scan(workdir, ibm, budget=("--max-device-seconds", 1), status=2).stderr
    needed = int(re.search(r"Give --max-device-seconds (\d+)", refusal)[1])
    assert not ibm.jobs

    ibm.slowness = 100
    budget = ("--max-device-seconds", needed)
    stopped = scan(workdir, ibm, budget=budget, status=1).stderr
    assert re.search(r"ran out of device time: .*RAN TOO LONG.*raise --max-device-seconds", stopped)
    for _ in range(3):
        stopped = scan(workdir, ibm, "--resubmit", budget=budget, status=1).stderr
    assert "over the budget" in stopped
    assert 0 < ibm.seconds == sum(ibm.time_limits.values()) <= needed
    assert sum(job["device_seconds"] for job in listed_jobs(workdir)) == ibm.seconds


def test_a_job_has_a_time_limit_without_a_budget_in_seconds_and_gets_more_after_running_out(workdir, ibm):
    ibm.slowness = 50
    with pytest.raises(QlofError, match="ran out of device time"):
        run_round(workdir, ibm.backend)
    assert run_round(workdir, ibm.backend, resubmit=True)[0] == FLIPPED
    first, second = ibm.time_limits.values()
    assert first < 60 < second < 600


def test_a_scan_beyond_the_accounts_allowance_is_refused(workdir, ibm):
    ibm.allowance = 5
    assert "The account has 5 s of device time left" in scan(workdir, ibm, status=2).stderr
    assert not ibm.jobs


def test_an_allowance_that_ends_while_jobs_are_queued_stops_the_waiting(workdir, ibm):
    ibm.allowance = 20
    ibm.after["submit"].append(lambda: setattr(ibm, "allowance", 0))
    with pytest.raises(QlofError, match="no device time left"):
        run_round(workdir, ibm.backend)
    assert list(ibm.time_limits.values()) == [20]
    ibm.allowance = 600
    assert run_round(workdir, ibm.backend)[0] == FLIPPED
    assert len(ibm.jobs) == 1


def test_a_paid_instance_is_used_only_when_named_and_is_then_on_record(workdir, ibm, monkeypatch):
    ibm.plan_id = "paygo"
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    assert re.search(r"pay-as-you-go plan.*QISKIT_IBM_INSTANCE", scan(workdir, ibm, status=2).stderr)
    with pytest.raises(InputError, match="may cost money"):
        run_round(workdir, ibm.backend)
    assert not ibm.jobs

    monkeypatch.setenv("QISKIT_IBM_INSTANCE", ibm.instance)
    said = scan(workdir, ibm, *QUICK, "--stage-backend", "neighborhood=exact").stderr
    assert "the instance 'mine', on the pay-as-you-go plan" in said
    assert {(job["instance"], job["plan"]) for job in listed_jobs(workdir)} == {("mine", "pay-as-you-go")}
    details = [stage["details"] for stage in workdir.record()["stages"].values()][1:]
    assert details[0]["account"] == {"instance": ibm.instance, "name": "mine", "plan": "pay-as-you-go"}
    assert sum(own["device_seconds"] for own in details) == pytest.approx(ibm.seconds)


def test_a_free_instance_need_not_be_named(workdir, ibm, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    assert run_round(workdir, ibm.backend)[0] == FLIPPED


@pytest.mark.parametrize(("plan", "status"), [("paygo", 2), ("open", 1)])
def test_a_limit_in_dollars_is_refused_on_a_paid_plan_and_warned_of_on_a_free_one(workdir, ibm, plan, status):
    ibm.plan_id = plan
    ibm.before["submit"].append(failing(400))
    said = scan(workdir, ibm, "--max-cost", 0, status=status).stderr
    assert f"--max-cost cannot be enforced on {ibm.backend}" in said


def test_a_submission_of_unknown_fate_is_not_sent_again_and_is_collected_when_it_shows(workdir, ibm):
    ibm.lists_late = True
    ibm.after["submit"].append(failing(504))
    for _ in range(2):
        with pytest.raises(QlofError, match=r"may have reached.*--resubmit"):
            run_round(workdir, ibm.backend)
    with pytest.raises(QlofError, match="over the budget"):
        run_round(workdir, ibm.backend, resubmit=True, max_shots=599)
    ibm.jobs[0].listed = True
    assert run_round(workdir, ibm.backend, max_shots=300)[0] == FLIPPED
    assert len(ibm.jobs) == 1


def test_a_paid_job_is_collected_after_a_calibration_under_which_the_scan_could_not_start(workdir, ibm):
    only_factor = (*QUICK, "--stage-backend", "neighborhood=exact", "--stage-backend", "density=exact")
    ibm.before["poll"].extend([nothing, failing(403)])
    scan(workdir, ibm, *only_factor, status=1)
    ibm.recalibrate(0.9)
    ibm.allowance, ibm.online = 1, False

    assert "Its quote was" in scan(workdir, ibm, *only_factor).stderr
    assert [job["state"] for job in listed_jobs(workdir)] == ["done"] * len(ibm.jobs) == ["done"]


def test_twirling_and_decoupling_go_to_ibm_and_leave_the_counts_right(workdir, ibm):
    counts, _ = run_round(workdir, ibm.backend, flips([0, 1, 1]), twirling=True, dynamical_decoupling=True)
    assert counts == FLIPPED
    assert (ibm.jobs[0].circuits, ibm.shots) == (30, 300)
