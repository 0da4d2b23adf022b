"""One scan: read and refuse, run the stages, write the results."""

import shlex
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from qlof_core.base.errors import InputError
from qlof_core.model.backend import Workload
from qlof_core.pipeline.compute import run_stage, stored_stage
from qlof_core.pipeline.datasets import Dataset, read_dataset, read_with_baseline
from qlof_core.pipeline.jobs import StageJob, StageResult, method_of
from qlof_core.pipeline.reruns import OpenRerun
from qlof_core.pipeline.workspace import TableLostError, Workspace
from qlof_core.settings import STAGES, Settings, Stage, flags_of
from qlof_core.settings.backends import is_remote
from qlof_core.stages.neighborhood import check_size
from qlof_core.store.artifacts import TableRef
from qlof_core.store.formats import digest_of
from qlof_core.store.result_folder import check_out

StageRunner = Callable[[StageJob], StageResult]
Results = dict[Stage, StageResult]
_ATTEMPTS = 4


@dataclass(frozen=True)
class Request:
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


class Chain:
    """The stages of one set of rows."""

    def __init__(
        self, scan: "Scan", dataset: Dataset, stages: tuple[Stage, ...], baseline: "Chain | None"
    ) -> None:
        self.scan, self.dataset, self.stages, self.baseline = scan, dataset, stages, baseline
        self.features = scan.workspace.save_features(dataset.points, dataset.table.name)
        # The stage to compute although it is stored, and the name of that re-run.
        self.rerun: dict[Stage, str] = {}
        self.results: Results = {}

    def job(self, stage: Stage) -> StageJob:
        inputs = self._inputs(stage)
        if self.baseline:
            inputs |= {f"baseline_{name}": ref for name, ref in self.baseline._inputs(stage).items()}
        workspace = self.scan.workspace
        return StageJob(
            scan_id=workspace.id,
            store=workspace.store.location,
            settings=workspace.settings,
            source=self.dataset.table.name,
            stage=stage,
            inputs=inputs,
            rerun=self.rerun.get(stage),
        )

    def pending(self) -> tuple[Stage, ...]:
        """The stages that may have to be computed: the first that is not stored, and all after it."""
        self.results = {}
        for place, stage in enumerate(self.stages):
            baseline_ready = not self.baseline or len(self.baseline.results) >= place
            if not baseline_ready or (stored := stored_stage(self.job(stage))) is None:
                return self.stages[place:]
            self.results[stage] = stored
        return ()

    def workload(self, stages: tuple[Stage, ...]) -> Workload:
        reference = (self.baseline or self).dataset.points
        new_rows = len(self.dataset.points) if self.baseline else None
        return Workload(len(reference), reference.values.shape[1], self.scan.settings.k, stages, new_rows)

    def _inputs(self, stage: Stage) -> dict[str, TableRef]:
        earlier = STAGES[: STAGES.index(stage)]
        return {"features": self.features} | {name: self.results[name].table for name in earlier}


