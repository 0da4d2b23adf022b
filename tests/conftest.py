"""Keep every test, and every process that a test starts, off the network and out of the user's home."""

import os
import uuid

import pytest

from tests.commands import BIN, Workdir
from tests.servers import free_port, listens, running, wait_for

for name in [
    name
    for name in os.environ
    if name.startswith(("PREFECT_", "QISKIT_IBM_", "QLOF_", "AWS_", "BRAKET_", "AMZN_BRAKET_", "IAM_URL"))
]:
    del os.environ[name]
os.environ.update(
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    DO_NOT_TRACK="1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    # Nothing listens here. A test that needs AWS sets its own stand-in's address.
    AWS_ENDPOINT_URL=f"http://127.0.0.1:{free_port()}",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
)


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    os.environ.update(PREFECT_HOME=str(home / "prefect"), QLOF_STORE=str(home / "store"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay on one process. So do all that share the Prefect server, and those go first."""
    items.sort(key=lambda item: "prefect_server" not in item.fixturenames)
    for item in items:
        own = f"{item.path.parent.name}.{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group("prefect" if "prefect_server" in item.fixturenames else own))


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QLOF_STORE", str(tmp_path / "store"))
    return Workdir(tmp_path)


@pytest.fixture(scope="session")
def s3_endpoint():
    from moto.server import ThreadedMotoServer

    port = free_port()
    server = ThreadedMotoServer("127.0.0.1", port, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{port}"
    server.stop()


@pytest.fixture
def bucket(s3_endpoint, monkeypatch):
    """An empty bucket on the loopback S3 server."""
    import boto3

    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_endpoint)
    return boto3.Session().resource("s3").create_bucket(Bucket=f"qlof-{uuid.uuid4().hex}")


@pytest.fixture(scope="session")
def prefect_server(private_home, tmp_path_factory):
    """The API address of the one Prefect server that the tests share."""
    port, log = free_port(), tmp_path_factory.mktemp("prefect") / "server.log"
    command = [BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    # By default the server looks at changed schedules only once a minute.
    env = os.environ | {"PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "8"}
    with running(command, log, env=env) as server:
        wait_for(lambda: listens(port) or server.poll() is not None, "the Prefect server")
        assert server.poll() is None, log.read_text()
        yield f"http://127.0.0.1:{port}/api"

        from prefect.logging.handlers import APILogWorker

        APILogWorker.drain_all(timeout=30)
