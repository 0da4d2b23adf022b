"""Whether a flagged row is like one that was dismissed.

One dismissed row among the k neighbors hardly lowers a score, so the likeness is judged apart from it.
"""

import numpy as np

from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.base.progress import Warnings
from qlof_core.monitor.rows import Standing
from qlof_core.monitor.scoring import Pass, Scoring
from qlof_core.pipeline.auto import Chooser
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.scan import read_whole
from qlof_core.pipeline.stores import MemoryStore

# A value is like a dismissed row's if it is nearer to that than this share of its way to the usual one.
_NEARNESS = 1 / 3
_MOST_NORMAL_ROWS = 2000
_PROBED_ROWS = 100
_USUAL_SHARE = 0.95


def like_dismissed(scoring: Scoring, step: Pass, flagged: Ints) -> Mask:
    """Which of the flagged rows are odd just where a dismissed row of their group is, and in the same way."""
    rows, group = scoring.arrival.rows, scoring.arrival.group
    is_dismissed, like = rows.stand(Standing.DISMISSED), np.zeros(len(flagged), dtype=bool)
    earlier = step.baseline if len(step.baseline) else step.rows[scoring.arrival.is_baseline[step.rows]]
    groups = np.intersect1d(group[flagged], group[earlier[is_dismissed[earlier]]])
    if not len(groups):
        return like
    chosen = [earlier[is_dismissed[earlier]]]
    for each in groups:
        normal = earlier[(group[earlier] == each) & ~is_dismissed[earlier]]
        chosen.append(normal[:: len(normal) // _MOST_NORMAL_ROWS + 1])
    known, asked = np.sort(np.concatenate(chosen)), np.flatnonzero(np.isin(group[flagged], groups))
    # This only encodes the rows, by the columns that the scan chose. No stage runs.
    scanned = step.scan.dataset.table.cells.column_names
    settings = step.scan.settings.model_copy(update={"k": 1, "k_max": None, "sample": None})
    without = [name for name in rows.cells.column_names if name not in scanned]
    request = scoring.request_for(flagged[asked], known, settings, without)
    scan = read_whole(request, Chooser(request.settings), StageRunner(MemoryStore(), Warnings(quiet=True)))
    assert scan.baseline is not None
    for own, reference in zip(scan.dataset.parts, scan.baseline.parts, strict=True):
        points, was_dismissed = (
            reference.row_points(),
            is_dismissed[known[reference.table.kept[reference.rows]]],
        )
        if was_dismissed.any() and not was_dismissed.all():
            judged = _alike(
                own.row_points(), points[was_dismissed], points[~was_dismissed], step.scan.settings.k
            )
            like[asked[own.table.kept[own.rows]]] = judged
    return like


def _alike(points: Floats, dismissed: Floats, normal: Floats, k: int) -> Mask:
    k, like = min(k, len(normal) - 1), np.zeros(len(points), dtype=bool)
    probed = normal[:: len(normal) // _PROBED_ROWS + 1]
    usual_reach = np.quantile([np.partition(_apart(normal, each), k)[k] for each in probed], _USUAL_SHARE)
    for line, point in enumerate(points):
        distances = _apart(normal, point)
        nearest = np.argpartition(distances, k)[: k + 1]
        oddness = np.abs(point - np.median(normal[nearest], axis=0))
        for other in dismissed[_apart(dismissed, point) <= distances[nearest].max()]:
            # The coordinates that the dismissed row does not account for must be ordinary.
            rest = np.abs(point - other) >= _NEARNESS * oddness
            if (
                not rest.all()
                and _apart(np.vstack([normal, other])[:, rest], point[rest]).min() <= usual_reach
            ):
                like[line] = True
                break
    return like


def _apart(points: Floats, point: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.linalg.norm(points - point, axis=1)
