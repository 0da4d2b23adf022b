"""How well a scan agrees with known labels, and with exact LOF."""

from typing import TYPE_CHECKING, Any

import numpy as np

from qlof_core.analysis.flagging import choose_cut, worst_first
from qlof_core.base.arrays import Floats, Mask
from qlof_core.base.wording import json_number
from qlof_core.model.tables import TIE_TOLERANCE

if TYPE_CHECKING:
    from qlof_core.analysis.findings import Findings


def label_metrics(falling: Floats, outlier: Mask, flagged: Mask) -> dict[str, Any]:
    """Metrics of labelled rows, given worst first. A metric that these rows do not define is None."""
    outliers, hits = int(outlier.sum()), int((outlier & flagged).sum())
    pairs = outliers * (len(outlier) - outliers)
    roc_auc = None
    if pairs:
        misordered = _sorted_ranks(falling)[outlier].sum() - outliers * (outliers + 1) / 2
        roc_auc = float(1 - misordered / pairs)
    return {
        "roc_auc": roc_auc,
        "precision": hits / int(flagged.sum()) if flagged.any() else None,
        "recall": hits / outliers if outliers else None,
        "labelled_rows": len(outlier),
        "labelled_outliers": outliers,
    }


def agreement(findings: "Findings", exact: Floats) -> dict[str, Any]:
    """Compare a scan with exact scores, one per kept row. `flags_agree` is a share of the rows."""
    lof = findings.lof
    order, falling = worst_first(exact)
    exact_flags = np.zeros(len(exact), dtype=bool)
    exact_flags[order[: choose_cut(falling, findings.settings).flagged]] = True
    errors = _gaps(lof, exact)
    coverage = width = None
    if findings.bounds is not None:
        low, high = findings.bounds
        coverage = float(
            np.mean((exact >= low * (1 - TIE_TOLERANCE)) & (exact <= high * (1 + TIE_TOLERANCE)))
        )
        width = json_number(np.median(_gaps(high, low)))
    return {
        "rank_correlation": rank_correlation(lof, exact),
        "max_abs_error": json_number(errors.max()),
        "median_abs_error": json_number(np.median(errors)),
        "interval_coverage": coverage,
        "median_interval_width": width,
        "flags_agree": float(np.mean(findings.is_anomaly == exact_flags)),
    }


def rank_correlation(first: Floats, second: Floats) -> float | None:
    """Spearman's coefficient; None when either side's scores are all equal."""
    ranks = np.empty((2, len(first)))
    for line, scores in zip(ranks, (first, second), strict=True):
        order = np.argsort(-scores)
        line[order] = _sorted_ranks(scores[order])
    return float(np.corrcoef(ranks).ravel()[1]) if np.ptp(ranks, axis=1).all() else None


def _sorted_ranks(falling: Floats) -> Floats:
    """Ranks from 1, where scores that differ only by rounding share their mean rank."""
    starts = np.flatnonzero(np.r_[True, falling[1:] < falling[:-1] * (1 - 1e-12)])
    lengths = np.diff(np.r_[starts, len(falling)])
    return np.repeat(starts + (lengths + 1) / 2, lengths)


def _gaps(first: Floats, second: Floats) -> Floats:
    """Absolute differences, where two infinite scores agree."""
    return np.abs(np.subtract(first, second, out=np.zeros(len(first)), where=first != second))
