"""A scan whose stages run on a sample: deciding on one, drawing it, and streaming the table past it."""

import weakref
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from qlof_core.analysis import blend
from qlof_core.base import VERSION
from qlof_core.base.advice import advice
from qlof_core.base.arrays import Ints
from qlof_core.base.errors import InputError
from qlof_core.features.table import Drawn
from qlof_core.metrics.registry import metric_of
from qlof_core.pipeline.auto import Chooser
from qlof_core.pipeline.cluster import connect
from qlof_core.pipeline.datasets import (
    Dataset,
    contents_of,
    encode_reference,
    load_reference,
    table_warnings,
)
from qlof_core.pipeline.plan import Plan
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.scan import Scan, ScanRequest, read_whole, refuse_without_groups
from qlof_core.pipeline.stores import LastingStore
from qlof_core.pipeline.streaming.chunks import Chunk, FittedSample
from qlof_core.pipeline.streaming.drawing import draw, group_sizes
from qlof_core.pipeline.streaming.long_table import LongTable
from qlof_core.pipeline.work import Comparison, Finished
from qlof_core.settings import STAGES, Settings
from qlof_core.settings.backends import is_remote
from qlof_core.sources.memory import table_digest
from qlof_core.sources.parts import estimate_rows
from qlof_core.sources.reading import is_read, locations_of
from qlof_core.store.formats import digest_of

# Under `auto`, an input that seems no longer than this is read whole before anything is decided.
_SHORT_ROWS = 200_000
# These decide which rows are flagged, and no chunk's scores.
_CUT_SETTINGS = ("threshold", "top", "contamination", "check")


class Streamed(Finished):
    """The sample's stages, and after them the chunks of the whole table."""

    def __init__(self, earlier: Finished, fitted: FittedSample, chunks: list[Chunk]) -> None:
        super().__init__(earlier)
        self.fitted, self.chunks = fitted, chunks


class SampledScan(Scan):
    """The scan of the rows with these `numbers` in `drawn_from`. The rows of `long` then stream past them."""

    def __init__(
        self,
        request: ScanRequest,
        runner: StageRunner,
        chooser: Chooser,
        sample: Dataset,
        numbers: Ints,
        drawn_from: LongTable,
        long: LongTable,
        resources: ExitStack,
    ) -> None:
        super().__init__(request, runner, chooser, sample, None)
        self.numbers, self.drawn_from, self.long, self.resources = numbers, drawn_from, long, resources
        self.runner.scan_name = digest_of([self.runner.scan_name, long.source.digest])
        weakref.finalize(self, resources.close)

    def _planned_settings(self) -> Settings:
        """A sample's own stages stay here. As Prefect tasks, they would cost each worker much memory."""
        return self.settings.model_copy(update={"dask": None})

    def close(self) -> None:
        super().close()
        self.resources.close()

    def to_check(self) -> list[Comparison]:
        """The sample's comparisons, and ones that stand for the chunks."""
        if self.request.stage not in (None, "factor"):
            return self.comparisons
        chunks = []
        for plan, part in zip(self.plans, self.dataset.parts, strict=True):
            # Each group has its own sample, so its share of the whole table is only an estimate.
            share = len(part.rows) / len(self.dataset.table.kept)
            against = Plan(part.points, plan.settings, baseline=plan).comparisons
            for rows in (round(each.rows * share) for each in self.long.parts):
                chunks += [replace(each, stands_for=rows) for each in against if rows]
        return [*self.comparisons, *chunks]

    def stream(self, finished: Finished) -> Streamed:
        """Score every row against the sample, whose stages are `finished`. Stored chunks are reused."""
        fitted = self._fitted(finished)
        if any(is_remote(self.settings.backend_of(stage)) for stage in STAGES):
            # A device's jobs go through this run's journal, budget and credentials.
            scored = (fitted.score_part(part, self.runner) for part in self.long.parts)
            return Streamed(finished, fitted, [chunk for chunks in scored for chunk in chunks])
        parts = self.long.each_part("scoring rows against the sample", fitted.score_part)
        return Streamed(finished, fitted, [chunk for chunks in parts for chunk in chunks])

    def _fitted(self, finished: Finished) -> FittedSample:
        runner, settings = self.runner, self.settings
        results = {(each, stage): finished.results[each, stage] for each in self.own for stage in each.stages}
        deciding = {
            name: value for name, value in settings.result_settings().items() if name not in _CUT_SETTINGS
        }
        identity = [
            VERSION,
            deciding,
            runner.methods(settings),
            table_digest(self.dataset.table.cells),
            [(result.table.digest, result.record.generation) for result in results.values()],
            self.long is self.drawn_from,
        ]
        return FittedSample(
            settings=settings,
            dataset=self.dataset,
            plans=self.plans,
            tables={key: runner.store.load(result.table) for key, result in results.items()},
            is_drawn_from_them=self.long is self.drawn_from,
            identity=digest_of(identity),
            name=self.long.source.name,
            store=runner.store.store.location if isinstance(runner.store, LastingStore) else None,
        )


