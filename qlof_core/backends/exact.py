"""Classical LOF, with no quantum claim."""

from typing import Any

import numpy as np

from qlof_core.classical.attached import Attached
from qlof_core.classical.means import neighborhood_means
from qlof_core.classical.search import Search
from qlof_core.metrics.registry import metric_of
from qlof_core.model.backend import (
    Backend,
    Means,
    NeighborLists,
    RatioProblem,
    ReachProblem,
    SearchProblem,
    StageRun,
    Workload,
)
from qlof_core.settings import Settings, Stage

# A shard is some seconds of work when the columns are few, and a minute or more when they are many.
_ROWS_PER_SHARD = 400_000
_MOST_SHARDS = 16


class ExactBackend(Backend):
    shardable = True

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        self._searches: Attached[Search] = Attached()

    def identity(self, stage: Stage) -> dict[str, Any]:
        return {"method": 2}

    def describe(self) -> str:
        return "classical LOF in double precision, with no quantum step"

    def check(self, workloads: list[Workload], run: StageRun) -> None:
        """Only memory limits this backend, and the stage checks that."""

    def shard_count(self, workload: Workload) -> int:
        return min((workload.new_rows or workload.rows) // _ROWS_PER_SHARD + 1, _MOST_SHARDS)

    def search(self, problem: SearchProblem, rows: range, run: StageRun) -> NeighborLists:
        run.usage.classical("exact neighbor search")
        search = self._searches.get(problem, lambda: Search(problem, metric_of(self.settings)))
        found = search.neighbors(rows, run.threads, run.progress)
        if search.is_finished:
            self._searches.forget(problem)
        return found

    def mean_reach(self, problem: ReachProblem, run: StageRun) -> Means:
        run.usage.classical("exact mean of the reachability distances")
        table, k_distance = problem.neighborhoods, problem.reference_k_distance
        return Means(
            neighborhood_means(table, problem.weights, k_distance, run.threads, at_least_distance=True)
        )

    def mean_ratio(self, problem: RatioProblem, run: StageRun) -> Means:
        run.usage.classical("exact mean of the density ratios")
        theirs = neighborhood_means(
            problem.neighborhoods, problem.weights, problem.reference_lrd, run.threads
        )
        with np.errstate(invalid="ignore", over="ignore"):
            return Means(theirs / problem.lrd)
