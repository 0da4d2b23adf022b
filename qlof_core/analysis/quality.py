"""How well a scan agrees with exact scores."""

import numpy as np

from qlof_core.analysis.findings import Findings
from qlof_core.analysis.flagging import choose_cut, worst_first
from qlof_core.analysis.labels import sorted_ranks
from qlof_core.analysis.record import Agreement
from qlof_core.base.arrays import Floats
from qlof_core.model.tables import TIE_TOLERANCE


def agreement(findings: Findings, exact: Floats) -> Agreement:
    """Compare a scan with exact scores, one per kept row."""
    lof = findings.score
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
        width = float(np.median(_gaps(high, low)))
    return Agreement(
        rank_correlation=rank_correlation(lof, exact),
        max_abs_error=float(errors.max()),
        median_abs_error=float(np.median(errors)),
        interval_coverage=coverage,
        median_interval_width=width,
        flags_agree=float(np.mean(findings.is_anomaly == exact_flags)),
    )


def rank_correlation(first: Floats, second: Floats) -> float | None:
    """Spearman's coefficient; None when either side's scores are all equal."""
    ranks = np.empty((2, len(first)))
    for line, scores in zip(ranks, (first, second), strict=True):
        order = np.argsort(-scores)
        line[order] = sorted_ranks(scores[order])
    return float(np.corrcoef(ranks).ravel()[1]) if np.ptp(ranks, axis=1).all() else None


def _gaps(first: Floats, second: Floats) -> Floats:
    """Absolute differences, where two infinite scores agree."""
    return np.abs(np.subtract(first, second, out=np.zeros(len(first)), where=first != second))
