"""What the stage runner works on, and what it gives back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qlof_core.model.backend import Backend, Relation, SearchProblem, Workload
from qlof_core.model.tables import Points
from qlof_core.model.usage import Usage
from qlof_core.settings import STAGES, Settings, Stage
from qlof_core.stages.neighborhood import search_problem
from qlof_core.store.artifacts import StageRecord, TableRef
from qlof_core.store.formats import digest_of

# Raise a stage's version when its output for the same inputs changes. Backends version their own methods.
STAGE_VERSIONS: dict[Stage, int] = {"neighborhood": 1, "density": 1, "factor": 1}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Rows that go through the stages together: among themselves, or against the rows of a `baseline`."""

    points: Points
    settings: Settings
    # The name of the input, for `qlof cache list`.
    source: str = ""
    baseline: "Comparison | None" = None
    stages: tuple[Stage, ...] = STAGES
    # Whether the baseline's rows were drawn from these, so that a row must not count as its own neighbor.
    holds_baseline: bool = False
    # The same rows with a larger k. Their neighborhoods are cut down for this one, in place of a search.
    wider: "Comparison | None" = None
    # To check the cost of rows that are not read yet: how many of them its points stand for.
    stands_for: int | None = None

    def maker_of(self, stage: Stage) -> "Comparison":
        """The comparison that computes this one's table of a stage."""
        return self.wider if self.wider and stage == "neighborhood" else self

    @property
    def relation(self) -> Relation:
        return "scan" if self.baseline is None else "sample" if self.holds_baseline else "new"

    @property
    def reference(self) -> Points:
        return (self.baseline or self).points

    def workload(self, stages: tuple[Stage, ...]) -> Workload:
        new_rows = (self.stands_for or len(self.points)) if self.baseline else None
        return Workload(
            len(self.reference), self.reference.values.shape[1], self.settings.k, stages, new_rows
        )


@dataclass(frozen=True)
class StageWork:
    """One stage of one comparison. It is small, since it names its inputs by reference."""

    stage: Stage
    settings: Settings
    source: str
    relation: Relation
    # Everything besides its inputs that decides the stage's output.
    method: dict[str, Any]
    # `features` and each earlier stage by name; with a baseline also its own, as `baseline_<name>`.
    inputs: dict[str, TableRef]
    # The name of the re-run that replaces the stored stage, if one does.
    rerun: str | None = None

    @cached_property
    def recipe(self) -> dict[str, Any]:
        sample = {"relation": "sample"} if self.relation == "sample" else {}
        return self.method | sample | {"inputs": {name: ref.digest for name, ref in self.inputs.items()}}

    @cached_property
    def key(self) -> str:
        return digest_of(self.recipe)

    def own_and_reference(self, name: str) -> tuple[TableRef, TableRef]:
        """An input of the rows, and the same input of the rows that they are compared with."""
        return self.inputs[name], self.inputs.get(f"baseline_{name}", self.inputs[name])

    def problem(self, reference: Points, queries: Points) -> SearchProblem:
        return search_problem(reference, queries, self.settings.k, self.relation)


@dataclass
class StageResult:
    record: StageRecord
    cached: bool
    seconds: float = 0.0
    # What this run spent: nothing for a stage or a shard that came from the store.
    spent: Usage = field(default_factory=Usage)
    shards_reused: int = 0

    @property
    def table(self) -> TableRef:
        assert self.record.table is not None
        return self.record.table


class Finished:
    """The stages that are done so far, as references to their tables. One task hands it to the next."""

    def __init__(self, earlier: "Finished | None" = None) -> None:
        self.results: dict[tuple[Comparison, Stage], StageResult] = dict(earlier.results) if earlier else {}

    def of_stage(self, stage: Stage) -> list[StageResult]:
        return [result for (_, name), result in self.results.items() if name == stage]


def method_of(stage: Stage, settings: Settings, backend: Backend) -> dict[str, Any]:
    """Everything besides its inputs' content that decides a stage's output."""
    method: dict[str, Any] = {
        "stage": stage,
        "version": STAGE_VERSIONS[stage],
        "backend_settings": backend.identity(stage),
    }
    if stage == "factor" and backend.searches_threshold:
        method["threshold"] = settings.score_threshold
    return method | settings.stage_settings(stage)