def read_sampled(request: ScanRequest, chooser: Chooser, runner: StageRunner) -> Scan:
    """Draw the sample that the settings or `auto` ask for. A table that is no longer is scanned whole."""
    given = request.input if request.baseline is None else request.baseline
    if not metric_of(chooser.settings).has_columns:
        if chooser.settings.sample:
            raise InputError(advice("{sample} does not work with a matrix of distances. Leave it out."))
        return read_whole(request, chooser, runner)
    chooser.see_locations(locations_of(given))
    if not chooser.settings.sample and (estimate_rows(given, chooser.settings) or 0) <= _SHORT_ROWS:
        given = contents_of(given, chooser, None)
        if not blend.choose_sample(*given[1].cells.shape):
            return read_whole(request, chooser, runner, given)

    with ExitStack() as resources:
        cluster = resources.enter_context(connect(chooser.settings.dask)) if chooser.settings.dask else None
        known = LongTable(given, chooser.settings, cluster, resources)
        numbers = _draw(known, chooser)
        contents = known.fetch_joined("reading the sample", numbers)
        for message in known.warnings:
            runner.warn(message)
        if len(numbers) == known.rows:
            return read_whole(request, chooser, runner, given if is_read(given) else (known.source, contents))
        long = known
        if request.baseline is not None:
            chooser.see_locations(locations_of(request.input))
            long = LongTable(request.input, chooser.settings, cluster, resources)
            long.keys = []
        drawn = Drawn(numbers, known.rows)
        table = load_reference(
            contents, known.source.name, chooser, is_baseline=long is not known, drawn=drawn
        )
        for message in table_warnings(table, chooser.settings):
            runner.warn(message)
        sample = encode_reference(known.source, table, chooser, numbers=numbers)
        refuse_without_groups(sample, chooser)
        return SampledScan(request, runner, chooser, sample, numbers, known, long, resources.pop_all())


def _draw(long: LongTable, chooser: Chooser) -> Ints:
    """The numbers of the sample's rows, which are all rows if the table turns out to be short."""
    keys, long.keys = long.keys, []
    rising = np.concatenate(keys)
    rising.sort()
    sizes = group_sizes(rising, bool(chooser.settings.group_by))
    chooser.see_length(int(sizes.max()), len(next(iter(long.schemas))))
    size = chooser.settings.sample
    if size is None or size >= sizes.max():
        return np.arange(long.rows)
    largest_k = chooser.settings.k_max or chooser.k_for(size)
    if size <= largest_k:
        raise InputError(
            advice(f"{{sample}} draws too few rows for {largest_k} neighbors each. ", sample=size)
            + advice("Give a larger {sample}, or a smaller {k}.")
        )
    return draw(keys, rising, sizes, size)
