"""The comparisons that a scan would make, for `qlof estimate` to price. Nothing is stored."""

from dataclasses import replace
from typing import Any

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.estimates.profile import Work
from qlof_core.metrics.registry import METRICS
from qlof_core.model.backend import SearchProblem
from qlof_core.model.tables import Points
from qlof_core.pipeline.auto import Chooser
from qlof_core.pipeline.plan import Plan
from qlof_core.pipeline.scan import ScanRequest
from qlof_core.pipeline.steps import read
from qlof_core.pipeline.stores import MemoryStore
from qlof_core.settings import Settings
from qlof_core.stages.neighborhood import search_problem

# A plan depends on its rows only through their number, so a few heavy points stand in for a shape.
_STAND_IN_POINTS, _MOST_WEIGHT = 4096, 10**12


def of_table(given: Any, settings: Settings) -> tuple[list[Work], Settings]:
    """Read a table, or draw its sample, as a scan does. The settings come back with the choices of `auto`."""
    _require_euclidean(settings)
    scan = read(ScanRequest(given, None, settings), MemoryStore())
    scan.close()
    works, problems = [], dict[tuple[int, int, int], SearchProblem]()
    for each in scan.to_check():
        key = id(each.reference), id(each.points), each.settings.k
        if key not in problems:
            # The sample's own rows stand for those that stream past it, so none is its own neighbor.
            relation = "sample" if each.stands_for else each.relation
            problems[key] = search_problem(each.reference, each.points, each.settings.k, relation)
        works.append(Work(each.workload(each.stages), problems[key], is_streamed=bool(each.stands_for)))
    return works, scan.settings


def of_shape(rows: int, columns: int, settings: Settings) -> tuple[list[Work], Settings]:
    """The same for so many distinct rows and columns."""
    _require_euclidean(settings)
    if settings.group_by:
        raise InputError(advice("{group_by} needs a table. Give one, or the {shape} of a single group."))
    chooser = Chooser(settings)
    chooser.see_length(rows, columns)
    known = min(chooser.settings.sample or rows, rows)
    chooser.see_sizes([known])
    settings = chooser.settings
    if (k := settings.k_max or settings.k) >= known:
        fix = advice("Give a smaller {k_max}." if settings.k_max else "Give a smaller {k}.")
        raise InputError(f"k={k} needs at least {k + 1:,} rows, not {known:,}. " + fix)

    count = min(known, _STAND_IN_POINTS)
    points = Points(np.arange(float(count))[:, None], np.full(count, min(known // count, _MOST_WEIGHT)))
    plan = Plan(points, settings)
    streamed = Plan(points, settings, baseline=plan).comparisons if known < rows else []
    works = []
    for each in (*plan.comparisons, *streamed):
        size = replace(each.workload(each.stages), columns=columns)
        if each.reference is points:
            size = replace(size, rows=known)
        if each.baseline:
            size = replace(size, new_rows=rows if each in streamed else known)
        works.append(Work(size, is_streamed=each in streamed))
    return works, settings


def _require_euclidean(settings: Settings) -> None:
    if not METRICS[settings.metric]().is_euclidean:
        raise InputError(
            advice("The quantum algorithm cannot search by {metric}, ", metric=settings.metric)
            + advice("so there is nothing to estimate. Give another {metric}.")
        )
