"""The stage runner. The command, the flows and QuantumLOF all compute their stages here."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qlof_core.backends.registry import make_backend
from qlof_core.base.arrays import Ints
from qlof_core.base.machine import cores
from qlof_core.base.progress import Progress, Warnings, log
from qlof_core.classical.threads import for_each
from qlof_core.devices.admission import admit
from qlof_core.model.backend import Backend, StageRun, Workload
from qlof_core.model.tables import Neighborhoods, Points, Scores
from qlof_core.pipeline.shards import ShardedSearch, ShardRunner, on_threads, shard_ranges
from qlof_core.pipeline.stores import LastingStore, MemoryStore, TableLostError
from qlof_core.pipeline.work import Comparison, Finished, StageResult, StageWork, method_of
from qlof_core.settings import STAGES, Settings, Stage
from qlof_core.stages.density import density
from qlof_core.stages.factor import factor
from qlof_core.stages.narrowing import narrowed
from qlof_core.stages.neighborhood import neighborhood_shard
from qlof_core.store.artifacts import StageRecord, TableRef
from qlof_core.store.formats import digest_of
from qlof_core.store.parquet import StageTable

# How often a stage is tried when its tables are pruned on their way between processes.
_ATTEMPTS = 4
# Comparisons run side by side if, on average, they work mostly outside Python's lock, and none is large
# enough to keep several threads busy by itself. That lock leaves no gain for more than a few threads.
_LEAST_MEAN_ROWS, _MOST_ROWS, _MOST_SIDE_BY_SIDE = 200, 20_000, 4


class StageRunner:
    """Serves each stage of some comparisons from the store, or computes and stores it."""

    def __init__(
        self, store: MemoryStore, warn: Warnings, threads: int | None = None, is_quiet: bool = False
    ) -> None:
        self.store, self.warn, self.threads = store, warn, threads or cores()
        # One of many that work side by side leaves it to its caller to show progress.
        self._is_quiet = is_quiet
        self.credentials: Mapping[str, str] | None = None
        # The name under which a device's budget adds up what the whole scan spends.
        self.scan_name = ""
        self.checkpoint: Callable[[], None] = lambda: None
        # The stages to compute although they are stored, each with the name of that re-run.
        self.reruns: dict[tuple[Comparison, Stage], str] = {}
        self._backends: dict[tuple[Any, ...], Backend] = {}
        self._features: dict[int, tuple[Points, str, TableRef]] = {}

    def backend(self, settings: Settings, stage: Stage) -> Backend:
        # The comparisons of one run differ at most in these settings.
        name = settings.backend_of(stage)
        key = (name, settings.k, settings.score_threshold, settings.precision, settings.shots)
        if key not in self._backends:
            self._backends[key] = make_backend(name, settings)
        return self._backends[key]

    def methods(self, settings: Settings) -> list[dict[str, Any]]:
        return [method_of(stage, settings, self.backend(settings, stage)) for stage in STAGES]

    def name_of(self, comparisons: Sequence[Comparison], settings: Settings) -> str:
        """The same for two runs that compute the same stages of the same rows, whatever they flag."""
        methods = [method | {"threshold": None} for method in self.methods(settings)]
        return digest_of([[self.features(comparison).digest for comparison in comparisons], methods])

    def features(self, comparison: Comparison) -> TableRef:
        points, source = comparison.points, comparison.source
        if id(points) not in self._features:
            self._features[id(points)] = points, source, self.store.save_features(points, source)
        return self._features[id(points)][2]

    def stored(self, comparisons: Sequence[Comparison], given: Finished | None = None) -> Finished:
        """Each comparison's stages up to the first that the store lacks."""
        finished = Finished(given)
        for stage in STAGES:
            for comparison in comparisons:
                if (work := self._work(comparison, stage, finished)) and (found := self._find(work)):
                    finished.results[comparison, stage] = found
        return finished

    def check(self, comparisons: Sequence[Comparison], finished: Finished) -> None:
        """Refuse at once what is beyond a backend's reach or budget. Finished stages do not count."""
        run = self.quote(comparisons, finished)
        admit(run.bills)
        for message in run.usage.warnings:
            self.warn(message)

    def quote(self, comparisons: Sequence[Comparison], finished: Finished) -> StageRun:
        """Refuse what is beyond a backend's reach. The run that it gives has the devices' bills."""
        workloads: dict[Backend, list[Workload]] = {}
        for comparison in comparisons:
            stages: dict[Backend, list[Stage]] = {}
            for stage in comparison.stages:
                if (comparison, stage) not in finished.results:
                    stages.setdefault(self.backend(comparison.settings, stage), []).append(stage)
            for backend, own in stages.items():
                workloads.setdefault(backend, []).append(comparison.workload(tuple(own)))
        # One run for all backends, so that two paid devices share the budget.
        run = self._new_run()
        for backend, work in workloads.items():
            backend.check(work, run)
        return run

    def run(
        self,
        stage: Stage,
        comparisons: Sequence[Comparison],
        earlier: Finished | None = None,
        run_shards: ShardRunner = on_threads,
    ) -> Finished:
        """Add one stage of each comparison to the `earlier` ones. A baseline stands before its users."""
        finished = Finished(earlier)
        works = {each: work for each in comparisons if (work := self._work(each, stage, finished))}
        names = dict.fromkeys(work.settings.backend_of(stage) for work in works.values())
        progress = Progress(f"{stage} on {', '.join(names)}")
        results: dict[Comparison, StageResult] = {}
        at_once = min(self.threads, len(works), _MOST_SIDE_BY_SIDE) if _are_light(works) else 1

        def finish(comparison: Comparison) -> None:
            work = works[comparison]
            report = (lambda share: None) if self._is_quiet else progress.slice(len(results), len(works))
            result = self._find(work) or self._compute_with_retries(comparison, work, report, run_shards)
            # A stage's time is the sum of its results', which must count no moment twice.
            result.seconds /= at_once
            results[comparison] = result
            report(1.0)

        for_each(finish, list(works), at_once)
        for comparison in works:
            finished.results[comparison, stage] = results[comparison]
            for message in results[comparison].record.usage.warnings:
                self.warn(message)
        return finished

    def adopt(self, comparison: Comparison, scores: Scores, finished: Finished) -> None:
        """Take tables that were computed elsewhere, such as a fitted estimator's, as finished stages."""
        tables: tuple[StageTable, ...] = (scores.neighborhoods, scores.densities, scores.factors)
        for stage, table in zip(STAGES, tables, strict=True):
            self.hold(comparison, stage, table, finished)

    def hold(self, comparison: Comparison, stage: Stage, table: StageTable, finished: Finished) -> None:
        """`adopt` for one stage."""
        record = StageRecord(role=stage, key="", recipe={}, source="", table=self.store.save(stage, table))
        finished.results[comparison, stage] = StageResult(record, cached=True)

    def table(self, comparison: Comparison, stage: Stage, finished: Finished) -> Any:
        table = self.store.load(finished.results[comparison.maker_of(stage), stage].table)
        return _for_own_k(table, comparison) if stage == "neighborhood" else table

    def scores(self, comparison: Comparison, place: Ints, finished: Finished) -> Scores:
        return Scores(
            comparison.points, place, *(self.table(comparison, stage, finished) for stage in STAGES)
        )

    def _work(self, comparison: Comparison, stage: Stage, finished: Finished) -> StageWork | None:
        """None for a stage that is not wanted, is finished, or lacks an earlier one."""
        if stage not in comparison.stages or (comparison, stage) in finished.results:
            return None
        inputs = {}
        for prefix, rows in (("", comparison), ("baseline_", comparison.baseline)):
            if rows is not None:
                inputs[f"{prefix}features"] = self.features(rows)
                for earlier in STAGES[: STAGES.index(stage)]:
                    if (result := finished.results.get((rows.maker_of(earlier), earlier))) is None:
                        return None
                    inputs[prefix + earlier] = result.table
        settings, rerun = comparison.settings, self.reruns.get((comparison, stage))
        # Only a store that lasts is asked for a key, and making three takes a tenth of a small fit.
        method = method_of(stage, settings, self.backend(settings, stage)) if self.store.files else {}
        return StageWork(stage, settings, comparison.source, comparison.relation, method, inputs, rerun)

    def _find(self, work: StageWork) -> StageResult | None:
        if self.store.files is None:
            return None
        if work.rerun and getattr(self.store.peek(work.stage, work.key), "rerun", None) != work.rerun:
            return None
        earlier = self.backend(work.settings, work.stage).earlier_identities(work.stage)
        for version in (
            work,
            *(replace(work, method=work.method | {"backend_settings": e}) for e in earlier),
        ):
            if record := self.store.find(work.stage, version.key):
                return StageResult(record, cached=True)
        return None

    def _compute_with_retries(
        self,
        comparison: Comparison,
        work: StageWork,
        report: Callable[[float], None],
        run_shards: ShardRunner,
    ) -> StageResult:
        for _ in range(_ATTEMPTS - 1):
            try:
                return self._compute(comparison, work, report, run_shards)
            except TableLostError:
                self.warn(f"Part of the {work.stage} stage left the store meanwhile, and is computed again.")
                for points, source, _ in self._features.values():
                    self.store.save_features(points, source, always=True)
        return self._compute(comparison, work, report, run_shards)

    def _compute(
        self,
        comparison: Comparison,
        work: StageWork,
        report: Callable[[float], None],
        run_shards: ShardRunner,
    ) -> StageResult:
        started, store, backend = time.perf_counter(), self.store, self.backend(work.settings, work.stage)
        record = StageRecord(
            role=work.stage,
            key=work.key if store.files else "",
            recipe=work.recipe if store.files else {},
            source=work.source,
            rows=len(comparison.points),
            generation=self._generation(work) if store.files else 0,
            rerun=work.rerun,
        )
        # Shards exist to be resumed and spread out, which takes a store that lasts.
        is_search = work.stage == "neighborhood" and isinstance(store, LastingStore)
        if is_search and (ranges := shard_ranges(comparison, backend, self.warn)):
            assert isinstance(store, LastingStore)
            result = ShardedSearch(work, store, backend).run(record, ranges, run_shards, report)
        else:
            run = self._new_run(f"{record.key}-{record.generation}", report)
            record.table = store.save(work.stage, self._table(comparison, work, backend, run))
            record.usage = run.usage
            result = StageResult(record, cached=False, spent=run.usage)
        if work.stage == "neighborhood":
            backend.review(record.usage)
        result.seconds = time.perf_counter() - started
        record.seconds += result.seconds
        store.keep(record)
        return result

    def _table(self, comparison: Comparison, work: StageWork, backend: Backend, run: StageRun) -> StageTable:
        reference, queries, settings = comparison.reference, comparison.points, work.settings
        if work.stage == "neighborhood":
            return neighborhood_shard(work.problem(reference, queries), range(len(queries)), backend, run)
        own_ref, baseline_ref = work.own_and_reference("neighborhood")
        known = found = _for_own_k(self.store.load(own_ref), comparison)
        if comparison.wider:
            run.usage.classical("the neighborhoods for this k are cut from those for the largest k")
        if work.stage == "density":
            if comparison.baseline:
                known = _for_own_k(self.store.load(baseline_ref), comparison.baseline)
            return density(reference, queries, found, known, settings.k, settings.duplicates, backend, run)
        own, theirs = map(self.store.load, work.own_and_reference("density"))
        return factor(
            reference, queries, found, own, theirs, settings.k, settings.score_threshold, backend, run
        )

    def _generation(self, work: StageWork) -> int:
        """It rises only with a finished re-run, so a killed one resumes its own shards and device jobs."""
        if (earlier := self.store.peek(work.stage, work.key)) is None:
            return 0
        return earlier.generation + (work.rerun not in (None, earlier.rerun))

    def _new_run(self, attempt: str = "", progress: Callable[[float], None] = lambda share: None) -> StageRun:
        return StageRun(
            threads=self.threads,
            progress=progress,
            announce=lambda message: log.info("%s", message),
            files=self.store.files,
            attempt=attempt,
            scan=self.scan_name,
            credentials=self.credentials,
            checkpoint=self.checkpoint,
        )


def _are_light(works: Mapping[Comparison, StageWork]) -> bool:
    """Whether these are best computed side by side, as the exact stages of many groups are."""
    rows = [len(each.points) for each in works]
    if len(rows) < 2 or sum(rows) < _LEAST_MEAN_ROWS * len(rows) or max(rows) > _MOST_ROWS:
        return False
    return all(
        work.settings.backend_of(work.stage) == "exact" and not (work.settings.dask or work.settings.shards)
        for work in works.values()
    )


def _for_own_k(table: Neighborhoods, comparison: Comparison) -> Neighborhoods:
    return narrowed(table, comparison.reference.weights, comparison.settings.k) if comparison.wider else table
