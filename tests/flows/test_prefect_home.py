"""Prefect itself would wait two minutes for a temporary server that cannot make its database."""

import os

from tests.commands import cloud


def test_an_unwritable_home_fails_before_a_server_is_started(workdir):
    table = workdir.table(cloud())
    env = os.environ | {"PREFECT_HOME": str(workdir.folder / table / "prefect")}
    failure = workdir.process("scan", table, "--backend", "exact", env=env, status=1).stderr
    assert "Prefect cannot write to its home" in failure and "Starting a temporary" not in failure
