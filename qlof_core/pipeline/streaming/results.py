"""The results of a streamed table, made from its chunks without holding them all."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from qlof_core.analysis.cautions import ranking_cautions
from qlof_core.analysis.cells import as_text, pick
from qlof_core.analysis.findings import ANOMALY_TYPES, WORST_ROWS, Findings
from qlof_core.analysis.flagging import Cut, choose_cut, in_doubt
from qlof_core.analysis.record import GroupFacts, InputFacts, RunRecord, SampleFacts
from qlof_core.base.advice import Spelling, advice
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.base.buffers import floats_of, number_array, text_array
from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.progress import Warnings
from qlof_core.model.usage import Usage
from qlof_core.pipeline.cluster import in_order
from qlof_core.pipeline.datasets import skipped_groups_warning
from qlof_core.pipeline.results import check_against_exact, examine_quietly, facts_of, record_of
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.stores import MemoryStore
from qlof_core.pipeline.streaming.chunks import GROUP, IS_FAR, IS_OUTLIER, Chunk, skipped_groups
from qlof_core.pipeline.streaming.long_table import Spool, rows_of
from qlof_core.pipeline.streaming.ranking import LongRanking, Ranker
from qlof_core.pipeline.streaming.sampled_scan import SampledScan, Streamed
from qlof_core.pipeline.work import StageResult
from qlof_core.report.files import Results
from qlof_core.report.page import render_page
from qlof_core.report.tables import (
    anomaly_columns,
    as_table,
    identifying_names,
    reason_columns,
    score_columns,
)
from qlof_core.settings import STAGES
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.joining import joined
from qlof_core.store.artifacts import Store
from qlof_core.store.formats import DamagedError

# Flagged rows are explained in bands of so many ranks.
BAND_ROWS = 100_000
_SHOWN_WARNINGS = 5
_RESULTS = (
    "lof",
    "lof_low",
    "lof_high",
    "score",
    "score_low",
    "score_high",
    "lof_standard_error",
    "k",
    IS_FAR,
)


@dataclass(frozen=True, kw_only=True)
class _Band(Findings):
    """Rows that follow each other in rank. Its table holds only them, so it knows their true numbers."""

    numbers: Ints
    sample_numbers: Ints
    whole_cut: Cut
    doubtful: Mask | None

    @cached_property
    def cut(self) -> Cut:
        flagged = np.clip(self.whole_cut.flagged - self.first_rank + 1, 0, len(self.numbers))
        return replace(self.whole_cut, flagged=int(flagged))

    @cached_property
    def undecided(self) -> Mask | None:
        return self.doubtful

    def numbered(self, rows: Ints, in_reference: bool = False) -> Ints:
        return np.where(rows >= 0, (self.sample_numbers if in_reference else self.numbers)[rows], -1)


class StreamedResults(Results):
    """Building one ranks all rows, and reads the flagged ones again to explain them."""

    def __init__(self, scan: SampledScan, streamed: Streamed) -> None:
        self._scan, self._fitted, self._chunks = scan, streamed.fitted, streamed.chunks
        self._store = Store(self._fitted.store) if self._fitted.store else None
        self._spool = Spool(scan.resources)
        self._rising = _sorted_scores(self._chunks)
        self._warn_of_chunks()
        if not len(self._rising):
            raise InputError(
                f"No row of {self._fitted.name} can be scored. " + advice("See the warnings, and {missing}.")
            )
        self._gather()
        self._anomalies: list[Callable[[], pa.Table]] = []
        self._reasons: list[Callable[[], pa.Table]] = []
        for band in self._bands():
            if band.first_rank == 1:
                self.findings = band
            self._anomalies.append(self._spool.put(as_table(anomaly_columns(band))))
            self._reasons.append(self._spool.put(as_table(reason_columns(band))))
        for message in ranking_cautions(self.ranking, self.findings.table.label_column):
            scan.runner.warn(message)

    def scores(self, with_reasons: bool = False) -> Iterator[pa.Table]:
        ranker, flagged = Ranker(self._rising), self.ranking.cut.flagged
        layout = {name: column.type for name, column in score_columns(self.findings).items()}
        own_names = identifying_names(self.findings)
        for name, result_name in own_names.items():
            types = {schema.field(name).type for schema in self._scan.long.schemas} - {pa.null()}
            layout[result_name] = types.pop() if len(types) == 1 else pa.large_string()
        reasons = pa.concat_tables(load() for load in self._reasons) if with_reasons else pa.table({})

        def load_and_locate(chunk: Chunk) -> tuple[pa.Table, Mask, tuple[Ints, Ints]]:
            table, scored = self._load(chunk)
            return table, scored, ranker.locate(_floats(table, "score")[scored])

        for table, scored, located in in_order(load_and_locate, self._chunks, None):
            rank = np.zeros(len(table), np.int64)
            rank[scored] = ranker.ranks(*located)
            is_anomaly = scored & (rank <= flagged)
            types_of = np.where(is_anomaly, np.nan_to_num(_floats(table, IS_FAR)), -1).astype(np.int64)
            columns = dict(zip(table.column_names, table.columns, strict=True))
            columns |= {own_names[name]: columns[f"qlof:{name}"] for name in own_names if not scored.any()}
            columns |= {"is_anomaly": number_array(is_anomaly, scored), "rank": number_array(rank, scored)}
            if "anomaly_type" in layout:
                columns["anomaly_type"] = pick(text_array(ANOMALY_TYPES), types_of)
            typed = {name: _as_type(columns.get(name), kind, len(table)) for name, kind in layout.items()}
            lines = np.where(is_anomaly, rank - 1, -1)
            yield as_table(typed | {name: pick(reasons[name], lines) for name in reasons.column_names})

    def anomalies(self) -> Iterator[pa.Table]:
        return (load() for load in self._anomalies)

    def page(self, record: RunRecord) -> str:
        return render_page(self.findings, record, self.ranking)

    def record(self, streamed: Streamed, spelling: Spelling) -> RunRecord:
        scan, cut = self._scan, self.ranking.cut
        record = record_of(scan, streamed, None, spelling)
        if scan.settings.check:
            record.check = check_against_exact(scan, examine_quietly(scan, streamed))
        result = self.findings.summary(groups=self._groups)
        result.anomalies, result.metrics = cut.flagged, self.ranking.metrics
        result.undecided = None if self._doubtful is None else int(self._doubtful.sum())
        sample, source = record.input, scan.long.source
        whole = {"name": source.name, "digest": source.digest, "rows": scan.long.rows, "distinct_rows": None}
        own = {"id": self.findings.table.id_column, "label": self.findings.table.label_column}
        record.input = InputFacts(**vars(sample) | whole | own | {"scored_rows": len(self._rising)})
        if scan.long is not scan.drawn_from:
            record.baseline, record.fingerprint = (
                sample.model_copy(update={"rows": scan.drawn_from.rows}),
                None,
            )
        record.sample = SampleFacts(
            rows=sample.scored_rows,
            distinct_rows=sample.distinct_rows or 0,
            drawn_from=scan.drawn_from.rows,
            chunks=len(self._chunks),
            chunks_cached=sum(chunk.cached for chunk in self._chunks),
        )
        record.baseline_stages, record.result = record.stages, result
        record.stages = {
            stage: facts_of(
                [_result_of(chunk, stage) for chunk in self._chunks], stage, scan.settings, scan.runner
            )
            for stage in STAGES
        }
        record.stages["factor"].classical_steps += [
            "the sample is drawn by a hash of each row's cells",
            "the neighbors that explain a flagged row are found again by exact search",
        ]
        record.seconds = round(time.perf_counter() - scan.started, 3)
        return record

    def _load(self, chunk: Chunk) -> tuple[pa.Table, Mask]:
        """A chunk's table, and which of its rows were scored."""
        table = chunk.table
        if table is None:
            assert self._store and chunk.record.table
            try:
                table = self._store.read_chunk(chunk.record.table)
            except DamagedError as error:
                raise QlofError(
                    f"The stored artifact {error}, although this scan made it. Run the scan again, with "
                    + advice("a {store} that every worker can reach and that nothing else empties.")
                ) from error
        return table, ~np.isnan(_floats(table, "score"))

    def _gather(self) -> None:
        """One pass over the chunks, for the rows to explain, the labels, the intervals and the groups."""
        rising, settings, known = self._rising, self._scan.settings, self._fitted.dataset.table.groups
        cut = choose_cut(rising[::-1], settings)
        wanted = min(max(cut.flagged, WORST_ROWS), len(rising))
        has_bounds = any(settings.backend_of(stage) != "exact" for stage in STAGES)
        labels, bounds = (
            np.full(len(rising) if settings.label else 0, -1, np.int8),
            np.empty((2, len(rising) * has_bounds)),
        )
        self._worst: dict[str, Floats] = {name: np.full(wanted, np.nan) for name in ("row", *_RESULTS)}
        rows, anomalies, highest = np.zeros((3, len(known) if known else 0))
        ranker, least = Ranker(rising), -np.inf if len(labels) or has_bounds else rising[-wanted]
        for table, scored in in_order(self._load, self._chunks, None):
            score = _floats(table, "score")
            lines = np.flatnonzero(score >= least)
            places = ranker.ranks(*ranker.locate(score[lines])) - 1
            worst = places < wanted
            for name, values in self._worst.items():
                values[places[worst]] = _floats(table, name)[lines[worst]]
            if len(labels):
                labels[places] = np.nan_to_num(_floats(table, IS_OUTLIER)[lines], nan=-1)
            if has_bounds:
                sides = (
                    f"{'score' if settings.score == 'blend' else 'lof'}_{side}" for side in ("low", "high")
                )
                bounds[:, places] = [_floats(table, side)[lines] for side in sides]
            if known:
                group = np.nan_to_num(_floats(table, GROUP)).astype(np.int64)
                rows += np.bincount(group[scored], minlength=len(rows))
                anomalies += np.bincount(group[lines[places < cut.flagged]], minlength=len(rows))
                np.maximum.at(highest, group[scored], score[scored])
        self.ranking = LongRanking(rising[::-1], cut, labels if (labels >= 0).any() else None)
        self._doubtful = (
            in_doubt(bounds[0], bounds[1], np.arange(len(rising)) < cut.flagged, cut) if has_bounds else None
        )
        self._groups: list[GroupFacts] | None = None
        if known:
            k_of = {
                part.group: plan.settings.k
                for part, plan in zip(self._fitted.dataset.parts, self._fitted.plans, strict=True)
            }
            self._groups = [
                GroupFacts(
                    name=known.name(g),
                    rows=rows[g],
                    k=k_of[g],
                    anomalies=anomalies[g],
                    highest_score=highest[g],
                )
                for g in np.flatnonzero(rows).tolist()
            ] + skipped_groups(self._chunks)

    def _bands(self) -> Iterator[_Band]:
        numbers = self._worst["row"].astype(np.int64)
        # The input gives the rows in its own order. Each piece is split among the bands, and set aside.
        places, start = np.argsort(numbers), 0
        pieces: list[list[Callable[[], Contents]]] = [[] for _ in range(0, len(numbers), BAND_ROWS)]
        for piece in self._scan.long.fetch("reading the flagged rows", numbers[places]):
            bands = places[start : (start := start + piece.cells.num_rows)] // BAND_ROWS
            for band in np.unique(bands).tolist():
                pieces[band].append(self._spool.put(rows_of(piece, np.flatnonzero(bands == band))))
        for number, loads in enumerate(pieces):
            span = slice(number * BAND_ROWS, (number + 1) * BAND_ROWS)
            by_rank = rows_of(joined([load() for load in loads]), numbers[span].argsort().argsort())
            runner = StageRunner(MemoryStore(), Warnings(quiet=True), is_quiet=True)
            found = self._fitted.examine(by_rank, numbers[span], runner, is_exact=True)[0]
            if found is None or len(found.score) != len(numbers[span]):
                raise InputError("The input changed while it was being scanned. Run the scan again.")
            stored = {
                name: values[span] for name, values in self._worst.items() if not np.isnan(values).all()
            }
            columns = found.columns | {name: stored[name] for name in _RESULTS[:-2] if name in stored}
            columns |= {"k": stored["k"].astype(np.int64)} if "k" in found.columns else {}
            columns |= {"is_far": stored[IS_FAR] > 0} if IS_FAR in stored else {}
            if "lof_low" in columns and "score_low" not in columns:
                columns |= {"score_low": columns["lof_low"], "score_high": columns["lof_high"]}
            yield _Band(
                found.settings,
                found.parts,
                columns,
                first_rank=span.start + 1,
                numbers=numbers[span],
                sample_numbers=self._scan.numbers,
                whole_cut=self.ranking.cut,
                doubtful=None if self._doubtful is None else self._doubtful[span][: len(found.score)],
            )

    def _warn_of_chunks(self) -> None:
        warn = self._scan.runner.warn
        messages = list(dict.fromkeys(text for chunk in self._chunks for text in chunk.record.usage.warnings))
        for message in messages[:_SHOWN_WARNINGS]:
            warn(message)
        if len(messages) > _SHOWN_WARNINGS:
            warn(f"Later chunks gave {len(messages) - _SHOWN_WARNINGS:,} more warnings of such kinds.")
        for chunk in self._chunks:
            for usage in chunk.record.usage.details["stages"].values():
                for message in usage["warnings"]:
                    warn(message)
        if skipped := skipped_groups_warning(skipped_groups(self._chunks), self._scan.chooser):
            warn(skipped)


