"""Serve a stage from the store, or compute and store it."""

import time
from contextlib import suppress

from qlof_core.base.progress import Progress
from qlof_core.pipeline.jobs import StageJob, StageResult
from qlof_core.pipeline.shards import ShardRunner, compute_in_shards, on_threads, shard_ranges
from qlof_core.stages.density import density
from qlof_core.stages.factor import factor
from qlof_core.stages.neighborhood import neighborhood
from qlof_core.store.artifacts import Record
from qlof_core.store.formats import DamagedError
from qlof_core.store.parquet import StageTable


def stored_stage(job: StageJob) -> StageResult | None:
    if job.rerun and not _is_made_by_this_rerun(job, _earlier_record(job)):
        return None
    record = job.workspace().find(job.stage, job.key())
    return StageResult(record=record, cached=True) if record else None


def run_stage(job: StageJob, run_shards: ShardRunner = on_threads) -> StageResult:
    if stored := stored_stage(job):
        return stored
    started = time.perf_counter()
    rows = len(job.workspace().load(job.inputs["features"]))
    record = Record(
        role=job.stage,
        key=job.key(),
        recipe=job.recipe(),
        source=job.source,
        rows=rows,
        generation=_generation(job),
        rerun=job.rerun,
    )
    ranges = shard_ranges(job) if job.stage == "neighborhood" else []
    result = compute_in_shards(job, record, ranges, run_shards) if ranges else _compute_whole(job, record)
    result.seconds = time.perf_counter() - started
    result.record.seconds += result.seconds
    job.workspace().store.write_record(result.record)
    return result


def _generation(job: StageJob) -> int:
    """It rises only with a finished re-run, so a killed one resumes its own shards and device jobs."""
    if (earlier := _earlier_record(job)) is None:
        return 0
    return earlier.generation + (job.rerun is not None and not _is_made_by_this_rerun(job, earlier))


def _is_made_by_this_rerun(job: StageJob, record: Record | None) -> bool:
    return record is not None and record.rerun == job.rerun


def _earlier_record(job: StageJob) -> Record | None:
    with suppress(DamagedError):
        return job.workspace().store.read_record(job.stage, job.key())
    return None


def _compute_whole(job: StageJob, record: Record) -> StageResult:
    workspace, settings = job.workspace(), job.settings
    backend = workspace.backend(job.stage)
    run = workspace.new_run(f"{record.key}-{record.generation}", Progress(f"{job.stage} on {backend.name}"))
    own = {name: workspace.load(ref) for name, ref in job.inputs.items()}
    queries, reference = job.points()

    table: StageTable
    if job.stage == "neighborhood":
        table = neighborhood(reference, queries, settings.k, backend, run)
    elif job.stage == "density":
        found = own["neighborhood"]
        known = own.get("baseline_neighborhood", found)
        table = density(reference, queries, found, known, settings.k, settings.duplicates, backend, run)
    else:
        found, densities = own["neighborhood"], own["density"]
        theirs, threshold = own.get("baseline_density", densities), settings.score_threshold
        table = factor(reference, queries, found, densities, theirs, settings.k, threshold, backend, run)
    record.table, record.usage = workspace.save(job.stage, table), run.usage
    return StageResult(record=record, cached=False, spent=run.usage)
