"""How well a scan agrees with known labels."""

import numpy as np

from qlof_core.analysis.record import LabelMetrics
from qlof_core.base.arrays import Floats, Mask


def label_metrics(falling: Floats, outlier: Mask, flagged: Mask) -> LabelMetrics:
    """Metrics of labelled rows, given worst first."""
    outliers, hits = int(outlier.sum()), int((outlier & flagged).sum())
    pairs = outliers * (len(outlier) - outliers)
    roc_auc = None
    if pairs:
        misordered = sorted_ranks(falling)[outlier].sum() - outliers * (outliers + 1) / 2
        roc_auc = float(1 - misordered / pairs)
    return LabelMetrics(
        roc_auc=roc_auc,
        precision=hits / int(flagged.sum()) if flagged.any() else None,
        recall=hits / outliers if outliers else None,
        labelled_rows=len(outlier),
        labelled_outliers=outliers,
    )


def sorted_ranks(falling: Floats) -> Floats:
    """Ranks from 1, where scores that differ only by rounding share their mean rank."""
    starts = np.flatnonzero(np.r_[True, falling[1:] < falling[:-1] * (1 - 1e-12)])
    lengths = np.diff(np.r_[starts, len(falling)])
    return np.repeat(starts + (lengths + 1) / 2, lengths)
