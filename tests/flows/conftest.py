import time

import httpx
import pytest


class Server:
    """What the shared Prefect server has on record."""

    def __init__(self, url):
        self.url = url

    def post(self, path, /, **body):
        # 503 means that the server's database is busy. Prefect's own client asks again too.
        for _ in range(10):
            response = httpx.post(f"{self.url}/{path}", json=body, timeout=60)
            if response.status_code != 503:
                break
            time.sleep(0.5)
        response.raise_for_status()
        return response.json()

    def last_run(self):
        return self.post("flow_runs/filter", sort="START_TIME_DESC", limit=1, flow_runs=_STARTED)[0]

    def of_run(self, kind, run):
        if kind == "logs":
            return self.post("logs/filter", logs={"flow_run_id": {"any_": [run["id"]]}})
        return self.post(f"{kind}/filter", flow_runs={"id": {"any_": [run["id"]]}})


_STARTED = {"start_time": {"is_null_": False}}


@pytest.fixture
def server(prefect_server, monkeypatch):
    """Flows in this process and in its children go to the shared server."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", prefect_server)
    with temporary_settings({PREFECT_API_URL: prefect_server}):
        yield Server(prefect_server)
