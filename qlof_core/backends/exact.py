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
    """The paper's three steps by their definitions, in double precision."""

    shardable = True

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        self._searches: Attached[Search] = Attached()

    def identity(self, stage: Stage) -> dict[str, Any]:
        """No setting changes this backend's output, so only its version counts."""
        return {"method": 2}

    def describe(self) -> str:
        """The phrase for the summary and the report."""
        return "classical LOF in double precision, with no quantum step"

    def check(self, workloads: list[Workload], run: StageRun) -> None:
        """Only memory limits this backend, and the pipeline checks that."""

    def shard_count(self, workload: Workload) -> int:
        """Grows with the number of queries."""
        return min((workload.new_rows or workload.rows) // _ROWS_PER_SHARD + 1, _MOST_SHARDS)

    def search(self, problem: SearchProblem, rows: range, run: StageRun) -> NeighborLists:
        """The paper's step 1: for each query in `rows`, a list of its neighbors with all ties, nearest first.

        Queries and reference are distinct rows x columns. All of a problem's shards share one index.
        """
        run.usage.classical("exact neighbor search")
        search = self._searches.get(problem, lambda: Search(problem, metric_of(self.settings)))
        found = search.neighbors(rows, run.threads, run.progress)
        if search.is_finished:
            self._searches.forget(problem)
        return found

    def mean_reach(self, problem: ReachProblem, run: StageRun) -> Means:
        """The paper's step 2: the mean reachability distances, of shape (queries,), without bounds."""
        run.usage.classical("exact mean of the reachability distances")
        table, k_distance = problem.neighborhoods, problem.reference_k_distance
        return Means(
            neighborhood_means(table, problem.weights, k_distance, run.threads, at_least_distance=True)
        )

    def mean_ratio(self, problem: RatioProblem, run: StageRun) -> Means:
        """The paper's step 3: the neighbors' mean density over the query's own, of shape (queries,)."""
        run.usage.classical("exact mean of the density ratios")
        theirs = neighborhood_means(
            problem.neighborhoods, problem.weights, problem.reference_lrd, run.threads
        )
        with np.errstate(invalid="ignore", over="ignore"):
            return Means(theirs / problem.lrd)
