"""A task for each shard of the neighborhood stage, on threads or on Dask."""

import importlib.util
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from prefect import get_client
from prefect.futures import as_completed
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.task_runners import ThreadPoolTaskRunner

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, missing_extra
from qlof_core.base.machine import cores
from qlof_core.pipeline.shards import Shard, share_cores
from qlof_core.settings import Settings
from qlof_core.store.artifacts import StageRecord
from qlof_tasks.states import as_task

_CONNECT_SECONDS = 15


def _run_shard(shard: Shard) -> StageRecord:
    return shard.run()


_shard_task = as_task(_run_shard, "neighborhood-shard", task_run_name="shard-{shard.number}")


def run_shards(shards: list[Shard]) -> Iterator[tuple[Shard, StageRecord]]:
    """Only the shards that the store lacks come here."""
    cluster = shards[0].search.work.settings.dask
    workers = _local_workers(cluster)
    starting: Any = _dask_runner(cluster, workers) if cluster else ThreadPoolTaskRunner(max_workers=workers)
    with starting as runner:
        spread = share_cores(shards, workers) if workers else shards
        futures = {runner.submit(_shard_task, {"shard": shard}): shard for shard in spread}
        for future in as_completed(list(futures)):
            yield futures[future], future.result()


def check_dask(settings: Settings) -> None:
    if settings.dask and importlib.util.find_spec("prefect_dask") is None:
        raise missing_extra("dask", advice("{dask}"))


def _local_workers(cluster: str | None) -> int | None:
    """How many shards run at once on this machine; None on an existing cluster."""
    if cluster is None or cluster == "local":
        return cores()
    return int(cluster) if cluster.isdigit() else None


@contextmanager
def _dask_runner(cluster: str, workers: int | None) -> Iterator[Any]:
    from prefect_dask import DaskTaskRunner

    if workers:
        local = {
            "n_workers": workers,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
            "memory_limit": 0,
            "silence_logs": logging.CRITICAL,
        }
        runner = DaskTaskRunner(cluster_kwargs=local)
    else:
        runner = DaskTaskRunner(address=cluster, client_kwargs={"timeout": _CONNECT_SECONDS})
    with ExitStack() as stack:
        # Without the address, each worker would start a temporary server of its own.
        with get_client(sync_client=True) as client:
            stack.enter_context(temporary_settings({PREFECT_API_URL: str(client.api_url)}))
        stack.enter_context(runner)
        try:
            runner.client  # noqa: B018 (connects)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach the Dask cluster {cluster}. "
                + advice("Start its scheduler, or give {dask=local}.")
            ) from error
        yield runner
