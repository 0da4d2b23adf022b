"""Descriptions of a stage's or a shard's work: small, made of references, and the source of cache keys."""

from typing import Any

from pydantic import BaseModel, ConfigDict

from qlof_core.model.tables import Points
from qlof_core.model.usage import Usage
from qlof_core.pipeline.workspace import Workspace, workspace_of
from qlof_core.settings import Settings, Stage
from qlof_core.store.artifacts import Record, TableRef
from qlof_core.store.formats import digest_of

# Raise a stage's version when its output for the same inputs changes. Backends version their own methods.
STAGE_VERSIONS: dict[Stage, int] = {"neighborhood": 1, "density": 1, "factor": 1}


class StageJob(BaseModel):
    model_config = ConfigDict(frozen=True)

    scan_id: str
    store: str
    settings: Settings
    source: str
    stage: Stage
    # `features` and each earlier stage by name; for new rows also the baseline's, as `baseline_<name>`.
    inputs: dict[str, TableRef]
    # The name of the re-run that replaces the stored stage, if one does.
    rerun: str | None

    def workspace(self) -> Workspace:
        return workspace_of(self.scan_id, self.settings, self.store)

    def points(self) -> tuple[Points, Points]:
        """The queries and the reference: one object exactly when rows are scored among themselves."""
        queries = self.workspace().load(self.inputs["features"])
        if "baseline_features" not in self.inputs:
            return queries, queries
        # New rows that equal the baseline share its table, and are new rows all the same.
        return Points(queries.values, queries.weights), self.workspace().load(
            self.inputs["baseline_features"]
        )

    def recipe(self) -> dict[str, Any]:
        inputs = {name: ref.digest for name, ref in self.inputs.items()}
        return method_of(self.stage, self.workspace()) | {"inputs": inputs}

    def key(self) -> str:
        return digest_of(self.recipe())


class ShardJob(BaseModel):
    model_config = ConfigDict(frozen=True)

    stage_job: StageJob
    generation: int
    number: int
    start: int
    stop: int
    threads: int | None = None

    def recipe(self) -> dict[str, Any]:
        return {
            "stage_key": self.stage_job.key(),
            "generation": self.generation,
            "rows": [self.start, self.stop],
        }

    def key(self) -> str:
        return digest_of(self.recipe())


class StageResult(BaseModel):
    record: Record
    cached: bool
    seconds: float = 0.0
    # What this run spent: nothing for a stage or a shard that came from the store.
    spent: Usage = Usage()
    shards_reused: int = 0

    @property
    def table(self) -> TableRef:
        assert self.record.table is not None
        return self.record.table


def method_of(stage: Stage, workspace: Workspace) -> dict[str, Any]:
    """Everything besides its inputs' content that decides a stage's output."""
    settings, backend = workspace.settings, workspace.backend(stage)
    method: dict[str, Any] = {
        "stage": stage,
        "version": STAGE_VERSIONS[stage],
        **settings.stage_settings(stage),
        "backend_settings": backend.identity(stage),
    }
    if stage == "factor" and backend.searches_threshold:
        method["threshold"] = settings.score_threshold
    return method
