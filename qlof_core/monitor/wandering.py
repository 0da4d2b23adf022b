"""Whether a flagged row is only where a series has wandered to.

In a series, such as a sensor's readings, each row of the window has the rows just before and after it as
close neighbors. A new row has none of its own in the window, so an ordinary day can look isolated.
"""

import numpy as np

from qlof_core.analysis.rows import EncodedRows
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.monitor.arrival import Arrival
from qlof_core.monitor.scoring import Pass

# Rows are a series if the usual step between two is under this share of the usual distance among all.
_SERIES_STEP = 1 / 3
# A step is ordinary up to twice the length that this share of the window's steps keep to.
_USUAL_STEPS = 0.99
# A new stretch may stray somewhat further than the few that the window holds.
_STRAY_MARGIN = 1.5
_FEWEST_STRETCHES = 4
_FEWEST_ROWS = 50
_MOST_COMPARED_ROWS = 2000


def has_wandered(arrival: Arrival, step: Pass, flagged: Ints) -> Mask:
    """Which flagged rows came by an ordinary step, and lie about as far out as earlier stretches did."""
    wandered, baseline = np.zeros(len(flagged), dtype=bool), step.scan.baseline
    if baseline is None or not arrival.has_times:
        return wandered
    times, groups = arrival.rows.facts["time"], arrival.group[flagged]
    by_encoder = {id(part.encoder): part for part in baseline.parts}
    for part in step.scan.dataset.parts:
        if arrival.group[step.rows[part.table.kept[part.rows[0]]]] in groups:
            lines, new = _in_order(part, step.rows, times)
            _, known = _in_order(by_encoder[id(part.encoder)], step.baseline, times)
            asked = np.flatnonzero(np.isin(lines, flagged))
            with np.errstate(over="ignore", invalid="ignore"):
                wandered |= np.isin(flagged, lines[asked[_carry_on(known, new, asked)]])
    return wandered


def _in_order(part: EncodedRows, lines: Ints, times: Floats) -> tuple[Ints, Floats]:
    """A part's lines in the arrival and its points, by time. `lines` are those of its whole table."""
    own = lines[part.table.kept[part.rows]]
    order = np.argsort(times[own], kind="stable")
    return own[order], part.points.values[part.place[order]]


def _carry_on(known: Floats, new: Floats, asked: Ints) -> Mask:
    """For the `asked` lines of the new points."""
    from scipy.spatial.distance import cdist

    steps = np.linalg.norm(np.diff(known, axis=0), axis=1)
    at_random = np.linalg.norm(known - np.random.default_rng(0).permutation(known), axis=1)
    if len(known) < _FEWEST_ROWS or not np.median(steps) < _SERIES_STEP * np.median(at_random):
        return np.zeros(len(asked), dtype=bool)
    arriving = np.linalg.norm(np.diff(new, axis=0, prepend=known[-1:]), axis=1)
    # After a jump, the rows that stay out there have not wandered, however small their own steps are.
    starts = np.diff(asked, prepend=-2) > 1
    jumps = np.cumsum(arriving[asked] > 2 * np.quantile(steps, _USUAL_STEPS))
    is_smooth = jumps == np.concatenate([[0], jumps[:-1]])[starts][np.cumsum(starts) - 1]

    places = np.arange(0, len(known), len(known) // _MOST_COMPARED_ROWS + 1)
    compared, stretch = known[places], places // min(len(new), len(known) // _FEWEST_STRETCHES)
    apart = np.where(stretch == stretch[:, None], np.inf, cdist(compared, compared))
    outside = np.array([cdist(new[line, None], compared).min() for line in asked])
    return is_smooth & (outside <= _STRAY_MARGIN * apart.min(axis=1).max())
