"""Score a chunk of a long table against the sample's finished stages, and keep the result."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from qlof_core.analysis.findings import Findings, RatedRows, examine
from qlof_core.analysis.record import GroupFacts
from qlof_core.base.arrays import Floats, Ints
from qlof_core.base.buffers import floats_of, number_array
from qlof_core.base.progress import Warnings
from qlof_core.devices.admission import spending
from qlof_core.features.load import load_table
from qlof_core.features.table import GroupLabel
from qlof_core.model.usage import Usage
from qlof_core.pipeline.datasets import Dataset, encode_new_rows
from qlof_core.pipeline.plan import Plan
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.stores import MemoryStore
from qlof_core.pipeline.streaming.long_table import PlacedPart
from qlof_core.pipeline.work import Comparison, Finished
from qlof_core.report.tables import as_table, score_columns
from qlof_core.settings import STAGES, Settings, Stage
from qlof_core.sources.formats.contents import Contents
from qlof_core.store.artifacts import StageRecord, Store
from qlof_core.store.formats import DamagedError, digest_of

# Raise it when a chunk's table changes for the same inputs.
_VERSION = 1
# A chunk's table has the columns of scores.parquet that need no other chunk, and these.
IS_FAR, IS_OUTLIER, GROUP = "qlof:is_far", "qlof:is_outlier", "qlof:group"
NEED_ALL_ROWS = ("is_anomaly", "rank", "anomaly_type")
_EXACT: dict[str, Any] = {"backend": "exact", "stage_backend": {}}


@dataclass(frozen=True)
class Chunk:
    """A scored piece of the table. Its `table` is None if it is in the store, where its `record` names it."""

    record: StageRecord
    cached: bool
    table: pa.Table | None
    # Those of its scored rows, to rank them among all others.
    scores: Floats


@dataclass(frozen=True)
class FittedSample:
    """All that a worker needs to score rows against the sample."""

    settings: Settings
    dataset: Dataset
    # One for each part of the dataset, with the tables of their stages.
    plans: list[Plan]
    tables: dict[tuple[Comparison, Stage], Any]
    # Whether the rows that stream past are those that the sample was drawn from.
    is_drawn_from_them: bool
    # A digest of all that decides a row's score, apart from the row itself.
    identity: str
    # What messages call the streamed table, and where its chunks are kept, if anywhere.
    name: str
    store: str | None

    def score_part(self, part: PlacedPart, runner: StageRunner | None = None) -> list[Chunk]:
        """Without a `runner`, each chunk's own stages stay in memory and are dropped afterwards."""
        store = Store(self.store) if self.store else None
        chunks = []
        for first_row, piece in part.pieces():
            recipe = {
                "version": _VERSION,
                "sample": self.identity,
                "part": part.version,
                "first_row": first_row,
            }
            recipe["rows"] = piece.cells.num_rows
            found = _stored(store, digest_of(recipe)) if store else None
            chunks.append(found or self._score(piece, first_row, recipe, store, runner))
        return chunks

    def examine(
        self, piece: Contents, numbers: Ints, runner: StageRunner, *, is_exact: bool = False
    ) -> tuple[Findings | None, Dataset, Finished, list[Comparison]]:
        """Rate rows that have these `numbers` in the whole table. No findings if none can be scored."""
        known = self.dataset.table
        table = load_table(piece, self.settings, name=self.name, baseline=known, first_row=int(numbers[0]))
        dataset = encode_new_rows(self.dataset.source, table, self.dataset, self.settings, numbers)
        pairs = zip(self.dataset.parts, self.plans, strict=True)
        by_encoder = {id(part.encoder): (part, plan) for part, plan in pairs}
        finished, rated, comparisons = Finished(), [], []
        for own in dataset.parts:
            reference, baseline = by_encoder[id(own.encoder)]
            for comparison in baseline.comparisons:
                for stage in comparison.stages:
                    runner.hold(comparison, stage, self.tables[comparison, stage], finished)
            settings = baseline.settings.model_copy(update=_EXACT) if is_exact else baseline.settings
            plan = Plan(own.points, settings, self.name, baseline, holds_baseline=self.is_drawn_from_them)
            rated.append((own, reference, plan, baseline))
            comparisons += plan.comparisons
        for stage in STAGES:
            finished = runner.run(stage, comparisons, finished)
        parts = [
            RatedRows(own, plan.rate(runner, finished), reference, baseline.rate(runner, finished))
            for own, reference, plan, baseline in rated
        ]
        return examine(parts, self.settings) if parts else None, dataset, finished, comparisons

    def _score(
        self,
        piece: Contents,
        first_row: int,
        recipe: dict[str, Any],
        store: Store | None,
        runner: StageRunner | None,
    ) -> Chunk:
        started, numbers = time.perf_counter(), first_row + np.arange(piece.cells.num_rows)
        warn = Warnings(quiet=True)
        runner = runner or StageRunner(MemoryStore(), warn, is_quiet=True)
        findings, dataset, finished, comparisons = self.examine(piece, numbers, runner)
        by_stage: dict[str, Usage] = {stage: Usage() for stage in STAGES}
        seconds = dict.fromkeys(STAGES, 0.0)
        for comparison in comparisons:
            for stage in comparison.stages:
                by_stage[stage].add(finished.results[comparison, stage].record.usage)
                seconds[stage] += finished.results[comparison, stage].seconds
        for stage in STAGES:
            results = [finished.results[each, stage] for each in comparisons if stage in each.stages]
            by_stage[stage].details |= spending([result.record.usage for result in results])
        details = {
            "stages": {stage: usage.model_dump() for stage, usage in by_stage.items()},
            "seconds": seconds,
            "skipped_groups": [group.as_json() for group in dataset.skipped_groups],
        }
        record = StageRecord(
            role="chunk",
            key=digest_of(recipe),
            recipe=recipe,
            source=self.name,
            rows=len(numbers),
            usage=Usage(details=details, warnings=list(map(str, dataset.table.warnings))),
        )
        table = self._table(findings, dataset, numbers)
        record.seconds = time.perf_counter() - started
        if store:
            record.table = store.write_chunk(table)
            store.write_record(record)
        return Chunk(record, False, None if store else table, findings.score if findings else np.empty(0))

    def _table(self, findings: Findings | None, dataset: Dataset, numbers: Ints) -> pa.Table:
        table = dataset.table
        if findings is None:
            names = filter(None, (table.id_column, *(table.groups.columns if table.groups else ())))
            return as_table(
                {"row": number_array(numbers)} | {f"qlof:{name}": table.cells[name] for name in names}
            )
        columns = {
            name: cells for name, cells in score_columns(findings).items() if name not in NEED_ALL_ROWS
        }
        columns["row"] = number_array(numbers)

        def add(name: str, values: np.ndarray, is_known: np.ndarray | None = None) -> None:
            spread, valid = np.zeros(len(numbers), values.dtype), np.zeros(len(numbers), bool)
            spread[table.kept], valid[table.kept] = values, True if is_known is None else is_known
            columns[name] = number_array(spread, valid)

        if "is_far" in findings.columns:
            add(IS_FAR, findings.columns["is_far"])
        if table.labels is not None:
            add(IS_OUTLIER, table.labels, table.labelled)
        if table.groups and (known := self.dataset.table.groups):
            places: dict[GroupLabel, int] = {label: place for place, label in enumerate(known.labels)}
            add(
                GROUP, np.array([places.get(label, -1) for label in table.groups.labels])[table.groups.of_row]
            )
        return as_table(columns)


def _stored(store: Store, key: str) -> Chunk | None:
    try:
        if (record := store.read_record("chunk", key)) is None or record.table is None:
            return None
        table = store.read_chunk(record.table)
    except DamagedError:
        return None
    store.mark_used(record)
    scores = floats_of(table["score"].drop_null()) if "score" in table.column_names else np.empty(0)
    return Chunk(record, True, None, scores)


def skipped_groups(chunks: list[Chunk]) -> list[GroupFacts]:
    """The groups that no chunk could score, with their rows added up."""
    groups: dict[str, GroupFacts] = {}
    for chunk in chunks:
        for fields in chunk.record.usage.details["skipped_groups"]:
            group = groups.setdefault(fields["name"], GroupFacts.model_validate(fields | {"rows": 0}))
            group.rows += fields["rows"]
    return sorted(groups.values(), key=lambda group: group.name)
