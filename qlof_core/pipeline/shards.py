"""The neighborhood stage in stored parts, so that it can be spread out and resumed."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from qlof_core.backends.registry import make_backend
from qlof_core.base.advice import advice
from qlof_core.base.errors import QlofError
from qlof_core.base.machine import cores
from qlof_core.base.progress import log
from qlof_core.model.backend import Backend, SearchProblem, StageRun
from qlof_core.model.usage import Usage
from qlof_core.pipeline.stores import LastingStore
from qlof_core.pipeline.work import Comparison, StageResult, StageWork
from qlof_core.stages.neighborhood import neighborhood_shard
from qlof_core.store.artifacts import StageRecord, TableRef
from qlof_core.store.formats import digest_of

_SHARDS_ON_DASK = 8


@dataclass(frozen=True)
class Shard:
    search: "ShardedSearch"
    number: int
    rows: range
    generation: int
    threads: int | None = None

    @property
    def recipe(self) -> dict[str, Any]:
        rows = [self.rows.start, self.rows.stop]
        return {"stage_key": self.search.work.key, "generation": self.generation, "rows": rows}

    def run(self) -> StageRecord:
        return self.search.compute(self)


# Runs shards somewhere, and gives each with its record as it finishes.
ShardRunner = Callable[[list[Shard]], Iterator[tuple[Shard, StageRecord]]]


class ShardedSearch:
    """What the shards of one stage share in a process. Sent to another, it opens the store anew there."""

    def __init__(self, work: StageWork, store: LastingStore, backend: Backend) -> None:
        self.work, self._store, self._backend = work, store, backend
        self._problem: SearchProblem | None = None
        self._lock = threading.Lock()
        self._shares: dict[int, float] = {}
        self._report: Callable[[float], None] = lambda share: None
        self._given_up = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self.work, self._store.store.location)

    def run(
        self, record: StageRecord, ranges: list[range], run: ShardRunner, report: Callable[[float], None]
    ) -> StageResult:
        """Compute the shards that the store lacks, and complete the stage's `record` from all of them."""
        shards = [Shard(self, number, rows, record.generation) for number, rows in enumerate(ranges)]
        found = {shard.number: self._store.find("shard", digest_of(shard.recipe)) for shard in shards}
        done = {number: part for number, part in found.items() if part}
        result = StageResult(record, cached=False, spent=Usage(), shards_reused=len(done))
        record.seconds = sum(part.seconds for part in done.values())
        if done:
            log.info("Resuming the neighborhood stage: %d of %d shards are stored.", len(done), len(shards))
        self._shares, self._report = {number: float(number in done) for number in found}, report
        try:
            if pending := [shard for shard in shards if shard.number not in done]:
                for shard, part in run(pending):
                    done[shard.number] = part
                    result.spent.add(part.usage)
                    self._advance(shard.number, 1.0)
        finally:
            self._given_up = True

        parts = [done[shard.number] for shard in shards]
        for part in parts:
            record.usage.add(part.usage)
        record.table = TableRef(kind="neighborhood", parts=tuple(p.table.parts[0] for p in parts if p.table))
        self._store.load(record.table)
        return result

    def compute(self, shard: Shard) -> StageRecord:
        started = time.perf_counter()
        with self._lock:
            if self._problem is None:
                queries, reference = map(self._store.load, self.work.own_and_reference("features"))
                self._problem = self.work.problem(reference, queries)
        run = StageRun(
            threads=shard.threads or cores(),
            progress=lambda share: self._advance(shard.number, share),
            announce=lambda message: log.info("%s", message),
        )
        table = neighborhood_shard(self._problem, shard.rows, self._backend, run)
        record = StageRecord(
            role="shard",
            key=digest_of(shard.recipe),
            recipe=shard.recipe,
            source=self.work.source,
            table=self._store.save("neighborhood", table),
            rows=len(shard.rows),
            usage=run.usage,
            seconds=time.perf_counter() - started,
            generation=shard.generation,
        )
        self._store.keep(record)
        return record

    def _advance(self, number: int, share: float) -> None:
        # A thread cannot be interrupted from outside, so it learns here that the scan has ended.
        if self._given_up:
            raise QlofError("The scan was stopped.")
        self._shares[number] = share
        self._report(sum(self._shares.values()) / len(self._shares))


def _reopened(work: StageWork, location: str) -> ShardedSearch:
    backend = make_backend(work.settings.backend_of("neighborhood"), work.settings)
    return ShardedSearch(work, LastingStore(location, log.warning), backend)


def shard_ranges(comparison: Comparison, backend: Backend, warn: Callable[[str], None]) -> list[range]:
    """The shards' rows; empty when the stage runs in one piece."""
    settings, rows = comparison.settings, len(comparison.points)
    if not backend.shardable:
        if settings.dask or (settings.shards or 1) > 1:
            warn(
                f"The {backend.name} backend runs in one piece: "
                + advice("{shards} and {dask} have no effect.")
            )
        return []
    usual = backend.shard_count(comparison.workload(("neighborhood",)))
    count = min(settings.shards or max(usual, _SHARDS_ON_DASK if settings.dask else 1), rows)
    if count == 1 and not settings.dask:
        return []
    return [range(*edges) for edges in pairwise(rows * i // count for i in range(count + 1))]


def share_cores(shards: list[Shard], at_once: int) -> list[Shard]:
    # A second thread for each keeps the cores busy while another shard writes, and at the end.
    threads = min(cores(), max(2, cores() // min(at_once, len(shards))))
    return [replace(shard, threads=threads) for shard in shards]


def on_threads(shards: list[Shard]) -> Iterator[tuple[Shard, StageRecord]]:
    pool = ThreadPoolExecutor(cores())
    try:
        futures = {pool.submit(shard.run): shard for shard in share_cores(shards, cores())}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
