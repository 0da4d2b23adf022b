"""What a scan found: ranks, flags and reasons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qlof_core.analysis.cells import row_ids
from qlof_core.analysis.flagging import Cut, choose_cut, in_doubt, worst_first
from qlof_core.analysis.labels import label_metrics
from qlof_core.analysis.rating import Columns, Rating
from qlof_core.analysis.reasons import Reasons, explain
from qlof_core.analysis.record import CutFacts, GroupFacts, LabelMetrics, Neighbor, Reason, Result, WorstRow
from qlof_core.analysis.rows import EncodedRows
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.features.table import Table
from qlof_core.settings import Settings

WORST_ROWS = 10
# What sets a row apart under the blend, by `is_far`.
ANOMALY_TYPES = ("odd among its neighbors", "far from everything")


@dataclass(frozen=True)
class RatedRows:
    """One group, or a whole table. Its neighbors come from `reference`: a baseline, or else itself."""

    own: EncodedRows
    rating: Rating
    reference: EncodedRows
    reference_rating: Rating


@dataclass(frozen=True)
class Findings:
    """Arrays have one entry per kept row of `table`, which `parts` cover between them."""

    settings: Settings
    parts: Sequence[RatedRows]
    # `score`, `lof` and the rest of `Rating.columns`.
    columns: Columns
    skipped_groups: Sequence[GroupFacts] = field(default_factory=list)
    # Findings can be an excerpt of a longer table's, which then also overrides `numbered`.
    first_rank: int = 1

    @property
    def table(self) -> Table:
        return self.parts[0].own.table

    @property
    def reference_table(self) -> Table:
        return self.parts[0].reference.table

    @property
    def score(self) -> Floats:
        return self.columns["score"]

    @property
    def lof(self) -> Floats:
        return self.columns["lof"]

    @property
    def bounds(self) -> tuple[Floats, Floats] | None:
        """Of the score. Only a scan with a quantum backend has any."""
        return (
            (self.columns["score_low"], self.columns["score_high"]) if "score_low" in self.columns else None
        )

    @property
    def order(self) -> Ints:
        """Kept rows, worst first."""
        return self._ranking[0]

    @property
    def falling(self) -> Floats:
        """The scores in that order."""
        return self._ranking[1]

    @cached_property
    def _ranking(self) -> tuple[Ints, Floats]:
        return worst_first(self.score)

    @cached_property
    def cut(self) -> Cut:
        return choose_cut(self.falling, self.settings)

    @cached_property
    def rank(self) -> Ints:
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(1, len(rank) + 1)
        return rank

    @cached_property
    def is_anomaly(self) -> Mask:
        return self.rank <= self.cut.flagged

    @cached_property
    def undecided(self) -> Mask | None:
        return None if self.bounds is None else in_doubt(*self.bounds, self.is_anomaly, self.cut)

    @cached_property
    def reasons(self) -> Reasons:
        """For the flagged rows, or the worst few if that is more, in the order of `order`."""
        rows = self.order[: max(self.cut.flagged, WORST_ROWS)]
        reasons = Reasons.unknown(len(rows), len(self.table.features))
        groups = self.table.groups.of_row[rows] if self.table.groups else np.zeros(len(rows), np.int64)
        parts, views = {part.own.group or 0: part for part in self.parts}, self.columns["view"][rows]
        # Rows of one group that owe their score to one comparison are explained together.
        lines = np.lexsort((views, groups))
        changes = np.flatnonzero((np.diff(groups[lines]) != 0) | (np.diff(views[lines]) != 0))
        for alike in np.split(lines, changes + 1):
            part = parts[groups[alike[0]]]
            view = part.rating.view_of(int(views[alike[0]]))
            explain(part.own, rows[alike], part.reference, view, reasons, alike)
        return reasons

    @cached_property
    def labelled(self) -> tuple[Floats, Mask, Mask] | None:
        """The rows that have a label, worst first: their scores, labels and flags."""
        if self.table.labels is None:
            return None
        known = slice(None) if self.table.labelled is None else self.table.labelled[self.order]
        flagged = np.arange(len(self.order)) < self.cut.flagged
        return self.falling[known], self.table.labels[self.order][known], flagged[known]

    @cached_property
    def metrics(self) -> LabelMetrics | None:
        return label_metrics(*self.labelled) if self.labelled else None

    def summary(self, groups: list[GroupFacts] | None = None) -> Result:
        cut = self.cut
        return Result(
            anomalies=cut.flagged,
            cut=CutFacts(rule=cut.rule, value=cut.value, score=cut.score, asked=cut.asked),
            undecided=None if self.undecided is None else int(self.undecided.sum()),
            metrics=self.metrics,
            worst=self.worst(WORST_ROWS),
            groups=groups or self._group_facts(),
        )

    def worst(self, most: int) -> list[WorstRow]:
        """The first rows of `reasons`."""
        table, groups = self.table, self.table.groups
        rows = self.order[: min(most, len(self.reasons.columns))]
        nearest, filled = self.nearest_rows(len(rows)), table.filled(rows)
        ids, nearest_ids = row_ids(table, table.kept[rows]), row_ids(self.reference_table, nearest.ravel())

        numbers, nearest_numbers = self.numbered(table.kept[rows]), self.numbered(nearest, in_reference=True)

        def cell(name: str, row: int) -> float | None:
            return self.columns[name][row] if name in self.columns else None

        return [
            WorstRow(
                rank=self.first_rank + line,
                row=numbers[line],
                id=ids[line],
                lof=self.lof[row],
                lof_low=cell("lof_low", row),
                lof_high=cell("lof_high", row),
                score=self.score[row],
                score_low=cell("score_low", row),
                score_high=cell("score_high", row),
                is_anomaly=line < self.cut.flagged,
                undecided=None if self.undecided is None else bool(self.undecided[row]),
                reasons=self.reasons_of(line),
                nearest=[
                    Neighbor(
                        row=nearest_numbers[line, place], id=nearest_ids[line * nearest.shape[1] + place]
                    )
                    for place, other in enumerate(nearest[line])
                    if other >= 0
                ],
                group=groups.name(groups.of_row[row]) if groups else None,
                k=self.columns["k"][row] if "k" in self.columns else None,
                anomaly_type=None if (far := cell("is_far", row)) is None else ANOMALY_TYPES[int(far)],
                filled_in=[table.features[column] for column in np.flatnonzero(filled[line])],
            )
            for line, row in enumerate(rows)
        ]

    def numbered(self, rows: Ints, in_reference: bool = False) -> Ints:
        """The input's numbers for some rows of `table.cells`, or of the reference table's. -1 stays."""
        return rows

    def nearest_rows(self, lines: int) -> Ints:
        """The reference file's row numbers of the first `lines` explained rows' nearest rows, or -1."""
        nearest = self.reasons.nearest[:lines]
        return np.where(nearest >= 0, self.reference_table.kept[nearest], -1)

    def reasons_of(self, line: int) -> list[Reason]:
        """One line of `reasons`, strongest first."""
        reasons = self.reasons

        def shown(number: float, text: str | None) -> float | str:
            return "empty" if text is None and math.isnan(number) else number if text is None else text

        return [
            Reason(
                column=self.table.features[column],
                share=reasons.shares[line, place],
                value=shown(reasons.value[line, place], reasons.value_text[line, place]),
                typical=shown(reasons.typical[line, place], reasons.typical_text[line, place]),
            )
            for place, column in enumerate(reasons.columns[line])
            if column >= 0
        ]

    def _group_facts(self) -> list[GroupFacts] | None:
        if (groups := self.table.groups) is None:
            return None
        scored = [
            GroupFacts(
                name=groups.name(part.own.group or 0),
                rows=len(rows := part.own.rows),
                k=part.rating.k,
                anomalies=np.count_nonzero(self.is_anomaly[rows]),
                highest_score=self.score[rows].max(),
            )
            for part in self.parts
        ]
        return [*scored, *self.skipped_groups]


def examine(parts: Sequence[RatedRows], settings: Settings, skipped: Sequence[GroupFacts] = ()) -> Findings:
    """Bring the parts' ratings, which are by distinct row, into the order of the table's kept rows."""
    columns: Columns = {}
    # Under LOF the score and its bounds are the very arrays of `lof`, which need no second copy.
    gathered: dict[tuple[int, ...], np.ndarray] = {}
    for name, first in parts[0].rating.columns.items():
        arrays = tuple(id(part.rating.columns[name]) for part in parts)
        if arrays not in gathered:
            gathered[arrays] = np.empty(len(parts[0].own.table.kept), first.dtype)
            for part in parts:
                rows = slice(None) if len(parts) == 1 else part.own.rows
                gathered[arrays][rows] = part.rating.columns[name][part.own.place]
        columns[name] = gathered[arrays]
    return Findings(settings, parts, columns, skipped)
