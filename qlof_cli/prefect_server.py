"""Reach the configured Prefect server, or else start a temporary one."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from qlof_cli.temporary_server import guarded_start
from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.progress import log
from qlof_core.base.wording import one_line
from qlof_core.pipeline.cluster import check_dask
from qlof_core.settings import Settings


def flows_on_server(settings: Settings, lasting: bool = False) -> Any:
    """The package of flows, once a Prefect server answers. With `lasting`, a temporary one will not do."""
    # qlof says what matters itself. The run's log on the server is not affected.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_ENABLED", "true")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to create the Prefect home")
        import qlof_flows

        check_dask(settings.dask)
        _connect(lasting)
    return qlof_flows


@contextmanager
def refusals_of_server() -> Iterator[None]:
    """The server's own words are left out, since they may repeat a secret that was sent to it."""
    import httpx
    from pydantic import ValidationError

    try:
        yield
    except httpx.HTTPStatusError as error:
        what = error.request.url.path.rpartition("/api/")[2].partition("/")[0]
        raise QlofError(
            f"The Prefect server answered a request for {what} with status {error.response.status_code}. "
            "Check its log, and your rights there."
        ) from None
    except httpx.HTTPError as error:
        raise QlofError(
            f"The Prefect server stopped answering ({type(error).__name__}). Try again."
        ) from None
    except ValidationError as error:
        raise InputError(f"Prefect refuses this: {one_line(error.errors()[0]['msg'], 200)}") from None


def _connect(lasting: bool) -> None:
    import httpx
    from prefect import get_client
    from prefect.settings import get_current_settings

    url = get_current_settings().api.url
    if not url and lasting:
        raise InputError(
            "A schedule needs a Prefect server that keeps running. Start one with `prefect server start`, "
            "and set PREFECT_API_URL to its address, such as http://127.0.0.1:4200/api."
        )
    if not url:
        _check_home(get_current_settings().home)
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
        fix = "Start it, or check PREFECT_API_URL." if lasting else f"{fix} or add --direct."
        raise QlofError(f"{server} does not answer ({type(fault).__name__}). {fix}")


def _check_home(home: Path) -> None:
    """The temporary server keeps its database there. Prefect would wait two minutes for it to start."""
    try:
        home.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=home, buffering=0) as probe:
            probe.write(b"probe")
        if (database := home / "prefect.db").exists():
            database.open("r+b").close()
    except OSError as error:
        raise QlofError(
            f"Prefect cannot write to its home {home}: {(error.strerror or str(error)).lower()}. "
            "Set PREFECT_HOME to a folder that can be written, or add --direct."
        ) from None
