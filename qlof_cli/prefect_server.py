"""Reach the configured Prefect server, or else start a temporary one."""

import os
from contextlib import nullcontext
from typing import Any

from qlof_cli.temporary_server import guarded_start
from qlof_core.base.errors import QlofError
from qlof_core.base.progress import log
from qlof_core.settings import Settings


def flows_on_server(settings: Settings) -> Any:
    """The package of flows, once a Prefect server answers."""
    # qlof says what matters itself. The run's log on the server is not affected.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_ENABLED", "true")
    import qlof_flows
    from qlof_tasks.shards import check_dask

    check_dask(settings)
    _connect()
    return qlof_flows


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
