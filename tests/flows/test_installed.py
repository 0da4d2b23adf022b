"""qlof as a wheel, away from the checkout."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.commands import ROOT, cloud
from tests.definition import lof_by_definition


def test_the_wheel_scans_beside_a_users_own_flows_and_tasks(workdir, prefect_server):
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(workdir.folder / "dist"), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(workdir.folder / "site")
    for name in ("tasks.py", "flows/__init__.py", "flows/scan.py"):
        workdir.text("raise SystemExit('The module of the user was imported')", name)
    rows = cloud()

    # -m puts the working folder first on the path, which is the worst case.
    words = ["-m", "qlof_cli", "scan", workdir.table(rows), "--backend", "exact", "--out", "out"]
    env = os.environ | {"PYTHONPATH": "site", "PREFECT_API_URL": prefect_server}
    done = subprocess.run([sys.executable, "-v", *words], env=env, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr[-2000:]
    assert str(workdir.folder / "site" / "qlof_flows" / "scan.py") in done.stderr
    assert str(ROOT / "qlof_core") not in done.stderr
    assert workdir.column() == pytest.approx(lof_by_definition(rows, 20), rel=1e-9)
