"""qlof installed from a wheel and in place, and used in a folder that has a user's own flows and tasks."""

import os
import subprocess
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from tests.commands import ROOT, cloud
from tests.definition import lof_by_definition
from tests.servers import running, wait_for


@pytest.fixture(scope="module")
def pythons(tmp_path_factory):
    """The Python of an environment for each kind of install. They borrow the libraries of this one."""
    from hatchling.builders.wheel import WheelBuilder

    found = {}
    for kind in ("standard", "editable"):
        folder = tmp_path_factory.mktemp(kind)
        venv.create(folder, symlinks=True)
        site = Path(sysconfig.get_path("purelib", vars={"base": str(folder)}))
        (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=[kind])
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(site)
        (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
        found[kind] = folder / "bin" / "python"
    return found


@pytest.fixture
def project(workdir, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    for name in ("flows/etl.py", "tasks/load.py"):
        workdir.text("OWNER = 'the user'", name)
    return workdir


def run(*words):
    done = subprocess.run(words, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


@pytest.mark.parametrize("kind", ["standard", "editable"])
@pytest.mark.parametrize("are_packages", [False, True])
def test_the_users_folders_import_as_theirs(project, pythons, kind, are_packages):
    for name in ("flows/__init__.py", "tasks/__init__.py") if are_packages else ():
        project.text("", name)
    program = "import flows.etl, tasks.load, qlof_flows; print(flows.etl.OWNER, tasks.load.OWNER)"
    if not are_packages:
        program += "; import flows.scan; assert flows.scan.scan_flow is qlof_flows.scan_flow"
    owners, path = run(pythons[kind], "-c", program + "; print(qlof_flows.__file__)").splitlines()
    assert owners == "the user the user"
    assert Path(path).is_relative_to(ROOT) == (kind == "editable")


@pytest.mark.parametrize("kind", ["standard", "editable"])
def test_the_samples_come_with_it(project, pythons, kind):
    project.text("mine", "data/wine.csv")
    run(pythons[kind], "-m", "qlof_cli", "samples")
    assert (project.folder / "data/orders.csv").read_bytes() == (ROOT / "data/orders.csv").read_bytes()
    assert (project.folder / "data/wine.csv").read_text() == "mine\n"


def test_a_worker_in_that_folder_runs_deployments_by_either_name(project, pythons, server):
    rows = cloud()
    table, flow = project.table(rows), server.post("flows/", name="qlof-scan")
    start = ["worker", "start", "--pool", "installed", "--type", "process", "--install-policy", "never"]
    env = os.environ | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    with running([pythons["standard"], "-m", "prefect", *start], project.folder / "worker.log", env=env):
        wait_for(lambda: server.post("work_pools/filter", work_pools={"name": {"any_": ["installed"]}}), "it")
        runs = {}
        for module in ("qlof_flows", "flows.scan"):
            deployment = server.post(
                "deployments/",
                name=f"installed {module}",
                flow_id=flow["id"],
                work_pool_name="installed",
                entrypoint=f"{module}.scan_flow",
                path=".",
                job_variables={"working_dir": str(project.folder)},
                parameters={"input": table, "out": module + "-out", "settings": {"backend": "exact"}},
            )
            runs[module] = server.post(f"deployments/{deployment['id']}/create_flow_run")["id"]
        for module, run_id in runs.items():
            ended = {
                "id": {"any_": [run_id]},
                "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}},
            }
            (done,) = wait_for(
                lambda ended=ended: server.post("flow_runs/filter", flow_runs=ended), "its end"
            )
            assert done["state_type"] == "COMPLETED", (project.folder / "worker.log").read_text()
            assert project.column(out=module + "-out") == pytest.approx(lof_by_definition(rows, 20), rel=1e-9)