class Scan:
    """Building one reads the input and refuses what is wrong with it. Nothing long has happened by then."""

    def __init__(self, request: Request, workspace: Workspace) -> None:
        self.started = time.perf_counter()
        self.request, self.settings, self.workspace = request, request.settings, workspace
        if request.out is not None and request.writes_results:
            check_out(request.out, tuple(filter(None, (request.input, request.baseline))))
        workspace.open()
        dataset, baseline = (
            read_with_baseline(request.input, request.baseline, self.settings)
            if request.baseline
            else (read_dataset(request.input, self.settings), None)
        )
        reference = (baseline or dataset).points
        self._warn_of_input(dataset, baseline)
        for rows in filter(None, (baseline, dataset)):
            check_size(reference, rows.points, self.settings.k, self.settings.duplicates == "distinct")

        self.baseline = Chain(self, baseline, STAGES, None) if baseline else None
        stages = STAGES[: STAGES.index(request.stage) + 1] if request.stage else STAGES
        self.chain = Chain(self, dataset, stages, self.baseline)
        self._open_rerun: OpenRerun | None = None
        self._name_work()
        self._checked = False

    @property
    def chains(self) -> list[Chain]:
        return [chain for chain in (self.baseline, self.chain) if chain]

    def check(self, credentials: Mapping[str, str] | None = None) -> None:
        """Refuse work that is beyond a backend's reach or budget. Stored stages do not count."""
        if self._checked:
            return
        self.workspace.credentials = credentials
        pending = [(chain, chain.pending()) for chain in self.chains]
        if self.request.stage:
            self._require_upstream(self.request.stage, pending[0][1])
        # One run for all backends, so that two paid devices share the budget.
        run = self.workspace.new_run()
        for name, any_stage in {self.settings.backend_of(stage): stage for stage in STAGES}.items():
            workloads = [
                chain.workload(own)
                for chain, stages in pending
                if (own := tuple(stage for stage in stages if self.settings.backend_of(stage) == name))
            ]
            if workloads:
                self.workspace.backend(any_stage).check(workloads, run)
        for message in (*self.settings.idle_warnings(), *run.usage.warnings):
            self.workspace.warn(message)
        self._checked = True

    def upstream_tables(self) -> list[Any]:
        """The stored tables of the stages before the requested one."""
        *earlier, stage = self.chain.stages
        self._require_upstream(stage, self.chain.pending())
        return [self.workspace.load(self.chain.results[name].table) for name in earlier]

    def run_stages(self, run: StageRunner = run_stage) -> None:
        for chain in self.chains:
            for stage in chain.stages:
                if self.request.stage in (None, stage):
                    chain.results[stage] = self._run_patiently(chain, stage, run)
                for message in chain.results[stage].record.usage.warnings:
                    self.workspace.warn(message)

    def close_rerun(self) -> None:
        if self._open_rerun:
            self._open_rerun.close()

    def _run_patiently(self, chain: Chain, stage: Stage, run: StageRunner) -> StageResult:
        """Tables that cross between processes can be pruned on the way. Then they are made again."""
        for _ in range(_ATTEMPTS - 1):
            try:
                return run(chain.job(stage))
            except TableLostError:
                self.workspace.warn(
                    f"Part of the {stage} stage left the store meanwhile, and is computed again."
                )
                for each in self.chains:
                    self.workspace.save_features(each.dataset.points, each.dataset.table.name, always=True)
        return run(chain.job(stage))

    def _name_work(self) -> None:
        methods = [method_of(stage, self.workspace) | {"threshold": None} for stage in STAGES]
        work = digest_of([[chain.features.digest for chain in self.chains], methods])
        if stage := self._stage_to_rerun():
            if any(is_remote(self.settings.backend_of(each)) for each in self.chain.stages):
                self._open_rerun = OpenRerun(self.workspace.store.files, work, stage)
            self.chain.rerun = {stage: self._open_rerun.name if self._open_rerun else self.workspace.id}
        self.workspace.scan_name = digest_of([work, self.chain.rerun])

    def _stage_to_rerun(self) -> Stage | None:
        alone, rerun = self.request.stage, self.settings.rerun
        if alone and rerun not in (None, alone):
            raise InputError(f"`qlof stage {alone}` runs no other stage. Use `qlof scan --rerun {rerun}`.")
        # What a device was paid for is replaced only when --rerun asks for it.
        if alone and not is_remote(self.settings.backend_of(alone)):
            return alone
        return rerun

    def _require_upstream(self, stage: Stage, pending: tuple[Stage, ...]) -> None:
        if pending and pending[0] != stage:
            flags = flags_of(self.settings.model_copy(update={"rerun": None}))
            command = shlex.join(["qlof", "stage", pending[0], self.request.input, *flags])
            raise InputError(
                f"The {stage} stage needs the {pending[0]} stage, which is not stored for this table "
                f"and these settings. Make it with: {command}"
            )

    def _warn_of_input(self, dataset: Dataset, baseline: Dataset | None) -> None:
        for message in baseline.warnings if baseline else ():
            self.workspace.warn(f"Baseline: {message}")
        for message in dataset.warnings:
            self.workspace.warn(message)
        if baseline and _same_rows(dataset, baseline):
            self.workspace.warn(
                "The new rows are the baseline itself. Each row finds its own copy among its neighbors, "
                "so these are not the scores of a scan. For those, use `qlof scan`."
            )
        if self.request.out is not None and not self.request.writes_results:
            self.workspace.warn(
                f"Only the factor stage gives results, so {self.request.out} is left as it is."
            )


def _same_rows(one: Dataset, other: Dataset) -> bool:
    ours, theirs = one.points.values, other.points.values
    return ours.shape == theirs.shape and bool((ours == theirs).all())


_read_ahead: ContextVar[Scan | None] = ContextVar("read_ahead", default=None)


@contextmanager
def open_scan(request: Request) -> Iterator[Scan]:
    """Opened again from inside, it is the same scan: so bad input is refused before a flow has to start."""
    if (scan := _read_ahead.get()) and scan.request == request:
        yield scan
        return
    with closing(Workspace(request.settings)) as workspace:
        scan = Scan(request, workspace)
        token = _read_ahead.set(scan)
        try:
            yield scan
        finally:
            _read_ahead.reset(token)
