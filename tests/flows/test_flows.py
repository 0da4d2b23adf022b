"""Scans through Prefect: states, the cache, artifacts and events."""

import json
import os
import shutil

import pytest

from qlof_core.base.errors import InputError, OutageError
from qlof_core.pipeline import steps
from tests.commands import STAGES, cloud
from tests.definition import lof_by_definition
from tests.servers import free_port, wait_for

ALL = list(STAGES)


def scan(workdir, *words, backend="exact", status=0):
    return workdir.qlof("scan", *words, "--backend", backend, "--out", "out", status=status)


def task_runs(server, count=5):
    """Task runs reach the server after their flow has ended."""
    run = server.last_run()

    def settled():
        tasks = server.of_run("task_runs", run)
        ended = {task["name"]: task for task in tasks if task["end_time"]}
        return ended if len(ended) == count else None

    return wait_for(settled, "the task runs", seconds=60)


def task_states(server):
    runs = task_runs(server)
    return {stage: runs[stage]["state_name"] for stage in STAGES}


def test_each_task_run_shows_the_one_before_it(workdir, server):
    scan(workdir, workdir.table(cloud(), "in/sales & more.csv"))
    runs = task_runs(server)
    names = {run["id"]: name for name, run in runs.items()}
    upstream = {
        name: {names[source["id"]] for sources in run["task_inputs"].values() for source in sources}
        for name, run in runs.items()
    }
    assert upstream == {
        "read": set(),
        "neighborhood": {"read"},
        "density": {"read", "neighborhood"},
        "factor": {"read", "density"},
        "write": {"read", "factor"},
    }
    assert server.last_run()["name"] == "sales & more.csv"


def test_an_outage_is_tried_again_and_bad_input_is_not(workdir, server, monkeypatch):
    from qlof_flows import Settings, scan_flow

    faults, real = [InputError("Never again."), OutageError("S3 is away.")], steps.publish

    def publish(*arguments):
        if faults:
            raise faults.pop(0)
        return real(*arguments)

    monkeypatch.setattr(steps, "publish", publish)
    arguments = (workdir.table(cloud()), "out", Settings(backend="exact"))
    with pytest.raises(InputError, match="Never again"):
        scan_flow(*arguments)
    assert scan_flow(*arguments)["files"] == workdir.record()["files"]
    assert task_runs(server)["write"]["run_count"] == 2


def test_a_second_process_is_served_from_the_cache(workdir, server, monkeypatch):
    rows = cloud(10, 2)
    table = workdir.table(rows)
    outcome = workdir.process("scan", table, "-k", 3, "--backend", "aer", "--out", "out")
    assert task_states(server) == dict.fromkeys(STAGES, "Completed")
    assert "Flow run" not in outcome.stderr
    scores = workdir.column()
    assert scores == pytest.approx(lof_by_definition(rows, 3), rel=0.3)

    monkeypatch.setattr("qiskit_aer.AerSimulator.run", lambda *_, **__: pytest.fail("A circuit ran"))
    scan(workdir, workdir.table(rows, "renamed.csv"), "-k", 3, backend="aer")
    assert task_states(server) == dict.fromkeys(STAGES, "Cached")
    assert (workdir.computed(), workdir.column()) == ([], scores)
    workdir.scan(table, "-k", 3, backend="aer")
    assert workdir.computed() == []


def test_what_hits_and_what_misses(workdir, server):
    rows = cloud()
    table = workdir.table(rows)
    workdir.scan(table, backend="emulator")
    scan(workdir, table, "--threshold", 2, backend="emulator")
    assert task_states(server) == {"neighborhood": "Cached", "density": "Cached", "factor": "Completed"}
    for change in (("-k", 9), ("--seed", 1)):
        scan(workdir, table, *change, backend="emulator")
        assert workdir.computed() == ALL
    rows[0, 0] += 1e-3
    scan(workdir, workdir.table(rows), backend="emulator")
    assert workdir.computed() == ALL


def test_the_store_alone_decides_what_is_cached(workdir, server):
    table = workdir.table(cloud())
    scan(workdir, table)
    scores = workdir.column()
    os.truncate(next((workdir.store / "tables" / "density").iterdir()), 50)
    assert "damaged" in scan(workdir, table).stderr
    assert task_states(server) == {"neighborhood": "Cached", "density": "Completed", "factor": "Cached"}
    scan(workdir, table, "--rerun", "factor")
    assert workdir.computed() == ["factor"]
    shutil.rmtree(workdir.store)
    scan(workdir, table)
    assert (workdir.computed(), workdir.column()) == (ALL, scores)


