"""A monitor as a flow, and a week of one that `qlof deploy` scheduled, on a real server and worker."""

import contextlib
import json
import os
import signal
import sqlite3
from datetime import timedelta
from pathlib import Path
from unittest import mock

import httpx
import pytest

from tests.commands import BIN
from tests.monitor.plant import FLAGS, as_csv, day, days, planted
from tests.monitor.receiver import SECRET, receiving
from tests.servers import running, wait_for

PASSWORD = "db-s3cret"
NEVER = ("--cron", "0 2 29 2 *")


@pytest.fixture
def receiver():
    with receiving() as listening:
        yield listening


def deployment_of(server, name):
    (found,) = server.post("deployments/filter", deployments={"name": {"any_": [name]}})
    return found


def all_records(server):
    kinds = ("deployments", "flow_runs", "task_runs", "logs", "artifacts", "automations", "block_documents")
    return json.dumps(
        [server.post(f"{kind}/filter", limit=200) for kind in kinds] + [server.post("events/filter")]
    )


def test_the_command_runs_the_stages_as_tasks_and_keeps_its_url_to_itself(workdir, server, receiver):
    words = ("monitor", "plant.csv", "--name", "plant", *FLAGS, "--notify", receiver.url, "--fail-on-anomaly")
    workdir.text(as_csv(planted(days(3))), "plant.csv")
    assert "temperature is 90" in workdir.qlof(*words, status=3).stdout
    run = server.last_run()
    assert (run["name"], run["state_type"], receiver.ids()) == ("plant", "FAILED", ["n0-7"])
    steps = ["receive", "neighborhood", "density", "factor", "record", "report", "tell"]
    wait_for(lambda: {task["name"] for task in server.of_run("task_runs", run)} == set(steps), "the tasks")
    (artifact,) = server.of_run("artifacts", run)
    assert "temperature is 90" in json.loads(artifact["data"])[0]["reasons"]
    assert SECRET not in all_records(server)


def test_deploying_again_updates_and_secrets_stay_in_blocks(workdir, server, receiver):
    def named(kind):
        found = server.post(f"{kind}/filter", limit=200)
        return sorted(each["name"] for each in found if each["name"].startswith("qlof-orders"))

    # Nothing listens at this address.
    database = f"postgresql://owner:{PASSWORD}@{os.environ['AWS_ENDPOINT_URL'].removeprefix('http://')}/shop"
    words = ("deploy", database, "--table", "orders", "--name", "orders", "--pool", "orders")
    receivers = ("--notify", receiver.url, "--notify", receiver.url.replace("http", "json"))
    outcome = workdir.qlof(*words, *NEVER, *receivers)
    assert "would fail" in outcome.stderr and "prefect worker start --pool orders" in outcome.stdout
    assert named("block_documents") == ["qlof-orders", "qlof-orders-alert-1", "qlof-orders-alert-2"]
    first, shown = deployment_of(server, "orders"), outcome.stdout + outcome.stderr + all_records(server)
    assert SECRET not in shown and PASSWORD not in shown

    workdir.qlof(*words, "--cron", "5 3 29 2 *", "--timezone", "Europe/Paris", "-k", 7, *receivers[:2])
    second = deployment_of(server, "orders")
    assert (second["id"], second["global_concurrency_limit"]["limit"]) == (first["id"], 1)
    assert [(each["schedule"]["cron"], each["schedule"]["timezone"]) for each in second["schedules"]] == [
        ("5 3 29 2 *", "Europe/Paris")
    ]
    form = second["parameter_openapi_schema"]["definitions"]["Settings"]["properties"]
    assert sorted(form, key=lambda name: form[name]["position"])[:4] == ["auto", "id", "label", "backend"]
    # What was not given stays open for `auto`.
    assert second["parameters"]["settings"]["k"] == 7 and "scale" not in second["parameters"]["settings"]
    assert named("block_documents") == ["qlof-orders", "qlof-orders-alert-1"]
    assert named("automations") == [f"qlof-orders-{kind}" for kind in ("crashed", "failed", "late", "silent")]

    assert "not understood" in workdir.qlof(*words, "--cron", "nightly", status=2).stderr
    assert "no time zone" in workdir.qlof(*words, *NEVER, "--timezone", "Mars", status=2).stderr


