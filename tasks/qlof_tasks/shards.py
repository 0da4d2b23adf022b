"""A task for each shard of the neighborhood stage, on threads or on Dask."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, cast

from prefect import get_client
from prefect.futures import as_completed
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.task_runners import ThreadPoolTaskRunner

from qlof_core.pipeline.cluster import Cluster, connect, local_workers
from qlof_core.pipeline.shards import Shard, share_cores
from qlof_core.store.artifacts import StageRecord
from qlof_tasks.states import as_task


def _run_shard(shard: Shard) -> StageRecord:
    return shard.run()


_shard_task = as_task(_run_shard, "neighborhood-shard", task_run_name="shard-{shard.number}")


def run_shards(shards: list[Shard]) -> Iterator[tuple[Shard, StageRecord]]:
    """Only the shards that the store lacks come here."""
    address = shards[0].search.work.settings.dask
    workers = local_workers(address)
    with ExitStack() as stack:
        cluster = stack.enter_context(connect(address)) if address else None
        runner: Any = _dask_runner(cluster, stack) if cluster else ThreadPoolTaskRunner(max_workers=workers)
        stack.enter_context(runner)
        spread = share_cores(shards, workers) if workers else shards
        futures = {runner.submit(_shard_task, {"shard": shard}): shard for shard in spread}
        for future in list(futures) if cluster else as_completed(list(futures)):
            shard = futures[future]
            while cluster and not cluster.finishes(cast(Any, future).wrapped_future):
                future = runner.submit(_shard_task, {"shard": shard})
            yield shard, future.result()


def _dask_runner(cluster: Cluster, stack: ExitStack) -> Any:
    from prefect_dask import DaskTaskRunner

    # Without the address, each worker would start a temporary server of its own.
    with get_client(sync_client=True) as client:
        stack.enter_context(temporary_settings({PREFECT_API_URL: str(client.api_url)}))
    return DaskTaskRunner(address=cluster.client.scheduler.address)
