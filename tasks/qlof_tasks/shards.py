"""A task for each shard of the neighborhood stage, on threads or on Dask."""

import importlib.util
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from prefect import get_client, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import as_completed
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.task_runners import ThreadPoolTaskRunner

from qlof_core.base.errors import InputError, missing_extra
from qlof_core.base.machine import cores
from qlof_core.pipeline.jobs import ShardJob
from qlof_core.pipeline.shards import run_shard, share_cores
from qlof_core.settings import Settings
from qlof_core.store.artifacts import Record
from qlof_tasks.states import fails_plainly

_CONNECT_SECONDS = 15


# Only shards that the store lacks become tasks, so there is nothing for Prefect to cache.
@task(
    name="neighborhood-shard",
    task_run_name="shard-{shard.number}",
    cache_policy=NO_CACHE,
    persist_result=False,
)
@fails_plainly
def shard_task(shard: ShardJob) -> Record:
    return run_shard(shard)


def run_shards(shards: list[ShardJob]) -> Iterator[tuple[ShardJob, Record]]:
    cluster = shards[0].stage_job.settings.dask
    workers = _local_workers(cluster)
    starting: Any = _dask_runner(cluster, workers) if cluster else ThreadPoolTaskRunner(max_workers=workers)
    with starting as runner:
        spread = share_cores(shards, workers) if workers else shards
        futures = {runner.submit(shard_task, {"shard": shard}): shard for shard in spread}
        for future in as_completed(list(futures)):
            yield futures[future], future.result()


def check_dask(settings: Settings) -> None:
    if settings.dask and importlib.util.find_spec("prefect_dask") is None:
        raise missing_extra("dask", "--dask")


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
                f"Cannot reach the Dask cluster {cluster}. Start its scheduler, or give --dask local."
            ) from error
        yield runner
