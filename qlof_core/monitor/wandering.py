"""Whether a flagged row is only where a series has wandered to.

In a series, such as a sensor's readings, each row of the window has the rows just before and after it as
close neighbors. A new row has none of its own in the window, so an ordinary day can look isolated.
"""

import numpy as np

from qlof_core.analysis.rows import EncodedRows
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.monitor.arrival import Arrival
from qlof_core.monitor.column_checks import stretch_length
from qlof_core.monitor.scoring import Pass

# Rows are a series if the usual step between two is under this share of the usual distance among all.
_SERIES_STEP = 1 / 3
# A step is ordinary up to twice the length that this share of the window's steps keep to.
_USUAL_STEPS = 0.99
# A new stretch may stray somewhat further than the few that the window holds.
_STRAY_MARGIN = 1.5
_FEWEST_ROWS = 50
_MOST_COMPARED_ROWS = 2000


def has_wandered(arrival: Arrival, step: Pass, flagged: Ints) -> Mask:
    """Which flagged rows came by an ordinary step, and lie about as far out as earlier stretches did."""
    wandered, baseline = np.zeros(len(flagged), dtype=bool), step.scan.baseline
    if baseline is None or not arrival.has_times:
        return wandered
    times, groups = arrival.rows.facts["time"], arrival.group[flagged]
    for part, reference in zip(step.scan.dataset.parts, baseline.parts, strict=True):
        if arrival.group[step.rows[part.table.kept[part.rows[0]]]] not in groups:
            continue
        lines, new = _in_order(part, step.rows, times)
        _, known = _in_order(reference, step.baseline, times)
        asked = np.flatnonzero(np.isin(lines, flagged))
        with np.errstate(over="ignore", invalid="ignore"):
            if (longest := _longest_usual_step(known)) is not None:
                is_jump = _steps(np.vstack([known[-1:], new])) > longest
                passes = ~_follows_a_jump(is_jump, asked) & _strays_as_usual(known, new, asked)
                wandered |= np.isin(flagged, lines[asked[passes]])
    return wandered


def _in_order(part: EncodedRows, lines: Ints, times: Floats) -> tuple[Ints, Floats]:
    """A part's lines in the arrival and its points, by time. `lines` are those of its whole table."""
    own = lines[part.table.kept[part.rows]]
    order = np.argsort(times[own], kind="stable")
    return own[order], part.row_points()[order]


def _steps(points: Floats) -> Floats:
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def _longest_usual_step(known: Floats) -> float | None:
    """None if the points are no series."""
    if len(known) < _FEWEST_ROWS:
        return None
    steps = _steps(known)
    at_random = np.linalg.norm(known - np.random.default_rng(0).permutation(known), axis=1)
    is_series = np.median(steps) < _SERIES_STEP * np.median(at_random)
    return 2 * float(np.quantile(steps, _USUAL_STEPS)) if is_series else None


def _follows_a_jump(is_jump: Mask, asked: Ints) -> Mask:
    """A jump counts for the rest of its run of flagged rows, however small their own steps are."""
    runs = np.split(asked, np.flatnonzero(np.diff(asked) > 1) + 1)
    return np.concatenate([np.logical_or.accumulate(is_jump[run]) for run in runs])


def _strays_as_usual(known: Floats, new: Floats, asked: Ints) -> Mask:
    """Whether the `asked` new points are about as near the window as its stretches are to each other."""
    from scipy.spatial.distance import cdist

    places = np.arange(0, len(known), len(known) // _MOST_COMPARED_ROWS + 1)
    compared, stretch = known[places], places // stretch_length(len(new), len(known))
    apart = np.where(stretch == stretch[:, None], np.inf, cdist(compared, compared))
    outside = np.array([cdist(new[line, None], compared).min() for line in asked])
    return outside <= _STRAY_MARGIN * apart.min(axis=1).max()