def _sorted_scores(chunks: list[Chunk]) -> Floats:
    """Takes the scores out of the chunks, so that they are not held twice."""
    rising, start = np.empty(sum(len(chunk.scores) for chunk in chunks)), 0
    for place, chunk in enumerate(chunks):
        rising[start : (start := start + len(chunk.scores))] = chunk.scores
        chunks[place] = replace(chunk, scores=np.empty(0))
    rising.sort()
    return rising


def _floats(table: pa.Table, name: str) -> Floats:
    """NaN for a null, and for a column that the chunk lacks."""
    return floats_of(table[name]) if name in table.column_names else np.full(len(table), np.nan)


def _as_type(column: pa.ChunkedArray | None, kind: pa.DataType, rows: int) -> pa.ChunkedArray:
    if column is None or column.type == pa.null():
        return pa.nulls(rows, kind)
    return (
        column if column.type == kind else as_text(column) if kind == pa.large_string() else column.cast(kind)
    )


def _result_of(chunk: Chunk, stage: str) -> StageResult:
    """A chunk's share of one stage, as the run record adds it up."""
    details = chunk.record.usage.details
    usage, seconds = Usage(**details["stages"][stage]), details["seconds"][stage]
    record = chunk.record.model_copy(update={"usage": usage, "seconds": seconds})
    return StageResult(record, True) if chunk.cached else StageResult(record, False, seconds, usage)
