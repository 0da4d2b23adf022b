"""Classical LOF, with no quantum claim."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qlof_core.arrays import offsets_of, row_of_entry, row_sums
from qlof_core.backends.base import (
    Backend,
    Means,
    NeighborLists,
    RatioProblem,
    ReachProblem,
    SearchProblem,
    StageRun,
    Workload,
)
from qlof_core.settings import Stage
from qlof_core.stages.tables import TIE_TOLERANCE


class ExactBackend(Backend):
    shardable = True

    def identity(self, stage: Stage) -> dict[str, Any]:
        return {"method": 1}

    def describe(self) -> str:
        return "classical LOF in double precision, with no quantum step"

    def check(self, workloads: list[Workload], run: StageRun) -> None:
        """Only memory limits this backend, and the stage checks that."""

    def search(
        self, problem: SearchProblem, rows: range, calibration: Mapping[str, Any], run: StageRun
    ) -> NeighborLists:
        run.usage.classical("exact neighbor search")
        reference, weights = problem.reference.values, problem.reference.weights
        step = max(1, 200_000 // len(reference))
        parts = []
        for start in range(rows.start, rows.stop, step):
            part = slice(start, min(start + step, rows.stop))
            queries, twin, need = problem.queries.values[part], problem.twin[part], problem.need[part]
            squares = np.zeros((len(queries), len(reference)))
            for ours, theirs in zip(queries.T, reference.T, strict=True):
                squares += (ours[:, None] - theirs) ** 2
            distance = np.sqrt(squares)
            distance[twin >= 0, twin[twin >= 0]] = np.inf
            order = np.argsort(distance, axis=1, kind="stable")
            distance = np.take_along_axis(distance, order, axis=1)
            last = (np.cumsum(weights[order], axis=1) >= need[:, None]).argmax(axis=1)
            radius = np.where(need > 0, distance[np.arange(len(last)), last], 0.0)
            keep = distance <= radius[:, None] * (1 + TIE_TOLERANCE)
            parts.append((keep.sum(axis=1), order[keep].astype(np.int32), distance[keep], radius))
        lengths, neighbors, distances, radius = map(np.concatenate, zip(*parts, strict=True))
        return NeighborLists(offsets_of(lengths), neighbors, distances, radius)

    def mean_reach(self, problem: ReachProblem, run: StageRun) -> Means:
        run.usage.classical("exact mean of the reachability distances")
        table = problem.neighborhoods
        entries = table.entries(problem.weights)
        reach = np.maximum(entries.distances, problem.reference_k_distance[entries.neighbors])
        return Means(row_sums(reach * entries.multiplicity, entries.offsets) / table.count)

    def mean_ratio(self, problem: RatioProblem, run: StageRun) -> Means:
        run.usage.classical("exact mean of the density ratios")
        table = problem.neighborhoods
        entries = table.entries(problem.weights)
        with np.errstate(invalid="ignore"):
            ratio = problem.reference_lrd[entries.neighbors] / problem.lrd[row_of_entry(entries.offsets)]
        return Means(row_sums(ratio * entries.multiplicity, entries.offsets) / table.count)
