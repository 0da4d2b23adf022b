"""Whatever goes wrong around a submission, the vendor sees each job once."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.remote.service import PACE
from qlof_core.store.journal import Journal
from qlof_core.store.location import open_files
from tests.commands import finished
from tests.devices.scans import (
    FLIPPED,
    assert_scores_are_right,
    flips,
    listed_jobs,
    run_round,
    scan,
    start_scan,
)
from tests.devices.stand_ins.server import failing, hang_up, nothing


def test_a_scan_killed_at_each_step_resumes_and_pays_once(workdir, vendor):
    def killed_at(moment):
        def kill():
            process.kill()
            process.wait()
            hang_up()

        moment.append(kill)
        process = start_scan(workdir, vendor)
        finished(process, status=-9)
        return [job["state"] for job in listed_jobs(workdir)], len(vendor.jobs)

    assert killed_at(vendor.after["submit"]) == (["unconfirmed"], 1)
    # From here on only the search can find that job: a client token may have expired.
    vendor.honors_tokens = False
    vendor.after["poll"].extend([nothing] * 5)
    states, sent = killed_at(vendor.after["poll"])
    assert (states[0], states[-1], len(states)) == ("done", "under way", sent)

    assert "This scan has begun" in scan(workdir, vendor).stderr
    assert_scores_are_right(workdir)
    assert vendor.saw_each_job_once()
    assert vendor.shots == sum(
        stage["original_cost"]["shots"] for stage in workdir.record()["stages"].values()
    )


def test_pruned_stages_come_back_from_the_journal_and_only_a_rerun_pays_again(workdir, ibm):
    scan(workdir, ibm)
    scores, jobs = workdir.column(), len(ibm.jobs)
    workdir.qlof("cache", "prune", "--all")
    scan(workdir, ibm, "--seed", 7)
    assert (workdir.column(), len(ibm.jobs), len(workdir.computed())) == (scores, jobs, 3)

    # The re-run of the densities finishes, and the scan stops in the stage after it.
    ibm.before["submit"].extend([nothing, failing(400)])
    scan(workdir, ibm, "--rerun", "density", status=1)
    scan(workdir, ibm, "--rerun", "density")
    assert len(ibm.jobs) == jobs + 2
    assert workdir.column() != scores


@pytest.mark.parametrize("fault", [hang_up, failing(500), failing(503)], ids=["hang-up", "500", "503"])
@pytest.mark.parametrize("when", ["before", "after"])
def test_a_submission_without_a_reply_makes_one_job(workdir, vendor, when, fault, monkeypatch):
    monkeypatch.setattr(PACE, "lease", 0.06)
    getattr(vendor, when)["submit"].append(fault)
    if (vendor.name, when) == ("ibm", "before"):
        with pytest.raises(QlofError, match=r"may have reached.*--resubmit"):
            run_round(workdir, vendor.backend)
        assert run_round(workdir, vendor.backend, resubmit=True)[0] == FLIPPED
    assert run_round(workdir, vendor.backend)[0] == FLIPPED
    assert len(vendor.jobs) == 1


def test_a_job_that_is_slow_to_show_in_ibms_list_is_not_sent_again(workdir, ibm):
    hidden = []
    ibm.after["submit"].append(lambda: (hidden.append(ibm.jobs.pop()), hang_up()))
    ibm.after["search"].extend([nothing, nothing, lambda: ibm.jobs.extend(hidden)])
    assert run_round(workdir, ibm.backend)[0] == FLIPPED
    assert len(ibm.jobs) == 1


def test_a_new_job_that_the_vendor_does_not_know_yet_is_waited_for(workdir, vendor):
    vendor.before["poll"].extend([failing(404, code="ResourceNotFoundException")] * 2)
    assert run_round(workdir, vendor.backend, resubmit=True)[0] == FLIPPED
    assert len(vendor.jobs) == 1


def test_throttling_and_network_faults_are_sat_out(workdir, vendor):
    for step in ("device", "poll", "results"):
        vendor.before[step].extend([failing(429), hang_up, failing(502)])
    vendor.before["submit"].extend([failing(429)] * 3)
    assert run_round(workdir, vendor.backend)[0] == FLIPPED
    assert len(vendor.jobs) == 1
    assert not any(vendor.before.values())


def test_a_long_outage_stops_the_run_and_the_next_one_reattaches(workdir, vendor):
    vendor.before["poll"].extend([hang_up] * 50)
    with pytest.raises(QlofError, match=r"cannot be reached.*not paid for twice"):
        run_round(workdir, vendor.backend)
    vendor.before.clear()
    vendor.online, vendor.device_status = False, "OFFLINE"
    assert run_round(workdir, vendor.backend)[0] == FLIPPED
    assert len(vendor.jobs) == 1


def test_overlapping_runs_share_one_job_even_when_sending_outlasts_the_lease(workdir, vendor):
    vendor.honors_tokens = False
    vendor.before["submit"].append(lambda: time.sleep(2 * PACE.lease))
    with ThreadPoolExecutor(3) as pool:
        runs = [pool.submit(run_round, workdir, vendor.backend, max_shots=300) for _ in range(3)]
    assert [run.result()[0] for run in runs] == [FLIPPED] * 3
    assert len(vendor.jobs) == 1


def test_a_new_calibration_does_not_change_a_stage_that_is_under_way(workdir, ibm):
    ibm.before["submit"].extend([nothing, failing(400)])
    scan(workdir, ibm, status=1)
    ibm.recalibrate(0.15)
    scan(workdir, ibm)
    powers = {name: stage["details"]["grover_powers"] for name, stage in workdir.record()["stages"].items()}
    assert powers["neighborhood"] == [0, 1, 2, 4, 8]
    assert powers["density"] == [0, 1]
    assert ibm.saw_each_job_once()


def test_other_circuits_under_the_same_name_are_not_mistaken_for_the_stored_ones(workdir, braket):
    run_round(workdir, braket.backend)
    with pytest.raises(QlofError, match=r"other circuits.*--resubmit"):
        run_round(workdir, braket.backend, flips([1, 1, 0]))
    for resubmit in (True, False):
        counts, _ = run_round(workdir, braket.backend, flips([1, 1, 0]), resubmit=resubmit)
        assert counts == [[{1: 100}, {1: 100}, {0: 100}]]
    assert len(braket.jobs) == 2


def test_a_damaged_id_or_result_is_fetched_again(workdir, vendor):
    run_round(workdir, vendor.backend)
    for name in ("sent", "outcome"):
        (path,) = workdir.store.glob(f"jobs/*/{name}.json")
        path.write_text(path.read_text().replace("0", "1"))
    assert run_round(workdir, vendor.backend)[0] == FLIPPED
    assert len(vendor.jobs) == 1


def test_a_damaged_or_newer_intent_stops_the_run(workdir, braket):
    run_round(workdir, braket.backend)
    (path,) = workdir.store.glob("jobs/*/intent.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match="format 99"):
        run_round(workdir, braket.backend)
    path.write_text("{")
    with pytest.raises(QlofError, match=r"intent\.json .* is damaged"):
        run_round(workdir, braket.backend)
    path.unlink()
    assert run_round(workdir, braket.backend)[0] == FLIPPED
    assert len(braket.jobs) == 1


def test_the_journal_works_in_s3(workdir, ibm, bucket):
    store = f"s3://{bucket.name}/store"
    ibm.before["poll"].extend([hang_up] * 12)
    with pytest.raises(QlofError, match="cannot be reached"):
        run_round(workdir, ibm.backend, store=store)
    assert run_round(workdir, ibm.backend, store=store)[0] == FLIPPED
    assert [job.vendor_id for job in Journal(open_files(store)).jobs()] == [job.id for job in ibm.jobs]
