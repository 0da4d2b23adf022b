"""One scan in steps: read and refuse, run each stage, and hand the tables to `results`."""

import shlex
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qlof_core.analysis.rows import EncodedRows
from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.base.progress import Warnings
from qlof_core.metrics.registry import metric_of
from qlof_core.pipeline.auto import Chooser
from qlof_core.pipeline.cluster import check_dask
from qlof_core.pipeline.datasets import (
    Dataset,
    encode_new_rows,
    encode_reference,
    groups_with_new_rows,
    read_tables,
    skipped_groups_warning,
    table_warnings,
)
from qlof_core.pipeline.memory import check_memory
from qlof_core.pipeline.plan import Plan
from qlof_core.pipeline.reruns import OpenRerun
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.shards import ShardRunner, on_threads
from qlof_core.pipeline.stores import MemoryStore, open_store
from qlof_core.pipeline.work import Comparison, Finished
from qlof_core.settings import STAGES, Settings, Stage, flags_of
from qlof_core.settings.backends import is_remote
from qlof_core.sources.databases.urls import is_database, redacted
from qlof_core.sources.reading import locations_of
from qlof_core.stages.neighborhood import check_k
from qlof_core.store.formats import digest_of
from qlof_core.store.location import store_location
from qlof_core.store.result_folder import check_out


class NoGroupError(InputError):
    """Every group of the table is too small, or is not in the baseline."""


@dataclass(frozen=True)
class ScanRequest:
    # What `sources.reading.read_input` takes, or the pair that it gives.
    input: Any
    out: str | None
    settings: Settings
    # Score the input's rows against this table, not among themselves.
    baseline: Any = None
    # Compute only this stage, from stored earlier ones.
    stage: Stage | None = None
    # More columns that are no features, and whether a constant column is one all the same.
    keep_out: tuple[str, ...] = ()
    keep_constants: bool = False

    @property
    def command(self) -> str:
        return "stage" if self.stage else "scan" if self.baseline is None else "score"

    @property
    def database(self) -> str | None:
        return self.input if isinstance(self.input, str) and is_database(self.input) else None

    @property
    def writes_results(self) -> bool:
        return self.out is not None and self.stage in (None, "factor")


class Scan:
    """A table that has been read, and the plans that score it: one for each group, or else just one."""

    def __init__(
        self,
        request: ScanRequest,
        runner: StageRunner,
        chooser: Chooser,
        dataset: Dataset,
        baseline: Dataset | None,
    ) -> None:
        self.request, self.runner, self.chooser = request, runner, chooser
        self.settings, self.choices = chooser.settings, chooser.decisions
        self.dataset, self.baseline = dataset, baseline
        self.started = time.perf_counter()
        self.stages = STAGES[: STAGES.index(request.stage) + 1] if request.stage else STAGES
        self.plans = [
            self._plan(part, baseline.parts[number] if baseline else None)
            for number, part in enumerate(dataset.parts)
        ]
        self.own = [each for plan in self.plans for each in plan.comparisons]
        self.known = [each for plan in self.plans if plan.baseline for each in plan.baseline.comparisons]
        self.comparisons = [*self.known, *self.own]
        check_memory(self.comparisons, with_report=True)
        self.open_rerun: OpenRerun | None = None
        self._name_work()
        self._checked = False

    def __reduce__(self) -> tuple[Any, ...]:
        # Prefect sends a task's parameters along with each of its subtasks on Dask. The table stays here.
        return str, (self.dataset.table.name,)

    def check(self, credentials: Mapping[str, str] | None = None) -> None:
        """Refuse work that is beyond a backend's reach or budget. Stored stages do not count."""
        if not self._checked:
            self.runner.credentials = credentials
            self.runner.check(self.to_check(), self.stored())
            for message in self.settings.idle_warnings():
                self.runner.warn(message)
            self._checked = True

    def to_check(self) -> list[Comparison]:
        return self.comparisons

    def close(self) -> None:
        """End a scan whose results are safe. Until then, the same command resumes a re-run on a device."""
        if self.open_rerun:
            self.open_rerun.close()

    def stored(self) -> Finished:
        """What the store has of this scan. For one stage alone, that must be every stage before it."""
        finished = self.runner.stored(self.comparisons)
        stage = self.request.stage
        for earlier in STAGES[: STAGES.index(stage)] if stage else ():
            if any((each.maker_of(earlier), earlier) not in finished.results for each in self.comparisons):
                flags = flags_of(self.request.settings.model_copy(update={"rerun": None}))
                command = shlex.join(["qlof", "stage", earlier, redacted(str(self.request.input)), *flags])
                raise InputError(
                    f"The {stage} stage needs the {earlier} stage, which is not stored for this table "
                    f"and these settings. Make it with: {command}"
                )
        return finished

    def run(self, stage: Stage, earlier: Finished | None, run_shards: ShardRunner = on_threads) -> Finished:
        return self.runner.run(stage, self.comparisons, earlier, run_shards)

    def run_all(self) -> Finished:
        finished = Finished()
        for stage in STAGES:
            finished = self.run(stage, finished)
        return finished

    def _planned_settings(self) -> Settings:
        return self.settings

    def _plan(self, rows: EncodedRows, baseline: EncodedRows | None) -> Plan:
        settings, reference = self._planned_settings(), (baseline or rows).points
        size = int(reference.weights.sum())
        if (k := self.chooser.k_for(size)) != settings.k:
            settings = settings.model_copy(update={"k": k})
        if settings.k_max and k < size <= settings.k_max:
            raise InputError(
                advice(f"{{k_max}} needs more rows than the {size:,} of the table. ", k_max=settings.k_max)
                + advice("Give {k_max} or less.", k_max=size - 1)
            )
        check_k(reference, settings.k_max or k, settings.duplicates == "distinct")
        known = Plan(reference, settings, baseline.table.name) if baseline else None
        return Plan(rows.points, settings, rows.table.name, known, stages=self.stages)

    def _name_work(self) -> None:
        """Name the scan and its re-run, so that after a crash the same command resumes its device jobs."""
        work, reruns = self.runner.name_of(self.comparisons, self.settings), {}
        if stage := self._stage_to_rerun():
            files = self.runner.store.files
            if files and any(is_remote(self.settings.backend_of(each)) for each in self.stages):
                self.open_rerun = OpenRerun(files, work, stage)
            reruns[stage] = self.open_rerun.name if self.open_rerun else uuid.uuid4().hex
            self.runner.reruns = {(each, stage): reruns[stage] for each in self.own}
        self.runner.scan_name = digest_of([work, reruns])

    def _stage_to_rerun(self) -> Stage | None:
        alone, rerun = self.request.stage, self.settings.rerun
        if alone and rerun not in (None, alone):
            raise InputError(f"`qlof stage {alone}` runs no other stage. Use `qlof scan --rerun {rerun}`.")
        # What a device was paid for is replaced only when --rerun asks for it.
        if alone and not is_remote(self.settings.backend_of(alone)):
            return alone
        return rerun


