"""Whenever a run is killed, no finding is lost, and none is told under two keys."""

import json
import os
import random
import signal
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from tests.monitor.plant import FLAGS, as_csv, day, days, planted

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="It forks")


@pytest.fixture
def run(workdir, receiver):
    """Runs the monitor in a process for each moment of death that it is given, all at once."""
    command = [sys.executable, Path(__file__).with_name("killer.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (workdir.folder / "log").open("w") as log, subprocess.Popen(command, stderr=log, **pipes) as killer:

        def run(*moments, name="plant"):
            words = ["monitor", "plant.csv", "--name", name, "--direct", "--window", "200", *FLAGS]
            print(json.dumps([[*words, "--notify", receiver.url], moments]), file=killer.stdin, flush=True)
            return json.loads(killer.stdout.readline())

        for rows in (days(1), planted(days(2), 150)):
            workdir.text(as_csv(rows), "plant.csv")
            assert run(name="warm-up") == 0
        receiver.taken.clear()
        yield run


def test_200_kills_lose_no_finding_and_give_none_two_keys(workdir, receiver, run):
    chance, rows, wanted = random.Random(0), planted(days(2)), ["n0-7"]
    workdir.text(as_csv(rows), "plant.csv")
    run(None)

    def add_a_night():
        rows.extend(planted(day(1 + len(wanted), rows=10), flow=100 + len(wanted)))
        wanted.append(rows[-3]["id"])
        workdir.text(as_csv(rows), "plant.csv")

    # A night whose reply is lost gives a run's length. The kills reach beyond it, since messages pile up.
    add_a_night()
    receiver.answer = lambda message: None
    ((_, operations, seconds),) = run(None)
    operations, seconds = operations * 5 // 4, seconds * 1.25

    kills = 0
    while kills < 200:
        if chance.random() < 0.5:
            add_a_night()
        # The receiver is down, takes a message and loses the reply, or works.
        receiver.answer = lambda message, status=chance.choice([503, None, 200, 200]): status  # noqa: B008
        moments = [
            chance.randrange(operations) if chance.random() < 0.7 else chance.random() * seconds
            for _ in range(chance.choice([1, 1, 1, 2]))
        ]
        statuses = [status for status, *_ in run(*moments)]
        assert set(statuses) <= {0, 1, -signal.SIGKILL}
        kills += statuses.count(-signal.SIGKILL)
    receiver.answer = lambda message: 200
    assert run(None)[0][0] == 0

    keys, versions = defaultdict(set), defaultdict(set)
    for message in receiver.taken + receiver.refused:
        versions[message["key"]].add(json.dumps(message))
        for finding in message["findings"]:
            keys[finding["id"]].add(message["key"])
    stored = [each["id"] for each in json.loads(workdir.qlof("findings", "plant", "--json").stdout)]
    assert set(wanted) <= set(receiver.ids()) and sorted(stored) == sorted(set(receiver.ids()))
    assert {len(each) for each in (*keys.values(), *versions.values())} == {1}
    assert len(receiver.ids()) > len(keys), "A message whose reply was lost must be sent again."
    assert "run_failed" not in receiver.checks() and "Unexpected" not in (workdir.folder / "log").read_text()


def test_overlapping_runs_tell_a_finding_once(workdir, receiver, run):
    for nights in range(2, 5):
        workdir.text(as_csv([row for n in range(nights) for row in planted(day(n))]), "plant.csv")
        assert [status for status, *_ in run(None, None, None)] == [0, 0, 0]
    assert sorted(receiver.ids()) == ["n0-7", "n1-7", "n2-7", "n3-7"]
