"""From a run's scores to its findings, and to the standing of each row."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from qlof_core.analysis.cells import cell_texts, pick
from qlof_core.analysis.reasons import MOST_REASONS
from qlof_core.analysis.record import Reason, RunRecord
from qlof_core.base.arrays import Ints, Mask
from qlof_core.base.buffers import floats_of, mask_of, number_array
from qlof_core.base.wording import all_quoted, counted
from qlof_core.features.table import Table
from qlof_core.monitor.column_checks import FEWEST_SHIFTED
from qlof_core.monitor.likeness import like_dismissed
from qlof_core.monitor.marks import id_texts
from qlof_core.monitor.records import Check, Finding, moment
from qlof_core.monitor.rows import Standing
from qlof_core.monitor.scoring import Pass, Scoring
from qlof_core.monitor.wandering import has_wandered
from qlof_core.pipeline.steps import conclude
from qlof_core.pipeline.work import Finished
from qlof_core.sources.names import Names

# So many rows that are flagged for one column, and make up this share of their stretch, are one fault.
_FEWEST_IN_FLOOD = 50
_FLOOD_SHARE = 0.25
_KEPT_CELLS = 20
_LONGEST_CELL = 100


@dataclass(frozen=True)
class Scored:
    """A scan's results, with a line of `scores` for each of `rows`, which are lines of `Arrival.rows`."""

    record: RunRecord
    rows: Ints
    # The columns of scores.parquet and the reasons, and the columns of anomalies.csv.
    scores: pa.Table
    anomalies: pa.Table


