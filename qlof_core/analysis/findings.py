"""What a scan found: ranks, flags and reasons."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlof_core.analysis.cells import row_ids
from qlof_core.analysis.flagging import Cut, choose_cut, in_doubt, score_bounds, worst_first
from qlof_core.analysis.labels import label_metrics
from qlof_core.analysis.reasons import Reasons, explain
from qlof_core.analysis.record import CutFacts, LabelMetrics, Neighbor, Reason, Result, WorstRow
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.features.table import Table
from qlof_core.model.tables import Scores
from qlof_core.settings import Settings

WORST_ROWS = 10


@dataclass(frozen=True)
class Findings:
    """Arrays have one entry per kept row of `table`."""

    table: Table
    scores: Scores
    settings: Settings
    # Where the neighbors come from: a baseline, or else `table` and `scores` again.
    reference_table: Table
    reference_scores: Scores
    lof: Floats
    # Kept rows, worst first, and their scores.
    order: Ints
    falling: Floats
    cut: Cut

    @cached_property
    def rank(self) -> Ints:
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(1, len(rank) + 1)
        return rank

    @cached_property
    def is_anomaly(self) -> Mask:
        flagged = np.zeros(len(self.order), dtype=bool)
        flagged[self.order[: self.cut.flagged]] = True
        return flagged

    @cached_property
    def bounds(self) -> tuple[Floats, Floats] | None:
        return score_bounds(self.scores, self.settings)

    @cached_property
    def undecided(self) -> Mask | None:
        return None if self.bounds is None else in_doubt(*self.bounds, self.is_anomaly, self.cut)

    @cached_property
    def reasons(self) -> Reasons:
        """For the flagged rows, or the worst few if that is more, in the order of `order`."""
        rows = self.order[: max(self.cut.flagged, WORST_ROWS)]
        return explain(self.scores, rows, self.reference_scores, self.reference_table.values, self.settings.k)

    @cached_property
    def metrics(self) -> LabelMetrics | None:
        if self.table.labels is None:
            return None
        outlier, flagged = self.table.labels[self.order], np.arange(len(self.order)) < self.cut.flagged
        if self.table.labelled is None or self.table.labelled.all():
            return label_metrics(self.falling, outlier, flagged)
        known = self.table.labelled[self.order]
        return label_metrics(self.falling[known], outlier[known], flagged[known])

    def summary(self) -> Result:
        cut = self.cut
        return Result(
            anomalies=cut.flagged,
            cut=CutFacts(rule=cut.rule, value=cut.value, score=cut.score, asked=cut.asked),
            undecided=None if self.undecided is None else int(self.undecided.sum()),
            metrics=self.metrics,
            worst=self.worst(WORST_ROWS),
        )

    def worst(self, most: int) -> list[WorstRow]:
        """The first rows of `reasons`."""
        table, reasons = self.table, self.reasons
        rows = self.order[: min(most, len(reasons.columns))]
        nearest = self.nearest_rows(len(rows))
        ids, nearest_ids = row_ids(table, table.kept[rows]), row_ids(self.reference_table, nearest.ravel())
        return [
            WorstRow(
                rank=line + 1,
                row=table.kept[row],
                id=ids[line],
                lof=self.lof[row],
                lof_low=self.bounds[0][row] if self.bounds else None,
                lof_high=self.bounds[1][row] if self.bounds else None,
                is_anomaly=line < self.cut.flagged,
                undecided=None if self.undecided is None else bool(self.undecided[row]),
                reasons=[
                    Reason(
                        column=table.features[column],
                        share=reasons.shares[line, place],
                        value=table.values[row, column],
                        typical=reasons.typical[line, place],
                    )
                    for place, column in enumerate(reasons.columns[line])
                    if column >= 0
                ],
                nearest=[
                    Neighbor(row=other, id=nearest_ids[line * nearest.shape[1] + place])
                    for place, other in enumerate(nearest[line])
                    if other >= 0
                ],
            )
            for line, row in enumerate(rows)
        ]

    def nearest_rows(self, lines: int) -> Ints:
        """The reference file's row numbers of the first `lines` explained rows' nearest rows, or -1."""
        nearest = self.reasons.nearest[:lines]
        return np.where(nearest >= 0, self.reference_table.kept[nearest], -1)


def examine(
    table: Table, scores: Scores, settings: Settings, baseline: tuple[Table, Scores] | None = None
) -> Findings:
    lof = scores.factors.lof[scores.place]
    order, falling = worst_first(lof)
    reference_table, reference_scores = baseline or (table, scores)
    cut = choose_cut(falling, settings)
    return Findings(table, scores, settings, reference_table, reference_scores, lof, order, falling, cut)