def test_shards_are_tasks(workdir, server):
    rows = cloud()
    scan(workdir, workdir.table(rows), "--shards", 3)
    assert set(task_runs(server, 8)) == {"read", *STAGES, "write", "shard-0", "shard-1", "shard-2"}
    assert workdir.column() == pytest.approx(lof_by_definition(rows, 20), rel=1e-9)


def test_artifacts_and_the_event_keep_text_as_text(workdir, server):
    lines = [f"<img src=x>[{n}](y),{x},{y}" for n, (x, y) in enumerate(cloud(40, 2).tolist())]
    table = workdir.text("\n".join(["id,**bold**,<script>", *lines]), "marked.csv")
    scan(workdir, table, "--id", "id", "--threshold", 3)

    artifacts = {
        artifact["key"]: artifact["data"] for artifact in server.of_run("artifacts", server.last_run())
    }
    assert set(artifacts) == {"qlof-summary", "qlof-top-anomalies"}
    assert json.loads(artifacts["qlof-top-anomalies"])[0]["row"] == 39
    for text in artifacts.values():
        assert "bold" in text
        assert not any(markup in text.replace("\\<", "") for markup in ("<img", "<script", "**bold", "](y)"))

    wanted = {"event": {"name": ["qlof.anomalies.found"]}, "resource": {"id": ["qlof.input.marked.csv"]}}
    (event,) = wait_for(lambda: server.post("events/filter", filter=wanted)["events"], "the event")
    assert (event["payload"]["anomalies"], event["payload"]["worst"][0]["row"]) == (1, 39)


def test_fail_on_anomaly_fails_the_run_after_its_results(workdir, server):
    scan(workdir, workdir.table(cloud()), "--fail-on-anomaly", "--threshold", 3, status=3)
    run = server.last_run()
    assert (run["state_type"], sum(workdir.column("is_anomaly"))) == ("FAILED", 1)
    assert "1 row is flagged" in run["state"]["message"]


def test_a_flow_refuses_bad_input_in_a_sentence(workdir, server):
    from flows.scan import Settings, scan_flow

    with pytest.raises(InputError, match="k=20 needs"):
        scan_flow(workdir.table([1, 2, 3]), "out", Settings(backend="exact"))
    run = server.last_run()
    assert run["state"]["message"].startswith("k=20 needs")
    logs = wait_for(lambda: server.of_run("logs", run), "the log")
    assert not any("Traceback" in line["message"] for line in logs)


def test_a_batch_runs_each_file_as_a_subflow_and_names_the_bad_one(workdir, server):
    workdir.table([1, 2], "in/bad.csv")
    workdir.table(cloud(), "in/good.csv")
    workdir.table(cloud(), "in/caf\udce9.csv")
    outcome = scan(workdir, "in", status=1)
    assert "1 scanned, 0 unchanged, 2 failed" in outcome.stdout
    assert "not valid UTF-8" in outcome.stdout
    assert server.last_run()["parent_task_run_id"]
    (batch,) = server.post(
        "flow_runs/filter", flows={"name": {"any_": ["qlof-batch"]}}, sort="START_TIME_DESC", limit=1
    )
    assert batch["state_type"] == "FAILED"
    assert "in/bad.csv" in batch["state"]["message"]


def test_score_and_stage_flows(workdir, server):
    baseline, new = cloud(), cloud(5, seed=1)
    table = workdir.table(baseline)
    workdir.qlof(
        "score", workdir.table(new, "new.csv"), "--baseline", table, "--backend", "exact", "--out", "out"
    )
    assert workdir.column() == pytest.approx(lof_by_definition(baseline, 20, new_rows=new), rel=1e-9)
    workdir.qlof("stage", "density", table, "--backend", "exact")
    assert task_states(server) == {"neighborhood": "Cached", "density": "Completed", "factor": "Skipped"}


def test_a_server_that_does_not_answer(workdir):
    env = os.environ | {"PREFECT_API_URL": f"http://user:hunter2@127.0.0.1:{free_port()}/api"}
    outcome = workdir.process("scan", workdir.table(cloud()), "--backend", "exact", env=env, status=1)
    assert "--direct" in outcome.stderr
    assert "hunter2" not in outcome.stderr