class Settling:
    """Gives each fresh row its standing in `arrival.rows`, and adds the new findings to the state."""

    def __init__(self, scoring: Scoring, finished: Sequence[Finished]) -> None:
        self.scoring, self.arrival = scoring, scoring.arrival
        self.rows, self.state = scoring.arrival.rows, scoring.arrival.state
        self.checks, self.held = list(scoring.faults.checks), scoring.faults.held.copy()
        self.scored: list[Scored] = []
        self.findings: list[Finding] = []
        # The rows that this run had to score, those that got a score, and those that are not worth keeping.
        self.is_due = self.rows.stand(Standing.WAITING)
        self.is_scored, self.is_spent = np.zeros((2, len(self.rows)), dtype=bool)
        self.is_flagged = np.zeros(len(self.rows), dtype=bool)

        flagged: dict[int, Finding] = {}
        for step, done in zip(scoring.passes, finished, strict=True):
            flagged |= self._take(step, done)
        self.is_flagged[list(flagged)] = True
        standing = self.rows.facts["standing"]
        standing[self.is_scored], standing[self.held] = Standing.NORMAL, Standing.HELD
        self._note_findings(flagged)
        self._drop_earlier_versions()

    def _take(self, step: Pass, finished: Finished) -> dict[int, Finding]:
        """The flagged rows of one scan, but for those that a check, a dismissal or a trend accounts for."""
        record, results = conclude(step.scan, finished)
        assert results is not None
        scores = pa.concat_tables(results.scores(with_reasons=True))
        anomalies = pa.concat_tables(results.anomalies(), promote_options="permissive")
        self.scored.append(Scored(record, step.rows, scores, anomalies))
        is_due, has_score = self.is_due[step.rows], ~np.isnan(floats_of(scores["score"]))
        self.is_scored[step.rows[is_due & has_score]] = True
        # A row with a gap that the settings say to skip would wait in vain.
        group = self.arrival.group[step.rows]
        is_skipped = ~has_score & np.isin(group, group[has_score]) & ~self.held[step.rows]
        self.is_spent[step.rows[is_skipped & is_due]] = True

        lines = np.flatnonzero(is_due & mask_of(scores["is_anomaly"]))
        lines = lines[~like_dismissed(self.scoring, step, step.rows[lines])]
        if step.scan.settings.top is None and step.scan.settings.contamination is None:
            lines = lines[~self._pass_wanderers(step, step.rows[lines])]
            columns = pick(scores["reason_1"], lines).to_pylist()
            lines = lines[~self._hold_flood(step.rows[is_due & has_score], step.rows[lines], columns)]
        found = self._findings(step.rows[lines], scores.take(number_array(lines)), step.scan.dataset.table)
        return dict(zip(step.rows[lines].tolist(), found, strict=True))

    def _pass_wanderers(self, step: Pass, flagged: Ints) -> Mask:
        wandered = has_wandered(self.arrival, step, flagged)
        if wandered.any():
            self.arrival.warn(
                f"Made no finding of {counted(int(wandered.sum()), 'flagged row')}, which the readings "
                "reached by ordinary steps, and no further out than earlier stretches of the window went."
            )
        return wandered

    def _hold_flood(self, scored: Ints, flagged: Ints, columns: list[str | None]) -> Mask:
        """Very many flagged rows are a broken delivery, even if no one column has left its range."""
        counts, in_flood = Counter(filter(None, columns)), np.zeros(len(flagged), dtype=bool)
        if len(flagged) >= FEWEST_SHIFTED and 2 * len(flagged) > len(scored):
            names = [name for name, count in counts.most_common() if count >= len(flagged) / 5]
            in_flood[:], held = True, scored
        else:
            names, order = [], scored[np.argsort(self.rows.facts["time"][scored], kind="stable")]
            for name in (name for name, count in counts.most_common() if count >= _FEWEST_IN_FLOOD):
                own = np.array([column == name for column in columns])
                first, last = np.quantile(np.flatnonzero(np.isin(order, flagged[own])), [0.1, 0.9])
                if 0.8 * counts[name] >= _FLOOD_SHARE * (last - first):
                    names, in_flood = [*names, name], in_flood | own
            held = flagged[in_flood]
        if not self.held[held].all():
            cause = f", most of them by {all_quoted(names)}" if names else ""
            message = f"{in_flood.sum():,} of {counted(len(scored), 'row')} are unlike the usual ones{cause}."
            self.checks.append(Check(check="shift", message=message, columns=names))
            self.held[held] = True
        return in_flood

    def _findings(self, lines: Ints, scores: pa.Table, table: Table) -> list[Finding]:
        categories = {table.features[place] for place in table.levels}
        arrival, rows = self.arrival, self.rows.take(lines)
        hidden = set(map(Names(rows.cells.column_names).find, arrival.request.settings.exclude))
        shown = [name for name in rows.cells.column_names if name not in hidden][:_KEPT_CELLS]
        every, none = np.arange(len(rows)), [None] * len(rows)
        cells = {name: cell_texts(rows.cells[name], every, _LONGEST_CELL) for name in shown}
        # `auto` may have found an id. A data frame's index is none, since it starts anew with each export.
        named = arrival.id or (None if table.id_column in rows.contents.index_columns else table.id_column)
        ids = id_texts(rows.cells[named]).to_pylist() if named and len(rows) else none
        times = cell_texts(rows.cells[arrival.time], every, _LONGEST_CELL) if arrival.time else none
        return [
            Finding(
                id=ids[line] or f"{facts['key']:016x}",
                has_own_id=bool(ids[line]),
                score=result["score"],
                reasons=_reasons(result, categories),
                run=arrival.number,
                found=moment(arrival.now),
                file=rows.files[facts["file"]],
                row=facts["row"],
                time=times[line],
                group=arrival.group_names[arrival.group[lines[line]]] if arrival.group_by else None,
                cells={name: texts[line] for name, texts in cells.items()},
            )
            for line, (facts, result) in enumerate(zip(rows.facts, scores.to_pylist(), strict=True))
        ]

    def _note_findings(self, flagged: dict[int, Finding]) -> None:
        """A row that changed is told again only if it is odd in another way, and never once dismissed."""
        known, facts = self.state.findings if flagged else [], self.rows.facts
        told = {sign for each in known if each.status != "corrected" for sign in _signs(each)}
        dismissed = {(each.group, each.id) for each in known if each.status == "dismissed"}
        for row, finding in sorted(flagged.items(), key=lambda pair: -pair[1].score):
            if (finding.group, finding.id) in dismissed or not told.isdisjoint(_signs(finding)):
                self.is_spent[row] = True
                continue
            told.update(_signs(finding))
            facts["standing"][row], facts["finding"][row] = Standing.FLAGGED, len(self.state.findings)
            self.state.findings.append(finding)
            self.findings.append(finding)

    def _drop_earlier_versions(self) -> None:
        """A sound new version of a row takes the place of the old one, and closes its finding."""
        replaced = self.arrival.earlier_versions(self.is_scored & ~self.held & ~self.is_flagged)
        self.is_spent |= replaced & ~self.rows.stand(Standing.DISMISSED)
        for place in self.rows.facts["finding"][replaced & self.rows.stand(Standing.FLAGGED)]:
            if self.state.findings[place].status != "dismissed":
                self.state.findings[place].status = "corrected"


def _signs(finding: Finding) -> list[tuple[object, ...]]:
    """Two findings that share one of these are the same. Without an id, any change makes another row."""
    cause = [(reason.column, reason.value) for reason in finding.reasons[:1]]
    if finding.has_own_id:
        return [(finding.group, finding.id, *cause)]
    return [(finding.id,), (finding.file, finding.row, finding.time, *cause)]


def _reasons(result: dict[str, Any], categories: Collection[str]) -> list[Reason]:
    """From a line of a scan's results, in which numbers are text if any feature is no number."""

    def cell(name: str, part: str) -> float | str:
        if (value := result[f"{name}_{part}"]) is None:
            return "empty"
        with suppress(ValueError):
            return value if result[name] in categories else float(value)
        return value

    return [
        Reason(
            column=result[name],
            share=result[f"{name}_share"],
            value=cell(name, "value"),
            typical=cell(name, "typical"),
        )
        for name in (f"reason_{place + 1}" for place in range(MOST_REASONS))
        if result.get(name) is not None
    ]
