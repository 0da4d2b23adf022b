"""With no server configured, a scan starts its own. Only this test does, since it is what is tested."""

import os

import pytest

from tests.commands import cloud
from tests.definition import lof_by_definition
from tests.servers import wait_for


def test_a_killed_scan_leaves_no_server_and_the_next_resumes(workdir):
    rows = cloud(200)
    words = ("scan", workdir.table(rows), "--backend", "exact", "--shards", 16, "--out", "out")
    env = os.environ | {"PREFECT_HOME": str(workdir.folder / "prefect")}
    process = workdir.start(*words, env=env)
    wait_for(lambda: list(workdir.store.glob("records/shard/*.json")), "a shard", pause=0.005)
    process.kill()
    # The server shares the scan's output pipes, so they close only when it has ended too.
    process.communicate(timeout=60)

    assert "temporary Prefect server" in workdir.process(*words, env=env).stderr
    assert workdir.record()["stages"]["neighborhood"]["shards_reused"] > 0
    assert workdir.column() == pytest.approx(lof_by_definition(rows, 20), rel=1e-9)
