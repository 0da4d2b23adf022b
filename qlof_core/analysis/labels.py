"""How well a scan agrees with known labels."""

import numpy as np

from qlof_core.analysis.record import LabelMetrics
from qlof_core.base.arrays import Floats, Ints, Mask


def label_metrics(falling: Floats, outlier: Mask, flagged: Mask) -> LabelMetrics:
    """Metrics of labelled rows, given worst first."""
    outliers, hits = int(outlier.sum()), int((outlier & flagged).sum())
    pairs = outliers * (len(outlier) - outliers)
    roc_auc = average_precision = None
    if pairs:
        misordered = sorted_ranks(falling)[outlier].sum() - outliers * (outliers + 1) / 2
        roc_auc = float(1 - misordered / pairs)
        recall, precision = precision_recall_curve(falling, outlier)
        average_precision = float(np.diff(recall, prepend=0) @ precision)
    return LabelMetrics(
        roc_auc=roc_auc,
        average_precision=average_precision,
        precision=hits / int(flagged.sum()) if flagged.any() else None,
        recall=hits / outliers if outliers else None,
        labelled_rows=len(outlier),
        labelled_outliers=outliers,
    )


def precision_recall_curve(falling: Floats, outlier: Mask) -> tuple[Floats, Floats]:
    """Recall and precision of a cut below each distinct score, for labelled rows, worst first."""
    flagged = np.r_[_starts(falling)[1:], len(falling)]
    hits = np.cumsum(outlier)[flagged - 1]
    return hits / hits[-1], hits / flagged


def _starts(falling: Floats) -> Ints:
    """Where each run of equal scores starts. Scores that differ only by rounding are equal."""
    return np.flatnonzero(np.r_[True, falling[1:] < falling[:-1] * (1 - 1e-12)])


def sorted_ranks(falling: Floats) -> Floats:
    """Ranks from 1, where equal scores share their mean rank."""
    starts = _starts(falling)
    lengths = np.diff(np.r_[starts, len(falling)])
    return np.repeat(starts + (lengths + 1) / 2, lengths)
