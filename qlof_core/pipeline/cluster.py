"""Workers for a scan's parts: threads of this process, or a Dask cluster."""

import importlib.util
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError, missing_extra
from qlof_core.base.machine import cores
from qlof_core.base.progress import log

Item = TypeVar("Item")
Value = TypeVar("Value")

_CONNECT_SECONDS = 15
# Time enough for a cluster that scales from zero to start a machine.
WORKER_WAIT_SECONDS = 120.0
_POLL_SECONDS = 0.05


def check_dask(cluster: str | None) -> None:
    if cluster and importlib.util.find_spec("prefect_dask") is None:
        raise missing_extra("dask", advice("{dask}"))


def local_workers(cluster: str | None) -> int | None:
    """How many parts run at once on this machine; None on an existing cluster."""
    if cluster is None or cluster == "local":
        return cores()
    return int(cluster) if cluster.isdigit() else None


class Cluster:
    """A connection to Dask, which notices when no worker is left."""

    def __init__(self, client: Any, name: str) -> None:
        self.client, self._name = client, name

    def require_workers(self) -> int:
        """Wait for a worker if there is none, and then fail. Gives the number of the workers' threads."""
        deadline, has_said = time.monotonic() + WORKER_WAIT_SECONDS, False
        while not (threads := self._working_threads()):
            if time.monotonic() > deadline:
                raise QlofError(
                    f"The Dask cluster {self._name} has had no worker to use "
                    + f"for {WORKER_WAIT_SECONDS:.0f} seconds. "
                    + advice("Start one, give a paused one more memory, or give {dask=local}. ")
                    + "What has finished is stored."
                )
            if not has_said:
                log.warning("The Dask cluster %s has no worker to use. Waiting for one.", self._name)
                has_said = True
            time.sleep(10 * _POLL_SECONDS)
        return int(threads)

    def _workers(self) -> dict[str, Any]:
        return dict(self.client.scheduler_info(n_workers=-1)["workers"])

    def _working_threads(self) -> int:
        """Dask pauses a worker that is near its limit of memory, and it may never go on."""
        return sum(worker["nthreads"] for worker in self._workers().values() if worker["status"] == "running")

    def finishes(self, future: Any) -> bool:
        """Wait for a future. False if it waits at a paused worker, where Dask leaves it: submit it again."""
        next_look = time.monotonic() + 1
        while not future.done():
            time.sleep(_POLL_SECONDS)
            if time.monotonic() > next_look:
                self.require_workers()
                if self._is_stranded(future):
                    future.cancel()
                    return False
                next_look = time.monotonic() + 1
        return True

    def _is_stranded(self, future: Any) -> bool:
        stopped = [
            address
            for address, worker in self._workers().items()
            if worker["status"] == "paused" and not worker["metrics"]["task_counts"].get("executing")
        ]
        waiting = self.client.processing()
        return any(future.key in waiting.get(address, ()) for address in stopped)


@contextmanager
def connect(cluster: str) -> Iterator[Cluster]:
    """Reach an existing cluster, or start one on this machine for as long as the block lasts."""
    check_dask(cluster)
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        address: Any = cluster
        if workers := local_workers(cluster):
            quiet = {"dashboard_address": None, "silence_logs": logging.CRITICAL}
            address = stack.enter_context(
                LocalCluster(
                    n_workers=workers, threads_per_worker=1, host="127.0.0.1", memory_limit=0, **quiet
                )
            )
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach the Dask cluster {cluster}. "
                + advice("Start its scheduler, or give {dask=local}.")
            ) from error
        connected = Cluster(client, cluster)
        connected.require_workers()
        yield connected


def in_order(
    function: Callable[[Item], Value], items: Iterable[Item], cluster: Cluster | None
) -> Iterator[Value]:
    """Each item's value, in the items' order. Only a few are under way, so their values never pile up.

    Dask gives the item of a lost worker to another one.
    """
    running: deque[tuple[Item, Any]] = deque()
    pool = ThreadPoolExecutor(cores())

    def submit(item: Item) -> Any:
        return cluster.client.submit(function, item, pure=False) if cluster else pool.submit(function, item)

    def oldest() -> Value:
        item, future = running.popleft()
        while cluster and not cluster.finishes(future):
            future = submit(item)
        return future.result()

    try:
        for item in items:
            running.append((item, submit(item)))
            while len(running) >= 2 * (cluster.require_workers() if cluster else cores()):
                yield oldest()
        while running:
            yield oldest()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
