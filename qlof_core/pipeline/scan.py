"""One scan in steps: read and refuse, run each stage, and hand the tables to `results`."""

import shlex
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qlof_core.base.errors import InputError
from qlof_core.base.progress import Warnings
from qlof_core.pipeline.datasets import Dataset, read_dataset, read_with_baseline
from qlof_core.pipeline.reruns import OpenRerun
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.shards import ShardRunner, on_threads
from qlof_core.pipeline.stores import open_store
from qlof_core.pipeline.work import Comparison, Finished
from qlof_core.settings import STAGES, Settings, Stage, flags_of
from qlof_core.settings.backends import is_remote
from qlof_core.stages.neighborhood import check_size
from qlof_core.store.formats import digest_of
from qlof_core.store.location import store_location
from qlof_core.store.result_folder import check_out


@dataclass(frozen=True)
class ScanRequest:
    input: str
    out: str | None
    settings: Settings
    # Score the input's rows against this table, not among themselves.
    baseline: str | None = None
    # Compute only this stage, from stored earlier ones.
    stage: Stage | None = None

    @property
    def command(self) -> str:
        return "stage" if self.stage else "score" if self.baseline else "scan"

    @property
    def writes_results(self) -> bool:
        return self.out is not None and self.stage in (None, "factor")


class Scan:
    """A table that has been read, and the comparisons that score it."""

    def __init__(
        self, request: ScanRequest, runner: StageRunner, dataset: Dataset, baseline: Dataset | None
    ) -> None:
        self.request, self.settings, self.runner = request, request.settings, runner
        self.dataset, self.baseline = dataset, baseline
        self.started = time.perf_counter()
        self.known = Comparison(baseline.points, self.settings, baseline.table.name) if baseline else None
        stages = STAGES[: STAGES.index(request.stage) + 1] if request.stage else STAGES
        self.rows = Comparison(dataset.points, self.settings, dataset.table.name, self.known, stages)
        self.comparisons = [self.known, self.rows] if self.known else [self.rows]
        for each in self.comparisons:
            check_size(each.reference, each.points, each.settings.k, self.settings.duplicates == "distinct")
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
            self.runner.check(self.comparisons, self.stored())
            for message in self.settings.idle_warnings():
                self.runner.warn(message)
            self._checked = True

    def stored(self) -> Finished:
        """What the store has of this scan. For one stage alone, that must be every stage before it."""
        finished = self.runner.stored(self.comparisons)
        stage = self.request.stage
        for earlier in STAGES[: STAGES.index(stage)] if stage else ():
            if any((each, earlier) not in finished.results for each in self.comparisons):
                flags = flags_of(self.settings.model_copy(update={"rerun": None}))
                command = shlex.join(["qlof", "stage", earlier, self.request.input, *flags])
                raise InputError(
                    f"The {stage} stage needs the {earlier} stage, which is not stored for this table "
                    f"and these settings. Make it with: {command}"
                )
        return finished

    def upstream_tables(self) -> list[Any]:
        """The stored tables of the stages before the requested one."""
        stored = self.stored()
        return [self.runner.table(self.rows, stage, stored) for stage in self.rows.stages[:-1]]

    def run(self, stage: Stage, earlier: Finished | None, run_shards: ShardRunner = on_threads) -> Finished:
        return self.runner.run(stage, self.comparisons, earlier, run_shards)

    def _name_work(self) -> None:
        """Name the scan and its re-run, so that after a crash the same command resumes its device jobs."""
        work, reruns = self.runner.name_of(self.comparisons, self.settings), {}
        if stage := self._stage_to_rerun():
            files = self.runner.store.files
            if files and any(is_remote(self.settings.backend_of(each)) for each in self.rows.stages):
                self.open_rerun = OpenRerun(files, work, stage)
            reruns[stage] = self.open_rerun.name if self.open_rerun else uuid.uuid4().hex
            self.runner.reruns = {(self.rows, stage): reruns[stage]}
        self.runner.scan_name = digest_of([work, reruns])

    def _stage_to_rerun(self) -> Stage | None:
        alone, rerun = self.request.stage, self.settings.rerun
        if alone and rerun not in (None, alone):
            raise InputError(f"`qlof stage {alone}` runs no other stage. Use `qlof scan --rerun {rerun}`.")
        # What a device was paid for is replaced only when --rerun asks for it.
        if alone and not is_remote(self.settings.backend_of(alone)):
            return alone
        return rerun


def read(request: ScanRequest) -> Scan:
    """Read the input, and refuse what is wrong with it, the store or the result folder."""
    started, settings, warn = time.perf_counter(), request.settings, Warnings()
    if request.out is not None and request.writes_results:
        check_out(request.out, tuple(filter(None, (request.input, request.baseline))))
    runner = StageRunner(open_store(store_location(settings.store), warn), warn)
    dataset, baseline = (
        read_with_baseline(request.input, request.baseline, settings)
        if request.baseline
        else (read_dataset(request.input, settings), None)
    )
    for message in baseline.warnings if baseline else ():
        warn("Baseline: " + message)
    for message in dataset.warnings:
        warn(message)
    if baseline and _same_rows(dataset, baseline):
        warn(
            "The new rows are the baseline itself. Each row finds its own copy among its neighbors, "
            "so these are not the scores of a scan. For those, use `qlof scan`."
        )
    if request.out is not None and not request.writes_results:
        warn(f"Only the factor stage gives results, so {request.out} is left as it is.")
    scan = Scan(request, runner, dataset, baseline)
    scan.started = started
    return scan


def _same_rows(one: Dataset, other: Dataset) -> bool:
    ours, theirs = one.points.values, other.points.values
    return ours.shape == theirs.shape and bool((ours == theirs).all())
