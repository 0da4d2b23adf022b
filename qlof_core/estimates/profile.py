"""What a comparison's cost depends on besides its size: found in its rows classically, or else assumed."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qlof_core.backends.registry import make_backend
from qlof_core.classical.search import Search
from qlof_core.estimates import rivals
from qlof_core.model.backend import NeighborLists, RatioProblem, SearchProblem, StageRun, Workload
from qlof_core.model.tables import Points
from qlof_core.quantum import costs
from qlof_core.quantum.codes import COARSE_CODE, RESOLVED_CODE, bits_to_resolve, code_below
from qlof_core.quantum.factors import ratio_table
from qlof_core.quantum.forecast import forecast, forecast_from_shape
from qlof_core.quantum.protocol import Plan
from qlof_core.settings import Settings
from qlof_core.stages.density import density
from qlof_core.stages.factor import factor
from qlof_core.stages.neighborhood import neighborhood

ASSUMED_ANOMALIES = 10
# The rows whose exact LOF stands for that of a longer table.
_MOST_SCORED, _MOST_PAIRED_CELLS = 10_000, 2e10
_NO_SEARCH = costs.SearchCost(0, {})


class Work(NamedTuple):
    """One comparison of a scan. Without a `problem`, only its size is known."""

    size: Workload
    problem: SearchProblem | None = None
    # Whether its queries are the rows that stream past a sample.
    is_streamed: bool = False


@dataclass(frozen=True)
class Profile:
    """Means over one comparison's queries."""

    size: Workload
    plan: Plan
    search: costs.SearchCost
    # The typical k-distance, in widest column ranges.
    radius: float
    # The share of queries that steps 2 and 3 measure, which leaves out piles of copies, and their neighbors.
    measured: float
    neighbors: float
    # The share that step 3.4 finds, or None if rows are flagged without that search; and its phase bits.
    anomalies: float | None
    ratio_bits: int
    # What a tree computes for one query, if that was counted.
    tree_distances: float | None = None

    @property
    def queries(self) -> int:
        return self.size.rows if self.size.new_rows is None else self.size.new_rows

    @property
    def word_bits(self) -> int:
        """The bits of a cell at which rounding moves the k-distance as little as one resolved step."""
        return max(math.ceil(math.log2(RESOLVED_CODE * math.sqrt(self.size.columns) / self.radius)), 1)

    @property
    def is_too_coarse(self) -> bool:
        """Whether a fixed precision makes scores useless. With many columns, one step holds many rows."""
        steps = self.radius / math.sqrt(self.size.columns) / math.pi * 2**self.plan.bits
        return self.plan.narrowing is None and steps < max(COARSE_CODE, math.sqrt(self.size.columns) * 8)


def assumed(size: Workload, settings: Settings) -> Profile:
    """For rows that fill a cube evenly, with no ties and few anomalies."""
    rows, queries = size.rows, size.new_rows or size.rows
    plan, k = costs.default_plan(rows, settings.precision, settings.repeats), max(min(size.k, rows - 1), 1)
    searches = rows > 1 and "neighborhood" in size.stages
    return Profile(
        size,
        plan,
        forecast_from_shape(rows, size.columns, k, plan) if searches else _NO_SEARCH,
        costs.cube_radius(rows, size.columns, k),
        measured=float(rows > 1),
        neighbors=k,
        anomalies=None if settings.score_threshold is None else min(ASSUMED_ANOMALIES / queries, 0.5),
        ratio_bits=plan.bits,
    )


def sampled(size: Workload, problem: SearchProblem, settings: Settings) -> Profile:
    """From the true distances and scores of some of the rows. None of them reaches a scan."""
    profile = assumed(size, settings)
    if size.rows == 1:
        return profile
    tree = rivals.search_tree(problem.reference.values, problem.queries.values, problem.k)
    profile = replace(profile, radius=tree.radius, tree_distances=tree.distances)
    if "neighborhood" in size.stages:
        profile = replace(profile, search=forecast(problem, _nearest, profile.plan))
    return _with_later_stages(profile, _thinned(problem.reference, problem.k), settings)


def _nearest(problem: SearchProblem) -> NeighborLists:
    run = StageRun()
    return Search(problem).neighbors(range(len(problem.need)), run.threads, run.progress)


def _thinned(points: Points, k: int) -> Points:
    kept = int(max(min(_MOST_SCORED, math.sqrt(_MOST_PAIRED_CELLS / points.values.shape[1])), 2 * k))
    if kept >= len(points):
        return points
    rows = np.sort(np.random.default_rng(0).choice(len(points), kept, replace=False))
    return Points(points.values[rows], points.weights[rows])


def _with_later_stages(profile: Profile, points: Points, settings: Settings) -> Profile:
    exact = settings.model_copy(update={"backend": "exact", "stage_backend": {}})
    backend, run, k, plan = make_backend("exact", exact), StageRun(), profile.size.k, profile.plan
    found = neighborhood(points, points, k, backend, run)
    densities = density(points, points, found, found, k, settings.duplicates, backend, run)
    lof = factor(points, points, found, densities, densities, k, None, backend, run).lof
    wanted, lrd = ~densities.in_pile & np.isfinite(lof), densities.lrd
    if not wanted.any():
        return replace(profile, measured=0.0)

    ratios = ratio_table(RatioProblem(found, points.weights, lrd, lrd, wanted, points, None))
    # The search runs at the bits of the score that is the smallest share of its row's E.
    least_code = code_below(np.sqrt((lof / ratios.bounds)[wanted].min(keepdims=True)), np.array([plan.bits]))
    further_bits = bits_to_resolve(least_code).item() if least_code < RESOLVED_CODE else 0
    threshold = settings.score_threshold
    return replace(
        profile,
        measured=float(wanted.mean()),
        neighbors=float(np.diff(ratios.offsets)[wanted].mean()),
        anomalies=None if threshold is None else float(np.mean(wanted & (lof >= threshold))),
        ratio_bits=min(plan.bits + further_bits, plan.max_bits),
    )
