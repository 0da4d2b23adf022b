"""Precision against recall for every possible cut, laid out in percentages of the chart."""

from dataclasses import dataclass

import numpy as np

from qlof_core.analysis.flagging import Ranked
from qlof_core.analysis.labels import precision_recall_curve

_TICKS = (0, 25, 50, 75, 100)
# Finer steps than a fifth of a percent cannot be seen, so the line's length does not grow with the table.
_GRID = 5


@dataclass(frozen=True)
class Curve:
    # The corners of a step line, as "x,y x,y ...".
    corners: str
    # Where the scan's own cut lies, if it flags a labelled row.
    cut: tuple[float, float] | None
    # The height of the precision that a random ranking has.
    chance: float
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def curve(ranked: Ranked) -> Curve | None:
    """None unless the label marks rows of both kinds."""
    metrics = ranked.metrics
    if metrics is None or ranked.labelled is None or metrics.roc_auc is None:
        return None
    recall, precision = precision_recall_curve(*ranked.labelled[:2])
    across, last = np.unique(np.ceil(recall * 100 * _GRID) / _GRID, return_index=True)
    heights = (100 - 100 * precision[last]).round(1)
    steps = zip(np.r_[0, across[:-1]].tolist(), across.tolist(), heights.tolist(), strict=True)
    at_cut = None
    if metrics.precision is not None and metrics.recall is not None:
        at_cut = round(100 * metrics.recall, 1), round(100 - 100 * metrics.precision, 1)
    return Curve(
        corners=" ".join(f"{start},{y} {end},{y}" for start, end, y in steps if end > start),
        cut=at_cut,
        chance=round(100 - 100 * metrics.labelled_outliers / metrics.labelled_rows, 1),
        x_ticks=[(tick, f"{tick}%") for tick in _TICKS],
        y_ticks=[(100 - tick, f"{tick}%") for tick in _TICKS],
    )
