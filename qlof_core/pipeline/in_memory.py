"""The stages of a matrix of numbers, for callers that have no table and want no files."""

from typing import Any

from qlof_core.base.arrays import Floats
from qlof_core.base.progress import Warnings
from qlof_core.model.points import collapse
from qlof_core.model.tables import Neighborhoods, Points, Scores
from qlof_core.model.usage import Usage
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.stores import open_store
from qlof_core.pipeline.work import Comparison, Finished
from qlof_core.settings import STAGES, Settings, Stage
from qlof_core.stages.neighborhood import check_size


def score_values(
    values: Floats, settings: Settings, baseline: Scores | None = None, threads: int | None = None
) -> tuple[Scores, dict[Stage, Usage]]:
    """Score finite, scaled rows (rows x columns) among themselves, or as new rows against a baseline.

    The stages stay in memory, unless the settings name a store. Each stage's usage holds its warnings.
    """
    points, place = collapse(values, settings.duplicates)
    check_size(baseline.points if baseline else points, points, settings.k, settings.duplicates == "distinct")
    tables, usage = _compute(points, settings, baseline, STAGES, threads)
    return Scores(points, place, *tables), usage


def find_neighbors(
    points: Points, settings: Settings, baseline: Scores | None = None, threads: int | None = None
) -> tuple[Neighborhoods, dict[Stage, Usage]]:
    """The first stage alone, for distinct rows."""
    (table,), usage = _compute(points, settings, baseline, ("neighborhood",), threads)
    return table, usage


def _compute(
    points: Points,
    settings: Settings,
    baseline: Scores | None,
    stages: tuple[Stage, ...],
    threads: int | None,
) -> tuple[list[Any], dict[Stage, Usage]]:
    known = Comparison(baseline.points, settings) if baseline else None
    rows, warn = Comparison(points, settings, "an array", known, stages), Warnings()
    runner, finished = StageRunner(open_store(settings.store, warn), warn, threads), Finished()
    if known and baseline:
        runner.adopt(known, baseline, finished)
    if settings.store:
        runner.scan_name = runner.name_of([known, rows] if known else [rows], settings)
        finished = runner.stored([rows], finished)
    runner.check([rows], finished)
    before = list(warn.given)
    for stage in stages:
        finished = runner.run(stage, [rows], finished)
    usage = {stage: finished.results[rows, stage].record.usage for stage in stages}
    usage["neighborhood"].warnings[:0] = before
    return [runner.table(rows, stage, finished) for stage in stages], usage
