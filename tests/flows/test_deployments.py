"""The commands of docs/deployments.md, against a real server and a process worker."""

import json
import os
import re
import shlex
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.commands import BIN, ROOT, STAGES
from tests.servers import running, wait_for

MANUAL = (ROOT / "docs" / "deployments.md").read_text()
SNIPPETS = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)


def command(fragment):
    (line,) = [line for line in MANUAL.splitlines() if line.startswith("prefect ") and fragment in line]
    return [str(BIN / "prefect"), *shlex.split(line)[1:]]


def run(words):
    done = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture
def project(workdir):
    shutil.copy(ROOT / "prefect.yaml", workdir.folder)
    shutil.copytree(ROOT / "data", workdir.folder / "data")
    return workdir


@pytest.fixture
def worker(project, server):
    env = os.environ | {"PREFECT_WORKER_QUERY_SECONDS": "2"}
    with running(command("worker start"), project.folder / "worker.log", env=env):
        wait_for(
            lambda: "local" in [pool["name"] for pool in server.post("work_pools/filter")],
            "the worker's pool",
        )
        yield


def test_scheduled_cached_single_stage_and_scoring_runs(project, server, worker):
    def scheduled(*states):
        tagged = {"tags": {"all_": ["auto-scheduled"]}, "state": {"type": {"any_": states}}}
        return server.post("flow_runs/filter", flow_runs=tagged)

    run(command("deploy --all"))
    deployments = {deployment["name"]: deployment for deployment in server.post("deployments/filter")}
    form = deployments["on-demand"]["parameter_openapi_schema"]["definitions"]["Settings"]["properties"]
    assert (form["k"]["type"], form["duplicates"]["enum"]) == ("integer", ["cap", "infinite", "distinct"])

    run([word.replace("3600", "15") for word in command("schedule create")])
    wait_for(lambda: scheduled("PENDING", "RUNNING", "COMPLETED"), "a scheduled run")
    server.post(f"deployments/{deployments['nightly']['id']}/pause_deployment")
    ended = wait_for(lambda: scheduled("COMPLETED", "FAILED", "CRASHED"), "the scheduled run's end")
    assert ended[0]["state_type"] == "COMPLETED", (project.folder / "worker.log").read_text()
    assert len(project.column(out="results/nightly/wine.csv")) == 178
    assert project.record("results/nightly/wine.csv")["settings"]["backend"] == "exact"

    run(command("qlof-scan/on-demand"))
    assert project.record("results/on-demand")["warnings"] == []

    def records():
        return [
            {path.read_bytes() for path in project.store.glob(f"records/{stage}/*.json")} for stage in STAGES
        ]

    before = records()
    run(command("qlof-stage/one-stage"))
    assert [old == new for old, new in zip(before, records(), strict=True)] == [True, False, True]

    header, *wines = (project.folder / "data" / "wine.csv").read_text().splitlines()
    project.text("\n".join([header, *wines[::20]]), "new.csv")
    run(command("qlof-score/new-rows"))
    assert project.computed("results/new-rows", "baseline_stages") in ([], ["factor"])
    assert sum(project.column("is_anomaly", "results/new-rows")) == 3


def test_the_automation_posts_a_flows_finding(project, server, monkeypatch):
    posts = []

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Webhook) as webhook:
        threading.Thread(target=webhook.serve_forever, daemon=True).start()
        monkeypatch.setenv("ALERT_URL", f"http://127.0.0.1:{webhook.server_port}/alerts")
        automation, flow = SNIPPETS
        names = {}
        exec(automation, names)
        try:
            # The server takes a moment to start watching for a new automation's events.
            wait_for(lambda: posts or exec(flow, {}), "the alert", seconds=90, pause=3)
        finally:
            names["Automation"].read(name="qlof-alerts").delete()
            webhook.shutdown()
    assert posts[0] == {"text": "5 flagged in data/wine.csv. See results/wine"}
