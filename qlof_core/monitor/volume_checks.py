"""Checks of when rows come and how many, and of files that cannot be read."""

import numpy as np

from qlof_core.base.wording import counted, printable
from qlof_core.monitor.arrival import Arrival
from qlof_core.monitor.records import Check, Run, moment
from qlof_core.settings.monitor import seconds_of

# A nightly run starts a little early or late, and one day in spring has 23 hours.
_PUNCTUALITY = 0.95
_COMPARED_DELIVERIES = 28
_FEWEST_DELIVERIES = 2
_FAR = 3
# Standard deviations of a count of independent arrivals.
_CHANCE = 4
# Shorter gaps between runs are a person trying things out, and no schedule.
_SCHEDULE_SECONDS = 60


def silence(arrival: Arrival) -> list[Check]:
    state, every = arrival.state, arrival.request.monitor.expect_every
    if arrival.is_fresh.any() or every is None or state.last_arrival is None:
        return []
    if arrival.now - state.last_arrival < _PUNCTUALITY * (seconds_of(every) or 0):
        return []
    since = moment(state.last_arrival)[:16].replace("T", " ")
    is_told = any(check.check == "nothing_new" for check in state.runs[-1].checks)
    message = f"No new row has come since {since} UTC, although some are expected every {every}."
    return [Check(check="nothing_new", message=message, is_new=not is_told)]


def unreadable_files(arrival: Arrival) -> list[Check]:
    return [
        Check(check="unreadable", message=printable(cause, 400), is_new=file not in arrival.was_unreadable)
        for file, cause in arrival.state.unreadable.items()
    ]


def row_count(arrival: Arrival, run: Run) -> list[Check]:
    """A size that two earlier deliveries came near is no fault, so quiet weekends are soon learned."""
    earlier = [each for each in arrival.state.runs if each.rows and each.is_delivery][-_COMPARED_DELIVERIES:]
    sizes, files = [each.rows for each in earlier], [each.files for each in earlier]
    if len(earlier) < _FEWEST_DELIVERIES:
        # Until deliveries have been seen, the files that were there from the start stand for them.
        counts = np.bincount(arrival.rows.facts["file"][~arrival.is_fresh])
        sizes = counts[counts > 0].tolist() if len(arrival.state.stamps) + len(arrival.columns_of) > 1 else []
        files = [1]
    if not run.rows or not run.is_delivery or len(sizes) < _FEWEST_DELIVERIES:
        return []
    ordered, pace = sorted(sizes), _pace(arrival, earlier)
    usual = ordered[(len(sizes) - 1) // 2]
    fewest = min(usual / _FAR, ordered[1] / 2, usual - _CHANCE * usual**0.5) * min(pace, 1)
    most = max(usual * _FAR, ordered[-2] * 2, usual + _CHANCE * (usual + _CHANCE) ** 0.5)
    if fewest <= run.rows <= most * max(pace, run.files / float(np.median(files)), 1):
        return []
    side = "fewer" if run.rows < usual else "more"
    message = f"{counted(run.rows, 'new row')} came, far {side} than the usual {usual:,}."
    return [Check(check="row_count", message=message)]


def _pace(arrival: Arrival, earlier: list[Run]) -> float:
    """How many usual gaps have passed since rows last came. A run after an outage has more to read."""
    gaps = np.diff([each.finished for each in earlier])
    if not len(gaps) or (usual := float(np.median(gaps))) < _SCHEDULE_SECONDS:
        return 1.0
    return (arrival.now - (arrival.state.last_arrival or 0)) / usual
