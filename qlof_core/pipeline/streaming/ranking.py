"""Rank the rows of a long table a chunk at a time, holding nothing but their sorted scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlof_core.analysis.flagging import Cut, worst_first
from qlof_core.analysis.labels import label_metrics
from qlof_core.analysis.record import LabelMetrics
from qlof_core.base.arrays import Floats, Ints, Mask


class Ranker:
    """Gives the ranks that one sort of all rows would give, if it sees the chunks in the table's order."""

    def __init__(self, rising: Floats) -> None:
        self._rising = rising
        # At the place of the last of some equal scores: how many rows have been given one of their ranks.
        self._given = np.zeros(len(rising), np.uint32)

    def locate(self, scores: Floats) -> tuple[Ints, Ints]:
        """The rows worst first, and the last place of each one's score. Chunks can do this side by side."""
        order, falling = worst_first(scores)
        # Sorted scores are looked up several times faster, since each lies near the one before.
        return order, self._rising.searchsorted(falling[::-1], side="right")[::-1] - 1

    def ranks(self, order: Ints, last: Ints) -> Ints:
        """From 1 for the worst of the located rows. Equal scores rank in the order of their rows."""
        starts = np.flatnonzero(np.diff(last, prepend=-1))
        lengths = np.diff(starts, append=len(last))
        ranks = np.empty(len(order), np.int64)
        ranks[order] = (
            len(self._rising) - last + self._given[last] + np.arange(len(last)) - np.repeat(starts, lengths)
        )
        self._given[last[starts]] += lengths.astype(np.uint32)
        return ranks


@dataclass(frozen=True)
class LongRanking:
    """What the report's charts need of all rows. Arrays are by rank."""

    falling: Floats
    cut: Cut
    # 1 for a labelled outlier, 0 for another labelled row and -1 for a row without a label.
    labels: np.ndarray | None

    @cached_property
    def labelled(self) -> tuple[Floats, Mask, Mask] | None:
        if self.labels is None:
            return None
        flagged = np.zeros(len(self.labels), dtype=bool)
        flagged[: self.cut.flagged] = True
        known = slice(None) if self.labels.min() >= 0 else self.labels >= 0
        return self.falling[known], self.labels[known] == 1, flagged[known]

    @cached_property
    def metrics(self) -> LabelMetrics | None:
        return label_metrics(*self.labelled) if self.labelled else None
