"""Rank scores and decide which of them are anomalies."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from qlof_core.analysis import blend
from qlof_core.analysis.record import LabelMetrics
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.model.tables import TIE_TOLERANCE
from qlof_core.settings import Settings
from qlof_core.settings.scoring import DEFAULT_THRESHOLD


@dataclass(frozen=True)
class Cut:
    """The `flagged` highest scores are anomalies."""

    rule: Literal["threshold", "top", "contamination"]
    # What the rule was given: a score, a number of rows or a share of rows.
    value: float
    # The least score that is flagged; None when a rule by rank flags nothing.
    score: float | None
    flagged: int
    # How many rows a rule by rank asks for.
    asked: int | None = None


class Ranked(Protocol):
    """What can be known of all rows, even of a table that is never held whole."""

    @property
    def falling(self) -> Floats:
        """Every score, worst first."""

    @property
    def cut(self) -> Cut: ...

    @property
    def labelled(self) -> tuple[Floats, Mask, Mask] | None:
        """The rows that have a label, worst first: their scores, labels and flags."""

    @property
    def metrics(self) -> LabelMetrics | None: ...


def worst_first(lof: Floats) -> tuple[Ints, Floats]:
    """Indices by falling score, and by rising index among equal scores; and the scores in that order."""
    # Two unstable sorts are several times faster than one stable sort.
    order = np.argsort(-lof)
    falling = lof[order]
    differs = falling[1:] != falling[:-1]
    if not differs.all():
        group = np.cumsum(differs) * len(lof)
        order[1:] += group
        order.sort()
        order[1:] -= group
    return order, falling


def count_at_least(lof: Floats, score: float) -> int:
    return int(np.count_nonzero(lof >= score * (1 - TIE_TOLERANCE)))


def count_top(falling: Floats, asked: int) -> int:
    """How many rows to flag for the `asked` highest of these sorted scores.

    Rows that tie at the cut are all flagged, unless they hold the lowest score of the table:
    flagging every row would say nothing.
    """
    rows = len(falling)
    flagged = count_at_least(falling, falling[min(asked, rows) - 1])
    if flagged < rows:
        return flagged
    above_lowest = int(np.count_nonzero(falling * (1 - TIE_TOLERANCE) > falling[-1]))
    return rows if asked >= rows and (above_lowest or rows == 1) else above_lowest


def choose_cut(falling: Floats, settings: Settings) -> Cut:
    if settings.top is not None:
        return _cut_by_rank(falling, "top", settings.top, settings.top)
    if settings.contamination is not None:
        # 0.07 * 100 is a little over 7 in floating point.
        asked = math.ceil(settings.contamination * len(falling) * (1 - 1e-12))
        return _cut_by_rank(falling, "contamination", settings.contamination, asked)
    threshold = settings.threshold or (blend.THRESHOLD if settings.score == "blend" else DEFAULT_THRESHOLD)
    return Cut("threshold", threshold, threshold, count_at_least(falling, threshold))


def in_doubt(low: Floats, high: Floats, flagged: Mask, cut: Cut) -> Mask:
    """The rows whose flag might change if each score moved within its bounds."""
    if cut.rule == "threshold":
        least = cut.value * (1 - TIE_TOLERANCE)
        return (low < least) & (least <= high)
    # A cut by rank moves with the scores, so what counts is whether two rows could change sides.
    return np.where(flagged, low < high[~flagged].max(initial=0), high > low[flagged].min(initial=np.inf))


def _cut_by_rank(falling: Floats, rule: Literal["top", "contamination"], value: float, asked: int) -> Cut:
    flagged = count_top(falling, asked)
    return Cut(rule, value, float(falling[flagged - 1]) if flagged else None, flagged, asked)
