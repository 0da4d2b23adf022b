"""A cached task for each stage.

The store is the authority: Prefect's own record of a result cannot know that a table was damaged, pruned
or re-run with --direct. So the store is asked first, and Prefect's record is refreshed when it says no.
"""

from typing import Any

from prefect import task
from prefect.context import TaskRunContext
from prefect.states import Completed

from qlof_core.pipeline.compute import run_stage, stored_stage
from qlof_core.pipeline.jobs import StageJob, StageResult
from qlof_core.settings import STAGES
from qlof_tasks.shards import run_shards
from qlof_tasks.states import fails_plainly


def _cache_key(context: TaskRunContext, parameters: dict[str, Any]) -> str:
    job: StageJob = parameters["job"]
    return f"qlof/{job.stage}/{job.key()}"


@fails_plainly
def _stage(job: StageJob) -> Any:
    result = run_stage(job, run_shards)
    value = result.model_dump(mode="json")
    # Another worker, or --direct, has filled the store without this Prefect home knowing.
    return Completed(name="Cached", data=value) if result.cached else value


STAGE_TASKS = {
    stage: task(
        name=stage,
        task_run_name=stage,
        cache_key_fn=_cache_key,
        persist_result=True,
        result_serializer="json",
    )(_stage)
    for stage in STAGES
}


def cached_stage(job: StageJob) -> StageResult:
    stored = stored_stage(job)
    stage_task: Any = STAGE_TASKS[job.stage].with_options(refresh_cache=stored is None)
    value = stage_task(job, return_state=True).result()
    return stored or StageResult.model_validate(value)