def prepare(request: ScanRequest, store: MemoryStore | None) -> tuple[Chooser, StageRunner]:
    """Refuse what is wrong with the settings, the store or where the results go, before any reading.

    Without a `store`, the stages are kept in the one that the settings name, or in the default one.
    """
    warn, chooser = Warnings(), Chooser(request.settings)
    metric_of(chooser.settings)
    check_dask(request.settings.dask)
    _check_destinations(request)
    return chooser, StageRunner(store or open_store(store_location(request.settings.store), warn), warn)


def read(request: ScanRequest, store: MemoryStore | None = None) -> Scan:
    """Read the whole input into memory, whatever its length."""
    return read_whole(request, *prepare(request, store))


def read_whole(request: ScanRequest, chooser: Chooser, runner: StageRunner, reference: Any = None) -> Scan:
    """`reference` stands in for the baseline, or else the input, if that has been read already."""
    given, known_rows, warn = request.input, request.baseline, runner.warn
    if reference is not None:
        given, known_rows = (reference, None) if known_rows is None else (given, reference)
    (source, known), *new = read_tables(given, known_rows, chooser, request.keep_out, request.keep_constants)
    for message in table_warnings(known, chooser.settings):
        warn("Baseline: " + message if new else message)
    wanted = groups_with_new_rows(known, new[0][1]) if new else None
    dataset, baseline = encode_reference(source, known, chooser, wanted), None
    for source, table in new:
        dataset, baseline = encode_new_rows(source, table, dataset, chooser.settings), dataset
        for message in table.warnings:
            warn(message)
    refuse_without_groups(dataset, chooser)
    if skipped := skipped_groups_warning(dataset.skipped_groups, chooser):
        warn(skipped)
    if baseline and _same_rows(dataset, baseline):
        warn(
            "The new rows are the baseline itself. Each row finds its own copy among its neighbors, "
            "so these are not the scores of a scan. For those, use `qlof scan`."
        )
    if request.out is not None and not request.writes_results:
        warn(f"Only the factor stage gives results, so {request.out} is left as it is.")
    return Scan(request, runner, chooser, dataset, baseline)


def refuse_without_groups(dataset: Dataset, chooser: Chooser) -> None:
    if not dataset.parts:
        raise NoGroupError(
            "No group can be scored. " + (skipped_groups_warning(dataset.skipped_groups, chooser) or "")
        )


def _check_destinations(request: ScanRequest) -> None:
    if request.out is not None and request.writes_results:
        inputs = [*(locations_of(request.input) or ()), *(locations_of(request.baseline) or ())]
        check_out(request.out, tuple(inputs))
    if request.settings.out_table:
        from qlof_core.sources.databases.writing import check_out_table

        check_out_table(request.database or "", request.settings.out_table, request.settings)


def _same_rows(one: Dataset, other: Dataset) -> bool:
    pairs = zip(one.parts, other.parts, strict=True)
    return all(np.array_equal(ours.points.values, theirs.points.values) for ours, theirs in pairs)
