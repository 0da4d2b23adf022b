"""Run a flow from the command line, on the configured Prefect server or else a temporary one."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Any

from qlof_cli.temporary_server import guarded_start
from qlof_core.base.errors import QlofError
from qlof_core.base.progress import log
from qlof_core.pipeline.batch import Batch
from qlof_core.pipeline.scan import Request, open_scan
from qlof_core.settings import Settings


def run_request(request: Request) -> dict[str, Any]:
    with open_scan(request) as scan:
        # A server takes seconds to start, so refuse first. A block's credentials need the server, though.
        if request.settings.credentials_block is None:
            scan.check()
        own: dict[str, str] = {"stage": request.stage} if request.stage else {}
        own |= {"baseline": request.baseline} if request.baseline else {}
        return _run_flow(request.command, request.settings, input=request.input, out=request.out, **own)


def run_batch(inputs: Sequence[str], out: str, settings: Settings) -> dict[str, Any]:
    Batch(inputs, out, settings)
    return _run_flow("batch", settings, input=list(inputs), out=out)


def _run_flow(name: str, settings: Settings, **parameters: Any) -> dict[str, Any]:
    # qlof says what matters itself. The run's log on the server is not affected.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_ENABLED", "true")
    flow = getattr(import_module("qlof_flows"), f"{name}_flow")
    import_module("qlof_tasks.shards").check_dask(settings)
    _connect()
    return flow(settings=settings, **parameters, return_state=True).result()


def _connect() -> None:
    import httpx
    from prefect import get_client
    from prefect.settings import get_current_settings

    url = get_current_settings().api.url
    if not url:
        log.info("Starting a temporary Prefect server. --direct runs without one.")
    server = (
        f"The Prefect server at {httpx.URL(url).copy_with(userinfo=b'')}"
        if url
        else "The temporary Prefect server"
    )
    try:
        with nullcontext() if url else guarded_start(), get_client(sync_client=True) as client:
            fault = client.api_healthcheck()
    except (RuntimeError, ValueError, OSError, httpx.HTTPError) as error:
        fault = error
    if fault is not None:
        fix = "Start it, unset PREFECT_API_URL," if url else "Check that PREFECT_HOME can be written,"
        raise QlofError(f"{server} does not answer ({type(fault).__name__}). {fix} or add --direct.")
