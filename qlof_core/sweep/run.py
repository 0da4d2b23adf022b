"""Run a sweep's scans on one stage runner, and compare each with the exact scores."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qlof_core.analysis.record import Agreement
from qlof_core.base.advice import advice
from qlof_core.base.arrays import row_of_entry
from qlof_core.base.errors import InputError
from qlof_core.base.progress import log
from qlof_core.metrics.registry import metric_of
from qlof_core.pipeline.auto import Chooser
from qlof_core.pipeline.datasets import Dataset, encode_reference
from qlof_core.pipeline.results import check_against_exact, examine_quietly, stage_facts
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.scan import Scan, ScanRequest, prepare, read_whole, refuse_without_groups
from qlof_core.pipeline.work import Finished
from qlof_core.settings import Settings
from qlof_core.sources.reading import read_input
from qlof_core.store.formats import digest_of
from qlof_core.sweep import tables
from qlof_core.sweep.request import SweepRequest, Varied


@dataclass(frozen=True)
class Point:
    """One scan of a sweep. Its costs are those of its stages, whenever they ran."""

    value: int
    rows: int
    columns: int
    distinct_rows: int
    neighborhood_queries: int
    queries: int
    distance_estimations: int
    circuits: int
    shots: int
    seconds: float
    cached: bool
    agreement: Agreement


@dataclass(frozen=True)
class Sweep:
    over: Varied
    table: str
    settings: Settings
    # What computed the stages, each named once.
    computed_by: list[str]
    points: list[Point]
    # The paper's bound on a score's error, in steps of amplitude estimation; None where it is infinite.
    error_per_step: float | None
    warnings: list[str]


def run_sweep(request: SweepRequest) -> Sweep:
    """All scans are checked first and together, so that a budget holds for the whole sweep."""
    request.check(Chooser(request.settings).settings)
    chooser, runner = prepare(ScanRequest(request.input, None, request.settings), None)
    scans, names, reruns = {}, [], dict(runner.reruns)
    for value, scan in _scans(request, chooser, runner):
        scans[value] = scan
        names.append(runner.scan_name)
        reruns |= runner.reruns
    runner.scan_name, runner.reruns = digest_of(names), reruns
    comparisons = [each for scan in scans.values() for each in scan.comparisons]
    runner.check(comparisons, runner.stored(comparisons))
    for message in chooser.settings.idle_warnings():
        runner.warn(message)

    points = []
    for number, (value, scan) in enumerate(scans.items(), start=1):
        log.info("Scanning at %s %s (%d of %d)", request.over, f"{value:,}", number, len(scans))
        finished = scan.run_all()
        points.append(_point(value, scan, finished))
    for each in scans.values():
        each.close()
    stages = stage_facts(scan.own, runner, finished).values()
    return Sweep(
        over=request.over,
        table=scan.dataset.table.name,
        settings=chooser.settings,
        computed_by=list(dict.fromkeys(stage.computed_by for stage in stages)),
        points=points,
        error_per_step=_error_per_step(scan, finished),
        warnings=list(map(str, runner.warn.given)),
    )


def _scans(request: SweepRequest, chooser: Chooser, runner: StageRunner) -> Iterator[tuple[int, Scan]]:
    over, seed, plain = (
        request.over,
        request.settings.seed,
        ScanRequest(request.input, None, request.settings),
    )

    def generate(rows: int, columns: int) -> Dataset:
        pattern = request.pattern or "clusters"
        cells = tables.generated(pattern, rows, columns, seed)
        given = read_input(cells, request.settings, name=f"generated {pattern}")
        return read_whole(replace(plain, input=given, keep_constants=True), chooser, runner).dataset

    if request.input is None:
        rows, columns = request.generated_shape()
        whole = generate(rows, columns) if request.varies_a_setting else None
    else:
        whole = read_whole(plain, chooser, runner).dataset
        rows, columns = len(whole.table.kept), len(whole.table.features)
    if not (request.varies_a_setting or metric_of(chooser.settings).has_columns):
        raise InputError(advice("A sweep cannot cut down a matrix of distances. Give another {metric}."))

    for value in request.values_for(rows, columns, chooser.settings.k):
        own = copy.copy(chooser)
        if whole is None:
            dataset = generate(*((value, columns) if over == "rows" else (rows, value)))
        elif request.varies_a_setting:
            dataset, own.settings = whole, own.settings.model_copy(update={over: value})
        else:
            table = whole.table
            part = (
                tables.some_rows(table, value, seed) if over == "rows" else tables.first_columns(table, value)
            )
            dataset = encode_reference(whole.source, part, own)
            refuse_without_groups(dataset, own)
        yield value, Scan(plain, runner, own, dataset, None)


def _point(value: int, scan: Scan, finished: Finished) -> Point:
    stages, table = stage_facts(scan.own, scan.runner, finished), scan.dataset.describe()
    costs = [stage.original_cost for stage in stages.values()]
    return Point(
        value=value,
        rows=table.scored_rows,
        columns=len(table.features),
        distinct_rows=sum(len(part.points) for part in scan.dataset.parts),
        neighborhood_queries=stages["neighborhood"].original_cost.oracle_queries,
        queries=sum(cost.oracle_queries for cost in costs),
        distance_estimations=sum(cost.distance_estimations for cost in costs),
        circuits=sum(cost.circuits for cost in costs),
        shots=sum(cost.shots for cost in costs),
        seconds=round(sum(cost.seconds for cost in costs), 3),
        cached=all(stage.cached for stage in stages.values()),
        agreement=check_against_exact(scan, examine_quietly(scan, finished)),
    )


def _error_per_step(scan: Scan, finished: Finished) -> float | None:
    """The paper's E + 8 / P, from a scan's stages.

    E is the largest ratio of densities. Half of each row's neighbors lie at least sqrt(P n) C away.
    """
    factors = []
    for comparison in (plan.comparisons[0] for plan in scan.plans):
        table = scan.runner.table(comparison, "neighborhood", finished)
        if not table.k_distance.all():
            return None
        lrd, values = scan.runner.table(comparison, "density", finished).lrd, comparison.points.values
        middle = table.distances[(table.offsets[:-1] + table.offsets[1:]) // 2].min()
        with np.errstate(all="ignore"):
            largest_ratio = np.max(lrd[table.neighbors] / lrd[row_of_entry(table.offsets)])
            factors.append(largest_ratio + 8 * values.shape[1] * (np.ptp(values, axis=0).max() / middle) ** 2)
    return float(max(factors)) if all(map(math.isfinite, factors)) else None