class Schedule:
    """Stands in for the clock: it starts a deployment's runs."""

    def __init__(self, server, name):
        self.server, self.id = server, deployment_of(server, name)["id"]

    def start(self, **parameters):
        return self.server.post(f"deployments/{self.id}/create_flow_run", parameters=parameters)["id"]

    def wait(self, run, *states):
        def reached():
            state = httpx.get(f"{self.server.url}/flow_runs/{run}", timeout=60).json()["state"]
            return state["type"] in states and state

        return wait_for(reached, f"a run that is {states}", pause=0.5)

    def run(self, **parameters):
        state = self.wait(self.start(**parameters), "COMPLETED", "FAILED", "CRASHED")
        assert state["type"] == "COMPLETED", state["message"]


@contextlib.contextmanager
def worker(folder):
    """It starts in a folder that holds neither qlof's source nor the input."""
    (folder := folder / "elsewhere").mkdir(exist_ok=True)
    command = [BIN / "prefect", "worker", "start", "--pool", "week", "--install-policy", "never"]
    env = os.environ | {"PREFECT_WORKER_QUERY_SECONDS": "0.5", "QLOF_STORE": str(folder / "other")}
    with running(command, folder / "worker.log", env=env, cwd=folder) as process:
        yield process


def family_of(pid):
    children = (
        child for each in Path(f"/proc/{pid}/task").glob("*/children") for child in each.read_text().split()
    )
    return [pid, *(member for child in children for member in family_of(int(child)))]


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="It finds the worker's children in /proc")
def test_a_week(workdir, server, receiver):
    from qlof_tasks import alerts

    database = sqlite3.connect("plant.db", isolation_level=None)
    database.execute("CREATE TABLE readings (id, at, site, temperature, pressure, flow)")

    def add(rows):
        database.executemany(
            "INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?)", [list(r.values()) for r in rows]
        )

    def deploy():
        where = ("sqlite:///plant.db", "--table", "readings", "--name", "week", "--pool", "week")
        workdir.qlof("deploy", *where, *NEVER, *FLAGS, "--expect-every", "1s", "--notify", receiver.url)

    def told():
        news = (receiver.ids(), receiver.checks())
        week.extend(receiver.taken)
        receiver.taken.clear()
        return news

    week = []
    add(planted(days(5)))
    deploy()
    schedule = Schedule(server, "week")
    with worker(workdir.folder) as process:
        schedule.run()
        assert told() == (["n0-7"], [])
        add(day(5))
        schedule.run()
        assert receiver.taken == []
        add(planted(day(6, temperature=lambda usual: usual + 500), flow=77))
        schedule.run()
        assert told() == (["n6-7"], ["shift"])
        schedule.run()
        assert told() == ([], ["nothing_new"])

        # The worker dies while its run waits for the database. The least silence that Prefect takes is 10 s.
        with mock.patch.object(alerts, "SILENCE", timedelta(seconds=10)):
            deploy()
        add(planted(day(8)))
        database.execute("BEGIN EXCLUSIVE")
        schedule.wait(killed := schedule.start(), "RUNNING")
        for pid in family_of(process.pid):
            os.kill(pid, signal.SIGKILL)
        database.execute("ROLLBACK")
    wait_for(lambda: receiver.taken, "the news of the crash", seconds=90)
    assert schedule.wait(killed, "CRASHED") and killed in receiver.taken[0]["key"]
    assert told() == ([], ["run_crashed"])

    deploy()
    with worker(workdir.folder):
        add(planted(day(9), 3, pressure=0))
        schedule.run(out="results")
        logs = server.of_run("logs", server.last_run())
        assert [log for log in logs if "results lies in this run's temporary" in log["message"]]
    assert sorted(told()[0]) == ["n8-7", "n9-3"]
    assert len({message["key"] for message in week}) == len(week) == 5
    assert {tuple(message) for message in week} == {("monitor", "key", "text", "findings", "checks")}
    assert len(json.loads(workdir.qlof("findings", "week", "--json").stdout)) == 4
