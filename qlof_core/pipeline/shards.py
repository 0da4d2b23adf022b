"""The neighborhood stage in stored parts, so that it can be spread out and resumed."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import pairwise

from qlof_core.base.machine import cores
from qlof_core.base.progress import Progress, log
from qlof_core.model.backend import SearchProblem, Workload
from qlof_core.model.usage import Usage
from qlof_core.pipeline.jobs import ShardJob, StageJob, StageResult
from qlof_core.pipeline.workspace import is_local
from qlof_core.stages.neighborhood import neighborhood_shard, search_problem
from qlof_core.store.artifacts import Record, TableRef

# Runs shards somewhere, and gives each with its record as it finishes.
ShardRunner = Callable[[list[ShardJob]], Iterator[tuple[ShardJob, Record]]]
_SHARDS_ON_DASK = 8


def shard_ranges(job: StageJob) -> list[range]:
    """The shards' rows; empty when the stage runs in one piece."""
    workspace, settings = job.workspace(), job.settings
    backend = workspace.backend("neighborhood")
    if not backend.shardable:
        if settings.dask or (settings.shards or 1) > 1:
            workspace.warn(
                f"The {backend.name} backend runs in one piece: --shards and --dask have no effect."
            )
        return []
    queries, reference = job.points()
    new_rows = None if queries is reference else len(queries)
    usual = backend.shard_count(
        Workload(len(reference), reference.values.shape[1], settings.k, ("neighborhood",), new_rows)
    )
    count = min(settings.shards or max(usual, _SHARDS_ON_DASK if settings.dask else 1), len(queries))
    if count == 1 and not settings.dask:
        return []
    return [range(*edges) for edges in pairwise(len(queries) * i // count for i in range(count + 1))]


def compute_in_shards(job: StageJob, record: Record, ranges: list[range], run: ShardRunner) -> StageResult:
    workspace, spent = job.workspace(), Usage()
    shards = [
        ShardJob(
            stage_job=job,
            generation=record.generation,
            number=number,
            start=rows.start,
            stop=rows.stop,
        )
        for number, rows in enumerate(ranges)
    ]
    done = {shard.number: found for shard in shards if (found := workspace.find("shard", shard.key()))}
    reused = len(done)
    record.seconds = sum(found.seconds for found in done.values())
    if reused:
        log.info("Resuming the neighborhood stage: %d of %d shards are stored.", reused, len(shards))
    label = f"neighborhood on {workspace.backend('neighborhood').name}"
    progress = workspace.shared(f"progress {record.key}", lambda: Progress(label, len(shards)))
    for number in done:
        progress.report(1.0, number)

    if pending := [shard for shard in shards if shard.number not in done]:
        for shard, finished in run(pending):
            done[shard.number] = finished
            spent.add(finished.usage)
            progress.report(1.0, shard.number)

    in_order = [done[shard.number] for shard in shards]
    for part in in_order:
        record.usage.add(part.usage)
    workspace.backend("neighborhood").review(record.usage)
    parts = tuple(part.table.parts[0] for part in in_order if part.table)
    record.table = TableRef(kind="neighborhood", parts=parts)
    workspace.load(record.table)
    return StageResult(record=record, cached=False, spent=spent, shards_reused=reused)


def run_shard(shard: ShardJob) -> Record:
    started, job = time.perf_counter(), shard.stage_job
    workspace, here = job.workspace(), is_local(job.scan_id)
    progress = workspace.shared(f"progress {job.key()}", lambda: None)
    run = workspace.new_run(shard.key(), progress, shard.number)
    run.threads = shard.threads or run.threads
    rows = range(shard.start, shard.stop)
    table = neighborhood_shard(_problem(job), rows, workspace.backend("neighborhood"), run)
    record = Record(
        role="shard",
        key=shard.key(),
        recipe=shard.recipe(),
        source=job.source,
        # Only the scan's own process reads the table again.
        table=(workspace.save if here else workspace.store.write_table)("neighborhood", table),
        rows=len(rows),
        usage=run.usage,
        seconds=time.perf_counter() - started,
        generation=shard.generation,
    )
    workspace.store.write_record(record)
    return record


def share_cores(shards: list[ShardJob], at_once: int) -> list[ShardJob]:
    # A second thread for each keeps the cores busy while another shard writes, and at the end.
    threads = min(cores(), max(2, cores() // min(at_once, len(shards))))
    return [shard.model_copy(update={"threads": threads}) for shard in shards]


def on_threads(shards: list[ShardJob]) -> Iterator[tuple[ShardJob, Record]]:
    pool = ThreadPoolExecutor(cores())
    try:
        futures = {pool.submit(run_shard, shard): shard for shard in share_cores(shards, cores())}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _problem(job: StageJob) -> SearchProblem:
    def make() -> SearchProblem:
        queries, reference = job.points()
        return search_problem(reference, queries, job.settings.k)

    return job.workspace().shared(f"problem {job.key()}", make)
