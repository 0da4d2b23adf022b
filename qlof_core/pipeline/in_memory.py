"""The stages of a matrix of numbers, for callers that have no table and want no files.

The stages stay in memory, unless the settings name a store. Each stage's usage holds its warnings.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qlof_core.analysis.blend import Calibration
from qlof_core.analysis.rating import Columns
from qlof_core.base.arrays import Floats
from qlof_core.base.progress import Warnings
from qlof_core.model.points import collapse
from qlof_core.model.tables import Factors, Neighborhoods, Points, Scores
from qlof_core.model.usage import Usage
from qlof_core.pipeline.memory import check_memory
from qlof_core.pipeline.plan import Plan
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.stores import open_store
from qlof_core.pipeline.work import Comparison, Finished
from qlof_core.settings import STAGES, Settings, Stage
from qlof_core.stages.neighborhood import check_k

Spent = dict[Stage, Usage]


@dataclass(frozen=True)
class Scanned:
    """Some rows' stages, and for the blend what else it takes to score new rows against them."""

    scores: Scores
    calibration: Calibration | None = None
    # The survey's rows among themselves, at its own k. They have no factors.
    survey: Scores | None = None
    survey_k: int = 0


def score_values(
    values: Floats, settings: Settings, baseline: Scores | None = None, threads: int | None = None
) -> tuple[Scores, Spent]:
    """The LOF of finite, embedded rows (rows x columns) among themselves, or against a baseline."""
    scanned, _, usage = rate_values(values, settings, Scanned(baseline) if baseline else None, threads)
    return scanned.scores, usage


def rate_values(
    values: Floats, settings: Settings, baseline: Scanned | None = None, threads: int | None = None
) -> tuple[Scanned, Columns, Spent]:
    """Like `score_values`, for either score. The columns have a line for each distinct row."""
    points, place = collapse(values, settings.duplicates)
    check_k(baseline.scores.points if baseline else points, settings.k, settings.duplicates == "distinct")
    known, given = _plan_of(baseline, settings) if baseline else (None, {})
    plan = Plan(points, settings, "an array", known)
    runner, finished, usage = _run(plan.comparisons, given, threads)
    columns, scores = plan.rate(runner, finished).columns, runner.scores(plan.comparisons[0], place, finished)
    if baseline or not plan.survey:
        return Scanned(scores, plan.calibration), columns, usage
    found, densities = (runner.table(plan.survey, stage, finished) for stage in STAGES[:2])
    survey = Scores(plan.survey.points, np.arange(len(found)), found, densities, Factors(np.empty(0)))
    return Scanned(scores, plan.calibration, survey, plan.survey.settings.k), columns, usage


def find_neighbors(
    points: Points, settings: Settings, baseline: Scores | None = None, threads: int | None = None
) -> tuple[Neighborhoods, Spent]:
    """The first stage alone, for distinct rows."""
    given = {Comparison(baseline.points, settings): baseline} if baseline else {}
    rows = Comparison(points, settings, "an array", next(iter(given), None), ("neighborhood",))
    runner, finished, usage = _run([rows], given, threads)
    return runner.table(rows, "neighborhood", finished), usage


def _plan_of(baseline: Scanned, settings: Settings) -> tuple[Plan, dict[Comparison, Scores]]:
    """The plan that the baseline was scanned by, and the tables of its comparisons."""
    plan = Plan(baseline.scores.points, settings.model_copy(update={"score": "lof"}))
    plan.calibration, given = baseline.calibration, {plan.comparisons[0]: baseline.scores}
    if baseline.survey:
        plan.survey = Comparison(baseline.survey.points, settings.model_copy(update={"k": baseline.survey_k}))
        given[plan.survey] = baseline.survey
    return plan, given


def _run(
    comparisons: Sequence[Comparison], given: Mapping[Comparison, Scores], threads: int | None
) -> tuple[StageRunner, Finished, Spent]:
    check_memory(comparisons)
    settings, warn = comparisons[0].settings, Warnings()
    runner, finished = StageRunner(open_store(settings.store, warn), warn, threads), Finished()
    for comparison, scores in given.items():
        runner.adopt(comparison, scores, finished)
    if settings.store:
        runner.scan_name = runner.name_of([*given, *comparisons], settings)
        finished = runner.stored(comparisons, finished)
    runner.check(comparisons, finished)
    usage = {stage: Usage() for stage in STAGES}
    usage["neighborhood"].warnings += warn.given
    for stage in comparisons[0].stages:
        finished = runner.run(stage, comparisons, finished)
        for comparison in comparisons:
            if stage in comparison.stages:
                usage[stage].add(finished.results[comparison, stage].record.usage)
    return runner, finished, usage
