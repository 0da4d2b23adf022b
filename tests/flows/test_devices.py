"""A device scan through Prefect, against the vendor's stand-in."""

import json
import logging

import pytest

from qlof_core.base.errors import QlofError
from tests.commands import contents
from tests.devices.scans import QUICK, SMALL, assert_scores_are_right, run_round
from tests.devices.stand_ins import ibm  # noqa: F401
from tests.devices.stand_ins.server import failing, nothing
from tests.servers import wait_for


def test_a_blocks_token_is_used_and_shows_nowhere(workdir, server, ibm, monkeypatch):  # noqa: F811
    from prefect.blocks.system import Secret

    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    words = ("scan", workdir.table(SMALL), "-k", 2, "--backend", ibm.backend, *ibm.budget, "--out", "out")
    assert "no Secret block" in workdir.qlof(*words, "--credentials-block", "ibm", status=2).stderr
    Secret(value=ibm.block).save("ibm")

    def end_the_queue_once_it_is_waited_for(record):
        ibm.hold &= not record.getMessage().startswith("Waiting")
        return True

    ibm.hold = True
    monkeypatch.setattr(logging.getLogger("qlof"), "filters", [end_the_queue_once_it_is_waited_for])
    outcome = workdir.qlof(*words, "--credentials-block", "ibm")
    assert_scores_are_right(workdir)

    run = server.last_run()

    def whole_log():
        lines = [line["message"] for line in server.of_run("logs", run)]
        return lines if sum(line.startswith("Finished in state") for line in lines) >= 4 else None

    log = wait_for(whole_log, "the run's log", seconds=60)
    assert sum(f"is on {ibm.backend}" in line for line in log) == len(ibm.jobs)
    assert any(line.startswith("Waiting") for line in log)
    on_server = json.dumps([run, log, server.of_run("artifacts", run), server.of_run("task_runs", run)])
    assert ibm.secret not in on_server + outcome.stdout + outcome.stderr
    assert not any(ibm.secret.encode() in content for content in contents(workdir.folder).values())


def test_cancelling_a_run_of_the_command_cancels_its_queued_job(workdir, server, ibm):  # noqa: F811
    def cancel():
        server.post(f"flow_runs/{server.last_run()['id']}/set_state", state={"type": "CANCELLING"})

    ibm.after["submit"].extend([nothing, lambda: (setattr(ibm, "hold", True), cancel())])
    words = ("scan", workdir.table(SMALL), "-k", 2, *QUICK, "--backend", ibm.backend, *ibm.budget)
    said = workdir.qlof(*words, "--out", "out", status=1).stderr
    assert [job.state for job in ibm.jobs] == ["completed", "cancelled"]
    assert f"The run has spent up to {ibm.jobs[0].shots:,} shots in 1 job" in said
    assert server.last_run()["state_type"] == "CANCELLED"


def test_a_workers_hook_cancels_the_jobs_of_its_own_run_only(workdir, server, ibm, caplog):  # noqa: F811
    from prefect.client.schemas.objects import FlowRun

    from qlof_flows import scan_flow

    ibm.hold = True
    ibm.before["poll"].extend([failing(403)] * 2)
    with pytest.raises(QlofError, match="refused"):
        run_round(workdir, ibm.backend)
    words = ("scan", workdir.table(SMALL), "-k", 2, *QUICK, "--backend", ibm.backend, *ibm.budget)
    workdir.qlof(*words, "--out", "out", status=1)

    (hook,) = scan_flow.on_cancellation_hooks
    hook(scan_flow, FlowRun.model_validate(server.last_run()), None)
    assert [job.state for job in ibm.jobs] == ["queued", "cancelled"]
    assert "The cancelled jobs held" in caplog.text
